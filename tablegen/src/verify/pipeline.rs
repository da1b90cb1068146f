//! One switch's decision on one packet. It follows `p4src/shared/reroute.p4` line by line.

use crate::tables::ecycle::CycleId;
use crate::tables::fcp::FailureList;
use crate::tables::ports::Role;
use crate::tables::routing::Next;
use crate::tables::{Row, SwitchTables, Table};
use crate::topology::Hop;
use crate::{End, LinkId, Port, SwitchId, Tables, Topology};

/// A packet as a switch receives it: all that its future depends on.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) struct Packet {
    pub(super) at: SwitchId,
    /// Nothing at the source, where it comes from a host.
    pub(super) ingress_port: Option<Port>,
    pub(super) destination: SwitchId,
    pub(super) header: Option<Repair>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(super) enum Repair {
    Fcp(FailureList),
    Cycle(CycleId, u16),
}

pub(super) enum Decision {
    Send(Hop, Option<Repair>),
    Deliver,
}

/// Why a switch drops a packet.
pub(super) type Reason = &'static str;

/// The world around the switches: it says which links are down, and may take notes.
pub(super) trait Observer {
    fn is_down(&mut self, link: LinkId) -> bool;

    fn hit(&mut self, _row: &impl Row) {}
}

pub(super) struct Pipeline<'a> {
    pub(super) topology: &'a Topology,
    tables: &'a Tables,
    /// Whether each switch admits all its hosts.
    can_send: Vec<bool>,
    /// Whether every prefix of each switch leads to the right host.
    can_receive: Vec<bool>,
}

impl<'a> Pipeline<'a> {
    pub(super) fn new(topology: &'a Topology, tables: &'a Tables) -> Self {
        let mut can_send = vec![true; topology.switches().len()];
        let mut can_receive = can_send.clone();
        for host in topology.hosts() {
            let End { switch, port } = host.at;
            let own = tables.of(switch);
            let leads_here =
                |prefix| tables.prefixes.get(&prefix).is_some_and(|row| row.exit == host.at);
            can_send[switch.index()] &=
                own.roles.get(&port).is_some_and(|row| row.role == Role::Edge);
            can_receive[switch.index()] &= host.routes().all(leads_here)
                && own.neighbors.get(&port).is_some_and(|row| row.destination == host.mac);
        }
        Self { topology, tables, can_send, can_receive }
    }

    pub(super) fn process(
        &self,
        packet: Packet,
        world: &mut impl Observer,
    ) -> Result<Decision, Reason> {
        let tables = self.tables.of(packet.at);
        self.admit(packet)?;

        let route = lookup(&tables.routes, &packet.destination, world).ok_or("no route")?;
        let port = match route.next {
            Next::Forward(port) => port,
            Next::Deliver if packet.at == packet.destination => return Ok(Decision::Deliver),
            Next::Deliver => return Err("delivered at the wrong switch"),
        };

        let (port, mut header) = follow(tables, packet, port, world)?;
        let mut hop = self.hop(packet.at, port)?;
        if world.is_down(hop.link) {
            let backup = repair(tables, packet.destination, port, &mut header, world);
            hop = self.hop(packet.at, backup.ok_or("the port is dead and has no repair")?)?;
            if world.is_down(hop.link) {
                return Err("the repair's port is dead too");
            }
        }
        tables.neighbors.get(&hop.from.port).ok_or("the egress port has no neighbour")?;
        Ok(Decision::Send(hop, header))
    }

    fn admit(&self, packet: Packet) -> Result<(), Reason> {
        let Some(port) = packet.ingress_port else {
            if !self.can_send[packet.at.index()] {
                return Err("a host's port is not open");
            }
            let is_known = self.can_receive[packet.destination.index()];
            return is_known.then_some(()).ok_or("a prefix of the destination misses its host");
        };
        match self.tables.of(packet.at).roles.get(&port).map(|row| row.role) {
            None => Err("the ingress port is not open"),
            Some(Role::Edge) if packet.header.is_some() => Err("a repair header on an edge port"),
            Some(_) => Ok(()),
        }
    }

    fn hop(&self, switch: SwitchId, port: Port) -> Result<Hop, Reason> {
        self.topology.hop(End { switch, port }).ok_or("the egress port leads to no switch")
    }
}

fn lookup<'t, R: Row>(
    table: &'t Table<R>,
    key: &R::Key,
    world: &mut impl Observer,
) -> Option<&'t R> {
    table.get(key).inspect(|&row| world.hit(row))
}

/// The port and the header of a packet that may be on a detour already.
fn follow(
    tables: &SwitchTables,
    packet: Packet,
    ordinary: Port,
    world: &mut impl Observer,
) -> Result<(Port, Option<Repair>), Reason> {
    let destination = packet.destination;
    Ok(match packet.header {
        Some(Repair::Cycle(cycle, hops @ 2..)) => {
            let row = lookup(&tables.cycle_routes, &cycle, world).ok_or("unknown cycle")?;
            (row.port, Some(Repair::Cycle(cycle, hops - 1)))
        }
        Some(Repair::Fcp(failures)) => {
            let row = lookup(&tables.fcp_routes, &(destination, failures), world);
            (row.map_or(ordinary, |row| row.port), packet.header)
        }
        Some(Repair::Cycle(..)) | None => {
            let key = packet.ingress_port.map(|port| (destination, port));
            let row = key.and_then(|key| lookup(&tables.interface_routes, &key, world));
            (row.map_or(ordinary, |row| row.port), None)
        }
    })
}

/// The port that stands in for a dead one.
fn repair(
    tables: &SwitchTables,
    destination: SwitchId,
    dead: Port,
    header: &mut Option<Repair>,
    world: &mut impl Observer,
) -> Option<Port> {
    let carried = match *header {
        Some(Repair::Cycle(..)) => return None,
        Some(Repair::Fcp(failures)) => failures,
        None => FailureList::default(),
    };
    if let Some(row) = lookup(&tables.fcp_backups, &(destination, carried, dead), world) {
        *header = Some(Repair::Fcp(row.extended));
        Some(row.port)
    } else if header.is_some() {
        None
    } else if let Some(row) = lookup(&tables.cycle_starts, &dead, world) {
        *header = Some(Repair::Cycle(row.cycle, row.hops));
        Some(row.port)
    } else {
        lookup(&tables.backup_routes, &(destination, dead), world).map(|row| row.port)
    }
}
