//! From failures and timers to the states that the network goes through.

use std::collections::{BTreeMap, BTreeSet};

use super::Outage;
use super::withdrawals::withdrawals;
use crate::{LinkId, Topology};

/// How a way of routing reacts to one link, in seconds.
#[derive(Clone, Copy)]
pub(super) struct Reaction {
    /// How long after a failure switches still send into the dead link.
    pub(super) detect: f64,
    /// A failure that lasts longer than this takes the link out of the map.
    pub(super) decide: f64,
    /// The link goes back in once it has been up this long, or at once if it is the only way between
    /// two parts of the network.
    pub(super) hold: f64,
    /// The half-life of a flapping link's penalty, or 0 if no link is damped.
    pub(super) half_life: f64,
    /// From either decision until the new map is in force.
    pub(super) lag: f64,
}

/// The links that are down under one map, each list in order.
#[derive(Clone, Default, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct State {
    pub(super) down: Vec<LinkId>,
    /// Those of them that no switch has noticed.
    pub(super) undetected: Vec<LinkId>,
}

pub(super) struct Timeline {
    /// For each map, known by the links that it leaves out, how long each state lasts in all.
    pub(super) seconds: BTreeMap<Vec<LinkId>, BTreeMap<State, f64>>,
    /// How often the map changes.
    pub(super) maps: u64,
}

#[derive(Clone, Copy)]
enum Condition {
    Down,
    Undetected,
    Withdrawn,
}

impl Timeline {
    pub(super) fn new(topology: &Topology, outages: &[Outage], reaction: Reaction) -> Self {
        let (intervals, mut events) = (down_intervals(outages), Vec::new());
        let mut add = |condition, link, [from, until]: [f64; 2]| {
            if from < until {
                events.extend([(from, condition, link, true), (until, condition, link, false)]);
            }
        };
        for &(link, [start, end]) in &intervals {
            add(Condition::Down, link, [start, end]);
            add(Condition::Undetected, link, [start, end.min(start + reaction.detect)]);
        }
        for (link, decided) in withdrawals(topology, &intervals, reaction) {
            add(Condition::Withdrawn, link, decided.map(|time| time + reaction.lag));
        }
        events.sort_by(|a, b| a.0.total_cmp(&b.0));

        let mut timeline = Self { seconds: BTreeMap::new(), maps: 0 };
        let mut sets: [BTreeSet<LinkId>; 3] = Default::default();
        let mut moments = events.chunk_by(|a, b| a.0 == b.0).peekable();
        while let Some(moment) = moments.next() {
            for &(_, condition, link, holds) in moment {
                let set = &mut sets[condition as usize];
                _ = if holds { set.insert(link) } else { set.remove(&link) };
            }
            timeline.maps +=
                u64::from(moment.iter().any(|event| matches!(event.1, Condition::Withdrawn)));
            if let Some(next) = moments.peek() {
                let [down, undetected, withdrawn] =
                    sets.each_ref().map(|set| set.iter().copied().collect());
                let states = timeline.seconds.entry(withdrawn).or_default();
                *states.entry(State { down, undetected }).or_default() += next[0].0 - moment[0].0;
            }
        }
        timeline
    }

    pub(super) fn states(&self) -> usize {
        self.seconds.values().map(BTreeMap::len).sum()
    }
}

/// When each link is down, in order, with failures that overlap or touch made one.
fn down_intervals(outages: &[Outage]) -> Vec<(LinkId, [f64; 2])> {
    let mut outages: Vec<_> = outages.iter().filter(|outage| outage.duration > 0.0).collect();
    outages.sort_by(|a, b| a.start.total_cmp(&b.start));
    let mut intervals = BTreeMap::<_, Vec<[f64; 2]>>::new();
    for outage in outages {
        let intervals = intervals.entry(outage.link).or_default();
        match intervals.last_mut() {
            Some([_, end]) if outage.start <= *end => *end = end.max(outage.end()),
            _ => intervals.push([outage.start, outage.end()]),
        }
    }
    let of_link = |(link, all): (_, Vec<_>)| all.into_iter().map(move |interval| (link, interval));
    intervals.into_iter().flat_map(of_link).collect()
}
