//! GraphML, read as a stream. Attributes are found by their declared `attr.name`, since their
//! ids differ from file to file.

use std::collections::HashMap;
use std::fmt::Display;

use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::graph::{Edge, Graph, Vertex};
use crate::topology::draft::{At, Draft};
use crate::topology::limits;
use crate::topology::problem::{Locator, Place, Problem, Problems, quoted};

pub(in crate::formats) fn recognises(text: &str) -> bool {
    text.trim_start().strip_prefix('<').is_some_and(|rest| !rest.starts_with('<'))
}

pub(in crate::formats) fn read(text: &str, problems: &mut Problems) -> Result<Draft, Problem> {
    let mut xml = Xml { reader: Reader::from_str(text), locator: Locator::new(text), depth: 0 };
    xml.reader.config_mut().expand_empty_elements = true;
    let root = xml.child()?.filter(|root| root.name() == "graphml").ok_or_else(|| {
        Place::START.problem("this XML is not GraphML", "its root element must be <graphml>")
    })?;

    let mut keys = Keys::default();
    let mut graph = None;
    while let Some(element) = xml.child()? {
        match element.name() {
            "key" => keys.declare(&mut xml, &element)?,
            "graph" if graph.is_none() => {
                graph = Some(read_graph(&mut xml, &element, &keys, problems)?);
            }
            "graph" => return Err(element.another_graph()),
            _ => drop(xml.text()?),
        }
    }
    if let Some(element) = xml.child()? {
        return Err(element.another_graph());
    }
    let missing = || root.place.problem("this GraphML has no graph", "add a <graph>");
    Ok(graph.ok_or_else(missing)?.into_draft(problems))
}

fn read_graph(
    xml: &mut Xml,
    opening: &Element,
    keys: &Keys,
    problems: &mut Problems,
) -> Result<Graph, Problem> {
    let all_directed = opening.attribute("edgedefault")?.is_some_and(|kind| kind == "directed");
    let mut graph = Graph::default();
    while let Some(element) = xml.child()? {
        match element.name() {
            "node" => {
                let mut vertex = Vertex::new(element.required("id")?);
                keys.read_data(xml, |key, value| vertex.set(key, value, problems))?;
                graph.add_vertex(vertex)?;
            }
            "edge" => {
                let ends = [element.required("source")?, element.required("target")?];
                let stated = element.attribute("directed")?.map(|is| is == "true" || is == "1");
                let mut edge = Edge::new(ends, stated.unwrap_or(all_directed));
                if let Some(At { value, place }) = &keys.default_weight {
                    edge.set("weight", place.holds(value), problems);
                }
                for port in ["sourceport", "targetport"] {
                    if let Some(port) = element.attribute(port)? {
                        problems.warn(element.place, "named ports are ignored:", quoted(&port));
                    }
                }
                keys.read_data(xml, |key, value| edge.set(key, value, problems))?;
                graph.add_edge(edge)?;
            }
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
    Ok(graph)
}

/// What the `<key>` elements declare.
#[derive(Default)]
struct Keys {
    names: HashMap<String, String>,
    default_weight: Option<At<String>>,
}

impl Keys {
    fn declare(&mut self, xml: &mut Xml, key: &Element) -> Result<(), Problem> {
        let id = key.required("id")?.value;
        let name = key.attribute("attr.name")?.unwrap_or_else(|| id.clone());
        let of_edges = key.attribute("for")?.is_none_or(|owner| owner == "edge" || owner == "all");
        while let Some(child) = xml.child()? {
            let text = child.place.holds(xml.text()?);
            if child.name() == "default" && of_edges && name.eq_ignore_ascii_case("weight") {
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

    /// Hands over each `<data>` in the open element.
    fn read_data(&self, xml: &mut Xml, mut set: impl FnMut(&str, At<&str>)) -> Result<(), Problem> {
        while let Some(child) = xml.child()? {
            match child.name() {
                "data" => set(self.name(&child)?, child.place.holds(&xml.text()?)),
                "graph" => return Err(child.another_graph()),
                _ => drop(xml.text()?),
            }
        }
        Ok(())
    }
}

fn malformed(place: Place, error: impl Display) -> Problem {
    let hint = "close every element, and write `&` as `&amp;` and `<` as `&lt;`";
    place.problem(format!("this is not valid XML: {:.200}", error.to_string()), hint)
}

struct Element<'a> {
    tag: BytesStart<'a>,
    place: Place,
}

impl Element<'_> {
    fn name(&self) -> &str {
        self.tag.local_name().into_inner()
    }

    fn attribute(&self, name: &str) -> Result<Option<String>, Problem> {
        let found = self.tag.try_get_attribute(name).map_err(|bad| malformed(self.place, bad))?;
        let value = found.map(|found| found.normalized_value(XmlVersion::Implicit1_0));
        Ok(value.transpose().map_err(|bad| malformed(self.place, bad))?.map(String::from))
    }

    fn required(&self, name: &str) -> Result<At<String>, Problem> {
        let missing =
            || self.place.problem(format!("`{name}` is missing"), format!("add {name}=\"...\""));
        Ok(self.place.holds(self.attribute(name)?.ok_or_else(missing)?))
    }

    fn another_graph(&self) -> Problem {
        self.place.problem("a second graph starts here", "keep one flat graph in a file")
    }
}

struct Xml<'a> {
    reader: Reader<&'a [u8]>,
    locator: Locator<'a>,
    depth: usize,
}

impl<'a> Xml<'a> {
    fn event(&mut self) -> Result<(Event<'a>, Place), Problem> {
        let place = self.locator.place(self.reader.buffer_position() as usize);
        let event = self.reader.read_event().map_err(|error| malformed(place, error))?;
        match event {
            Event::Start(_) => self.depth += 1,
            Event::End(_) => self.depth -= 1,
            Event::Eof if self.depth > 0 => return Err(malformed(place, "the file ends early")),
            _ => {}
        }
        limits::check_shape(place, self.depth, 0)?;
        Ok((event, place))
    }

    /// Opens the next element inside the open one, or else closes that.
    fn child(&mut self) -> Result<Option<Element<'a>>, Problem> {
        loop {
            match self.event()? {
                (Event::Start(tag), place) => return Ok(Some(Element { tag, place })),
                (Event::End(_) | Event::Eof, _) => return Ok(None),
                _ => {}
            }
        }
    }

    /// Closes the open element, and gives the text that is in it.
    fn text(&mut self) -> Result<String, Problem> {
        let (depth, mut text) = (self.depth, String::new());
        while self.depth >= depth {
            match self.event()? {
                (Event::Text(part), _) => text += &part,
                (Event::CData(part), _) => text += &part,
                (Event::GeneralRef(name), place) => {
                    let entity = format!("&{};", &*name);
                    text += &unescape(&entity).map_err(|error| malformed(place, error))?;
                }
                _ => {}
            }
        }
        Ok(text)
    }
}
