//! What must hold in the simulation: after every write, once a second, and when faults have ended.

use std::collections::BTreeSet;

use petgraph::unionfind::UnionFind;
use rustc_hash::FxHashMap;
use tablegen::{Port, Scheme, Stamping, compile};

use super::schedule::Session as Health;
use super::switch::{HOST_PORT, Met, Packet, Program, row};
use super::world::{Leader, Step, World, device, position};
use crate::records::{Cable, Phase};

#[derive(Debug, thiserror::Error)]
#[error("at {time} ms, {what}")]
pub(super) struct Violation {
    time: u64,
    what: String,
}

/// A packet under way.
pub(super) struct Flight {
    packet: Packet,
    /// The switches that it has come to, the source first, each with the packet as it came.
    path: Vec<(usize, Packet)>,
    met: Met,
    sent: u64,
}

#[derive(Clone, Copy, Debug, PartialEq)]
enum Ending {
    Delivered,
    Dropped,
    Looped,
}

impl Flight {
    fn new(source: usize, destination: usize, sent: u64) -> Self {
        let packet = Packet { destination, flow: sent, port: HOST_PORT, header: None };
        let mut path = Vec::with_capacity(8);
        path.push((source, packet));
        Self { packet, path, met: Met::default(), sent }
    }

    fn switches(&self) -> impl Iterator<Item = usize> {
        self.path.iter().map(|&(at, _)| at)
    }
}

impl World<'_> {
    pub(super) fn violation(&self, what: String) -> Violation {
        Violation { time: self.time, what }
    }

    /// Takes a packet one switch further.
    fn hop(&self, flight: &mut Flight) -> Option<Ending> {
        let at = flight.path[flight.path.len() - 1].0;
        let is_up = |port| self.is_up(at, port);
        let Some(packet) = self.switches[at].forward(flight.packet, is_up, &mut flight.met) else {
            return Some(Ending::Dropped);
        };
        if packet.port == HOST_PORT {
            return Some(if at == packet.destination {
                Ending::Delivered
            } else {
                Ending::Dropped
            });
        }
        let arrival = (self.far_end(at, packet.port), packet);
        let has_looped = flight.path.iter().filter(|&&earlier| earlier == arrival).count() > 1;
        flight.path.push(arrival);
        flight.packet = packet;
        has_looped.then_some(Ending::Looped)
    }

    fn walk(&self, source: usize, destination: usize) -> (Flight, Ending) {
        let mut flight = Flight::new(source, destination, self.time);
        loop {
            if let Some(ending) = self.hop(&mut flight) {
                return (flight, ending);
            }
        }
    }

    /// The switches whose hosts are owed service: they forward, and both maps have them.
    fn in_service(&self) -> Vec<usize> {
        let mut all: Vec<_> =
            (0..self.switches.len()).filter(|&at| self.is_forwarding(at)).collect();
        for map in self.stored.maps() {
            let gone = &map.spec.intent.gone;
            let has = |at: usize| map.network().devices.iter().any(|device| position(device) == at);
            all.retain(|&at| has(at) && gone.iter().all(|device| position(device) != at));
        }
        all
    }

    /// Whether those of `cables` that are up join two switches.
    fn are_joined<'c>(&self, cables: impl Iterator<Item = &'c Cable>, [a, b]: [usize; 2]) -> bool {
        let mut parts = UnionFind::new(self.switches.len());
        for [(from, port), (to, _)] in cables {
            let (from, to, port) = (position(from), position(to), port.0.into());
            if self.is_up(from, port) && self.is_up(to, port) {
                parts.union(from, to);
            }
        }
        parts.equiv(a, b)
    }

    /// Whether a packet was lost for a reason that no promise covers.
    fn is_excused(&self, flight: &Flight, ending: Ending) -> bool {
        let Met { tags, dead_ports, needs_controller } = &flight.met;
        let (tags, dead): (BTreeSet<_>, BTreeSet<_>) =
            (tags.iter().collect(), dead_ports.iter().collect());
        let ends = [flight.path[0].0, flight.packet.destination];
        let maps = || {
            let current = Some(&self.stored.current).filter(|map| tags.contains(&map.tag));
            tags.iter().filter_map(|tag| self.maps.get(tag)).chain(current)
        };
        let is_fcp = maps().all(|map| map.compiled.tables.scheme() == Scheme::Fcp);

        // A packet that is demoted comes from where the old map would send it only after a failure.
        let failures = dead.len() + usize::from(!dead.is_empty() && tags.len() > 1);
        let is_beyond_the_promise = *needs_controller || failures > 1 && !is_fcp;
        // Only a failure, a switch that is gone, or a port that cannot be opened may split a map.
        let has_no_path = maps().any(|map| {
            let is_whole = map.spec.intent.gone.is_empty() && map.spec.unopened.is_empty();
            (self.last_physical_change > 0 || !is_whole)
                && !self.are_joined(map.spec.cables(), ends)
        });
        // A switch that could not be programmed may pass a packet on wrongly. Sending it into a
        // port that such a switch has not opened is the coordinator's fault.
        let is_astray = flight.path.iter().any(|&(at, packet)| {
            self.left_behind.contains(&at) && self.switches[at].is_open(packet.port)
        });
        // Such a switch also sends its own hosts' packets over links that the new map leaves out.
        let (latest, phase) = (self.stored.latest(), self.stored.next.as_ref().map(|(_, it)| it));
        let has_old_map = flight.met.tags.first() != Some(&latest.tag)
            && matches!(phase, Some(Phase::Adopting | Phase::Unstamping));
        let takes_withdrawn_link = flight.path.get(1).is_some_and(|(_, packet)| {
            let source = (device(ends[0]), Port(packet.port as u16));
            has_old_map && latest.spec.withdrawn.iter().any(|cable| cable.contains(&source))
        });
        // CCP's mixtures are proven for the failures that were known when their writing was decided.
        let is_mixed =
            self.stored.next.as_ref().is_some_and(|(next, _)| next.tag == self.stored.current.tag);
        let is_unproven =
            is_mixed && !dead.is_empty() && self.last_physical_change + 50 >= self.in_place.1;
        is_beyond_the_promise
            || is_unproven
            || has_no_path
            || takes_withdrawn_link
            || is_astray && ending == Ending::Dropped
    }

    fn judge(&self, flight: &Flight, ending: Ending) -> Result<(), Violation> {
        if ending == Ending::Delivered || self.is_excused(flight, ending) {
            return Ok(());
        }
        Err(self.lost(flight, ending))
    }

    fn lost(&self, flight: &Flight, ending: Ending) -> Violation {
        let (path, to): (Vec<_>, _) = (flight.switches().collect(), flight.packet.destination);
        self.violation(format!("a packet for {to} is {ending:?} on {path:?}, {:?}", flight.met))
    }

    /// Follows a packet between every two hosts.
    pub(super) fn check_packets(&self) -> Result<(), Violation> {
        let hosts = self.in_service();
        for (&source, &destination) in hosts.iter().flat_map(|a| hosts.iter().map(move |b| (a, b)))
        {
            let (flight, ending) = self.walk(source, destination);
            self.judge(&flight, ending)?;
        }
        Ok(())
    }

    /// Sends packets that take their time, so that the tables change while they are under way.
    pub(super) fn launch_packets(&mut self, source: usize) {
        for destination in self.in_service() {
            let mut flight = Flight::new(source, destination, self.time);
            if self.hop(&mut flight).is_none() {
                self.after(60, Step::Hop(flight));
            }
        }
    }

    pub(super) fn fly(&mut self, mut flight: Flight) -> Result<(), Violation> {
        let (hosts, ends) = (self.in_service(), [flight.path[0].0, flight.packet.destination]);
        if self.last_physical_change >= flight.sent || ends.iter().any(|at| !hosts.contains(at)) {
            return Ok(());
        }
        match self.hop(&mut flight) {
            Some(ending) => return self.judge(&flight, ending),
            // Later hops take no time, so that it arrives within the time allowed for draining.
            None => self.after(if flight.path.len() < 7 { 60 } else { 0 }, Step::Hop(flight)),
        }
        Ok(())
    }

    /// A switch that is about to be emptied must carry no other switch's packets.
    pub(super) fn check_is_drained(&self, at: usize) -> Result<(), Violation> {
        let mut hosts = self.in_service();
        hosts.retain(|&host| host != at);
        for (&source, &destination) in hosts.iter().flat_map(|a| hosts.iter().map(move |b| (a, b)))
        {
            let (flight, ending) = self.walk(source, destination);
            if ending == Ending::Delivered && flight.switches().any(|passed| passed == at) {
                return Err(self.violation(format!(
                    "{at} is loaded while {source} reaches {destination} by it"
                )));
            }
        }
        Ok(())
    }

    fn leader(&self) -> Result<&Leader, Violation> {
        self.leaders.get(&self.elections).ok_or_else(|| self.violation("nobody leads".into()))
    }

    /// A healthy status means that every switch answers, and uses a map of the plan.
    pub(super) fn check_status(&mut self) -> Result<(), Violation> {
        let Some(Leader { engine, .. }) = self.leaders.get(&self.elections) else { return Ok(()) };
        let plan = engine.plan();
        let is_done = |&at: &usize| plan.next.is_none() && engine.is_in_sync(&device(at));
        self.left_behind.retain(|at| !is_done(at));
        if !engine.status().is_healthy() {
            return Ok(());
        }
        let devices = plan.latest().network().devices.iter();
        for at in devices.filter(|device| !plan.wanted.gone.contains(device)).map(position) {
            let switch = &self.switches[at];
            let tag = switch.get("default_map", [1, 0, 0, 0]).map(|[tag, ..]| tag as u8);
            if switch.session == Health::Cut || plan.maps().all(|map| Some(map.tag) != tag) {
                return Err(self.violation(format!("the status is healthy, and {at} is not")));
            }
        }
        Ok(())
    }

    /// Whether the operator has aborted the move that the links call for, as the status then says.
    fn is_aborted(&self) -> Result<bool, Violation> {
        Ok(self.leader()?.engine.status().problems.iter().any(|line| line.contains("aborted")))
    }

    /// With links, switches and sessions still out, every request has been answered, and switches
    /// that can be programmed reach each other wherever such switches join them.
    pub(super) fn check_damaged_network(&self) -> Result<(), Violation> {
        if !self.leader()?.unanswered.is_empty() {
            return Err(self.violation("a request has no answer".into()));
        }
        let mut hosts = self.in_service();
        hosts.retain(|&at| self.switches[at].session != Health::Cut);
        let cables = self.stored.wanted.network.cables.iter();
        let cables =
            cables.filter(|cable| cable.iter().all(|(at, _)| hosts.contains(&position(at))));
        for (&source, &destination) in hosts.iter().flat_map(|a| hosts.iter().map(move |b| (a, b)))
        {
            let (flight, ending) = self.walk(source, destination);
            let is_owed = || self.are_joined(cables.clone(), [source, destination]);
            if ending != Ending::Delivered && is_owed() && !self.is_aborted()? {
                return Err(
                    self.violation(format!("for good, {}", self.lost(&flight, ending).what))
                );
            }
        }
        Ok(())
    }

    /// With everything mended, the switches hold exactly the map that the operator wants.
    pub(super) fn check_mended_network(&self) -> Result<(), Violation> {
        self.check_damaged_network()?;
        let (plan, status) = (&self.stored, self.leader()?.engine.status());
        let (intent, map) = (&plan.wanted, &plan.current);
        let require = |holds: bool, what: &str| {
            holds.then_some(()).ok_or_else(|| self.violation(what.into()))
        };
        require(
            plan.next.is_none() && map.spec.intent == *intent,
            "the wanted map is not in force",
        )?;
        let is_whole = intent.drained_links.is_empty()
            && intent.drained_switches.is_empty()
            && intent.gone.is_empty();
        if !is_whole || self.is_aborted()? {
            return Ok(());
        }

        let topology = &intent.network.topology;
        let (tables, cut_switches) =
            (compile(topology, topology.scheme()), topology.cut_switches());
        for (id, _) in topology.switches() {
            let switch = &self.switches[position(&intent.network.devices[id.index()])];
            let mut entries =
                [tables.port_entries(id), Stamping::steady(map.tag).entries()].concat();
            entries.extend(tables.map_entries(id, map.tag));
            entries
                .extend(tables.map_entries(id, map.tag ^ 1).filter(|e| e.table == "ipv4_prefix"));
            let rows: FxHashMap<_, _> =
                entries.iter().filter_map(row).map(|row| (row.key, row)).collect();
            require(switch.rows == rows, "a switch does not hold the whole map")?;
            let is_outdated = switch.program != Program::Ours;
            require(!is_outdated || cut_switches.contains(&id), "a switch is not upgraded")?;
        }
        let is_upgraded = status.switches.iter().all(|switch| !switch.outdated);
        require(status.is_healthy() == is_upgraded, "the status is wrong about the mended network")
    }
}
