//! Failure-Carrying Packets (Lakshminarayanan and others, sections 2.1 and 3.1).
//!
//! A packet lists the failed links that it has met, and every switch sends it along the shortest
//! path of the map without them. In the paper a router computes that path when the packet comes.
//! A switch cannot, so the paths are computed here, for just the lists that a packet can collect
//! up to some depth, and stored only where they leave the ordinary route. Longer lists take the
//! slow path.

mod detour;
mod slow_path;

use std::sync::atomic::{AtomicUsize, Ordering};

pub use self::detour::{Detour, Miss};
pub(crate) use self::slow_path::SlowPath;
use super::{each_destination, ordinary_routes};
use crate::paths::{DetourSearch, Routing};
use crate::tables::fcp::{FailureList, FcpBackup, FcpMiss, FcpRoute, ROOM};
use crate::tables::{DestinationTables, Row};
use crate::topology::Hop;
use crate::{LinkId, SwitchId, Tables, Topology};

pub(super) fn compile(topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
    let hops = topology.switch_ids().flat_map(|switch| topology.hops(switch));
    tables.ports.fcp_misses = hops.map(|hop| FcpMiss { dead: hop.from }).collect::<Vec<_>>().into();

    if topology.settings.depth.is_none()
        && let Some(destinations) = if_there_is_room(topology, 2)
    {
        tables.depth = Some(2);
        return destinations;
    }
    let depth = *tables.depth.insert(topology.settings.depth.unwrap_or(1));
    each_destination(topology, |destination| precompute(topology, destination, depth))
}

/// Gives up as soon as any switch has too many rows.
fn if_there_is_room(topology: &Topology, depth: usize) -> Option<Vec<DestinationTables>> {
    fn fits(rows: &[impl Row], counts: &[AtomicUsize]) -> bool {
        rows.chunk_by(|a, b| a.switch() == b.switch()).all(|rows| {
            counts[rows[0].switch().index()].fetch_add(rows.len(), Ordering::Relaxed) + rows.len()
                <= ROOM
        })
    }
    let [backups, routes] =
        [(); 2].map(|()| topology.switch_ids().map(|_| AtomicUsize::new(0)).collect::<Vec<_>>());
    each_destination(topology, |destination| {
        let tables = precompute(topology, destination, depth);
        (fits(tables.fcp_backups.rows(), &backups) && fits(tables.fcp_routes.rows(), &routes))
            .then_some(tables)
    })
}

fn precompute(topology: &Topology, destination: SwitchId, depth: usize) -> DestinationTables {
    let mut planner = Planner::new(topology, destination);
    let mut tables = ordinary_routes(&planner.routing);
    let mut rows = Rows::default();
    for dead in planner.routing.hops().to_vec() {
        planner.cover(dead, FailureList::default(), &mut Vec::new(), depth, &mut rows);
    }
    (tables.fcp_backups, tables.fcp_routes) = (rows.backups.into(), rows.routes.into());
    tables
}

#[derive(Default)]
pub(crate) struct Rows {
    pub(crate) backups: Vec<FcpBackup>,
    pub(crate) routes: Vec<FcpRoute>,
}

/// Plans detours towards one destination.
struct Planner<'a> {
    topology: &'a Topology,
    routing: Routing,
    search: DetourSearch,
}

impl<'a> Planner<'a> {
    fn new(topology: &'a Topology, destination: SwitchId) -> Self {
        let routing = Routing::towards(topology, destination);
        Self { topology, search: DetourSearch::new(&routing), routing }
    }

    /// Adds the rows for a packet that carries `failed` as `list` and finds `dead` dead, and for
    /// whatever it may meet next, to `depth` failures in all.
    fn cover(
        &mut self,
        dead: Hop,
        list: FailureList,
        failed: &mut Vec<LinkId>,
        depth: usize,
        rows: &mut Rows,
    ) {
        failed.push(dead.link);
        if let Some(mut path) = self.detour(dead.from.switch, failed) {
            let extended = list.and(dead.link);
            self.add_rows(dead, [list, extended], &path, rows);
            if failed.len() < depth {
                self.extend_by_every_branch(&mut path);
                path.into_iter().for_each(|next| self.cover(next, extended, failed, depth, rows));
            }
        }
        failed.pop();
    }

    /// The shortest path without `failed`, as far as it differs from the ordinary routes.
    fn detour(&mut self, start: SwitchId, failed: &[LinkId]) -> Option<Vec<Hop>> {
        let Self { topology, routing, search } = self;
        let ends = failed.iter().flat_map(|&link| topology.link(link).ends);
        let blocked =
            ends.filter(|end| routing.next(end.switch).iter().any(|hop| hop.from == *end));
        let may_take = |hop: Hop, _| !failed.contains(&hop.link);
        search
            .find((topology, routing), start, blocked.map(|end| end.switch), may_take)
            .map(Vec::from)
    }

    fn add_rows(
        &self,
        dead: Hop,
        [failures, extended]: [FailureList; 2],
        path: &[Hop],
        rows: &mut Rows,
    ) {
        let destination = self.routing.root;
        rows.backups.push(FcpBackup {
            dead: dead.from,
            destination,
            failures,
            extended,
            port: path[0].from.port,
        });
        for hop in path[1..].iter().filter(|&&hop| self.routing.next(hop.from.switch) != [hop]) {
            rows.routes.push(FcpRoute {
                switch: hop.from.switch,
                destination,
                failures: extended,
                port: hop.from.port,
            });
        }
    }

    /// Appends every hop that a packet may take after a detour.
    fn extend_by_every_branch(&self, hops: &mut Vec<Hop>) {
        let detour_end = hops.len() - 1;
        let mut index = detour_end;
        while let Some(switch) = hops.get(index).map(|hop| hop.to.switch) {
            if hops[detour_end..index].iter().all(|earlier| earlier.to.switch != switch) {
                hops.extend(self.routing.next(switch));
            }
            index += 1;
        }
    }
}
