//! The sections of the format: switches, links, hosts and prefixes.
//!
//! A mistake in one value leaves the rest of its item in the draft where it can, so that it
//! does not cause a second message elsewhere.

use super::settings::{amount, flag};
use super::{domains, keys};
use crate::Cost;
use crate::formats::collections::{by_family, each, named, optional};
use crate::formats::load::Document;
use crate::formats::node::{Kind, Node};
use crate::formats::{tofino, values};
use crate::topology::draft::{At, Demand, Draft, End, Exit, Host, Link, Prefix, Switch};
use crate::topology::limits;
use crate::topology::problem::{Place, Problem, Problems};

pub(in crate::formats) fn topology(
    root: &Node,
    problems: &mut Problems,
) -> Result<Document, Problem> {
    // A later version may have any keys, so nothing else is said about such a file.
    root.get("version").map(values::version).transpose()?;
    let keys = keys::Topology::of(root, problems).unwrap_or_default();
    let keys::Topology { version, name, switches, links, hosts, prefixes, .. } = keys;
    optional(version, values::version, problems);
    let mtu = link_mtu(keys.mtu, problems);
    let mut network = Draft {
        name: optional(name, values::label, problems),
        switches: named(switches, switch, problems),
        links: each(links, link, problems),
        hosts: named(hosts, host, problems),
        prefixes: each(prefixes, prefix, problems),
        demands: each(keys.demands, demand, problems),
    };
    network.links.iter_mut().for_each(|link| link.mtu = link.mtu.or(mtu));
    Ok(Document { network, steering: super::settings::read(&keys, problems) })
}

pub(super) fn required<'a>(
    value: Option<&'a Node>,
    key: &str,
    owner: &Node,
) -> Result<&'a Node, Problem> {
    value.ok_or_else(|| owner.place.problem(format!("`{key}` is missing"), format!("add `{key}:`")))
}

fn switch(name: At<String>, settings: &Node, problems: &mut Problems) -> Switch {
    let keys::Switch {
        address,
        device_id,
        target,
        legacy,
        mac,
        icmp_source,
        position,
        r#as,
        pipeline,
        ports,
        cpu_port,
        agent_port,
    } = keys::Switch::of(settings, problems).unwrap_or_default();
    let is_legacy = optional(legacy, flag("`true` marks a router that is not ours"), problems);
    Switch {
        name,
        address: optional(address, values::server, problems),
        device_id: optional(device_id, values::device_id, problems),
        mac: optional(mac, values::mac, problems),
        icmp_sources: by_family(icmp_source, values::source_ip, |ip| ip.is_ipv6(), problems),
        position: optional(position, values::position, problems),
        as_number: optional(r#as, domains::as_number, problems),
        tofino: tofino::Keys { target, pipeline, ports, cpu_port, agent_port }.read(problems),
        legacy: legacy.filter(|_| is_legacy == Some(true)).map(|node| node.place),
    }
}

fn link(node: &Node, problems: &mut Problems) -> Option<Link> {
    let hint = "write [A, B], [A, B, WEIGHT] or {endpoints: [A, B], weight: WEIGHT}";
    let (ends, keys) = match (&node.kind, node.items()) {
        (Kind::Map(_), _) => {
            let keys = keys::Link::of(node, problems)?;
            let ends = problems.check(required(keys.endpoints, "endpoints", node))?;
            let two = ends.items().as_array().ok_or_else(|| ends.is_not("two endpoints", hint));
            (problems.check(two)?.each_ref(), keys)
        }
        (_, [a, b]) => ([a, b], keys::Link::default()),
        (_, [a, b, weight]) => ([a, b], keys::Link { weight: Some(weight), ..Default::default() }),
        _ => return problems.check(Err(node.is_not("a link", hint))),
    };
    let weights = optional(keys.weight, values::weights, problems).unwrap_or([Cost(1); 2]);
    let risk_groups =
        each(keys.srlg, |group, problems| problems.check(values::label(group)), problems);
    let emulation = super::emulation::read(&keys, problems);
    let (terms, unknown_to) = (domains::terms(&keys, problems), names(keys.unknown_to, problems));
    let mtu = link_mtu(keys.mtu, problems);
    let capacity = optional(keys.capacity, values::capacities, problems);
    let has_bfd = bfd(keys.bfd, problems).is_some();
    let [a, b] = ends.map(|end| problems.check(values::endpoint(end)));
    let ends = [a?, b?];
    Some(Link { ends, weights, risk_groups, capacity, emulation, mtu, terms, unknown_to, has_bfd })
}

/// Where a link or a host asks for BFD echo, if it does.
fn bfd(node: Option<&Node>, problems: &mut Problems) -> Option<Place> {
    let is_wanted = optional(node, flag("`true` watches a neighbour with BFD echo"), problems)?;
    node.filter(|_| is_wanted).map(|node| node.place)
}

fn demand(node: &Node, problems: &mut Problems) -> Option<Demand> {
    let [from, to, rate] = node.items() else {
        return problems.check(Err(node.is_not("a demand", "write [FROM, TO, RATE]")));
    };
    let [from, to] = [from, to].map(|name| problems.check(values::name(name)));
    let rate = problems.check(values::rate(rate));
    Some(Demand { ends: [from?, to?], rate: rate? })
}

fn link_mtu(node: Option<&Node>, problems: &mut Problems) -> Option<u16> {
    optional(node, amount("a link's MTU", limits::LINK_MTUS, "bytes"), problems)
}

fn names(list: Option<&Node>, problems: &mut Problems) -> Vec<At<String>> {
    each(list, |name, problems| problems.check(values::name(name)), problems)
}

fn host(name: At<String>, settings: &Node, problems: &mut Problems) -> Host {
    let Some(keys) = keys::Host::of(settings, problems) else { return Host::new(name, None) };
    let keys::Host { switch, port, vlan, linux_port, ip, gateway, mac, static_arp, mtu, .. } = keys;
    let port = optional(port, values::port, problems);
    let switch = problems.check(required(switch, "switch", settings).and_then(values::name));
    Host {
        name,
        at: switch.map(|switch| End { switch, port }),
        mac: optional(mac, values::mac, problems),
        vlan: optional(vlan, values::vlan, problems),
        linux_port: optional(
            linux_port,
            |node| Ok(node.place.holds(values::port(node)?)),
            problems,
        ),
        static_arp: optional(static_arp, flag("`true` lets it send to any MAC address"), problems),
        bfd: bfd(keys.bfd, problems),
        mtu: optional(mtu, amount("a host's MTU", limits::HOST_MTUS, "bytes"), problems),
        ips: by_family(ip, values::host_ip, |ip| ip.addr().is_ipv6(), problems),
        gateways: by_family(gateway, values::gateway, |ip| ip.is_ipv6(), problems),
    }
}

fn prefix(node: &Node, problems: &mut Problems) -> Option<Prefix> {
    let keys::Prefix { prefix, via, backup } = keys::Prefix::of(node, problems)?;
    let prefix = problems.check(required(prefix, "prefix", node).and_then(values::prefix));
    let via = problems.check(required(via.filter(|via| !via.items().is_empty()), "via", node));
    let mut all = exits(via, problems);
    all.extend(exits(backup, problems).into_iter().map(|exit| Exit { is_backup: true, ..exit }));
    Some(Prefix { prefix: prefix?, exits: all })
}

/// A host, a list of hosts, or a mapping from hosts to their metrics.
fn exits(node: Option<&Node>, problems: &mut Problems) -> Vec<Exit> {
    let Some(pairs) = node.and_then(Node::pairs) else {
        return names(node, problems).into_iter().map(Exit::plain).collect();
    };
    let with_metric = |(host, metric): &(Node, Node)| {
        let (host, metric) = (problems.check(values::name(host)), values::metric(metric));
        Some(Exit { metric: problems.check(metric)?, ..Exit::plain(host?) })
    };
    pairs.iter().filter_map(with_metric).collect()
}
