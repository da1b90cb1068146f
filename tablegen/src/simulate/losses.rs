//! What the compiled entries lose in each state of a timeline.

use std::collections::BTreeMap;

use rayon::prelude::*;

use super::Losses;
use super::timeline::{State, Timeline};
use crate::dataplane::routing;
use crate::paths::{PolicyRoutes, Traffic};
use crate::topology::Hop;
use crate::verify::{Flows, Network};
use crate::{End, LinkId, SwitchId, Tables, Topology, recompile};

pub(super) struct Evaluator<'a> {
    pub(super) topology: &'a Topology,
    pub(super) traffic: &'a Traffic,
    /// The entries for the whole network.
    pub(super) whole: &'a Tables,
    /// Whether those are a scheme's, of which it is known that they start on the ordinary routes.
    pub(super) is_compiled: bool,
}

/// What one state costs in each second.
#[derive(Clone, Copy, Default)]
struct Rates {
    lost_pairs: f64,
    lost_traffic: f64,
    slow_pairs: f64,
}

/// A map: the network without its withdrawn links, and the entries for that.
struct Map<'a> {
    topology: &'a Topology,
    tables: &'a Tables,
    network: Network<'a>,
}

impl Evaluator<'_> {
    pub(super) fn total(&self, timeline: &Timeline, step: &(impl Fn() + Sync)) -> Losses {
        let whole = self.whole;
        let of_map = |(withdrawn, states): (&Vec<LinkId>, &BTreeMap<State, f64>)| {
            let (quiet, busy): (Vec<_>, Vec<_>) =
                states.iter().partition(|(state, _)| self.is_quiet(withdrawn, state));
            quiet.iter().for_each(|_| step());
            if busy.is_empty() {
                return Vec::new();
            }
            let topology = self.topology.without(withdrawn);
            let changed =
                (!withdrawn.is_empty()).then(|| recompile(self.topology, whole, &topology));
            let tables = changed.as_ref().unwrap_or(whole);
            let map = Map { topology: &topology, tables, network: Network::new(&topology, tables) };
            let rates =
                busy.into_par_iter().map(|(state, &seconds)| (self.rates(&map, state), seconds));
            rates.inspect(|_| step()).collect()
        };
        let all: Vec<_> = timeline.seconds.par_iter().flat_map_iter(of_map).collect();

        let mut losses = Losses { maps: timeline.maps, ..Losses::default() };
        for (rates, seconds) in all {
            losses.lost_pair_seconds += rates.lost_pairs * seconds;
            losses.lost_traffic += rates.lost_traffic * seconds;
            losses.slow_path_pair_seconds += rates.slow_pairs * seconds;
            losses.downtime += if rates.lost_pairs > 0.0 { seconds } else { 0.0 };
        }
        losses
    }

    /// Whether a packet meets only the links of its source's ordinary routes, and arrives if those
    /// are up. Policy, differing maps and a user's own tables can make it otherwise.
    fn is_plain(&self) -> bool {
        self.is_compiled && !self.topology.has_policy() && !self.topology.has_differing_maps()
    }

    /// A label for each switch, which two share if they are joined without `links`.
    fn parts(&self, links: &[LinkId]) -> Vec<u16> {
        self.topology.components(|link| links.binary_search(&link).is_err())
    }

    /// Whether the map leaves out every link that is down, and splits the network no further than
    /// those do. Nothing is lost then, whatever the entries.
    fn is_quiet(&self, withdrawn: &[LinkId], State { down, .. }: &State) -> bool {
        let joins_nothing = || {
            let parts = self.parts(withdrawn);
            let mut returned = withdrawn.iter().filter(|link| !down.contains(link));
            returned.all(|&link| {
                let [a, b] = self.topology.link(link).ends;
                parts[a.switch.index()] == parts[b.switch.index()]
            })
        };
        self.is_plain() && down.iter().all(|link| withdrawn.contains(link)) && joins_nothing()
    }

    fn rates(&self, map: &Map, State { down, undetected }: &State) -> Rates {
        let in_map = |links: &[LinkId]| -> Vec<Hop> {
            links
                .iter()
                .filter_map(|&link| map.topology.hop(self.topology.link(link).ends[0]))
                .collect()
        };
        let (dead, unnoticed) = (in_map(down), in_map(undetected));
        let noticed: Vec<_> =
            dead.iter().filter(|hop| !unnoticed.contains(hop)).map(|hop| hop.link).collect();
        let (parts, mapped_parts) = (self.parts(down), map.topology.components(|_| true));

        let (mut rates, is_plain) = (Rates::default(), self.is_plain());
        for to in self.topology.switch_ids() {
            let mut sources = match is_plain {
                true => exposed(map, to, &dead),
                false => self.topology.switch_ids().filter(|&from| from != to).collect(),
            };
            let is_split_off =
                |from: &SwitchId| mapped_parts[from.index()] != mapped_parts[to.index()];
            sources
                .extend(self.topology.switch_ids().filter(|from| is_plain && is_split_off(from)));
            sources.retain(|from| parts[from.index()] == parts[to.index()]);
            if self.topology.has_policy() {
                let allowed = PolicyRoutes::new(self.topology, to, |hop| !down.contains(&hop.link));
                sources.retain(|&from| allowed.reaches(from));
            }
            if sources.is_empty() {
                continue;
            }
            let shares = Flows::new(&map.network, to).means(&noticed, &sources, |leg, after| {
                match leg.zip(after) {
                    Some((leg, [lost, slow]))
                        if unnoticed.iter().all(|dead| dead.link.index() != leg.hop / 2) =>
                    {
                        [lost, slow + f64::from(leg.via_controller)]
                    }
                    _ => [1.0, 0.0],
                }
            });
            let demands = self.traffic.towards(to);
            for (from, [lost, slow]) in sources.iter().zip(shares) {
                rates.lost_pairs += f64::from(lost > 0.0);
                rates.lost_traffic += lost * demands[from.index()];
                rates.slow_pairs += f64::from(slow > 0.0);
            }
        }
        rates
    }
}

/// The sources whose packets may meet one of the `dead` links, in either direction.
fn exposed(map: &Map, to: SwitchId, dead: &[Hop]) -> Vec<SwitchId> {
    let rows = &map.tables.destinations[to.index()];
    let is_taken = |end: &End| routing::ports(rows, end.switch).any(|port| port == end.port);
    let ends = dead.iter().flat_map(|hop| [hop.from, hop.to]);
    let mut later: Vec<_> = ends.filter(is_taken).map(|end| end.switch).collect();
    let (mut sources, mut is_listed) = (Vec::new(), vec![false; map.topology.switches().len()]);
    while let Some(switch) = later.pop() {
        if !std::mem::replace(&mut is_listed[switch.index()], true) {
            sources.push(switch);
            let upstream = map.topology.hops(switch).iter().map(|hop| hop.to);
            later.extend(
                upstream
                    .filter(|end| !is_listed[end.switch.index()] && is_taken(end))
                    .map(|end| end.switch),
            );
        }
    }
    sources
}
