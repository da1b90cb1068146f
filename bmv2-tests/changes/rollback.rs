//! Going back to an earlier file, on request and for want of a confirmation.

use std::path::Path;

use super::dry_run::preview;
use super::{QUICK, RING, causes_of_maps, with_weight};
use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::machine::p4reroute;
use crate::support::rig::Rig;
use crate::support::switches::Target;

fn is_in_force(coordinator: &Coordinator, yaml: &str) -> bool {
    preview(coordinator, yaml)["changes"].as_array().unwrap().is_empty()
}

fn publish(coordinator: &Coordinator, yaml: &str, flags: &str) -> i32 {
    coordinator.run(format!("publish {} {flags}", coordinator.file(yaml).display()).trim()).0
}

pub(crate) fn it_is_a_move_without_loss(target: Target) {
    let rig = Rig::blank(target, &format!("scheme: fir\n{RING}"));
    let (mut coordinator, mut traffic) = (Coordinator::start(&rig.file, QUICK), Traffic::new(&rig));
    assert!(coordinator.error("rollback").contains("no other file"));
    for weight in [5, 9] {
        assert_eq!(publish(&coordinator, &with_weight(&rig, weight), ""), 0);
    }
    coordinator.restart();
    coordinator.wait_for(3);

    assert_eq!(traffic.during(|| coordinator.run("rollback")).1["version"], 4);
    assert!(is_in_force(&coordinator, &with_weight(&rig, 5)));
    assert_eq!(traffic.during(|| coordinator.run("rollback 1")).1["version"], 5);
    assert!(is_in_force(&coordinator, &rig.topology.to_yaml()) && traffic.stamped > 0);
    let causes = causes_of_maps(&coordinator);
    assert_eq!(causes[causes.len() - 2..], ["rolled back to map 2", "rolled back to map 1"]);
    assert!(coordinator.error("rollback 5").contains("in force"));
    assert!(coordinator.error("rollback 99").contains("those of maps 1 to 5"));
}

pub(crate) fn a_file_that_is_not_confirmed_is_undone_across_a_restart(target: Target) {
    let rig = Rig::blank(target, RING);
    let (mut coordinator, mut traffic) = (Coordinator::start(&rig.file, QUICK), Traffic::new(&rig));
    assert!(coordinator.error("confirm").contains("no publish is waiting"));
    assert_eq!(publish(&coordinator, &with_weight(&rig, 5), "--confirm-within 3600"), 0);
    assert!(coordinator.status()["confirm_within_seconds"].as_f64() > Some(3000.0));
    assert_eq!(coordinator.run("confirm").0, 0);
    assert!(coordinator.status()["confirm_within_seconds"].is_null());

    // Of two files that nobody has confirmed, the second does not fall back to the first.
    assert_eq!(publish(&coordinator, &with_weight(&rig, 7), "--confirm-within 3600"), 0);
    assert_eq!(publish(&coordinator, &with_weight(&rig, 9), "--confirm-within 4"), 0);
    coordinator.restart();
    traffic.until(|| coordinator.has_settled_on(5));
    assert!(is_in_force(&coordinator, &with_weight(&rig, 5)));
    let cause = causes_of_maps(&coordinator).pop().unwrap();
    assert_eq!(cause, "not confirmed in time, so rolled back to map 2");
    assert!(coordinator.error("confirm").contains("no publish is waiting"));
}

pub(crate) fn under_a_trusted_key_only_its_owner_can_go_back(target: Target) {
    let (rig, keys) = (Rig::blank(target, RING), tempfile::tempdir().unwrap());
    let [ours, theirs] = ["ours", "theirs"].map(|name| {
        let key = keys.path().join(name);
        assert!(p4reroute().arg("keygen").arg(&key).output().unwrap().status.success());
        key.display().to_string()
    });
    let sign = |file: &Path| {
        assert!(
            p4reroute().arg("sign").arg(file).args(["--key", &ours]).status().unwrap().success()
        );
    };
    sign(&rig.file);
    let coordinator = Coordinator::start(&rig.file, &format!("{QUICK} --trust {ours}.pub"));
    assert_eq!(publish(&coordinator, &with_weight(&rig, 5), &format!("--key {ours}")), 0);
    assert!(coordinator.error("rollback").contains("not signed"));
    assert!(coordinator.error(&format!("rollback --key {theirs}")).contains("another key"));

    // A signed file is no licence to bring the one before it back.
    let next = coordinator.file(&with_weight(&rig, 9));
    sign(&next);
    let on_trial = format!("publish {} --confirm-within 1", next.display());
    assert!(coordinator.error(&on_trial).contains("give --key"));
    assert!(coordinator.has_settled_on(2));

    assert_eq!(coordinator.run(&format!("{on_trial} --key {ours}")).0, 0);
    coordinator.wait_for(4);
    assert!(coordinator.error(&format!("publish {}", next.display())).contains("is a replay"));
    assert_eq!(coordinator.run(&format!("rollback 1 --key {ours}")).1["version"], 5);
}
