//! Recompiles after links have gone or got a higher weight, keeping what that cannot have touched.
//!
//! The rows of one destination fall into groups, one for each first failure. A group's searches
//! look at the links and neighbours of the switches that they pass. So they can end differently
//! only if one of those switches has been routed again, is next to one that has, or has a changed
//! link. Every other group is kept, with its links numbered afresh.

use std::sync::Arc;

use super::depth::{self, Room};
use super::planner::Planner;
use crate::dataplane::failure_lists::{FailureList, FcpBackup, FcpRoute};
use crate::dataplane::slow_path::DetourRows;
use crate::dataplane::{DestinationTables, Table};
use crate::paths::Routing;
use crate::schemes::shared::respreading;
use crate::tables::{each_destination, routes_by, wiring};
use crate::topology::Worsening;
use crate::{End, LinkId, SwitchId, Tables, Topology};

/// What one destination's rows were made from.
#[derive(Debug)]
pub(super) struct Searches {
    /// Every ordinary next hop, each after those that follow it on the way.
    pub(super) routes: Vec<End>,
    /// Each first failure, with each switch that its searches passed, other than its own.
    pub(super) passed: Vec<(LinkId, SwitchId)>,
}

impl Searches {
    pub(super) fn new(routing: &Routing, passed: Vec<(LinkId, SwitchId)>) -> Self {
        Self { routes: routing.hops().iter().map(|hop| hop.from).collect(), passed }
    }
}

/// `None` if the change is of another kind, or could change the depth.
pub(super) fn recompile(old: &Topology, tables: &Tables, new: &Topology) -> Option<Tables> {
    let (change, depth) = (Worsening::between(old, new)?, tables.depth?);
    let searches = tables.recompile_state.get::<Vec<Searches>>()?;
    let stated_depth = new.options().depth;
    // Balanced detours depend on the load of every link.
    if stated_depth != old.options().depth
        || old.has_balanced_detours()
        || new.has_balanced_detours()
    {
        return None;
    }
    let (destinations, searches): (Vec<_>, Vec<_>) = each_destination(new, |to| {
        let before = (&*tables.destinations[to.index()], &searches[to.index()]);
        update([old, new], &change, (to, depth), before)
    });
    let is_depth_right = match (stated_depth, depth) {
        (Some(_), _) => true,
        (None, 1) => depth::two_cannot_fit(new, destinations.iter().zip(&searches)),
        (None, _) => {
            let room = Room::new(new);
            destinations.iter().all(|rows| room.take(rows))
        }
    };
    is_depth_right.then(|| {
        let destinations = destinations.into_iter().map(Arc::new).collect();
        let mut tables = Tables { destinations, ..wiring(new, tables.scheme_name) };
        super::finish(new, depth, searches, &mut tables);
        tables
    })
}

fn update(
    [old, new]: [&Topology; 2],
    change: &Worsening,
    (destination, depth): (SwitchId, usize),
    (old_rows, searches): (&DestinationTables, &Searches),
) -> (DestinationTables, Searches) {
    let (routing, mut moved) = Routing::updated(new, destination, &searches.routes, &change.ends);
    moved.sort_unstable();
    let fresh_routes = routes_by(destination, moved.iter().copied(), |switch| routing.next(switch));

    let mut is_changed = vec![false; routing.size()];
    let neighbors = moved.iter().flat_map(|&switch| new.hops(switch)).map(|hop| hop.to);
    let beside = neighbors.chain(change.ends.iter().copied()).map(|end| end.switch);
    beside.chain(moved.iter().copied()).for_each(|switch| is_changed[switch.index()] = true);

    // The new id of each first failure whose rows are kept.
    let mut kept = change.links.clone();
    let starts = searches.routes.iter().filter(|end| is_changed[end.switch.index()]);
    starts.filter_map(|&end| old.hop(end)).for_each(|hop| kept[hop.link.index()] = None);
    let passed = searches.passed.iter().filter(|(_, switch)| is_changed[switch.index()]);
    passed.for_each(|(link, _)| kept[link.index()] = None);

    let mut is_stale = vec![false; new.links().len()];
    for (link, _) in change.links.iter().zip(&kept).filter(|(_, kept)| kept.is_none()) {
        link.iter().for_each(|link| is_stale[link.index()] = true);
    }
    let hops = routing.hops().iter().copied();
    let stale: Vec<_> = hops
        .filter(|hop| is_changed[hop.from.switch.index()] || is_stale[hop.link.index()])
        .collect();
    let (mut planner, mut rows) = (Planner::plain(new, routing), DetourRows::default());
    let mut passed = planner.cover_each(&stale, depth, &mut rows);
    passed.extend(searches.passed.iter().filter_map(|&(link, at)| Some((kept[link.index()]?, at))));

    let renumbered = |list: FailureList| {
        list.slots().try_fold(FailureList::default(), |so_far, number| {
            let ids = if so_far == FailureList::default() { &kept } else { &change.links };
            Some(so_far.and(ids[usize::from(number) - 1]?))
        })
    };
    let backups = old_rows.fcp_backups.rows().iter().filter_map(|&row| {
        let (extended, failures) = (renumbered(row.extended)?, renumbered(row.failures)?);
        Some(FcpBackup { failures, extended, ..row })
    });
    let routes = (old_rows.fcp_routes.rows().iter())
        .filter_map(|&row| Some(FcpRoute { failures: renumbered(row.failures)?, ..row }));
    let mut rows = DestinationTables {
        routes: old_rows.routes.patched(&moved, &fresh_routes.routes),
        members: old_rows.members.patched(&moved, &fresh_routes.members),
        fcp_backups: Table::from(rows.backups).merged(backups),
        fcp_routes: Table::from(rows.routes).merged(routes),
        ..DestinationTables::default()
    };
    respreading::add(new, &mut rows);
    (rows, Searches::new(&planner.routing, passed))
}
