//! Which failures have lasted long enough to change the map (the FIR paper's section 2.4).
//!
//! Time comes in as an argument, so this is pure.

use std::collections::{BTreeMap, BTreeSet};
use std::time::{Duration, Instant};

use tablegen::Port;

use super::map::{Cable, Device};

/// The last report on each port, and since when it has stood.
#[derive(Default)]
pub(super) struct Ports(BTreeMap<(Device, Port), (bool, Instant)>);

impl Ports {
    /// Notes a port event, and says whether it is news.
    pub(super) fn report(&mut self, end: (Device, Port), is_up: bool, now: Instant) -> bool {
        let known = self.0.entry(end).or_insert((true, now));
        let is_news = known.0 != is_up;
        if is_news {
            *known = (is_up, now);
        }
        is_news
    }

    fn reports<'a>(&'a self, cable: &'a Cable) -> impl Iterator<Item = (bool, Instant)> {
        cable.iter().filter_map(|end| self.0.get(end).copied())
    }

    /// One end's report is enough, since a dead switch says nothing.
    pub(super) fn is_down(&self, cable: &Cable) -> bool {
        self.reports(cable).any(|(is_up, _)| !is_up)
    }

    /// The links that the map should leave out now, given those that it does.
    pub(super) fn to_withdraw(
        &self,
        cables: &[Cable],
        withdrawn: &BTreeSet<Cable>,
        [t_down, t_up]: [Duration; 2],
        now: Instant,
    ) -> BTreeSet<Cable> {
        let is_out = |cable: &&Cable| match withdrawn.contains(*cable) {
            false => self.reports(cable).any(|(is_up, since)| !is_up && now - since >= t_down),
            true => {
                self.reports(cable).filter(|&(is_up, since)| is_up && now - since >= t_up).count()
                    < 2
            }
        };
        cables.iter().filter(is_out).cloned().collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays `(second, end, is_up)` with a `t_down` of 3 and a `t_up` of 10, and returns the
    /// seconds at which the link leaves and enters the map.
    fn changes(is_withdrawn: bool, events: &[(u64, usize, bool)]) -> Vec<u64> {
        let cable: Cable = [1, 2].map(|id| (Device { address: String::new(), id }, Port(1)));
        let (mut ports, start, mut changes) = (Ports::default(), Instant::now(), Vec::new());
        let mut withdrawn: BTreeSet<_> = is_withdrawn.then(|| cable.clone()).into_iter().collect();
        for second in 0..100 {
            let now = start + Duration::from_secs(second);
            for &(_, end, is_up) in events.iter().filter(|event| event.0 == second) {
                ports.report(cable[end].clone(), is_up, now);
            }
            let wanted = ports.to_withdraw(
                std::slice::from_ref(&cable),
                &withdrawn,
                [3, 10].map(Duration::from_secs),
                now,
            );
            if std::mem::replace(&mut withdrawn, wanted) != withdrawn {
                changes.push(second);
            }
        }
        changes
    }

    #[test]
    fn only_a_long_failure_changes_the_map_and_repeats_do_not_restart_the_clock() {
        assert_eq!(changes(false, &[(5, 0, false), (7, 0, true)]), [0_u64; 0]);
        assert_eq!(
            changes(false, &[(0, 1, true), (5, 0, false), (7, 0, false), (20, 0, true)]),
            [8, 30]
        );
    }

    #[test]
    fn flapping_changes_it_at_most_once_each_way() {
        let flaps = |period: u64| {
            (0..50 / period)
                .map(|n| (n * period, 0, n % 2 == 1))
                .chain([(0, 1, true), (50, 0, true)])
                .collect::<Vec<_>>()
        };
        assert_eq!(changes(false, &flaps(2)), [0_u64; 0]);
        assert_eq!(changes(false, &flaps(5)), [3, 55]);
    }

    #[test]
    fn after_a_restart_a_link_returns_only_on_the_word_of_both_ends() {
        assert_eq!(changes(true, &[(0, 0, true)]), [0_u64; 0]);
        assert_eq!(changes(true, &[(0, 0, true), (4, 1, true)]), [14]);
    }
}
