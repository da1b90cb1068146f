//! GraphML, read as a stream. Attributes are found by their declared `attr.name`, since their
//! ids differ from file to file.

use std::collections::HashMap;

use super::edge::Direction;
use super::graph::{Graph, Vertex};
use super::weight::Weight;
use super::xml::{Element, Tree, Xml};
use super::yed;
use crate::topology::draft::At;
use crate::topology::problem::{Problem, Problems, quoted};

pub(super) fn read(
    xml: &mut Xml,
    root: &Element,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let mut keys = Keys::default();
    let mut has_graph = false;
    while let Some(element) = xml.child()? {
        match element.name() {
            "key" => keys.declare(xml, &element, graph.weight_key())?,
            "graph" if has_graph => return Err(element.another_graph()),
            "graph" => {
                read_graph(xml, &element, &keys, graph, problems)?;
                has_graph = true;
            }
            _ => drop(xml.text()?),
        }
    }
    let missing = || root.place.problem("this GraphML has no graph", "add a <graph>");
    has_graph.then_some(()).ok_or_else(missing)
}

fn read_graph(
    xml: &mut Xml,
    opening: &Element,
    keys: &Keys,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let all_directed = opening.attribute("edgedefault")?.is_some_and(|kind| kind == "directed");
    while let Some(element) = xml.child()? {
        match element.name() {
            "node" => {
                let mut vertex = Vertex::new(element.required("id")?);
                for drawing in keys.read_data(xml, |key, value| vertex.set(key, value, problems))? {
                    vertex.draw(
                        yed::label(&drawing).map(|label| label.value),
                        yed::position(&drawing),
                    );
                }
                graph.add_vertex(vertex)?;
            }
            "edge" => read_edge(xml, &element, all_directed, keys, graph, problems)?,
            "data" => {
                let (key, text) = (keys.name(&element)?, xml.text()?);
                if key == "Network" || graph.name.is_none() && matches!(key, "label" | "name") {
                    graph.name = Some(text);
                }
            }
            "hyperedge" => {
                let hint = "a link has two ends: write a node, with an edge to each member";
                return Err(element.place.problem("a hyperedge is not a link", hint));
            }
            _ => drop(xml.text()?),
        }
    }
    Ok(())
}

fn read_edge(
    xml: &mut Xml,
    element: &Element,
    all_directed: bool,
    keys: &Keys,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let ends = [element.required("source")?, element.required("target")?];
    let stated = element.attribute("directed")?.map(|is| is == "true" || is == "1");
    let mut edge = graph.edge(ends, Direction::of(stated.unwrap_or(all_directed)));
    for port in ["sourceport", "targetport"] {
        if let Some(port) = element.attribute(port)? {
            problems.warn(element.place, "named ports are ignored:", quoted(&port));
        }
    }
    let drawings = keys.read_data(xml, |key, value| edge.set(key, value, problems))?;
    if let (Some(At { value, place }), false) = (&keys.default_weight, edge.states_weight) {
        edge.weigh(place.holds(value), problems);
    }
    if drawings.iter().any(yed::is_undirected) {
        edge.direction = Direction::Both;
    }
    if let Some(At { value, place }) = drawings.iter().find_map(yed::label) {
        if !keys.has_weight && Weight::read(&value, place).is_ok() {
            problems.warn(place, "the numbers on yEd's edges are read as weights:", &value);
            edge.weigh(place.holds(&value), problems);
        } else {
            problems.warn(place, "these labels of edges are not read as weights:", quoted(&value));
        }
    }
    graph.add_edge(edge)
}

/// What the `<key>` elements declare.
#[derive(Default)]
struct Keys {
    names: HashMap<String, String>,
    /// Whether edges have an attribute for their weight.
    has_weight: bool,
    default_weight: Option<At<String>>,
}

impl Keys {
    fn declare(&mut self, xml: &mut Xml, key: &Element, weight_key: &str) -> Result<(), Problem> {
        let id = key.required("id")?.value;
        let name = key.attribute("attr.name")?.unwrap_or_else(|| id.clone());
        let of_edges = key.attribute("for")?.is_none_or(|owner| owner == "edge" || owner == "all");
        let is_weight = of_edges && name.eq_ignore_ascii_case(weight_key);
        self.has_weight |= is_weight;
        while let Some(child) = xml.child()? {
            let text = child.place.holds(xml.text()?);
            if child.name() == "default" && is_weight {
                self.default_weight = Some(text);
            }
        }
        self.names.insert(id, name);
        Ok(())
    }

    fn name(&self, data: &Element) -> Result<&str, Problem> {
        let At { value: id, place } = data.required("key")?;
        let hint = "declare it with a <key> before the graph";
        let unknown = || place.problem(format!("unknown key {}", quoted(&id)), hint);
        self.names.get(&id).map(String::as_str).ok_or_else(unknown)
    }

    /// Hands over each `<data>` in the open element, and gives back those that hold a drawing.
    fn read_data<'a>(
        &self,
        xml: &mut Xml<'a>,
        mut set: impl FnMut(&str, At<&str>),
    ) -> Result<Vec<Tree<'a>>, Problem> {
        let mut drawings = Vec::new();
        while let Some(child) = xml.child()? {
            match child.name() {
                "data" => {
                    let (key, data) = (self.name(&child)?, xml.tree(child)?);
                    if data.children.is_empty() || !data.text.trim().is_empty() {
                        set(key, data.element.place.holds(&data.text));
                    }
                    drawings.extend((!data.children.is_empty()).then_some(data));
                }
                "graph" => return Err(child.another_graph()),
                _ => drop(xml.text()?),
            }
        }
        Ok(drawings)
    }
}
