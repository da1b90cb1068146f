//! e-cycle (Li, Xu, Wu, Lee, Shi, Chiu and Yang, section III-B).
//!
//! The switch at a failed link, the *initiator*, sends the link's traffic round a prepared cycle
//! to a *terminator*: the first switch whose shortest paths do not lead back. The far end of the
//! link always qualifies. Entries grow with links and cycles, not with destinations.
//!
//! Departures from the paper's Algorithm 1:
//! - It asks whether the *initiator* is on a path from the candidate, afresh for each candidate,
//!   where the printed lines 4 and 7 do otherwise. It asks that of every equal-cost path.
//! - There is a terminator per initiator and link, which lets cycles protect straddling links.
//! - A packet leaves the cycle early if it passes its destination.

mod cycles;

use rayon::prelude::*;

use self::cycles::Cycle;
use super::for_each_destination;
use crate::paths::Tree;
use crate::tables::ecycle::{CycleId, CycleRoute, CycleStart};
use crate::tables::routing::Next;
use crate::topology::Hop;
use crate::{Cost, SwitchId, Tables, Topology};

pub(super) fn protect(topology: &Topology, tables: &mut Tables) {
    let mut distances = Distances(Vec::new());
    let plan = |tree: &Tree| topology.switch_ids().map(|from| tree.distance(from)).collect();
    for_each_destination(topology, tables, plan, |_, row| distances.0.push(row));

    let both_ways = |cycle: Cycle| [cycle.reversed(), cycle];
    let cycles: Vec<Cycle> = cycles::cover(topology).into_iter().flat_map(both_ways).collect();
    let mut visits = vec![Vec::new(); topology.switches().len()];
    for (cycle, number) in cycles.iter().zip(1..=u16::MAX) {
        for (position, hop) in cycle.0.iter().enumerate() {
            visits[hop.from.switch.index()].push(Visit { id: CycleId(number), cycle, position });
        }
    }

    let hops: Vec<Hop> = topology.switch_ids().flat_map(|id| topology.hops(id)).copied().collect();
    let best_repair = |&failed: &Hop| {
        let affected = affected(topology, tables, failed);
        let visits = visits[failed.from.switch.index()].iter().filter(|_| !affected.is_empty());
        let repairs = visits.filter_map(|visit| visit.repair(failed, &affected, &distances));
        repairs.min_by_key(|repair| (repair.total_cost, repair.path.len()))
    };
    let repairs: Vec<Repair> = hops.par_iter().filter_map(best_repair).collect();

    for Repair { failed, cycle, path, .. } in repairs {
        let hops = u16::try_from(path.len()).expect("a cycle visits each switch once");
        let start =
            CycleStart { dead_port: failed.from.port, cycle, hops, port: path[0].from.port };
        tables.of_mut(failed.from.switch).cycle_starts.insert(start);
        for hop in &path[1..] {
            let row = CycleRoute { cycle, port: hop.from.port };
            tables.of_mut(hop.from.switch).cycle_routes.insert(row);
        }
    }
}

/// The cost from every switch to every destination.
struct Distances(Vec<Vec<Cost>>);

impl Distances {
    fn between(&self, from: SwitchId, to: SwitchId) -> Cost {
        self.0[to.index()][from.index()]
    }

    /// Whether any shortest path from `from` to `to` visits `via`.
    fn may_visit(&self, from: SwitchId, via: SwitchId, to: SwitchId) -> bool {
        self.between(from, via) + self.between(via, to) == self.between(from, to)
    }
}

/// The destinations whose ordinary route takes `hop`.
fn affected(topology: &Topology, tables: &Tables, hop: Hop) -> Vec<SwitchId> {
    let routes = &tables.of(hop.from.switch).routes;
    let takes_hop = |id: &SwitchId| {
        routes.get(id).is_some_and(|route| route.next == Next::Forward(hop.from.port))
    };
    topology.switch_ids().filter(takes_hop).collect()
}

/// A directed cycle as one of its switches sees it.
#[derive(Clone)]
struct Visit<'a> {
    id: CycleId,
    cycle: &'a Cycle,
    position: usize,
}

struct Repair {
    failed: Hop,
    cycle: CycleId,
    /// From the initiator to the terminator.
    path: Vec<Hop>,
    /// The cost of the repaired paths to all affected destinations, added up.
    total_cost: Cost,
}

impl Visit<'_> {
    /// Follows the cycle to the first terminator, if there is one before the failed link.
    fn repair(&self, failed: Hop, affected: &[SwitchId], distances: &Distances) -> Option<Repair> {
        let initiator = failed.from.switch;
        let (behind, ahead) = self.cycle.0.split_at(self.position);
        let mut pending = affected.to_vec();
        let mut repair = Repair { failed, cycle: self.id, path: Vec::new(), total_cost: Cost(0) };

        for &hop in ahead.iter().chain(behind).take_while(|hop| hop.link != failed.link) {
            let here = hop.to.switch;
            repair.path.push(hop);
            repair.total_cost = repair.total_cost + pending.iter().map(|_| hop.cost()).sum();
            pending.retain(|&destination| destination != here);
            if pending.iter().all(|&to| !distances.may_visit(here, initiator, to)) {
                let onwards = pending.iter().map(|&to| distances.between(here, to)).sum();
                repair.total_cost = repair.total_cost + onwards;
                return Some(repair);
            }
        }
        None
    }
}
