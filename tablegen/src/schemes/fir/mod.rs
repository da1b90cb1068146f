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

use super::headerless::Detours;
use crate::paths::{DetourSearch, Routing};
use crate::tables::DestinationTables;
use crate::topology::Hop;
use crate::{SwitchId, Topology};

pub(super) fn protect(topology: &Topology, routing: &Routing, tables: &mut DestinationTables) {
    let dominators = Dominators::new(routing);
    let mut search = DetourSearch::new(routing);
    let mut detours = Detours::new(topology, routing.root);
    for &switch in &routing.order {
        let &[dead] = routing.next(switch) else {
            detours.add_each_other(routing.next(switch));
            continue;
        };
        let may_take = |hop: Hop, is_clear: bool| match is_clear {
            true => hop.link != dead.link,
            false => routing.takes(hop.reversed()) && dominators.dominates(switch, hop.from.switch),
        };
        if let Some(path) = search.find((topology, routing), switch, [switch], may_take) {
            detours.add(dead, path);
        }
    }
    detours.finish(tables);
}

/// For each switch, the nearest other one that all its paths visit.
struct Dominators<'a> {
    routing: &'a Routing,
    nearest: Vec<SwitchId>,
}

impl<'a> Dominators<'a> {
    fn new(routing: &'a Routing) -> Self {
        let mut nearest = vec![routing.root; routing.size()];
        for &switch in &routing.order[1..] {
            let meet = |mut a: SwitchId, mut b: SwitchId| {
                while a != b {
                    let farther =
                        if routing.distance(a) > routing.distance(b) { &mut a } else { &mut b };
                    *farther = nearest[farther.index()];
                }
                a
            };
            let common = routing.next(switch).iter().map(|hop| hop.to.switch).reduce(meet);
            nearest[switch.index()] = common.unwrap_or(routing.root);
        }
        Self { routing, nearest }
    }

    fn dominates(&self, top: SwitchId, mut switch: SwitchId) -> bool {
        while self.routing.distance(switch) > self.routing.distance(top) {
            switch = self.nearest[switch.index()];
        }
        switch == top
    }
}
