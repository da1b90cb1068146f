//! The node-link JSON of NetworkX and d3, with its edges under `links` or `edges`.

use super::edge::Direction;
use super::graph::{Graph, Vertex};
use crate::formats::node::{Kind, Node};
use crate::formats::{titles, values};
use crate::topology::draft::At;
use crate::topology::problem::{Problem, Problems};

pub(super) fn edges(root: &Node) -> &[Node] {
    root.get("links").or(root.get("edges")).map_or(&[], Node::items)
}

pub(in crate::formats) fn recognises(root: &Node) -> bool {
    let has_list_of_nodes =
        root.get("nodes").is_some_and(|nodes| matches!(nodes.kind, Kind::List(_)));
    let first = edges(root).first();
    has_list_of_nodes
        && root.get("adjacency").is_none()
        && (root.get("directed").is_some()
            || first.is_some_and(|edge| edge.get("source").is_some()))
}

pub(in crate::formats) fn read(
    root: &Node,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    if let (Some(_), Some(second)) = (root.get("links"), root.get("edges")) {
        return Err(second.place.problem("there are both `links` and `edges`", "join the two"));
    }
    graph.name = root.get("graph").and_then(|about| about.get("name")?.text()).map(str::to_owned);
    // Without ids, d3's links give the nodes' positions in the list, or else their names.
    let first = edges(root).first().and_then(|edge| edge.get("source"));
    let is_by_name = first.is_some_and(|end| matches!(end.kind, Kind::Scalar { quoted: true, .. }));
    for (index, node) in root.get("nodes").map_or(&[][..], Node::items).iter().enumerate() {
        let own = node.text().map(|_| node).or(node.get("id"));
        let stated = own.or(node.get("name").filter(|_| is_by_name));
        let mut vertex = Vertex::new(stated.map_or(node.place.holds(index.to_string()), id));
        for (key, value) in ["x", "y"].into_iter().zip(node.get("pos").map_or(&[][..], Node::items))
        {
            vertex.set(key, value.place.holds(value.text().unwrap_or_default()), problems);
        }
        attributes(node).for_each(|(key, value)| vertex.set(key, value, problems));
        graph.add_vertex(vertex)?;
    }

    let is_directed = matches!(root.get("directed").and_then(Node::text), Some("true" | "1"));
    for link in edges(root) {
        let (Some(source), Some(target)) = (link.get("source"), link.get("target")) else {
            problems.add(link.is_not("an edge", r#"write {"source": ID, "target": ID}"#));
            continue;
        };
        let mut edge = graph.edge([source, target].map(id), Direction::of(is_directed));
        attributes(link).for_each(|(key, value)| edge.set(key, value, problems));
        graph.refuse_nested_weight(link, problems);
        graph.add_edge(edge)?;
    }
    let demands = root.get("demands").or_else(|| root.get("graph")?.get("demands"));
    demands.into_iter().for_each(|demands| add_demands(demands, graph, problems));
    Ok(())
}

/// A list of objects, or as TopoHub writes them, a mapping from each source to its targets' rates.
fn add_demands(demands: &Node, graph: &mut Graph, problems: &mut Problems) {
    let mut add = |ends: [&Node; 2], rate: &Node, problems: &mut Problems| {
        let rate = problems.check(values::rate(rate));
        rate.into_iter().for_each(|rate| graph.add_demand(ends.map(id), rate));
    };
    if let Some(sources) = demands.pairs() {
        for (source, targets) in sources {
            let targets =
                targets.pairs().ok_or_else(|| targets.is_not("rates", "write {ID: RATE}"));
            for (target, rate) in problems.check(targets).into_iter().flatten() {
                add([source, target], rate, problems);
            }
        }
        return;
    }
    for demand in demands.items() {
        let titled = |is: fn(&str) -> bool| Some(demand.entries().find(|(key, _)| is(key))?.1);
        match (titled(titles::is_source), titled(titles::is_target), titled(titles::is_rate)) {
            (Some(source), Some(target), Some(rate)) => add([source, target], rate, problems),
            _ => problems.add(
                demand.is_not("a demand", r#"write {"source": ID, "target": ID, "value": RATE}"#),
            ),
        }
    }
}

/// A list is a Python tuple, as the nodes of a grid are.
fn id(node: &Node) -> At<String> {
    let parts = || node.items().iter().map(|part| part.text().unwrap_or("?")).collect::<Vec<_>>();
    node.place.holds(node.text().map_or_else(|| parts().join(","), str::to_owned))
}

fn attributes(item: &Node) -> impl Iterator<Item = (&str, At<&str>)> {
    item.entries().filter_map(|(key, value)| {
        Some((key, value.place.holds(if value.is_null() { "" } else { value.text()? })))
    })
}
