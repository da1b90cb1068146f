//! FCP with no coordinator: real agents that hold the map, and compute for their own switches.

pub(crate) mod delivery;
pub(crate) mod limits;
pub(crate) mod maps;

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

use crate::support::all_pairs::AllPairs;
use crate::support::lab::Lab;
use crate::support::machine::{eventually, file};
use crate::support::switches::Target;

/// No link leaves the map, and none is held back for having failed twice.
const FLAGS: [&str; 4] =
    ["--serve-flags", "--t-down 3600", "--agent-flags", "--hello-interval 0.2 --flap-half-life 0"];

/// A lab whose agents all have the map.
fn start(target: Target, yaml: &str, flags: &[&str]) -> (Lab, AllPairs) {
    let topology = file(yaml);
    let mut lab = Lab::start(target, topology.path(), flags);
    let hosts = AllPairs::new(&mut lab);
    wait_for_agents(&lab);
    (lab, hosts)
}

/// Who each switch's slow path is.
fn slow_paths(lab: &Lab) -> Vec<String> {
    let status = lab.status();
    let switches = status["switches"].as_array().into_iter().flatten();
    switches.map(|switch| switch["slow_path"].as_str().unwrap_or_default().into()).collect()
}

fn wait_for_agents(lab: &Lab) {
    eventually("every agent has the map", || {
        let slow_paths = slow_paths(lab);
        !slow_paths.is_empty() && slow_paths.iter().all(|who| who == "agent")
    });
}

/// The process of a switch's agent, which the test's own lab has started.
fn agent(lab: &mut Lab, switch: &str) -> Pid {
    Pid::from_raw(lab.run(&format!("py {switch}.agent.process.pid")).trim().parse().unwrap())
}

fn signal_agent(lab: &mut Lab, switch: &str, signal: Signal) {
    kill(agent(lab, switch), signal).unwrap();
}
