//! Picks the reader for a file by its contents. The extension is a fallback for contents that no
//! reader recognises, so that a damaged file gets the error message of its own format.

use std::path::Path;

use super::import::frr::{isis, ospf};
use super::import::graph::Graph;
use super::import::{
    containerlab, dot, edge_list, gml, kathara, netlab, node_link, p4app, p4utils, repetita,
    rocketfuel, sndlib, tutorials, xml,
};
use super::load::Document;
use super::node::Node;
use super::{foreign, json, yaml};
use crate::topology::problem::{Place, Problem, Problems, quoted};

type Recogniser = fn(&str) -> bool;
type GraphReader = fn(&str, &mut Graph, &mut Problems) -> Result<(), Problem>;

/// The formats of bare graphs that have a syntax of their own, and their extensions.
const GRAPHS: [(&[&str], Recogniser, GraphReader); 6] = [
    (&["graphml"], xml::recognises, xml::read),
    (&["dot", "gv"], dot::recognises, dot::read),
    (&["gml"], gml::recognises, gml::read),
    (&[], sndlib::recognises, sndlib::read),
    (&["graph"], repetita::recognises, repetita::read),
    (&["intra"], rocketfuel::recognises, rocketfuel::read),
];
const TABLES: [&str; 4] = ["csv", "tsv", "edges", "edgelist"];

/// What the text states, as far as that can be told despite its mistakes. The error is a mistake
/// that ends the reading. `weight` is the edges' attribute to read in place of `weight`.
pub(super) fn read(
    file: &str,
    text: &str,
    weight: Option<&str>,
    problems: &mut Problems,
) -> Result<Document, Problem> {
    let extension = Path::new(file).extension().unwrap_or_default().to_ascii_lowercase();
    let extension = extension.to_str().unwrap_or_default();
    let mut graph = Graph::new(weight);
    let document = match syntax(text, extension)? {
        Syntax::Graph(read) => {
            read(text, &mut graph, problems)?;
            graph.check_not_only_demands()?;
            return Ok(graph.into_draft(problems).into());
        }
        Syntax::Kathara => kathara::read(text, problems)?.into(),
        Syntax::Isis => isis::read(text, problems)?.into(),
        Syntax::Ospf => ospf::read(&json::parse_sequence(text)?, problems)?.into(),
        Syntax::Tree => {
            let (root, is_json) = parse_tree(text, extension, problems)?;
            if node_link::recognises(&root) && !p4utils::generated::recognises(&root) {
                node_link::read(&root, &mut graph, problems)?;
                graph.check_not_only_demands()?;
                return Ok(graph.into_draft(problems).into());
            }
            read_tree(&root, is_json, problems)?
        }
    };
    match weight {
        None => Ok(document),
        Some(name) => Err(Place::START.problem(
            format!("this format has no attributes to take {} from", quoted(name)),
            "leave out --weight",
        )),
    }
}

enum Syntax {
    Graph(GraphReader),
    Kathara,
    Isis,
    /// FRR's OSPF database, as several JSON values one after another.
    Ospf,
    /// YAML or JSON.
    Tree,
}

fn syntax(text: &str, extension: &str) -> Result<Syntax, Problem> {
    let by_contents = GRAPHS.iter().find(|(_, recognises, _)| recognises(text));
    let by_name = GRAPHS.iter().find(|(usual, ..)| usual.contains(&extension));
    if let Some(&(.., read)) = by_contents {
        return Ok(Syntax::Graph(read));
    } else if kathara::recognises(text) {
        return Ok(Syntax::Kathara);
    } else if isis::recognises(text) {
        return Ok(Syntax::Isis);
    } else if ospf::has_external_routes(text) {
        return Ok(Syntax::Ospf);
    }

    let mut keys = text.lines().filter_map(key);
    let is_tree = text.trim_start().starts_with(['{', '/'])
        || keys.clone().any(|key| ["switches", "links", "topology", "nodes"].contains(&key))
        || text.lines().any(|line| line.starts_with("defaults.") && line.contains(": "));
    if is_tree {
        Ok(Syntax::Tree)
    } else if let Some(refusal) = foreign::by_lines(text) {
        Err(refusal)
    } else if let Some(&(.., read)) = by_name {
        Ok(Syntax::Graph(read))
    } else if TABLES.contains(&extension) || edge_list::has_titles(text) {
        Ok(Syntax::Graph(edge_list::read))
    } else if keys.next().is_some() || text.trim_start().starts_with(['[', '-']) {
        Ok(Syntax::Tree)
    } else if edge_list::recognises(text) {
        Ok(Syntax::Graph(edge_list::read))
    } else if ["yaml", "yml", "json"].contains(&extension) || text.trim().is_empty() {
        Ok(Syntax::Tree)
    } else {
        Err(foreign::unknown())
    }
}

/// The key of a line that looks like YAML's `key: value`.
fn key(line: &str) -> Option<&str> {
    let (key, rest) = line.split_once(':')?;
    let key = key.trim().trim_start_matches('{').trim_matches(['"', '\'', ' ']);
    let is_word = key.chars().all(|c| c.is_alphanumeric() || matches!(c, '_' | '-'));
    let is_spaced = rest.chars().next().is_none_or(|c| c.is_whitespace() || c == '[');
    (is_word && is_spaced).then_some(key)
}

/// The root, and whether it is JSON.
fn parse_tree(
    text: &str,
    extension: &str,
    problems: &mut Problems,
) -> Result<(Node, bool), Problem> {
    // A leading comment is a mistake in JSON, and best reported as that.
    let may_be_json = text.trim_start().starts_with(['{', '/']);
    let parsed = match may_be_json.then(|| json::parse(text)) {
        Some(Ok(root)) => Ok((root, true)),
        Some(Err(problem)) if extension == "json" => {
            // Python writes a missing number as NaN, which is not JSON but is YAML.
            let root = text.contains("NaN").then(|| yaml::parse(text, problems).ok()).flatten();
            root.filter(node_link::recognises).map(|root| (root, true)).ok_or(problem)
        }
        _ => yaml::parse(text, problems).map(|root| (root, false)),
    };
    parsed.map_err(|problem| {
        foreign::template(text).or_else(|| foreign::by_lines(text)).unwrap_or(problem)
    })
}

fn read_tree(root: &Node, is_json: bool, problems: &mut Problems) -> Result<Document, Problem> {
    if let Some(refusal) = foreign::by_keys(root) {
        return Err(refusal);
    }
    let draft = match root.get("topology") {
        Some(inner) if inner.get("nodes").is_some() => containerlab::read(root, inner, problems),
        Some(inner) if is_json => p4utils::read(inner, problems),
        Some(inner) if inner.entries().next().is_some() => {
            containerlab::read(root, inner, problems)
        }
        None if is_json && tutorials::recognises(root) => tutorials::read(root, problems),
        _ if p4utils::generated::recognises(root) => p4utils::generated::read(root, problems)?,
        _ if p4app::recognises(root) => p4app::read(root, problems)?,
        _ if ospf::recognises(root) => ospf::read(std::slice::from_ref(root), problems)?,
        _ if isis::recognises_json(root) => isis::read_json(root, problems)?,
        _ if netlab::recognises(root) => netlab::read(root, problems)?,
        _ => return yaml::read(root, problems),
    };
    Ok(draft.into())
}
