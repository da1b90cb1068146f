//! A legacy router's configuration, as `lab/legacy.py` reads it.

use std::net::IpAddr;

use serde_json::{Value, json};
use tablegen::{End, Port, SwitchId, Tables, Topology};

/// Its MAC address, its addresses by port (0 for the loopback interface), and its static routes.
pub(crate) fn describe(topology: &Topology, tables: &Tables, router: SwitchId) -> Value {
    let at = |port| End { switch: router, port };
    let host_at = |port| topology.hosts().iter().find(|host| host.at == at(port));
    let own_links = topology.links().flat_map(|(_, link)| {
        let [a, b] = link.ends;
        [[a, b], [b, a]].into_iter().filter(|[near, _]| near.switch == router)
    });
    let neighbors: Vec<_> = own_links.map(|[near, far]| (near.port, far.switch)).collect();

    let mut addresses = Vec::new();
    let mut add = |port: Port, address: IpAddr| {
        addresses.push((port.0, format!("{address}/{}", length_for(address))));
    };
    router.addresses().into_iter().for_each(|address| add(Port(0), address));
    neighbors.iter().for_each(|&(port, _)| add(port, router.next_hop_addresses()[1]));
    for host in topology.hosts().iter().filter(|host| host.at.switch == router) {
        host.addresses.iter().for_each(|address| add(host.at.port, address.gateway));
    }

    let routes = tables.routes_of(router).map(|(prefix, ports)| {
        let family = usize::from(prefix.addr().is_ipv6());
        let via = |port| match host_at(port) {
            Some(host) => host.prefixes.contains(&prefix).then(|| host.addresses[family].ip.addr()),
            None => {
                let (_, neighbor) = neighbors.iter().find(|(own, _)| *own == port)?;
                Some(neighbor.next_hop_addresses()[family])
            }
        };
        (prefix.to_string(), ports.into_iter().map(|port| (port.0, via(port))).collect::<Vec<_>>())
    });
    let mut routes: Vec<_> = routes.collect();
    // Linux wants the route to a next hop before the routes through it.
    routes.sort_by_key(|(_, next_hops)| next_hops.iter().any(|(_, via)| via.is_some()));
    let mac = topology.switch(router).mac.to_string();
    json!({"mac": mac, "addresses": addresses, "routes": routes})
}

fn length_for(address: IpAddr) -> u8 {
    match address {
        IpAddr::V4(_) => 32,
        IpAddr::V6(address) if address.is_unicast_link_local() => 64,
        IpAddr::V6(_) => 128,
    }
}
