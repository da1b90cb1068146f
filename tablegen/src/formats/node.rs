//! A value of YAML, JSON or GML that knows its place, and ways to ask it for a shape.

use std::rc::Rc;

use crate::topology::problem::{Place, Problem, Problems, quoted, suggestion};

/// Cheap to clone, which is what an alias does.
#[derive(Clone, Debug)]
pub(super) struct Node {
    pub(super) place: Place,
    pub(super) kind: Kind,
}

#[derive(Clone, Debug)]
pub(super) enum Kind {
    /// The text as typed: `no`, `1.10` and `007` are names as good as any other.
    Scalar {
        text: Rc<str>,
        quoted: bool,
    },
    List(Rc<[Node]>),
    Map(Rc<[(Node, Node)]>),
}

impl Node {
    pub(super) fn scalar(place: Place, text: &str, quoted: bool) -> Self {
        Self { place, kind: Kind::Scalar { text: text.into(), quoted } }
    }

    pub(super) fn is_null(&self) -> bool {
        matches!(&self.kind, Kind::Scalar { text, quoted: false }
            if matches!(&**text, "" | "~" | "null" | "Null" | "NULL"))
    }

    /// The error for finding this node where `wanted` should be.
    pub(super) fn is_not(&self, wanted: &str, hint: impl Into<String>) -> Problem {
        let found = match &self.kind {
            Kind::Scalar { text, .. } if text.is_empty() => "nothing".into(),
            Kind::Scalar { text, .. } => quoted(text),
            Kind::List(items) => format!("a list of {}", items.len()),
            Kind::Map(_) => "a mapping".into(),
        };
        self.place.problem(format!("expected {wanted}, found {found}"), hint)
    }

    pub(super) fn text(&self) -> Option<&str> {
        match &self.kind {
            Kind::Scalar { text, .. } => Some(text),
            _ => None,
        }
    }

    /// The items of a list. One value alone stands for a list of one.
    pub(super) fn items(&self) -> &[Node] {
        match &self.kind {
            Kind::List(items) => items,
            Kind::Map(pairs) if pairs.is_empty() => &[],
            _ if self.is_null() => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// The pairs of a mapping. An empty value or list stands for an empty mapping.
    pub(super) fn pairs(&self) -> Option<&[(Node, Node)]> {
        match &self.kind {
            Kind::Map(pairs) => Some(pairs),
            _ => self.items().is_empty().then_some(&[]),
        }
    }

    /// The keys and values of a mapping. Anything else has none.
    pub(super) fn entries(&self) -> impl Iterator<Item = (&str, &Node)> {
        let pairs = self.pairs().unwrap_or_default().iter();
        pairs.filter_map(|(key, value)| Some((key.text()?, value)))
    }

    /// The value of a key, unless it is absent or empty.
    pub(super) fn get(&self, key: &str) -> Option<&Node> {
        self.entries()
            .find(|&(name, value)| name == key && !value.is_null())
            .map(|(_, value)| value)
    }

    /// The values of `keys`, each missing if it is absent or empty. Any other key is a mistake,
    /// unless it starts with `x-`: those are ignored, so that users can define YAML anchors there.
    pub(super) fn fields<const N: usize>(
        &self,
        keys: [&str; N],
        problems: &mut Problems,
    ) -> Option<[Option<&Node>; N]> {
        let known = || format!("the keys here are {}", keys.join(", "));
        let pairs =
            problems.check(self.pairs().ok_or_else(|| self.is_not("a mapping", known())))?;
        let mut values = [None; N];
        for (key, value) in pairs {
            let name = key.text().unwrap_or_default();
            if let Some(index) = keys.iter().position(|&known| known == name) {
                values[index] = Some(value).filter(|value| !value.is_null());
            } else if !name.starts_with("x-") && !problems.is_full() {
                // An obvious typo counts as its key, so that the key is not also reported as
                // missing.
                if let Some(index) = keys.iter().position(|known| is_typo(name, known)) {
                    values[index] = values[index].or(Some(value).filter(|value| !value.is_null()));
                }
                let hint = suggestion(name, keys).unwrap_or_else(known);
                problems.add(key.place.problem(format!("unknown key {}", quoted(name)), hint));
            }
        }
        Some(values)
    }
}

fn is_typo(typed: &str, key: &str) -> bool {
    typed.len() <= 2 * key.len()
        && strsim::osa_distance(&typed.to_lowercase(), key) <= (key.len() / 3).min(2)
}
