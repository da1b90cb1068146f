//! A kernel switch whose process is stopped, restarted or given a program that it cannot compile.

use std::process::Stdio;

use nix::sys::signal::Signal;
use p4runtime::Client;
use serde_json::Value;
use tablegen::{End, Failures, Port, Scheme, trace};

use super::tallies;
use crate::support::coordinator::{Traffic, prefixes};
use crate::support::fabric::Fabric;
use crate::support::machine::{Process, eventually, p4reroute};
use crate::support::rig::Rig;
use crate::support::switches::{Switches, Target, command, interface};

fn processes(rig: &Rig) -> &[Process] {
    let Switches::Wired { processes, .. } = &rig.switches else { panic!() };
    processes
}

/// The switches that a datagram passes between two hosts, by their names.
fn way(rig: &Rig, [from, to]: [usize; 2], family: usize) -> String {
    let [from, to] = [from, to].map(|at| &rig.topology.hosts()[at]);
    let (mut at, mut frame, mut names) =
        (from.at, rig.datagram(from, to, family, b"alone"), String::new());
    loop {
        names += &rig.topology.switch(at.switch).name;
        (at, frame) = rig.hop(at, &frame);
        let Some(next) = rig.far_end(at) else { break };
        at = next;
    }
    assert_eq!(at, to.at);
    names
}

pub(crate) fn every_scheme_forwards_and_repairs_with_the_processes_stopped(target: Target) {
    let rig = Rig::blank(
        target,
        "links: [[a, b], [a, c, 2], [a, d, 3], [b, c, 2], [d, c, 2], [d, b, 4]]",
    );
    let links: Vec<_> = rig.topology.links().collect();
    // The rig's own way waits for a counter, which only a running process can be asked for.
    let tell_agents = |link: usize, is_up| {
        for End { switch, port } in links[link].1.ends {
            let agent = End { switch, port: Port(p4src::AGENT_PORT) };
            rig.switches.send(agent, &controller::port_event(port, is_up));
        }
    };
    for scheme in Scheme::all().filter(|scheme| scheme.protects_every_link()) {
        rig.program(scheme);
        let tables = tablegen::compile(&rig.topology, scheme);
        processes(&rig).iter().for_each(|process| process.signal(Signal::SIGSTOP));
        // FCP's second dead port is at the same switch as its first.
        for dead in 0..=if scheme == Scheme::Fcp { 2 } else { 1 } {
            (0..dead).for_each(|link| tell_agents(link, false));
            let mut failures = Failures::default();
            failures.links.extend(links[..dead].iter().map(|&(id, _)| id));
            let expected = trace(&rig.topology, &tables, rig.id("a"), rig.id("b"), &failures);
            let expected = expected.path().map(|id| rig.topology.switch(id).name.as_str());
            let expected: String = expected.collect();
            assert!(
                [0, 1].map(|family| way(&rig, [0, 1], family)) == [0, 1].map(|_| expected.clone()),
                "{scheme}"
            );
        }
        (0..2).for_each(|link| tell_agents(link, true));
        processes(&rig).iter().for_each(|process| process.signal(Signal::SIGCONT));
    }
    for host in rig.topology.hosts() {
        let tallies = tallies(&interface(&rig.topology, host.at));
        assert!(tallies["kernel"] != 0 && tallies["interpreter"] == 0, "{tallies}");
    }
}

pub(crate) fn a_restart_loses_no_packet_and_keeps_entries_and_port_states(target: Target) {
    let yaml = format!("links: [[a, b], [b, c], [c, a]]\n{}", prefixes(3000, "h3"));
    let rig = Rig::start(target, &yaml, Scheme::Fir);
    // So many writes make the switch rewrite its journal.
    let (a, without) = (
        rig.id("a"),
        crate::support::machine::file(&format!(
            "{}links: [[a, b], [b, c], [c, a]]",
            rig.switch_section(&["a", "b", "c"])
        )),
    );
    for _ in 0..3 {
        assert!(p4reroute().arg("push").arg(without.path()).output().unwrap().status.success());
        rig.program(Scheme::Fcp);
    }
    rig.set_link(rig.topology.links().next().unwrap().0, false);
    assert_eq!(way(&rig, [0, 1], 0), "acb");
    let (entries, repaired) = (rig.entries(a), rig.counts(a, "repaired"));
    assert!(repaired.values().sum::<i64>() > 0);

    let (switch, mut traffic) = (rig.topology.switch(a), Traffic::new(&rig));
    let (topology, first, mut restarted) = (&rig.topology, &processes(&rig)[0], None::<Process>);
    for signal in [Signal::SIGKILL, Signal::SIGTERM] {
        traffic.during(|| {
            restarted.as_ref().unwrap_or(first).end(signal);
            restarted = Some(Process::spawn(
                command(target, topology, a).stdout(Stdio::null()).stderr(Stdio::null()),
            ));
            eventually("it listens", || std::net::TcpStream::connect(&switch.address).is_ok());
        });
    }
    assert_eq!(way(&rig, [0, 1], 0), "acb");
    let client =
        Client::connect(&switch.address, switch.device_id, std::time::Duration::from_secs(60));
    let client = rig.runtime.block_on(client).unwrap();
    let found = rig.runtime.block_on(client.table_entries()).unwrap();
    let mut found: Vec<_> = found.iter().map(|entry| rig.schema.describe(entry)).collect();
    found.sort();
    assert!(found == entries);
    let counted =
        rig.runtime.block_on(client.packet_counts(rig.schema.counter_id("repaired").unwrap()));
    assert!(counted.unwrap().values().sum::<i64>() > repaired.values().sum());
    let report: Value = serde_json::from_slice(&rig.push(&["--json"]).stdout).unwrap();
    assert_eq!(report["writes"], 0);
}

pub(crate) fn what_cannot_be_compiled_runs_in_the_interpreter(target: Target) {
    let rig = Rig::start(
        target,
        "switches: [a]\nhosts: {h1: {switch: a}, h2: {switch: a, ip: 10.9.0.1}}",
        Scheme::None,
    );
    let ([h1, h2], a) = (rig.topology.hosts().as_array().unwrap(), rig.id("a"));
    let (frame, name) = (rig.datagram(h1, h2, 0, b"either way"), interface(&rig.topology, h1.at));
    let (in_kernel, entries) =
        (rig.hop(h1.at, &frame), rig.runtime.block_on(rig.client(a).table_entries()));

    // A workspace has no room for this much metadata.
    let mut program: Value = serde_json::from_str(p4src::BMV2_JSON).unwrap();
    let fields = program["header_types"][0]["fields"].as_array_mut().unwrap();
    fields.extend((0..800).map(|n| serde_json::json!([format!("spare{n}"), 128, false])));
    let session = rig.session(a);
    rig.runtime
        .block_on(session.set_pipeline(&rig.schema, program.to_string().as_bytes(), 1))
        .unwrap();
    for entry in entries.unwrap() {
        let update = p4runtime::proto::Update::new(p4runtime::proto::update::Type::Insert, entry);
        rig.runtime.block_on(session.write(vec![update])).unwrap();
    }
    assert_eq!(tallies(&name)["interpreter"], 0);
    assert_eq!(rig.hop(h1.at, &frame), in_kernel);
    assert_eq!(tallies(&name)["interpreter"], 1);
}
