//! GML: nested lists of `key value`, as in `graph [ node [ id 0 ] edge [ source 0 target 1 ] ]`.

use quick_xml::escape::unescape;

use super::edge::Direction;
use super::graph::{Graph, Vertex};
use super::rows::rows;
use crate::formats::node::{Kind, Node};
use crate::topology::draft::At;
use crate::topology::limits;
use crate::topology::problem::{Locator, Place, Problem, Problems, quoted};

pub(in crate::formats) fn recognises(text: &str) -> bool {
    let first = rows(text).next().and_then(|row| row.words().next()?.split('[').next());
    matches!(first, Some("graph" | "Creator" | "Version"))
}

pub(in crate::formats) fn read(
    text: &str,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let root = Parser { text, rest: text, locator: Locator::new(text), values: 0 }.list(None, 0)?;
    let mut graphs = root.entries().filter(|&(key, _)| key == "graph").map(|(_, graph)| graph);
    let missing = || Place::START.problem("this GML has no graph", "write `graph [ ... ]`");
    let body = graphs.next().ok_or_else(missing)?;
    if let Some(second) = graphs.next() {
        return Err(second.place.problem("a second graph starts here", "keep one in a file"));
    }

    let is_directed = body.get("directed").and_then(Node::text) == Some("1");
    let name = ["Network", "label", "name"].iter().find_map(|key| body.get(key)?.text());
    graph.name = name.map(str::to_owned);
    for (key, item) in body.entries() {
        match key {
            "node" => {
                let Some(id) = problems.check(id(item, "id")) else { continue };
                let mut vertex = Vertex::new(id);
                let drawing = item.get("graphics").into_iter().flat_map(attributes);
                for (key, value) in drawing.chain(attributes(item)) {
                    vertex.set(key, value, problems);
                }
                graph.add_vertex(vertex)?;
            }
            "edge" => {
                let ends = ["source", "target"].map(|key| problems.check(id(item, key)));
                let [Some(source), Some(target)] = ends else { continue };
                let mut edge = graph.edge([source, target], Direction::of(is_directed));
                attributes(item).for_each(|(key, value)| edge.set(key, value, problems));
                graph.refuse_nested_weight(item, problems);
                graph.add_edge(edge)?;
            }
            _ => {}
        }
    }
    Ok(())
}

fn attributes(item: &Node) -> impl Iterator<Item = (&str, At<&str>)> {
    item.entries().filter_map(|(key, value)| Some((key, value.place.holds(value.text()?))))
}

fn id(item: &Node, key: &str) -> Result<At<String>, Problem> {
    let mut ids = attributes(item).filter(|&(name, _)| name == key).map(|(_, id)| id);
    match (ids.next(), ids.next()) {
        (Some(id), None) => Ok(id.owned()),
        (Some(first), Some(id)) => Err(id.place.used_twice(&format!("`{key}`"), first.place)),
        _ => Err(item.place.problem(format!("`{key}` is missing"), format!("add `{key} NUMBER`"))),
    }
}

struct Parser<'a> {
    text: &'a str,
    rest: &'a str,
    locator: Locator<'a>,
    values: usize,
}

impl<'a> Parser<'a> {
    /// A bracket, a word, or a string with its quotes. It is empty at the end of the file.
    fn token(&mut self) -> Result<At<&'a str>, Problem> {
        self.rest = self.rest.trim_start();
        while self.rest.starts_with('#') {
            self.rest = self.rest.split_once('\n').unwrap_or_default().1.trim_start();
        }
        let place = self.locator.place(self.text.len() - self.rest.len());
        let length = if let Some(string) = self.rest.strip_prefix('"') {
            let open = || place.problem("this string never ends", "add the closing quote");
            string.find('"').ok_or_else(open)? + 2
        } else if self.rest.starts_with(['[', ']']) {
            1
        } else {
            let ends_word = |c: char| c.is_whitespace() || matches!(c, '[' | ']' | '"');
            self.rest.find(ends_word).unwrap_or(self.rest.len())
        };
        let token;
        (token, self.rest) = self.rest.split_at(length);
        Ok(place.holds(token))
    }

    /// The pairs up to the bracket that closes `opening`, or else to the end of the file.
    fn list(&mut self, opening: Option<Place>, depth: usize) -> Result<Node, Problem> {
        let place = opening.unwrap_or(Place::START);
        let mut pairs = Vec::new();
        loop {
            let key = self.token()?;
            match (key.value, opening) {
                ("]", Some(_)) | ("", None) => break,
                ("", Some(_)) => return Err(place.problem("this list never ends", "add its `]`")),
                (word, _) if word.starts_with(|c: char| c.is_alphabetic() || c == '_') => {}
                (other, _) => {
                    let message = format!("expected a key, found {}", quoted(other));
                    return Err(key.place.problem(message, "GML is pairs of a key and a value"));
                }
            }
            self.values += 2;
            limits::check_shape(key.place, depth, self.values)?;
            let At { value, place } = self.token()?;
            let value = match value {
                "[" => self.list(Some(place), depth + 1)?,
                "]" | "" => {
                    let message = format!("{} has no value", quoted(key.value));
                    return Err(key.place.problem(message, "put text with spaces in quotes"));
                }
                // Entities are XML's, but published files also have a bare `&`.
                _ => {
                    let text = value.trim_matches('"');
                    Node::scalar(place, &unescape(text).unwrap_or(text.into()), true)
                }
            };
            pairs.push((Node::scalar(key.place, key.value, true), value));
        }
        Ok(Node { place, kind: Kind::Map(pairs.into()) })
    }
}
