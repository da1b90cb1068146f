//! The worst that can become of a packet, over all its equal-cost branches.

use super::Outcome;
use super::packet::Attempt;
use crate::Cost;

/// What happens on some branch, a bit for each, so that branches combine in one operation.
type Marks = u32;
const REPAIRED: Marks = 1 << 0;
const VIA_CONTROLLER: Marks = 1 << 1;
const VALLEY: Marks = 1 << 2;
const DISCONNECTED: Marks = 1 << 3;
const DROPPED: Marks = 1 << 4;
const LOOPED: Marks = 1 << 5;

#[derive(Clone, Copy, Debug)]
pub(super) struct Fate {
    pub(super) cost: Cost,
    pub(super) hops: u32,
    marks: Marks,
}

/// What crossing one link adds to a fate.
#[derive(Clone, Copy, Default)]
pub(super) struct Toll {
    cost: u32,
    marks: Marks,
}

impl From<Attempt> for Toll {
    fn from(attempt: Attempt) -> Self {
        let mark = |mark, applies: bool| if applies { mark } else { 0 };
        let marks = mark(REPAIRED, attempt.is_repair)
            | mark(VIA_CONTROLLER, attempt.via_controller)
            | mark(VALLEY, attempt.is_valley());
        Self { cost: attempt.hop.cost().0 as u32, marks }
    }
}

impl Fate {
    pub(super) fn of(outcome: Outcome) -> Self {
        let marks = match outcome {
            Outcome::Delivered => 0,
            Outcome::Disconnected => DISCONNECTED,
            Outcome::Dropped => DROPPED,
            Outcome::Looped => LOOPED,
        };
        Self { cost: Cost(0), hops: 0, marks }
    }

    pub(super) fn outcome(self) -> Outcome {
        match self.marks {
            ..DISCONNECTED => Outcome::Delivered,
            DISCONNECTED..DROPPED => Outcome::Disconnected,
            DROPPED..LOOPED => Outcome::Dropped,
            LOOPED.. => Outcome::Looped,
        }
    }

    pub(super) fn is_repaired(self) -> bool {
        self.marks & REPAIRED != 0
    }

    pub(super) fn via_controller(self) -> bool {
        self.marks & VIA_CONTROLLER != 0
    }

    pub(super) fn breaks_policy(self) -> bool {
        self.marks & VALLEY != 0
    }

    /// Whether it is lost although it has a path, or arrives by one that policy forbids.
    pub(super) fn is_at_fault(self) -> bool {
        self.outcome() > Outcome::Disconnected
            || self.outcome() == Outcome::Delivered && self.breaks_policy()
    }

    /// The fate of a packet that pays `toll` and then meets this one.
    pub(super) fn after(self, toll: Toll) -> Self {
        Self {
            cost: self.cost + Cost(toll.cost.into()),
            hops: self.hops + 1,
            marks: self.marks | toll.marks,
        }
    }

    pub(super) fn or(self, other: Self) -> Self {
        Self {
            cost: self.cost.max(other.cost),
            hops: self.hops.max(other.hops),
            marks: self.marks | other.marks,
        }
    }
}
