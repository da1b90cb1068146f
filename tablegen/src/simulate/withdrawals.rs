//! When links leave the map, and when they return, by the coordinator's rules.

use std::collections::{BTreeMap, BTreeSet};

use petgraph::unionfind::UnionFind;

use super::timeline::Reaction;
use crate::{FlapPenalty, LinkId, Topology};

/// What happens to a link.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Event {
    Fails,
    /// The link's latest failure has raised its flap penalty above the suppress threshold.
    IsDamped,
    HasBeenDownForLong,
    ComesUp,
    /// A hold-down timer has expired. That counts only if the link has not failed again meanwhile.
    HoldEnds,
}

/// When it is decided to take each link out of the map, and to put it back.
pub(super) fn withdrawals(
    topology: &Topology,
    down_intervals: &[(LinkId, [f64; 2])],
    Reaction { decide, hold, half_life, .. }: Reaction,
) -> Vec<(LinkId, [f64; 2])> {
    let mut events = Vec::new();
    for &(link, [start, end]) in down_intervals {
        events.extend([(start, Event::Fails, link), (end, Event::ComesUp, link)]);
        events.push((end + hold, Event::HoldEnds, link));
        if start + decide < end {
            events.push((start + decide, Event::HasBeenDownForLong, link));
        }
    }
    let damping = damping(down_intervals, half_life);
    for (&link, periods) in &damping {
        for &[from, until] in periods {
            events.extend([(from, Event::IsDamped, link), (until, Event::HoldEnds, link)]);
        }
    }
    events.sort_by(|a, b| a.0.total_cmp(&b.0).then(a.1.cmp(&b.1)));

    let (mut down, mut down_for_long) = (BTreeSet::new(), BTreeSet::new());
    let (mut up_since, mut damped) = (BTreeMap::new(), BTreeSet::new());
    let (mut withdrawn_since, mut decisions) = (BTreeMap::new(), Vec::new());
    for moment in events.chunk_by(|a, b| a.0 == b.0) {
        let now = moment[0].0;
        for &(_, event, link) in moment {
            match event {
                Event::Fails => _ = down.insert(link),
                Event::IsDamped => _ = damped.insert(link),
                Event::HasBeenDownForLong => _ = down_for_long.insert(link),
                Event::ComesUp => {
                    down.remove(&link);
                    down_for_long.remove(&link);
                    up_since.insert(link, now);
                }
                Event::HoldEnds => {}
            }
        }
        damped.retain(|link| damping[link].iter().any(|&[from, until]| from <= now && now < until));

        let has_returned = |link: &LinkId| !down.contains(link) && up_since[link] + hold <= now;
        let still_out = withdrawn_since.keys().filter(|link| !has_returned(link));
        let mut out: BTreeSet<_> =
            still_out.chain(&down_for_long).chain(&damped).copied().collect();
        let could_serve = |link: &LinkId| {
            !down.contains(link) || damped.contains(link) && !down_for_long.contains(link)
        };
        let held = out.iter().copied().filter(could_serve).collect();
        for link in only_ways(topology, held, |link| !down.contains(&link) && !out.contains(&link))
        {
            out.remove(&link);
        }

        let returned = withdrawn_since.extract_if(.., |link, _| !out.contains(link));
        decisions.extend(returned.map(|(link, since)| (link, [since, now])));
        out.into_iter().for_each(|link| _ = withdrawn_since.entry(link).or_insert(now));
    }
    decisions
}

/// From when until when each link is damped. `down_intervals` has a link's failures in order.
fn damping(
    down_intervals: &[(LinkId, [f64; 2])],
    half_life: f64,
) -> BTreeMap<LinkId, Vec<[f64; 2]>> {
    let (mut penalties, mut periods) = (BTreeMap::new(), BTreeMap::<_, Vec<[f64; 2]>>::new());
    for &(link, [start, _]) in down_intervals {
        let penalty: &mut FlapPenalty = penalties.entry(link).or_default();
        let was_damped = penalty.is_suppressed(start);
        penalty.fail(start, half_life);
        if penalty.is_suppressed(start) {
            let periods = periods.entry(link).or_default();
            let from = periods.pop_if(|_| was_damped).map_or(start, |[from, _]| from);
            periods.push([from, penalty.suppressed_until()]);
        }
    }
    periods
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
