//! Shares the flows of a dead equal-cost next hop among the others, under any scheme that repairs.

use crate::dataplane::DestinationTables;
use crate::dataplane::respreads::{OtherMember, Respread};
use crate::dataplane::routing::Member;
use crate::{End, SwitchId, Topology};

/// The smallest ECMP route that is rehashed. With two next hops, the survivor gets all the flows
/// anyway.
const FEWEST_MEMBERS: usize = 3;

/// Whether a switch rehashes a dead next hop's flows, in a route that has `members` equal-cost links.
pub(crate) fn applies(topology: &Topology, switch: SwitchId, members: usize) -> bool {
    members >= FEWEST_MEMBERS && topology.is_software(switch)
}

pub(crate) fn add(topology: &Topology, rows: &mut DestinationTables) {
    let (mut respreads, mut others) = (Vec::new(), Vec::new());
    for members in rows.members.rows().chunk_by(|a, b| a.switch == b.switch) {
        let Member { switch, destination, .. } = members[0];
        // An exit may be a host in a VLAN, whose state the pipeline does not know this early.
        let is_link = |&Member { port, .. }| {
            topology.hop(End { switch, port }).is_some_and(|hop| topology.is_real(hop.to.switch))
        };
        if applies(topology, switch, members.len())
            && members.iter().all(is_link)
            && rows.forbidden_routes.of(switch).next().is_none()
        {
            respreads.push(Respread { switch, destination, members: members.len() as u16 });
            let copy =
                |&Member { member, port, .. }| OtherMember { switch, destination, member, port };
            others.extend(members.iter().map(copy));
        }
    }
    (rows.respreads, rows.other_members) = (respreads.into(), others.into());
}
