//! The sections of the format: switches, links, hosts and prefixes.
//!
//! A mistake in one value leaves the rest of its item in the draft where it can, so that it
//! does not cause a second message elsewhere.

use std::collections::HashMap;

use super::node::{Kind, Node};
use super::values;
use crate::Cost;
use crate::topology::draft::{At, Draft, End, Host, Link, Prefix, Switch};
use crate::topology::problem::{Problem, Problems, quoted};

pub(super) fn topology(root: &Node, problems: &mut Problems) -> Option<Draft> {
    let keys = ["name", "scheme", "switches", "links", "hosts", "prefixes"];
    let [name, scheme, switches, links, hosts, prefixes] = root.fields(keys, problems)?;
    Some(Draft {
        name: optional(name, values::label, problems),
        scheme: optional(scheme, values::scheme, problems),
        switches: named(switches, switch, problems),
        links: each(links, link, problems),
        hosts: named(hosts, host, problems),
        prefixes: each(prefixes, prefix, problems),
    })
}

fn optional<T>(
    node: Option<&Node>,
    read: fn(&Node) -> Result<T, Problem>,
    problems: &mut Problems,
) -> Option<T> {
    problems.check(read(node?))
}

fn required<'a>(value: Option<&'a Node>, key: &str, owner: &Node) -> Result<&'a Node, Problem> {
    value.ok_or_else(|| owner.place.problem(format!("`{key}` is missing"), format!("add `{key}:`")))
}

fn each<T>(
    list: Option<&Node>,
    read: fn(&Node, &mut Problems) -> Option<T>,
    problems: &mut Problems,
) -> Vec<T> {
    list.map_or(&[][..], Node::items).iter().filter_map(|item| read(item, problems)).collect()
}

/// A section of named things: a mapping from names to their settings, or just a list of names.
fn named<T>(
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
            let message = format!("{} is used twice: here and at {first}", quoted(&name.value));
            problems.add(name.place.problem(message, "rename or remove one of them"));
        } else {
            things.push(read(name, settings, problems));
        }
    }
    things
}

fn switch(name: At<String>, settings: &Node, problems: &mut Problems) -> Switch {
    let keys = ["address", "device_id", "target", "mac"];
    let [address, device_id, target, mac] = settings.fields(keys, problems).unwrap_or_default();
    optional(target, values::target, problems);
    Switch {
        name,
        address: optional(address, values::server, problems),
        device_id: optional(device_id, values::device_id, problems),
        mac: optional(mac, values::mac, problems),
    }
}

fn link(node: &Node, problems: &mut Problems) -> Option<Link> {
    let hint = "write [A, B], [A, B, WEIGHT] or {endpoints: [A, B], weight: WEIGHT}";
    let (ends, weight, groups) = match (&node.kind, node.items()) {
        (Kind::Map(_), _) => {
            let [ends, weight, groups] = node.fields(["endpoints", "weight", "srlg"], problems)?;
            let ends = problems.check(required(ends, "endpoints", node))?;
            let two = ends.items().as_array().ok_or_else(|| ends.is_not("two endpoints", hint));
            (problems.check(two)?.each_ref(), weight, groups)
        }
        (_, [a, b]) => ([a, b], None, None),
        (_, [a, b, weight]) => ([a, b], Some(weight), None),
        _ => return problems.check(Err(node.is_not("a link", hint))),
    };
    let weights = optional(weight, values::weights, problems).unwrap_or([Cost(1); 2]);
    let risk_groups =
        each(groups, |group, problems| problems.check(values::label(group)), problems);
    let [a, b] = ends.map(|end| problems.check(values::endpoint(end)));
    Some(Link { ends: [a?, b?], weights, risk_groups })
}

fn host(name: At<String>, settings: &Node, problems: &mut Problems) -> Host {
    let keys = ["switch", "port", "ip", "gateway", "mac"];
    let Some([switch, port, ips, gateways, mac]) = settings.fields(keys, problems) else {
        return Host::new(name, None);
    };
    let port = optional(port, values::port, problems);
    let switch = problems.check(required(switch, "switch", settings).and_then(values::name));
    Host {
        name,
        at: switch.map(|switch| End { switch, port }),
        mac: optional(mac, values::mac, problems),
        ips: by_family(ips, values::host_ip, |ip| ip.addr().is_ipv6(), problems),
        gateways: by_family(gateways, values::gateway, |ip| ip.is_ipv6(), problems),
    }
}

/// One address, or a list with one of each family.
fn by_family<T>(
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

fn prefix(node: &Node, problems: &mut Problems) -> Option<Prefix> {
    let [prefix, via] = node.fields(["prefix", "via"], problems)?;
    let prefix = problems.check(required(prefix, "prefix", node).and_then(values::prefix));
    let via = problems.check(required(via, "via", node).and_then(|via| match via.items() {
        [host] => values::name(host),
        _ => Err(via.is_not("one host", "a prefix cannot have several exits")),
    }));
    Some(Prefix { prefix: prefix?, via: via? })
}
