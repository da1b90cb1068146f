//! Published topologies, kept beside the repository in `../shared`: each loads, and its import
//! is the same network with the same tables.

use std::fs;
use std::path::Path;

use libtest_mimic::{Arguments, Completion, Failed, Trial};
use p4reroute_tablegen::{Topology, compile};

const SETS: [&str; 6] = ["clab", "p4utils", "repetita", "rocketfuel", "tutorials", "zoo"];
/// Larger networks are compared but not compiled, which takes too long without optimisation.
const COMPILED_SWITCHES: usize = 40;

fn main() {
    let trials = SETS.map(|set| Trial::ignorable_test(set, move || check_set(set)));
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit();
}

fn check_set(set: &str) -> Result<Completion, Failed> {
    let folder = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/topologies").join(set);
    if !folder.exists() {
        return Ok(Completion::ignored_with("there is no ../shared/topologies"));
    }
    for entry in fs::read_dir(folder)? {
        let entry = entry?;
        let name = entry.file_name().to_string_lossy().into_owned();
        if !name.starts_with("LICENSE") && !name.ends_with("-runtime.json") {
            check(&name, &fs::read_to_string(entry.path())?)?;
        }
    }
    Ok(Completion::Completed)
}

fn check(name: &str, text: &str) -> Result<(), Failed> {
    let original = Topology::parse(name, text.as_bytes())?;
    let reloaded = Topology::parse("imported.yaml", original.to_yaml().as_bytes())?;
    assert!(original.switches().eq(reloaded.switches()), "{name}");
    assert!(original.links().eq(reloaded.links()), "{name}");
    assert_eq!(original.hosts(), reloaded.hosts(), "{name}");

    let self_loops = original.warnings().iter().any(|warning| warning.contains("self-loops"));
    if let Some((nodes, links)) = counted(name, text) {
        assert_eq!(original.switches().len(), nodes, "{name}");
        assert_eq!(original.links().len() < links, self_loops, "{name}");
    }
    if original.switches().len() <= COMPILED_SWITCHES {
        let [before, after] = [&original, &reloaded].map(|net| compile(net, net.scheme()));
        assert!(
            original.switches().all(|(id, _)| before.entries(id).eq(after.entries(id))),
            "{name}"
        );
    }
    Ok(())
}

/// A file's nodes and links, where a search of its text can count them.
fn counted(name: &str, text: &str) -> Option<(usize, usize)> {
    let count = |pattern: &str| text.matches(pattern).count();
    let after = |title| text.split_once(title)?.1.split_whitespace().next()?.parse::<usize>().ok();
    match name.rsplit_once('.')?.1 {
        "graphml" => Some((count("<node "), count("<edge "))),
        "gml" => Some((count("node ["), count("edge ["))),
        "graph" => Some((after("NODES")?, after("EDGES")? / 2)),
        _ => None,
    }
}
