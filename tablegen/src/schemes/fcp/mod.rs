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
use self::planner::{Planner, Style};
use self::slow_path::FcpSlowPath;
use super::{Definition, Promise, Survives, each_destination, ordinary_routes, unprotectable};
use crate::dataplane::failure_lists::{self, FcpMiss, room};
use crate::dataplane::slow_path::{DetourRows, SlowPath};
use crate::dataplane::{DestinationTables, Mechanism, Row, policy, source_routes};
use crate::{LinkId, SwitchId, Tables, Topology};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Fcp {
    /// Each switch looks the packet's list of failures up.
    HopByHop,
    /// The packet carries its route too: see `source_routed`.
    SourceRouted,
}

impl Definition for Fcp {
    fn name(&self) -> &'static str {
        match self {
            Self::HopByHop => "fcp",
            Self::SourceRouted => "sr-fcp",
        }
    }

    fn promise(&self) -> Promise {
        Promise {
            obeys_policy: true,
            honours_differing_maps: *self == Self::SourceRouted,
            ..Promise::to_survive(Survives::AnyFailures)
        }
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        match self {
            Self::HopByHop => &[&failure_lists::MECHANISM],
            Self::SourceRouted => {
                &[&failure_lists::MECHANISM, &source_routes::MECHANISM, &policy::MECHANISM]
            }
        }
    }

    fn compile(&self, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
        compile(*self, topology, tables)
    }

    fn slow_path<'a>(
        &self,
        topology: &'a Topology,
        to: SwitchId,
    ) -> Option<Box<dyn SlowPath + 'a>> {
        Some(Box::new(FcpSlowPath::new(Planner::new(topology, *self, to))))
    }

    fn unprotectable(&self, topology: &Topology) -> Vec<(LinkId, String)> {
        unprotectable::by_policy(topology, *self == Self::SourceRouted)
    }
}

fn compile(variant: Fcp, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
    let hops = topology.switch_ids().flat_map(|switch| topology.hops(switch));
    let ports = hops.map(|hop| hop.from).chain(topology.exit_ports());
    tables.ports.fcp_misses = ports.map(|dead| FcpMiss { dead }).collect::<Vec<_>>().into();

    if topology.options().depth.is_none()
        && let Some(destinations) = if_there_is_room(topology, variant, 2)
    {
        tables.depth = Some(2);
        return destinations;
    }
    let depth = *tables.depth.insert(topology.options().depth.unwrap_or(1));
    each_destination(topology, |destination| precompute(topology, variant, destination, depth))
}

/// The rows for a set of exits, which FCP protects under every scheme that protects anything.
pub(super) fn towards_exits(network: &Topology, tables: &Tables) -> DestinationTables {
    let repairs_nothing = tables.scheme.promise().survives == Survives::Nothing;
    let depth = if repairs_nothing { 0 } else { tables.depth.unwrap_or(1) };
    let destination = network.beyond_exits().expect("it is an exit network");
    precompute(network, Fcp::HopByHop, destination, depth)
}

/// Gives up as soon as any switch has too many rows.
fn if_there_is_room(
    topology: &Topology,
    variant: Fcp,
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
        network.beyond_exits().is_none_or(|to| all_fit(&precompute(&network, variant, to, depth)))
    }) {
        return None;
    }
    each_destination(topology, |to| Some(precompute(topology, variant, to, depth)).filter(all_fit))
}

fn precompute(
    topology: &Topology,
    variant: Fcp,
    destination: SwitchId,
    depth: usize,
) -> DestinationTables {
    let mut planner = Planner::new(topology, variant, destination);
    let mut rows = DetourRows::default();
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
