//! Random rules, and the check that switches follow them.

use std::path::Path;

use serde_json::json;
use tablegen::{Failures, Header, Outcome, RulesFile, Tables, Topology};

use super::fabric::Fabric;
use super::follow::all_pairs;

/// Five switches, each joined to all the others.
pub(crate) const MESH: &str =
    "links: [[a, b], [a, c], [a, d], [a, e], [b, c], [b, d], [b, e], [c, d], [c, e], [d, e]]";

/// Writes rules for the mesh to a folder, and returns their tables.
pub(crate) fn write_random(topology: &Topology, folder: &Path) -> Tables {
    let (mut rng, mut rules) = (fastrand::Rng::with_seed(1), Vec::new());
    let names = ["a", "b", "c", "d", "e"];
    for (at, to) in names.iter().flat_map(|at| names.iter().map(move |to| (at, to))) {
        let keys = names.map(|from| (Some(from), rng.bool().then(|| rng.u16(..3))));
        for (from, tag) in keys.into_iter().chain([(None, Some(1)), (None, Some(0))]) {
            let mut hops: Vec<_> = names.iter().filter(|&name| name != at).collect();
            rng.shuffle(&mut hops);
            let tags = [None, Some(0), Some(1), Some(2), Some(0xfffe)];
            let next = hops.iter().map(|via| json!({"via": via, "tag": tags[rng.usize(..5)]}));
            let next: Vec<_> = next.collect();
            if at != to && (from.is_none() || rng.bool()) {
                rules.push(json!({"at": at, "to": to, "from": from, "tag": tag, "next": next}));
            }
        }
    }
    let path = folder.join("rules.json");
    std::fs::write(&path, json!({"rules": rules}).to_string()).unwrap();
    RulesFile::load(topology, &path).unwrap().tables
}

/// Cuts one to four links of a switch, so that packets go far down their lists and off the end.
pub(crate) fn go_as_traced(fabric: &impl Fabric, tables: &Tables) {
    let (mut failures, mut traces) = (Failures::default(), Vec::new());
    traces.extend(all_pairs(fabric, tables, &failures, 2));
    for (link, _) in fabric.topology().links().take(4) {
        failures.links.push(link);
        traces.extend(all_pairs(fabric, tables, &failures, 2));
    }
    for outcome in [Outcome::Delivered, Outcome::Dropped, Outcome::Disconnected] {
        assert!(traces.iter().any(|trace| trace.outcome == outcome), "none is {outcome}");
    }
    let steps = || traces.iter().flat_map(|trace| &trace.steps);
    let backups =
        steps().map(|step| step.entries.iter().filter(|it| it.table == "list_backup").count());
    assert_eq!(backups.max(), Some(3));
    assert!(steps().any(|step| step.header == Some(Header::Tag(0xfffe))));
    let loses_its_tag = |[before, after]: &[tablegen::Step; 2]| {
        before.header.is_some() && after.header.is_none() && after.port.is_some()
    };
    assert!(traces.iter().any(|trace| trace.steps.array_windows().any(loses_its_tag)));
}
