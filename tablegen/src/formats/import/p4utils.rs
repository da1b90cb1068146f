//! The `p4app.json` of p4-utils. A link is `[a, b, {options}]`, where an option that ends in 1
//! is about `a` and one that ends in 2 about `b`.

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

pub(in crate::formats) fn read(topology: &Node, problems: &mut Problems) -> Draft {
    let sections = ["hosts", "switches", "routers", "links", "default", "assignment_strategy"];
    warn_of_rest(topology, &sections, problems);
    if let Some(strategy) = topology.get("assignment_strategy") {
        let what = "hosts that state no address get a default one, not that of the strategy";
        problems.warn(strategy.place, what, quoted(strategy.text().unwrap_or_default()));
    }
    let defaults = topology.get("default");
    defaults.inspect(|defaults| warn_of_rest(defaults, &["weight"], problems));
    let default_weight = optional(defaults.and_then(|all| all.get("weight")), weight, problems);

    let mut wiring = Wiring::default();
    wiring.switches = named(topology.get("switches"), switch, problems);
    let p4_switches = wiring.switches.len();
    for router in named(topology.get("routers"), switch, problems) {
        problems.warn(router.name.place, "routers become switches:", quoted(&router.name.value));
        wiring.switches.push(router);
    }
    number_servers(&mut wiring.switches, p4_switches);
    wiring.hosts = named(topology.get("hosts"), host, problems);

    // A host's addresses are on its first link, which takes it out of here.
    let mut unplugged: HashMap<String, usize> =
        wiring.hosts.iter().map(|host| host.name.value.clone()).zip(0..).collect();
    for link in topology.get("links").map_or(&[][..], Node::items) {
        let Some((names, options)) = problems.check(parts(link)) else { continue };
        let option = |key: &str| options?.get(key);
        let mut used = vec!["weight"];
        let [a, b] = names;
        let sides = [(a, ["port1", "addr1", "params1"]), (b, ["port2", "addr2", "params2"])];
        let ends = sides.map(|(name, [port, mac, params])| {
            used.push(port);
            let Some(index) = unplugged.remove(&name.value) else {
                return End { switch: name, port: optional(option(port), values::port, problems) };
            };
            used.extend([mac, params]);
            address(&mut wiring.hosts[index], option(mac), option(params), problems);
            End { switch: name, port: None }
        });
        options.inspect(|options| warn_of_rest(options, &used, problems));
        let weight = optional(option("weight"), weight, problems);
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
    wiring.number_ports(|a, b| a.map(natural::key).cmp(&b.map(natural::key)));
    if !with_cpu_port.is_empty() {
        wiring.unplug(CPU_BRIDGE);
    }
    wiring.into_draft(problems)
}

/// p4-utils gives its switches the lowest free device ids and gRPC ports, in the natural order of
/// their names. The first `p4_switches` are those; the routers after them take what is left.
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

fn weight(node: &Node) -> Result<At<Weight>, Problem> {
    Weight::read(node.text().unwrap_or_default(), node.place)
}

fn switch(name: At<String>, settings: &Node, problems: &mut Problems) -> Switch {
    warn_of_rest(settings, &["device_id", "grpc_port", "cpu_port"], problems);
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
    warn_of_rest(settings, &["defaultRoute", "ip", "mac"], problems);
    let via = |route: &Node| {
        let words = route.text().unwrap_or_default().split_whitespace();
        let address = words.skip_while(|&word| word != "via").nth(1);
        let wrong = || route.is_not("a route", "write it as \"via 10.0.1.254\"");
        values::gateway(&Node::scalar(route.place, address.ok_or_else(wrong)?, true))
    };
    Host {
        mac: optional(settings.get("mac"), values::mac, problems),
        // Unless told otherwise, p4-utils fills every host's ARP table.
        static_arp: Some(true),
        ips: by_family(settings.get("ip"), values::host_ip, |ip| ip.addr().is_ipv6(), problems),
        gateways: by_family(settings.get("defaultRoute"), via, |ip| ip.is_ipv6(), problems),
        ..Host::new(name, None)
    }
}

/// Gives a host the addresses that its link states.
fn address(host: &mut Host, mac: Option<&Node>, params: Option<&Node>, problems: &mut Problems) {
    host.mac = optional(mac, values::mac, problems).or(host.mac);
    params.inspect(|params| warn_of_rest(params, &["ip"], problems));
    if let Some(ip) = params.and_then(|params| params.get("ip")) {
        host.ips = by_family(Some(ip), values::host_ip, |ip| ip.addr().is_ipv6(), problems);
    }
}
