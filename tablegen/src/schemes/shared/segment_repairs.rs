//! What TI-LFA and remote LFA have in common: node segments, which ride on the ordinary routes
//! towards other switches, and the rows that start a repair with them.

use crate::dataplane::second_repairs::{DoubtfulRepair, SecondSegmentBackup};
use crate::dataplane::segments::{OwnSegment, SegmentBackup, SegmentList};
use crate::dataplane::{DestinationTables, Segment, routing};
use crate::paths::{Failure, Routing};
use crate::tables::{each_destination, ordinary_routes};
use crate::topology::Hop;
use crate::{Cost, End, OverlongRepair, SwitchId, Tables, Topology};

/// The port that a repair leaves by, and its segments from the neighbour there.
pub(crate) type Repair = (Hop, Vec<Segment>);

/// Every switch's ordinary routes, which a repair may have to consult for any destination.
pub(crate) fn all_routes(topology: &Topology) -> Vec<DestinationTables> {
    each_destination(topology, |root| ordinary_routes(&Routing::towards(topology, root)))
}

/// The rows for one destination's repairs.
pub(crate) struct Backups {
    destination: SwitchId,
    rows: Vec<SegmentBackup>,
    overlong: Vec<OverlongRepair>,
    pub(crate) doubtful: Vec<DoubtfulRepair>,
    seconds: Vec<SecondSegmentBackup>,
}

impl Backups {
    pub(crate) fn new(destination: SwitchId) -> Self {
        let (rows, overlong, doubtful, seconds) = Default::default();
        Self { destination, rows, overlong, doubtful, seconds }
    }

    pub(crate) fn add(&mut self, dead: Hop, (first, segments): Repair) {
        let (destination, dead, port) = (self.destination, dead.from, first.from.port);
        match SegmentList::of(&segments) {
            Some(segments) => self.rows.push(SegmentBackup { destination, dead, port, segments }),
            None => {
                self.overlong.push(OverlongRepair { dead, destination, segments: segments.len() });
            }
        }
    }

    /// Adds a second backup, unless the header cannot hold its segments. Its risk group is then
    /// left unprotected, which the command `compile` warns of.
    pub(crate) fn add_second(&mut self, dead: Hop, (first, segments): Repair) {
        let (destination, dead, port) = (self.destination, dead.from, first.from.port);
        let row = |segments| SecondSegmentBackup { destination, dead, port, segments };
        self.seconds.extend(SegmentList::of(&segments).map(row));
    }
}

/// Puts each destination's repairs beside its routes.
pub(crate) fn finish(
    mut destinations: Vec<DestinationTables>,
    backups: Vec<Backups>,
    tables: &mut Tables,
) -> Vec<DestinationTables> {
    let switches = backups.iter().map(|backups| OwnSegment::from(backups.destination));
    tables.ports.own_segments = switches.collect::<Vec<_>>().into();
    for (rows, backups) in destinations.iter_mut().zip(backups) {
        rows.segment_backups = backups.rows.into();
        rows.doubtful_repairs = backups.doubtful.into();
        rows.second_segment_backups = backups.seconds.into();
        tables.overlong.extend(backups.overlong);
    }
    destinations
}

/// Follows the ordinary routes between two switches, as a node segment would.
pub(crate) struct NodeSegments<'a> {
    topology: &'a Topology,
    routes: &'a [DestinationTables],
    /// The last walk that visited each switch.
    visits: Vec<u32>,
    walk: u32,
    stack: Vec<(SwitchId, Cost)>,
}

impl<'a> NodeSegments<'a> {
    pub(crate) fn new(topology: &'a Topology, routes: &'a [DestinationTables]) -> Self {
        Self { topology, routes, visits: vec![0; routes.len()], walk: 0, stack: Vec::new() }
    }

    /// Whether every equal-cost branch from `from` gets to `to` within `limit`, clear of `failure`.
    pub(crate) fn is_safe(
        &mut self,
        [from, to]: [SwitchId; 2],
        failure: &Failure,
        limit: Cost,
    ) -> bool {
        self.walk += 1;
        self.stack.clear();
        self.stack.push((from, Cost(0)));
        while let Some((switch, cost)) = self.stack.pop() {
            let mut ports = routing::ports(&self.routes[to.index()], switch).peekable();
            if switch != to && ports.peek().is_none() {
                return false;
            }
            for hop in ports.filter_map(|port| self.topology.hop(End { switch, port })) {
                let (next, cost) = (hop.to.switch, cost + hop.cost());
                if cost > limit || failure.stops(hop) {
                    return false;
                }
                if std::mem::replace(&mut self.visits[next.index()], self.walk) != self.walk {
                    self.stack.push((next, cost));
                }
            }
        }
        true
    }
}
