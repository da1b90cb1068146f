//! JSON as nodes. serde_json does the parsing; its raw values show where each one stands.

use std::collections::HashMap;
use std::fmt;

use serde::de::{Deserializer, MapAccess, SeqAccess, Visitor};
use serde_json::value::RawValue;

use super::node::{Kind, Node};
use crate::topology::limits;
use crate::topology::problem::{Locator, Place, Problem, quoted};

pub(super) fn parse(text: &str) -> Result<Node, Problem> {
    check_shape(text)?;
    let root = serde_json::from_str(text).map_err(|error| located(text, &error))?;
    Builder { text, locator: Locator::new(text) }.node(root)
}

/// Parses several JSON values one after another, as `vtysh` prints them for several commands.
pub(super) fn parse_sequence(text: &str) -> Result<Vec<Node>, Problem> {
    check_shape(text)?;
    let mut builder = Builder { text, locator: Locator::new(text) };
    let values = serde_json::Deserializer::from_str(text).into_iter::<&RawValue>();
    values.map(|value| builder.node(value.map_err(|error| located(text, &error))?)).collect()
}

/// An object in which the array under `key` may be longer than the limits allow. Each item of that is
/// handed to `each` and then forgotten, so the array is empty in the result.
pub(super) fn parse_with_long_array(
    text: &str,
    key: &str,
    mut each: impl FnMut(&Node),
) -> Result<Node, Problem> {
    let root: &RawValue = serde_json::from_str(text).map_err(|error| located(text, &error))?;
    if !root.get().starts_with('{') {
        return parse(text);
    }
    let mut builder = Builder { text, locator: Locator::new(text) };
    let (place, mut members) = (builder.place_of(root), Vec::new());
    for [name, value] in children(root, place)?.as_chunks().0 {
        let name = builder.node(name)?;
        let is_long = name.text() == Some(key) && value.get().starts_with('[');
        let value = if is_long {
            let place = builder.place_of(value);
            for item in children(value, place)? {
                each(&builder.checked_node(item)?);
            }
            Node { place, kind: Kind::List([].into()) }
        } else {
            builder.checked_node(value)?
        };
        members.extend([name, value]);
    }
    object(place, &members)
}

fn located(text: &str, error: &serde_json::Error) -> Problem {
    let line = text.lines().nth(error.line().saturating_sub(1)).unwrap_or_default();
    let column = line[..line.floor_char_boundary(error.column())].chars().count();
    malformed(Place::new(error.line(), column.max(1)), error)
}

/// Checks the limits on nesting and values before any node is built. Building parses a value again
/// at each level of nesting, so the depth must be bounded first.
fn check_shape(text: &str) -> Result<(), Problem> {
    let mut locator = Locator::new(text);
    let (mut depth, mut values, mut in_string) = (0_usize, 0, false);
    let mut bytes = text.bytes().enumerate();
    while let Some((offset, byte)) = bytes.next() {
        match byte {
            b'"' => in_string = !in_string,
            b'\\' if in_string => _ = bytes.next(),
            _ if in_string => {}
            b']' | b'}' => depth = depth.saturating_sub(1),
            b'[' | b'{' | b',' | b':' => {
                depth += usize::from(matches!(byte, b'[' | b'{'));
                values += 1;
                limits::check_shape(locator.place(offset), depth, values)?;
            }
            _ => {}
        }
    }
    Ok(())
}

fn malformed(place: Place, error: &serde_json::Error) -> Problem {
    let error = error.to_string();
    let cause = error.split(" at line ").next().unwrap_or_default();
    let hint = "JSON has straight double quotes, no comments, and no comma after a last item";
    place.problem(format!("this is not valid JSON: {cause}"), hint)
}

struct Builder<'a> {
    text: &'a str,
    locator: Locator<'a>,
}

impl Builder<'_> {
    fn place_of(&mut self, raw: &RawValue) -> Place {
        self.locator.place(raw.get().as_ptr().addr() - self.text.as_ptr().addr())
    }

    /// Builds one value after checking its size and depth, for a text that was not checked as a whole.
    fn checked_node(&mut self, raw: &RawValue) -> Result<Node, Problem> {
        let hint = "check the brackets here";
        check_shape(raw.get())
            .map_err(|_| self.place_of(raw).problem("this value is too large or too deep", hint))?;
        self.node(raw)
    }

    fn node(&mut self, raw: &RawValue) -> Result<Node, Problem> {
        let (source, place) = (raw.get(), self.place_of(raw));
        let malformed = |error| malformed(place, &error);
        if source.starts_with('"') {
            let text: String = serde_json::from_str(source).map_err(malformed)?;
            return Ok(Node::scalar(place, &text, true));
        } else if !source.starts_with(['[', '{']) {
            return Ok(Node::scalar(place, source, false));
        }

        let children = children(raw, place)?.into_iter().map(|child| self.node(child));
        let children: Vec<_> = children.collect::<Result<_, _>>()?;
        if source.starts_with('[') {
            return Ok(Node { place, kind: Kind::List(children.into()) });
        }
        object(place, &children)
    }
}

fn children(raw: &RawValue, place: Place) -> Result<Vec<&RawValue>, Problem> {
    let mut reader = serde_json::Deserializer::from_str(raw.get());
    reader.deserialize_any(Children).map_err(|error| malformed(place, &error))
}

/// `members` are keys and values in turn.
fn object(place: Place, members: &[Node]) -> Result<Node, Problem> {
    let mut places = HashMap::new();
    let pairs = members.as_chunks().0.iter().map(|[key, value]| {
        let name = key.text().unwrap_or_default();
        match places.insert(name, key.place) {
            Some(first) => Err(key.place.used_twice(&quoted(name), first)),
            None => Ok((key.clone(), value.clone())),
        }
    });
    Ok(Node { place, kind: Kind::Map(pairs.collect::<Result<_, _>>()?) })
}

/// An array's items, or an object's keys and values in turn.
struct Children;

impl<'a> Visitor<'a> for Children {
    type Value = Vec<&'a RawValue>;

    fn expecting(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str("an array or an object")
    }

    fn visit_seq<A: SeqAccess<'a>>(self, mut items: A) -> Result<Self::Value, A::Error> {
        std::iter::from_fn(|| items.next_element().transpose()).collect()
    }

    fn visit_map<A: MapAccess<'a>>(self, mut pairs: A) -> Result<Self::Value, A::Error> {
        let mut children = Vec::new();
        while let Some((key, value)) = pairs.next_entry::<&RawValue, _>()? {
            children.extend([key, value]);
        }
        Ok(children)
    }
}
