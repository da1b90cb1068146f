//! What switches do with packets for one destination. It follows `p4src/shared/reroute.p4`.

use std::cell::OnceCell;

use rustc_hash::FxHashMap;

use crate::schemes::fcp::SlowPath;
use crate::tables::ecycle::CycleId;
use crate::tables::fcp::{FailureList, FcpRoute};
use crate::tables::ports::Role;
use crate::tables::routing::Next;
use crate::tables::{DestinationTables, Row};
use crate::topology::Hop;
use crate::{End, LinkId, Port, SwitchId, Tables, Topology};

/// A packet as a switch receives it: all that its future depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Packet {
    pub(super) at: SwitchId,
    /// Nothing at the source, where it comes from a host.
    pub(super) ingress_port: Option<Port>,
    pub(super) header: Option<Repair>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Repair {
    Fcp(FailureList),
    Cycle(CycleId, u8),
}

/// A switch's choice of a port, before it knows whether that port is up.
#[derive(Clone, Copy)]
pub(super) struct Attempt {
    pub(super) hop: Hop,
    pub(super) header: Option<Repair>,
    pub(super) is_repair: bool,
    pub(super) via_controller: bool,
}

/// Why a switch drops a packet.
pub(super) type Reason = &'static str;

/// Hears of the rows that a packet matches.
pub(super) trait Observer {
    fn hit(&mut self, row: &impl Row);
}

impl Observer for () {
    fn hit(&mut self, _: &impl Row) {}
}

fn note<'r, R: Row>(row: Option<&'r R>, observer: &mut impl Observer) -> Option<&'r R> {
    row.inspect(|&row| observer.hit(row))
}

/// The tables, with everything that holds for all destinations looked up once.
pub(super) struct Network<'a> {
    pub(super) topology: &'a Topology,
    tables: &'a Tables,
    /// Whether each switch admits all its hosts.
    can_send: Vec<bool>,
    /// Whether every prefix of each switch leads to the right host.
    can_receive: Vec<bool>,
    /// For each hop, the role of the port that it arrives at, if a frame gets that far.
    arrivals: Vec<Result<Role, Reason>>,
    /// Whether no link arrives at an edge port, where a repair header would be dropped.
    trusts_its_core: bool,
}

impl<'a> Network<'a> {
    pub(super) fn new(topology: &'a Topology, tables: &'a Tables) -> Self {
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
        let mut arrivals =
            vec![Err("the egress port has no neighbour"); 2 * topology.links().len()];
        let hops = topology.switch_ids().flat_map(|switch| topology.hops(switch));
        for hop in hops.filter(|hop| neighbor(hop.from).is_some()) {
            arrivals[hop.index()] = role(hop.to).ok_or("the next switch's port is not open");
        }
        let trusts_its_core = !arrivals.contains(&Ok(Role::Edge));
        Self { topology, tables, can_send, can_receive, arrivals, trusts_its_core }
    }
}

pub(super) struct Pipeline<'a> {
    network: &'a Network<'a>,
    destination: SwitchId,
    rows: &'a DestinationTables,
    /// Whether each switch has any interface route.
    is_diverting: Vec<bool>,
    slow_path: Option<SlowPath<'a>>,
    /// What the slow path has installed.
    installed: FxHashMap<FailureList, Vec<FcpRoute>>,
    /// The switches that have an FCP route for each list, sorted. Nothing, if a packet without a
    /// header could be treated otherwise than one whose list has none.
    steering: OnceCell<Option<Vec<(FailureList, SwitchId)>>>,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(network: &'a Network<'a>, destination: SwitchId) -> Self {
        let rows = &network.tables.destinations[destination.index()];
        let mut is_diverting = vec![false; network.can_send.len()];
        rows.interface_routes
            .rows()
            .iter()
            .for_each(|row| is_diverting[row.switch().index()] = true);
        Self {
            network,
            destination,
            rows,
            is_diverting,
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
            Ok(Packet { at: source, ingress_port: None, header: None })
        }
    }

    /// How many ways the flow's hash can send the packet, or 0 if it has arrived.
    pub(super) fn branches(&self, packet: Packet) -> usize {
        match self.rows.routes.get(packet.at, ()).map(|row| row.next) {
            Some(Next::Deliver) if packet.at == self.destination => 0,
            Some(Next::Spread(members)) => usize::from(members).max(1),
            _ => 1,
        }
    }

    /// The port that the packet is meant for, on one of its branches. Nothing, if it has arrived.
    pub(super) fn route(
        &self,
        packet: Packet,
        branch: usize,
        observer: &mut impl Observer,
    ) -> Result<Option<Attempt>, Reason> {
        let (rows, at) = (self.rows, packet.at);
        let ordinary = match note(rows.routes.get(at, ()), observer).ok_or("no route")?.next {
            Next::Forward(port) => port,
            Next::Spread(_) => {
                note(rows.members.get(at, branch as u16), observer).ok_or("no route")?.port
            }
            Next::Deliver if at == self.destination => return Ok(None),
            Next::Deliver => return Err("delivered at the wrong switch"),
        };
        let (port, header) = match packet.header {
            Some(Repair::Cycle(cycle, hops @ 2..)) => {
                let row = note(self.network.tables.ports.cycle_routes.get(at, cycle), observer);
                (row.ok_or("unknown cycle")?.port, Some(Repair::Cycle(cycle, hops - 1)))
            }
            Some(Repair::Fcp(list)) => {
                let installed = self
                    .installed
                    .get(&list)
                    .and_then(|rows| rows.iter().find(|row| row.switch == at));
                let row = note(installed.or_else(|| rows.fcp_routes.get(at, list)), observer);
                (row.map_or(ordinary, |row| row.port), packet.header)
            }
            Some(Repair::Cycle(..)) | None => {
                let row = note(
                    packet.ingress_port.and_then(|port| rows.interface_routes.get(at, port)),
                    observer,
                );
                (row.map_or(ordinary, |row| row.port), None)
            }
        };
        Ok(Some(Attempt {
            hop: self.hop(at, port)?,
            header,
            is_repair: false,
            via_controller: false,
        }))
    }

    /// What the switch tries next when the port of `failed` is dead.
    pub(super) fn repair(
        &mut self,
        failed: Attempt,
        observer: &mut impl Observer,
    ) -> Result<Attempt, Reason> {
        const NO_REPAIR: Reason = "the port is dead and has no repair";
        let (rows, ports) = (self.rows, &self.network.tables.ports);
        let End { switch, port: dead } = failed.hop.from;
        let carried = match failed.header {
            Some(Repair::Fcp(list)) => list,
            _ if failed.is_repair => return Err("the repair's port is dead too"),
            Some(Repair::Cycle(..)) => return Err(NO_REPAIR),
            None => FailureList::default(),
        };

        let mut backup = note(rows.fcp_backups.get(switch, (carried, dead)), observer).copied();
        let via_controller =
            backup.is_none() && note(ports.fcp_misses.get(switch, dead), observer).is_some();
        if via_controller {
            let answer = self
                .slow_path()
                .repair(failed.hop.from, carried)
                .ok_or("the controller finds no path")?;
            self.installed.extend(answer.backups.first().map(|row| (row.extended, answer.routes)));
            backup = note(answer.backups.first(), observer).copied();
        }

        let ride = |observer: &mut _| {
            let exception =
                note(rows.cycle_exceptions.get(switch, dead), observer).map(|row| row.ride);
            exception.or_else(|| {
                note(ports.cycle_starts.get(switch, dead), observer).map(|row| row.ride)
            })
        };
        let (port, header) = if let Some(row) = backup {
            (row.port, Some(Repair::Fcp(row.extended)))
        } else if failed.header.is_some() {
            return Err(NO_REPAIR);
        } else if let Some(ride) = ride(observer) {
            (ride.port, Some(Repair::Cycle(ride.cycle, ride.hops)))
        } else {
            (note(rows.backup_routes.get(switch, dead), observer).ok_or(NO_REPAIR)?.port, None)
        };
        let via_controller = via_controller || failed.via_controller;
        Ok(Attempt { hop: self.hop(switch, port)?, header, is_repair: true, via_controller })
    }

    /// The packet as the next switch receives it.
    pub(super) fn cross(&self, Attempt { hop, header, .. }: Attempt) -> Result<Packet, Reason> {
        if self.network.arrivals[hop.index()]? == Role::Edge && header.is_some() {
            return Err("a repair header on an edge port");
        }
        Ok(Packet { at: hop.to.switch, ingress_port: Some(hop.to.port), header })
    }

    /// The packet without what can no longer affect it, so that more packets compare equal.
    #[inline]
    pub(super) fn simplify(&self, packet: Packet) -> Packet {
        if packet.ingress_port.is_none() && packet.header.is_none() {
            return packet;
        }
        let is_spent =
            packet.at == self.destination || matches!(packet.header, Some(Repair::Cycle(_, ..2)));
        let header = packet.header.filter(|_| !is_spent);
        let diverts = |&port: &Port| {
            header.is_none()
                && self.is_diverting[packet.at.index()]
                && self.rows.interface_routes.get(packet.at, port).is_some()
        };
        Packet { at: packet.at, ingress_port: packet.ingress_port.filter(diverts), header }
    }

    /// Whether the packet has an FCP header that makes a difference at `these` switches only.
    pub(super) fn is_steered_only_at(
        &self,
        packet: &Packet,
        these: impl Fn(SwitchId) -> bool,
    ) -> bool {
        let Some(Repair::Fcp(list)) = packet.header else { return false };
        let steering = self.steering.get_or_init(|| {
            let mut steering: Vec<_> =
                self.rows.fcp_routes.rows().iter().map(|row| (row.failures, row.switch)).collect();
            steering.sort_unstable();
            (self.network.trusts_its_core && self.rows.interface_routes.rows().is_empty())
                .then_some(steering)
        });
        steering.as_ref().is_some_and(|steering| {
            let from_list = &steering[steering.partition_point(|&(other, _)| other < list)..];
            from_list
                .iter()
                .take_while(|&&(other, _)| other == list)
                .all(|&(_, switch)| these(switch))
                && self.installed.get(&list).into_iter().flatten().all(|row| these(row.switch))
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
        self.slow_path.get_or_insert_with(|| SlowPath::new(self.network.topology, self.destination))
    }

    fn hop(&self, switch: SwitchId, port: Port) -> Result<Hop, Reason> {
        self.network.topology.hop(End { switch, port }).ok_or("the egress port leads to no switch")
    }
}
