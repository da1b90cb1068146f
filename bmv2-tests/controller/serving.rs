//! What `serve` costs on a whole network of built-in switches: when idle, and for one withdrawal.
//!
//! `PREFIXES=N` adds prefixes. `P4REROUTE_OLD=BINARY` measures another release's coordinator.

use std::process::Command;
use std::time::{Duration, Instant};

use controller::port_event;
use tablegen::{End, LinkId, Port, Topology};

use crate::support::coordinator::{Coordinator, prefixes};
use crate::support::machine::{file, p4reroute};
use crate::support::switches::{Switches, Target};

const IDLE_SECONDS: u32 = 40;

pub(crate) fn measure(path: &str) {
    let mut topology = Topology::load(path.as_ref()).unwrap_or_else(|error| panic!("{error}"));
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let switches = Switches::start(Target::Builtin, &mut topology, &runtime);
    let count = std::env::var("PREFIXES").map_or(0, |count| count.parse().unwrap());
    let extra = if count > 0 { prefixes(count, &topology.hosts()[0].name) } else { String::new() };
    let network = file(&(topology.to_yaml() + &extra));
    let binary = std::env::var_os("P4REROUTE_OLD").map_or_else(p4reroute, Command::new);
    let coordinator =
        Coordinator::spawn_as(binary, network.path(), "--t-down 1 --timeout 60", None);

    // What the agents send in a second.
    let refresh = |dead: Option<LinkId>| {
        let links =
            topology.links().flat_map(|(id, link)| link.ends.map(|end| (end, Some(id) != dead)));
        let ends: Vec<_> =
            links.chain(topology.hosts().iter().map(|host| (host.at, true))).collect();
        for (id, _) in topology.switches() {
            for &(End { switch, port }, is_up) in ends.iter().filter(|(end, _)| end.switch == id) {
                switches
                    .send(End { switch, port: Port(p4src::AGENT_PORT) }, &port_event(port, is_up));
            }
            std::thread::sleep(Duration::from_secs(1) / topology.switches().len() as u32);
        }
    };
    let settle = |version, dead| {
        while !coordinator.has_settled_on(version) {
            refresh(dead);
        }
        coordinator.writes()
    };
    let proc = |name| {
        std::fs::read_to_string(format!("/proc/{}/{name}", coordinator.process.0.id())).unwrap()
    };
    // User and system time, in hundredths of a second.
    let ticks =
        || proc("stat").split(' ').skip(13).take(2).map(|n| n.parse::<f64>().unwrap()).sum::<f64>();

    let mut writes = settle(1, None);
    let (start, before) = (Instant::now(), ticks());
    (0..IDLE_SECONDS).for_each(|_| refresh(None));
    let (percent, status) = ((ticks() - before) / start.elapsed().as_secs_f64(), proc("status"));
    let memory = status.lines().find_map(|line| line.strip_prefix("VmRSS:")).unwrap().trim();
    let audit = &coordinator.status()["audit_seconds"];
    println!(
        "{path}: {writes} writes to start. Idle: {percent:.1}% of a core, {memory}, audit {audit} s."
    );

    let bridges = topology.bridges();
    let link = topology.links().map(|(id, _)| id).find(|id| !bridges.contains(id));
    writes = settle(2, link) - writes;
    println!("{path}: {writes} writes to withdraw a link, with {count} more prefixes.");
}
