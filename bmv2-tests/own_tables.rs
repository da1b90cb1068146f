//! A user's own scheme on real switches: from rules, from the Python module, and in the lab.

use std::path::Path;
use std::process::Command;

use serde_json::Value;
use tablegen::{Failures, RulesFile};
use tempfile::TempDir;

use crate::support::follow::{all_pairs, are_delivered};
use crate::support::lab::Lab;
use crate::support::machine::{SYSTEM_PYTHON, file, p4reroute, stderr};
use crate::support::own_rules;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const EXAMPLE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/own-scheme");

fn push(rig: &Rig, folder: &Path) {
    let output = rig.push(&["--tables", folder.to_str().unwrap(), "--timeout", "60"]);
    assert!(output.status.success(), "{}", stderr(&output));
}

/// Runs Python with the library's modules, in a new folder. Returns that, and what was printed.
fn python(arguments: &[&str]) -> (TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    assert!(p4reroute().arg("library").arg(folder.path()).output().unwrap().status.success());
    let mut python = Command::new(SYSTEM_PYTHON);
    python.env("PYTHONPATH", folder.path()).env("P4REROUTE", p4reroute().get_program());
    let output = python.current_dir(&folder).args(arguments).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    (folder, String::from_utf8(output.stdout).unwrap())
}

pub(crate) fn packets_take_the_first_live_hop_of_their_rule(target: Target) {
    let (rig, folder) = (Rig::blank(target, own_rules::MESH), tempfile::tempdir().unwrap());
    let tables = own_rules::write_random(&rig.topology, folder.path());
    push(&rig, folder.path());
    own_rules::go_as_traced(&rig, &tables);
}

/// It tries every 28th of the 560 choices of three links, or with `ALL_TRIPLES` set, all of them.
pub(crate) fn the_arborescences_of_the_example_survive_any_three_links(target: Target) {
    let network = format!("{EXAMPLE}/net.yaml");
    let (folder, printed) = python(&[&format!("{EXAMPLE}/arborescences.py"), &network, "trees"]);
    assert!(printed.starts_with("Under any 3 links, 31360 of 31360 cases arrive."), "{printed}");
    let rig = Rig::blank(target, &std::fs::read_to_string(network).unwrap());
    let trees = folder.path().join("trees");
    push(&rig, &trees);

    let tables = RulesFile::load(&rig.topology, &trees.join("rules.json")).unwrap().tables;
    let links: Vec<_> = rig.topology.links().map(|(id, _)| id).collect();
    let triples = (0_u32..1 << links.len()).filter(|bits| bits.count_ones() == 3);
    for bits in triples.step_by(if std::env::var_os("ALL_TRIPLES").is_some() { 1 } else { 28 }) {
        let mut failures = Failures::default();
        failures.links.extend(links.iter().filter(|link| bits >> link.index() & 1 == 1));
        assert!(are_delivered(&all_pairs(&rig, &tables, &failures, 1)));
    }
}

const SCRIPT: &str = r#"
import sys, warnings
from pathlib import Path
from p4reroute_schemes import *

Path("net.yaml").write_text("links: [[1, 2], [2, 3], [3, 1, 4]]\ndemands: [[1, 3, 5]]")
Path("odd.yaml").write_text("links: [['z:7', a], [z, a, [2, 3]]]")
graph, odd = read_graph("net.yaml"), read_graph("odd.yaml")
assert list(graph) == ["1", "2", "3"] and not graph.is_multigraph() and not graph.is_directed()
assert graph["3"]["1"] == {"weight": 4, "ports": {"3": 2, "1": 2}}
assert [link["weight"] for link in odd["a"]["z"].values()] == [1, 3]
assert odd["z"]["a"][0]["ports"] == {"z": 7, "a": 1}

mine = Scheme("direct")
for at in graph:
    for to in graph[at]:
        mine.add(at, to, [to, *((other, 1) for other in graph[at] if other != to)])
assert verify("net.yaml", mine)["delivered"] == 18
assert verify("net.yaml", "none")["dropped"] == 8
assert load("net.yaml", mine, capacity=10)["links"][0]["worst"] == 0.5
assert compare("net.yaml", mine, no_pairs=True)["schemes"][-1]["header_bytes"] == 8
assert trace("net.yaml", mine, 1, 2, [(1, 2)])["path"] == ["1", "3", "2"]
assert max(case["stretch"] for case in cases("net.yaml", mine.write("mine"), links=0)) == 2

partial = Scheme()
partial.add(1, 2, [2])
with warnings.catch_warnings(record=True) as heard:
    verify("net.yaml", partial)
assert "have no rule" in str(heard[0].message)
partial.add(1, 3, [9])
try:
    verify("net.yaml", partial)
except SchemeError as error:
    print(error)
"#;

pub(crate) fn python_reads_a_graph_and_gets_results_as_data(_: Target) {
    let (_, printed) = python(&["-c", SCRIPT]);
    assert!(printed.contains("rules.json:3:33: unknown switch \"9\""), "{printed}");
}

const CLOCKWISE: &str = "rules:
  - {at: a, to: b, next: [{via: c, tag: 7}, b]}
  - {at: c, to: b, next: [b]}
  - {at: b, to: a, next: [a]}";

pub(crate) fn the_lab_runs_them_and_measures_a_flow_with_no_coordinator(target: Target) {
    let (topology, rules) = (file("links: [[a, b], [b, c], [c, a]]"), file(CLOCKWISE));
    let mut lab =
        Lab::start(target, topology.path(), &["--tables", rules.path().to_str().unwrap()]);
    let flow_across = |lab: &mut Lab, cut: &str| -> Value {
        for line in ["flow start h1 h2 --rate 200", "sh sleep 0.3", cut, "sh sleep 0.5"] {
            lab.run(line);
        }
        serde_json::from_str(&lab.run("flow stop h1 h2 --json")).unwrap()
    };
    // The rules have no way round b - c.
    let lost = flow_across(&mut lab, "fail b c");
    let number = |value: &Value| value.as_f64().unwrap();
    assert!(
        number(&lost["outage_ms"]) >= 400.0 && number(&lost["outages"][0]["at"]) >= 0.2,
        "{lost}"
    );
    assert!(lost["outages"][0]["lost"] == lost["lost"] && number(&lost["delay_ms"]["min"]) > 0.0);
    let mended = flow_across(&mut lab, "fail a c");
    assert!(mended["outages"][0]["at"] == 0.0 && number(&mended["lost"]) < number(&mended["sent"]));

    let counters: Value = serde_json::from_str(&lab.run("counters --json")).unwrap();
    let [a, _, c] = counters["switches"].as_array().unwrap().as_array().unwrap();
    assert_eq!(number(&a["repaired"]["backup"]), number(&mended["sent"]) - number(&mended["lost"]));
    assert!(number(&c["dropped"]["no_repair"]) > 0.0, "{counters}");

    for line in ["restore a c b c", "switch c stop", "switch c start"] {
        lab.run(line);
    }
    lab.run("flow start h1 h2 --rate 100 --seconds 0.2");
    lab.run("sh sleep 0.3");
    assert!(lab.run("flow stop h1 h2").contains(" 0 lost, 0 reordered, 0 duplicated"));
    let log = lab.agent_log("a");
    let is_timed = |line: &str| humantime::parse_rfc3339(line.split(' ').next().unwrap()).is_ok();
    assert!(log.contains("Z port 2 down\n") && log.lines().all(is_timed), "{log}");
    assert!(lab.wait().success(), "{}", lab.stderr());
}
