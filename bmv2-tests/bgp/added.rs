//! `route add`, `del`, `list` and `get`, and draining exits.

use serde_json::json;

use super::{NO_AGENTS, RING, expect_exits, traffic};
use crate::support::coordinator::Coordinator;
use crate::support::fabric::Fabric;
use crate::support::machine::eventually;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const ADDRESS: &str = "203.0.113.7";

fn start(target: Target, flags: &str) -> (Rig, Coordinator) {
    let rig = Rig::blank(target, &format!("{RING}\nprefixes: {{prefix: 0.0.0.0/0, via: h1}}"));
    let coordinator = Coordinator::start(&rig.file, &format!("{NO_AGENTS} {flags}"));
    (rig, coordinator)
}

pub(crate) fn a_route_comes_changes_and_goes_without_a_move_or_a_loss(target: Target) {
    let (rig, mut coordinator) = start(target, "--idle 0.5");
    let (entries, mut exits) = (rig.entries(rig.id("b")), vec![1]);
    for (command, new_exits) in [
        ("add 203.0.113.0/24 --via h3", vec![3]),
        ("add 203.0.113.0/24 --via h2 h4", vec![2, 4]),
        ("add 203.0.113.0/24 --via h4 --backup h2", vec![4]),
    ] {
        let either = [exits, new_exits.clone()].concat();
        let (status, report) =
            traffic(&rig, ADDRESS, &either).during(|| coordinator.route(command));
        assert_eq!(status, 0, "{report}");
        exits = new_exits;
        expect_exits(&rig, ADDRESS, &exits);
    }
    let route = json!({"prefix": "203.0.113.0/24", "via": ["h4"], "backup": ["h2"], "source": "added", "state": "installed"});
    assert_eq!(coordinator.route(&format!("get {ADDRESS}")).1["route"], route);
    assert!(coordinator.route("list").1["routes"].as_array().unwrap().contains(&route));
    eventually("the unused set of exits has gone", || coordinator.status()["exit_sets"] == 1);
    eventually("it has left the switches", || {
        rig.topology.switches().all(|(id, _)| !rig.entries(id).concat().contains("=32768"))
            && coordinator.has_settled_on(1)
    });

    coordinator.restart();
    traffic(&rig, ADDRESS, &[4]).until(|| coordinator.has_settled_on(1));
    assert_eq!(coordinator.writes(), 0);

    // The switches fail over by themselves.
    let exit = rig.topology.hosts()[3].at;
    rig.set_port(exit, false);
    expect_exits(&rig, ADDRESS, &[2]);
    eventually("the exit is named", || coordinator.status()["failed_exits"] == json!(["h4"]));
    rig.set_port(exit, true);

    assert_eq!(
        traffic(&rig, ADDRESS, &[4, 1]).during(|| coordinator.route("del 203.0.113.0/24")).0,
        0
    );
    eventually("nothing is left of it", || rig.entries(rig.id("b")) == entries);
    assert_eq!(coordinator.status()["version"], 1);
}

pub(crate) fn a_route_that_cannot_be_is_refused_with_the_reason(target: Target) {
    let (rig, coordinator) = start(target, "");
    let writes = coordinator.writes();
    for (command, reason) in [
        ("add 10.0.2.128/25 --via h1", "inside 10.0.2.0/24"),
        ("add 0.0.0.0/0 --via h2", "the topology routes 0.0.0.0/0"),
        ("add 224.0.0.0/4 --via h2", "never routed"),
        ("add 192.0.2.0/24 --via h9", "unknown host \"h9\""),
        ("del 192.0.2.0/24", "no route to 192.0.2.0/24 was added"),
    ] {
        let (status, report) = coordinator.route(command);
        assert!(status == 1 && report["error"].as_str().unwrap().contains(reason), "{report}");
    }
    assert_eq!(coordinator.route("add 192.0.2.1/24 --via h2").0, 2);
    assert_eq!((coordinator.route("get 2001:db8::1").0, coordinator.writes()), (1, writes));

    assert_eq!(coordinator.route("add 2001:db8::/32 --via h2").0, 0);
    let without_it = format!(
        "{}{RING}\nhosts: {{h1: {{switch: a}}}}",
        rig.switch_section(&["a", "b", "c", "d"])
    );
    let (status, report) = coordinator.publish(&coordinator.file(&without_it));
    assert!(
        status == 1 && report["error"].as_str().unwrap().contains("route del 2001:db8::/32"),
        "{report}"
    );
}

pub(crate) fn traffic_moves_off_a_drained_exit_and_the_exits_of_a_drained_switch(target: Target) {
    let rig = Rig::blank(
        target,
        &format!("{RING}\nprefixes: {{prefix: 0.0.0.0/0, via: h2, backup: h4}}"),
    );
    let coordinator = Coordinator::start(&rig.file, NO_AGENTS);
    assert_eq!(coordinator.route("add 203.0.113.0/24 --via h2 --backup h3").0, 0);
    for (command, [stated, added]) in
        [("drain h2", [4, 3]), ("undrain h2", [2, 2]), ("drain b", [4, 3])]
    {
        let (status, report) = traffic(&rig, ADDRESS, &[2, 3]).during(|| coordinator.run(command));
        assert_eq!(status, 0, "{report}");
        expect_exits(&rig, "192.0.2.1", &[stated]);
        expect_exits(&rig, ADDRESS, &[added]);
    }
    assert_eq!(coordinator.status()["drained_exits"], json!(["h2"]));
    assert_eq!(coordinator.run("undrain b").0, 0);

    assert_eq!(coordinator.run("drain h2").0, 0);
    assert!(coordinator.error("drain h4").contains("no working exit but h"));
    assert_eq!(coordinator.run("drain h4 --force").0, 0);
    expect_exits(&rig, "192.0.2.1", &[2]);
}

pub(crate) fn the_slow_path_serves_an_added_set_of_exits(target: Target) {
    let rig = Rig::blank(target, "depth: 1\nlinks: [[a, b], [a, c, 2], [a, d, 3], [b, c], [c, d]]");
    let coordinator = Coordinator::start(&rig.file, &format!("{NO_AGENTS} --t-down 600"));
    assert_eq!(coordinator.route("add 203.0.113.0/24 --via h2 --backup h4").0, 0);
    let [h1, h2, _, h4] = rig.topology.hosts() else { panic!() };
    rig.set_port(h2.at, false);
    rig.set_link(rig.topology.find_link("b", "c", &[]).unwrap(), false);
    rig.set_link(rig.topology.find_link("a", "d", &[]).unwrap(), false);

    let mut hop = rig.hop(h1.at, &rig.datagram_to(h1, ADDRESS.parse().unwrap()));
    for _ in 0..8 {
        hop = rig.far_end(hop.0).map_or(hop.clone(), |next| rig.hop(next, &hop.1));
    }
    assert_eq!(hop.0, h4.at);
    assert_ne!(coordinator.status()["punts_served"], 0);
}
