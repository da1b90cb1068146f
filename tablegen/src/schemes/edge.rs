//! The entries that follow from the wiring and the addresses alone, whatever the scheme.

use ipnet::IpNet;

use crate::tables::SwitchTables;
use crate::tables::gateway::Gateway;
use crate::tables::ports::{Neighbor, PortRole, Role};
use crate::tables::routing::Prefix;
use crate::{End, Host, Mac, Tables, Topology};

pub(super) fn tables(topology: &Topology) -> Tables {
    let hosts = topology.hosts();
    let prefixes =
        hosts.iter().flat_map(|host| host.routes().map(|prefix| Prefix { prefix, exit: host.at }));
    let switches = vec![SwitchTables::default(); topology.switches().len()];
    let mut tables = Tables { prefixes: prefixes.collect(), switches };

    let mut open = |End { switch, port }, role, destination| {
        let source = topology.switch(switch).mac;
        tables.of_mut(switch).roles.insert(PortRole { port, role });
        tables.of_mut(switch).neighbors.insert(Neighbor { port, source, destination });
    };
    for hop in topology.switch_ids().flat_map(|switch| topology.hops(switch)) {
        open(hop.from, Role::Core, topology.switch(hop.to.switch).mac);
    }
    for host in hosts {
        open(host.at, Role::Edge, host.mac);
    }

    let mut routed: Vec<_> =
        hosts.iter().flat_map(|host| host.addresses).map(|a| a.ip.addr()).collect();
    routed.sort_unstable();
    let is_shared = |subnet: IpNet| {
        let first = routed.partition_point(|&ip| ip < subnet.network());
        routed.get(first + 1).is_some_and(|second| subnet.contains(second))
    };
    for host in hosts {
        for gateway in gateways(host, topology.switch(host.at.switch).mac, is_shared) {
            tables.of_mut(host.at.switch).gateways.insert(gateway);
        }
    }
    tables
}

/// A switch answers for its host's gateway. Where hosts share a subnet they ask for each other
/// directly, so there it stands in for the whole subnet, except the host that is asking.
fn gateways(host: &Host, mac: Mac, is_shared: impl Fn(IpNet) -> bool) -> Vec<Gateway> {
    let mut answers = Vec::new();
    for address in host.addresses {
        answers.push((address.gateway.into(), Some(mac)));
        if is_shared(address.ip) {
            answers.extend([(address.ip.trunc(), Some(mac)), (address.ip.addr().into(), None)]);
        }
    }
    let port = host.at.port;
    answers.into_iter().map(|(target, answer)| Gateway { port, target, answer }).collect()
}
