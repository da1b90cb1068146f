//! Which ports have a live agent, and the port events that stand in for a missing one.
//!
//! An agent repeats each port's state every second, and the pipeline passes every port event on to
//! the coordinator. A port that has gone unreported for the timeout is unwatched: its switch would
//! not notice a failure there.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use agent::signal::{PortEvent, PortReport};

use super::meter::Meter;
use crate::records::{Cable, CableEnd, Device};

pub(super) struct Agents {
    timeout: Duration,
    /// What each port's agent last said.
    reports: BTreeMap<CableEnd, Report>,
    /// The ports that were last reported as lossy, kept apart because they are often looked up.
    lossy: BTreeSet<CableEnd>,
    last_heard: BTreeMap<Device, Instant>,
}

#[derive(Clone, Copy)]
struct Report {
    is_up: bool,
    is_unopened: bool,
    details: Option<PortReport>,
    sent: Meter,
    /// Whether the port is up in its switch's register, which the coordinator's port events also
    /// write.
    register: bool,
    /// When the agent first reported this state, and when it last repeated it.
    since: Instant,
    repeated: Instant,
}

impl Agents {
    pub(super) fn new(timeout: Duration) -> Self {
        Self {
            timeout,
            reports: BTreeMap::new(),
            lossy: BTreeSet::new(),
            last_heard: BTreeMap::new(),
        }
    }

    /// Notes a port event that a switch has passed on.
    pub(super) fn hear(&mut self, device: &Device, event: PortEvent, now: Instant) {
        let PortEvent { port, is_up, is_unopened, is_from_coordinator, report: details } = event;
        let (last, timeout) = (self.reports.entry((device.clone(), port)), self.timeout);
        if is_from_coordinator {
            last.and_modify(|report| report.register = is_up);
            return;
        }
        let sent = Meter::default();
        let new = Report {
            is_up,
            is_unopened,
            details,
            sent,
            register: is_up,
            since: now,
            repeated: now,
        };
        let report = last.or_insert(new);
        let is_recent = now - report.repeated < timeout;
        let since = if is_recent && report.is_up == is_up { report.since } else { now };
        let bytes = details.and_then(|details| Some(details.counters?.sent_bytes));
        let sent = if is_recent { report.sent } else { sent }.after(bytes, now);
        *report = Report { since, sent, ..new };
        self.last_heard.insert(device.clone(), now);
        let end = (device.clone(), port);
        let is_lossy = details.is_some_and(|details| details.condition.is_lossy);
        _ = if is_lossy { self.lossy.insert(end) } else { self.lossy.remove(&end) };
    }

    pub(super) fn last_heard(&self, device: &Device) -> Option<Instant> {
        self.last_heard.get(device).copied()
    }

    pub(super) fn lossy_ports(&self, now: Instant) -> impl Iterator<Item = &CableEnd> {
        self.lossy.iter().filter(move |end| self.is_watched(end, now))
    }

    /// The agent's last report on a port, unless that is too old to count.
    fn report(&self, end: &CableEnd, now: Instant) -> Option<&Report> {
        self.reports.get(end).filter(|report| now - report.repeated < self.timeout)
    }

    /// What a port's agent has measured. Agents of earlier releases say only whether it is up.
    pub(super) fn details(&self, end: &CableEnd, now: Instant) -> Option<&PortReport> {
        self.report(end, now)?.details.as_ref()
    }

    /// What a port has been sending lately, in bits a second.
    pub(super) fn sending_rate(&self, end: &CableEnd, now: Instant) -> Option<u64> {
        self.report(end, now)?.sent.bits_per_second
    }

    pub(super) fn all_details(
        &self,
        now: Instant,
    ) -> impl Iterator<Item = (&CableEnd, &PortReport)> {
        self.reports.keys().filter_map(move |end| Some((end, self.details(end, now)?)))
    }

    pub(super) fn is_watched(&self, end: &CableEnd, now: Instant) -> bool {
        self.report(end, now).is_some()
    }

    pub(super) fn is_unopened(&self, end: &CableEnd, now: Instant) -> bool {
        self.report(end, now).is_some_and(|report| report.is_unopened)
    }

    /// The port events to send once `event` has been heard from one end of `cable`.
    ///
    /// An unwatched end is told whatever the other end reports. It is told at every refresh, since
    /// a packet-out can be lost and a restart clears the register. A watched end is overruled only
    /// while the other end keeps reporting a failure that it does not see itself.
    pub(super) fn relayed(
        &self,
        cable: &Cable,
        event: PortEvent,
        now: Instant,
    ) -> Vec<(Device, PortEvent)> {
        let correction = |end: &CableEnd, own: Option<&Report>, other: Option<&Report>| {
            let is_up = match own {
                None => other.filter(|_| !event.is_from_coordinator)?.is_up,
                Some(own) => {
                    // When a link returns, one end is up a moment before the other says so.
                    let still_fails = |other: &Report| !other.is_up && other.repeated >= own.since;
                    let is_up = own.is_up && !other.is_some_and(still_fails);
                    (own.register != is_up).then_some(is_up)?
                }
            };
            let event = PortEvent { is_from_coordinator: true, ..PortEvent::new(end.1, is_up) };
            Some((end.0.clone(), event))
        };
        let ([a, b], [at_a, at_b]) = (cable, cable.each_ref().map(|end| self.report(end, now)));
        [correction(a, at_a, at_b), correction(b, at_b, at_a)].into_iter().flatten().collect()
    }
}

#[cfg(test)]
mod tests {
    use tablegen::Port;

    use super::*;

    /// Plays agents' `(millisecond, end, is_up)`, and returns what the coordinator sends.
    fn relayed(reports: &[(u64, usize, bool)]) -> Vec<(u64, usize, bool)> {
        let cable: Cable = [0, 1].map(|id| (Device { address: "".into(), id }, Port(1)));
        let (mut agents, start) = (Agents::new(Duration::from_secs(5)), Instant::now());
        let mut sent = Vec::new();
        for &(millis, end, is_up) in reports {
            let now = start + Duration::from_millis(millis);
            let mut heard = vec![(cable[end].0.clone(), PortEvent::new(Port(1), is_up))];
            while let Some((device, event)) = heard.pop() {
                agents.hear(&device, event, now);
                for (device, event) in agents.relayed(&cable, event, now) {
                    sent.push((millis, device.id as usize, event.is_up));
                    heard.push((device, event));
                }
            }
            assert!(agents.is_watched(&cable[end], now));
        }
        sent
    }

    #[test]
    fn an_end_without_an_agent_follows_the_other_end() {
        let reports = [(0, 0, true), (500, 0, false), (1000, 0, false), (1500, 0, true)];
        assert_eq!(relayed(&reports), reports.map(|(millis, _, is_up)| (millis, 1, is_up)));
    }

    #[test]
    fn an_agent_that_has_only_just_died_is_stood_in_for_at_once() {
        let sent = relayed(&[(0, 1, true), (0, 0, true), (500, 0, false), (900, 0, true)]);
        assert_eq!(sent[1..], [(500, 1, false), (900, 1, true)]);
    }

    #[test]
    fn the_end_that_returns_first_is_not_taken_down_again() {
        let sent = relayed(&[(0, 0, false), (1, 1, false), (700, 0, true), (701, 1, true)]);
        assert_eq!(sent, [(0, 1, false)]);
    }

    #[test]
    fn an_agent_that_misses_a_failure_is_overruled_after_each_refresh() {
        let sent = relayed(&[(0, 1, true), (0, 0, true), (500, 0, false), (1000, 1, true)]);
        assert_eq!(sent[1..], [(500, 1, false), (1000, 1, false)]);
    }
}
