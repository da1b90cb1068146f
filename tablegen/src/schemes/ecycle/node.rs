//! Node protection: terminators that are reached without the next switch, and whose routes avoid
//! it.
//!
//! One terminator seldom serves all destinations, so a link gets as many as it needs. If no cycle
//! has one for some destination, a new cycle is made that passes the next switch last.

use std::collections::VecDeque;

use super::catalog::{Catalog, Repair};
use super::cycles::Cycle;
use super::safety::Safety;
use crate::topology::Hop;
use crate::{Cost, End, Port, SwitchId, Topology};

/// Repairs that between them serve every one of `destinations` that can do without the switch at
/// the far end of `dead`.
pub(super) fn protect(
    topology: &Topology,
    catalog: &mut Catalog,
    safety: &Safety,
    dead: Hop,
    destinations: &[SwitchId],
) -> Vec<Repair> {
    let avoided = dead.to.switch;
    let mut repairs: Vec<Repair> = Vec::new();
    let mut ways = None;

    // A repair that reaches a neighbour of the dead switch also serves the destinations behind that
    // neighbour, so the neighbours are planned first.
    let neighbors = topology.hops(avoided).iter().map(|hop| hop.to.switch);
    let first = neighbors.filter(|neighbor| destinations.binary_search(neighbor).is_ok());
    for to in first.chain(destinations.iter().copied().filter(|&to| to != avoided)) {
        let is_cut_off =
            ways.as_ref().is_some_and(|ways: &ReturnPaths| ways.way_back[to.index()].is_none());
        if is_cut_off || repairs.iter().any(|repair| cost(repair, safety, avoided, to).is_some()) {
            continue;
        }
        let mut repair = cheapest(catalog, safety, dead, to);
        if repair.is_none()
            && let Some(cycle) = ways
                .get_or_insert_with(|| ReturnPaths::new(topology, dead))
                .cycle(topology, safety, to)
        {
            catalog.add(cycle);
            repair = cheapest(catalog, safety, dead, to);
        }
        repairs.extend(repair);
    }
    repairs
}

/// What a repair costs a packet for `to`, if it keeps the packet from `avoided`.
#[inline]
pub(super) fn cost(
    repair: &Repair,
    safety: &Safety,
    avoided: SwitchId,
    to: SwitchId,
) -> Option<Cost> {
    let (exit, cost) = repair.exit(to);
    safety.avoids(exit, avoided, to).then(|| cost + safety.distance(exit, to))
}

fn cheapest(catalog: &Catalog, safety: &Safety, dead: Hop, to: SwitchId) -> Option<Repair> {
    let avoided = dead.to.switch;
    let candidates = catalog.through(dead.from.switch).filter_map(|visit| {
        let mut cost = Cost(0);
        let mut usable = visit.hops().take_while(|hop| hop.to.switch != avoided).zip(1..);
        let (last, hops) = usable.find(|(hop, _)| {
            cost = cost + hop.cost();
            safety.avoids(hop.to.switch, avoided, to)
        })?;
        Some(((!visit.is_supplied, cost + safety.distance(last.to.switch, to), hops), visit))
    });
    let ((_, _, hops), visit) = candidates.min_by_key(|&(price, _)| price)?;
    Some(visit.repair(hops))
}

/// The paths of fewest hops from an initiator, without the switch at the far end of `dead`.
struct ReturnPaths {
    dead: Hop,
    /// The port of each switch that leads one hop nearer the initiator.
    way_back: Vec<Option<Port>>,
}

impl ReturnPaths {
    fn new(topology: &Topology, dead: Hop) -> Self {
        let mut way_back = vec![None; topology.switches().len()];
        way_back[dead.from.switch.index()] = Some(dead.from.port);
        way_back[dead.to.switch.index()] = Some(dead.to.port);
        let mut queue = VecDeque::from([dead.from.switch]);
        while let Some(switch) = queue.pop_front() {
            for hop in topology.hops(switch) {
                way_back[hop.to.switch.index()].get_or_insert_with(|| {
                    queue.push_back(hop.to.switch);
                    hop.to.port
                });
            }
        }
        Self { dead, way_back }
    }

    /// The shortest cycle that comes back through the dead switch from a terminator for `to`.
    fn cycle(&self, topology: &Topology, safety: &Safety, to: SwitchId) -> Option<Cycle> {
        let (initiator, avoided) = (self.dead.from.switch, self.dead.to.switch);
        let exits =
            topology.hops(avoided).iter().filter(|hop| safety.avoids(hop.to.switch, avoided, to));
        let cycles = exits.filter_map(|&exit| {
            let mut hops = vec![self.dead, exit];
            while let Some(switch) =
                hops.last().map(|hop| hop.to.switch).filter(|&switch| switch != initiator)
            {
                hops.push(topology.hop(End { switch, port: self.way_back[switch.index()]? })?);
            }
            Some(hops)
        });
        cycles.min_by_key(Vec::len).map(Cycle)
    }
}
