//! One destination's rows, after some links have gone or become dearer.
//!
//! The switches that had a branch over such a link have *moved*, and are routed afresh. The search
//! for a detour looks at the links and neighbours of the switches that it passes, so it can end
//! differently only if it passes a switch that has moved, is next to one, or has such a link.

use super::Planner;
use crate::dataplane::DestinationTables;
use crate::dataplane::routing::Next;
use crate::paths::Routing;
use crate::schemes::routes_by;
use crate::{End, SwitchId, Topology};

/// Whether a route or a detour chose the link at `end`.
pub(crate) fn relies_on(tables: &DestinationTables, end: End) -> bool {
    let End { switch, port } = end;
    tables.routes.get(switch, ()).is_some_and(|row| row.next == Next::Forward(port))
        // The members of an equal-cost set are each other's backups.
        || tables.backup_routes.of(switch).any(|row| row.port == port)
        || tables.workings.detours.iter().any(|&(_, step)| step == end)
}

/// The rows for `topology`, from `old` ones for which the links at the ends `worse` were better.
pub(crate) fn mend(
    topology: &Topology,
    destination: SwitchId,
    old: &DestinationTables,
    worse: &[End],
) -> DestinationTables {
    let (routing, mut moved) = Routing::mended(topology, destination, &old.workings.routes, worse);
    moved.sort_unstable();
    let mut fresh = routes_by(destination, moved.iter().copied(), |switch| routing.next(switch));

    let mut planner = Planner::new(topology, &routing);
    let is_stale = stale_detours(&planner, &moved, worse);
    let long_detours = old.workings.detours.chunk_by(|a, b| a.0 == b.0);
    let mut kept = long_detours.filter(|steps| !is_stale[steps[0].0.index()]).peekable();
    let mut path = Vec::new();
    for &switch in &routing.order {
        if is_stale[switch.index()] {
            planner.protect(switch);
        } else if let Some(steps) = kept.next_if(|steps| steps[0].0 == switch) {
            // Which other detours it gives way to may have changed.
            path.clear();
            path.extend(steps.iter().filter_map(|&(_, step)| topology.hop(step)));
            planner.detours.divert(&path);
            planner.long_detours.extend(steps);
        }
    }
    planner.finish(&mut fresh);

    let stale: Vec<_> = topology.switch_ids().filter(|switch| is_stale[switch.index()]).collect();
    DestinationTables {
        routes: old.routes.patched(&moved, &fresh.routes),
        members: old.members.patched(&moved, &fresh.members),
        backup_routes: old.backup_routes.patched(&stale, &fresh.backup_routes),
        ..fresh
    }
}

/// For each switch, whether its search could pass a change.
fn stale_detours(planner: &Planner, moved: &[SwitchId], worse: &[End]) -> Vec<bool> {
    let Planner { topology, routing, dominators, .. } = planner;
    let neighbors = moved.iter().flat_map(|&switch| topology.hops(switch)).map(|hop| hop.to);
    let beside = neighbors.chain(worse.iter().copied()).map(|end| end.switch);

    let mut is_stale = vec![false; routing.size()];
    let mut is_changed = is_stale.clone();
    for switch in beside.chain(moved.iter().copied()) {
        if !std::mem::replace(&mut is_changed[switch.index()], true) {
            // A search comes back up from a next hop, if its own switch dominates that.
            let below = routing.next(switch).iter().flat_map(|hop| dominators.chain(hop.to.switch));
            below.chain([switch]).for_each(|start| is_stale[start.index()] = true);
        }
    }
    is_stale
}
