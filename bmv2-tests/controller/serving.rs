//! What `serve` costs on a whole network of built-in switches: when idle, and for each kind of change.
//!
//! `PREFIXES=N` adds prefixes. `P4REROUTE_OLD=BINARY` measures another release's coordinator.

use std::collections::HashSet;
use std::path::Path;
use std::process::Command;
use std::time::{Duration, Instant};

use controller::port_event;
use tablegen::{End, LinkId, Port, Topology, compile};

use crate::support::coordinator::{Coordinator, prefixes};
use crate::support::machine::{file, p4reroute};
use crate::support::switches::{Switches, Target};

const IDLE_SECONDS: u32 = 40;

pub(crate) fn measure(path: &str) {
    let mut topology = Topology::load(path.as_ref()).unwrap_or_else(|error| panic!("{error}"));
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let switches = Switches::start(Target::Builtin, &mut topology, &runtime);
    let count = std::env::var("PREFIXES").map_or(0, |count| count.parse().unwrap());
    let with_prefixes = |count| topology.to_yaml() + &prefixes(count, &topology.hosts()[0].name);
    let network = file(&if count > 0 { with_prefixes(count) } else { topology.to_yaml() });
    let coordinator = serve(network.path());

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

    let writes = settle(1, None);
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
    let settled = settle(2, link);
    // Read like this, the other links keep their numbers, as they do under the coordinator.
    let whole = Topology::parse_after(path, topology.to_yaml().as_bytes(), &[], 0).unwrap();
    let differing = differing_entries(&whole, &whole.without(link.as_slice()));
    println!("{path}: {} writes to withdraw a link; {differing} entries differ.", settled - writes);

    let (next, start) = (coordinator.file(&with_prefixes(count + 1)), Instant::now());
    let (status, report) = coordinator.publish(&next);
    assert_eq!(status, 0, "{report}");
    let (time, version) = (start.elapsed(), report["version"].as_u64().unwrap());
    let writes = settle(version, link) - settled;
    println!(
        "{path}: {writes} writes, {} moves and {time:.2?} to add a prefix to {count}.",
        version - 2
    );
}

/// Raises the weight of one link in a grid of 5 by 4 switches.
pub(crate) fn change_a_weight() {
    let grid = |changed| {
        let right = (0..20).filter(|n| n % 5 < 4).map(|n| (n, n + 1));
        let links = right.chain((0..15).map(|n| (n, n + 5))).enumerate();
        let weight = |index: usize| 10 + index * 7 % 11 + if index == 0 { changed } else { 0 };
        let line = |(index, (a, b))| format!("- [s{a}, s{b}, {}]\n", weight(index));
        let yaml = format!("links:\n{}", links.map(line).collect::<String>());
        Topology::parse("grid", yaml.as_bytes()).unwrap()
    };
    let ([mut old, mut new], runtime) = ([0, 3].map(grid), tokio::runtime::Runtime::new().unwrap());
    let _switches = Switches::start(Target::Builtin, &mut old, &runtime);
    old.switches().for_each(|(id, switch)| new.set_address(id, switch.address.parse().unwrap()));
    let network = file(&old.to_yaml());
    let coordinator = serve(network.path());
    coordinator.wait_for(1);

    let before = coordinator.writes();
    assert_eq!(coordinator.publish(&coordinator.file(&new.to_yaml())).0, 0);
    coordinator.wait_for(2);
    let (writes, differing) = (coordinator.writes() - before, differing_entries(&old, &new));
    println!("A grid of 20: {writes} writes to change a weight; {differing} entries differ.");
}

fn serve(topology: &Path) -> Coordinator {
    let binary = std::env::var_os("P4REROUTE_OLD").map_or_else(p4reroute, Command::new);
    Coordinator::spawn_as(binary, topology, "--t-down 1 --timeout 60", None)
}

/// The entries that only one of two maps has, or that have another action in each.
fn differing_entries(old: &Topology, new: &Topology) -> usize {
    let tables = [old, new].map(|topology| compile(topology, topology.scheme()));
    let on_switch = |(id, _)| {
        let [old, new] = tables.each_ref().map(|it| it.bank_entries(id, 0).collect::<HashSet<_>>());
        let keys = old.symmetric_difference(&new).map(|entry| (entry.table, &entry.key));
        keys.collect::<HashSet<_>>().len()
    };
    old.switches().map(on_switch).sum()
}
