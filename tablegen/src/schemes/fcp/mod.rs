//! Failure-Carrying Packets (Lakshminarayanan and others, sections 2.1 and 3.1).
//!
//! A packet lists the failed links that it has met, and every switch sends it along the shortest
//! path of the map without them. In the paper a router computes that path when the packet comes.
//! A switch cannot, so the paths are computed here, for just the lists that a packet can collect
//! up to some depth, and stored only where they leave the ordinary route. Longer lists take the
//! slow path: the switch's own agent (`local`), or else the controller (`slow_path`).

mod balanced;
mod depth;
mod detour;
mod incremental;
mod local;
mod planner;
mod slow_path;
mod source_routed;

use self::balanced::FirstDetours;
pub use self::balanced::optimal_utilisation;
use self::depth::Room;
pub use self::detour::{Detour, Miss};
use self::incremental::Searches;
pub use self::local::LocalMiss;
use self::planner::{Planner, Style};
use self::slow_path::FcpSlowPath;
use super::{Definition, Promise, Survives};
use crate::dataplane::failure_lists::{self, FcpMiss};
use crate::dataplane::slow_path::{DetourRows, SlowPath};
use crate::dataplane::{DestinationTables, Mechanism, policy, source_routes};
use crate::paths::unprotectable;
use crate::schemes::shared::respreading;
use crate::tables::{RecompileState, each_destination, ordinary_routes};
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

    fn least_rows(&self, topology: &Topology, to: SwitchId) -> Option<DestinationTables> {
        Some(precompute(topology, (*self, &FirstDetours::default()), to, 1).0)
    }

    fn recompile(&self, old: &Topology, tables: &Tables, new: &Topology) -> Option<Tables> {
        (*self == Self::HopByHop).then(|| incremental::recompile(old, tables, new))?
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
    let is_balanced =
        variant == Fcp::HopByHop && topology.has_balanced_detours() && !topology.has_policy();
    let chosen = if is_balanced { balanced::choose(topology) } else { FirstDetours::default() };
    let to_depth = |depth| -> (Vec<_>, Vec<_>) {
        each_destination(topology, |to| precompute(topology, (variant, &chosen), to, depth))
    };
    let (depth, (destinations, searches)) = match topology.options().depth {
        Some(depth) => (depth, to_depth(depth)),
        None => {
            let shallow = to_depth(1);
            let is_hopeless = variant == Fcp::HopByHop
                && depth::two_cannot_fit(topology, shallow.0.iter().zip(&shallow.1));
            let deep =
                (!is_hopeless).then(|| if_there_is_room(topology, (variant, &chosen), 2)).flatten();
            deep.map_or((1, shallow), |deep| (2, deep.into_iter().unzip()))
        }
    };
    finish(topology, depth, searches, tables);
    destinations
}

/// Adds the `fcp_miss` rows, the depth, and the state that recompiling needs.
fn finish(topology: &Topology, depth: usize, searches: Vec<Searches>, tables: &mut Tables) {
    let hops = topology.switch_ids().flat_map(|switch| topology.hops(switch));
    let ports = hops.map(|hop| hop.from).chain(topology.exit_ports());
    tables.ports.fcp_misses = ports.map(|dead| FcpMiss { dead }).collect::<Vec<_>>().into();
    (tables.depth, tables.recompile_state) = (Some(depth), RecompileState::new(searches));
}

/// The rows for a set of exits, which FCP protects under every scheme that protects anything.
pub(crate) fn towards_exits(network: &Topology, tables: &Tables) -> DestinationTables {
    let repairs = tables.scheme().promise().repairs();
    let depth = if repairs { tables.depth.unwrap_or(1) } else { 0 };
    let destination = network.beyond_exits().expect("it is an exit network");
    let mut rows =
        precompute(network, (Fcp::HopByHop, &FirstDetours::default()), destination, depth).0;
    if repairs {
        respreading::add(network, &mut rows);
    }
    rows
}

/// Every destination's rows to `depth`, or `None` as soon as any switch has too many.
fn if_there_is_room(
    topology: &Topology,
    variant: (Fcp, &FirstDetours),
    depth: usize,
) -> Option<Vec<(DestinationTables, Searches)>> {
    let room = Room::new(topology);
    let fitting = |network: &Topology, to| {
        Some(precompute(network, variant, to, depth)).filter(|(rows, _)| room.take(rows))
    };
    for network in topology.exit_networks() {
        fitting(&network, network.beyond_exits()?)?;
    }
    each_destination(topology, |to| fitting(topology, to))
}

fn precompute(
    topology: &Topology,
    (variant, chosen): (Fcp, &FirstDetours),
    destination: SwitchId,
    depth: usize,
) -> (DestinationTables, Searches) {
    let mut planner = Planner::new(topology, variant, destination);
    planner.chosen = Some(chosen);
    let mut rows = DetourRows::default();
    let (mut tables, crossed) = match planner.style {
        Style::SourceRouted => planner.first_routes(&mut rows),
        _ => (ordinary_routes(&planner.routing), planner.routing.hops().to_vec()),
    };
    let passed = planner.cover_each(&crossed, depth, &mut rows);
    (tables.fcp_backups, tables.fcp_routes) = (rows.backups.into(), rows.routes.into());
    (tables.source_routes, tables.segments) = (rows.source_routes.into(), rows.segments.into());
    (tables, Searches::new(&planner.routing, passed))
}
