//! The worst that can become of a packet, over all its equal-cost branches.

use super::Outcome;
use super::packet::Attempt;
use crate::Cost;

#[derive(Clone, Copy, Debug)]
pub(super) struct Fate {
    pub(super) outcome: Outcome,
    pub(super) cost: Cost,
    pub(super) hops: u32,
    pub(super) is_repaired: bool,
    pub(super) via_controller: bool,
    pub(super) breaks_policy: bool,
}

/// What crossing one link adds to a fate.
#[derive(Clone, Copy, Default)]
pub(super) struct Toll {
    cost: u32,
    is_repair: bool,
    via_controller: bool,
    is_valley: bool,
}

impl From<Attempt> for Toll {
    fn from(attempt @ Attempt { hop, is_repair, via_controller, .. }: Attempt) -> Self {
        Self {
            cost: hop.cost().0 as u32,
            is_repair,
            via_controller,
            is_valley: attempt.is_valley(),
        }
    }
}

impl Fate {
    pub(super) fn of(outcome: Outcome) -> Self {
        Self {
            outcome,
            cost: Cost(0),
            hops: 0,
            is_repaired: false,
            via_controller: false,
            breaks_policy: false,
        }
    }

    /// Whether it is lost although it has a path, or arrives by one that policy forbids.
    pub(super) fn is_at_fault(self) -> bool {
        self.outcome > Outcome::Disconnected
            || self.outcome == Outcome::Delivered && self.breaks_policy
    }

    /// The fate of a packet that pays `toll` and then meets this one.
    pub(super) fn after(self, toll: Toll) -> Self {
        Self {
            outcome: self.outcome,
            cost: self.cost + Cost(toll.cost.into()),
            hops: self.hops + 1,
            is_repaired: self.is_repaired | toll.is_repair,
            via_controller: self.via_controller | toll.via_controller,
            breaks_policy: self.breaks_policy | toll.is_valley,
        }
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self {
            outcome: self.outcome.max(other.outcome),
            cost: self.cost.max(other.cost),
            hops: self.hops.max(other.hops),
            is_repaired: self.is_repaired | other.is_repaired,
            via_controller: self.via_controller | other.via_controller,
            breaks_policy: self.breaks_policy | other.breaks_policy,
        }
    }
}
