//! Link protection: one terminator for all the destinations of a link.

use super::catalog::{Catalog, Repair, Visit};
use super::safety::Safety;
use crate::topology::Hop;
use crate::{Cost, SwitchId};

/// Which switch ends a repair.
#[derive(Clone, Copy, PartialEq, Eq)]
pub(super) enum Terminator {
    /// The first whose paths do not lead back, as in e-cycle.
    FirstSafe,
    /// The one at the far end of the link, as in p-cycle.
    FarEnd,
}

/// The repair with the least cost, added up over `destinations`. The operator's cycles go first.
pub(super) fn protect(
    catalog: &Catalog,
    safety: &Safety,
    dead: Hop,
    destinations: &[SwitchId],
    rule: Terminator,
) -> Option<Repair> {
    let is_safe = |here: SwitchId, to: &SwitchId| match rule {
        Terminator::FirstSafe => safety.avoids(here, dead.from.switch, *to),
        Terminator::FarEnd => here == dead.to.switch,
    };
    let follow = |visit: Visit| {
        let (mut pending, mut total) = (destinations.to_vec(), Cost(0));
        for (hop, hops) in visit.hops().take_while(|hop| hop.link != dead.link).zip(1..) {
            let here = hop.to.switch;
            total = total + Cost(hop.cost().0 * pending.len() as u64);
            pending.retain(|&to| to != here);
            if pending.iter().all(|to| is_safe(here, to)) {
                return Some((
                    total + pending.iter().map(|&to| safety.distance(here, to)).sum(),
                    hops,
                ));
            }
        }
        None
    };
    let candidates =
        catalog.through(dead.from.switch).filter_map(|visit| Some((follow(visit)?, visit)));
    let ((_, hops), visit) =
        candidates.min_by_key(|&(price, visit)| (!visit.is_supplied, price))?;
    Some(visit.repair(hops))
}
