//! What switches do with packets for one destination. It follows `p4src/v1model/egress_port.p4`.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use super::network::{Network, has_loopback};
use super::packet::{Attempt, Observer, Packet, Reason, Repair, note};
use crate::dataplane::failure_lists::{FailureList, FcpBackup};
use crate::dataplane::index::DestinationIndex;
use crate::dataplane::ports::Role;
use crate::dataplane::routing::Next;
use crate::dataplane::{DestinationTables, Row};
use crate::schemes::fcp::{Rows, SlowPath};
use crate::topology::Slope;
use crate::{End, LinkId, Port, SwitchId};

const NO_ROUTE: Reason = "no route";
const NO_REPAIR: Reason = "the port is dead and has no repair";

pub(super) struct Pipeline<'a> {
    network: &'a Network<'a>,
    destination: SwitchId,
    /// The rows of a stale switch, and of an updated one. Outside a transition they are the same.
    rows: [&'a DestinationTables; 2],
    /// One for each map.
    indexes: Vec<DestinationIndex<'a>>,
    /// The destination, if it takes its packets whatever header they have.
    sink: Option<SwitchId>,
    slow_path: Option<SlowPath<'a>>,
    /// What the slow path has installed.
    installed: FxHashMap<FailureList, Rows>,
    /// The switches that have an FCP route for each list, sorted. Nothing, if a packet without a
    /// header could be treated otherwise than one whose list has none.
    steering: OnceCell<Option<Vec<(FailureList, SwitchId)>>>,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(network: &'a Network<'a>, destination: SwitchId) -> Self {
        let maps = [network.maps[0], network.maps[network.maps.len() - 1]];
        let rows = maps.map(|tables| &*tables.destinations[destination.index()]);
        let delivers = |rows: &&DestinationTables| {
            rows.routes.get(destination, ()).is_some_and(|row| row.next == Next::Deliver)
        };
        Self {
            sink: rows.iter().all(delivers).then_some(destination),
            network,
            destination,
            rows,
            indexes: rows[..network.maps.len()]
                .iter()
                .map(|rows| DestinationIndex::new(rows))
                .collect(),
            slow_path: None,
            installed: FxHashMap::default(),
            steering: OnceCell::new(),
        }
    }

    /// The packet that a host of `source` sends.
    pub(super) fn admit(&self, source: SwitchId) -> Result<Packet, Reason> {
        if !self.network.can_send[source.index()] {
            Err("a host's port is not open")
        } else if !self.network.can_receive[self.destination.index()] {
            Err("a prefix of the destination misses its host")
        } else {
            Ok(Packet::plain(source))
        }
    }

    pub(super) fn is_transition(&self) -> bool {
        self.network.maps.len() > 1
    }

    /// How many ways the flow's hash, and in a transition the switch's map, can send the packet.
    /// It is 0 if the packet has arrived.
    #[inline(always)]
    pub(super) fn branches(&self, packet: Packet) -> usize {
        self.members(packet, false)
            + if self.is_transition() { self.members(packet, true) } else { 0 }
    }

    /// Whether a branch is one of an updated switch's, and which of that map's it is.
    pub(super) fn split(&self, packet: Packet, branch: usize) -> (bool, usize) {
        let updated = self.is_transition().then(|| branch.checked_sub(self.members(packet, false)));
        updated.flatten().map_or((false, branch), |member| (true, member))
    }

    #[inline(always)]
    fn members(&self, packet: Packet, is_updated: bool) -> usize {
        let (rows, target) = self.towards(packet, is_updated);
        match rows.routes.get(packet.at, ()).map(|row| row.next) {
            Some(Next::Deliver) if packet.at == target => 0,
            Some(Next::Spread(members)) => usize::from(members).max(1),
            _ => 1,
        }
    }

    /// The switch that the packet's outer address names, and the rows for it.
    fn towards(&self, packet: Packet, is_updated: bool) -> (&'a DestinationTables, SwitchId) {
        match packet.header {
            Some(Repair::Tunnel { waypoint, .. }) => (
                &self.network.maps[usize::from(is_updated)].destinations[waypoint.index()],
                waypoint,
            ),
            _ => (self.rows[usize::from(is_updated)], self.destination),
        }
    }

    /// The port that the packet is meant for, on one of its branches. Nothing, if it has arrived.
    #[inline(always)]
    pub(super) fn route(
        &mut self,
        packet: Packet,
        branch: usize,
        observer: &mut impl Observer,
    ) -> Result<Option<Attempt>, Reason> {
        let (is_updated, member) = self.split(packet, branch);
        let ((rows, target), at) = (self.towards(packet, is_updated), packet.at);
        let ordinary = match note(rows.routes.get(at, ()), observer).ok_or(NO_ROUTE)?.next {
            Next::Forward(port) => port,
            Next::Spread(_) => {
                let row = match target == self.destination {
                    true => self.indexes[usize::from(is_updated)].members.get(at, member as u16),
                    false => rows.members.get(at, member as u16),
                };
                note(row, observer).ok_or(NO_ROUTE)?.port
            }
            Next::Deliver if at == target => return Ok(None),
            Next::Deliver => return Err("delivered at the wrong switch"),
        };
        let (port, header) = self.steer(packet, ordinary, is_updated, observer)?;
        let attempt = Attempt {
            was_descending: packet.is_descending,
            ..self.attempt(End { switch: at, port }, header, is_updated)?
        };
        match note(rows.forbidden_routes.get(at, port), observer) {
            Some(_) => self.repair(attempt, observer).map(Some),
            None => Ok(Some(attempt)),
        }
    }

    /// The port and the header that the packet's header leads to.
    #[inline(always)]
    fn steer(
        &self,
        Packet { at, ingress_port, header, .. }: Packet,
        ordinary: Port,
        is_updated: bool,
        observer: &mut impl Observer,
    ) -> Result<(Port, Option<Repair>), Reason> {
        let map = usize::from(is_updated);
        let (rows, index) = (self.rows[map], &self.indexes[map]);
        let carried = match header {
            Some(Repair::Tunnel { waypoint, .. }) => {
                return has_loopback(self.network.maps[map], waypoint)
                    .then_some((ordinary, header))
                    .ok_or(NO_ROUTE);
            }
            Some(Repair::Cycle(cycle, hops @ 2..)) => {
                let row = note(self.network.indexes[map].cycle_routes.get(at, cycle), observer);
                return Ok((
                    row.ok_or("unknown cycle")?.port,
                    Some(Repair::Cycle(cycle, hops - 1)),
                ));
            }
            Some(Repair::Fcp(list)) => {
                let row = self
                    .installed(list, |rows| &rows.routes, (at, list))
                    .or_else(|| index.fcp_routes.get(at, list));
                return Ok((note(row, observer).map_or(ordinary, |row| row.port), header));
            }
            Some(Repair::Route(ports, list)) => {
                let segment = || {
                    self.installed(list, |rows| &rows.segments, (at, list))
                        .or_else(|| rows.segments.get(at, list))
                };
                let next = ports.split().or_else(|| note(segment(), observer)?.ports.split());
                let (port, rest) = next.ok_or(NO_ROUTE)?;
                return Ok((port, Some(Repair::Route(rest, list))));
            }
            Some(Repair::Cost(cost)) => match note(rows.repair_paths.get(at, cost), observer) {
                Some(row) => return Ok((row.onward.port, Some(Repair::Cost(row.onward.cost)))),
                None => header,
            },
            Some(Repair::Cycle(..)) | None => None,
        };
        let diversion =
            note(ingress_port.and_then(|port| index.interface_routes.get(at, port)), observer);
        let port = diversion.map_or(ordinary, |row| row.port);
        let cost = note(rows.path_costs.get(at, port), observer).map(|row| Repair::Cost(row.cost));
        Ok((port, cost.or(carried)))
    }

    /// The slow path's row for packets that carry `list`. It outranks a compiled one.
    fn installed<R: Row>(
        &self,
        list: FailureList,
        table: impl Fn(&Rows) -> &Vec<R>,
        (switch, key): (SwitchId, R::Key),
    ) -> Option<&R> {
        let rows = table(self.installed.get(&list)?);
        rows.iter().find(|row| row.switch() == switch && row.key() == key)
    }

    /// What the switch tries next when the port of `failed` is dead.
    pub(super) fn repair(
        &mut self,
        failed: Attempt,
        observer: &mut impl Observer,
    ) -> Result<Attempt, Reason> {
        let map = usize::from(failed.is_updated);
        let (rows, ports) = (self.rows[map], &self.network.indexes[map]);
        let End { switch, port: dead } = failed.hop.from;
        let mut via_controller = failed.via_controller;
        let mut carry = |list, observer: &mut _| {
            let (backup, has_asked) = self.fcp_backup(failed, list, observer)?;
            via_controller |= has_asked;
            Ok::<_, Reason>(backup.map(|row| (row.port, Some(Repair::Fcp(row.extended)))))
        };

        let (port, header) = match failed.header {
            Some(Repair::Fcp(list) | Repair::Route(_, list)) => {
                carry(list, observer)?.ok_or(NO_REPAIR)?
            }
            _ if failed.is_repair => return Err("the repair's port is dead too"),
            Some(Repair::Cycle(..) | Repair::Tunnel { .. }) => return Err(NO_REPAIR),
            Some(Repair::Cost(_)) => {
                let onward =
                    note(rows.cost_backups.get(switch, dead), observer).ok_or(NO_REPAIR)?.onward;
                (onward.port, Some(Repair::Cost(onward.cost)))
            }
            None => {
                let ride = |index: &DestinationIndex, observer: &mut _| {
                    let exception = note(index.cycle_exceptions.get(switch, dead), observer)
                        .map(|row| row.ride);
                    exception.or_else(|| {
                        note(ports.cycle_starts.get(switch, dead), observer).map(|row| row.ride)
                    })
                };
                if let Some(row) = note(rows.cycle_tunnels.get(switch, dead), observer) {
                    (
                        row.port,
                        Some(Repair::Tunnel {
                            source: switch,
                            waypoint: row.waypoint,
                            cycle: row.cycle,
                        }),
                    )
                } else if let Some(carried) = carry(FailureList::default(), observer)? {
                    carried
                } else if let Some(ride) = ride(&self.indexes[map], observer) {
                    (ride.port, Some(Repair::Cycle(ride.cycle, ride.hops)))
                } else {
                    let backup = self.indexes[map].backup_routes.get(switch, dead);
                    (note(backup, observer).ok_or(NO_REPAIR)?.port, None)
                }
            }
        };
        let attempt = self.attempt(End { switch, port }, header, failed.is_updated)?;
        Ok(Attempt { is_repair: true, via_controller, ..attempt })
    }

    /// The FCP backup for a packet that carries `list`, and whether the controller had to be asked.
    #[inline(always)]
    fn fcp_backup(
        &mut self,
        failed: Attempt,
        list: FailureList,
        observer: &mut impl Observer,
    ) -> Result<(Option<FcpBackup>, bool), Reason> {
        let (map, End { switch, port }) = (usize::from(failed.is_updated), failed.hop.from);
        let backup =
            note(self.indexes[map].fcp_backups.get(switch, (list, port)), observer).copied();
        if backup.is_some()
            || note(self.network.maps[map].ports.fcp_misses.get(switch, port), observer).is_none()
        {
            return Ok((backup, false));
        } else if self.is_transition() {
            return Err("it needs the controller, which has no one map to answer from");
        }
        let answer =
            self.slow_path().repair(failed.hop.from, list).ok_or("the controller finds no path")?;
        let backup = answer.backups[0];
        observer.hit(&backup);
        let installed = self.installed.entry(backup.extended).or_default();
        if !installed.backups.contains(&backup) {
            installed.backups.push(backup);
            installed.routes.extend(answer.routes);
            installed.source_routes.extend(answer.source_routes);
            installed.segments.extend(answer.segments);
        }
        Ok((Some(backup), true))
    }

    /// The header that the packet leaves with, once its port is known to be up.
    #[inline(always)]
    pub(super) fn depart(&self, attempt: &Attempt, observer: &mut impl Observer) -> Option<Repair> {
        let (map, End { switch, port }) = (usize::from(attempt.is_updated), attempt.hop.from);
        if note(self.network.maps[map].ports.exits.get(switch, port), observer).is_some() {
            return None;
        }
        let list = match attempt.header {
            _ if self.rows[map].source_routes.rows().is_empty() && self.installed.is_empty() => {
                return attempt.header;
            }
            None => FailureList::default(),
            Some(Repair::Fcp(list)) if attempt.is_repair => list,
            header => return header,
        };
        let row = self
            .installed(list, |rows| &rows.source_routes, (switch, (list, port)))
            .or_else(|| self.rows[map].source_routes.get(switch, (list, port)));
        note(row, observer).map(|row| Repair::Route(row.ports, list)).or(attempt.header)
    }

    /// The packet as the next switch receives it.
    #[inline(always)]
    pub(super) fn cross(&self, attempt: Attempt) -> Result<Packet, Reason> {
        let End { switch: at, port } = attempt.hop.to;
        let header = match self.depart(&attempt, &mut ()) {
            Some(Repair::Tunnel { waypoint, cycle, .. }) if waypoint == at => {
                Some(Repair::Cycle(cycle, 2))
            }
            header => header,
        };
        if self.network.arrivals[attempt.hop.index()]? == Role::Edge && header.is_some() {
            return Err("a repair header on an edge port");
        }
        let is_descending =
            attempt.was_descending || matches!(attempt.slope, Slope::Down | Slope::Across);
        Ok(Packet { at, ingress_port: Some(port), header, is_descending })
    }

    /// The packet without what can no longer affect it, so that more packets compare equal.
    #[inline(always)]
    pub(super) fn simplify(&self, packet: Packet) -> Packet {
        let header = match packet.header {
            _ if packet.is_plain() => return packet,
            Some(Repair::Tunnel { .. }) => return Packet { ingress_port: None, ..packet },
            _ if Some(packet.at) == self.sink => return Packet::plain(packet.at),
            Some(Repair::Cycle(_, ..2)) => None,
            header => header,
        };
        let diverts = |&port: &Port| {
            self.indexes.iter().any(|index| index.interface_routes.get(packet.at, port).is_some())
        };
        Packet { ingress_port: packet.ingress_port.filter(diverts), header, ..packet }
    }

    /// Whether the packet has an FCP header that makes a difference at `these` switches only.
    pub(super) fn is_steered_only_at(
        &self,
        packet: &Packet,
        these: impl Fn(SwitchId) -> bool,
    ) -> bool {
        let (Some(Repair::Fcp(list)), false) = (packet.header, packet.is_descending) else {
            return false;
        };
        let steering = self.steering.get_or_init(|| {
            let rows = self.rows[0];
            let mut steering: Vec<_> =
                rows.fcp_routes.rows().iter().map(|row| (row.failures, row.switch)).collect();
            steering.sort_unstable();
            let is_only_fcp =
                rows.interface_routes.rows().is_empty() && rows.source_routes.rows().is_empty();
            (self.network.trusts_its_core && is_only_fcp && !self.is_transition())
                .then_some(steering)
        });
        steering.as_ref().is_some_and(|steering| {
            let from_list = &steering[steering.partition_point(|&(other, _)| other < list)..];
            let mut installed = self.installed.get(&list).into_iter().flat_map(|rows| &rows.routes);
            from_list
                .iter()
                .take_while(|&&(other, _)| other == list)
                .all(|&(_, switch)| these(switch))
                && installed.all(|row| these(row.switch))
        })
    }

    /// The links that a header lists, with labels spelt out.
    pub(super) fn links(&mut self, list: FailureList) -> Vec<LinkId> {
        self.slow_path().links(list).unwrap_or_default()
    }

    /// How many labels the slow path has given out.
    pub(super) fn labels(&self) -> usize {
        self.slow_path.as_ref().map_or(0, SlowPath::labels)
    }

    fn slow_path(&mut self) -> &mut SlowPath<'a> {
        let Network { topology, maps, .. } = self.network;
        self.slow_path
            .get_or_insert_with(|| SlowPath::new(topology, maps[0].scheme, self.destination))
    }

    #[inline(always)]
    fn attempt(
        &self,
        from: End,
        header: Option<Repair>,
        is_updated: bool,
    ) -> Result<Attempt, Reason> {
        let topology = self.network.topology;
        let hop = topology.hop(from).ok_or("the egress port leads to no switch")?;
        let slope = topology.slope(hop);
        Ok(Attempt {
            hop,
            slope,
            header,
            was_descending: false,
            is_updated,
            is_repair: false,
            via_controller: false,
        })
    }
}
