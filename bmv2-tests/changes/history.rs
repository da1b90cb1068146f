//! What `history` says of maps and failures.

use std::time::Duration;

use serde_json::Value;

use super::{RING, causes_of_maps, entries, with_weight};
use crate::etcd::{Etcd, URL};
use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::fabric::{Drop, Fabric};
use crate::support::machine::{eventually, file, p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::Target;

pub(crate) fn a_failure_has_its_times_and_packets_and_can_be_simulated(target: Target) {
    let rig = Rig::blank(target, &format!("scheme: fir\n{RING}"));
    let mut coordinator = Coordinator::start(&rig.file, "--t-down 3600 --in-flight 0.05");
    let [ab, bc] =
        [("a", "b"), ("b", "c")].map(|(a, b)| rig.topology.find_link(a, b, &[]).unwrap());
    let links = |coordinator: &Coordinator, flags| entries(coordinator, &["link"], flags);

    rig.set_link(ab, false);
    eventually("the failure is listed", || links(&coordinator, "").len() == 1);
    Traffic::new(&rig).until(|| true);
    rig.set_link(bc, false);
    let [_, h2, h3, _] = rig.topology.hosts() else { panic!() };
    for _ in 0..3 {
        rig.expect_drop(h2.at, &rig.datagram(h2, h3, 0, b"cut off"), Drop::RepairDown);
    }
    eventually("b is cut off", || entries(&coordinator, &["switch"], "--name b").len() == 1);
    rig.set_link(bc, true);
    eventually(
        "the second failure is over, and has its drops",
        || matches!(&links(&coordinator, "--name c")[..], [it] if it.seconds.is_some() && it.dropped == 3),
    );
    let first = links(&coordinator, "--name a --name b").remove(0);
    assert!(first.seconds.is_none() && first.repaired > 0 && first.cause == "down", "{first:?}");

    // A failure that lasts through a restart stays one entry.
    let stored = coordinator.state().join("history.json");
    eventually("it is stored", || {
        let stored: Value = serde_json::from_slice(&std::fs::read(&stored).unwrap()).unwrap();
        let mut entries = stored["entries"].as_array().unwrap().iter();
        entries.any(|it| it["dropped"] == 3 && it["kind"] == "link" && !it["seconds"].is_null())
    });
    coordinator.restart();
    coordinator.wait_for(1);
    rig.set_link(ab, false);
    rig.set_link(ab, true);
    eventually("it has ended", || links(&coordinator, "").iter().all(|it| it.seconds.is_some()));
    let all = links(&coordinator, "");
    assert!(all.len() == 2 && all[0].start == first.start && all[0].seconds > all[1].seconds);
    assert_eq!(entries(&coordinator, &["leader"], "").len(), 2);
    for (flags, count) in [("--since 1h", 2), ("--until 1h", 0), ("--since 2999-01-01", 0)] {
        assert_eq!(links(&coordinator, flags).len(), count, "{flags}");
    }

    let csv = p4reroute().args(["history", "--csv", "--state"]).arg(coordinator.state()).output();
    let csv = String::from_utf8(csv.unwrap().stdout).unwrap();
    assert!(csv.starts_with("start,duration,a,b\n0.000,") && csv.ends_with(",b,c\n"), "{csv}");
    let (failures, mut simulate) = (file(&csv), p4reroute());
    let loaded = file(&format!("{RING}\ndemands: [[a, b, 1]]"));
    simulate.arg("simulate").arg(loaded.path()).arg("--failures").arg(failures.path());
    let output = simulate.output().unwrap();
    assert!(String::from_utf8_lossy(&output.stdout).contains("2 failures"), "{}", stderr(&output));
}

pub(crate) fn each_map_has_its_cause_and_the_next_leader_has_them_all(target: Target) {
    let (rig, _etcd) = (Rig::blank(target, RING), Etcd::start());
    let flags = format!("--etcd {URL} --t-down 0.2 --in-flight 0.05");
    let first = Coordinator::start(&rig.file, &flags);
    let next = first.file(&with_weight(&rig, 5));
    assert_eq!(
        [first.publish(&next).0, first.run("drain c d").0, first.run("undrain c d").0],
        [0; 3]
    );
    rig.set_link(rig.topology.find_link("b", "c", &[]).unwrap(), false);
    first.wait_for(5);
    let causes = causes_of_maps(&first);
    assert!(causes[1].starts_with("published") && causes[1].ends_with("next.yaml"), "{causes:?}");
    assert_eq!(causes[2..], ["drained c - d", "undrained c - d", "withdrew b - c"]);

    // The history is stored once a second.
    let second = Coordinator::spawn(&rig.file, &flags);
    std::thread::sleep(Duration::from_secs(3));
    drop(first);
    second.wait_for(5);
    assert_eq!(causes_of_maps(&second), causes);
    assert_eq!(entries(&second, &["map"], "--name d").len(), 2);
}
