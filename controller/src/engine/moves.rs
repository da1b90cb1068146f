//! Takes a move from phase to phase without losing a packet.
//!
//! No switch can change all its entries at once, and no two switches change together. But a packet
//! only needs to see one map all the way, and each [`Phase`] keeps that true.
//!
//! A switch that cannot be reached demotes stamped packets to the old map, so `Stamping` is safe
//! without it. The later phases retire the old map, and are safe only if the switch gets no packet
//! that it would have to pass on. Otherwise the move is *held* at `Stamping`. That stops nothing
//! else: the planner replaces a held move as soon as another map is needed.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::Instant;

use super::{Engine, Phase, Plan, RequestError};
use crate::records::{Device, Map};

pub(super) struct Progress {
    /// When the network last left its steady state. `None` while no move is under way.
    pub(super) started: Option<Instant>,
    /// Since when the switches have confirmed the present phase.
    confirmed_since: Option<Instant>,
    /// The unreachable switches that keep the move from its next step.
    pub(super) held_by: BTreeSet<Device>,
}

impl Progress {
    pub(super) fn new(plan: &Plan, now: Instant) -> Self {
        let started = plan.next.is_some().then_some(now);
        Self { started, confirmed_since: None, held_by: BTreeSet::new() }
    }

    pub(super) fn on_new_plan(&mut self, old: &Plan, plan: &Plan, now: Instant) {
        *self = Self::new(plan, self.started.unwrap_or(now));
        if let Some((next, phase)) = &plan.next {
            tracing::info!(version = next.version, ?phase, "moving to a new map");
        } else if old.next.is_some() {
            let (version, links_withdrawn) =
                (plan.current.version, plan.current.spec.withdrawn.len());
            tracing::info!(version, links_withdrawn, "map in force");
        }
    }
}

impl Plan {
    /// Gives up a move that has not passed `Stamping`. Packets may be using a map that is stamped,
    /// so that one stays until they have left the network.
    pub(super) fn give_up_move(&mut self) {
        self.next = match self.next.take() {
            Some((_, Phase::Filling)) => None,
            Some((next, Phase::Stamping)) => Some((next, Phase::Reverting)),
            other => other,
        };
    }
}

impl Engine {
    pub(super) fn advance_move(&mut self) {
        let Some((next, phase)) = self.plan.next.clone() else { return self.stop_stamping() };
        self.progress.held_by.clear();
        if !self.lagging().all(|device| self.is_unreachable(device)) {
            self.progress.confirmed_since = None;
            return;
        }
        let (is_in_place, mut plan) = (self.plan.is_in_place(), self.plan.clone());
        let holding = self.holding(&next);

        let following = match phase {
            Phase::Filling => {
                let current = self.plan.current.network();
                let new = self.names(self.lagging().filter(|d| !current.switches.contains_key(d)));
                if !new.is_empty() {
                    return self.refuse_next_map(new);
                }
                // The map may use ports that an unreachable switch has not opened.
                let lagging: BTreeSet<_> = self.lagging().cloned().collect();
                if !lagging.is_empty() && self.needed_map(true).is_some() {
                    self.progress.held_by = lagging;
                    return;
                }
                // A link may have failed since the move was planned, as while the store was down. The
                // planner then starts it again, by way of the other bank.
                if is_in_place && !self.are_links_known_up(&next.spec) {
                    plan.give_up_move();
                    return self.store(plan, None);
                }
                Some(if is_in_place { Phase::Adopting } else { Phase::Stamping })
            }
            Phase::Stamping if !holding.is_empty() => {
                (self.progress.held_by, self.progress.confirmed_since) = (holding, None);
                return;
            }
            Phase::Adopting if !is_in_place && holding.is_empty() => Some(Phase::Unstamping),
            _ if !self.have_old_packets_left() => return,
            Phase::Stamping => Some(Phase::Adopting),
            Phase::Reverting => None,
            Phase::Adopting | Phase::Unstamping => {
                plan.current = Arc::clone(&next);
                // A switch that missed `Adopting` has the new map, but uses it only for stamps.
                if !is_in_place {
                    plan.keeps_stamping = phase == Phase::Adopting;
                }
                None
            }
        };
        plan.next = following.map(|phase| (next, phase));
        self.store(plan, None);
    }

    /// The switches that have not confirmed the present phase. One that the new map drops holds the
    /// same entries in every phase, and need not confirm any.
    pub(super) fn lagging(&self) -> impl Iterator<Item = &Device> {
        let devices = self.plan.latest().network().devices.iter();
        devices.filter(|device| self.switches.get(device).is_some_and(|s| !s.is_in_sync()))
    }

    /// The unreachable switches that still need the old map at their neighbours: those that pass
    /// packets on, and all of them if ports or prefixes may have changed.
    fn holding(&self, next: &Map) -> BTreeSet<Device> {
        let mut devices = self.unreachable_in_use(&next.spec);
        let is_same_network = next.network() == self.plan.current.network();
        if is_same_network && devices.len() < self.switches.len() {
            devices.retain(|device| next.spec.is_transit(device));
        }
        devices
    }

    fn have_old_packets_left(&mut self) -> bool {
        self.now - *self.progress.confirmed_since.get_or_insert(self.now) >= self.config.drain
    }

    /// A new switch has no old map to demote packets to, so the move cannot go on without it.
    fn refuse_next_map(&mut self, switches: Vec<String>) {
        let error = RequestError::NewSwitches(switches);
        tracing::warn!(%error, "map withdrawn");
        let mut plan = self.plan.clone();
        plan.reset_wanted();
        plan.give_up_move();
        self.store(plan, None);
        self.fail_accepted(error);
    }

    fn stop_stamping(&mut self) {
        let is_unneeded = self.plan.keeps_stamping
            && self.are_reachable_in_sync()
            && self.unreachable_in_use(&self.plan.current.spec).is_empty();
        if is_unneeded {
            self.store(Plan { keeps_stamping: false, ..self.plan.clone() }, None);
        }
    }
}
