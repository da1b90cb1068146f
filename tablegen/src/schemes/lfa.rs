//! Loop-free alternates (RFC 5286), the baseline that most routers have.
//!
//! The backup is a neighbour none of whose paths comes back (inequality 1). One that also avoids
//! the next switch (inequality 3) is preferred, and then the cheapest. Many routes have none.

use super::headerless::Detours;
use super::{Definition, Promise, Survives, Tables, protect_each};
use crate::Topology;
use crate::dataplane::{DestinationTables, Mechanism, interface_routes};
use crate::paths::{Routing, Upstream};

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
}

fn protect(topology: &Topology, routing: &Routing, tables: &mut DestinationTables) {
    let (mut comes_back, mut needs_next) = (Upstream::new(routing), Upstream::new(routing));
    let mut detours = Detours::new(topology, routing.root);
    for &dead in routing.hops().iter().filter(|hop| !topology.switch(hop.from.switch).is_legacy) {
        comes_back.set_targets(routing, [dead.from.switch]);
        needs_next.set_targets(routing, [dead.to.switch]);
        let others = topology
            .hops(dead.from.switch)
            .iter()
            .filter(|hop| hop.link != dead.link && routing.reaches(hop.to.switch));
        let alternate =
            others.filter(|hop| !comes_back.contains(routing, hop.to.switch)).min_by_key(|hop| {
                (
                    needs_next.contains(routing, hop.to.switch),
                    hop.cost() + routing.distance(hop.to.switch),
                )
            });
        if let Some(&alternate) = alternate {
            detours.add(dead, &[alternate]);
        }
    }
    detours.finish(tables);
}
