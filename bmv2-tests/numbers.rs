//! Under a coordinator, a switch keeps its number and its addresses wherever a file lists it.

use std::path::Path;

use serde_json::Value;

use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::machine::{p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::Target;

const WITHOUT_A: &str = "['b:2', 'c:1'], ['c:2', 'd:1'], ['b:3', 'd:3']";
const LINKS_OF_A: &str = "['a:1', 'b:1'], ['a:2', 'd:2']";

/// `Traffic` sends to the gateways' first MAC addresses and the hosts' first IP addresses, as hosts
/// with warm caches do.
pub(crate) fn reordering_and_removing_switches_changes_no_address(target: Target) {
    let network = format!("switches: [a, b, c, d]\nlinks: [{LINKS_OF_A}, {WITHOUT_A}]");
    let rig = Rig::blank(target, &network);
    let mut coordinator = Coordinator::start(&rig.file, "--in-flight 0.25");
    let without_versions = |name| {
        let mut entries = rig.entries(rig.id(name));
        entries.retain(|entry| !entry.contains("use_map"));
        entries
    };
    let before = ["a", "b", "c", "d"].map(without_versions);

    let switches = rig.switch_section(&["d", "c", "b", "a"]);
    let reversed = coordinator.file(&format!("{switches}links: [{WITHOUT_A}, {LINKS_OF_A}]"));
    let mut traffic = Traffic::new(&rig);
    assert_eq!(traffic.during(|| coordinator.publish(&reversed)).0, 0);
    coordinator.restart();
    traffic.until(|| coordinator.has_settled_on(2));
    assert_eq!(coordinator.writes(), 0);
    let outside_banks = |entries: Vec<String>| -> Vec<_> {
        entries.into_iter().filter(|entry| !entry.contains("bank=")).collect()
    };
    assert_eq!(
        ["a", "b", "c", "d"].map(without_versions).map(outside_banks),
        before.map(outside_banks)
    );

    // Read on its own, the file makes `d` the first switch, with the host `h1`.
    let first_switch = |state: Option<&Path>| {
        let mut trace = p4reroute();
        trace.arg("trace").arg(&reversed).args(["h1", "h2", "--json"]);
        trace.args(state.into_iter().flat_map(|state| [Path::new("--state"), state]));
        let output = trace.output().unwrap();
        assert!(output.status.success(), "{}", stderr(&output));
        serde_json::from_slice::<Value>(&output.stdout).unwrap()["hops"][0]["switch"].take()
    };
    assert_eq!([None, Some(&*coordinator.state())].map(first_switch), ["d", "a"]);

    let switches = rig.switch_section(&["b", "c", "d"]);
    let fewer = coordinator.file(&format!("{switches}links: [{WITHOUT_A}]"));
    let mut traffic = Traffic::among(&rig, &["b", "c", "d"]);
    assert_eq!(traffic.during(|| coordinator.publish(&fewer)).0, 0);
    coordinator.restart();
    traffic.until(|| coordinator.has_settled_on(3));
}
