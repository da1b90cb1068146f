//! What switches do with packets for one destination: the mechanisms of `dataplane`, composed as
//! `p4src/v1model/egress_port.p4` composes their controls.

use std::cell::OnceCell;

use super::network::{Network, has_loopback};
use super::packet::{Attempt, Packet};
use crate::dataplane::failure_lists::{self, FailureList};
use crate::dataplane::ports::Role;
use crate::dataplane::slow_path::{CachedRows, SlowPath};
use crate::dataplane::{
    DestinationTables, DropReason, Forwarding, MapView, NO_REPAIR, NO_ROUTE, Observer,
    RepairHeader, Segment, costs, cycles, exits, interface_routes, last_repairs, not_via, policy,
    routing, segments, source_routes, tunnels,
};
use crate::topology::Relationship;
use crate::{End, LinkId, Numbering, Port, SwitchId};

pub(super) struct Pipeline<'a> {
    network: &'a Network<'a>,
    destination: SwitchId,
    /// The map that every switch holds. In a transition, the stale one and then the updated one.
    maps: Vec<MapView<'a>>,
    /// The destination, if it takes its packets whatever header they have.
    sink: Option<SwitchId>,
    /// The scheme's slow path, once a packet has needed it.
    slow_path: Option<Box<dyn SlowPath + 'a>>,
    cached: CachedRows,
    /// The switches that have an FCP route for each list, sorted. `None` unless FCP is the only
    /// mechanism in use: only then does a list without routes behave like no header.
    fcp_routes: OnceCell<Option<Vec<(FailureList, SwitchId)>>>,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(network: &'a Network<'a>, destination: SwitchId) -> Self {
        let maps: Vec<_> = (network.maps.iter().zip(&network.indexes))
            .map(|(tables, index)| MapView::new(&tables.destinations[destination.index()], index))
            .collect();
        let delivers = |map: &MapView| routing::branches(map.rows, destination, destination) == 0;
        Self {
            sink: maps.iter().all(delivers).then_some(destination),
            network,
            destination,
            maps,
            slow_path: None,
            cached: CachedRows::default(),
            fcp_routes: OnceCell::new(),
        }
    }

    /// The packet that a host of `source` sends.
    pub(super) fn admit(&self, source: SwitchId) -> Result<Packet, DropReason> {
        if !self.network.can_send[source.index()] {
            Err("a host's port is not open")
        } else if !self.network.can_receive[self.destination.index()] {
            Err("a prefix of the destination misses its host")
        } else {
            Ok(Packet::plain(source))
        }
    }

    pub(super) fn is_programmed(&self, switch: SwitchId) -> bool {
        self.network.maps[0].programs(switch)
    }

    /// The numbers of the stale map, or of the updated one.
    pub(super) fn numbering(&self, is_updated: bool) -> &'a Numbering {
        &self.network.maps[usize::from(is_updated)].numbering
    }

    pub(super) fn is_transition(&self) -> bool {
        self.maps.len() > 1
    }

    #[inline(always)]
    fn map(&self, is_updated: bool) -> &MapView<'a> {
        &self.maps[usize::from(is_updated)]
    }

    /// How many ways the flow's hash, and in a transition the switch's map, can send the packet.
    /// It is 0 if the packet has arrived.
    #[inline(always)]
    pub(super) fn branches(&self, packet: Packet) -> usize {
        self.members(packet, false)
            + if self.is_transition() { self.members(packet, true) } else { 0 }
    }

    /// Splits a branch's number into whether it uses the updated map of a transition, and its
    /// equal-cost member in that map. The stale map's branches are numbered first.
    pub(super) fn split(&self, packet: Packet, branch: usize) -> (bool, usize) {
        let updated = self.is_transition().then(|| branch.checked_sub(self.members(packet, false)));
        updated.flatten().map_or((false, branch), |member| (true, member))
    }

    #[inline(always)]
    fn members(&self, packet: Packet, is_updated: bool) -> usize {
        let (rows, target) = self.towards(packet, is_updated);
        routing::branches(rows, packet.at, target)
    }

    /// The switch that the packet is being routed to, and the rows for it. In a tunnel or a node
    /// segment, that is not the destination.
    #[inline(always)]
    fn towards(&self, packet: Packet, is_updated: bool) -> (&'a DestinationTables, SwitchId) {
        let map = self.map(is_updated);
        let waypoint = match packet.header {
            Some(RepairHeader::Tunnel(tunnel)) => tunnel.waypoint,
            Some(RepairHeader::Segments(list))
                if let Some(Segment::Node(node)) =
                    segments::arrive(map, packet.at, list, &mut ()).active() =>
            {
                node
            }
            _ => return (map.rows, self.destination),
        };
        (&self.network.maps[usize::from(is_updated)].destinations[waypoint.index()], waypoint)
    }

    /// The port that the packet is meant for, on one of its branches. `None` if it has arrived.
    #[inline(always)]
    pub(super) fn route(
        &mut self,
        packet: Packet,
        branch: usize,
        observer: &mut impl Observer,
    ) -> Result<Option<Attempt>, DropReason> {
        let (is_updated, member) = self.split(packet, branch);
        let ((rows, target), at) = (self.towards(packet, is_updated), packet.at);
        let member = || match target == self.destination {
            true => self.map(is_updated).index.members.get(at, member as u16),
            false => rows.members.get(at, member as u16),
        };
        let Some(ordinary) = routing::next_hop(rows, (at, target), member, observer)? else {
            return if at == self.destination { Ok(None) } else { Err(routing::WRONG_SWITCH) };
        };
        let forwarding = self.follow(packet, ordinary, is_updated, observer)?;
        let attempt = self.attempt(at, forwarding, is_updated)?;
        let Packet { ingress_port, is_downhill: was_downhill, is_marked, .. } = packet;
        let attempt = Attempt { ingress_port, was_downhill, is_marked, ..attempt };
        match policy::forbids(rows, attempt.hop.from, observer) {
            true => self.repair(attempt, observer).map(Some),
            false => Ok(Some(attempt)),
        }
    }

    /// Where the packet goes if nothing has failed at this switch.
    #[inline(always)]
    fn follow(
        &self,
        Packet { at, ingress_port, header, .. }: Packet,
        ordinary: Port,
        is_updated: bool,
        observer: &mut impl Observer,
    ) -> Result<Forwarding, DropReason> {
        let (map, cached) = (self.map(is_updated), &self.cached);
        let kept = match header {
            Some(RepairHeader::Tunnel(tunnel)) => {
                let tables = self.network.maps[usize::from(is_updated)];
                return has_loopback(tables, tunnel.waypoint)
                    .then_some((ordinary, header))
                    .ok_or(NO_ROUTE);
            }
            Some(RepairHeader::Cycle(cycle, hops)) if !cycles::ends_here(hops) => {
                return cycles::follow(map, at, (cycle, hops), observer);
            }
            Some(RepairHeader::Fcp(list)) => {
                let port = failure_lists::follow((map, cached), at, list, observer);
                return Ok((port.unwrap_or(ordinary), header));
            }
            Some(RepairHeader::Route(ports, list)) => {
                return source_routes::follow((map, cached), at, (ports, list), observer)
                    .ok_or(NO_ROUTE);
            }
            Some(RepairHeader::Cost(cost)) => match costs::follow(map, at, cost, observer) {
                Some(forwarding) => return Ok(forwarding),
                None => header,
            },
            Some(RepairHeader::Segments(list)) => {
                return Ok(segments::follow(segments::arrive(map, at, list, observer), ordinary));
            }
            Some(RepairHeader::NotVia(address)) => {
                return Ok(not_via::follow(map, at, address, observer)?.unwrap_or((ordinary, None)));
            }
            Some(RepairHeader::Cycle(..)) | None => None,
        };
        let ingress = ingress_port.map(|port| End { switch: at, port });
        let port = ingress
            .and_then(|end| interface_routes::follow(map, end, observer))
            .unwrap_or(ordinary);
        Ok((port, costs::write(map, End { switch: at, port }, observer).or(kept)))
    }

    /// What the switch tries next when the port of `failed` is dead.
    pub(super) fn repair(
        &mut self,
        failed: Attempt,
        observer: &mut impl Observer,
    ) -> Result<Attempt, DropReason> {
        use failure_lists::Repair::{AskController, Precomputed};

        let (map, dead) = (self.map(failed.is_updated), failed.hop.from);
        let mut list = FailureList::default();
        let repair = match failed.header {
            Some(RepairHeader::Fcp(carried) | RepairHeader::Route(_, carried)) => {
                list = carried;
                failure_lists::repair(map, dead, list, observer)
            }
            _ if failed.is_repair => return Err("the repair's port is dead too"),
            _ if failed.is_marked => None,
            Some(RepairHeader::Cost(_)) => costs::repair(map, dead, observer).map(Precomputed),
            Some(_) => None,
            None => (tunnels::repair(map, dead, observer).map(Precomputed))
                .or_else(|| failure_lists::repair(map, dead, list, observer))
                .or_else(|| {
                    cycles::repair(map, dead, observer)
                        .or_else(|| {
                            interface_routes::repair(map, (failed.ingress_port, dead), observer)
                        })
                        .or_else(|| segments::repair(map, dead, observer))
                        .or_else(|| not_via::repair(map, dead, observer))
                        .map(Precomputed)
                }),
        };
        let repair = repair.ok_or(NO_REPAIR)?;
        let is_marked = last_repairs::marks(map, dead, observer);
        let (forwarding, via_controller) = match repair {
            Precomputed(forwarding) => (forwarding, failed.via_controller),
            AskController => (self.ask_controller(dead, list, observer)?, true),
        };
        let attempt = self.attempt(dead.switch, forwarding, failed.is_updated)?;
        Ok(Attempt { is_repair: true, is_marked, via_controller, ..attempt })
    }

    /// Has the slow path compute and install a detour.
    fn ask_controller(
        &mut self,
        dead: End,
        list: FailureList,
        observer: &mut impl Observer,
    ) -> Result<Forwarding, DropReason> {
        if self.is_transition() {
            return Err("it needs the controller, which has no one map to answer from");
        }
        if self.slow_path.is_none() {
            let scheme = self.network.maps[0].scheme.definition();
            self.slow_path = scheme.slow_path(self.network.topology, self.destination);
        }
        let detour = self.slow_path.as_mut().and_then(|slow_path| slow_path.repair(dead, list));
        let backup = self.cached.install(detour.ok_or("the controller finds no path")?);
        observer.hit(&backup);
        Ok(backup.forwarding())
    }

    /// The header that the packet leaves with, once its port is known to be up.
    #[inline(always)]
    pub(super) fn depart(
        &self,
        attempt: &Attempt,
        observer: &mut impl Observer,
    ) -> Option<RepairHeader> {
        let (map, from) = (self.map(attempt.is_updated), attempt.hop.from);
        let list = match attempt.header {
            _ if exits::is_exit(map, from, observer) => return None,
            None => FailureList::default(),
            Some(RepairHeader::Fcp(list)) if attempt.is_repair => list,
            Some(RepairHeader::Cycle(_, hops))
                if cycles::ends_here(hops) && self.network.strips_cycle_at(from) =>
            {
                return None;
            }
            header => return header,
        };
        source_routes::write((map, &self.cached), from, list, observer).or(attempt.header)
    }

    /// The packet as the next switch receives it.
    #[inline(always)]
    pub(super) fn cross(&self, attempt: Attempt) -> Result<Packet, DropReason> {
        let End { switch: at, port } = attempt.hop.to;
        let sent = self.depart(&attempt, &mut ());
        if self.network.arrivals[attempt.hop.index()]? == Role::Edge
            && let Some(header) = sent
        {
            self.network.admit_at_edge(attempt.hop.to, header)?;
        }
        let header = match sent {
            Some(RepairHeader::Tunnel(tunnel)) if tunnel.waypoint == at => Some(tunnel.inner()),
            header => header,
        };
        let is_downhill = attempt.was_downhill
            || matches!(attempt.relationship, Relationship::ToCustomer | Relationship::ToPeer);
        Ok(Packet {
            at,
            ingress_port: Some(port),
            header,
            is_downhill,
            is_marked: attempt.is_marked,
        })
    }

    /// The packet without what can no longer affect it, so that more packets compare equal.
    #[inline(always)]
    pub(super) fn simplify(&self, packet: Packet) -> Packet {
        let header = match packet.header {
            _ if packet.is_plain() => return packet,
            Some(RepairHeader::Tunnel(_)) => return Packet { ingress_port: None, ..packet },
            Some(RepairHeader::Segments(list))
                if self.is_transition()
                    || segments::arrive(&self.maps[0], packet.at, list, &mut ())
                        .active()
                        .is_some() =>
            {
                return Packet { ingress_port: None, ..packet };
            }
            _ if Some(packet.at) == self.sink => return Packet::plain(packet.at),
            Some(RepairHeader::Segments(_)) => None,
            Some(RepairHeader::Cycle(_, hops)) if cycles::ends_here(hops) => None,
            Some(RepairHeader::NotVia(address))
                if !self.is_transition()
                    && not_via::follow(&self.maps[0], packet.at, address, &mut ()) == Ok(None) =>
            {
                None
            }
            header => header,
        };
        let matters = |&port: &Port| {
            let ingress = End { switch: packet.at, port };
            self.maps.iter().any(|map| interface_routes::matches_ingress(map, ingress))
        };
        Packet { ingress_port: packet.ingress_port.filter(matters), header, ..packet }
    }

    /// Whether the packet has an FCP header, and every switch that has a route for its list is one
    /// of `these`.
    pub(super) fn is_steered_only_at(
        &self,
        packet: &Packet,
        these: impl Fn(SwitchId) -> bool,
    ) -> bool {
        let (Some(RepairHeader::Fcp(list)), false) = (packet.header, packet.is_downhill) else {
            return false;
        };
        let routes = self.fcp_routes.get_or_init(|| {
            let rows = self.maps[0].rows;
            let mut routes: Vec<_> =
                rows.fcp_routes.rows().iter().map(|row| (row.failures, row.switch)).collect();
            routes.sort_unstable();
            let is_only_fcp =
                rows.interface_routes.rows().is_empty() && rows.source_routes.rows().is_empty();
            (self.network.links_are_all_core && is_only_fcp && !self.is_transition())
                .then_some(routes)
        });
        routes.as_ref().is_some_and(|routes| {
            let from_list = &routes[routes.partition_point(|&(other, _)| other < list)..];
            let mut compiled = from_list.iter().take_while(|&&(other, _)| other == list);
            compiled.all(|&(_, switch)| these(switch))
                && self.cached.routes(list).iter().all(|row| these(row.switch))
        })
    }

    /// The links that a header lists, with labels spelt out.
    pub(super) fn links(&self, list: FailureList) -> Vec<LinkId> {
        list.links(self.network.topology, self.labels()).unwrap_or_default()
    }

    /// The links of each label that the slow path has given out.
    pub(super) fn labels(&self) -> &[Vec<LinkId>] {
        self.slow_path.as_ref().map_or(&[], |slow_path| slow_path.labels())
    }

    #[inline(always)]
    fn attempt(
        &self,
        switch: SwitchId,
        (port, header): Forwarding,
        is_updated: bool,
    ) -> Result<Attempt, DropReason> {
        let topology = self.network.topology;
        let hop = topology.hop(End { switch, port }).ok_or("the egress port leads to no switch")?;
        Ok(Attempt {
            hop,
            relationship: topology.relationship(hop),
            header,
            ingress_port: None,
            was_downhill: false,
            is_marked: false,
            is_updated,
            is_repair: false,
            via_controller: false,
        })
    }
}
