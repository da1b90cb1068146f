//! Changes routes without a move, wave by wave. `records::Rollout` has the idea.

use std::collections::BTreeSet;

use super::Engine;
use crate::records::{MapSpec, Plan, Rollout, Waves};

impl Engine {
    /// Whether the routes of `spec` can be written in these waves now. Otherwise they take a move.
    pub(super) fn can_roll_out(&self, spec: &MapSpec, waves: &Waves) -> bool {
        // A detour may lead to a switch of a later wave.
        let is_order_safe = waves.is_one_wave() || self.are_links_known_up(spec);
        is_order_safe
            && self.plan.is_at_rest()
            && !self.plan.keeps_stamping
            && self.unreachable_in_use(spec).is_empty()
    }

    /// A rollout that waits for an unreachable switch stays as it is, which is safe, until the
    /// switch answers or a move takes the rollout's place.
    pub(super) fn advance_rollout(&mut self) {
        let Some(rollout) = self.plan.rollout.as_ref().filter(|_| self.plan.next.is_none()) else {
            return;
        };
        let is_written = self.are_reachable_in_sync();
        self.progress.held_by = match is_written {
            true => self.unreachable_in_use(&self.plan.current.spec),
            false => BTreeSet::new(),
        };
        if is_written && self.progress.held_by.is_empty() {
            self.store(Plan { rollout: Rollout::advanced(rollout), ..self.plan.clone() }, None);
        }
    }
}
