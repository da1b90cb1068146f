//! Recompiles after a change, keeping what the change cannot have touched.
//!
//! This does the job of the FIR paper's section 3.2, by destination instead of by switch. A link
//! that is gone or whose weight has risen matters only to the destinations whose routes or detours
//! chose it. A link that is new or cheaper could attract anything, so then all is compiled afresh.
//!
//! The switches that had a branch over a changed link have *moved*, and are routed again. The
//! search for a detour looks at the links and neighbours of the switches that it passes, so it can
//! end differently only if it passes a switch that has moved, is next to one, or has such a link.

use std::sync::Arc;

use super::{ChosenPaths, Planner};
use crate::dataplane::DestinationTables;
use crate::dataplane::routing::Next;
use crate::paths::Routing;
use crate::schemes::shared::dead_ends::end_detours;
use crate::schemes::shared::respreading;
use crate::tables::{RecompileState, each_destination, routes_by, wiring};
use crate::topology::Worsening;
use crate::{End, SwitchId, Tables, Topology};

/// `None` unless links have only gone or got a higher weight.
pub(super) fn recompile(old: &Topology, tables: &Tables, new: &Topology) -> Option<Tables> {
    let worse = Worsening::between(old, new)?.ends;
    let paths = tables.recompile_state.get::<Vec<Arc<ChosenPaths>>>()?;
    let (destinations, paths): (_, Vec<_>) = each_destination(new, |destination| {
        let (rows, paths) =
            (&tables.destinations[destination.index()], &paths[destination.index()]);
        if worse.iter().any(|&end| relies_on(rows, paths, end)) {
            let (rows, paths) = update(new, destination, (rows, paths), &worse);
            return (Arc::new(rows), paths);
        }
        (Arc::clone(rows), Arc::clone(paths))
    });
    Some(Tables {
        destinations,
        recompile_state: RecompileState::new(paths),
        ..wiring(new, tables.scheme_name)
    })
}

/// Whether a route or a detour chose the link at `end`.
fn relies_on(tables: &DestinationTables, paths: &ChosenPaths, end: End) -> bool {
    let End { switch, port } = end;
    tables.routes.get(switch, ()).is_some_and(|row| row.next == Next::Forward(port))
        // The members of an equal-cost set are each other's backups.
        || tables.backup_routes.of(switch).any(|row| row.port == port)
        || paths.detours.iter().any(|&(_, step)| step == end)
}

/// The rows for `topology`, from `old` ones for which the links at the ends `worse` were better.
fn update(
    topology: &Topology,
    destination: SwitchId,
    (old, old_paths): (&DestinationTables, &ChosenPaths),
    worse: &[End],
) -> (DestinationTables, Arc<ChosenPaths>) {
    let (routing, mut moved) = Routing::updated(topology, destination, &old_paths.routes, worse);
    moved.sort_unstable();
    let fresh = routes_by(destination, moved.iter().copied(), |switch| routing.next(switch));

    let mut planner = Planner::new(topology, &routing);
    let is_stale = stale_detours(&planner, &moved, worse);
    let long_detours = old_paths.detours.chunk_by(|a, b| a.0 == b.0);
    let mut kept = long_detours.filter(|steps| !is_stale[steps[0].0.index()]).peekable();
    let mut path = Vec::new();
    for &switch in &routing.order {
        if is_stale[switch.index()] {
            planner.protect(switch);
        } else if let Some(steps) = kept.next_if(|steps| steps[0].0 == switch) {
            // The path is kept, but its rows are made again: the earlier detours that it merges
            // into may have changed.
            path.clear();
            path.extend(steps.iter().filter_map(|&(_, step)| topology.hop(step)));
            planner.detours.divert(&path);
            planner.long_detours.extend(steps);
        }
    }
    let (fresh, paths) = planner.finish(fresh);

    let stale: Vec<_> = topology.switch_ids().filter(|switch| is_stale[switch.index()]).collect();
    let mut rows = DestinationTables {
        routes: old.routes.patched(&moved, &fresh.routes),
        members: old.members.patched(&moved, &fresh.members),
        backup_routes: old.backup_routes.patched(&stale, &fresh.backup_routes),
        ..fresh
    };
    end_detours(topology, destination, &mut rows);
    respreading::add(topology, &mut rows);
    (rows, paths)
}

/// For each switch, whether the search for its detour could pass a change, and so must run again.
fn stale_detours(planner: &Planner, moved: &[SwitchId], worse: &[End]) -> Vec<bool> {
    let Planner { topology, routing, dominators, .. } = planner;
    let neighbors = moved.iter().flat_map(|&switch| topology.hops(switch)).map(|hop| hop.to);
    let beside = neighbors.chain(worse.iter().copied()).map(|end| end.switch);

    let mut is_stale = vec![false; routing.size()];
    let mut is_changed = is_stale.clone();
    for switch in beside.chain(moved.iter().copied()) {
        if !std::mem::replace(&mut is_changed[switch.index()], true) {
            // A search runs against the routes, so it can reach this switch from any switch that
            // dominates one of its next hops.
            let below = routing.next(switch).iter().flat_map(|hop| dominators.chain(hop.to.switch));
            below.chain([switch]).for_each(|start| is_stale[start.index()] = true);
        }
    }
    is_stale
}
