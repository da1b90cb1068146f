//! The network as the runner of p4lang/tutorials builds it.

use std::net::Ipv4Addr;

use serde_json::{Map, Value, json};
use tablegen::{End, Host, Topology};

use super::files::runtime_file;

/// Marks the files that a later `compile --out` may replace.
pub(super) const GENERATOR: &str = "p4reroute compile --out";
const FIRST_GRPC_PORT: u16 = 50051;

/// The name and the text of each file.
pub(super) fn files(topology: &Topology) -> [(&'static str, String); 2] {
    let switches = numbers('s', topology.switches().map(|(_, switch)| &switch.name));
    let hosts = numbers('h', topology.hosts().iter().map(|host| &host.name));
    [
        ("topology.json", format!("{:#}\n", topology_json(topology, &switches, &hosts))),
        ("runner-topology.yaml", format!("# {GENERATOR}\n{}", with_servers(topology, &switches))),
    ]
}

/// The N of each node's name in Mininet, `sN` or `hN`. The runner tells hosts from switches by the
/// first letter, and Mininet wants a number in a switch's name. Names of that form stay; unless
/// all have it, the nodes are numbered in the topology's order.
fn numbers<'a>(letter: char, names: impl ExactSizeIterator<Item = &'a String>) -> Vec<usize> {
    let count = names.len();
    let number = |name: &String| {
        let number: u16 = name.strip_prefix(letter)?.parse().ok()?;
        (*name == format!("{letter}{number}")).then_some(number.into())
    };
    names.map(number).collect::<Option<_>>().unwrap_or_else(|| (1..=count).collect())
}

fn topology_json(topology: &Topology, switches: &[usize], hosts: &[usize]) -> Value {
    let port = |end: End| format!("s{}-p{}", switches[end.switch.index()], end.port);
    let hosts = || topology.hosts().iter().zip(hosts.iter().map(|number| format!("h{number}")));
    let switch = |((id, _), number)| {
        let runtime_json = runtime_file(topology, id);
        (format!("s{number}"), json!({"runtime_json": runtime_json, "cpu_port": p4src::CPU_PORT}))
    };
    let host_links = hosts().map(|(host, name)| [name, port(host.at)]);
    let switch_links = topology.links().map(|(_, link)| link.ends.map(port));
    json!({
        "generator": GENERATOR,
        "hosts": hosts().map(|(host, name)| (name, host_json(host))).collect::<Map<_, _>>(),
        "switches": topology.switches().zip(switches).map(switch).collect::<Map<_, _>>(),
        "links": host_links.chain(switch_links).collect::<Vec<_>>(),
    })
}

fn host_json(host: &Host) -> Value {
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

/// The topology for `push` and `serve`. The runner counts gRPC ports from 50051 and device ids
/// from 0, in the order of the switches' numbers.
fn with_servers(topology: &Topology, switches: &[usize]) -> String {
    let mut ids: Vec<_> = topology.switches().map(|(id, _)| id).collect();
    ids.sort_by_key(|id| switches[id.index()]);
    let mut topology = topology.clone();
    topology.forget_hardware();
    for (id, port) in ids.into_iter().zip(FIRST_GRPC_PORT..=u16::MAX) {
        topology.set_address(id, (Ipv4Addr::LOCALHOST, port).into());
        topology.set_device_id(id, (port - FIRST_GRPC_PORT).into());
    }
    topology.to_yaml()
}
