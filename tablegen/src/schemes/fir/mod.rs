//! Failure Insensitive Routing (Nelakuditi, Lee, Yu and Zhang, sections 2 and 3).
//!
//! A packet that comes back from the very hop that a switch would send it to has met a failure
//! further on. The switch cannot tell which, so it takes a way that avoids every candidate.
//!
//! The paper's ASPF finds those ways with a shortest-path run per link, and needs symmetric
//! weights. This needs only the ordinary routes. A switch with several next hops just takes
//! another. A switch *u* with one sends the packet back against the routes, until a hop leads to
//! a switch none of whose paths visits *u*. It goes back only from switches that *u* dominates,
//! meaning that all their paths visit *u*. Two detours that share a step therefore belong to
//! switches of which one dominates the other. The one nearer the destination wins, since what
//! avoids it avoids the other too.
//!
//! Backwarding entries exist only for ordinary next hops, which is all that one failure needs.

#[cfg(test)]
mod aspf;
mod dominators;
mod incremental;

use std::sync::Arc;

use self::dominators::Dominators;
use super::shared::headerless::Detours;
use super::{Definition, Promise, Survives};
use crate::dataplane::{DestinationTables, Mechanism, interface_routes};
use crate::paths::{DetourSearch, Routing};
use crate::tables::{RecompileState, each_destination, ordinary_routes};
use crate::topology::Hop;
use crate::{End, SwitchId, Tables, Topology};

pub(super) struct Fir;

impl Definition for Fir {
    fn name(&self) -> &'static str {
        "fir"
    }

    fn promise(&self) -> Promise {
        Promise::to_survive(Survives::AnyLink)
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        &[&interface_routes::MECHANISM]
    }

    fn compile(&self, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
        let (rows, paths): (_, Vec<_>) = each_destination(topology, |root| plan(topology, root));
        tables.recompile_state = RecompileState::new(paths);
        rows
    }

    fn compile_one(&self, topology: &Topology, root: SwitchId) -> Option<DestinationTables> {
        Some(plan(topology, root).0)
    }

    fn recompile(&self, old: &Topology, tables: &Tables, new: &Topology) -> Option<Tables> {
        incremental::recompile(old, tables, new)
    }
}

fn plan(topology: &Topology, root: SwitchId) -> (DestinationTables, Arc<ChosenPaths>) {
    let routing = Routing::towards(topology, root);
    let mut planner = Planner::new(topology, &routing);
    routing.order.iter().for_each(|&switch| planner.protect(switch));
    planner.finish(ordinary_routes(&routing))
}

/// The paths that one destination's rows were made from. Recompiling starts from them.
#[derive(Debug)]
struct ChosenPaths {
    /// Every ordinary next hop, each after those that follow it on the way.
    routes: Vec<End>,
    /// Each hop of each detour of more than one hop, with the switch where that detour starts. The
    /// detours are in the order of `routes`.
    detours: Vec<(SwitchId, End)>,
}

/// Plans the detours towards one destination. Switches must come in the routing's order.
struct Planner<'a> {
    topology: &'a Topology,
    routing: &'a Routing,
    dominators: Dominators<'a>,
    search: DetourSearch,
    detours: Detours<'a>,
    long_detours: Vec<(SwitchId, End)>,
}

impl<'a> Planner<'a> {
    fn new(topology: &'a Topology, routing: &'a Routing) -> Self {
        Self {
            topology,
            routing,
            dominators: Dominators::new(routing),
            search: DetourSearch::new(routing),
            detours: Detours::new(topology, routing.root),
            long_detours: Vec::with_capacity(routing.size()),
        }
    }

    fn protect(&mut self, switch: SwitchId) {
        let Self { topology, routing, ref dominators, .. } = *self;
        let &[dead] = routing.next(switch) else {
            return self.detours.add_each_other(routing.next(switch));
        };
        let may_take = |hop: Hop, is_clear: bool| match is_clear {
            true => hop.link != dead.link,
            false => routing.takes(hop.reversed()) && dominators.dominates(switch, hop.from.switch),
        };
        if let Some(path) = self.search.find((topology, routing), switch, [switch], may_take) {
            self.detours.add(dead, path);
            if path.len() > 1 {
                self.long_detours.extend(path.iter().map(|hop| (switch, hop.from)));
            }
        }
    }

    /// Adds the detours' rows to `tables`.
    fn finish(self, mut tables: DestinationTables) -> (DestinationTables, Arc<ChosenPaths>) {
        self.detours.finish(&mut tables);
        let routes = self.routing.hops().iter().map(|hop| hop.from).collect();
        (tables, ChosenPaths { routes, detours: self.long_detours.as_slice().into() }.into())
    }
}
