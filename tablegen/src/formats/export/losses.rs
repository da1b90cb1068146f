//! How a topology that was written and read back differs from its original.

use crate::topology::{Host, Link, Switch, Topology};

type Same<T> = (&'static str, fn(&T, &T) -> bool);

const SWITCHES: [Same<Switch>; 8] = [
    ("switches' names", |a, b| a.name == b.name),
    ("positions", |a, b| a.position == b.position),
    ("P4Runtime addresses and device ids", |a, b| {
        (&a.address, a.device_id) == (&b.address, b.device_id)
    }),
    ("switches' MAC addresses", |a, b| a.mac == b.mac),
    ("legacy routers", |a, b| a.is_legacy == b.is_legacy),
    ("`icmp_source`", |a, b| a.icmp_sources == b.icmp_sources),
    ("AS numbers", |a, b| a.as_number == b.as_number),
    ("Tofino settings", |a, b| a.tofino == b.tofino),
];
const LINKS: [Same<Link>; 9] = [
    ("ports", |a, b| a.ends == b.ends),
    ("weights", |a, b| a.weights == b.weights),
    ("risk groups", |a, b| a.risk_groups == b.risk_groups),
    ("links' MTUs", |a, b| a.mtu == b.mtu),
    ("capacities", |a, b| a.capacity == b.capacity),
    ("links' settings for the lab", |a, b| a.emulation == b.emulation),
    ("relationships between ASes", |a, b| a.border == b.border),
    ("`unknown_to`", |a, b| a.unknown_to == b.unknown_to),
    ("links' `bfd`", |a, b| a.has_bfd == b.has_bfd),
];
const HOSTS: [Same<Host>; 10] = [
    ("hosts' names", |a, b| a.name == b.name),
    ("hosts' ports", |a, b| a.at == b.at),
    ("VLANs", |a, b| a.trunk == b.trunk),
    ("`linux_port`", |a, b| a.linux_port == b.linux_port),
    ("hosts' MAC addresses", |a, b| a.mac == b.mac),
    ("hosts' MTUs", |a, b| a.stated_mtu == b.stated_mtu),
    ("`static_arp`", |a, b| !a.has_static_arp || b.has_static_arp),
    ("hosts' `bfd`", |a, b| a.has_bfd == b.has_bfd),
    ("hosts' IPv4 addresses", |a, b| a.addresses[0] == b.addresses[0]),
    ("hosts' IPv6 addresses", |a, b| a.addresses[1] == b.addresses[1]),
];

pub(super) fn between(original: &Topology, copy: &Topology) -> Vec<String> {
    let mut lost = differences("switches", &original.switches, &copy.switches, &SWITCHES);
    lost.extend(differences("links", &original.links, &copy.links, &LINKS));
    lost.extend(differences("hosts", &original.hosts, &copy.hosts, &HOSTS));
    if original.name.is_some() && original.name != copy.name {
        lost.push("the network's name".into());
    }
    // No format holds any other key of ours, so each that the YAML states is lost.
    let yaml = original.to_yaml();
    let keys = yaml
        .lines()
        .filter(|line| !line.starts_with(' '))
        .filter_map(|line| line.split(':').next());
    let compared = ["version", "name", "switches", "links", "hosts"];
    lost.extend(keys.filter(|key| !compared.contains(key)).map(|key| format!("`{key}`")));
    lost
}

fn differences<T>(all: &str, original: &[T], copy: &[T], aspects: &[Same<T>]) -> Vec<String> {
    if original.len() != copy.len() {
        return vec![all.into()];
    }
    let differs = |(_, same): &&Same<T>| original.iter().zip(copy).any(|(a, b)| !same(a, b));
    aspects.iter().filter(differs).map(|&(name, _)| name.into()).collect()
}
