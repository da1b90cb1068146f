//! netlab's short form for nested keys: `ospf.cost: 5` is `ospf: {cost: 5}`.

use std::collections::HashMap;

use crate::formats::node::{Kind, Node};
use crate::topology::limits;

/// The same tree with no dot in any key.
pub(super) fn expanded(node: &Node) -> Node {
    within(node, limits::NESTING)
}

/// Keys are split only as far as the tree then stays within `depth`.
fn within(node: &Node, depth: usize) -> Node {
    let kind = match &node.kind {
        Kind::Map(pairs) if depth > 0 => Kind::Map(grouped(pairs, depth).into()),
        Kind::List(items) if depth > 0 => {
            Kind::List(items.iter().map(|item| within(item, depth - 1)).collect())
        }
        other => other.clone(),
    };
    Node { place: node.place, kind }
}

/// Groups a mapping's keys by their part before the first dot, in order of appearance: `a.b: 1` and
/// `a.c: 2` become `a: {b: 1, c: 2}`.
fn grouped(pairs: &[(Node, Node)], depth: usize) -> Vec<(Node, Node)> {
    // Each group's key, the value of that key without a dot, and the pairs that dotted keys add.
    let mut groups = Vec::<(Node, Option<&Node>, Vec<(Node, Node)>)>::new();
    let mut places = HashMap::new();
    for (key, value) in pairs {
        let text = key.text().unwrap_or_default();
        let (head, rest) = text.split_once('.').map_or((text, None), |(it, rest)| (it, Some(rest)));
        let place = *places.entry(head).or_insert_with(|| {
            groups.push((Node::scalar(key.place, head, true), None, Vec::new()));
            groups.len() - 1
        });
        let (_, own, added) = &mut groups[place];
        match rest {
            Some(rest) => added.push((Node::scalar(key.place, rest, true), value.clone())),
            None => *own = Some(value),
        }
    }
    let joined = |(key, own, added): (Node, Option<&Node>, Vec<_>)| {
        let stated = own.and_then(Node::pairs).unwrap_or_default();
        let value = match own.filter(|_| added.is_empty()) {
            Some(own) => own.clone(),
            None => Node { place: key.place, kind: Kind::Map([stated, &added].concat().into()) },
        };
        (key, within(&value, depth - 1))
    };
    groups.into_iter().map(joined).collect()
}
