//! A netlab file's nodes: those that it lists, those that its groups create, and their devices.

use std::collections::{HashMap, HashSet};

use super::path;
use crate::formats::import::wiring::warn_of_rest;
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::At;
use crate::topology::problem::{Problems, quoted};

/// The devices whose interfaces are not counted from 1, as of netlab 26.10.
const FIRST_INDEXES: [(u16, &[&str]); 2] = [
    (
        0,
        &[
            "asav",
            "cisco8000v",
            "crpd",
            "csrx",
            "iosxr",
            "sonic",
            "vjunos-router",
            "vjunos-switch",
            "vmx",
            "vptx",
            "vsrx",
        ],
    ),
    (2, &["cat8000v", "csr", "fortios", "routeros", "routeros7"]),
];

pub(super) struct Device {
    pub(super) name: At<String>,
    kind: Option<String>,
}

/// Each node's name and settings. The section may map names to settings, or be a list of names or
/// of settings that have a `name`.
pub(super) fn listed(section: Option<&Node>) -> Vec<(&Node, &Node)> {
    match section.map(|section| (section.pairs(), section.items())) {
        Some((Some(pairs), _)) => pairs.iter().map(|(name, settings)| (name, settings)).collect(),
        Some((_, items)) => items.iter().map(|it| (it.get("name").unwrap_or(it), it)).collect(),
        None => Vec::new(),
    }
}

impl Device {
    pub(super) fn new(name: At<String>, settings: &Node, problems: &mut Problems) -> Self {
        let text = |key| settings.get(key).and_then(Node::text);
        if text("role").map_or(text("device") == Some("linux"), |role| role == "host") {
            problems.warn(name.place, "hosts become switches:", quoted(&name.value));
        }
        let used = ["name", "role", "device", "image", "module", "provider", "group"];
        warn_of_rest(settings, &used, problems);
        Self { name, kind: text("device").map(String::from) }
    }

    /// The `ifindex` of its first interface.
    pub(super) fn first_index(&self, root: &Node) -> u16 {
        let Some(kind) =
            self.kind.as_deref().or_else(|| path(root, &["defaults", "device"])?.text())
        else {
            return 1;
        };
        let stated = path(root, &["defaults", "devices", kind, "ifindex_offset"]);
        let known = FIRST_INDEXES.iter().find(|(_, kinds)| kinds.contains(&kind));
        stated.and_then(values::parsed).or(known.map(|&(first, _)| first)).unwrap_or(1)
    }
}

/// The groups of nodes, each with its settings and its members. A group may be just a list.
fn groups(root: &Node) -> Vec<(&str, &Node, &[Node])> {
    let sections = [root.get("groups"), path(root, &["defaults", "groups"])];
    let groups = sections.into_iter().flatten().flat_map(Node::entries);
    let is_of_nodes = |(name, group): &(&str, &Node)| {
        !name.starts_with('_')
            && group.get("type").and_then(Node::text).is_none_or(|it| it == "node")
    };
    let with_members = |(name, group)| match Node::pairs(group) {
        Some(_) => (name, group, group.get("members").map_or(&[][..], Node::items)),
        None => (name, group, group.items()),
    };
    groups.filter(is_of_nodes).map(with_members).collect()
}

/// Adds the members of the groups that have `_auto_create`.
pub(super) fn add_created(root: &Node, devices: &mut Vec<Device>, problems: &mut Problems) {
    let creates = |settings: Option<&Node>| {
        let flag = settings.and_then(|settings| settings.get("_auto_create")?.text());
        flag.is_some_and(|flag| ["true", "yes"].contains(&&*flag.to_lowercase()))
    };
    // A section's flag holds for the groups in it. That of the defaults holds for all.
    let defaults = creates(path(root, &["defaults", "groups"]));
    let is_created = |(name, group, _): &&(&str, &Node, _)| {
        let by_section = creates(root.get("groups")) && path(root, &["groups", name]).is_some();
        defaults || by_section || creates(Some(group))
    };
    let groups = groups(root);
    let names = devices.iter().map(|device| &*device.name.value);
    let mut known: HashSet<_> =
        names.chain(groups.iter().map(|it| it.0)).map(String::from).collect();
    for (_, _, members) in groups.iter().filter(is_created) {
        let names = members.iter().filter_map(|member| problems.check(values::name(member)));
        let new = names.filter(|name| known.insert(name.value.clone()));
        devices.extend(new.map(|name| Device { name, kind: None }));
    }
}

/// Gives each node that states no device that of its innermost group.
pub(super) fn inherit_devices(root: &Node, devices: &mut [Device]) {
    let (groups, mut containing) = (groups(root), HashMap::<_, Vec<_>>::new());
    for (index, (_, _, members)) in groups.iter().enumerate() {
        members
            .iter()
            .filter_map(Node::text)
            .for_each(|it| containing.entry(it).or_default().push(index));
    }
    for device in devices.iter_mut().filter(|device| device.kind.is_none()) {
        let mut queue = containing.get(&*device.name.value).cloned().unwrap_or_default();
        let mut next = 0;
        // netlab refuses groups that contain each other. Here the bound of 256 ends such a cycle.
        while let Some(&index) = queue.get(next).filter(|_| device.kind.is_none() && next < 256) {
            let (name, group, _) = groups[index];
            device.kind = group.get("device").and_then(Node::text).map(String::from);
            queue.extend(containing.get(name).into_iter().flatten().take(256));
            next += 1;
        }
    }
}
