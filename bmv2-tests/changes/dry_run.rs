//! `publish --dry-run` and `push --dry-run` against what then happens, and moves that would lose
//! full-size packets.

use std::fs;

use serde_json::{Value, json};

use super::{QUICK, RING, replaced, with_weight};
use crate::support::coordinator::{Coordinator, prefixes};
use crate::support::machine::{eventually, p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::Target;

pub(super) fn preview(coordinator: &Coordinator, yaml: &str) -> Value {
    let file = coordinator.file(yaml);
    let (status, report) = coordinator.run(&format!("publish --dry-run {}", file.display()));
    assert_eq!(status, i32::from(!report["error"].is_null()), "{report}");
    report
}

fn changes(report: &Value) -> Vec<String> {
    let line = |it: &Value| format!("{}: {}", it["section"], it["text"]).replace('"', "");
    report["changes"].as_array().unwrap().iter().map(line).collect()
}

pub(crate) fn it_changes_nothing_and_foretells_the_writes(target: Target) {
    for scheme in ["fcp", "fir"] {
        let rig = Rig::blank(target, &format!("scheme: {scheme}\n{RING}"));
        let coordinator = Coordinator::start(&rig.file, QUICK);
        let heavier = with_weight(&rig, 9);
        let routed = format!("{heavier}{}", prefixes(3, "h3"));
        for (yaml, first_change, rerouted) in [
            (&heavier, "links: link a:1 - b:1: weight from 1 to 9", 4),
            (&routed, "prefixes: add prefix 172.0.0.0/24, via h3", 0),
        ] {
            let stored = || fs::read(coordinator.state().join("maps.json")).unwrap();
            let before = (stored(), coordinator.writes());
            let report = preview(&coordinator, yaml);
            assert!(before == (stored(), coordinator.writes()));
            assert_eq!(changes(&report)[0], first_change);
            assert_eq!([&report["pairs"], &report["rerouted_pairs"]], [12, rerouted]);
            assert_eq!((&report["is_move"], &report["losses"]), (&json!(rerouted > 0), &json!([])));

            let (_, published) = coordinator.publish(&coordinator.file(yaml));
            coordinator.wait_for(published["version"].as_u64().unwrap());
            assert_eq!(report["writes"], coordinator.writes() - before.1, "{scheme}");

            // The coordinator has the map in the other bank now, and `push` agrees with it.
            let mut push = p4reroute();
            let planned =
                push.arg("push").arg(coordinator.file(yaml)).args(["--dry-run", "--json"]);
            let planned: Value = serde_json::from_slice(&planned.output().unwrap().stdout).unwrap();
            assert_eq!(planned["writes"], 0, "{scheme}: {planned}");
        }
    }
}

pub(crate) fn it_names_what_would_be_unprotected_overloaded_or_lost(target: Target) {
    let link = |ends| format!("- {{endpoints: [{ends}], capacity: 10}}\n");
    let links = format!("links:\n{}", ["a, b", "b, c", "c, d", "d, a", "a, c"].map(link).concat());
    let rig = Rig::blank(target, &format!("{links}{}", prefixes(1, "h3")));
    let (coordinator, yaml) = (Coordinator::start(&rig.file, QUICK), rig.topology.to_yaml());
    assert_eq!(changes(&preview(&coordinator, &yaml)), [""; 0]);

    let mut unprotected = rig.topology.clone();
    unprotected.set_scheme(tablegen::Scheme::None);
    let report = preview(&coordinator, &unprotected.to_yaml());
    assert_eq!(changes(&report), ["scheme: from fcp to none"]);
    assert_eq!(report["unprotected_links"].as_array().unwrap().len(), 5);

    let report = preview(&coordinator, &format!("{yaml}demands: [[a, b, 11]]\n"));
    assert_eq!(report["overloaded_links"][0], json!(["a", "b"]), "{report}");

    let report = preview(&coordinator, &replaced(&yaml, "172.0.0.0", "172.9.0.0"));
    assert_eq!(report["losses"], json!(["prefix 172.0.0.0/24 has no route left in the file"]));
    let mut as_text = p4reroute();
    as_text.args(["publish", "--dry-run", "--state"]).arg(coordinator.state());
    let printed = as_text.arg(coordinator.folder.path().join("next.yaml")).output().unwrap().stdout;
    assert!(String::from_utf8(printed).unwrap().contains("TRAFFIC WOULD BE LOST: prefix 172.0"));

    let broken = coordinator.file("links: [[a]]");
    assert_eq!(coordinator.run(&format!("publish --dry-run {}", broken.display())).0, 2);
    assert!(coordinator.has_settled_on(1));
}

pub(crate) fn a_move_whose_stamp_does_not_fit_needs_force(target: Target) {
    let rig = Rig::blank(target, &format!("scheme: fir\nmtu: 1500\n{RING}"));
    let warnings = stderr(&p4reroute().arg("validate").arg(&rig.file).output().unwrap());
    assert!(warnings.contains("below the 1504"), "{warnings}");

    let coordinator = Coordinator::start(&rig.file, "--t-down 3600 --in-flight 1");
    let heavier = with_weight(&rig, 9);
    for refusal in [
        coordinator.error("drain a b"),
        coordinator.publish(&coordinator.file(&heavier)).1["error"].to_string(),
        preview(&coordinator, &heavier)["error"].to_string(),
    ] {
        assert!(
            refusal.contains("needs an MTU of 1504") && refusal.contains("--force"),
            "{refusal}"
        );
    }
    assert!(coordinator.has_settled_on(1));

    std::thread::scope(|scope| {
        let drain = scope.spawn(|| coordinator.run("drain a b --force").0);
        eventually("status tells of the loss", || {
            coordinator.status()["problems"].to_string().contains("full-size packets are dropped")
        });
        assert_eq!(drain.join().unwrap(), 0);
    });
    assert_eq!(coordinator.publish(&coordinator.file(&replaced(&heavier, "1500", "1504"))).0, 0);
}
