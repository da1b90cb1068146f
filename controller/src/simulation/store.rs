//! The simulated store, and what the checks learn from the plans that reach it.

use std::io;
use std::sync::Arc;

use super::Bug;
use super::checks::Violation;
use super::leaders::Asked;
use super::maps::facts;
use super::schedule::Store;
use super::world::{World, position};
use crate::engine::{Event, Outage, StoreWrite};
use crate::programming::order::WRITE_ORDER;
use crate::records::{History, Phase, Plan};

impl World<'_> {
    /// A write that a crashed leader had sent may still be committed.
    pub(super) fn commit(&mut self, leader: usize, plan: Plan) -> Result<(), Violation> {
        if leader != self.elections {
            self.leaders.remove(&leader);
            return Ok(());
        }
        if self.store != Store::Failing && self.bug != Some(Bug::LosesPlans) {
            self.log_plan(&plan);
            self.check_numbers(&plan)?;
            self.check_trial(&plan)?;
            self.note_abort(leader, &plan);
            self.note_left_behind(&plan);
            self.keep(plan);
        }
        self.deliver(leader, Event::Stored(StoreWrite::Plan, self.outcome_of_write()));
        Ok(())
    }

    pub(super) fn commit_history(&mut self, leader: usize, history: History) {
        if leader == self.elections && self.store != Store::Failing {
            self.stored_history = history;
        }
        self.deliver(leader, Event::Stored(StoreWrite::History, self.outcome_of_write()));
    }

    pub(super) fn outcome_of_write(&self) -> Result<(), Outage> {
        let outage =
            Outage::Disk { path: "".into(), cause: Arc::new(io::ErrorKind::TimedOut.into()) };
        if self.store == Store::Sound { Ok(()) } else { Err(outage) }
    }

    fn log_plan(&self, plan: &Plan) {
        let (map, phase, sets) = (plan.latest(), plan.phase(), plan.exit_sets.len());
        let out: Vec<_> = map.spec.withdrawn.iter().map(|cable| cable[0].1.0 - 1).collect();
        let bypassed: Vec<_> = map.spec.bypassed.iter().map(position).collect();
        let (tag, scheme, revision) =
            (map.tag, map.compiled.tables.scheme(), map.spec.intent.revision);
        self.log(format_args!(
            "stored: tag {tag} {phase:?}, {sets} sets, {scheme}, revision {revision}, without links \
             {out:?}, round {bypassed:?}"
        ));
    }

    /// Makes a plan the stored one. Each switch's tables grow to just the size at which its maps pass
    /// the coordinator's check that they fit.
    pub(super) fn keep(&mut self, plan: Plan) {
        self.last_disturbance = self.time;
        self.maps.extend(plan.maps().map(|map| (map.tag, Arc::clone(map))));
        let all: Vec<_> = plan.maps().map(|map| facts(&self.schedule.site, map)).collect();
        for (at, counts) in all.iter().flat_map(|facts| &facts.counts) {
            for (size, table) in self.table_sizes[*at].iter_mut().zip(WRITE_ORDER.iter()) {
                *size = counts.get(table).map_or(*size, |count| (2 * count).max(*size));
            }
        }
        self.in_every_map = plan.maps().fold(u8::MAX, |all, map| {
            let present =
                map.network().devices.iter().filter(|it| !map.spec.intent.gone.contains(it));
            all & present.fold(0, |some, device| some | 1 << position(device))
        });

        let old = std::mem::replace(&mut self.stored, plan);
        let added = old.added.keys().chain(self.stored.added.keys()).copied();
        let mut changed: Vec<_> =
            added.filter(|it| old.added.get(it) != self.stored.added.get(it)).collect();
        // A route leaves by one of its exits until their set is stored.
        if old.exit_sets != self.stored.exit_sets {
            changed.extend(self.routes.offered.keys());
        }
        if old.current.version == self.stored.current.version {
            changed.extend(
                old.current.compiled.routes.differences(&self.stored.current.compiled.routes),
            );
        }
        self.refresh_routes(&changed);
    }

    /// Notes the switches that the plan goes on without, if they have really been out of reach.
    fn note_left_behind(&mut self, plan: &Plan) {
        let spec = &plan.latest().spec;
        let is_past_stamping =
            matches!(plan.phase(), None | Some(Phase::Adopting | Phase::Unstamping));
        let devices = spec.intent.network.devices.iter();
        let passed = devices.filter(|device| is_past_stamping || spec.bypassed.contains(device));
        let behind = passed.map(position).filter(|&at| self.switches[at].is_catching_up);
        self.left_behind.extend(behind.chain(spec.intent.gone.iter().map(position)));
    }

    fn note_abort(&mut self, leader: usize, plan: &Plan) {
        let is_asked = self
            .leaders
            .get(&leader)
            .is_some_and(|it| it.unanswered.values().any(|&asked| asked == Asked::Abort));
        let current = &self.stored.current.spec;
        let follows_links =
            self.stored.next.iter().any(|(next, _)| next.spec.intent == current.intent);
        if is_asked && follows_links && matches!(plan.phase(), None | Some(Phase::Reverting)) {
            self.aborted = Some((leader, plan.last_issued.0));
        }
    }

    /// Whether the operator has aborted a move that followed the links, and this leader has started
    /// no other since.
    pub(super) fn is_aborted(&self) -> bool {
        self.aborted == Some((self.elections, self.stored.last_issued.0))
    }
}
