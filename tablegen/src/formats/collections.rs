//! Lists and sections of values. A mistake in one is noted, and the others are still read.

use std::collections::HashMap;

use super::node::{Kind, Node};
use super::values;
use crate::topology::draft::At;
use crate::topology::problem::{Problem, Problems, quoted};

pub(super) fn optional<T>(
    node: Option<&Node>,
    read: impl FnOnce(&Node) -> Result<T, Problem>,
    problems: &mut Problems,
) -> Option<T> {
    problems.check(read(node?))
}

pub(super) fn each<T>(
    list: Option<&Node>,
    read: fn(&Node, &mut Problems) -> Option<T>,
    problems: &mut Problems,
) -> Vec<T> {
    list.map_or(&[][..], Node::items).iter().filter_map(|item| read(item, problems)).collect()
}

/// A section of named things: a mapping from names to their settings, or just a list of names.
pub(super) fn named<T>(
    section: Option<&Node>,
    read: fn(At<String>, &Node, &mut Problems) -> T,
    problems: &mut Problems,
) -> Vec<T> {
    let Some(section) = section else { return Vec::new() };
    let unset =
        |name: &Node| (name.clone(), Node { place: name.place, kind: Kind::Map([].into()) });
    let pairs =
        section.pairs().map_or_else(|| section.items().iter().map(unset).collect(), Vec::from);

    let mut places = HashMap::new();
    let mut things = Vec::new();
    for (key, settings) in &pairs {
        let Some(name) = problems.check(values::name(key)) else { continue };
        if let Some(first) = places.insert(name.value.clone(), name.place) {
            problems.add(name.place.used_twice(&quoted(&name.value), first));
        } else {
            things.push(read(name, settings, problems));
        }
    }
    things
}

/// One address, or a list with one of each family.
pub(super) fn by_family<T>(
    list: Option<&Node>,
    read: fn(&Node) -> Result<T, Problem>,
    is_ipv6: fn(&T) -> bool,
    problems: &mut Problems,
) -> [Option<At<T>>; 2] {
    let mut families = [None, None];
    for item in list.map_or(&[][..], Node::items) {
        let Some(value) = problems.check(read(item)) else { continue };
        let slot = &mut families[usize::from(is_ipv6(&value))];
        if slot.replace(item.place.holds(value)).is_some() {
            let hint = "give at most one IPv4 and one IPv6 address; route more with `prefixes`";
            problems.add(item.place.problem("a second address of the same family", hint));
        }
    }
    families
}
