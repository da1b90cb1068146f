//! A switch *dominates* those whose ordinary paths all visit it, itself included.
//!
//! The routes have no loops and come in order, so one pass finds them. In the `speed` benchmark,
//! petgraph's general algorithm alone takes at least as long as compiling all of FIR.

use crate::SwitchId;
use crate::paths::Routing;

/// For each switch, the nearest other one that all its paths visit.
pub(super) struct Dominators<'a> {
    routing: &'a Routing,
    nearest: Vec<SwitchId>,
}

impl<'a> Dominators<'a> {
    pub(super) fn new(routing: &'a Routing) -> Self {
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

    /// `switch` and those that dominate it, nearest first, without the root.
    pub(super) fn chain(&self, switch: SwitchId) -> impl Iterator<Item = SwitchId> {
        let chain = std::iter::successors(Some(switch), |at| Some(self.nearest[at.index()]));
        chain.take_while(|&at| at != self.routing.root)
    }

    pub(super) fn dominates(&self, top: SwitchId, mut switch: SwitchId) -> bool {
        while self.routing.distance(switch) > self.routing.distance(top) {
            switch = self.nearest[switch.index()];
        }
        switch == top
    }
}
