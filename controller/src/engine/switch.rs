//! What the engine knows about each switch, and what it does with the switch's reports.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;
use std::time::{Duration, Instant};

use agent::maps::Holding;
use agent::signal::PortEvent;

use super::{Desired, Effect, Engine, Punt};
use crate::programming::error::Cause;
use crate::records::{Cable, Device, MapSpec, PrefixTable};

/// A switch counts as unreachable once its sessions have kept failing for this long.
const FAILING_LIMIT: Duration = Duration::from_secs(2);
/// A switch also counts as unreachable if it reports no error, but leaves a change unconfirmed for
/// this long.
const SILENCE_LIMIT: Duration = Duration::from_secs(120);

/// The cells of the pipeline's counters that are not 0, by counter.
pub(crate) type Counters = BTreeMap<&'static str, BTreeMap<i64, i64>>;

pub(crate) enum Report {
    /// A session has been opened from the first address to the second.
    Connected([IpAddr; 2]),
    /// The switch holds this generation of its desired state. If `is_outdated`, it holds it under
    /// an older P4 program.
    Applied {
        generation: u64,
        is_outdated: bool,
    },
    /// The prefixes that the switch holds, and the map versions that its `stamped_map` table accepts.
    /// It answers a desired state whose `prefixes` is `None`.
    Holds(PrefixTable, Vec<u8>),
    /// Its tables are not what it had confirmed, and are being repaired.
    Drifted,
    /// Its session has ended, or could not be opened.
    Failed(Arc<Cause>),
    /// It has been given a pipeline, which has cleared its port states.
    PipelineLoaded,
    /// It has accepted this many updates.
    Wrote(usize),
    Counters(Counters),
    PortEvent(PortEvent),
    Punt(Punt),
    /// What its agent says of the maps.
    Holding(Holding),
}

/// What a new desired state changes.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum News {
    /// Only prefixes, or the sets of exits that they name.
    Routes,
    /// Only the cached detours, or who computes them.
    SlowPath,
    Maps,
}

pub(super) struct Switch {
    pub(super) desired: Desired,
    generation: u64,
    /// The last generation that changed more than routes and detours. Those may never stop changing,
    /// so a move waits only for this one.
    map_generation: u64,
    /// The generation that it last confirmed, unless it has failed or drifted since.
    applied: Option<u64>,
    /// Since when a confirmation has been awaited.
    behind_since: Instant,
    /// The latest error, and the time of the first since the last confirmation.
    pub(super) failure: Option<(Arc<Cause>, Instant)>,
    /// When its present session first confirmed a generation.
    pub(super) connected_since: Option<Instant>,
    /// The two ends of its last session, the coordinator's first.
    pub(super) addresses: Option<[IpAddr; 2]>,
    pub(super) is_outdated: bool,
    pub(super) writes: u64,
    pub(super) counters: Counters,
    /// Its agent's last report on the maps that it holds, and when that came.
    pub(super) holding: Option<(Holding, Instant)>,
}

impl Switch {
    pub(super) fn new(generation: u64, desired: Desired, now: Instant) -> Self {
        Self {
            desired,
            generation,
            map_generation: generation,
            applied: None,
            behind_since: now,
            failure: None,
            connected_since: None,
            addresses: None,
            is_outdated: false,
            writes: 0,
            counters: Counters::new(),
            holding: None,
        }
    }

    pub(super) fn set_desired(
        &mut self,
        generation: u64,
        desired: Desired,
        news: News,
        now: Instant,
    ) {
        if self.has_applied_all() {
            self.behind_since = now;
        }
        if news == News::Maps {
            self.map_generation = generation;
        }
        (self.generation, self.desired) = (generation, desired);
    }

    /// Whether it holds what it should, apart from the latest changes of routes and detours.
    pub(super) fn is_in_sync(&self) -> bool {
        self.applied >= Some(self.map_generation)
    }

    fn has_applied_all(&self) -> bool {
        self.applied == Some(self.generation)
    }

    /// Whether it holds all that was asked of it up to `generation`. Generations are numbered across
    /// all switches, so that one may have been for another.
    pub(super) fn has_applied(&self, generation: u64) -> bool {
        self.has_applied_all() || self.applied >= Some(generation)
    }

    /// Whether it has confirmed something in its present session.
    pub(super) fn is_connected(&self) -> bool {
        self.applied.is_some()
    }

    pub(super) fn is_unreachable(&self, now: Instant) -> bool {
        self.unreachable_since(now).is_some()
    }

    pub(super) fn unreachable_since(&self, now: Instant) -> Option<Instant> {
        let failing = self.failure.as_ref().map(|&(_, since)| since);
        let is_silent = !self.has_applied_all() && now - self.behind_since >= SILENCE_LIMIT;
        failing
            .filter(|&since| now - since >= FAILING_LIMIT)
            .or(is_silent.then_some(self.behind_since))
    }

    pub(super) fn count(&self, counter: &str, index: i64) -> i64 {
        self.counters.get(counter).and_then(|cells| cells.get(&index)).copied().unwrap_or(0)
    }
}

impl Engine {
    pub(super) fn on_report(&mut self, device: Device, report: Report) {
        let now = self.now;
        let Some(switch) = self.switches.get_mut(&device) else { return };
        match report {
            Report::Applied { generation, is_outdated } => {
                self.slow_path.has_news |= switch.is_outdated != is_outdated;
                (switch.applied, switch.is_outdated) = (Some(generation), is_outdated);
                (switch.behind_since, switch.failure) = (now, None);
                switch.connected_since.get_or_insert(now);
            }
            Report::Connected(addresses) => switch.addresses = Some(addresses),
            Report::Holds(table, tags) => self.on_prefixes_read(device, table, &tags),
            Report::Drifted => (switch.applied, switch.behind_since) = (None, now),
            Report::Failed(cause) => {
                let since = switch.failure.as_ref().map_or(now, |&(_, since)| since);
                if switch.applied.take().is_some() {
                    switch.behind_since = now;
                }
                (switch.failure, switch.connected_since) = (Some((cause, since)), None);
            }
            Report::Wrote(updates) => switch.writes += updates as u64,
            Report::Counters(counters) => {
                self.history.count(&switch.counters, &counters);
                switch.counters = counters;
            }
            Report::PipelineLoaded => self.repeat_dead_ports(&device),
            Report::PortEvent(event) => self.on_port_event(device, event),
            Report::Holding(holding) => switch.holding = Some((holding, now)),
            Report::Punt(punt) => self.on_punt(device, punt),
        }
    }

    fn on_port_event(&mut self, device: Device, event: PortEvent) {
        let (end, now) = ((device, event.port), self.now);
        self.agents.hear(&end.0, event, now);
        // The coordinator's own port events come back too. They count only for a port without a live
        // agent.
        let counts = !event.is_from_coordinator || !self.agents.is_watched(&end, now);
        let miscabled = event.report.filter(|report| report.condition.is_miscabled);
        let leads_to = miscabled.and_then(|report| self.port_numbered(report.far_end?));
        if counts && self.ports.report(end.clone(), event.is_up, leads_to, now) {
            let switch = self.plan.name(&end.0);
            tracing::info!(switch, port = event.port.0, is_up = event.is_up, "port event");
            // Record it now, since the next event may undo it before the next round of decisions.
            self.record_failures();
            self.due = now;
        }
        let Some(cable) = self.plan.latest().network().cable_at(&end) else { return };
        for (device, event) in self.agents.relayed(cable, event, now) {
            // If the switch is not connected, the event is sent again when the agent repeats its
            // report.
            if self.switches.get(&device).is_some_and(Switch::is_connected) {
                self.effects.push(Effect::SendPortEvent(device, event));
            }
        }
    }

    /// Tells a switch again which of its ports are down. A switch that has forgotten them would
    /// otherwise send into dead links until its agent's next refresh.
    fn repeat_dead_ports(&mut self, device: &Device) {
        for end in self.ports.down_ends().filter(|(at, _)| at == device) {
            // A port with no agent would never be told that it is up again.
            if self.agents.is_watched(end, self.now) {
                let event = PortEvent { is_from_coordinator: true, ..PortEvent::new(end.1, false) };
                self.effects.push(Effect::SendPortEvent(device.clone(), event));
            }
        }
    }

    /// Whether a switch's port reports are out of date, because none can arrive.
    fn is_silent(&self, device: &Device) -> bool {
        self.switches.get(device).is_none_or(|switch| switch.is_unreachable(self.now))
    }

    pub(super) fn is_down(&self, cable: &Cable) -> bool {
        self.ports.is_down(cable, &|device| self.is_silent(device))
    }

    /// Whether it is known of every link of a map whether it is up.
    ///
    /// A new leader knows of no failure until the agents have repeated their reports. If it has
    /// heard nothing of a link by `agent_timeout`, it never will, and takes the link to be up.
    pub(super) fn are_links_known(&self, spec: &MapSpec) -> bool {
        self.now - self.started >= self.config.agent_timeout
            || spec.cables().all(|cable| self.ports.is_reported(cable))
    }

    pub(super) fn are_links_known_up(&self, spec: &MapSpec) -> bool {
        self.are_links_known(spec) && !spec.cables().any(|cable| self.is_down(cable))
    }

    /// Notes which links have been down, or up again, for long enough to change the map.
    ///
    /// `t_up` keeps traffic off a link that may fail again. Traffic that has no other way would
    /// only be lost meanwhile, so such a link returns at once. A link that flaps or is lossy leaves
    /// at once, on the same condition.
    pub(super) fn follow_failures(&mut self) {
        let timers = [self.config.t_down, self.config.t_up];
        let is_silent = |device: &Device| self.is_silent(device);
        let mut failed =
            self.ports.long_failures(&self.plan.wanted.network, &is_silent, timers, self.now);
        let unsound = self.unsound_links();
        failed.extend(unsound.iter().copied().cloned());
        // A flapping link that is the only way stays, or each flap would be two new maps.
        let could_serve = |cable: &&Cable| match unsound.contains(cable) {
            true => !self.ports.has_been_down(cable, &is_silent, timers[0], self.now),
            false => self.ports.has_been_up(cable, &is_silent, Duration::ZERO, self.now),
        };
        let mut candidates: Vec<_> = failed.iter().filter(could_serve).collect();
        // Of several that would do, a sound one is best, and then one that its agents are using.
        let is_avoided =
            |end| self.agents.details(end, self.now).is_some_and(|it| it.condition.is_avoided);
        candidates.sort_by_key(|cable| (unsound.contains(cable), cable.iter().any(is_avoided)));
        for cable in self.only_ways(candidates, &failed) {
            failed.remove(&cable);
        }
        self.ports.failed = failed;
    }

    /// The links that work, but badly: they flap, or their agents report them as lossy.
    fn unsound_links(&self) -> BTreeSet<&Cable> {
        let lossy = self.agents.lossy_ports(self.now);
        let ends = self.ports.damped_ends(self.now).chain(lossy);
        ends.filter_map(|end| self.plan.wanted.network.cable_at(end)).collect()
    }
}
