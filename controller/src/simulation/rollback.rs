//! Rollbacks, and what must become of a publish that is not confirmed in time.

use super::checks::Violation;
use super::world::World;
use crate::records::{Plan, Predecessors};
use crate::{Earlier, PublishOptions};

/// The state of the last publish that must be confirmed.
#[derive(Default)]
pub(super) struct Trial {
    /// Whether `confirm` has been run since it was stored.
    pub(super) is_confirmed: bool,
}

impl World<'_> {
    /// As the command does: it asks for the file, and publishes that.
    pub(super) fn roll_back(&mut self) {
        let plan = self.leaders.get(&self.elections).map(|leader| leader.engine.plan());
        if let Some(Ok((version, file))) = plan.map(|plan| plan.earlier_file(Earlier::Previous)) {
            self.publish(file, PublishOptions { rollback_to: Some(version), ..Default::default() });
        }
    }

    /// Called with each plan that is about to be stored. The coordinator goes back to the right file,
    /// not before the time is up, and nothing but the operator makes it forget to.
    pub(super) fn check_trial(&mut self, plan: &Plan) -> Result<(), Violation> {
        let (old, Some(trial)) = (&self.stored, &self.stored.unconfirmed) else {
            // A `confirm` that was waiting already may be taken for this publish.
            let asked = self.leaders.values().flat_map(|leader| leader.unanswered.values());
            self.trial.is_confirmed = asked.copied().any(|it| it == super::leaders::Asked::Confirm);
            return Ok(());
        };
        let is_published = plan.wanted.revision > old.wanted.revision;
        if is_published
            && plan.wanted.cause.starts_with("not confirmed")
            && plan.unconfirmed.is_none()
        {
            let fallback = trial.fallback.read(&Predecessors::default()).unwrap();
            // Switches keep their numbers, and so their default addresses, from the files between.
            let mut changes = plan.wanted.network.changes_from(&fallback);
            changes.retain(|it| ["links", "prefixes", "scheme"].contains(&&*it.section));
            self.require(
                changes.is_empty(),
                &format!(
                    "a publish that was not confirmed falls back to another file: {changes:?}"
                ),
            )?;
            return self
                .require(self.time >= trial.deadline, "it is rolled back before it is confirmed");
        }
        let is_decided =
            is_published || plan.wanted.revision < old.wanted.revision || self.trial.is_confirmed;
        self.require(
            plan.unconfirmed.is_some() || is_decided,
            "a publish stays that nobody has confirmed",
        )
    }

    pub(super) fn check_trial_is_over(&self) -> Result<(), Violation> {
        let is_told =
            self.leader()?.engine.status().problems.iter().any(|it| it.contains("confirm"));
        let is_over = self.stored.unconfirmed.is_none() || is_told;
        self.require(is_over, "a publish is neither confirmed nor rolled back")
    }
}
