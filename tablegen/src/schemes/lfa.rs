//! Loop-free alternates (RFC 5286), the baseline that most routers have.
//!
//! The backup is a neighbour none of whose paths comes back (inequality 1). One that also avoids
//! the next switch (inequality 3) is preferred, and then the cheapest. Many routes have none.

use super::headerless::Detours;
use crate::Topology;
use crate::dataplane::DestinationTables;
use crate::paths::{Routing, Upstream};

pub(super) fn protect(topology: &Topology, routing: &Routing, tables: &mut DestinationTables) {
    let (mut comes_back, mut needs_next) = (Upstream::new(routing), Upstream::new(routing));
    let mut detours = Detours::new(topology, routing.root);
    for &dead in routing.hops() {
        comes_back.aim_at(routing, [dead.from.switch]);
        needs_next.aim_at(routing, [dead.to.switch]);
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
