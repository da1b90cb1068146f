//! e-cycle (Li, Xu, Wu, Lee, Shi, Chiu and Yang, section III-B).
//!
//! The switch at a failed link, the *initiator*, sends the link's traffic round a prepared cycle
//! to a *terminator*: the first switch whose shortest paths do not lead back. The far end of the
//! link always qualifies, and is the only terminator of the baseline, p-cycle.
//!
//! Departures from the paper's Algorithm 1:
//! - It asks whether the *initiator* is on a path from the candidate, afresh for each candidate,
//!   where the printed lines 4 and 7 do otherwise. It asks that of every equal-cost path.
//! - There is a terminator per initiator and link, which lets cycles protect straddling links.
//! - A packet leaves the cycle early if it passes its destination.

mod among_legacy;
mod catalog;
mod cycles;
mod interdomain;
mod link;
mod node;
mod safety;
mod spares;

use rayon::prelude::*;

use self::catalog::{Catalog, Repair};
use self::link::Terminator;
use self::safety::Safety;
use super::{Definition, Promise, Survives};
use crate::dataplane::cycles::{CycleException, CycleRoute, CycleStart};
use crate::dataplane::{self, DestinationTables, Mechanism};
use crate::paths::Routing;
use crate::schemes::Protect;
use crate::tables::ordinary_routes;
use crate::topology::Hop;
use crate::{LinkId, SwitchId, Tables, Topology};

#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Cycles {
    Ecycle,
    Pcycle,
}

impl Definition for Cycles {
    fn name(&self) -> &'static str {
        match self {
            Self::Ecycle => "ecycle",
            Self::Pcycle => "pcycle",
        }
    }

    fn promise(&self) -> Promise {
        let is_baseline = *self == Self::Pcycle;
        let survives = if is_baseline { Survives::AnyLink } else { Survives::AnyLinkOrSwitch };
        Promise {
            is_baseline,
            obeys_policy: true,
            works_among_legacy_routers: !is_baseline,
            ..Promise::to_survive(survives)
        }
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        match self {
            Self::Ecycle => &[&dataplane::cycles::MECHANISM, &dataplane::last_repairs::MECHANISM],
            Self::Pcycle => &[&dataplane::cycles::MECHANISM],
        }
    }

    fn compile(&self, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
        compile(*self, topology, tables)
    }

    fn unprotectable(&self, topology: &Topology) -> Vec<(LinkId, String)> {
        spares::unprotectable(topology)
    }
}

fn compile(variant: Cycles, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
    let protects_nodes = variant == Cycles::Ecycle && topology.options().protect == Protect::Node;
    if topology.has_legacy_routers() {
        return among_legacy::compile(topology, tables);
    } else if topology.has_policy() {
        let internal = compile(variant, &topology.without_borders(), tables);
        return interdomain::compile(topology, protects_nodes, internal, tables);
    }
    let (OrdinaryRoutes { mut destinations, safety, carried }, mut catalog) = rayon::join(
        || OrdinaryRoutes::new(topology),
        || Catalog::new(topology, cycles::cover(topology)),
    );
    let hops = topology.switch_ids().flat_map(|switch| topology.hops(switch));
    let hops: Vec<Hop> = hops.filter(|hop| !carried[hop.index()].is_empty()).copied().collect();

    // One link after another, so that each can use the cycles that were made for those before it.
    let round_node = |&dead: &Hop| match protects_nodes {
        true => node::protect(topology, &mut catalog, &safety, dead, &carried[dead.index()]),
        false => Vec::new(),
    };
    let round_nodes: Vec<_> = hops.iter().map(round_node).collect();

    let rule = if variant == Cycles::Pcycle { Terminator::FarEnd } else { Terminator::FirstSafe };
    let plans = hops.par_iter().zip(round_nodes).map(|(&dead, repairs)| {
        let round_link = |rest: &[SwitchId]| link::protect(&catalog, &safety, dead, rest, rule);
        assign(&safety, dead, &carried[dead.index()], repairs, round_link)
    });

    let (mut starts, mut routes) = (Vec::new(), Vec::new());
    let mut exceptions = vec![Vec::new(); destinations.len()];
    for (dead, mut plan) in hops.iter().map(|hop| hop.from).zip(plans.collect::<Vec<_>>()) {
        // The repair with the most destinations goes in `cycle_start`, as the port's default. The
        // others get a row of `cycle_exception` for each destination.
        plan.sort_by_key(|(_, served)| std::cmp::Reverse(served.len()));
        starts.extend(plan.first().map(|(repair, _)| CycleStart { dead, action: repair.action() }));
        for (repair, served) in plan.iter().skip(1) {
            for &destination in served {
                exceptions[destination.index()].push(CycleException {
                    dead,
                    destination,
                    action: repair.action(),
                });
            }
        }
        for (Repair { cycle, path }, _) in plan {
            routes.extend(path[1..].iter().map(|hop| CycleRoute {
                switch: hop.from.switch,
                cycle,
                port: hop.from.port,
            }));
        }
    }
    (tables.ports.cycle_starts, tables.ports.cycle_routes) = (starts.into(), routes.into());
    for (tables, rows) in destinations.iter_mut().zip(exceptions) {
        tables.cycle_exceptions = rows.into();
    }
    destinations
}

/// Gives each destination its cheapest repair round the next switch, and those that have none
/// one repair round the link. Returns the repairs that are used, with their destinations.
fn assign(
    safety: &Safety,
    dead: Hop,
    destinations: &[SwitchId],
    round_node: Vec<Repair>,
    round_link: impl Fn(&[SwitchId]) -> Option<Repair>,
) -> Vec<(Repair, Vec<SwitchId>)> {
    let mut plan: Vec<_> = round_node.into_iter().map(|repair| (repair, Vec::new())).collect();
    let mut rest = Vec::new();
    for &to in destinations {
        let priced = plan.iter_mut().filter_map(|(repair, served)| {
            Some((node::cost(repair, safety, dead.to.switch, to)?, served))
        });
        priced.min_by_key(|(cost, _)| *cost).map_or(&mut rest, |(_, served)| served).push(to);
    }
    if let Some(repair) = (!rest.is_empty()).then(|| round_link(&rest)).flatten() {
        match plan.iter_mut().find(|(other, _)| other.action() == repair.action()) {
            Some((_, served)) => served.extend(rest),
            None => plan.push((repair, rest)),
        }
    }
    plan.retain(|(_, served)| !served.is_empty());
    plan
}

/// The ordinary routes, and what the choice of terminators needs to know about them.
struct OrdinaryRoutes {
    destinations: Vec<DestinationTables>,
    safety: Safety,
    /// The destinations whose routes take each hop, in order.
    carried: Vec<Vec<SwitchId>>,
}

impl OrdinaryRoutes {
    fn new(topology: &Topology) -> Self {
        const BATCH: usize = 64;
        let ids: Vec<_> = topology.switch_ids().collect();
        let carried = vec![Vec::new(); 2 * topology.links().len()];
        let mut routes = Self { destinations: Vec::new(), safety: Safety::new(ids.len()), carried };
        for batch in ids.chunks(BATCH) {
            let routings = batch.par_iter().map(|&root| Routing::towards(topology, root));
            let routed: Vec<_> =
                routings.map(|routing| (ordinary_routes(&routing), routing)).collect();
            for (tables, routing) in routed {
                let root = routing.root;
                routing.hops().iter().for_each(|hop| routes.carried[hop.index()].push(root));
                routes.destinations.push(tables);
                match topology.settings.pins.contains_key(&root) {
                    true => routes.safety.add(&Routing::tree(topology, root), Some(routing)),
                    false => routes.safety.add(&routing, None),
                }
            }
        }
        routes
    }
}
