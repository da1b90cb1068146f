//! `p4reroute discover` with no coordinator and no agents. The test is the cables and the hosts.

use std::collections::BTreeMap;
use std::time::Duration;

use serde_json::{Value, json};
use tablegen::{End, Port, Scheme};

use crate::support::machine::{file, p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// Where the frames from each port come out.
type Cables = BTreeMap<End, End>;

fn cables(rig: &Rig) -> Cables {
    let links = rig.topology.links().map(|(_, link)| link.ends);
    links.flat_map(|[a, b]| [(a, b), (b, a)]).collect()
}

fn discover(rig: &Rig, yaml: &str, cables: &Cables) -> Value {
    let (topology, mut command) = (file(yaml), p4reroute());
    command.arg("discover").arg(topology.path()).args(["--json", "--timeout", "60"]);
    command.env("XDG_STATE_HOME", rig.file.parent().unwrap());
    let output = std::thread::scope(|scope| {
        let discover = scope.spawn(|| command.output().unwrap());
        while !discover.is_finished() {
            if let Some((exit, frame)) = rig.switches.receive_any(Duration::from_millis(10)) {
                cables.get(&exit).inspect(|&&far| rig.switches.send(far, &frame));
            }
        }
        discover.join().unwrap()
    });
    assert!(output.status.success(), "{}", stderr(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}

pub(crate) fn blank_switches_give_a_map_that_can_be_pushed(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [a, b], ['b:17', 'c:300'], [c, a]]");
    let found = discover(&rig, &rig.switch_section(&["a", "b", "c"]), &cables(&rig));
    let expected = json!([["a:1", "b:1"], ["a:2", "b:2"], ["a:3", "c:1"], ["b:17", "c:300"]]);
    assert_eq!([&found["links"], &found["added"]], [&expected; 2]);

    let map = file(found["topology"].as_str().unwrap());
    let pushed =
        p4reroute().arg("push").arg(map.path()).args(["--timeout", "60"]).output().unwrap();
    assert!(pushed.status.success(), "{}", stderr(&pushed));
}

pub(crate) fn no_host_and_no_one_way_cable_becomes_a_link(target: Target) {
    let rig = Rig::start(target, "links: [[a, b, 5], [b, c], [c, a]]", Scheme::Fcp);
    let [h1, h2, h3] = [0, 1, 2].map(|host| rig.topology.hosts()[host].at);
    let mut cables = cables(&rig);
    // Two hosts pass on what they get, and the third sends it back.
    cables.extend([(h1, h2), (h2, h1), (h3, h3)]);
    cables.remove(&End { switch: rig.id("c"), port: Port(2) });

    let entries = rig.entries(rig.id("a"));
    let found = discover(&rig, &rig.topology.to_yaml(), &cables);
    assert_eq!([&found["added"], &found["removed"]], [&json!([]), &json!([["a:2", "c:2"]])]);
    let warnings = found["warnings"].to_string();
    assert!(warnings.contains("one is the port of host h1"), "{warnings}");
    assert!(warnings.contains("a:2 reaches c:2, which is left out, because nothing"), "{warnings}");
    assert_eq!(rig.entries(rig.id("a")), entries);
}
