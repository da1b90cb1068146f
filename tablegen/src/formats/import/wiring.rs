//! From an emulator's nodes and cables to a draft.
//!
//! Emulators list a host's cable among the links, and may state only some ports. Every port is
//! settled here, since a default must not take one that a later cable states.

use std::cmp::Ordering;
use std::collections::{HashMap, HashSet};
use std::net::Ipv4Addr;

use ipnet::IpNet;

use super::weight::{self, Weight, Weighted};
use crate::Port;
use crate::formats::node::Node;
use crate::topology::defaults;
use crate::topology::draft::{At, Draft, End, Host, Switch};
use crate::topology::problem::{Problems, quoted, suggestion};

#[derive(Default)]
pub(super) struct Wiring {
    pub(super) switches: Vec<Switch>,
    pub(super) hosts: Vec<Host>,
    /// An end may name a host as well as a switch.
    pub(super) cables: Vec<Weighted>,
}

/// Warns of the settings in a mapping that are not among `used`.
pub(super) fn warn_of_rest(settings: &Node, used: &[&str], problems: &mut Problems) {
    for (key, value) in settings.entries().filter(|(key, _)| !used.contains(key)) {
        problems.warn(value.place, "these settings are ignored:", quoted(key));
    }
}

/// Gives a host the address that its tool derives for it.
pub(super) fn set_ipv4(host: &mut Host, ip: Ipv4Addr, length: u8, gateway: Option<Ipv4Addr>) {
    let place = host.name.place;
    host.ips[0] = Some(place.holds(IpNet::new_assert(ip.into(), length)));
    host.gateways[0] = gateway.map(|gateway| place.holds(gateway.into())).or(host.gateways[0]);
}

impl Wiring {
    pub(super) fn connect(&mut self, ends: [End; 2], weight: Option<At<Weight>>) {
        let weight = weight.unwrap_or(ends[0].switch.place.holds(Weight::ONE));
        self.cables.push(Weighted::new(ends, [weight; 2]));
    }

    pub(super) fn into_draft(mut self, problems: &mut Problems) -> Draft {
        self.drop_loose_cables(problems);
        self.number_ports(|_, _| Ordering::Equal);
        let Self { switches, mut hosts, cables } = self;
        let indices: HashMap<_, _> = hosts.iter().map(|h| h.name.value.clone()).zip(0..).collect();
        let mut links = Vec::new();
        for cable in cables {
            let Weighted { ends: [a, b], weights, .. } = &cable;
            let (host, end) = match [a, b].map(|end| indices.get(&end.switch.value).copied()) {
                [None, None] => {
                    links.push(cable);
                    continue;
                }
                [Some(index), None] => (index, b),
                [None, Some(index)] => (index, a),
                [Some(_), Some(_)] => {
                    let what = "links between hosts are dropped, at";
                    problems.warn(a.switch.place, what, quoted(&a.switch.value));
                    continue;
                }
            };
            let host: &mut Host = &mut hosts[host];
            let name = quoted(&host.name.value);
            if host.at.is_some() {
                problems.warn(end.switch.place, "a host keeps only its first link:", name);
                continue;
            }
            if weights[0].value != Weight::ONE {
                problems.warn(weights[0].place, "the weight of a host's link is ignored:", name);
            }
            host.at = Some(End { switch: end.switch.clone(), port: end.port });
        }
        for Host { name, .. } in hosts.extract_if(.., |host| host.at.is_none()) {
            problems.warn(name.place, "hosts on no switch are dropped:", quoted(&name.value));
        }
        Draft { switches, hosts, links: weight::scale(links, problems), ..Draft::default() }
    }

    /// Drops the cables that do not join two known nodes.
    fn drop_loose_cables(&mut self, problems: &mut Problems) {
        let switches = self.switches.iter().map(|switch| &switch.name);
        let names = switches.chain(self.hosts.iter().map(|host| &host.name));
        let mut places = HashMap::new();
        for name in names.clone() {
            if let Some(first) = places.insert(&name.value, name.place) {
                problems.add(name.place.used_twice(&quoted(&name.value), first));
            }
        }
        self.cables.retain(|cable| {
            let ends @ [a, b] = cable.ends.each_ref().map(|end| &end.switch);
            if let Some(end) = ends.iter().find(|end| !places.contains_key(&end.value)) {
                if !problems.is_full() {
                    let hint = suggestion(&end.value, names.clone().map(|name| &*name.value));
                    let message = format!("unknown node {}", quoted(&end.value));
                    problems.add(end.place.problem(message, hint.unwrap_or("declare it".into())));
                }
                return false;
            }
            if a.value == b.value {
                problems.warn(a.place, "self-loops are dropped, at", quoted(&a.value));
            }
            a.value != b.value
        });
    }

    /// Gives each end without a port the lowest that no cable states. The cables take their turns
    /// in the order of `compare`, which gets the two names of each, and else in the file's order.
    pub(super) fn number_ports(&mut self, compare: impl Fn([&str; 2], [&str; 2]) -> Ordering) {
        let ends = self.cables.iter().flat_map(|cable| &cable.ends);
        let stated: HashSet<(String, Port)> =
            ends.filter_map(|end| Some((end.switch.value.clone(), end.port?))).collect();
        let mut cables: Vec<_> = self.cables.iter_mut().map(|cable| &mut cable.ends).collect();
        cables.sort_by(|a, b| compare(names(a), names(b)));

        let mut unused = HashMap::new();
        for End { switch, port } in cables.into_iter().flatten() {
            let ports = unused.entry(switch.value.clone()).or_insert_with(defaults::link_ports);
            let is_free = |&port: &Port| !stated.contains(&(switch.value.clone(), port));
            *port = port.or_else(|| ports.find(is_free));
        }
    }

    /// Removes the cables to a node that was added only so that they take up port numbers, as
    /// p4-utils' CPU bridge is.
    pub(super) fn unplug(&mut self, node: &str) {
        self.cables.retain(|cable| !names(&cable.ends).contains(&node));
    }
}

fn names(ends: &[End; 2]) -> [&str; 2] {
    ends.each_ref().map(|end| end.switch.value.as_str())
}
