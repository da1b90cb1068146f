//! The entries by which agents check the cables, and watch neighbours with BFD echo.

use std::net::IpAddr;

use crate::dataplane::watching::{BfdNeighbor, FarEnd, NextBfdPort, SwitchNumber, WatchTables};
use crate::{End, Port, Topology};

pub(super) fn tables(topology: &Topology) -> WatchTables {
    let numbering = topology.numbering();
    let (mut numbers, mut far_ends, mut neighbors) = (Vec::new(), Vec::new(), Vec::new());
    for switch in topology.switch_ids().filter(|&switch| topology.is_software(switch)) {
        numbers.push(SwitchNumber::new(switch, numbering.switch(switch)));
        for hop in topology.hops(switch).iter().filter(|hop| topology.is_real(hop.to.switch)) {
            let (at, far) = (hop.from, topology.switch(hop.to.switch));
            if !far.is_legacy {
                let number = numbering.switch(hop.to.switch);
                far_ends.push(FarEnd { at, number, remote_port: hop.to.port });
            } else if topology.link(hop.link).has_bfd {
                neighbors.push(BfdNeighbor {
                    at,
                    address: numbering.loopback(hop.to.switch).to_bits(),
                    mac: far.mac,
                    own_address: numbering.loopback(switch).to_bits(),
                    own_mac: topology.switch(switch).mac,
                    real_port: at.port,
                });
            }
        }
    }
    for host in topology.hosts().iter().filter(|host| host.has_bfd) {
        if let (IpAddr::V4(address), IpAddr::V4(gateway)) =
            (host.addresses[0].ip.addr(), host.addresses[0].gateway)
        {
            neighbors.push(BfdNeighbor {
                at: host.at,
                address: address.to_bits(),
                mac: host.mac,
                own_address: gateway.to_bits(),
                own_mac: topology.switch(host.at.switch).mac,
                real_port: host.cable_end().port,
            });
        }
    }

    neighbors.sort_by_key(|neighbor| neighbor.at);
    let mut list = Vec::new();
    for of_switch in neighbors.chunk_by(|a, b| a.at.switch == b.at.switch) {
        let mut at = End { port: Port(0), ..of_switch[0].at };
        for neighbor in of_switch {
            list.push(NextBfdPort { at, next_port: neighbor.at.port });
            at = neighbor.at;
        }
    }
    WatchTables {
        switch_numbers: numbers.into(),
        far_ends: far_ends.into(),
        bfd_neighbors: neighbors.into(),
        next_bfd_ports: list.into(),
    }
}
