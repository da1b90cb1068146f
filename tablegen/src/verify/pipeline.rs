//! What the switches of a network do with packets for one destination. `dataplane::forwarding` says
//! what one switch does. This adds the links between them, the branches that a packet can take, and
//! the controller.

use std::cell::OnceCell;
use std::ops::Range;

use super::network::{Network, has_loopback};
use super::packet::{Attempt, Packet};
use crate::dataplane::failure_lists::FailureList;
use crate::dataplane::forwarding::{Arrival, Choice, Departure, Diversion, Pass};
use crate::dataplane::ports::Role;
use crate::dataplane::slow_path::{CachedRows, SlowPath};
use crate::dataplane::{
    DestinationTables, DropReason, Forwarding, MapView, NO_ROUTE, Observer, RepairHeader,
    hop_lists, interface_routes, respreads, routing,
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
            .map(|(tables, index)| {
                MapView::new(&tables.destinations[destination.index()], &tables.ports, index)
            })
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

    #[inline(always)]
    fn pass(&self, at: SwitchId, is_updated: bool) -> Pass<'_> {
        Pass { map: self.map(is_updated), cached: &self.cached, at }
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

    /// The branches, this one among them, over which its flows are spread again if its port is dead.
    pub(super) fn respread_among(&self, packet: Packet, branch: usize) -> Option<Range<usize>> {
        let (is_updated, member) = self.split(packet, branch);
        self.towards(packet, is_updated).0.respreads.get(packet.at, ())?;
        let first = branch - member;
        Some(first..first + self.members(packet, is_updated)).filter(|among| among.len() > 1)
    }

    /// Tells `observer` of the rows that move a flow to the branch `other`.
    pub(super) fn note_respread(&self, packet: Packet, other: usize, observer: &mut impl Observer) {
        let (is_updated, member) = self.split(packet, other);
        respreads::other_port(self.towards(packet, is_updated).0, packet.at, |_| member, observer);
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
        let Some(waypoint) = self.pass(packet.at, is_updated).waypoint(packet.header) else {
            return (self.map(is_updated).rows, self.destination);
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
        let Some(ordinary) = routing::next_hop(rows, at, member, observer)? else {
            let has_arrived = at == target && at == self.destination;
            return if has_arrived { Ok(None) } else { Err("delivered at the wrong switch") };
        };
        let Packet { ingress_port, header, is_marked, is_downhill: was_downhill, .. } = packet;
        if let Some(RepairHeader::Tunnel(tunnel)) = header
            && !has_loopback(self.network.maps[usize::from(is_updated)], tunnel.waypoint)
        {
            return Err(NO_ROUTE);
        }
        let pass = self.pass(at, is_updated);
        let choice = pass.steer(Arrival { ingress_port, header, is_marked }, ordinary, observer)?;
        let attempt = Attempt { was_downhill, ..self.attempt(at, choice, is_updated)? };
        match pass.forbids(rows, choice.port, observer) {
            true => self.repair(attempt, observer).map(Some),
            false => Ok(Some(attempt)),
        }
    }

    /// What the switch tries next when the port of `failed` is dead.
    pub(super) fn repair(
        &mut self,
        failed: Attempt,
        observer: &mut impl Observer,
    ) -> Result<Attempt, DropReason> {
        let (dead, is_updated) = (failed.hop.from, failed.is_updated);
        let diversion = self.pass(dead.switch, is_updated).divert(failed.choice(), observer)?;
        let (choice, via_controller) = match diversion {
            Diversion::To(choice) => (choice, failed.via_controller),
            Diversion::ToController { failures, is_marked } => {
                (Choice::repair(self.ask_controller(dead, failures, observer)?, is_marked), true)
            }
        };
        Ok(Attempt { via_controller, ..self.attempt(dead.switch, choice, is_updated)? })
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
            let scheme = self.network.maps[0].scheme().definition();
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
        let pass = self.pass(attempt.hop.from.switch, attempt.is_updated);
        match pass.depart(attempt.choice(), observer) {
            Departure::With(header) => header,
            Departure::ByExit => None,
        }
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
        if packet.is_plain() {
            return packet;
        }
        let ends_detour =
            |header| !self.is_transition() && self.pass(packet.at, false).ends_detour(header);
        let header = packet.header.filter(|&header| !ends_detour(header));
        // These may lead on past the destination, and no row matches on their ingress port.
        if let Some(RepairHeader::Tunnel(_) | RepairHeader::Segments(_)) = header {
            return Packet { ingress_port: None, ..packet };
        }
        if Some(packet.at) == self.sink {
            return Packet::plain(packet.at);
        }
        let matters = |&port: &Port| {
            let ingress = End { switch: packet.at, port };
            self.maps.iter().any(|map| {
                interface_routes::matches_ingress(map, ingress)
                    || hop_lists::matches_ingress(map, packet.at)
            })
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
        Choice { port, packet, is_repair, is_doubtful }: Choice,
        is_updated: bool,
    ) -> Result<Attempt, DropReason> {
        let topology = self.network.topology;
        let hop = topology.hop(End { switch, port }).ok_or("the egress port leads to no switch")?;
        Ok(Attempt {
            hop,
            relationship: topology.relationship(hop),
            header: packet.header,
            ingress_port: packet.ingress_port,
            was_downhill: false,
            is_marked: packet.is_marked,
            is_updated,
            is_repair,
            is_doubtful,
            via_controller: false,
        })
    }
}
