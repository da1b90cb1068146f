//! One packet's journey, with the entries and the header at each hop.

use std::collections::HashSet;

use super::pipeline::{Decision, Observer, Packet, Pipeline, Repair};
use super::{Failures, Outcome};
use crate::tables::Row;
use crate::{Cost, Entry, LinkId, Port, SwitchId, Tables, Topology};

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
}

/// What one switch did.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Step {
    /// The switch.
    pub switch: SwitchId,
    /// The routing and repair entries that matched, in order.
    pub entries: Vec<Entry>,
    /// The port that the packet left by for another switch.
    pub port: Option<Port>,
    /// The repair header that it left with.
    pub header: Option<Header>,
}

/// A repair header.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Header {
    /// The failed links that the packet has met, in order.
    Fcp(Vec<LinkId>),
    /// The packet is on a cycle.
    Cycle {
        /// The cycle.
        id: u16,
        /// How many links away the terminator is.
        hops: u16,
    },
}

impl From<Repair> for Header {
    fn from(repair: Repair) -> Self {
        match repair {
            Repair::Fcp(failures) => Self::Fcp(failures.links().collect()),
            Repair::Cycle(id, hops) => Self::Cycle { id: id.0, hops },
        }
    }
}

impl Header {
    /// The header in words, with links by their names.
    pub fn describe(&self, topology: &Topology) -> String {
        match self {
            Self::Fcp(links) => {
                let names: Vec<_> =
                    links.iter().map(|&id| topology.link_name(id).join(" - ")).collect();
                format!("failures [{}]", names.join(", "))
            }
            Self::Cycle { id, hops } => format!("cycle {id}, hop count {hops}"),
        }
    }
}

impl Trace {
    /// The switches that the packet visited, the source first.
    pub fn path(&self) -> impl Iterator<Item = SwitchId> {
        self.steps.iter().map(|step| step.switch)
    }
}

struct Recorder<'a> {
    topology: &'a Topology,
    failures: &'a Failures,
    entries: Vec<Entry>,
}

impl Observer for Recorder<'_> {
    fn is_down(&mut self, link: LinkId) -> bool {
        self.failures.is_down(self.topology, link)
    }

    fn hit(&mut self, row: &impl Row) {
        self.entries.push(row.entry());
    }
}

/// Follows a packet from a host of `source` to a host of `destination`.
pub fn trace(
    topology: &Topology,
    tables: &Tables,
    source: SwitchId,
    destination: SwitchId,
    failures: &Failures,
) -> Trace {
    let pipeline = Pipeline::new(topology, tables);
    let mut world = Recorder { topology, failures, entries: Vec::new() };
    let mut packet = Packet::new(source, destination);
    let mut seen = HashSet::new();
    let (mut steps, mut cost, mut drop_reason) = (Vec::new(), Cost(0), None);

    let mut outcome = loop {
        steps.push(Step { switch: packet.at, entries: Vec::new(), port: None, header: None });
        if !seen.insert(packet) {
            break Outcome::Looped;
        }
        if failures.switches.contains(&packet.at) {
            drop_reason = Some("the switch is dead");
            break Outcome::Disconnected;
        }
        let decision = pipeline.process(packet, &mut world);
        let step = steps.last_mut().expect("a step was just pushed");
        step.entries = std::mem::take(&mut world.entries);
        match decision {
            Ok(Decision::Send(hop, header)) => {
                (step.port, step.header) = (Some(hop.from.port), header.map(Header::from));
                cost = cost + hop.cost();
                packet = packet.after(hop, header);
            }
            Ok(Decision::Deliver) => break Outcome::Delivered,
            Err(reason) => {
                drop_reason = Some(reason);
                break Outcome::Dropped;
            }
        }
    };

    let parts = failures.parts(topology);
    if parts[source.index()] != parts[destination.index()] {
        outcome = Outcome::Disconnected;
    }
    Trace { outcome, steps, cost, drop_reason }
}
