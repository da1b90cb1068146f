//! Exported graphs, as NetworkX and Graphviz themselves read them.

use std::fs;
use std::path::Path;
use std::process::Command;

use libtest_mimic::{Arguments, Completion, Failed, Trial};
use serde_json::{Value, json};

/// Debian's, which sees the packages that apt installs.
const PYTHON: &str = "/usr/bin/python3";
const NAMES: [&str; 3] = [r#"<b a="1">R&amp;D"#, r#"x"]; y -> z \N \"#, "São Paulo"];

/// Prints each edge as its two names and its weight.
const NETWORKX: &str = "
import json, sys, networkx
format, path = sys.argv[1:]
if format == 'graphml':
    graph = networkx.read_graphml(path)
else:
    graph = networkx.node_link_graph(json.load(open(path, encoding='utf-8')))
print(json.dumps(list(graph.edges(data='weight'))))";

fn main() {
    let trials = vec![
        Trial::ignorable_test("networkx_reads_graphml", || networkx("graphml")),
        Trial::ignorable_test("networkx_reads_node_link", || networkx("node-link")),
        Trial::ignorable_test("graphviz_reads_dot", graphviz),
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

/// What a command prints. It must succeed without a warning.
fn run(command: &mut Command) -> Vec<u8> {
    let output = command.output().unwrap();
    let stderr = String::from_utf8_lossy(&output.stderr);
    assert!(output.status.success() && stderr.is_empty(), "{command:?}: {stderr}");
    output.stdout
}

/// Exports a network with parallel links and a weight that differs by direction, and compares
/// the edges that `read` finds in the file.
fn check(format: &str, read: impl Fn(&Path) -> Vec<Value>) -> Result<Completion, Failed> {
    let folder = tempfile::tempdir()?;
    let [original, exported] = ["net.yaml", "exported"].map(|name| folder.path().join(name));
    let [a, b, c] = NAMES;
    fs::write(&original, json!({"links": [[a, b, [3, 5]], [a, b, 7], [b, c, 2]]}).to_string())?;
    let mut export = Command::new(env!("CARGO_BIN_EXE_p4reroute"));
    fs::write(&exported, run(export.args(["export", "--format", format]).arg(&original)))?;

    let mut edges = read(&exported);
    let mut expected =
        [(a, b, 3), (b, a, 5), (a, b, 7), (b, a, 7), (b, c, 2), (c, b, 2)].map(|edge| json!(edge));
    edges.sort_by_key(Value::to_string);
    expected.sort_by_key(Value::to_string);
    assert_eq!(edges, expected);
    Ok(Completion::Completed)
}

fn networkx(format: &str) -> Result<Completion, Failed> {
    let found = Command::new(PYTHON).args(["-c", "import networkx"]).output();
    if !found.is_ok_and(|output| output.status.success()) {
        return Ok(Completion::ignored_with("needs `apt install python3-networkx`"));
    }
    check(format, |file| {
        let printed =
            run(Command::new(PYTHON).args(["-Wignore", "-c", NETWORKX, format]).arg(file));
        serde_json::from_slice(&printed).unwrap()
    })
}

fn graphviz() -> Result<Completion, Failed> {
    if which::which("dot").is_err() {
        return Ok(Completion::ignored_with("needs `apt install graphviz`"));
    }
    check("dot", |file| {
        let drawing: Value =
            serde_json::from_slice(&run(Command::new("dot").arg("-Tjson").arg(file))).unwrap();
        // The text that is drawn on a node.
        let name = |index: &Value| {
            let steps = drawing["objects"][index.as_u64().unwrap() as usize]["_ldraw_"].as_array();
            steps.unwrap().iter().find_map(|step| step.get("text")).unwrap()
        };
        let edge = |edge: &Value| {
            let weight: u64 = edge["weight"].as_str().unwrap().parse().unwrap();
            json!([name(&edge["tail"]), name(&edge["head"]), weight])
        };
        drawing["edges"].as_array().unwrap().iter().map(edge).collect()
    })
}
