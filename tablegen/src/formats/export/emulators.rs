//! The network as an emulator builds it, with its hosts.
//!
//! Emulators put names into shell commands, interface names and templates. So a name is written
//! only if it is plain; otherwise the nodes are `s1`, `s2` and `h1`, `h2`.

use std::collections::HashSet;

use serde_json::{Map, Value, json};

use crate::formats::import::containerlab::ROLE;
use crate::topology::{End, Host, Topology};

/// Linux allows an interface 15 bytes, and Mininet's are named like `NODE-eth500`.
const MININET_NAME_BYTES: usize = 8;
const CONTAINER_NAME_BYTES: usize = 40;

struct Names {
    switches: Vec<String>,
    hosts: Vec<String>,
}

impl Names {
    fn own(topology: &Topology) -> Self {
        Self {
            switches: topology.switches.iter().map(|switch| switch.name.clone()).collect(),
            hosts: topology.hosts.iter().map(|host| host.name.clone()).collect(),
        }
    }

    fn numbered(topology: &Topology) -> Self {
        let Self { switches, hosts } = Self::own(topology);
        Self { switches: numbered('s', switches), hosts: numbered('h', hosts) }
    }

    fn plain(topology: &Topology, max_bytes: usize) -> Self {
        let (own, mut seen) = (Self::own(topology), HashSet::new());
        let is_fit = |name: &String| is_plain(name, max_bytes) && seen.insert(name.to_lowercase());
        if own.switches.iter().chain(&own.hosts).all(is_fit) {
            own
        } else {
            Self::numbered(topology)
        }
    }

    fn switch(&self, end: End) -> &str {
        &self.switches[end.switch.index()]
    }
}

fn is_plain(name: &str, max_bytes: usize) -> bool {
    name.len() <= max_bytes
        && name.starts_with(|c: char| c.is_ascii_alphabetic())
        && name.chars().all(|c| c.is_ascii_alphanumeric() || matches!(c, '-' | '_'))
        && !["host", "mgmt-net", "macvlan", "sw-cpu"].contains(&name)
}

/// Names of the form `sN` or `hN` stay; unless all have it, the nodes are numbered in order.
fn numbered(letter: char, names: Vec<String>) -> Vec<String> {
    let has_form = |name: &String| {
        let number = name.strip_prefix(letter).and_then(|number| number.parse::<u16>().ok());
        number.is_some_and(|number| *name == format!("{letter}{number}"))
    };
    if names.iter().all(has_form) {
        names
    } else {
        (1..=names.len()).map(|n| format!("{letter}{n}")).collect()
    }
}

/// The tutorials' runner tells hosts from switches by the first letter, and Mininet wants a number
/// in a switch's name.
pub(super) fn tutorials(topology: &Topology) -> String {
    let names = Names::numbered(topology);
    let port = |end: End| format!("{}-p{}", names.switch(end), end.port);
    let hosts = || topology.hosts.iter().zip(names.hosts.iter().cloned());
    let host_links = hosts().map(|(host, name)| [name, port(host.at)]);
    let switch_links = topology.links.iter().map(|link| link.ends.map(port));
    let file = json!({
        "hosts": hosts().map(|(host, name)| (name, tutorial_host(host))).collect::<Map<_, _>>(),
        "switches": names.switches.iter().map(|name| (name.clone(), json!({}))).collect::<Map<_, _>>(),
        "links": host_links.chain(switch_links).collect::<Vec<_>>(),
    });
    format!("{file:#}\n")
}

fn tutorial_host(host: &Host) -> Value {
    let [v4, v6] = host.addresses;
    let commands = [
        format!("ip route add default via {} dev eth0 onlink", v4.gateway),
        // The runner turns IPv6 off.
        "sysctl -qw net.ipv6.conf.eth0.accept_dad=0 net.ipv6.conf.eth0.disable_ipv6=0".into(),
        format!("ip -6 address add {} dev eth0 nodad", v6.ip),
        format!("ip -6 route add default via {} dev eth0 onlink", v6.gateway),
    ];
    json!({"ip": v4.ip.to_string(), "mac": host.mac.to_string(), "commands": commands})
}

pub(super) fn p4app(topology: &Topology) -> String {
    let names = Names::plain(topology, MININET_NAME_BYTES);
    let hosts = || topology.hosts.iter().zip(&names.hosts);
    let host_links = hosts().map(|(host, name)| {
        let (ip, mac) = (host.addresses[0].ip.to_string(), host.mac.to_string());
        let options = json!({"port2": host.at.port.0, "addr1": mac, "params1": {"ip": ip}});
        json!([name, names.switch(host.at), options])
    });
    let switch_links = topology.links.iter().map(|link| {
        let [a, b] = link.ends;
        let options = json!({"port1": a.port.0, "port2": b.port.0, "weight": link.weights[0].0});
        json!([names.switch(a), names.switch(b), options])
    });
    let route = |host: &Host| json!({"defaultRoute": format!("via {}", host.addresses[0].gateway)});
    let servers = servers(topology).unwrap_or_else(|| vec![json!({}); names.switches.len()]);
    let file = json!({
        "p4_src": "any.p4",
        "cli": true,
        "switch_node": {"module_name": "p4utils.mininetlib.node", "object_name": "P4RuntimeSwitch"},
        "compiler_module": {"options": {"p4rt": true}},
        "topology": {
            "links": host_links.chain(switch_links).collect::<Vec<_>>(),
            "hosts": hosts().map(|(host, name)| (name.clone(), route(host))).collect::<Map<_, _>>(),
            "switches": names.switches.iter().cloned().zip(servers).collect::<Map<_, _>>(),
        },
    });
    format!("{file:#}\n")
}

/// Each switch's gRPC port and device id. `None` unless all are on 127.0.0.1 and no two share a
/// port or an id.
fn servers(topology: &Topology) -> Option<Vec<Value>> {
    let (mut ports, mut ids) = (HashSet::new(), HashSet::new());
    let servers = topology.switches.iter().map(|switch| {
        let port: u16 = switch.address.strip_prefix("127.0.0.1:")?.parse().ok()?;
        let is_own = ports.insert(port) && ids.insert(switch.device_id);
        is_own.then(|| json!({"grpc_port": port, "device_id": switch.device_id}))
    });
    servers.collect()
}

pub(super) fn containerlab(topology: &Topology) -> String {
    let names = Names::plain(topology, CONTAINER_NAME_BYTES);
    let name = topology.name().filter(|name| is_plain(name, CONTAINER_NAME_BYTES));
    let mut lines = vec![
        format!("name: \"{}\"", name.unwrap_or("p4reroute")),
        "topology:".into(),
        "  defaults: {kind: linux, image: p4lang/behavioral-model}".into(),
        "  nodes:".into(),
    ];
    lines.extend(names.switches.iter().map(|name| format!("    \"{name}\": {{}}")));
    for (host, name) in topology.hosts.iter().zip(&names.hosts) {
        lines.push(format!("    \"{name}\":\n      image: alpine\n      labels: {{{ROLE}: host}}"));
        lines.push(format!("      exec:\n        - ip link set eth1 address {}", host.mac));
        for (address, family) in host.addresses.iter().zip(["-4", "-6"]) {
            let (ip, gateway) = (address.ip, address.gateway);
            lines.push(format!("        - ip {family} address add {ip} dev eth1"));
            lines.push(format!(
                "        - ip {family} route replace default via {gateway} dev eth1 onlink"
            ));
        }
    }
    lines.push("  links:".into());
    let interface = |end: End| format!("{}:eth{}", names.switch(end), end.port);
    let hosts = topology.hosts.iter().zip(&names.hosts);
    let host_links = hosts.map(|(host, name)| [format!("{name}:eth1"), interface(host.at)]);
    let links = topology.links.iter().map(|link| link.ends.map(interface)).chain(host_links);
    lines.extend(links.map(|[a, b]| format!("    - endpoints: [\"{a}\", \"{b}\"]")));
    lines.join("\n") + "\n"
}
