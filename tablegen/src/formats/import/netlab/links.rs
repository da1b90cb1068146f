//! A netlab file's links. A link is `a-b`, a list of nodes, or a mapping of nodes and attributes.

use std::collections::HashSet;

use super::path;
use crate::formats::import::weight::Weight;
use crate::formats::import::wiring::warn_of_rest;
use crate::formats::node::{Kind, Node};
use crate::formats::values;
use crate::topology::draft::At;
use crate::topology::limits;
use crate::topology::problem::{Problems, quoted, suggestion};

const METRICS: [[&str; 2]; 3] = [["ospf", "cost"], ["isis", "metric"], ["isis", "cost"]];
/// The keys that cause no warning: those that are read, and those that affect no route or port.
const KEYS: [&str; 14] = [
    "interfaces",
    "node",
    "ifindex",
    "name",
    "type",
    "role",
    "ospf",
    "isis",
    "mtu",
    "disable",
    "lag",
    "group",
    "members",
    "bridge",
];

pub(super) struct Interface {
    pub(super) node: At<String>,
    pub(super) index: Option<u16>,
    pub(super) metric: Option<At<Weight>>,
}

pub(super) struct Reader<'a> {
    pub(super) nodes: &'a HashSet<String>,
    /// In a component, what comes before each name, such as `pod1_`.
    pub(super) prefix: &'a str,
    /// The interfaces on each link.
    pub(super) links: &'a mut Vec<Vec<Interface>>,
    /// The same for the cables of link aggregation groups, which netlab numbers last.
    pub(super) bundled: &'a mut Vec<Vec<Interface>>,
    pub(super) problems: &'a mut Problems,
}

impl Reader<'_> {
    /// A list of links, or a mapping that sorts such lists under headings.
    pub(super) fn section(&mut self, section: &Node) {
        match &section.kind {
            Kind::Map(_) => section.entries().for_each(|(_, inner)| self.section(inner)),
            _ => section.items().iter().for_each(|link| self.link(link, &[], false)),
        }
    }

    /// Reads one link, or a group of links. `outer` has the enclosing groups, the innermost first,
    /// whose attributes it inherits.
    pub(super) fn link(&mut self, link: &Node, outer: &[&Node], is_bundled: bool) {
        let scopes = [&[link], outer].concat();
        let attribute = |keys: &[&str]| scopes.iter().find_map(|scope| path(scope, keys));
        let text = |key| attribute(&[key]).and_then(Node::text).map(str::to_lowercase);
        let inner = link.get("members").or(path(link, &["lag", "members"]));
        if let Some(members) = inner.filter(|_| text("disable").as_deref() != Some("true")) {
            warn_of_rest(link, &KEYS, self.problems);
            let is_bundled = is_bundled || link.get("members").is_none();
            if is_bundled {
                let what = "each cable of a link aggregation group becomes a link, from";
                self.problems.warn(link.place, what, link.place);
            }
            return members.items().iter().for_each(|it| self.link(it, &scopes, is_bundled));
        }

        let members = self.members(link);
        let dropped = match (text("disable").as_deref(), text("type").as_deref()) {
            (Some("true"), _) => Some("disabled links are dropped:"),
            (_, Some("loopback")) => return,
            (_, Some("tunnel")) => Some("tunnels are no cables, and are dropped:"),
            _ if attribute(&["tunnel"]).is_some() => {
                Some("tunnels are no cables, and are dropped:")
            }
            _ => None,
        };
        if let Some(what) = dropped {
            let names: Vec<_> = members.iter().filter_map(|(name, _)| name.text()).collect();
            let name =
                if names.is_empty() { link.place.to_string() } else { quoted(&names.join("-")) };
            return self.problems.warn(link.place, what, name);
        } else if members.is_empty() {
            self.problems.warn(link.place, "links that name no node are dropped, at", link.place);
        }
        let metric = scopes.iter().find_map(|scope| self.metric(scope));
        let interface = |(name, settings)| self.interface(&name, settings, metric);
        let interfaces: Vec<_> = members.into_iter().filter_map(interface).collect();
        // `bridge` may name a node, and then each of the others has a cable to it.
        let hub = attribute(&["bridge"]).filter(|it| it.text().is_some_and(|it| self.is_node(it)));
        if let Some(hub) = hub {
            for spoke in interfaces {
                let hub = self.interface(hub, None, metric);
                self.links.push([spoke].into_iter().chain(hub).collect());
            }
            return;
        }
        if is_bundled { self.bundled.push(interfaces) } else { self.links.push(interfaces) }
    }

    fn is_node(&self, name: &str) -> bool {
        self.nodes.contains(&format!("{}{name}", self.prefix))
    }

    /// Each node's name, and the settings of its interface.
    fn members<'n>(&mut self, link: &'n Node) -> Vec<(Node, Option<&'n Node>)> {
        match &link.kind {
            Kind::Scalar { text, .. } if self.is_node(text) => vec![(link.clone(), None)],
            Kind::Scalar { text, .. } => (text.split('-').take(limits::SWITCHES))
                .map(|name| (Node::scalar(link.place, name, true), None))
                .collect(),
            Kind::List(items) => items.iter().map(listed_interface).collect(),
            Kind::Map(pairs) => {
                let mut members = Vec::new();
                for (key, value) in pairs.iter() {
                    let name = key.text().unwrap_or_default();
                    // An unknown key with no value is taken for an undeclared node, and reported
                    // later. One with a value is taken for an attribute.
                    if self.is_node(name) || value.is_null() && !KEYS.contains(&name) {
                        members.push((key.clone(), Some(value)));
                    } else if !KEYS.contains(&name) {
                        self.problems.warn(key.place, "these settings are ignored:", quoted(name));
                    }
                }
                let listed = link.get("interfaces").into_iter().flat_map(Node::items);
                members.into_iter().chain(listed.map(listed_interface)).collect()
            }
        }
    }

    fn interface(
        &mut self,
        name: &Node,
        settings: Option<&Node>,
        of_link: Option<At<Weight>>,
    ) -> Option<Interface> {
        let mut node = self.problems.check(values::name(name))?;
        node.value.insert_str(0, self.prefix);
        if !self.nodes.contains(&node.value) {
            if !self.problems.is_full() {
                let mut known: Vec<_> = self.nodes.iter().map(String::as_str).collect();
                known.sort_unstable();
                let hint = suggestion(&node.value, known).unwrap_or("list it under `nodes`".into());
                let message = format!("unknown node {} in this netlab file", quoted(&node.value));
                self.problems.add(node.place.problem(message, hint));
            }
            return None;
        }
        settings.inspect(|settings| warn_of_rest(settings, &KEYS, self.problems));
        let index = settings.and_then(|settings| settings.get("ifindex")).and_then(|index| {
            let hint = "an `ifindex` is a whole number from 0 up";
            self.problems.check(values::parsed(index).ok_or_else(|| index.is_not("an index", hint)))
        });
        let metric = settings.and_then(|settings| self.metric(settings)).or(of_link);
        Some(Interface { node, index, metric })
    }

    fn metric(&mut self, settings: &Node) -> Option<At<Weight>> {
        for protocol in ["ospf", "isis"].iter().filter_map(|name| settings.get(name)) {
            warn_of_rest(protocol, &["cost", "metric", "network_type"], self.problems);
            if protocol.text().is_some() {
                let what = "links are kept even where a protocol is set to";
                self.problems.warn(protocol.place, what, quoted(protocol.text()?));
            }
        }
        let mut stated = METRICS.iter().filter_map(|keys| path(settings, keys));
        let first = stated.next()?;
        if let Some(other) = stated.find(|other| other.text() != first.text()) {
            let what = "where OSPF and IS-IS differ, OSPF's cost is read, not";
            self.problems.warn(other.place, what, quoted(other.text().unwrap_or_default()));
        }
        self.problems.check(Weight::of(first))
    }
}

/// A node's name, or the settings of an interface that name its `node`.
fn listed_interface(item: &Node) -> (Node, Option<&Node>) {
    (item.get("node").unwrap_or(item).clone(), Some(item))
}
