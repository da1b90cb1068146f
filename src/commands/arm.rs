//! `p4reroute arm`

use std::convert::Infallible;
use std::io::{self, BufRead, BufReader};
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixListener};
use std::os::unix::process::CommandExt;
use std::path::PathBuf;
use std::process::{self, Command, Stdio};
use std::sync::mpsc;
use std::thread::{self, JoinHandle};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use controller::{Agent, AgentError};
use mininet::{RunningNetwork, RunningSwitch};
use tablegen::Topology;

use super::agent::Timers;
use crate::output::{self, Verdict, count};

/// How often the switches and their agents are checked on.
const POLL: Duration = Duration::from_millis(200);

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The file that the network was started from, such as topology.json or p4app.json
    #[arg(value_name = "TOPO")]
    topology: PathBuf,

    /// Stay in the foreground, and print each change of a port
    #[arg(long)]
    foreground: bool,

    #[command(flatten)]
    timers: Timers,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        // Only names and ports are used, so what else the reader leaves out needs no warning.
        let topology = Topology::load(&self.topology)?;
        if !self.foreground {
            return in_background();
        }
        Ok(self.run_agents(&topology).unwrap_or_else(|error| output::failure(format!("{error:#}"))))
    }

    /// Runs an agent for each switch, until the last switch has ended.
    fn run_agents(&self, topology: &Topology) -> Result<Verdict> {
        let network = RunningNetwork::find(topology)?;
        let locks: Vec<_> = network.switches().iter().map(lock).collect();
        if locks.iter().all(Option::is_none) {
            output::print("These switches are armed already.\n")?;
            return Ok(Verdict::Passed);
        }
        network.prepare()?;

        let unarmed = network.switches().iter().zip(locks);
        let mut agents = Vec::new();
        for (switch, lock) in unarmed.filter_map(|(switch, lock)| Some((switch, lock?))) {
            agents.push((switch, self.start_agent(switch)?, lock));
        }
        let (armed, id) = (count(agents.len(), "switch", "switches"), process::id());
        output::print(format_args!(
            "Armed {armed}. Process {id} runs the agents, and ends when the switches do.\n"
        ))?;

        while !agents.is_empty() {
            thread::sleep(POLL);
            for (switch, ..) in agents.extract_if(.., |(switch, ..)| !switch.is_running()) {
                switch.remove_agent_port();
            }
            for (switch, agent, _) in agents.iter_mut().filter(|(_, agent, _)| agent.is_finished())
            {
                match self.start_agent(switch) {
                    Ok(restarted) => *agent = restarted,
                    Err(error) => output::warning(format_args!("{error:#}")),
                }
            }
        }
        Ok(Verdict::Passed)
    }

    /// Starts an agent, and waits until it has told its switch of every port.
    fn start_agent(
        &self,
        switch: &RunningSwitch,
    ) -> Result<JoinHandle<Result<Infallible, AgentError>>> {
        let mut agent = Agent::new(switch.events_interface(), switch.ports());
        self.timers.apply(&mut agent);
        let (name, ports) = (switch.name().to_owned(), agent.ports.len());
        let (report, reports) = mpsc::channel();
        let thread = thread::spawn(move || {
            agent.run(|port, is_up| {
                // The first report of each port is counted below. Then the receiver is dropped, and
                // later changes are printed.
                if report.send(()).is_err() {
                    let state = if is_up { "up" } else { "down" };
                    let _ = output::print(format_args!("{name}: port {port} {state}\n"));
                }
            })
        });
        if reports.iter().take(ports).count() == ports {
            return Ok(thread);
        }
        let Ok(Err(error)) = thread.join() else { bail!("the agent of {} failed", switch.name()) };
        Err(error).with_context(|| format!("the agent of {} stopped", switch.name()))
    }
}

/// Claims a switch, unless another `arm` has it. The lock is an abstract Unix socket, which the
/// kernel releases however the process ends.
fn lock(switch: &RunningSwitch) -> Option<UnixListener> {
    UnixListener::bind_addr(&SocketAddr::from_abstract_name(switch.events_interface()).ok()?).ok()
}

/// Runs this same command again with `--foreground`, out of reach of the terminal's Ctrl-C, and
/// returns once that has armed the switches or has failed.
fn in_background() -> Result<Verdict> {
    let mut arguments: Vec<_> = std::env::args_os().skip(1).collect();
    let end_of_flags = arguments.iter().position(|word| word == "--").unwrap_or(arguments.len());
    arguments.insert(end_of_flags, "--foreground".into());
    let mut command = Command::new(std::env::current_exe()?);
    command.args(arguments).process_group(0);
    command.stdin(Stdio::null()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().context("cannot start the agents")?;

    let mut line = String::new();
    BufReader::new(child.stdout.take().expect("it is piped")).read_line(&mut line)?;
    if !line.is_empty() {
        output::print(line)?;
        return Ok(Verdict::Passed);
    }
    io::copy(&mut child.stderr.take().expect("it is piped"), &mut io::stderr())?;
    Ok(child.wait()?.success().into())
}
