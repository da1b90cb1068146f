//! Ways round a failure that routers which know nothing of it will follow.
//!
//! A legacy router forwards by the shortest paths of the intact network, over any of the equal
//! ones. So a repair is: one link of the repairing switch's choice, shortest paths in an IP tunnel
//! to a *waypoint*, one link of the waypoint's choice, and shortest paths to the destination. In
//! RFC 7490's words, the waypoint is in the extended P-space and has a neighbour in the Q-space.

use rayon::prelude::*;

use super::Routing;
use crate::topology::Hop;
use crate::{Cost, SwitchId, Topology};

/// The routes towards every switch.
pub(crate) struct AllRoutes<'a> {
    topology: &'a Topology,
    towards: Vec<Routing>,
}

/// What a repair keeps clear of, when the port of a hop is dead.
#[derive(Clone, Copy)]
pub(crate) enum Avoid {
    Link(Hop),
    NextSwitch(Hop),
}

impl Avoid {
    fn dead(self) -> Hop {
        let (Self::Link(dead) | Self::NextSwitch(dead)) = self;
        dead
    }
}

/// A chosen link, and what it costs to take it and then the shortest paths to some switch.
#[derive(Clone, Copy)]
pub(crate) struct Leg {
    pub(crate) first: Hop,
    pub(crate) cost: Cost,
}

impl<'a> AllRoutes<'a> {
    pub(crate) fn new(topology: &'a Topology) -> Self {
        let ids: Vec<_> = topology.switch_ids().collect();
        let towards = ids.par_iter().map(|&root| Routing::towards(topology, root)).collect();
        Self { topology, towards }
    }

    pub(crate) fn towards(&self, root: SwitchId) -> &Routing {
        &self.towards[root.index()]
    }

    pub(crate) fn distance(&self, from: SwitchId, to: SwitchId) -> Cost {
        self.towards(to).distance(from)
    }

    /// Whether `from` reaches `to`, and no shortest path between them meets what is to be avoided.
    fn is_clear(&self, from: SwitchId, to: SwitchId, avoid: Avoid) -> bool {
        let passes = |at: SwitchId, rest: Cost| {
            self.distance(from, at).0.saturating_add(rest.0) == self.distance(from, to).0
        };
        let crosses = |hop: Hop| passes(hop.from.switch, self.towards(to).distance_by(hop));
        self.towards(to).reaches(from)
            && match avoid {
                Avoid::Link(dead) => !crosses(dead) && !crosses(dead.reversed()),
                Avoid::NextSwitch(dead) => {
                    !passes(dead.to.switch, self.distance(dead.to.switch, to))
                }
            }
    }

    /// The cheapest way from `from` to `to` that takes any one link and then the ordinary routes,
    /// with no equal-cost branch meeting what is to be avoided.
    pub(crate) fn leg(&self, from: SwitchId, to: SwitchId, avoid: Avoid) -> Option<Leg> {
        let live = self.topology.hops(from).iter().filter(|hop| hop.link != avoid.dead().link);
        live.filter(|hop| self.is_clear(hop.to.switch, to, avoid))
            .map(|&first| Leg { first, cost: self.towards(to).distance_by(first) })
            .min_by_key(|leg| leg.cost)
    }

    /// The switches that a tunnel from the dead port's switch can reach, each with the way there.
    pub(crate) fn waypoints(&self, avoid: Avoid) -> impl Iterator<Item = (SwitchId, Leg)> {
        let start = avoid.dead().from.switch;
        let others = self.topology.switch_ids().filter(move |&other| other != start);
        others.filter_map(move |waypoint| Some((waypoint, self.leg(start, waypoint, avoid)?)))
    }
}
