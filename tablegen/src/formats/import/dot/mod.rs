//! Graphviz's DOT.
//!
//! The parser is our own, since a mistake must name its place, and nesting and the expansion of
//! subgraphs must stay within the limits.

mod parser;
mod tokens;

use parser::Attributes;
use quick_xml::escape::unescape;

use super::edge::Direction;
use super::graph::{Graph, Vertex};
use crate::topology::draft::At;
use crate::topology::problem::{Problem, Problems, quoted};

/// Ports that only say where a line is drawn.
const COMPASS: [&str; 10] = ["n", "ne", "e", "se", "s", "sw", "w", "nw", "c", "_"];

pub(in crate::formats) fn recognises(text: &str) -> bool {
    parser::has_header(text)
}

pub(in crate::formats) fn read(
    text: &str,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let dot = parser::parse(text)?;
    graph.name = dot.name;
    // A vertex's key is the rank of its DOT id in sorted order. Every edge copies its ends' keys,
    // and a rank is short where an id may be huge. Ranks also sort as the ids do, which the order
    // of `p4reroute_ports` relies on.
    let mut by_id: Vec<_> = (0..dot.nodes.len()).collect();
    by_id.sort_by_key(|&index| &dot.nodes[index].0.value);
    let mut keys = vec![String::new(); by_id.len()];
    by_id.into_iter().enumerate().for_each(|(rank, index)| keys[index] = format!("{rank:05}"));

    for ((id, attributes), key) in dot.nodes.iter().zip(&keys) {
        let mut vertex = Vertex::new(id.place.holds(key.clone()));
        let name = label(attributes).unwrap_or_else(|| id.value.clone());
        vertex.set("label", id.place.holds(&name), problems);
        for (key, value) in values(attributes) {
            match (key, value.value.trim_end_matches('!').split_once(',')) {
                ("pos", Some((x, y))) => {
                    vertex.set("x", value.place.holds(x), problems);
                    vertex.set("y", value.place.holds(y), problems);
                }
                ("label", _) => {}
                _ => vertex.set(key, value, problems),
            }
        }
        graph.add_vertex(vertex)?;
    }

    let mut ports = dot.ports;
    for (ends, attributes) in &dot.edges {
        let get = |key| attributes.get(key).map_or("", |text: &At<String>| &text.value);
        if get("style").contains("invis") {
            let tail = quoted(&dot.nodes[ends[0].value].0.value);
            problems.warn(ends[0].place, "invisible edges are dropped, at", tail);
            continue;
        }
        let mut ends = ends.map(|end| end.place.holds(keys[end.value].clone()));
        if get("dir") == "back" {
            ends.reverse();
        }
        let is_directed = dot.is_directed && !matches!(get("dir"), "none" | "both");
        let mut edge = graph.edge(ends, Direction::of(is_directed));
        values(attributes).for_each(|(key, value)| edge.set(key, value, problems));
        graph.add_edge(edge)?;
        ports.extend(
            ["tailport", "headport"].iter().filter_map(|&key| attributes.get(key)).cloned(),
        );
    }
    for port in ports.iter().filter(|port| !COMPASS.contains(&port.value.as_str())) {
        problems.warn(port.place, "named ports are ignored:", quoted(&port.value));
    }
    Ok(())
}

fn values(attributes: &Attributes) -> impl Iterator<Item = (&str, At<&str>)> {
    attributes.iter().map(|(key, text)| (key.as_str(), text.place.holds(text.value.as_str())))
}

/// The node's label, if it can serve as a name. One with several lines, record fields or escapes
/// such as `\N` is meant for display only.
fn label(attributes: &Attributes) -> Option<String> {
    let text = &attributes.get("label")?.value;
    let is_record = attributes.get("shape").is_some_and(|shape| shape.value.ends_with("record"));
    let parts: Vec<_> = text.split(r"\\").collect();
    if is_record || text.trim().is_empty() || parts.iter().any(|part| part.contains(['\\', '\n'])) {
        return None;
    }
    let text = parts.join("\\");
    Some(unescape(&text).map_or_else(|_| text.clone(), String::from))
}
