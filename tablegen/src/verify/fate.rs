//! The worst that can become of a packet, over all its equal-cost branches.

use super::Outcome;
use super::pipeline::Attempt;
use crate::Cost;

#[derive(Clone, Copy, Debug)]
pub(super) struct Fate {
    pub(super) outcome: Outcome,
    pub(super) cost: Cost,
    pub(super) hops: u32,
    pub(super) is_repaired: bool,
    pub(super) via_controller: bool,
}

/// What crossing one link adds to a fate.
#[derive(Clone, Copy, Default)]
pub(super) struct Toll {
    cost: u32,
    is_repair: bool,
    via_controller: bool,
}

impl From<Attempt> for Toll {
    fn from(Attempt { hop, is_repair, via_controller, .. }: Attempt) -> Self {
        Self { cost: hop.cost().0 as u32, is_repair, via_controller }
    }
}

impl Fate {
    pub(super) fn of(outcome: Outcome) -> Self {
        Self { outcome, cost: Cost(0), hops: 0, is_repaired: false, via_controller: false }
    }

    /// The fate of a packet that pays `toll` and then meets this one.
    pub(super) fn after(self, toll: Toll) -> Self {
        Self {
            outcome: self.outcome,
            cost: self.cost + Cost(toll.cost.into()),
            hops: self.hops + 1,
            is_repaired: self.is_repaired | toll.is_repair,
            via_controller: self.via_controller | toll.via_controller,
        }
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self {
            outcome: self.outcome.max(other.outcome),
            cost: self.cost.max(other.cost),
            hops: self.hops.max(other.hops),
            is_repaired: self.is_repaired | other.is_repaired,
            via_controller: self.via_controller | other.via_controller,
        }
    }
}
