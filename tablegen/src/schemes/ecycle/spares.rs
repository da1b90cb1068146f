//! Which link between ASes may stand in for another (the paper's Algorithm 2).

use crate::paths::PolicyRoutes;
use crate::topology::{Hop, Relationship};
use crate::{LinkId, Topology};

pub(super) fn is_parallel(topology: &Topology, link: Hop, spare: Hop) -> bool {
    topology.systems(link) == topology.systems(spare)
}

/// Whether policy lets `spare` carry the traffic of `link`. Both leave the same AS.
fn is_candidate(topology: &Topology, link: Hop, spare: Hop) -> bool {
    let lead_to_providers =
        [link, spare].map(|hop| topology.relationship(hop)) == [Relationship::ToProvider; 2];
    spare.link != link.link && (is_parallel(topology, link, spare) || lead_to_providers)
}

/// Why a candidate cannot be used. As in the paper, a parallel link may have less capacity.
fn objection(topology: &Topology, link: Hop, spare: Hop) -> Option<String> {
    let [ours, theirs] = [link, spare].map(|hop| topology.link(hop.link));
    let (needs, offers) = (ours.border.as_ref()?, theirs.border.as_ref()?);
    if let Some(group) = ours.risk_groups.iter().find(|name| theirs.risk_groups.contains(name)) {
        Some(format!("shares the risk group {group}"))
    } else if let Some(hidden) = needs.hidden.iter().find(|number| offers.hidden.contains(number)) {
        Some(format!("shares the hidden AS {hidden}"))
    } else {
        let (needed, offered) =
            (ours.capacity?[link.index() % 2], theirs.capacity?[spare.index() % 2]);
        (offered < needed && !is_parallel(topology, link, spare))
            .then(|| format!("has a capacity of {offered}, and {needed} is needed"))
    }
}

pub(super) fn may_stand_in(topology: &Topology, link: Hop, spare: Hop) -> bool {
    is_candidate(topology, link, spare) && objection(topology, link, spare).is_none()
}

/// The links that no cycle may go round, each with the reason.
pub(super) fn unprotectable(topology: &Topology) -> Vec<(LinkId, String)> {
    let internal = topology.without_borders();
    let parts = internal.components(|_| true);
    let inner_bridges: Vec<_> =
        internal.bridges().into_iter().map(|id| internal.link(id).ends).collect();
    let reasons = topology.links().filter_map(|(id, link)| {
        let hop = topology.hop(link.ends[0])?;
        let reason = match topology.relationship(hop) {
            Relationship::Internal => inner_bridges.contains(&link.ends).then(|| {
                format!("no other path inside AS {} joins its ends", topology.systems(hop)[0])
            }),
            Relationship::ToCustomer => obstacle(topology, &parts, hop.reversed()),
            _ => obstacle(topology, &parts, hop),
        };
        Some((id, reason?))
    });
    reasons.collect()
}

/// Why nothing can stand in for a link to a provider or a peer.
fn obstacle(topology: &Topology, parts: &[u16], link: Hop) -> Option<String> {
    let is_nearby = |hop: &Hop| parts[hop.from.switch.index()] == parts[link.from.switch.index()];
    let spares = topology
        .border_hops()
        .filter(is_nearby)
        .filter(|&spare| is_candidate(topology, link, spare));
    let mut objections = Vec::new();
    for spare in spares {
        let is_out_of_reach = || {
            let routes = PolicyRoutes::new(topology, spare.to.switch, |hop| hop.link != link.link);
            // A peer takes packets only for what it can reach without its providers.
            let is_split = topology.relationship(link) == Relationship::ToPeer
                && parts[spare.to.switch.index()] != parts[link.to.switch.index()];
            (is_split || !routes.reaches(link.to.switch))
                .then(|| format!("cannot be reached from AS {}", topology.systems(link)[1]))
        };
        let why = objection(topology, link, spare).or_else(is_out_of_reach)?;
        objections.push(format!("{} {why}", topology.link_name(spare.link).join(" - ")));
    }
    Some(match topology.relationship(link) {
        _ if !objections.is_empty() => objections.join("; "),
        Relationship::ToProvider => {
            format!("AS {} has no other link to a provider", topology.systems(link)[0])
        }
        _ => "a link between peers needs a parallel one".into(),
    })
}
