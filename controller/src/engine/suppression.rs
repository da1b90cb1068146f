//! Which failures have lasted long enough to change the map (the FIR paper's section 2.4), and which
//! links flap enough to be damped.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use tablegen::FlapPenalty;

use crate::records::{Cable, CableEnd, Device, Network};

/// Says whether a switch cannot report at present.
type IsSilent<'a> = &'a dyn Fn(&Device) -> bool;

pub(super) struct Ports {
    reports: BTreeMap<CableEnd, Report>,
    /// The ports that were last reported down, kept apart because they are often looked up.
    down: BTreeSet<CableEnd>,
    /// For each port that has ever failed: how often, and its penalty.
    flaps: BTreeMap<CableEnd, (u64, FlapPenalty)>,
    half_life: Duration,
    started: Instant,
    /// The links that have been down for `t_down` or flap or are lossy, and have not yet been up for
    /// `t_up`.
    pub(super) failed: BTreeSet<Cable>,
}

struct Report {
    is_up: bool,
    /// If the port is down because it is miscabled, where its cable leads. For a map that has that
    /// very link, the port counts as up.
    leads_to: Option<CableEnd>,
    /// When `is_up` or `leads_to` last changed.
    since: Instant,
}

impl Ports {
    pub(super) fn new(failed: BTreeSet<Cable>, half_life: Duration, now: Instant) -> Self {
        let (reports, down, flaps) = Default::default();
        Self { reports, down, flaps, half_life, started: now, failed }
    }

    /// Notes a port event, and says whether the port's state has changed.
    pub(super) fn report(
        &mut self,
        end: CableEnd,
        is_up: bool,
        leads_to: Option<CableEnd>,
        now: Instant,
    ) -> bool {
        let last = self.reports.get(&end);
        if last.is_some_and(|last| (last.is_up, &last.leads_to) == (is_up, &leads_to)) {
            return false;
        }
        let was_up = last.is_none_or(|last| last.is_up);
        if was_up && !is_up {
            let (count, penalty) = self.flaps.entry(end.clone()).or_default();
            *count += 1;
            penalty.fail((now - self.started).as_secs_f64(), self.half_life.as_secs_f64());
        }
        self.reports.insert(end.clone(), Report { is_up, leads_to, since: now });
        _ = if is_up { self.down.remove(&end) } else { self.down.insert(end) };
        was_up != is_up
    }

    pub(super) fn failures(&self, end: &CableEnd) -> u64 {
        self.flaps.get(end).map_or(0, |&(count, _)| count)
    }

    fn is_port_damped(&self, end: &CableEnd, now: Instant) -> bool {
        let now = (now - self.started).as_secs_f64();
        self.flaps.get(end).is_some_and(|(_, penalty)| penalty.is_suppressed(now))
    }

    pub(super) fn is_damped(&self, cable: &Cable, now: Instant) -> bool {
        cable.iter().any(|end| self.is_port_damped(end, now))
    }

    pub(super) fn damped_ends(&self, now: Instant) -> impl Iterator<Item = &CableEnd> {
        self.flaps.keys().filter(move |end| self.is_port_damped(end, now))
    }

    pub(super) fn is_reported(&self, cable: &Cable) -> bool {
        cable.iter().any(|end| self.reports.contains_key(end))
    }

    pub(super) fn is_port_down(&self, end: &CableEnd) -> bool {
        self.down.contains(end)
    }

    pub(super) fn down_ends(&self) -> impl Iterator<Item = &CableEnd> {
        self.down.iter()
    }

    /// The reports that count for a link. A silent switch's last report is ignored if the other end
    /// has one that is current.
    fn reports(&self, cable: &Cable, is_silent: IsSilent) -> impl Iterator<Item = (bool, Instant)> {
        let reports = [0, 1].map(|side| {
            let Report { is_up, leads_to, since } = self.reports.get(&cable[side])?;
            let is_up = *is_up || leads_to.as_ref() == Some(&cable[1 - side]);
            Some(((is_up, *since), is_silent(&cable[side].0)))
        });
        let has_current = reports.iter().flatten().any(|&(_, is_silent)| !is_silent);
        let counts =
            move |(report, is_silent): (_, bool)| (!is_silent || !has_current).then_some(report);
        reports.into_iter().flatten().filter_map(counts)
    }

    /// One end's report is enough, since a dead switch says nothing.
    pub(super) fn is_down(&self, cable: &Cable, is_silent: IsSilent) -> bool {
        self.reports(cable, is_silent).any(|(is_up, _)| !is_up)
    }

    /// Whether every end that can report has been up for `time`, and there is such an end.
    pub(super) fn has_been_up(
        &self,
        cable: &Cable,
        is_silent: IsSilent,
        time: Duration,
        now: Instant,
    ) -> bool {
        let mut ends = cable.iter().filter(|end| !is_silent(&end.0)).peekable();
        let is_steady = |report: &Report| report.is_up && now - report.since >= time;
        ends.peek().is_some() && ends.all(|end| self.reports.get(end).is_some_and(is_steady))
    }

    pub(super) fn has_been_down(
        &self,
        cable: &Cable,
        is_silent: IsSilent,
        time: Duration,
        now: Instant,
    ) -> bool {
        self.reports(cable, is_silent).any(|(is_up, since)| !is_up && now - since >= time)
    }

    /// What `failed` should be now, by the timers alone.
    pub(super) fn long_failures(
        &self,
        network: &Network,
        is_silent: IsSilent,
        [t_down, t_up]: [Duration; 2],
        now: Instant,
    ) -> BTreeSet<Cable> {
        let has_failed = |cable: &&Cable| self.has_been_down(cable, is_silent, t_down, now);
        let has_returned = |cable: &Cable| self.has_been_up(cable, is_silent, t_up, now);
        let new = self.down_ends().filter_map(|end| network.cable_at(end)).filter(has_failed);
        new.chain(self.failed.iter().filter(|cable| !has_returned(cable))).cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use tablegen::Topology;

    use super::*;

    /// Plays `(second, end, is_up)` with a `t_down` of 3 and a `t_up` of 10, and returns the
    /// seconds at which the link leaves and enters the map.
    fn changes(is_failed: bool, silent: Option<usize>, events: &[(u64, usize, bool)]) -> Vec<u64> {
        let network = Network::new(Topology::parse("pair", b"links: [[a, b]]").unwrap());
        let (cable, start, mut changes) = (&network.cables[0], Instant::now(), Vec::new());
        let failed = is_failed.then(|| cable.clone()).into_iter().collect();
        let mut ports = Ports::new(failed, Duration::from_secs(10), start);
        let is_silent = |device: &Device| silent.is_some_and(|end| cable[end].0 == *device);
        for second in 0..100 {
            let now = start + Duration::from_secs(second);
            for &(_, end, is_up) in events.iter().filter(|event| event.0 == second) {
                ports.report(cable[end].clone(), is_up, None, now);
            }
            let mut failed =
                ports.long_failures(&network, &is_silent, [3, 10].map(Duration::from_secs), now);
            failed.extend(ports.is_damped(cable, now).then(|| cable.clone()));
            if std::mem::replace(&mut ports.failed, failed) != ports.failed {
                changes.push(second);
            }
        }
        changes
    }

    #[test]
    fn only_a_long_failure_changes_the_map_and_repeats_do_not_restart_the_clock() {
        assert_eq!(changes(false, None, &[(5, 0, false), (7, 0, true)]), [0_u64; 0]);
        let long = [(0, 1, true), (5, 0, false), (7, 0, false), (20, 0, true)];
        assert_eq!(changes(false, None, &long), [8, 30]);
    }

    #[test]
    fn flapping_changes_it_at_most_once_each_way() {
        let flaps = |period: u64| {
            (0..50 / period)
                .map(|n| (n * period, 0, n % 2 == 1))
                .chain([(0, 1, true), (50, 0, true)])
                .collect::<Vec<_>>()
        };
        assert_eq!(changes(false, None, &flaps(2)), [16, 69]);
        assert_eq!(changes(false, None, &flaps(5)), [3, 55]);
    }

    #[test]
    fn a_link_returns_only_when_every_end_that_can_report_says_so() {
        assert_eq!(changes(true, None, &[(0, 0, true)]), [0_u64; 0]);
        assert_eq!(changes(true, None, &[(0, 0, true), (4, 1, true)]), [14]);
        assert_eq!(changes(true, Some(1), &[(0, 1, false), (2, 0, true)]), [12]);
    }
}
