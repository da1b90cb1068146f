//! The worst that can happen to a packet, over all its equal-cost branches.

use super::Outcome;
use super::packet::Attempt;
use crate::Cost;

/// What happens on some branch, a bit for each, so that branches combine in one operation.
type Flags = u32;
const REPAIRED: Flags = 1 << 0;
const VIA_CONTROLLER: Flags = 1 << 1;
const VALLEY: Flags = 1 << 2;
const HIDDEN_LOOP: Flags = 1 << 3;
const DISCONNECTED: Flags = 1 << 4;
const DROPPED: Flags = 1 << 5;
const LOOPED: Flags = 1 << 6;

/// The largest cost and hop count of any branch, and all that happens on any of them.
#[derive(Clone, Copy, Debug)]
pub(super) struct WorstCase {
    pub(super) cost: Cost,
    pub(super) hops: u32,
    flags: Flags,
}

/// What crossing one link adds to a worst case.
#[derive(Clone, Copy, Default)]
pub(super) struct Crossing {
    cost: u32,
    flags: Flags,
}

impl Crossing {
    pub(super) fn as_repair(self) -> Self {
        Self { flags: self.flags | REPAIRED, ..self }
    }

    pub(super) fn is_via_controller(self) -> bool {
        self.flags & VIA_CONTROLLER != 0
    }
}

impl From<Attempt> for Crossing {
    fn from(attempt: Attempt) -> Self {
        let flag = |flag, applies: bool| if applies { flag } else { 0 };
        let flags = flag(REPAIRED, attempt.is_repair)
            | flag(VIA_CONTROLLER, attempt.via_controller)
            | flag(VALLEY, attempt.is_valley());
        Self { cost: attempt.hop.cost().0 as u32, flags }
    }
}

impl WorstCase {
    pub(super) fn of(outcome: Outcome) -> Self {
        let flags = match outcome {
            Outcome::Delivered => 0,
            Outcome::Disconnected => DISCONNECTED,
            Outcome::Dropped => DROPPED,
            Outcome::Looped => LOOPED,
        };
        Self { cost: Cost(0), hops: 0, flags }
    }

    /// The same for a packet that has no path. Only whether it loops still matters.
    pub(super) fn disconnected(self) -> Self {
        let hidden = if self.flags & LOOPED != 0 { HIDDEN_LOOP } else { 0 };
        Self { cost: Cost(0), hops: 0, flags: DISCONNECTED | hidden }
    }

    pub(super) fn is_hidden_loop(self) -> bool {
        self.flags & HIDDEN_LOOP != 0
    }

    pub(super) fn is_lost(self) -> bool {
        self.outcome() > Outcome::Disconnected
    }

    pub(super) fn outcome(self) -> Outcome {
        match self.flags {
            ..DISCONNECTED => Outcome::Delivered,
            DISCONNECTED..DROPPED => Outcome::Disconnected,
            DROPPED..LOOPED => Outcome::Dropped,
            LOOPED.. => Outcome::Looped,
        }
    }

    pub(super) fn is_repaired(self) -> bool {
        self.flags & REPAIRED != 0
    }

    pub(super) fn via_controller(self) -> bool {
        self.flags & VIA_CONTROLLER != 0
    }

    pub(super) fn breaks_policy(self) -> bool {
        self.flags & VALLEY != 0
    }

    /// Whether it is lost although it has a path, or arrives by one that policy forbids.
    pub(super) fn is_violation(self) -> bool {
        self.is_lost() || self.outcome() == Outcome::Delivered && self.breaks_policy()
    }

    /// The worst case of a packet that makes `crossing` and then has this one.
    pub(super) fn after(self, crossing: Crossing) -> Self {
        Self {
            cost: self.cost + Cost(crossing.cost.into()),
            hops: self.hops + 1,
            flags: self.flags | crossing.flags,
        }
    }

    /// The worse of two branches, in every respect.
    pub(super) fn or(self, other: Self) -> Self {
        Self {
            cost: self.cost.max(other.cost),
            hops: self.hops.max(other.hops),
            flags: self.flags | other.flags,
        }
    }
}
