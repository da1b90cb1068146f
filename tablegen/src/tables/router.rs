//! The entries for ICMP, learned hosts, filters and MTUs, whatever the scheme.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;

use ipnet::IpNet;

use crate::dataplane::router::{
    BroadcastSource, EdgeAddress, EgressLink, IcmpSource, LegacyIngress, NextHop, OwnAddress,
    PortMac, RouterTables,
};
use crate::{End, Host, Port, SwitchId, Topology};

type Prefixes = BTreeMap<IpNet, End>;

/// Adds routes to the subnets of edge ports and to the switches' own addresses, where the topology
/// states no other. A subnet that several ports share goes to the first.
pub(super) fn add_routes(topology: &Topology, prefixes: &mut Prefixes) {
    let is_reachable =
        |switch| topology.is_real(switch) && topology.switch(switch).tofino.is_none();
    for host in topology.hosts().iter().filter(|host| is_reachable(host.at.switch)) {
        for address in host.addresses {
            prefixes.entry(address.ip.trunc()).or_insert(host.at);
        }
    }
    for switch in topology.switch_ids().filter(|&switch| is_reachable(switch)) {
        for address in own_addresses(topology, switch) {
            prefixes.entry(address.into()).or_insert(itself(switch));
        }
    }
}

/// The addresses that are routed to a switch itself. A stated source of ICMP errors is one, unless it
/// lies in a host's subnet, where it is a gateway's or is routed like any other.
fn own_addresses(topology: &Topology, switch: SwitchId) -> impl Iterator<Item = IpAddr> {
    let stated = topology.switch(switch).icmp_sources.into_iter().flatten();
    let is_in_subnet = |source: &IpAddr| {
        topology.hosts().iter().flat_map(|host| host.addresses).any(|it| it.ip.contains(source))
    };
    let own = topology.numbering().addresses(switch);
    own.into_iter().chain(stated.filter(move |source| !is_in_subnet(source)))
}

/// Where the route to a switch's own address ends.
fn itself(switch: SwitchId) -> End {
    End { switch, port: Port(0) }
}

pub(super) fn tables(topology: &Topology, prefixes: &Prefixes) -> RouterTables {
    let is_software = |&id: &SwitchId| topology.is_software(id);
    let mac = |at: End| PortMac { at, mac: topology.switch(at.switch).mac };
    let (mut links, mut from_legacy, mut macs) = (Vec::new(), Vec::new(), Vec::new());
    let (mut edge, mut own, mut sources) = (Vec::new(), Vec::new(), Vec::new());

    for switch in topology.switch_ids().filter(is_software) {
        let stated = topology.switch(switch).icmp_sources;
        for (stated, own) in stated.into_iter().zip(topology.numbering().addresses(switch)) {
            sources.push(IcmpSource::new(switch, stated.unwrap_or(own)));
        }
        for address in own_addresses(topology, switch) {
            if prefixes.get(&address.into()) == Some(&itself(switch)) {
                own.push(OwnAddress { switch, address: address.into(), is_broadcast: false });
            }
        }
        for hop in topology.hops(switch) {
            let (at, mtu) = (hop.from, topology.link(hop.link).mtu);
            let is_to_legacy = topology.switch(hop.to.switch).is_legacy;
            // Only frames from a legacy router are filtered by MAC address. During a change of map,
            // one of our own neighbours may use another address for this switch.
            macs.extend(is_to_legacy.then(|| mac(at)));
            links.extend((mtu.is_some() || is_to_legacy).then_some(EgressLink {
                at,
                mtu,
                is_to_legacy,
            }));
            from_legacy.extend(is_to_legacy.then_some(LegacyIngress { at }));
        }
    }

    let (states_mtus, mut broadcasts) = (topology.states_mtus(), Vec::new());
    for host in topology.hosts().iter().filter(|host| is_software(&host.at.switch)) {
        let (at, switch) = (host.at, host.at.switch);
        macs.extend((!host.has_static_arp).then(|| mac(at)));
        links.extend(states_mtus.then(|| EgressLink {
            at,
            mtu: Some(host.mtu()),
            is_to_legacy: false,
        }));
        for (family, address) in host.addresses.iter().enumerate() {
            own.push(OwnAddress { switch, address: address.gateway.into(), is_broadcast: false });
            edge.extend(edge_addresses(topology, prefixes, host, family));
        }
        let subnet = host.addresses[0].ip;
        if subnet.prefix_len() < 31 && !prefixes.contains_key(&subnet.broadcast().into()) {
            let address = subnet.broadcast().into();
            broadcasts.push(OwnAddress { switch, address, is_broadcast: true });
        }
    }
    // A gateway may have been given its subnet's broadcast address.
    let gateways: BTreeSet<_> = own.iter().map(|row| (row.switch, row.address)).collect();
    broadcasts.retain(|row| !gateways.contains(&(row.switch, row.address)));
    let as_source = |row: &OwnAddress| BroadcastSource { switch: row.switch, address: row.address };
    let refused: Vec<_> = broadcasts.iter().map(as_source).collect();
    own.extend(broadcasts);

    RouterTables {
        egress_links: links.into(),
        legacy_ingresses: from_legacy.into(),
        port_macs: macs.into(),
        broadcast_sources: refused.into(),
        edge_addresses: edge.into(),
        own_addresses: own.into(),
        icmp_sources: sources.into(),
    }
}

/// Whatever is routed to a port goes to its stated host, except the rest of the host's subnet.
fn edge_addresses(
    topology: &Topology,
    prefixes: &Prefixes,
    host: &Host,
    family: usize,
) -> Vec<EdgeAddress> {
    let (ip, subnet) = (host.addresses[family].ip.addr(), host.addresses[family].ip.trunc());
    let row = |prefix: IpNet, next_hop| EdgeAddress {
        at: host.at,
        address: prefix.into(),
        next_hop,
        gateway: (host.addresses[family].gateway, topology.switch(host.at.switch).mac),
        timeout: topology.settings.host_timeout,
    };
    let to_host = if host.has_stated_mac { NextHop::Pinned } else { NextHop::Host(ip) };

    let mut rows = Vec::new();
    if !host.has_stated_mac {
        rows.push(row(everything_like(ip), to_host));
    }
    if prefixes.get(&subnet) == Some(&host.at) && host.routes().all(|route| route != subnet) {
        rows.push(row(subnet, NextHop::OnLink));
        let inside = prefixes.range(subnet..).skip(1).take_while(|(net, _)| subnet.contains(*net));
        let may_come_here = |end: End| end == host.at || end.port == Port(0);
        rows.extend(
            inside.filter(|(_, end)| may_come_here(**end)).map(|(&net, _)| row(net, to_host)),
        );
    }
    rows
}

/// `0.0.0.0/0` or `::/0`.
fn everything_like(ip: IpAddr) -> IpNet {
    IpNet::new_assert(ip, 0).trunc()
}
