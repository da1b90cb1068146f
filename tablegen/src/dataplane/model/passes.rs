//! A packet's passes through a model switch: `Reroute` in `p4src/v1model/egress_port.p4`.

use std::net::IpAddr;

use super::{ALONE, Bank, Hop, LongHeader, Miss, Outcome, Packet, Role, Shim, Switch};
use crate::dataplane::forwarding::{
    Arrival, Choice, Departure, Diversion, IN_CIRCLES, MAX_ATTEMPTS, Pass, REPAIR_DOWN,
};
use crate::dataplane::routing::{self, Next};
use crate::dataplane::slow_path::CachedRows;
use crate::dataplane::versions::role_number;
use crate::dataplane::{
    DestinationIndex, DestinationTables, DropReason, Exit, MapUse, MapView, NO_REPAIR, NO_ROUTE,
    PortIndex, RepairHeader, exits, respreads, router,
};
use crate::topology::limits;
use crate::{End, LocalDetour, Numbering, Port, SwitchId};

/// Where a pass gets its packet from.
#[derive(Clone, Copy)]
pub(super) enum Start {
    Port(Port),
    /// The packet has come out of a tunnel at this switch.
    Unwrapped,
    /// The packet has been routed already, and goes on from this port. It comes from the
    /// controller, or from a pass whose backup was dead too.
    Resuming(Port),
    /// The packet has just been given an agent's detour.
    Detoured,
}

/// How a pass ends, unless it drops the packet.
enum Ending {
    Done(Outcome),
    Recirculates(Start, Packet),
}

impl Bank {
    /// Runs `work` on the rows for one destination.
    fn with_pass<T>(&self, rows: &DestinationTables, work: impl FnOnce(Pass) -> T) -> T {
        let (index, ports) = (DestinationIndex::of_one_switch(rows), &self.ports);
        let map = MapView { rows, index, ports, port_index: &PortIndex::of_one_switch(ports) };
        work(Pass { map: &map, cached: &CachedRows::default(), at: ALONE })
    }
}

impl Switch {
    pub(super) fn run(&self, start: Start, packet: Packet, is_up: &dyn Fn(Port) -> bool) -> Hop {
        let outcome = Outcome::Dropped(IN_CIRCLES);
        let hop = Hop { map: None, destination: None, dead_ports: Vec::new(), outcome };
        let mut visit = Visit { switch: self, is_up, start, packet, hop };
        for _ in 0..MAX_ATTEMPTS {
            match visit.pass() {
                Ok(Ending::Recirculates(start, packet)) => {
                    (visit.start, visit.packet) = (start, packet);
                }
                Ok(Ending::Done(outcome)) => return Hop { outcome, ..visit.hop },
                Err(reason) => return Hop { outcome: Outcome::Dropped(reason), ..visit.hop },
            }
        }
        visit.hop
    }
}

/// A packet at a switch, as it is at the start of a pass.
struct Visit<'a> {
    switch: &'a Switch,
    is_up: &'a dyn Fn(Port) -> bool,
    start: Start,
    packet: Packet,
    hop: Hop,
}

impl Visit<'_> {
    fn pass(&mut self) -> Result<Ending, DropReason> {
        let (map, header) = self.choose_map(self.admit()?)?;
        self.hop.map = Some(map.version);
        let bank = &self.switch.banks[usize::from(map.version % 2)];
        let exit = self.find_exit(bank, map, header)?;
        self.hop.destination = Some(exit.destination);
        let destination = SwitchId::with_number(exit.destination).ok_or(NO_ROUTE)?;
        let destination = bank.destinations.get(&destination).ok_or(NO_ROUTE)?;

        let rows = &destination.rows;
        let hash = match self.packet.tunnel {
            Some((tunnel, _)) => tunnel.flow_hash(&Numbering::default()),
            None => self.packet.flow_hash,
        };
        let member = || {
            let Next::Spread(members) = rows.routes.get(ALONE, ())?.next else { return None };
            let member = routing::member_for(hash, destination.salt, members.into());
            rows.members.get(ALONE, member as u16)
        };
        let Some(ordinary) = routing::next_hop(rows, ALONE, member, &mut ())? else {
            return self.deliver(exit.edge_port);
        };
        let pick = |members| respreads::other_for(hash, destination.salt, members);
        let other = respreads::other_port(rows, ALONE, pick, &mut ());
        let ordinary =
            other.filter(|&it| !(self.is_up)(ordinary) && (self.is_up)(it)).unwrap_or(ordinary);

        // The mark is read before the map is chosen, so it outlasts a stamp and a demotion.
        let is_marked = self.packet.shim.is_some_and(|shim| shim.is_marked);
        let ingress_port = match self.start {
            Start::Port(port) if self.switch.role(port) == Some(Role::Core) => Some(port),
            _ => None,
        };
        let packet = Arrival { ingress_port, header, is_marked };
        bank.with_pass(rows, |pass| {
            // A packet whose map the switch lacks has lost its long header, like any other header.
            if let Some(shim @ Shim { long: Some(long), .. }) = self.packet.shim
                && self.switch.stamped_maps.contains_key(&shim.version)
            {
                return self.follow_long(pass, (shim, long), exit.destination);
            }
            let choice = match self.start {
                Start::Resuming(port) => Choice::first(port, packet),
                _ => pass.steer(packet, ordinary, &mut ())?,
            };
            match self.is_dead(choice.port) || pass.forbids(rows, choice.port, &mut ()) {
                true => self.divert(pass, map, choice, exit.destination),
                false => self.depart(pass, map, choice),
            }
        })
    }

    /// `LongFollow` and `LocalRepair` in `p4src/v1model/slow_path.p4`.
    fn follow_long(
        &mut self,
        pass: Pass,
        (shim, mut long): (Shim, LongHeader),
        destination: u16,
    ) -> Result<Ending, DropReason> {
        let (port, is_new) = (Port(long.ports[0]), matches!(self.start, Start::Detoured));
        long.ports.rotate_left(1);
        long.ports[LocalDetour::MAX_PORTS - 1] = 0;
        let packet = Packet { shim: Some(Shim { long: Some(long), ..shim }), ..self.packet };
        if is_new && port == Port(0) {
            return Err(NO_REPAIR);
        }
        let is_forbidden = !is_new && pass.forbids(pass.map.rows, port, &mut ());
        if port == Port(0) || self.is_dead(port) || is_forbidden {
            let (version, miss) =
                (shim.version, Miss { dead_port: port, destination, failures: 0 });
            return Ok(Ending::Done(Outcome::AsksController { version, miss, packet }));
        }
        let leaves = exits::is_exit(pass.map, End { switch: ALONE, port }, &mut ());
        self.send(port, Packet { shim: packet.shim.filter(|_| !leaves), ..packet })
    }

    /// Checks that the packet may come in by its port, and returns the port's role, which picks the
    /// default map. A packet that is resuming or has just been given a detour has no role.
    fn admit(&self) -> Result<Option<Role>, DropReason> {
        let port = match self.start {
            Start::Port(port) => port,
            Start::Unwrapped => return Ok(Some(Role::Core)),
            Start::Resuming(_) | Start::Detoured => return Ok(None),
        };
        let role = self.switch.role(port).ok_or("the ingress port is not open")?;
        let admits_tunnels =
            || router::admits_tunnels(&self.switch.banks[0].ports, End { switch: ALONE, port });
        let Packet { shim, tunnel, .. } = self.packet;
        match role == Role::Edge && (shim.is_some() || tunnel.is_some() && !admits_tunnels()) {
            true => Err("a repair header on an edge port"),
            false => Ok(Some(role)),
        }
    }

    /// The packet's map and its header. A packet of a map that the switch lacks is demoted: it
    /// loses its header, and takes the default map.
    fn choose_map(&self, role: Option<Role>) -> Result<(MapUse, Option<RepairHeader>), DropReason> {
        let Switch { stamped_maps, default_maps, .. } = self.switch;
        let named = |shim: Shim| Some((*stamped_maps.get(&shim.version)?, shim.header));
        let default = || Some((*default_maps.get(&role_number(role?))?, None));
        self.packet.shim.and_then(named).or_else(default).ok_or("no map")
    }

    fn find_exit(
        &self,
        bank: &Bank,
        map: MapUse,
        header: Option<RepairHeader>,
    ) -> Result<Exit, DropReason> {
        let node = header.and_then(|_| {
            bank.with_pass(&DestinationTables::default(), |pass| pass.waypoint(header))
        });
        if let Some(node) = node {
            return Ok(Exit { destination: node.number(), edge_port: Port(0) });
        }
        let address = match self.packet.tunnel {
            Some((tunnel, _)) => IpAddr::from(Numbering::default().loopback(tunnel.waypoint)),
            None => self.packet.destination,
        };
        if !limits::is_routable(address) {
            return Err("the address is not routable");
        }
        let route = self.switch.prefixes.longest_match(address);
        route.and_then(|route| route.exit(map.version)).ok_or(NO_ROUTE)
    }

    /// The packet is at the switch that it was routed to, and loses its outermost header.
    fn deliver(&self, edge_port: Port) -> Result<Ending, DropReason> {
        let bare = Packet { shim: None, ..self.packet };
        match (self.start, bare.tunnel) {
            (Start::Resuming(port), _) => self.send(port, bare),
            (_, Some((_, inner))) => {
                let unwrapped = Packet { shim: Some(inner), tunnel: None, ..bare };
                Ok(Ending::Recirculates(Start::Unwrapped, unwrapped))
            }
            (_, None) => self.send(edge_port, bare),
        }
    }

    /// Whether a port is down. If so, it is noted as tried.
    fn is_dead(&mut self, port: Port) -> bool {
        let is_dead = !(self.is_up)(port);
        self.hop.dead_ports.extend(is_dead.then_some(port));
        is_dead
    }

    fn divert(
        &mut self,
        pass: Pass,
        map: MapUse,
        failed: Choice,
        destination: u16,
    ) -> Result<Ending, DropReason> {
        if self.packet.tunnel.is_some() {
            return Err(NO_REPAIR);
        }
        let arrived = self.packet;
        let with_shim = |header, is_marked| {
            let shim = Shim { version: map.version, is_marked, header, long: None };
            Packet { shim: Some(shim), ..arrived }
        };
        // Segments come off before a second repair, which needs the packet's own destination.
        let retry = |Choice { port, packet, .. }| {
            let header = packet.header.filter(|it| !matches!(it, RepairHeader::Segments(_)));
            Ok(Ending::Recirculates(Start::Resuming(port), with_shim(header, true)))
        };
        if let Arrival { header: Some(RepairHeader::Segments(_)), is_marked: true, .. } =
            failed.packet
        {
            self.hop.dead_ports.pop();
            return retry(failed);
        }
        let choice = match pass.divert(failed, &mut ())? {
            Diversion::To(choice) => choice,
            Diversion::ToController { failures, is_marked } => {
                let miss = Miss { dead_port: failed.port, destination, failures: failures.0 };
                let (version, packet) = (map.version, with_shim(failed.packet.header, is_marked));
                return Ok(Ending::Done(Outcome::AsksController { version, miss, packet }));
            }
        };
        if choice.is_doubtful && !(self.is_up)(choice.port) {
            return retry(choice);
        }
        let has_list = matches!(choice.packet.header, Some(RepairHeader::Tag(_)));
        let is_fcp = matches!(choice.packet.header, Some(RepairHeader::Fcp(_)));
        if (is_fcp || has_list) && !(self.is_up)(choice.port) {
            let header = match pass.depart(choice, &mut ()) {
                Departure::With(header) if is_fcp => header,
                _ => choice.packet.header,
            };
            let packet = with_shim(header, choice.packet.is_marked);
            return Ok(Ending::Recirculates(Start::Resuming(choice.port), packet));
        }
        if self.is_dead(choice.port) { Err(REPAIR_DOWN) } else { self.depart(pass, map, choice) }
    }

    /// Adds the repair header, tunnel or stamp that the packet leaves with, and sends it.
    fn depart(&self, pass: Pass, map: MapUse, choice: Choice) -> Result<Ending, DropReason> {
        let Choice { port, packet: Arrival { is_marked, .. }, .. } = choice;
        let mut packet = Packet { shim: None, ..self.packet };
        let Departure::With(header) = pass.depart(choice, &mut ()) else {
            return self.send(port, packet);
        };
        let mut shim = Shim { version: map.version, is_marked, header, long: None };
        if let Some(RepairHeader::Tunnel(tunnel)) = header {
            packet.tunnel = Some((tunnel, Shim { header: Some(tunnel.inner()), ..shim }));
            shim = Shim { is_marked: false, header: None, ..shim };
        }
        let needs_stamp = (map.stamp || shim.is_marked)
            && !router::leads_to_legacy(pass.map.ports, End { switch: ALONE, port });
        packet.shim = (shim.header.is_some() || needs_stamp).then_some(shim);
        self.send(port, packet)
    }

    fn send(&self, port: Port, packet: Packet) -> Result<Ending, DropReason> {
        self.switch.neighbors.get(ALONE, port).ok_or("the egress port has no neighbour")?;
        Ok(Ending::Done(Outcome::Sent(port, packet)))
    }
}
