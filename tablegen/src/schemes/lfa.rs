//! Loop-free alternates (RFC 5286), the baseline that most routers have.
//!
//! The backup is a neighbour none of whose paths comes back (inequality 1). One that also avoids
//! the next switch (inequality 3) is preferred, and then the cheapest. Many routes have none.

use super::shared::headerless::Detours;
use super::{Definition, Promise, Survives};
use crate::dataplane::{DestinationTables, Mechanism, interface_routes};
use crate::paths::{Routing, Upstream};
use crate::tables::{protect_each, protect_one};
use crate::topology::Hop;
use crate::{SwitchId, Tables, Topology};

pub(super) struct Lfa;

impl Definition for Lfa {
    fn name(&self) -> &'static str {
        "lfa"
    }

    fn promise(&self) -> Promise {
        Promise {
            is_baseline: true,
            works_among_legacy_routers: true,
            ..Promise::to_survive(Survives::SomeLinks)
        }
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        &[&interface_routes::MECHANISM]
    }

    fn compile(&self, topology: &Topology, _: &mut Tables) -> Vec<DestinationTables> {
        protect_each(topology, protect)
    }

    fn compile_one(&self, topology: &Topology, root: SwitchId) -> Option<DestinationTables> {
        Some(protect_one(topology, root, protect))
    }
}

fn protect(topology: &Topology, routing: &Routing, tables: &mut DestinationTables) {
    let mut alternates = Alternates::new(topology, routing);
    let mut detours = Detours::new(topology, routing.root);
    for &dead in routing.hops().iter().filter(|hop| !topology.switch(hop.from.switch).is_legacy) {
        if let Some(alternate) = alternates.of(dead) {
            detours.add(dead, &[alternate]);
        }
    }
    detours.finish(tables);
}

/// Finds the alternates towards one destination.
pub(super) struct Alternates<'a> {
    topology: &'a Topology,
    routing: &'a Routing,
    comes_back: Upstream,
    needs_next: Upstream,
}

impl<'a> Alternates<'a> {
    pub(super) fn new(topology: &'a Topology, routing: &'a Routing) -> Self {
        let (comes_back, needs_next) = (Upstream::new(routing), Upstream::new(routing));
        Self { topology, routing, comes_back, needs_next }
    }

    pub(super) fn of(&mut self, dead: Hop) -> Option<Hop> {
        let Self { topology, routing, comes_back, needs_next } = self;
        comes_back.set_targets(routing, [dead.from.switch]);
        needs_next.set_targets(routing, [dead.to.switch]);
        let hops = topology.hops(dead.from.switch).iter().copied();
        hops.filter(|hop| hop.link != dead.link && routing.reaches(hop.to.switch))
            .filter(|hop| !comes_back.contains(routing, hop.to.switch))
            .min_by_key(|&hop| {
                (needs_next.contains(routing, hop.to.switch), routing.distance_by(hop))
            })
    }
}
