//! netlab's `topology.yml`. Nodes and links come from several sections, which are taken in the order in
//! which netlab takes them, since that decides each interface's number.

mod dotted;
mod links;
mod nodes;

use std::collections::{HashMap, HashSet};

use self::links::{Interface, Reader};
use self::nodes::Device;
use super::segment::{self, Member};
use super::weight::Weight;
use super::wiring::{Wiring, warn_of_rest};
use crate::Port;
use crate::formats::collections::optional;
use crate::formats::node::{Kind, Node};
use crate::formats::values;
use crate::topology::draft::{Draft, End, Switch};
use crate::topology::limits;
use crate::topology::problem::{Problem, Problems, quoted};

/// The keys that cause no warning: those that are read, and those that affect no route or port.
const SECTIONS: [&str; 14] = [
    "nodes",
    "links",
    "groups",
    "components",
    "fabric",
    "plugin",
    "defaults",
    "name",
    "module",
    "provider",
    "message",
    "version",
    "validate",
    "tools",
];
/// Any of these keys identifies a file as netlab's, even if it has no `nodes`.
const MARKS: [&str; 8] =
    ["defaults", "groups", "components", "plugin", "module", "provider", "vlans", "vrfs"];
/// The plugins that make nodes or links, and are not followed.
const BUILDING_PLUGINS: [&str; 2] = ["node.clone", "kind"];
/// How deep components may be nested. The limit stops a component that includes itself.
const COMPONENT_DEPTH: usize = 8;

pub(in crate::formats) fn recognises(root: &Node) -> bool {
    let others = ["switches", "hosts", "edges", "adjacency"];
    let is_mark = |(key, _): (&str, _)| MARKS.contains(&key.split('.').next().unwrap_or(key));
    (root.get("nodes").is_some() || root.entries().any(is_mark))
        && others.iter().all(|key| root.get(key).is_none())
}

fn path<'a>(node: &'a Node, keys: &[&str]) -> Option<&'a Node> {
    keys.iter().try_fold(node, |node, key| node.get(key))
}

/// The nodes so far, and the sections of links that are still to be read, each with its prefix.
#[derive(Default)]
struct Lab {
    devices: Vec<Device>,
    sections: Vec<(String, Node)>,
}

pub(in crate::formats) fn read(root: &Node, problems: &mut Problems) -> Result<Draft, Problem> {
    let root = &dotted::expanded(root);
    warn_of_rest(root, &SECTIONS, problems);
    let mut lab = Lab::default();
    lab.add(root, (root, "", 0), problems)?;
    nodes::add_created(root, &mut lab.devices, problems);
    for plugin in root.get("plugin").into_iter().flat_map(Node::items) {
        match plugin.text().unwrap_or_default() {
            "fabric" => lab.add_fabric(root, plugin, problems)?,
            name if BUILDING_PLUGINS.contains(&name) => {
                let what = "the nodes and links that these plugins make are missing:";
                problems.warn(plugin.place, what, quoted(name));
            }
            name => problems.warn(plugin.place, "these plugins are not followed:", quoted(name)),
        }
    }
    if lab.devices.is_empty() {
        let hint = "list them under `nodes`; files that it includes are not read";
        return Err(root.place.problem("this netlab file has no nodes", hint));
    }
    nodes::inherit_devices(root, &mut lab.devices);

    let links = lab.links(root, problems);
    let ports = ports(root, &lab.devices, &links, problems);
    let switches = lab.devices.into_iter().map(|device| Switch::named(device.name)).collect();
    let mut wiring = Wiring { switches, ..Wiring::default() };
    // Where metrics are in use, a device gives the other interfaces a default of its own.
    let has_metrics = links.iter().flatten().any(|interface| interface.metric.is_some());
    let default = if has_metrics { Weight::whole(10) } else { Weight::ONE };
    let numbered = links.into_iter().zip(ports).zip(1..).filter(|((link, _), _)| link.len() > 1);
    for ((link, ports), number) in numbered {
        let members = link.into_iter().zip(ports).map(|(Interface { node, metric, .. }, port)| {
            if has_metrics && metric.is_none() {
                let name = quoted(&node.value);
                problems.warn(node.place, "interfaces with no metric get 10, on", name);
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

impl Lab {
    /// Adds the nodes and links of `part`, which is the whole file or a component that a node includes.
    /// In a component, each name starts with `prefix`: the node x in the node pod1 is `pod1_x`.
    fn add(
        &mut self,
        root: &Node,
        (part, prefix, depth): (&Node, &str, usize),
        problems: &mut Problems,
    ) -> Result<(), Problem> {
        self.sections.extend(part.get("links").map(|links| (prefix.into(), links.clone())));
        for (name, settings) in nodes::listed(part.get("nodes")) {
            let Some(mut name) = problems.check(values::name(name)) else { continue };
            name.value.insert_str(0, prefix);
            if self.devices.len().max(self.sections.len()) > limits::SWITCHES {
                return Err(name.place.too_many(limits::SWITCHES, "switches"));
            }
            let Some(included) = settings.get("include") else {
                self.devices.push(Device::new(name, settings, problems));
                continue;
            };
            let component = included.text().and_then(|it| path(root, &["components", it]));
            let component =
                component.filter(|it| depth < COMPONENT_DEPTH && it.get("nodes").is_some());
            let hint = "define it under `components`, with nodes, and not in terms of itself";
            let component = component.ok_or_else(|| included.is_not("a component", hint))?;
            self.add(root, (component, &format!("{}_", name.value), depth + 1), problems)?;
        }
        Ok(())
    }

    /// Adds what the plugin `fabric` makes: leaves, spines, and a link from every leaf to every
    /// spine. They come before the file's own nodes and links.
    fn add_fabric(
        &mut self,
        root: &Node,
        plugin: &Node,
        problems: &mut Problems,
    ) -> Result<(), Problem> {
        let nothing = Node::scalar(plugin.place, "", false);
        let mut layer = |role: &str, letter: &str| {
            let setting = |keys: &[&str]| path(root, &[&["fabric"], keys].concat());
            let hint = "give `fabric.leafs` and `fabric.spines`, each from 1 to 180";
            let count = setting(&[&format!("{role}s")]).and_then(values::parsed::<u8>);
            let count = count.filter(|count| (1..=180).contains(count));
            let count =
                count.ok_or_else(|| plugin.place.problem("this fabric has no size", hint))?;
            let pattern = setting(&[role, "name"]).and_then(Node::text).unwrap_or(letter);
            let device = |number: u8| {
                let name = pattern.replace("{count}", &number.to_string());
                let name = values::name(&Node::scalar(plugin.place, &name, true))?;
                Ok(Device::new(name, setting(&[role]).unwrap_or(&nothing), problems))
            };
            (1..=count).map(device).collect::<Result<Vec<_>, Problem>>()
        };
        let (leaves, spines) = (layer("leaf", "L{count}")?, layer("spine", "S{count}")?);

        let shared = path(root, &["fabric", "link"]).and_then(Node::pairs).unwrap_or_default();
        let end = |it: &Device| (Node::scalar(plugin.place, &it.name.value, true), nothing.clone());
        let links = leaves.iter().flat_map(|leaf| spines.iter().map(move |spine| [leaf, spine]));
        let links = links.map(|ends| Kind::Map([shared, &ends.map(end)].concat().into()));
        let links = Kind::List(links.map(|kind| Node { place: plugin.place, kind }).collect());
        self.sections.insert(0, (String::new(), Node { place: plugin.place, kind: links }));
        // The file may list one of them too, to give it settings.
        let mut listed = std::mem::take(&mut self.devices);
        for made in leaves.into_iter().chain(spines) {
            let own = listed.iter().position(|device| device.name.value == made.name.value);
            self.devices.push(own.map_or(made, |index| listed.remove(index)));
        }
        self.devices.extend(listed);
        Ok(())
    }

    fn links(&self, root: &Node, problems: &mut Problems) -> Vec<Vec<Interface>> {
        let nodes: HashSet<_> = self.devices.iter().map(|it| it.name.value.clone()).collect();
        let (mut links, mut bundled) = (Vec::new(), Vec::new());
        let of_networks = ["vlans", "vrfs"].map(|kind| root.get(kind)).into_iter().flatten();
        let of_networks = of_networks.flat_map(Node::entries).filter_map(|(_, it)| it.get("links"));
        let sections = self.sections.iter().map(|(prefix, section)| (prefix.as_str(), section));
        for (prefix, section) in sections.chain(of_networks.map(|section| ("", section))) {
            // Nested components can expand a short file to a huge number of links. Reading stops
            // well past the limit, and a later check refuses the file for its size.
            if links.len() + bundled.len() <= 2 * limits::LINKS {
                let (links, bundled) = (&mut links, &mut bundled);
                Reader { nodes: &nodes, prefix, links, bundled, problems }.section(section);
            }
        }
        links.extend(bundled);
        links
    }
}

/// The port of each interface on each link. It is the `ifindex`, which netlab counts in the order
/// of the links. We have no port 0, so on a device that has an `ifindex` of 0, each port is its
/// `ifindex` plus 1.
fn ports(
    root: &Node,
    devices: &[Device],
    links: &[Vec<Interface>],
    problems: &mut Problems,
) -> Vec<Vec<Option<Port>>> {
    let stated = |it: &Interface| Some((it.node.value.clone(), it.index?));
    let stated: HashSet<_> = links.iter().flatten().filter_map(stated).collect();
    let first = |device: &Device| (device.name.value.clone(), device.first_index(root));
    let firsts: HashMap<_, _> = devices.iter().map(first).collect();
    let mut unused: HashMap<_, _> =
        firsts.iter().map(|(name, &it)| (name, it..=u16::MAX)).collect();
    let mut port = |Interface { node, index, .. }: &Interface| {
        let is_free = |&index: &u16| !stated.contains(&(node.value.clone(), index));
        let index = index.or_else(|| unused.get_mut(&node.value)?.find(is_free))?;
        let has_zero = firsts[&node.value] == 0 || !is_free(&0);
        if has_zero {
            let what = "ports are one more than the `ifindex`, which starts at 0 on";
            problems.warn(node.place, what, quoted(&node.value));
        }
        let port = index.checked_add(has_zero.into()).filter(|it| limits::PORTS.contains(it));
        if port.is_none() {
            problems.warn(node.place, "a free port replaces an `ifindex` that is too high:", index);
        }
        port.map(Port)
    };
    links.iter().map(|link| link.iter().map(&mut port).collect()).collect()
}
