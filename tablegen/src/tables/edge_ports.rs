//! The entries for hosts in VLANs, and for hosts whose gateway is the switch's own Linux.

use crate::dataplane::edge_ports::{EdgeTables, LinuxAddress, LinuxPort, TrunkOf, VlanIngress};
use crate::topology::limits::is_link_local;
use crate::{End, Topology, Trunk};

pub(super) fn tables(topology: &Topology) -> EdgeTables {
    let tagged = || topology.hosts().iter().filter_map(|host| Some((host, host.trunk?)));
    let ingresses = tagged().map(|(host, Trunk { vlan, .. })| VlanIngress {
        at: host.cable_end(),
        vlan,
        logical_port: host.at.port,
    });
    let trunks = EdgeTables::TRUNK_TABLES.map(|table| {
        let rows = tagged().map(|(host, Trunk { port, vlan })| TrunkOf {
            at: host.at,
            table,
            trunk: port,
            vlan,
        });
        rows.collect::<Vec<_>>().into()
    });

    let (mut ports, mut addresses) = (Vec::new(), Vec::new());
    for host in topology.hosts() {
        let Some(linux_port) = host.linux_port else { continue };
        let End { switch, port } = host.at;
        let mac = topology.switch(switch).mac;
        ports.push(LinuxPort { at: host.at, is_linux: false, other: linux_port, mac });
        ports.push(LinuxPort {
            at: End { switch, port: linux_port },
            is_linux: true,
            other: port,
            mac,
        });
        // A link-local gateway such as fe80::1 gets no entry here: many ports have the same one, so
        // its packets go to Linux by the port that they came in on.
        let gateways = host.addresses.iter().map(|address| address.gateway);
        for gateway in gateways.filter(|&gateway| !is_link_local(gateway)) {
            addresses.push(LinuxAddress { switch, address: gateway.into(), linux_port, mac });
        }
    }
    EdgeTables {
        vlan_ingresses: ingresses.collect::<Vec<_>>().into(),
        trunks,
        linux_ports: ports.into(),
        linux_addresses: addresses.into(),
    }
}
