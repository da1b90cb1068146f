//! One packet's journey, with the entries and the header at each hop.

use std::collections::HashSet;

use super::graph::Graph;
use super::network::Network;
use super::packet::{Attempt, Packet};
use super::worst_case::WorstCase;
use super::{Failures, Outcome, survives};
use crate::dataplane::forwarding::{IN_CIRCLES, MAX_ATTEMPTS};
use crate::dataplane::respreads::other_for;
use crate::dataplane::routing::{member_for, salt};
use crate::dataplane::{DropReason, Observer, RepairHeader, Row};
use crate::paths::PolicyRoutes;
use crate::topology::Hop;
use crate::{Cost, Entry, Header, Numbering, Port, SwitchId, Tables, Topology};

/// The packet to follow.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Probe {
    /// The switch where it starts.
    pub source: SwitchId,
    /// The switch that it is for.
    pub destination: SwitchId,
    /// The TTL that it starts with.
    pub ttl: u8,
    /// The hash of its flow, which picks among equal-cost branches. Without one, it takes the
    /// branch that does worst.
    pub flow_hash: Option<u32>,
}

impl Probe {
    /// A packet between two switches that has the largest TTL and takes the worst branch.
    pub fn new(source: SwitchId, destination: SwitchId) -> Self {
        Self { source, destination, ttl: u8::MAX, flow_hash: None }
    }
}

/// What happened to one packet.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Trace {
    /// How it ended.
    pub outcome: Outcome,
    /// The switches that it visited, the source first. A loop ends at its first repeated step.
    pub steps: Vec<Step>,
    /// The weights of the links that it crossed, added up.
    pub cost: Cost,
    /// Why the last switch dropped it, if it did.
    pub drop_reason: Option<&'static str>,
    /// Whether it needed FCP's slow path.
    pub via_controller: bool,
    /// Whether it circles until its TTL runs out. One that is disconnected may do so too.
    pub loops: bool,
}

/// What one switch did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The switch.
    pub switch: SwitchId,
    /// The routing and repair entries that matched, in order. A legacy router has none.
    pub entries: Vec<Entry>,
    /// The port that the packet left by for another switch.
    pub port: Option<Port>,
    /// The repair header that it left with.
    pub header: Option<Header>,
    /// Whether it left with the mark that forbids another repair. Without a repair header, it then
    /// has a stamp to carry the mark.
    pub is_marked: bool,
    /// In a transition, whether the switch used the new map.
    pub is_updated: Option<bool>,
    /// Whether its AS passed the packet from a peer or a provider to another.
    pub breaks_policy: bool,
}

impl Trace {
    /// The switches that the packet visited, the source first.
    pub fn path(&self) -> impl Iterator<Item = SwitchId> {
        self.steps.iter().map(|step| step.switch)
    }
}

/// Adds the rows that a packet matches to a list of entries.
struct Recorder<'a>(&'a mut Vec<Entry>, &'a Numbering);

impl Observer for Recorder<'_> {
    fn hit(&mut self, row: &impl Row) {
        self.0.push(row.entry(self.1));
    }
}

/// Follows a packet from a host of `source` to a host of `destination`, by the equal-cost branch
/// that does worst.
pub fn trace(
    topology: &Topology,
    tables: &Tables,
    source: SwitchId,
    destination: SwitchId,
    failures: &Failures,
) -> Trace {
    trace_probe(topology, tables, &Probe::new(source, destination), failures)
}

/// Follows a particular packet.
pub fn trace_probe(
    topology: &Topology,
    tables: &Tables,
    probe: &Probe,
    failures: &Failures,
) -> Trace {
    follow(&Network::new(topology, tables), probe, failures)
}

pub(super) fn follow(network: &Network, probe: &Probe, failures: &Failures) -> Trace {
    let topology = network.topology;
    let mut graph = Graph::new(network, probe.destination);
    let down: Vec<_> =
        topology.links().map(|(id, _)| id).filter(|&id| failures.is_down(topology, id)).collect();
    graph.fail(&down);

    let trace = Trace {
        outcome: Outcome::Delivered,
        steps: Vec::new(),
        cost: Cost(0),
        drop_reason: None,
        via_controller: false,
        loops: false,
    };
    let mut tracer = Tracer { topology, graph, probe, trace };
    let is_dead = failures.switches.contains(&probe.source);
    let start =
        if is_dead { Err("the switch is dead") } else { tracer.graph.pipeline.admit(probe.source) };
    tracer.arrive(probe.source);
    let ending = start.and_then(|packet| tracer.follow(packet));

    let parts = failures.parts(topology);
    let is_cut_off = is_dead || parts[probe.source.index()] != parts[probe.destination.index()];
    let has_no_allowed_path = topology.has_policy() && ending != Ok(Outcome::Delivered) && {
        let is_up = |hop: Hop| !tracer.graph.is_down[hop.link.index()];
        !PolicyRoutes::new(topology, probe.destination, is_up).reaches(probe.source)
    };
    let outcome = if is_cut_off || has_no_allowed_path {
        Outcome::Disconnected
    } else {
        ending.unwrap_or(Outcome::Dropped)
    };
    let loops = ending == Ok(Outcome::Looped);
    Trace { outcome, drop_reason: ending.err(), loops, ..tracer.trace }
}

struct Tracer<'a> {
    topology: &'a Topology,
    graph: Graph<'a>,
    probe: &'a Probe,
    trace: Trace,
}

impl Tracer<'_> {
    fn arrive(&mut self, switch: SwitchId) {
        let (entries, port, header) = (Vec::new(), None, None);
        self.trace.steps.push(Step {
            switch,
            entries,
            port,
            header,
            is_marked: false,
            is_updated: None,
            breaks_policy: false,
        });
    }

    fn follow(&mut self, mut packet: Packet) -> Result<Outcome, DropReason> {
        // A loop is reported as a loop, although in the network it is the TTL that ends it.
        let worst = self.graph.worst_case(packet);
        let ttl = self.probe.ttl;
        let ends_by_itself = worst.outcome() != Outcome::Looped;
        let by_length = ends_by_itself && !survives(ttl, worst.hops);

        let mut seen = HashSet::new();
        while seen.insert(packet) {
            let (here, mut entries) = (self.trace.steps.len() - 1, Vec::new());
            let branch = self.pick_branch(packet, by_length);
            let (is_updated, _) = self.graph.pipeline.split(packet, branch);
            let numbering = self.graph.pipeline.numbering(is_updated);
            let attempt = self.attempt(packet, branch, &mut Recorder(&mut entries, numbering));
            let (pipeline, step) = (&mut self.graph.pipeline, &mut self.trace.steps[here]);
            if pipeline.is_programmed(packet.at) {
                step.entries = entries;
            }
            let has_choice = pipeline.is_transition() && pipeline.branches(packet) > 0;
            step.is_updated = has_choice.then_some(is_updated);
            let attempt = attempt?;
            if (ends_by_itself || attempt.is_none()) && !survives(ttl, here as u32) {
                return Err("the TTL has run out");
            }
            let Some(attempt) = attempt else { return Ok(Outcome::Delivered) };

            let header = pipeline.depart(&attempt, &mut Recorder(&mut step.entries, numbering));
            packet = pipeline.cross(attempt)?;
            (step.port, step.breaks_policy) = (Some(attempt.hop.from.port), attempt.is_valley());
            step.header = header.map(|header| Header::of(header, |list| pipeline.links(list)));
            step.is_marked = attempt.is_marked;
            self.trace.cost = self.trace.cost + self.topology.stated_cost(attempt.hop);
            self.trace.via_controller |= attempt.via_controller;
            self.arrive(packet.at);
        }
        Ok(Outcome::Looped)
    }

    fn pick_branch(&mut self, packet: Packet, by_length: bool) -> usize {
        let branches = self.graph.pipeline.branches(packet);
        if let Some((hash, salt)) = self.hash_and_salt(packet) {
            return member_for(hash, salt, branches);
        }
        let badness = |&branch: &usize| {
            let worst = match self.attempt(packet, branch, &mut ()) {
                Ok(Some(attempt)) => self.graph.worst_case_after(attempt),
                _ => WorstCase::of(Outcome::Dropped),
            };
            (
                worst.outcome(),
                by_length.then_some(worst.hops),
                worst.breaks_policy(),
                worst.via_controller(),
                worst.cost,
                worst.is_repaired(),
            )
        };
        (0..branches).rev().max_by_key(badness).unwrap_or(0)
    }

    fn hash_and_salt(&self, packet: Packet) -> Option<(u32, u32)> {
        let (own, numbering) = (self.probe.flow_hash?, self.graph.pipeline.numbering(false));
        let hash = match packet.header {
            Some(RepairHeader::Tunnel(tunnel)) => tunnel.flow_hash(numbering),
            _ => own,
        };
        Some((hash, salt(numbering, packet.at)))
    }

    /// The live equal-cost member that takes over a dead branch's flow. Without a hash, that is the
    /// first other one, unless some flows would find their other member dead too.
    fn respread(&mut self, packet: Packet, branch: usize) -> Option<(usize, Attempt)> {
        let among = self.graph.pipeline.respread_among(packet, branch)?;
        let others = match self.hash_and_salt(packet) {
            Some((hash, salt)) => vec![among.start + other_for(hash, salt, among.len())],
            None => among.filter(|&other| other != branch).collect(),
        };
        let if_up = |other| {
            let attempt = self.graph.pipeline.route(packet, other, &mut ()).ok()??;
            (!self.graph.is_down[attempt.hop.link.index()]).then_some((other, attempt))
        };
        others.into_iter().map(if_up).collect::<Option<Vec<_>>>()?.first().copied()
    }

    /// The first attempt at a port that is up. `None` if the packet has arrived.
    fn attempt(
        &mut self,
        packet: Packet,
        branch: usize,
        observer: &mut impl Observer,
    ) -> Result<Option<Attempt>, DropReason> {
        let Some(mut attempt) = self.graph.pipeline.route(packet, branch, observer)? else {
            return Ok(None);
        };
        if self.graph.is_down[attempt.hop.link.index()]
            && let Some((other, attempt)) = self.respread(packet, branch)
        {
            self.graph.pipeline.note_respread(packet, other, observer);
            return Ok(Some(Attempt { is_repair: true, ..attempt }));
        }
        for _ in 0..MAX_ATTEMPTS {
            if !self.graph.is_down[attempt.hop.link.index()] {
                return Ok(Some(attempt));
            }
            attempt = self.graph.pipeline.repair(attempt, observer)?;
        }
        Err(IN_CIRCLES)
    }
}
