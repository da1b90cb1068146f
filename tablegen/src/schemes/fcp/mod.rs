//! Failure-Carrying Packets (Lakshminarayanan and others, sections 2.1 and 3.1).
//!
//! A packet lists the failed links that it has met, and every switch sends it along the shortest
//! path of the map without them. In the paper a router computes that path when the packet comes.
//! A switch cannot, so the paths are computed here, for just the lists that a packet can collect
//! up to some depth, and stored only where they leave the ordinary route. Longer lists take the
//! slow path.

mod detour;
mod planner;
mod slow_path;
mod source_routed;

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

pub use self::detour::{Detour, Miss};
pub(crate) use self::planner::Rows;
use self::planner::{Planner, Style};
pub(crate) use self::slow_path::SlowPath;
use super::{each_destination, ordinary_routes};
use crate::dataplane::failure_lists::{FcpMiss, room};
use crate::dataplane::{DestinationTables, Row};
use crate::{Scheme, SwitchId, Tables, Topology};

pub(super) fn compile(topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
    let hops = topology.switch_ids().flat_map(|switch| topology.hops(switch));
    let ports = hops.map(|hop| hop.from).chain(topology.exit_ports());
    tables.ports.fcp_misses = ports.map(|dead| FcpMiss { dead }).collect::<Vec<_>>().into();

    let scheme = tables.scheme;
    if topology.options().depth.is_none()
        && let Some(destinations) = if_there_is_room(topology, scheme, 2)
    {
        tables.depth = Some(2);
        return destinations;
    }
    let depth = *tables.depth.insert(topology.options().depth.unwrap_or(1));
    each_destination(topology, |destination| precompute(topology, scheme, destination, depth))
}

/// The rows for a set of exits, which FCP protects under every scheme that protects anything.
pub(super) fn towards_exits(network: &Topology, tables: &Tables) -> DestinationTables {
    let depth = if tables.scheme == Scheme::None { 0 } else { tables.depth.unwrap_or(1) };
    let destination = network.beyond_exits().expect("it is an exit network");
    precompute(network, tables.scheme, destination, depth)
}

/// Gives up as soon as any switch has too many rows.
fn if_there_is_room(
    topology: &Topology,
    scheme: Scheme,
    depth: usize,
) -> Option<Vec<DestinationTables>> {
    fn fits(rows: &[impl Row], left: &[AtomicUsize]) -> bool {
        rows.chunk_by(|a, b| a.switch() == b.switch()).all(|rows| {
            let take = |left: usize| left.checked_sub(rows.len());
            left.get(rows[0].switch().index())
                .is_none_or(|left| left.fetch_update(Relaxed, Relaxed, take).is_ok())
        })
    }
    let rooms = || topology.switches().map(|(_, switch)| AtomicUsize::new(room(switch)));
    let [backups, routes, source_routes, segments] = [(); 4].map(|()| rooms().collect::<Vec<_>>());
    let all_fit = |tables: &DestinationTables| {
        fits(tables.fcp_backups.rows(), &backups)
            && fits(tables.fcp_routes.rows(), &routes)
            && fits(tables.source_routes.rows(), &source_routes)
            && fits(tables.segments.rows(), &segments)
    };
    let mut exits = topology.exit_networks();
    if !exits.all(|network| {
        network.beyond_exits().is_none_or(|to| all_fit(&precompute(&network, scheme, to, depth)))
    }) {
        return None;
    }
    each_destination(topology, |to| Some(precompute(topology, scheme, to, depth)).filter(all_fit))
}

fn precompute(
    topology: &Topology,
    scheme: Scheme,
    destination: SwitchId,
    depth: usize,
) -> DestinationTables {
    let mut planner = Planner::new(topology, scheme, destination);
    let mut rows = Rows::default();
    let (mut tables, crossed) = match planner.style {
        Style::SourceRouted => planner.first_routes(&mut rows),
        _ => (ordinary_routes(&planner.routing), planner.routing.hops().to_vec()),
    };
    for dead in crossed {
        planner.cover(dead, Default::default(), &mut Vec::new(), depth, &mut rows);
    }
    (tables.fcp_backups, tables.fcp_routes) = (rows.backups.into(), rows.routes.into());
    (tables.source_routes, tables.segments) = (rows.source_routes.into(), rows.segments.into());
    tables
}
