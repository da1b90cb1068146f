//! A publish that must be confirmed in time. Otherwise the coordinator publishes the file before it
//! again, as an operator would. The deadline is stored with the plan, so it outlasts a restart.

use std::sync::Arc;
use std::time::{Duration, Instant};

use super::requests::{Publication, Terms};
use super::{Effect, Engine, Request, RequestError, RequestId};
use crate::Status;
use crate::records::{Earlier, Intent, MapError, PublishOptions, SignatureError, Unconfirmed};

/// The request id of the automatic rollback. Operators' requests never get so high an id.
pub(super) const ROLLBACK: RequestId = RequestId::MAX;
const RETRY: Duration = Duration::from_secs(2);

#[derive(Default)]
pub(super) struct Confirmation {
    /// Pending `confirm` requests. They are handled ahead of the queue of other requests.
    pub(super) requests: Vec<RequestId>,
    /// The unconfirmed publish that the queued rollback will undo, if one is queued.
    undoing: Option<Arc<Unconfirmed>>,
    /// Why the last rollback was refused, and when to try again.
    refusal: Option<(RequestError, Instant)>,
}

impl Engine {
    /// The deadline and the fallback file of a publish that must be confirmed. If the fallback is
    /// signed, this raises `intent`'s serial to the fallback's, so that nobody else can replay its
    /// signature.
    ///
    /// A second unconfirmed publish keeps the fallback of the first, which is the last file known to
    /// be good.
    pub(super) fn fallback_for(
        &self,
        options: &PublishOptions,
        intent: &mut Intent,
    ) -> Result<Option<Arc<Unconfirmed>>, RequestError> {
        let Some(time) = options.confirm_within else { return Ok(None) };
        let (version, mut fallback) = self.plan.earlier_file(Earlier::Fallback)?;
        fallback.signature.clone_from(&options.fallback_signature);
        if self.config.trusted.is_some() && fallback.signature.is_none() {
            return Err(RequestError::UnsignedFallback);
        }
        if let Some(serial) = fallback.serial(self.config.trusted.as_ref())? {
            let last_serial = std::mem::replace(&mut intent.serial, serial);
            if serial <= last_serial {
                return Err(MapError::from(SignatureError::Replay { serial, last_serial }).into());
            }
        }
        let deadline = (self.wall_clock(self.now).saturating_add(time)).as_millis();
        let revision = self.plan.unconfirmed.as_ref().map_or(intent.revision, |it| it.revision);
        let deadline = deadline.try_into().unwrap_or(u64::MAX);
        Ok(Some(Unconfirmed { deadline, revision, version, fallback }.into()))
    }

    fn time_to_confirm(&self) -> Option<Duration> {
        let deadline = Duration::from_millis(self.plan.unconfirmed.as_ref()?.deadline);
        Some(deadline.saturating_sub(self.wall_clock(self.now)))
    }

    /// Whether the queued rollback still applies. A publish ahead of it in the queue may have cleared
    /// the deadline, or set a new one.
    pub(super) fn is_rollback_wanted(&self) -> bool {
        self.confirmation.undoing == self.plan.unconfirmed
    }

    pub(super) fn follow_confirmation(&mut self) {
        while let Some(id) = self.confirmation.requests.pop() {
            let mut plan = self.plan.clone();
            match plan.unconfirmed.take() {
                None => self.refuse(id, RequestError::NothingToConfirm),
                Some(it) if self.confirmation.undoing.as_ref() == Some(&it) => {
                    self.refuse(id, RequestError::TooLateToConfirm);
                }
                Some(_) => return self.store(plan, Some(id)),
            }
        }
        let Confirmation { undoing, refusal, .. } = &self.confirmation;
        let may_try = undoing.is_none() && refusal.as_ref().is_none_or(|&(_, due)| due <= self.now);
        if let Some(Unconfirmed { version, fallback, .. }) = self.plan.unconfirmed.as_deref()
            && may_try
            && self.time_to_confirm() == Some(Duration::ZERO)
        {
            let cause = format!("not confirmed in time, so rolled back to map {version}");
            let terms = Terms { cause, is_forced: true, ..Terms::default() };
            let publication = Publication { file: fallback.clone(), terms };
            self.confirmation.undoing.clone_from(&self.plan.unconfirmed);
            self.enqueue(ROLLBACK, Request::Publish(publication.into()));
        }
    }

    /// Removes the answer to the automatic rollback from the effects, since no client awaits it. If
    /// the rollback was refused, schedules a retry.
    pub(super) fn hear_rollback(&mut self) {
        let is_ours = |effect: &mut Effect| matches!(effect, Effect::Answer(ROLLBACK, _));
        if let Some(Effect::Answer(_, answer)) = self.effects.extract_if(.., is_ours).last() {
            self.confirmation.undoing = None;
            self.confirmation.refusal = answer.err().map(|error| (error, self.now + RETRY));
        }
    }

    pub(super) fn add_confirmation_status(&self, status: &mut Status) {
        let (Some(unconfirmed), Some(left)) = (&self.plan.unconfirmed, self.time_to_confirm())
        else {
            return;
        };
        let version = unconfirmed.version;
        status.confirm_within_seconds = Some(left.as_secs_f64());
        match self.confirmation.refusal.as_ref().filter(|_| left.is_zero()) {
            Some((error, _)) => status.problems.push(format!(
                "the file in force was not confirmed, and going back to map {version} fails: {error}. \
                 The coordinator keeps trying; `p4reroute confirm` keeps the file"
            )),
            None => status.notes.push(format!(
                "the network goes back to the file of map {version} in {:.0} s, unless you run \
                 `p4reroute confirm`",
                left.as_secs_f64().ceil()
            )),
        }
    }
}
