//! An upgrade, in which `b` is partly still of the last release.

use std::fs;

use super::{DETOUR, DIRECT, TRIANGLE, start, wait_for_status, wait_for_way};
use crate::support::lab::Lab;
use crate::support::machine::{BANKED_RELEASE, eventually, file, p4reroute, write_pipeline_of};
use crate::support::switches::Target;

/// Both ends find each kind of failure by themselves, and raise no other alarm.
fn expect_failures_to_be_found(lab: &mut Lab) {
    lab.run("stop-controller");
    wait_for_way(lab, DIRECT);
    let at_start = lab.alarms();
    for how in ["--silent", "--one-way", ""] {
        lab.run(&format!("fail a b {how}"));
        assert_eq!(lab.hops("h1", "h2"), Some(DETOUR), "after fail {how}");
        lab.run("restore a b");
        assert_eq!(lab.hops("h1", "h2"), Some(DIRECT));
    }
    assert_eq!(lab.alarms(), at_start + 6);
}

pub(crate) fn an_earlier_pipeline_works_under_new_agents_and_beside_new_pipelines(target: Target) {
    let mut lab = start(target, TRIANGLE, "--flap-half-life 0", "");
    lab.run("stop-controller");
    // Nothing listens at the other two addresses, so the push reaches `b` alone.
    let yaml = fs::read_to_string(lab.logs.path().join("lab-topology.yaml")).unwrap();
    let only_b = file(&yaml.replace(":9559", ":1").replace(":9561", ":2"));
    let program = write_pipeline_of(BANKED_RELEASE, lab.logs.path());
    let mut push = p4reroute();
    push.arg("push").arg(only_b.path()).arg("--pipeline").arg(program).arg("--json");
    let report: serde_json::Value = serde_json::from_slice(&push.output().unwrap().stdout).unwrap();
    assert!(report["switches"][1]["pipeline"] == true, "{report}");
    assert!(report["switches"][1]["error"].is_null(), "{report}");

    eventually("all links are up again", || {
        [("h1", "h2"), ("h2", "h3")].iter().all(|(from, to)| lab.hops(from, to) == Some(DIRECT))
    });
    expect_failures_to_be_found(&mut lab);
}

pub(crate) fn an_earlier_agent_works_beside_new_ones(target: Target) {
    let mut lab = start(target, TRIANGLE, "", "");
    let old = "__import__('os').environ['P4REROUTE_OLD']";
    // It does not know the flag for timestamps.
    let older = format!("program={old}, agent_flags=b.lab.agent_flags[1:]");
    lab.run(&format!("px b.lab = __import__('dataclasses').replace(b.lab, {older})"));
    lab.run("px b.agent.stop(); b.agent = None; b.start_agent(); b.wait_for_port(1, True)");
    wait_for_status(&lab, "the link has slowed down, and is not measured", |status| {
        let link = &status["links"][0];
        link["detection_seconds"] == 0.5 && link["directions"][0]["loss"].is_null()
    });
    eventually("all is well", || lab.passes_strictly());
    expect_failures_to_be_found(&mut lab);
}
