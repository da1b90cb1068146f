//! The network as `lab/description.py` reads it.

use std::collections::HashSet;
use std::net::{Ipv4Addr, SocketAddr};
use std::path::Path;

use serde_json::{Value, json};
use tablegen::{Scheme, Switch, Topology, compile};

use crate::tools::{self, BMV2};
use crate::{Options, SwitchKind, legacy};

const FIRST_SPARE_PORT: u16 = 9559;

pub(crate) struct Paths<'a> {
    pub(crate) program: &'a Path,
    pub(crate) topology: &'a Path,
    pub(crate) logs: &'a Path,
}

/// Gives each switch a loopback port of its own, so that a lab made from a real testbed's file
/// never writes to the testbed. A loopback address whose port no earlier switch has is kept.
pub(crate) fn move_to_loopback(topology: &mut Topology) -> Vec<SocketAddr> {
    let mut taken = HashSet::new();
    let keep = |(_, switch): (_, &Switch)| {
        let address: SocketAddr =
            switch.address.replace("localhost:", "127.0.0.1:").parse().ok()?;
        (address.ip().is_loopback() && taken.insert(address.port())).then_some(address)
    };
    let kept: Vec<_> = topology.switches().map(keep).collect();

    let mut spare = (FIRST_SPARE_PORT..=u16::MAX).filter(|port| !taken.contains(port));
    let mut next = || (Ipv4Addr::LOCALHOST, spare.next().expect("ports outnumber switches")).into();
    let servers: Vec<_> = kept.into_iter().map(|kept| kept.unwrap_or_else(&mut next)).collect();

    let ids: Vec<_> = topology.switches().map(|(id, _)| id).collect();
    ids.into_iter().for_each(|id| topology.set_address(id, servers[id.index()]));
    servers
}

pub(crate) fn describe(
    topology: &Topology,
    servers: &[SocketAddr],
    paths: &Paths,
    kind: SwitchKind,
    options: &Options,
) -> String {
    let routes = topology.has_legacy_routers().then(|| compile(topology, Scheme::None));
    let switches = topology.switches().zip(servers).map(|((id, switch), server)| {
        let (id_flag, cpu_port) = (format!("--device-id {}", switch.device_id), p4src::CPU_PORT);
        let flags = match kind {
            SwitchKind::Builtin | SwitchKind::Xdp => {
                format!("{id_flag} --grpc-server-addr {server}")
            }
            SwitchKind::Bmv2 => format!(
                "{id_flag} --no-p4 --log-console --log-level warn \
                 -- --grpc-server-addr {server} --cpu-port {cpu_port}"
            ),
        };
        let own_routes = routes.as_ref().filter(|_| switch.is_legacy);
        json!({
            "name": switch.name,
            "file_stem": topology.file_stem(id),
            "ip": server.ip(),
            "tcp_port": server.port(),
            "legacy": own_routes.map(|routes| legacy::describe(topology, routes, id)),
            "flags": flags.split(' ').collect::<Vec<_>>(),
        })
    });
    let hosts = topology.hosts().iter().map(|host| {
        json!({
            "name": host.name,
            "switch": host.at.switch.index(),
            "port": host.at.port.0,
            "mac": host.mac.to_string(),
            "mtu": host.mtu(),
            "ips": host.addresses.map(|address| address.ip.to_string()),
            "gateways": host.addresses.map(|address| address.gateway),
        })
    });
    let links = topology.links().map(|(_, link)| {
        json!({
            "switches": link.ends.map(|end| end.switch.index()),
            "ports": link.ends.map(|end| end.port.0),
            "weights": link.weights.map(|weight| weight.0),
            "rate": link.emulation.rate,
            "delay_us": link.emulation.delay.map_or(0, |delay| delay.as_micros() as u64),
            "loss_ppm": link.emulation.loss_ppm.unwrap_or(0),
            "mtu": link.mtu,
            "risk_groups": link.risk_groups,
        })
    });
    let agent_flags = [&["--timestamps".into()], &options.agent_flags[..]].concat();
    let description = json!({
        "program": paths.program.to_string_lossy(),
        "switch_command": match kind {
            SwitchKind::Bmv2 => json!([BMV2]),
            SwitchKind::Builtin => json!([paths.program.to_string_lossy(), "softswitch"]),
            SwitchKind::Xdp => json!([paths.program.to_string_lossy(), "softswitch", "--xdp", "--xdp-mode", "generic"]),
        },
        "switch_options": match kind {
            SwitchKind::Bmv2 => tools::optional_bmv2_flags(),
            SwitchKind::Builtin | SwitchKind::Xdp => Vec::new(),
        },
        "topology": paths.topology.to_string_lossy(),
        "logs": paths.logs.to_string_lossy(),
        "script": options.script.as_ref().map(|path| path.to_string_lossy()),
        "pcap": options.pcap,
        "serve_flags": options.serve_flags,
        "push_flags": options.push_flags,
        "agent_flags": agent_flags,
        "agent_port": p4src::AGENT_PORT,
        "signal_ether_type": p4src::SIGNAL_ETHER_TYPE,
        "switches": switches.collect::<Value>(),
        "hosts": hosts.collect::<Value>(),
        "links": links.collect::<Value>(),
    });
    description.to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_switch_of_a_lab_keeps_a_remote_or_a_shared_address() {
        let text = b"switches:
            real: {address: 'tofino.example:9559'}
            first: {address: 'localhost:9559'}
            second: {address: '127.0.0.1:9559'}
            everywhere: {address: '0.0.0.0:7000'}
            six: {address: '[::1]:9561'}";
        let mut topology = Topology::parse("testbed", text).unwrap();
        move_to_loopback(&mut topology);
        let addresses: Vec<_> = topology.switches().map(|(_, switch)| &switch.address).collect();
        let expected =
            ["127.0.0.1:9560", "127.0.0.1:9559", "127.0.0.1:9562", "127.0.0.1:9563", "[::1]:9561"];
        assert_eq!(addresses, expected);
    }
}
