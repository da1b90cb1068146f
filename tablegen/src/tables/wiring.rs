//! The entries that follow from the wiring and the addresses alone, whatever the scheme.

use std::collections::BTreeMap;

use ipnet::IpNet;

use super::{edge_ports, router, watching};
use crate::dataplane::PortTables;
use crate::dataplane::exits::ExitPort;
use crate::dataplane::gateway::Gateway;
use crate::dataplane::ports::{Neighbor, PortRole, Role};
use crate::{End, Port, Tables, Topology};

pub(crate) fn tables(topology: &Topology, scheme_name: &'static str) -> Tables {
    let hosts = topology.hosts();
    let (mut roles, mut neighbors) = (Vec::new(), Vec::new());
    let mut open = |at: End, role, destination| {
        roles.push(PortRole { at, role });
        neighbors.push(Neighbor { at, source: topology.switch(at.switch).mac, destination });
    };
    let is_legacy = |switch| topology.switch(switch).is_legacy;
    for hop in topology.switch_ids().flat_map(|switch| topology.hops(switch)) {
        let is_ours = !is_legacy(hop.from.switch) && !is_legacy(hop.to.switch);
        let role = if is_ours { Role::Core } else { Role::Edge };
        open(hop.from, role, topology.switch(hop.to.switch).mac);
    }
    for host in hosts {
        open(host.at, Role::Edge, host.mac);
    }
    let linux_ends =
        hosts.iter().filter_map(|host| Some(End { port: host.linux_port?, ..host.at }));
    roles.extend(linux_ends.map(|at| PortRole { at, role: Role::Edge }));

    let own = hosts.iter().flat_map(|host| host.routes().map(|prefix| (prefix, host.at)));
    let shared =
        topology.shared_prefixes().map(|(prefix, switch)| (prefix, End { switch, port: Port(0) }));
    let mut prefixes: BTreeMap<_, _> = own.chain(shared).collect();
    router::add_routes(topology, &mut prefixes);

    let gateways = [0, 1].map(|family| gateways(topology, family).into());
    Tables {
        scheme_name,
        depth: None,
        switches: topology.switches().len(),
        numbering: topology.numbering().clone(),
        legacy_routers: topology.switch_ids().filter(|&switch| is_legacy(switch)).collect(),
        ports: PortTables {
            roles: roles.into(),
            neighbors: neighbors.into(),
            gateways,
            router: router::tables(topology, &prefixes),
            edge: edge_ports::tables(topology),
            watch: watching::tables(topology),
            exits: topology.exit_ports().map(|at| ExitPort { at }).collect::<Vec<_>>().into(),
            ..PortTables::default()
        },
        prefixes,
        destinations: Vec::new(),
        overlong: Vec::new(),
        recompile_state: Default::default(),
    }
}

/// The ARP and NDP answers for one address family. A switch answers for its host's gateway. Where
/// hosts share a subnet they ask for each other directly, so there it is a proxy for the whole
/// subnet, except the host that is asking. To a legacy router it answers for the address that the
/// router has as its next hop.
fn gateways(topology: &Topology, family: usize) -> Vec<Gateway> {
    let mut ips: Vec<_> =
        topology.hosts().iter().map(|host| host.addresses[family].ip.addr()).collect();
    ips.sort_unstable();
    let is_shared = |subnet: IpNet| {
        let first = ips.partition_point(|&ip| ip < subnet.network());
        ips.get(first + 1).is_some_and(|second| subnet.contains(second))
    };

    let mut rows = Vec::new();
    for host in topology.hosts() {
        let (address, mac) = (host.addresses[family], topology.switch(host.at.switch).mac);
        let mut answer = |target, answer| rows.push(Gateway { at: host.at, target, answer });
        answer(address.gateway.into(), Some(mac));
        if is_shared(address.ip) {
            answer(address.ip.trunc(), Some(mac));
            answer(address.ip.addr().into(), None);
        }
    }
    for (id, switch) in topology.programmable_switches() {
        let to_legacy =
            topology.hops(id).iter().filter(|hop| topology.switch(hop.to.switch).is_legacy);
        let target = topology.numbering().next_hop_addresses(id)[family].into();
        let answer = Some(switch.mac);
        rows.extend(to_legacy.map(|hop| Gateway { at: hop.from, target, answer }));
    }
    rows
}
