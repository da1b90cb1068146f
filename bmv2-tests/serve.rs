//! The coordinator with one map: drift, restarts, the slow path and replicas.

use std::sync::atomic::Ordering::Relaxed;
use std::time::Instant;

use nix::sys::signal::Signal;
use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use serde_json::json;
use tablegen::{LinkId, Scheme};

use crate::etcd::{Etcd, URL};
use crate::push::assert_served_state;
use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::fabric::{Drop, Fabric};
use crate::support::machine::{eventually, stderr};
use crate::support::meddler::meddle;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const SQUARE: &str = "links: [[a, b], [b, c], [c, d], [d, a]]";

pub(crate) fn drift_is_repaired_and_a_restart_writes_nothing(target: Target) {
    let rig = Rig::blank(target, SQUARE);
    let mut coordinator = Coordinator::start(&rig.file, "--audit 0.2 --metrics 0");
    assert_served_state(&rig, Scheme::Fcp, 1, &["a", "b", "c", "d"]);

    let [a, b, c] = ["a", "b", "c"].map(|name| rig.id(name));
    let sound = [a, b, c].map(|switch| rig.entries(switch));
    let cookie = rig.runtime.block_on(rig.client(a).cookie()).unwrap().unwrap();
    for (switch, cookie) in [(a, cookie), (b, 7)] {
        coordinator.while_frozen(|| rig.reload(switch, cookie));
        eventually("the switch is whole again", || rig.entries(switch) == sound[switch.index()]);
    }
    let by_hand = Update::new(Type::Modify, rig.route(1, 77));
    coordinator.while_frozen(|| rig.runtime.block_on(rig.session(c).write(vec![by_hand]))).unwrap();
    eventually("the entry is put back", || rig.entries(c) == sound[2]);
    coordinator.wait_for(1);

    let mut traffic = Traffic::new(&rig);
    coordinator.restart();
    traffic.until(|| coordinator.has_settled_on(1));
    assert_eq!(coordinator.writes(), 0);

    let page = coordinator.metrics();
    assert!(page.contains("\np4reroute_switch_in_sync{switch=\"d\"} 1\n"), "{page}");

    let twin = coordinator.command("serve").arg(&rig.file).output().unwrap();
    assert!(twin.status.code() == Some(2) && stderr(&twin).contains("another coordinator"));
    coordinator.process.signal(Signal::SIGTERM);
    assert!(
        coordinator.process.0.wait().unwrap().success()
            && !coordinator.state().join("socket").exists()
    );
    traffic.until(|| true);
}

pub(crate) fn switches_that_fail_writes_drop_connections_and_pad_values_are_reconciled(
    target: Target,
) {
    let mut rig = Rig::blank(target, SQUARE);
    let meddlers = [("a", 1), ("c", 2)].map(|(name, seed)| meddle(&mut rig, name, seed));
    meddlers.iter().for_each(|mischief| mischief.is_flaky.store(true, Relaxed));
    let coordinator = Coordinator::start(&rig.file, "--audit 0.1");
    assert_served_state(&rig, Scheme::Fcp, 1, &["a", "b", "c", "d"]);
    eventually("connections have dropped", || {
        meddlers.iter().all(|mischief| mischief.dropped_connections.load(Relaxed) > 1)
    });
    assert!(meddlers.iter().any(|mischief| mischief.failed_writes.load(Relaxed) > 0));

    meddlers.iter().for_each(|mischief| mischief.is_flaky.store(false, Relaxed));
    drop(coordinator);
    // Padded values read as equal, so all that a push finds is the idle bank's copy of the map.
    let report = String::from_utf8(rig.push(&[]).stdout).unwrap();
    assert!(
        report.contains("0 pipelines") && report.contains("(0 inserted, 0 modified"),
        "{report}"
    );
}

/// A ring of five in which a and b have twelve links, and z hangs on two.
fn bundle() -> String {
    let links = (1..=12).map(|weight| format!("[a, b, {weight}], "));
    format!(
        "links: [{}[b, c, 20], [c, d, 20], [d, e, 20], [e, a, 20], [a, z], [a, z]]",
        links.collect::<String>()
    )
}

fn links(rig: &Rig) -> Vec<LinkId> {
    rig.topology.links().map(|(id, _)| id).collect()
}

pub(crate) fn the_slow_path_survives_any_number_of_failures_and_cleans_up(target: Target) {
    let rig = Rig::blank(target, &bundle());
    let mut coordinator = Coordinator::start(&rig.file, "--t-down 3600 --idle 5 --in-flight 0.2");
    links(&rig)[..12].iter().for_each(|&link| rig.set_link(link, false));
    let asked =
        || rig.topology.switches().map(|(id, _)| rig.counts(id, "repaired")[&4]).sum::<i64>();

    // Twelve failures at one switch need labels, and the way round needs entries further on.
    let mut traffic = Traffic::new(&rig);
    traffic.until(|| true);
    traffic.until(|| true);
    let first = asked();
    let has_label = |entry: &String| {
        let list =
            entry.split_once("failures=").and_then(|(_, rest)| rest.split([',', ')']).next());
        list.is_some_and(|list| list.parse::<u64>().unwrap() & 0x8000_8000_8000_8000 != 0)
    };
    assert!(first >= 20, "the controller was asked {first} times");
    assert!(rig.entries(rig.id("e")).iter().any(has_label));
    traffic.until(|| true);
    assert_eq!(asked(), first, "later packets stay in the data plane");

    let detours = coordinator.status()["detours"].as_u64().unwrap() as usize;
    let stored = || std::fs::read_to_string(coordinator.state().join("detours.json")).unwrap();
    traffic.until(|| stored().matches("\"is_live\":true").count() == detours);
    coordinator.restart();
    traffic.until(|| coordinator.has_settled_on(1));
    assert_eq!((coordinator.writes(), asked()), (0, first));

    eventually("the detours expire", || coordinator.status()["detours"] == 0);
    coordinator.wait_for(1);
    assert_served_state(&rig, Scheme::Fcp, 1, &["a", "b", "c", "d", "e"]);
}

pub(crate) fn the_slow_path_writes_source_routes_too(target: Target) {
    let rig = Rig::blank(target, &format!("scheme: sr-fcp\n{}", bundle()));
    let coordinator = Coordinator::start(&rig.file, "--t-down 3600");
    links(&rig)[..12].iter().for_each(|&link| rig.set_link(link, false));
    Traffic::new(&rig).until(|| true);
    assert!(coordinator.status()["punts_served"].as_u64() > Some(0));
}

pub(crate) fn a_flood_for_an_unreachable_host_stops_at_the_switch(target: Target) {
    let rig = Rig::blank(target, &bundle());
    let coordinator = Coordinator::start(&rig.file, "--t-down 3600");
    let (links, hosts) = (links(&rig), rig.topology.hosts());
    links[..3].iter().chain(&links[16..]).for_each(|&link| rig.set_link(link, false));

    let hopeless = rig.datagram(&hosts[0], &hosts[5], 0, b"anyone there?");
    (0..20).for_each(|_| rig.switches.send(hosts[0].at, &hopeless));
    assert_eq!(rig.hop(hosts[0].at, &rig.datagram(&hosts[0], &hosts[1], 0, b"me too")).0.port.0, 4);
    eventually("the switch has given up", || rig.counts(hosts[0].at.switch, "dropped")[&7] == 20);
    let asked = rig.counts(hosts[0].at.switch, "repaired")[&4];
    (0..500).for_each(|_| rig.expect_drop(hosts[0].at, &hopeless, Drop::NoRepair));
    assert_eq!(rig.counts(hosts[0].at.switch, "repaired")[&4], asked);
    assert_eq!(coordinator.status()["failed_links"].as_array().unwrap()[4], json!(["a:15", "z:2"]));
}

pub(crate) fn a_replica_takes_over_from_a_frozen_leader_and_from_a_dead_one(target: Target) {
    let (rig, _etcd) = (Rig::blank(target, &bundle()), Etcd::start());
    let flags = format!("--etcd {URL} --t-down 3600 --in-flight 0.05");
    let first = Coordinator::start(&rig.file, &flags);
    assert_eq!(first.publish(&first.file(&format!("depth: 1\n{}", rig.topology.to_yaml()))).0, 0);
    let second = Coordinator::spawn(&rig.file, &flags);
    eventually("the second replica stands by", || second.status()["leader"] == false);
    assert!(second.publish(&rig.file).1["error"].as_str().unwrap().contains("stands by"));

    let (links, mut traffic) = (links(&rig), Traffic::new(&rig));
    rig.set_link(links[0], false);
    for (old, new, signal, link) in
        [(&first, &second, Signal::SIGSTOP, 1), (&second, &first, Signal::SIGKILL, 2)]
    {
        old.process.signal(signal);
        let start = Instant::now();
        traffic.until(|| new.has_settled_on(2));
        assert_eq!(new.writes(), 0);

        rig.set_link(links[link], false);
        traffic.until(|| true);
        println!("after {signal}, the slow path was back in {:.1?}", start.elapsed());
        let detours = || new.status()["detours"].as_u64().unwrap();
        assert!(detours() > 0 && new.status()["punts_served"] != 0);
        // A leader that wakes up is fenced off, and stands by.
        if signal == Signal::SIGSTOP {
            old.process.signal(Signal::SIGCONT);
            traffic.until(|| old.status()["leader"] == false);
            assert!(!new.log().contains("another controller is primary"));
        }
    }
}
