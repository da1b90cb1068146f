//! The links of a network of several ASes that policy leaves a scheme no way round.

use crate::paths::PolicyRoutes;
use crate::topology::Hop;
use crate::{LinkId, Topology};

/// The links whose ends no other valley-free path joins. If `obeys_route_limits`, that path must
/// also be among the routes that each AS allows.
pub(crate) fn by_policy(topology: &Topology, obeys_route_limits: bool) -> Vec<(LinkId, String)> {
    let obstacle = |dead: Hop| {
        let (from, to) = (dead.from.switch, dead.to.switch);
        let is_left = |forbidden: &[Hop]| {
            let is_open = |hop: Hop| hop.link != dead.link && !forbidden.contains(&hop);
            PolicyRoutes::new(topology, to, is_open).reaches(from)
        };
        if !is_left(&[]) {
            return Some("no other valley-free path joins its ends");
        }
        let forbidden = PolicyRoutes::new(topology, to, |_| true).forbidden();
        (obeys_route_limits && !is_left(&forbidden))
            .then_some("the ASes' `routes` allow no other path between its ends")
    };
    let reasons = topology.links().filter_map(|(id, link)| {
        let reason = link.ends.iter().find_map(|&end| obstacle(topology.hop(end)?))?;
        Some((id, reason.into()))
    });
    reasons.collect()
}
