//! XML, read as a stream of elements that know their places. The root decides the format.

use std::fmt::Display;

use quick_xml::escape::unescape;
use quick_xml::events::{BytesStart, Event};
use quick_xml::{Reader, XmlVersion};

use super::graph::Graph;
use super::{graphml, sndlib};
use crate::formats::foreign;
use crate::topology::draft::At;
use crate::topology::limits;
use crate::topology::problem::{Locator, Place, Problem, Problems};

pub(in crate::formats) fn recognises(text: &str) -> bool {
    text.trim_start().strip_prefix('<').is_some_and(|rest| !rest.starts_with('<'))
}

pub(in crate::formats) fn read(
    text: &str,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let mut xml =
        Xml { reader: Reader::from_str(text), locator: Locator::new(text), depth: 0, values: 0 };
    xml.reader.config_mut().expand_empty_elements = true;
    let root = xml.child()?.ok_or_else(|| foreign::by_xml_root("", Place::START))?;
    match root.name() {
        "graphml" => graphml::read(&mut xml, &root, graph, problems)?,
        "network" => sndlib::read_xml(&mut xml, root, graph, problems)?,
        other => return Err(foreign::by_xml_root(other, root.place)),
    }
    xml.child()?.map_or(Ok(()), |second| Err(second.another_graph()))
}

fn malformed(place: Place, error: impl Display) -> Problem {
    let hint = "close every element, and write `&` as `&amp;` and `<` as `&lt;`";
    place.problem(format!("this is not valid XML: {:.200}", error.to_string()), hint)
}

pub(super) struct Element<'a> {
    tag: BytesStart<'a>,
    pub(super) place: Place,
}

impl Element<'_> {
    pub(super) fn name(&self) -> &str {
        self.tag.local_name().into_inner()
    }

    pub(super) fn attribute(&self, name: &str) -> Result<Option<String>, Problem> {
        let found = self.tag.try_get_attribute(name).map_err(|bad| malformed(self.place, bad))?;
        let value = found.map(|found| found.normalized_value(XmlVersion::Implicit1_0));
        Ok(value.transpose().map_err(|bad| malformed(self.place, bad))?.map(String::from))
    }

    pub(super) fn required(&self, name: &str) -> Result<At<String>, Problem> {
        let missing =
            || self.place.problem(format!("`{name}` is missing"), format!("add {name}=\"...\""));
        Ok(self.place.holds(self.attribute(name)?.ok_or_else(missing)?))
    }

    pub(super) fn another_graph(&self) -> Problem {
        self.place.problem("a second graph starts here", "keep one flat graph in a file")
    }
}

pub(super) struct Xml<'a> {
    reader: Reader<&'a [u8]>,
    locator: Locator<'a>,
    depth: usize,
    /// The elements that have been read into trees.
    values: usize,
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

    /// Enters the next child of the current element. `None` means that the current element has
    /// ended, and its parent is current again.
    pub(super) fn child(&mut self) -> Result<Option<Element<'a>>, Problem> {
        loop {
            match self.event()? {
                (Event::Start(tag), place) => return Ok(Some(Element { tag, place })),
                (Event::End(_) | Event::Eof, _) => return Ok(None),
                _ => {}
            }
        }
    }

    /// Reads to the end of the current element, and gives the text in it.
    pub(super) fn text(&mut self) -> Result<String, Problem> {
        let (depth, mut text) = (self.depth, String::new());
        while self.depth >= depth {
            let (event, place) = self.event()?;
            append(&mut text, &event, place)?;
        }
        Ok(text)
    }

    /// Reads to the end of the current element, and gives it with all its descendants.
    pub(super) fn tree(&mut self, element: Element<'a>) -> Result<Tree<'a>, Problem> {
        let mut tree = Tree { element, text: String::new(), children: Vec::new() };
        loop {
            match self.event()? {
                (Event::Start(tag), place) => {
                    self.values += 1;
                    limits::check_shape(place, 0, self.values)?;
                    let child = self.tree(Element { tag, place })?;
                    tree.text += child.text.trim();
                    tree.children.push(child);
                }
                (Event::End(_) | Event::Eof, _) => return Ok(tree),
                (event, place) => append(&mut tree.text, &event, place)?,
            }
        }
    }
}

fn append(text: &mut String, event: &Event, place: Place) -> Result<(), Problem> {
    match event {
        Event::Text(part) => *text += part,
        Event::CData(part) => *text += part,
        Event::GeneralRef(name) => {
            let entity = format!("&{};", &**name);
            *text += &unescape(&entity).map_err(|error| malformed(place, error))?;
        }
        _ => {}
    }
    Ok(())
}

pub(super) struct Tree<'a> {
    pub(super) element: Element<'a>,
    /// The text in it, with that of its descendants.
    pub(super) text: String,
    pub(super) children: Vec<Self>,
}

impl Tree<'_> {
    pub(super) fn name(&self) -> &str {
        self.element.name()
    }

    /// The elements that a path of names leads to.
    pub(super) fn at(&self, path: &[&str]) -> Vec<&Self> {
        let [name, rest @ ..] = path else { return vec![self] };
        self.children
            .iter()
            .filter(|child| child.name() == *name)
            .flat_map(|child| child.at(rest))
            .collect()
    }

    /// Itself and every element inside it, in the file's order.
    pub(super) fn descendants(&self) -> Vec<&Self> {
        [self].into_iter().chain(self.children.iter().flat_map(Self::descendants)).collect()
    }
}
