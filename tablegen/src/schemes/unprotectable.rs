//! The links of a network of several ASes that policy leaves a scheme no way round.

use super::ecycle;
use crate::paths::PolicyRoutes;
use crate::topology::Hop;
use crate::{LinkId, Scheme, Topology};

/// Each such link, with the reason. A bridge is one, and a network of one AS has none.
pub fn unprotectable(topology: &Topology, scheme: Scheme) -> Vec<(LinkId, String)> {
    if !topology.has_policy() {
        return Vec::new();
    } else if matches!(scheme, Scheme::Ecycle | Scheme::Pcycle) {
        return ecycle::unprotectable(topology);
    }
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
        (scheme == Scheme::SrFcp && !is_left(&forbidden))
            .then_some("the ASes' `routes` allow no other path between its ends")
    };
    let reasons = topology.links().filter_map(|(id, link)| {
        let reason = link.ends.iter().find_map(|&end| obstacle(topology.hop(end)?))?;
        Some((id, reason.into()))
    });
    reasons.collect()
}
