//! netlab's `topology.yml`. A link is `a-b`, a list of nodes, or a mapping of nodes and
//! attributes; a key such as `ospf.cost` is short for a nested one.

use std::collections::{HashMap, HashSet};

use super::segment::{self, Member};
use super::weight::Weight;
use super::wiring::{Wiring, warn_of_rest};
use crate::Port;
use crate::formats::collections::optional;
use crate::formats::node::{Kind, Node};
use crate::formats::values;
use crate::topology::draft::{At, Draft, End, Switch};
use crate::topology::limits;
use crate::topology::problem::{Problem, Problems, quoted, suggestion};

const METRICS: [[&str; 2]; 3] = [["ospf", "cost"], ["isis", "metric"], ["isis", "cost"]];
/// The keys that are read, and those that say nothing of routes, ports or addresses.
const SECTIONS: [&str; 9] =
    ["nodes", "links", "name", "module", "provider", "message", "version", "validate", "tools"];
const LINK_KEYS: [&str; 12] = [
    "interfaces",
    "node",
    "ifindex",
    "name",
    "type",
    "role",
    "ospf",
    "isis",
    "ospf.cost",
    "isis.metric",
    "isis.cost",
    "mtu",
];

pub(in crate::formats) fn recognises(root: &Node) -> bool {
    let others = ["switches", "hosts", "edges", "adjacency"];
    root.get("nodes").is_some() && others.iter().all(|key| root.get(key).is_none())
}

struct Interface {
    node: At<String>,
    port: Option<Port>,
    metric: Option<At<Weight>>,
}

struct Reader<'a> {
    nodes: HashSet<String>,
    /// The interfaces on each link.
    links: Vec<Vec<Interface>>,
    problems: &'a mut Problems,
}

pub(in crate::formats) fn read(root: &Node, problems: &mut Problems) -> Result<Draft, Problem> {
    warn_of_rest(root, &SECTIONS, problems);
    let switches = root.get("nodes").map_or(Vec::new(), |section| nodes(section, problems));
    let mut wiring = Wiring { switches, ..Wiring::default() };
    let nodes = wiring.switches.iter().map(|switch| switch.name.value.clone()).collect();
    let mut reader = Reader { nodes, links: Vec::new(), problems };
    root.get("links").inspect(|section| reader.section(section));
    let mut links = reader.links;
    number_ports(&mut links);

    // Where metrics are in use, a device gives the other interfaces a default of its own.
    let has_metrics = links.iter().flatten().any(|interface| interface.metric.is_some());
    let default = if has_metrics { Weight::whole(10) } else { Weight::ONE };
    for (link, number) in links.into_iter().zip(1..).filter(|(link, _)| link.len() > 1) {
        let members = link.into_iter().map(|Interface { node, port, metric }| {
            if has_metrics && metric.is_none() {
                problems.warn(
                    node.place,
                    "interfaces with no metric get 10, on",
                    quoted(&node.value),
                );
            }
            let metric = metric.unwrap_or(node.place.holds(default));
            Member { end: End { switch: node, port }, metric }
        });
        let members = members.collect();
        segment::add_links(&format!("link {number}"), members, &mut wiring.cables, problems)?;
    }
    let name = optional(root.get("name"), values::label, problems);
    Ok(Draft { name, ..wiring.into_draft(problems) })
}

/// A mapping from names to settings, or a list of names or of settings that have a `name`.
fn nodes(section: &Node, problems: &mut Problems) -> Vec<Switch> {
    let pairs: Vec<_> = match section.pairs() {
        Some(pairs) => pairs.iter().map(|(name, settings)| (name, settings)).collect(),
        None => {
            section.items().iter().map(|item| (item.get("name").unwrap_or(item), item)).collect()
        }
    };
    let switch = |(name, settings): (&Node, &Node)| {
        let name = problems.check(values::name(name))?;
        let text = |key| settings.get(key).and_then(Node::text);
        if text("role").map_or(text("device") == Some("linux"), |role| role == "host") {
            problems.warn(name.place, "hosts become switches:", quoted(&name.value));
        }
        warn_of_rest(
            settings,
            &["name", "role", "device", "image", "module", "provider"],
            problems,
        );
        Some(Switch::named(name))
    };
    pairs.into_iter().filter_map(switch).collect()
}

/// netlab counts each node's interfaces from 1, in the order of the links.
fn number_ports(links: &mut [Vec<Interface>]) {
    let stated = |interface: &Interface| Some((interface.node.value.clone(), interface.port?));
    let stated: HashSet<_> = links.iter().flatten().filter_map(stated).collect();
    let mut unused = HashMap::new();
    for Interface { node, port, .. } in links.iter_mut().flatten() {
        let ports = unused.entry(node.value.clone()).or_insert(limits::PORTS.map(Port));
        *port = port.or_else(|| ports.find(|&port| !stated.contains(&(node.value.clone(), port))));
    }
}

impl Reader<'_> {
    /// A list of links, or a mapping that sorts such lists under headings.
    fn section(&mut self, section: &Node) {
        match &section.kind {
            Kind::Map(_) => section.entries().for_each(|(_, inner)| self.section(inner)),
            _ => section.items().iter().for_each(|link| self.link(link, None)),
        }
    }

    fn link(&mut self, link: &Node, inherited: Option<At<Weight>>) {
        let metric = self.metric(link).or(inherited);
        if let Some(members) = link.get("members") {
            warn_of_rest(link, &[&LINK_KEYS[..], &["group", "members"]].concat(), self.problems);
            return members.items().iter().for_each(|member| self.link(member, metric));
        }
        if link.get("type").and_then(Node::text) == Some("loopback") {
            return;
        }
        // Each is a node's name, and the settings of its interface.
        let mut members: Vec<(Node, Option<&Node>)> = Vec::new();
        match &link.kind {
            Kind::Scalar { text, .. } if self.nodes.contains(&**text) => {
                members.push((link.clone(), None))
            }
            Kind::Scalar { text, .. } => {
                let names = text.split('-').take(limits::SWITCHES);
                members.extend(names.map(|name| (Node::scalar(link.place, name, true), None)));
            }
            Kind::List(names) => members.extend(names.iter().map(|name| (name.clone(), None))),
            Kind::Map(pairs) => {
                for (key, value) in pairs.iter() {
                    let name = key.text().unwrap_or_default();
                    // A node that is not declared has no value here, and an attribute has one.
                    if self.nodes.contains(name) || value.is_null() {
                        members.push((key.clone(), Some(value)));
                    } else if !LINK_KEYS.contains(&name) {
                        self.problems.warn(key.place, "these settings are ignored:", quoted(name));
                    }
                }
                let listed = link.get("interfaces").map_or(&[][..], Node::items).iter();
                members
                    .extend(listed.map(|one| (one.get("node").unwrap_or(one).clone(), Some(one))));
            }
        }
        let interface = |(name, settings)| self.interface(&name, settings, metric);
        let interfaces = members.into_iter().filter_map(interface).collect();
        self.links.push(interfaces);
    }

    fn interface(
        &mut self,
        name: &Node,
        settings: Option<&Node>,
        of_link: Option<At<Weight>>,
    ) -> Option<Interface> {
        let node = self.problems.check(values::name(name))?;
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
        settings.inspect(|settings| warn_of_rest(settings, &LINK_KEYS, self.problems));
        let port =
            optional(settings.and_then(|all| all.get("ifindex")), values::port, self.problems);
        let metric = settings.and_then(|settings| self.metric(settings)).or(of_link);
        Some(Interface { node, port, metric })
    }

    fn metric(&mut self, settings: &Node) -> Option<At<Weight>> {
        for protocol in ["ospf", "isis"].iter().filter_map(|name| settings.get(name)) {
            warn_of_rest(protocol, &["cost", "metric", "network_type"], self.problems);
            if protocol.text().is_some() {
                let what = "links are kept even where a protocol is set to";
                self.problems.warn(protocol.place, what, quoted(protocol.text()?));
            }
        }
        let mut stated = METRICS.iter().filter_map(|[protocol, key]| {
            settings.get(&format!("{protocol}.{key}")).or_else(|| settings.get(protocol)?.get(key))
        });
        let first = stated.next()?;
        if let Some(other) = stated.find(|other| other.text() != first.text()) {
            let what = "where OSPF and IS-IS differ, OSPF's cost is read, not";
            self.problems.warn(other.place, what, quoted(other.text().unwrap_or_default()));
        }
        self.problems.check(Weight::of(first))
    }
}
