//! The `p4app.json` of p4-utils. A link is `[a, b, {options}]`, where an option that ends in 1
//! is about `a` and one that ends in 2 about `b`.

pub(in crate::formats) mod generated;
mod strategy;

use std::collections::{HashMap, HashSet};

use super::natural;
use super::weight::Weight;
use super::wiring::{Wiring, warn_of_rest};
use crate::formats::collections::{by_family, named, optional};
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::{At, Draft, End, Host, Switch};
use crate::topology::problem::{Problem, Problems, quoted};

/// The bridge that p4-utils plugs in to each switch that has `cpu_port`.
const CPU_BRIDGE: &str = "sw-cpu";
const FIRST_GRPC_PORT: u16 = 9559;
/// The options about each end of a link. Only a generated file has the last.
const SIDES: [[&str; 4]; 2] =
    [["port1", "addr1", "params1", "ip1"], ["port2", "addr2", "params2", "ip2"]];

pub(in crate::formats) fn read(topology: &Node, problems: &mut Problems) -> Draft {
    let sections = ["hosts", "switches", "routers", "links", "default", "assignment_strategy"];
    warn_of_rest(topology, &sections, problems);
    let defaults = topology.get("default");
    defaults.inspect(|defaults| warn_of_rest(defaults, &["weight"], problems));
    let default_weight = optional(defaults.and_then(|all| all.get("weight")), Weight::of, problems);

    let switches = named(topology.get("switches"), switch, problems);
    let mut wiring = Wiring { switches, ..Wiring::default() };
    let p4_switches = wiring.switches.len();
    for router in named(topology.get("routers"), switch, problems) {
        problems.warn(router.name.place, "routers become switches:", quoted(&router.name.value));
        wiring.switches.push(router);
    }
    number_servers(&mut wiring.switches, p4_switches);
    wiring.hosts = named(topology.get("hosts"), host, problems);

    for (_, settings) in
        ["switches", "routers"].iter().filter_map(|key| topology.get(key)).flat_map(Node::entries)
    {
        warn_of_rest(settings, &["device_id", "grpc_port", "cpu_port"], problems);
    }
    for (_, settings) in topology.get("hosts").into_iter().flat_map(Node::entries) {
        warn_of_rest(settings, &["defaultRoute", "gw", "ip", "mac"], problems);
    }

    let mut unplugged = unplugged(&wiring.hosts);
    for link in topology.get("links").map_or(&[][..], Node::items) {
        let Some((names, options)) = problems.check(parts(link)) else { continue };
        let mut used = vec!["weight"];
        for (name, [port, mac, params, _]) in names.iter().zip(SIDES) {
            used.push(port);
            if unplugged.contains_key(&name.value) {
                used.extend([mac, params]);
                options
                    .and_then(|all| all.get(params))
                    .inspect(|params| warn_of_rest(params, &["ip"], problems));
            }
        }
        options.inspect(|options| warn_of_rest(options, &used, problems));
        let ends = plug(names, options, &mut wiring.hosts, &mut unplugged, problems);
        let weight = optional(options.and_then(|all| all.get("weight")), Weight::of, problems);
        wiring.connect(ends, weight.or(default_weight));
    }
    let switches = topology.get("switches").into_iter().flat_map(Node::entries);
    let has_cpu_port =
        |settings: &Node| settings.get("cpu_port").and_then(Node::text) == Some("true");
    let with_cpu_port: Vec<_> = switches.filter(|(_, settings)| has_cpu_port(settings)).collect();
    for (name, settings) in &with_cpu_port {
        let end = |name: &str| End { switch: settings.place.holds(name.into()), port: None };
        wiring.connect([end(name), end(CPU_BRIDGE)], None);
    }
    // p4-utils adds the links to that bridge as it adds the switches, before any other.
    let mut cables: Vec<_> = wiring
        .cables
        .iter()
        .map(|cable| cable.ends.each_ref().map(|end| end.switch.value.clone()))
        .collect();
    cables.rotate_right(with_cpu_port.len());
    wiring.number_ports(|a, b| a.map(natural::key).cmp(&b.map(natural::key)));
    if !with_cpu_port.is_empty() {
        wiring.unplug(CPU_BRIDGE);
    }
    let mut draft = wiring.into_draft(problems);
    strategy::apply(topology.get("assignment_strategy"), &cables, &mut draft, problems);
    draft
}

/// p4-utils gives its switches the lowest free device ids and gRPC ports, in the natural order of
/// their names. The first `p4_switches` of `switches` are numbered so; the rest are its routers,
/// which take the ids and ports that are left.
fn number_servers(switches: &mut [Switch], p4_switches: usize) {
    let ids: HashSet<_> = switches.iter().filter_map(|s| Some(s.device_id?.value)).collect();
    let addresses: HashSet<_> =
        switches.iter().filter_map(|s| Some(s.address.clone()?.value)).collect();
    let mut ids = (1..).filter(|id| !ids.contains(id));
    let mut addresses = (FIRST_GRPC_PORT..=u16::MAX)
        .map(|port| format!("127.0.0.1:{port}"))
        .filter(|address| !addresses.contains(address));

    let mut in_order: Vec<_> = switches.iter_mut().collect();
    in_order[..p4_switches]
        .sort_by(|a, b| natural::key(&a.name.value).cmp(&natural::key(&b.name.value)));
    for Switch { name, device_id, address, .. } in in_order {
        *device_id = device_id.or_else(|| Some(name.place.holds(ids.next()?)));
        *address = address.take().or_else(|| Some(name.place.holds(addresses.next()?)));
    }
}

/// A link's two nodes, and its options.
fn parts(link: &Node) -> Result<([At<String>; 2], Option<&Node>), Problem> {
    let (a, b, options) = match link.items() {
        [a, b] => (a, b, None),
        [a, b, options] if options.pairs().is_some() => (a, b, Some(options)),
        _ => return Err(link.is_not("a link", r#"write ["s1", "s2"] or ["s1", "s2", {...}]"#)),
    };
    Ok(([values::name(a)?, values::name(b)?], options))
}

fn switch(name: At<String>, settings: &Node, problems: &mut Problems) -> Switch {
    let server = |port: &Node| {
        let number = port.text().and_then(values::whole).filter(|n| (1..=65_535).contains(n));
        let number = number.ok_or_else(|| port.is_not("a TCP port", "they run from 1 to 65535"))?;
        Ok(port.place.holds(format!("127.0.0.1:{number}")))
    };
    Switch {
        address: optional(settings.get("grpc_port"), server, problems),
        device_id: optional(settings.get("device_id"), values::device_id, problems),
        ..Switch::named(name)
    }
}

fn host(name: At<String>, settings: &Node, problems: &mut Problems) -> Host {
    let via = |route: &Node| {
        let words = route.text().unwrap_or_default().split_whitespace();
        let address = words.skip_while(|&word| word != "via").nth(1);
        let wrong = || route.is_not("a route", "write it as \"via 10.0.1.254\"");
        values::gateway(&Node::scalar(route.place, address.ok_or_else(wrong)?, true))
    };
    // Older versions took the gateway's address alone.
    let gateways = match settings.get("defaultRoute") {
        None => by_family(settings.get("gw"), values::gateway, |ip| ip.is_ipv6(), problems),
        route => by_family(route, via, |ip| ip.is_ipv6(), problems),
    };
    Host {
        mac: optional(settings.get("mac"), values::mac, problems),
        // Unless told otherwise, p4-utils fills every host's ARP table.
        static_arp: Some(true),
        ips: by_family(settings.get("ip"), values::host_ip, |ip| ip.addr().is_ipv6(), problems),
        gateways,
        ..Host::new(name, None)
    }
}

/// The index of each host, by name. `plug` removes a host from this map at its first link.
fn unplugged(hosts: &[Host]) -> HashMap<String, usize> {
    hosts.iter().map(|host| host.name.value.clone()).zip(0..).collect()
}

/// A link's two ends. A host's addresses are on its first link, which takes it out of `unplugged`.
fn plug(
    [a, b]: [At<String>; 2],
    options: Option<&Node>,
    hosts: &mut [Host],
    unplugged: &mut HashMap<String, usize>,
    problems: &mut Problems,
) -> [End; 2] {
    let option = |key: &str| options?.get(key);
    [(a, SIDES[0]), (b, SIDES[1])].map(|(name, [port, mac, params, ip])| {
        let Some(index) = unplugged.remove(&name.value) else {
            return End { switch: name, port: optional(option(port), values::port, problems) };
        };
        let host = &mut hosts[index];
        host.mac = optional(option(mac), values::mac, problems).or(host.mac);
        if let Some(ip) = option(params).and_then(|params| params.get("ip")).or(option(ip)) {
            host.ips = by_family(Some(ip), values::host_ip, |ip| ip.addr().is_ipv6(), problems);
        }
        End { switch: name, port: None }
    })
}
