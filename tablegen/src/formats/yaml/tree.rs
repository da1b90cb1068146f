//! Builds nodes from the parser's events, with aliases and merge keys resolved.
//!
//! A serde deserializer would stop at the first mistake, forget where each value stood, and
//! turn the name `1.10` into a number. Working from events avoids all three.

use std::collections::{HashMap, HashSet};

use saphyr_parser::{Event, Marker, Parser, ScalarStyle, StrInput};

use super::pasted;
use crate::formats::node::{Kind, Node};
use crate::topology::limits;
use crate::topology::problem::{Place, Problem, Problems, quoted};

pub(in crate::formats) fn parse(text: &str, problems: &mut Problems) -> Result<Node, Problem> {
    pasted::check(text)?;
    // The parser may take in a whole bracketed list before it gives the first event, so its
    // length is bounded beforehand.
    let marks = text.as_bytes().windows(2).filter(|pair| match pair {
        [b':', next] => !next.is_ascii_alphanumeric(),
        _ => b",[{?&*!\n".contains(&pair[0]),
    });
    limits::check_shape(Place::START, 0, marks.take(limits::VALUES + 1).count())?;
    let (parser, anchors) = (Parser::new_from_str(text), HashMap::new());
    Builder { parser, problems, anchors, values: 0, size: 0, expansion: 0 }.document()
}

fn place(marker: &Marker) -> Place {
    Place::new(marker.line(), marker.col() + 1)
}

struct Builder<'a> {
    parser: Parser<'a, StrInput<'a>>,
    problems: &'a mut Problems,
    /// Each anchored node, with its size.
    anchors: HashMap<usize, (Node, usize)>,
    /// The values that are written in the file so far.
    values: usize,
    /// The values and bytes of text so far, with aliases counted as if they were written out.
    size: usize,
    /// The part of `size` that aliases account for.
    expansion: usize,
}

impl<'a> Builder<'a> {
    fn event(&mut self) -> Result<(Event<'a>, Place), Problem> {
        match self.parser.next() {
            Some(Ok((event, span))) => Ok((event, place(&span.start))),
            Some(Err(error)) => Err(place(error.marker()).problem(
                format!("this is not valid YAML: {}", error.info()),
                "indent with spaces, close every bracket, and put unusual names in quotes",
            )),
            None => Ok((Event::StreamEnd, Place::START)),
        }
    }

    fn document(&mut self) -> Result<Node, Problem> {
        let mut root = None;
        loop {
            match self.event()? {
                (Event::StreamEnd, _) => break,
                (Event::DocumentStart(_), place) => match self.node(0)? {
                    Some(node) if node.is_null() => {}
                    Some(_) if root.is_some() => {
                        let hint = "keep one topology in a file";
                        return Err(place.problem("a second YAML document starts here", hint));
                    }
                    node => root = node,
                },
                _ => {}
            }
        }
        Ok(root.unwrap_or(Node { place: Place::START, kind: Kind::Map([].into()) }))
    }

    /// The next node, or nothing at the end of a list or a mapping.
    fn node(&mut self, depth: usize) -> Result<Option<Node>, Problem> {
        let (event, place) = self.event()?;
        self.values += usize::from(!matches!(event, Event::SequenceEnd | Event::MappingEnd));
        limits::check_shape(place, depth, self.values)?;
        let size_before = self.size;
        let (kind, anchor) = match event {
            Event::Alias(anchor) => return self.alias(anchor, place).map(Some),
            Event::Scalar(text, style, anchor, _) => {
                self.size += text.len();
                (Kind::Scalar { text: text.into(), quoted: style != ScalarStyle::Plain }, anchor)
            }
            Event::SequenceStart(anchor, _) => (Kind::List(self.children(depth)?.into()), anchor),
            Event::MappingStart(anchor, _) => {
                let children = self.children(depth)?;
                (Kind::Map(self.pairs(&children)?.into()), anchor)
            }
            _ => return Ok(None),
        };
        self.size += 1;
        let node = Node { place, kind };
        if anchor != 0 {
            self.anchors.insert(anchor, (node.clone(), self.size - size_before));
        }
        Ok(Some(node))
    }

    fn children(&mut self, depth: usize) -> Result<Vec<Node>, Problem> {
        std::iter::from_fn(|| self.node(depth + 1).transpose()).collect()
    }

    fn alias(&mut self, anchor: usize, place: Place) -> Result<Node, Problem> {
        let hint = "write the value out";
        let Some((node, size)) = self.anchors.get(&anchor) else {
            return Err(place.problem("this alias is inside the value that it names", hint));
        };
        self.size += size;
        self.expansion += size;
        if self.expansion > limits::ALIAS_EXPANSION {
            let limit = limits::ALIAS_EXPANSION;
            return Err(place.problem(format!("aliases expand to more than {limit} bytes"), hint));
        }
        Ok(Node { place, kind: node.kind.clone() })
    }

    /// A mapping's own pairs, then those of its merge keys that it does not override.
    fn pairs(&mut self, children: &[Node]) -> Result<Vec<(Node, Node)>, Problem> {
        let mut places = HashMap::new();
        let mut pairs = Vec::new();
        let mut merged = Vec::new();
        for [key, value] in children.as_chunks().0 {
            let text = key.text().ok_or_else(|| key.is_not("a key", "put the key in quotes"))?;
            if text == "<<" && matches!(key.kind, Kind::Scalar { quoted: false, .. }) {
                for source in value.items() {
                    let wrong = || source.is_not("a mapping", "`<<` merges mappings");
                    merged.extend(source.pairs().ok_or_else(wrong)?);
                }
            } else if let Some(first) = places.insert(text, key.place) {
                self.problems.add(key.place.used_twice(&quoted(text), first));
            } else {
                pairs.push((key.clone(), value.clone()));
            }
        }
        if !merged.is_empty() {
            let mut taken: HashSet<_> = places.into_keys().map(Some).collect();
            pairs.extend(merged.into_iter().filter(|(key, _)| taken.insert(key.text())).cloned());
        }
        Ok(pairs)
    }
}
