//! The switches and their links as a bare graph: GraphML, DOT and node-link JSON.
//!
//! If any link's weight or capacity differs by direction, the graph is directed, with an edge each way for
//! every link. Other tools then find the same shortest paths as we do.

use quick_xml::escape::escape;
use serde_json::{Map, Value, json};

use crate::Topology;
use crate::formats::import::edge::{PORTS, RISK_GROUPS};

type Attributes = Vec<(&'static str, Value)>;

struct Graph {
    is_directed: bool,
    /// Each with its id.
    nodes: Vec<(String, Attributes)>,
    /// Each with the ids of its ends.
    edges: Vec<([String; 2], Attributes)>,
}

impl Graph {
    /// A node's id is its name, unless some name is not `fit` to be one; then it is a number, and
    /// the name is a label.
    fn of(topology: &Topology, fit: fn(&str) -> bool) -> Self {
        let by_name = topology.switches.iter().all(|switch| fit(&switch.name));
        let nodes = topology.switches().map(|(id, switch)| {
            let mut attributes = Attributes::new();
            if let Some(at) = switch.position {
                attributes.extend([("x", json!(at.x)), ("y", json!(at.y))]);
            }
            if by_name {
                return (switch.name.clone(), attributes);
            }
            attributes.push(("label", json!(switch.name)));
            (format!("n{}", id.number()), attributes)
        });
        let nodes: Vec<_> = nodes.collect();

        let is_directed = topology.links.iter().any(|link| {
            link.weights[0] != link.weights[1] || link.capacity.is_some_and(|[a, b]| a != b)
        });
        let mut edges = Vec::new();
        for link in &topology.links {
            let ids = link.ends.map(|end| &nodes[end.switch.index()].0);
            let [first, second] =
                if ids[0] <= ids[1] { [0, 1] } else { [1, 0] }.map(|side| link.ends[side].port);
            for side in 0..=usize::from(is_directed) {
                let mut attributes = vec![("weight", json!(link.weights[side].0))];
                attributes
                    .extend(link.capacity.map(|capacity| ("capacity", json!(capacity[side]))));
                attributes.push((PORTS, json!(format!("{first} {second}"))));
                if !link.risk_groups.is_empty() {
                    attributes.push((RISK_GROUPS, json!(groups(&link.risk_groups))));
                }
                edges.push(([ids[side].clone(), ids[1 - side].clone()], attributes));
            }
        }
        Self { is_directed, nodes, edges }
    }
}

/// A JSON list in which no backslash comes before a quote, which DOT could not hold.
fn groups(names: &[String]) -> String {
    let string =
        |name: &String| format!("\"{}\"", name.replace('\\', r"\u005c").replace('"', r"\u0022"));
    format!("[{}]", names.iter().map(string).collect::<Vec<_>>().join(", "))
}

fn text(value: &Value) -> String {
    value.as_str().map_or_else(|| value.to_string(), str::to_owned)
}

pub(super) fn graphml(topology: &Topology) -> String {
    const KEYS: [[&str; 3]; 7] = [
        ["name", "graph", "string"],
        ["x", "node", "double"],
        ["y", "node", "double"],
        ["weight", "edge", "long"],
        ["capacity", "edge", "long"],
        [PORTS, "edge", "string"],
        [RISK_GROUPS, "edge", "string"],
    ];
    // XML has no way to write these two characters.
    let xml = |text: &str| escape(text.replace(['\u{fffe}', '\u{ffff}'], "\u{fffd}")).into_owned();
    let data = |attributes: &[(&str, Value)]| -> String {
        let one = |(key, value): &(&str, Value)| {
            format!(r#"<data key="{key}">{}</data>"#, xml(&text(value)))
        };
        attributes.iter().map(one).collect()
    };
    let graph = Graph::of(topology, |_| true);
    let mut lines = vec![
        r#"<?xml version="1.0" encoding="UTF-8"?>"#.to_owned(),
        r#"<graphml xmlns="http://graphml.graphdrawing.org/xmlns">"#.to_owned(),
    ];
    lines.extend(KEYS.map(|[key, owner, kind]| {
        format!(r#"  <key id="{key}" for="{owner}" attr.name="{key}" attr.type="{kind}"/>"#)
    }));
    let direction = if graph.is_directed { "directed" } else { "undirected" };
    lines.push(format!(r#"  <graph edgedefault="{direction}">"#));
    lines.extend(topology.name().map(|name| format!("    {}", data(&[("name", json!(name))]))));
    for (id, attributes) in &graph.nodes {
        lines.push(format!(r#"    <node id="{}">{}</node>"#, xml(id), data(attributes)));
    }
    for (ends, attributes) in &graph.edges {
        let ([source, target], data) = (ends.each_ref().map(|id| xml(id)), data(attributes));
        lines.push(format!(r#"    <edge source="{source}" target="{target}">{data}</edge>"#));
    }
    lines.join("\n") + "\n  </graph>\n</graphml>\n"
}

pub(super) fn dot(topology: &Topology) -> String {
    let string = |text: &str| format!("\"{}\"", text.replace('"', "\\\""));
    let list = |attributes: &Attributes| {
        let get =
            |wanted| attributes.iter().find(|(key, _)| *key == wanted).map(|(_, value)| value);
        let pairs = attributes.iter().filter_map(|(key, value)| match *key {
            "x" => Some(format!("pos=\"{value},{}\"", get("y")?)),
            "y" => None,
            // Graphviz expands escapes and entities in a label.
            "label" => Some(format!(
                "label={}",
                string(&text(value).replace('\\', r"\\").replace('&', "&amp;"))
            )),
            _ => Some(format!("{key}={}", value.as_str().map_or(value.to_string(), string))),
        });
        let pairs: Vec<_> = pairs.collect();
        if pairs.is_empty() { String::new() } else { format!(" [{}]", pairs.join(", ")) }
    };
    // An id is also the default label, and Graphviz keeps those that start with % for itself.
    let graph = Graph::of(topology, |name| !name.contains(['\\', '&']) && !name.starts_with('%'));
    let (kind, joiner) = if graph.is_directed { ("digraph", "->") } else { ("graph", "--") };
    let name = topology.name().map(|name| string(&name.replace('\\', "/")) + " ");
    let mut lines = vec![format!("{kind} {}{{", name.unwrap_or_default())];
    for (id, attributes) in &graph.nodes {
        lines.push(format!("  {}{};", string(id), list(attributes)));
    }
    for ([tail, head], attributes) in &graph.edges {
        lines.push(format!("  {} {joiner} {}{};", string(tail), string(head), list(attributes)));
    }
    lines.join("\n") + "\n}\n"
}

pub(super) fn node_link(topology: &Topology) -> String {
    let Graph { is_directed, nodes, edges } = Graph::of(topology, |_| true);
    let object = |ids: Attributes, attributes: Attributes| -> Map<_, _> {
        ids.into_iter().chain(attributes).map(|(key, value)| (key.to_owned(), value)).collect()
    };
    let nodes = nodes.into_iter().map(|(id, rest)| object(vec![("id", json!(id))], rest));
    let edges = edges.into_iter().map(|([source, target], rest)| {
        object(vec![("source", json!(source)), ("target", json!(target))], rest)
    });
    let graph = json!({
        "directed": is_directed,
        "multigraph": true,
        "graph": topology.name().map_or(json!({}), |name| json!({"name": name})),
        "nodes": nodes.collect::<Vec<_>>(),
        "links": edges.collect::<Vec<_>>(),
    });
    format!("{graph:#}\n")
}
