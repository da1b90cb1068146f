//! A topology and its tables, with everything that holds for all destinations looked up once.

use std::net::IpAddr;

use crate::dataplane::ports::Role;
use crate::dataplane::{DropReason, PortIndex, RepairHeader, router};
use crate::{End, SwitchId, Tables, Topology};

pub(crate) struct Network<'a> {
    pub(super) topology: &'a Topology,
    /// What every switch holds. In a transition, each holds either the first or the second.
    pub(super) maps: Vec<&'a Tables>,
    /// One for each map.
    pub(super) indexes: Vec<PortIndex<'a>>,
    /// Whether each switch admits all its hosts.
    pub(super) can_send: Vec<bool>,
    /// Whether every prefix of each switch leads to the right host.
    pub(super) can_receive: Vec<bool>,
    /// For each hop, the role of the port that it arrives at, if a frame gets that far.
    pub(super) arrivals: Vec<Result<Role, DropReason>>,
    /// Whether no link arrives at an edge port, where a repair header would be dropped.
    pub(super) links_are_all_core: bool,
}

impl<'a> Network<'a> {
    pub(crate) fn new(topology: &'a Topology, tables: &'a Tables) -> Self {
        let role = |end: End| tables.ports.roles.get(end.switch, end.port).map(|row| row.role);
        let neighbor = |end: End| tables.ports.neighbors.get(end.switch, end.port);

        let mut can_send = vec![true; topology.switches().len()];
        let mut can_receive = can_send.clone();
        for host in topology.hosts() {
            can_send[host.at.switch.index()] &= role(host.at) == Some(Role::Edge);
            can_receive[host.at.switch.index()] &=
                host.routes().all(|prefix| tables.prefixes.get(&prefix) == Some(&host.at))
                    && neighbor(host.at).is_some_and(|row| row.destination == host.mac);
        }
        if let Some(beyond) = topology.beyond_exits() {
            let leads_there =
                |(prefix, _)| tables.prefixes.get(&prefix).is_some_and(|end| end.switch == beyond);
            can_receive[beyond.index()] = topology.shared_prefixes().all(leads_there);
        }

        let mut arrivals =
            vec![Err("the egress port has no neighbour"); 2 * topology.links().len()];
        let hops = topology.switch_ids().flat_map(|switch| topology.hops(switch));
        for hop in hops.filter(|hop| neighbor(hop.from).is_some()) {
            arrivals[hop.index()] = match topology.is_real(hop.to.switch) {
                true => role(hop.to).ok_or("the next switch's port is not open"),
                false => Ok(Role::Edge),
            };
        }
        let links_are_all_core = !arrivals.contains(&Ok(Role::Edge));
        let (maps, indexes) = (vec![tables], vec![PortIndex::new(&tables.ports)]);
        Self { topology, maps, indexes, can_send, can_receive, arrivals, links_are_all_core }
    }

    /// Only a tunnel gets past an edge port, and only into or out of a legacy router.
    pub(super) fn admit_at_edge(&self, at: End, header: RepairHeader) -> Result<(), DropReason> {
        let is_legacy = self.topology.switch(at.switch).is_legacy;
        match header {
            RepairHeader::Tunnel(_)
                if is_legacy || router::admits_tunnels(&self.maps[0].ports, at) =>
            {
                Ok(())
            }
            _ if is_legacy => Err("a legacy router drops the repair header"),
            _ => Err("a repair header on an edge port"),
        }
    }

    /// The same ports and hosts, with either of `maps` on each switch.
    pub(super) fn holding(self, maps: &'a [Tables; 2]) -> Self {
        let indexes = maps.iter().map(|tables| PortIndex::new(&tables.ports)).collect();
        Self { maps: maps.iter().collect(), indexes, ..self }
    }
}

/// Whether the tunnel address of `waypoint` is routed to that switch.
pub(super) fn has_loopback(tables: &Tables, waypoint: SwitchId) -> bool {
    let address = IpAddr::from(tables.numbering.loopback(waypoint)).into();
    tables.prefixes.get(&address).is_some_and(|end| end.switch == waypoint)
}
