//! When links leave the map, and when they return, by the coordinator's rules.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::timeline::Reaction;
use crate::{LinkId, Topology};

/// What happens to a link.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Fails,
    HasBeenDownForLong,
    ComesUp,
    /// The time that it is held for has passed, unless it has failed again.
    HoldEnds,
}

/// When it is decided to take each link out of the map, and to put it back.
pub(super) fn withdrawals(
    topology: &Topology,
    down_intervals: &[(LinkId, [f64; 2])],
    Reaction { decide, hold, .. }: Reaction,
) -> Vec<(LinkId, [f64; 2])> {
    let mut events = Vec::new();
    for &(link, [start, end]) in down_intervals {
        events.extend([(start, Event::Fails, link), (end, Event::ComesUp, link)]);
        events.push((end + hold, Event::HoldEnds, link));
        if start + decide < end {
            events.push((start + decide, Event::HasBeenDownForLong, link));
        }
    }
    events.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));

    let (mut down, mut up_since) = (BTreeSet::new(), BTreeMap::new());
    let (mut withdrawn_since, mut decisions) = (BTreeMap::new(), Vec::new());
    for moment in events.chunk_by(|a, b| a.0 == b.0) {
        let now = moment[0].0;
        for &(_, event, link) in moment {
            match event {
                Event::Fails => _ = down.insert(link),
                Event::HasBeenDownForLong => _ = withdrawn_since.entry(link).or_insert(now),
                Event::ComesUp => {
                    down.remove(&link);
                    up_since.insert(link, now);
                }
                Event::HoldEnds => {}
            }
        }
        let up = withdrawn_since.keys().copied().filter(|link| !down.contains(link));
        let (mut returning, held): (Vec<_>, Vec<_>) =
            up.partition(|link| up_since[link] + hold <= now);
        returning.extend(only_ways(topology, held, |link| {
            !down.contains(&link)
                && (!withdrawn_since.contains_key(&link) || returning.contains(&link))
        }));
        for link in returning {
            decisions.extend(withdrawn_since.remove(&link).map(|since| (link, [since, now])));
        }
    }
    decisions
}

/// Those of the `held` links that join parts which the working links leave apart.
fn only_ways(
    topology: &Topology,
    mut held: Vec<LinkId>,
    is_working: impl Fn(LinkId) -> bool,
) -> Vec<LinkId> {
    if !held.is_empty() {
        let (parts, mut joined) =
            (topology.components(is_working), UnionFind::new(topology.switches().len()));
        held.retain(|&link| {
            let [a, b] = topology.link(link).ends.map(|end| parts[end.switch.index()]);
            joined.union(a, b)
        });
    }
    held
}
