//! Gives switches a new P4 program one at a time, since loading one empties a switch.
//!
//! A switch with an older program is kept in step under that program until its turn. Then it is
//! drained, loaded, filled and put back, and only its own hosts lose packets. A switch that is the
//! only way between others waits until the operator drains it by force, and so does one that the
//! coordinator reaches through its own pipeline. That consent is not stored, so a new leader asks again.

use std::collections::BTreeSet;
use std::time::{Duration, Instant};

use super::Engine;
use crate::records::Device;

/// How often the switches that cannot be drained are looked at again, since links come and go.
const REVIEW: Duration = Duration::from_secs(1);

#[derive(Default)]
pub(super) struct Upgrade {
    turn: Option<(Device, Step)>,
    /// The outdated switches that cannot be drained in the present map, or are in band.
    pub(super) only_way: BTreeSet<Device>,
    next_review: Option<Instant>,
    /// The switches that the operator has drained by force.
    forced: BTreeSet<Device>,
}

#[derive(Clone, Copy, PartialEq)]
enum Step {
    Draining,
    Loading,
    /// Filled at this time. It is put back once its neighbours hear its hellos again.
    Filled(Instant),
}

impl Upgrade {
    /// The switch whose turn it is, which maps must route round.
    pub(super) fn switch(&self) -> Option<&Device> {
        self.turn.as_ref().map(|(device, _)| device)
    }

    pub(super) fn loading(&self) -> Option<&Device> {
        self.turn.as_ref().filter(|(_, step)| *step == Step::Loading).map(|(device, _)| device)
    }

    pub(super) fn on_drain(&mut self, device: Device, is_forced: bool) {
        _ = if is_forced { self.forced.insert(device) } else { self.forced.remove(&device) };
    }

    pub(super) fn on_new_plan(&mut self) {
        self.only_way.clear();
        self.next_review = None;
    }
}

impl Engine {
    pub(super) fn outdated(&self) -> impl Iterator<Item = &Device> {
        self.switches.iter().filter(|(_, switch)| switch.is_outdated).map(|(device, _)| device)
    }

    pub(super) fn follow_upgrade(&mut self) {
        let switches = &self.switches;
        self.upgrade.only_way.retain(|device| switches.get(device).is_some_and(|s| s.is_outdated));
        let was_loading = self.upgrade.loading().cloned();
        self.upgrade.turn = self.upgrade.turn.clone().and_then(|turn| self.next_step(turn));
        if self.upgrade.turn.is_none() && self.outdated().next().is_some() && self.is_quiet() {
            self.upgrade.turn = self.choose_switch().map(|device| (device, Step::Draining));
        }
        if self.upgrade.loading() != was_loading.as_ref() {
            self.update_switches();
        }
    }

    /// Whether the map in force is the one that every switch in use follows.
    fn is_quiet(&self) -> bool {
        self.plan.is_at_rest()
            && !self.planner.is_compiling()
            && self.are_reachable_in_sync()
            && self.unreachable_in_use(&self.plan.current.spec).is_empty()
    }

    /// `None` when the switch's turn is over, or has to be given up.
    fn next_step(&self, (device, step): (Device, Step)) -> Option<(Device, Step)> {
        let switch = self.switches.get(&device).filter(|s| !s.is_unreachable(self.now))?;
        let current = &self.plan.current.spec;
        let following = match step {
            Step::Draining | Step::Loading if !switch.is_outdated => Step::Filled(self.now),
            Step::Draining if self.is_quiet() => {
                let needed = self.needed_map(false);
                let are_exits_drained =
                    needed.as_ref().is_none_or(|it| it.drained_exits == current.drained_exits);
                if !current.is_transit(&device) && are_exits_drained
                    || self.is_drained_by_force(&device)
                {
                    tracing::info!(switch = self.plan.name(&device), "loading the new P4 program");
                    Step::Loading
                } else if needed.is_none() {
                    return None;
                } else {
                    step
                }
            }
            Step::Filled(since) if self.is_ready(&device, since) => return None,
            _ => step,
        };
        Some((device, following))
    }

    /// Whether the operator forced a switch's drain, and so agreed that loading its program may
    /// stop other switches' traffic. An ordinary drain is no such consent: a later failure or map
    /// may have made the switch the only way between two others.
    fn is_drained_by_force(&self, device: &Device) -> bool {
        self.upgrade.forced.contains(device)
            && self.plan.current.spec.intent.drained_switches.contains(device)
    }

    fn choose_switch(&mut self) -> Option<Device> {
        let wanted = &self.plan.wanted;
        let outdated: BTreeSet<_> =
            self.outdated().filter(|d| self.is_in_sync(d)).cloned().collect();
        if let Some(device) = outdated.iter().find(|device| self.is_drained_by_force(device)) {
            return Some(device.clone());
        }
        if self.upgrade.next_review.is_some_and(|due| self.now < due) {
            return None;
        }
        let can_drain = |device: &Device| {
            !self.is_in_band(device)
                && !self.spec_for(wanted, self.still_bypassed(), Some(device)).is_transit(device)
        };
        // A switch that is drained already needs no move, and so goes first.
        let drained = outdated.intersection(&wanted.drained_switches);
        let chosen = drained.chain(&outdated).find(|device| can_drain(device)).cloned();
        let only_way = if chosen.is_none() { outdated } else { BTreeSet::new() };
        if !only_way.is_subset(&self.upgrade.only_way) {
            let switches = self.names(&only_way).join(", ");
            tracing::warn!(
                switches,
                "not upgraded: each is an only way, or is reached through itself"
            );
        }
        self.upgrade.next_review = chosen.is_none().then_some(self.now + REVIEW);
        self.upgrade.only_way = only_way;
        chosen
    }

    /// Whether a switch that was filled at `since` can take traffic. A link of it that stays down
    /// counts as failed in the end, and is then no longer waited for.
    fn is_ready(&self, device: &Device, since: Instant) -> bool {
        let cables = self.plan.wanted.network.cables.iter();
        let mut own = cables.filter(|cable| cable.iter().any(|(at, _)| at == device));
        self.now - since >= self.config.drain
            && self.is_in_sync(device)
            && own.all(|cable| !self.is_down(cable) || self.ports.failed.contains(cable))
    }
}
