//! How two topology files differ, in terms of the file's own keys and names.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;
use itertools::{EitherOrBoth, Itertools};
use serde::{Deserialize, Serialize};
use tablegen::{End, Host, Link, LinkId};

use super::{Cable, Network};

/// One thing that a file changes.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub struct FileChange {
    /// The key of the file that it is under, such as `links`.
    pub section: String,
    /// The change, in words.
    pub text: String,
}

/// What is stated of one switch, link, host or prefix: what it is called, and its settings by name.
type Item = (String, Vec<(&'static str, String)>);

fn compare<K: Ord>(old: BTreeMap<K, Item>, new: BTreeMap<K, Item>) -> Vec<String> {
    let stated = |(name, settings): Item| {
        let settings = settings.iter().filter(|it| !it.1.is_empty());
        settings.fold(name, |text, (key, value)| format!("{text}, {key} {value}"))
    };
    let describe = |pair| match pair {
        EitherOrBoth::Left((_, item)) => vec![format!("remove {}", stated(item))],
        EitherOrBoth::Right((_, item)) => vec![format!("add {}", stated(item))],
        EitherOrBoth::Both((_, (_, before)), (_, (name, after))) => {
            let or_none = |value: String| if value.is_empty() { "none".into() } else { value };
            let pairs = Vec::into_iter(before).zip(after).filter(|(old, new)| old != new);
            let line = |((key, old), (_, new))| {
                format!("{name}: {key} from {} to {}", or_none(old), or_none(new))
            };
            pairs.map(line).collect()
        }
    };
    old.into_iter().merge_join_by(new, |old, new| old.0.cmp(&new.0)).flat_map(describe).collect()
}

fn optional(value: Option<impl ToString>) -> String {
    value.map(|value| value.to_string()).unwrap_or_default()
}

impl Network {
    pub(crate) fn changes_from(&self, old: &Self) -> Vec<FileChange> {
        let mut found = BTreeMap::from([
            ("switches", compare(old.switch_items(), self.switch_items())),
            ("links", compare(old.link_items(), self.link_items())),
            ("hosts", compare(old.host_items(), self.host_items())),
            ("prefixes", compare(old.prefix_items(), self.prefix_items())),
        ]);
        let [was, is] = [old, self].map(|network| network.topology.scheme());
        found.insert("scheme", Vec::from_iter((was != is).then(|| format!("from {was} to {is}"))));

        // Any other section that differs is shown as the lines of the file.
        let [before, after] = [old, self].map(Self::sections);
        for &section in before.keys().chain(after.keys()).unique() {
            let none = BTreeSet::new();
            let [old, new] = [&before, &after].map(|all| all.get(section).unwrap_or(&none));
            let lines = (old.difference(new).map(|line| format!("remove {line}")))
                .chain(new.difference(old).map(|line| format!("add {line}")));
            let known = found.entry(section).or_default();
            if known.is_empty() {
                known.extend(lines);
            }
        }
        let change = |section: &str, text| FileChange { section: section.into(), text };
        let changes = found.into_iter();
        changes
            .flat_map(|(section, lines)| lines.into_iter().map(move |it| change(section, it)))
            .collect()
    }

    /// The lines under each top-level key.
    fn sections(&self) -> BTreeMap<&str, BTreeSet<&str>> {
        let (mut sections, mut key) = (BTreeMap::<_, BTreeSet<_>>::new(), "");
        for mut line in self.yaml.lines() {
            if let Some(pair) = line.split_once(':').filter(|_| !line.starts_with(' ')) {
                (key, line) = pair;
            }
            let line = line.trim().trim_start_matches("- ");
            sections.entry(key).or_default().extend((!line.is_empty()).then_some(line));
        }
        sections
    }

    fn port_name(&self, End { switch, port }: End) -> String {
        format!("{}:{port}", self.topology.switch(switch).name)
    }

    fn switch_items(&self) -> BTreeMap<u16, Item> {
        let item = |(id, switch): (_, &tablegen::Switch)| {
            let settings = vec![
                ("name", switch.name.clone()),
                ("address", switch.address.clone()),
                ("device_id", switch.device_id.to_string()),
                ("mac", switch.mac.to_string()),
                ("as", optional(switch.as_number)),
            ];
            (self.topology.numbering().switch(id), (format!("switch {}", switch.name), settings))
        };
        self.topology.switches().map(item).collect()
    }

    fn link_items(&self) -> BTreeMap<&Cable, Item> {
        let item = |(id, link): (LinkId, &Link)| {
            let cable = &self.cables[id.index()];
            // A link that is only written the other way round has not changed.
            let first = usize::from(self.end(link.ends[0]) != cable[0]);
            let [a, b] = [first, 1 - first].map(|side| self.port_name(link.ends[side]));
            let weight = match [first, 1 - first].map(|side| link.weights[side]) {
                [there, back] if there == back => there.to_string(),
                [there, back] => format!("[{there}, {back}]"),
            };
            let settings = vec![
                ("weight", weight),
                ("srlg", link.risk_groups.join(" ")),
                ("mtu", optional(link.mtu)),
            ];
            (cable, (format!("link {a} - {b}"), settings))
        };
        self.topology.links().map(item).collect()
    }

    fn host_items(&self) -> BTreeMap<&str, Item> {
        let settings = |host: &Host| {
            vec![
                ("port", self.port_name(host.cable_end())),
                ("ip", host.addresses.map(|address| address.ip).iter().join(" ")),
                ("gateway", host.addresses.map(|address| address.gateway).iter().join(" ")),
                ("mac", host.mac.to_string()),
                ("mtu", host.mtu().to_string()),
                ("vlan", optional(host.trunk.map(|trunk| trunk.vlan))),
                ("linux_port", optional(host.linux_port)),
            ]
        };
        let hosts = self.topology.hosts().iter();
        hosts.map(|it| (&*it.name, (format!("host {}", it.name), settings(it)))).collect()
    }

    fn prefix_items(&self) -> BTreeMap<IpNet, Item> {
        let mut items = BTreeMap::new();
        for (hosts, prefixes) in self.topology.prefixes_by_exits() {
            let via = hosts.iter().map(|host| &host.name).sorted().join(" ");
            let item = |&prefix| (prefix, (format!("prefix {prefix}"), vec![("via", via.clone())]));
            items.extend(prefixes.iter().map(item));
        }
        items
    }
}
