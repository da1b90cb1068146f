//! A YAML value that knows its place, and ways to ask it for a shape.

use std::rc::Rc;

use crate::topology::problem::{Place, Problem, Problems, quoted, suggestion};

/// Cheap to clone, which is what an alias does.
#[derive(Clone, Debug)]
pub(in crate::topology) struct Node {
    pub(in crate::topology) place: Place,
    pub(in crate::topology) kind: Kind,
}

#[derive(Clone, Debug)]
pub(in crate::topology) enum Kind {
    /// The text as typed: `no`, `1.10` and `007` are names as good as any other.
    Scalar {
        text: Rc<str>,
        quoted: bool,
    },
    List(Rc<[Node]>),
    Map(Rc<[(Node, Node)]>),
}

impl Node {
    pub(in crate::topology) fn is_null(&self) -> bool {
        matches!(&self.kind, Kind::Scalar { text, quoted: false }
            if matches!(&**text, "" | "~" | "null" | "Null" | "NULL"))
    }

    /// The mistake of finding this node where `wanted` should be.
    pub(in crate::topology) fn is_not(&self, wanted: &str, hint: impl Into<String>) -> Problem {
        let found = match &self.kind {
            Kind::Scalar { text, .. } if text.is_empty() => "nothing".into(),
            Kind::Scalar { text, .. } => quoted(text),
            Kind::List(items) => format!("a list of {}", items.len()),
            Kind::Map(_) => "a mapping".into(),
        };
        self.place.problem(format!("expected {wanted}, found {found}"), hint)
    }

    pub(in crate::topology) fn text(&self) -> Option<&str> {
        match &self.kind {
            Kind::Scalar { text, .. } => Some(text),
            _ => None,
        }
    }

    /// The items of a list. One value alone stands for a list of one.
    pub(in crate::topology) fn items(&self) -> &[Node] {
        match &self.kind {
            Kind::List(items) => items,
            Kind::Map(pairs) if pairs.is_empty() => &[],
            _ if self.is_null() => &[],
            _ => std::slice::from_ref(self),
        }
    }

    /// The pairs of a mapping. An empty value or list stands for an empty mapping.
    pub(in crate::topology) fn pairs(&self) -> Option<&[(Node, Node)]> {
        match &self.kind {
            Kind::Map(pairs) => Some(pairs),
            _ => self.items().is_empty().then_some(&[]),
        }
    }

    /// The values of `keys`, each missing if it is absent or empty. Any other key is a mistake,
    /// unless it starts with `x-`: those are the user's own, as a home for anchors.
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
            } else if !name.starts_with("x-") {
                let hint = suggestion(name, keys).unwrap_or_else(known);
                problems.add(key.place.problem(format!("unknown key {}", quoted(name)), hint));
            }
        }
        Some(values)
    }
}
