//! Chooses FCP's first detours so that the busiest link stays low.
//!
//! The header names the failed link, so the traffic of each link and destination may take any path
//! without a loop, and each failure is a problem of its own. It starts from the shortest detours.
//! If those make some link busier than any was before, the detours across the busiest links are
//! moved, the largest first, each to the path that adds least to a sum of exponentials of the
//! links' utilisations. That sum is close to the maximum, but rewards every step towards lowering
//! it.

mod optimum;
mod rerouting;

use rayon::prelude::*;
use rustc_hash::FxHashMap;

pub use self::optimum::optimal_utilisation;
use self::rerouting::Rerouter;
use crate::paths::{DetourSearch, Routing, Spreader, Traffic};
use crate::schemes::shared::respreading;
use crate::tables::each_destination;
use crate::topology::Hop;
use crate::{Cost, LinkId, SwitchId, Topology};

/// By destination and failed link, the path as far as ordinary routing takes over.
pub(super) type FirstDetours = FxHashMap<(SwitchId, LinkId), Vec<Hop>>;

pub(super) fn choose(topology: &Topology) -> FirstDetours {
    let network = Intact::new(topology);
    let of_link = |scratch: &mut Scratch, link| {
        let mut failure = network.without(link, scratch);
        let balanced = Rerouter::new(&network, link, scratch).balance(&mut failure);
        balanced.into_iter().map(|(to, path)| ((to, link), path)).collect::<Vec<_>>()
    };
    let links = (0..topology.links().len()).into_par_iter().map(LinkId::at);
    links.map_init(|| network.scratch(), of_link).flatten_iter().collect()
}

/// The network and its traffic with nothing failed.
struct Intact<'a> {
    topology: &'a Topology,
    traffic: Traffic,
    routings: Vec<Routing>,
    /// The load of each hop, by its index.
    loads: Vec<f64>,
    /// For each link: the hop, the destination and the rate of all that it carries.
    carried: Vec<Vec<(Hop, SwitchId, f64)>>,
}

/// The memory that one thread reuses.
struct Scratch {
    search: DetourSearch,
    spreader: Spreader,
}

/// The traffic with one link down.
struct Failure {
    /// The load of each hop from the traffic that is not on a detour.
    fixed_loads: Vec<f64>,
    /// The largest first. Those that have no path left are not here.
    flows: Vec<Flow>,
}

/// The traffic that meets the failure on its way to one destination.
struct Flow {
    dead: Hop,
    destination: SwitchId,
    rate: f64,
    /// Its shortest detour, and what that costs as far as the destination.
    shortest: (Vec<Hop>, Cost),
}

impl<'a> Intact<'a> {
    fn new(topology: &'a Topology) -> Self {
        let traffic = Traffic::of(topology);
        let routings: Vec<_> = each_destination(topology, |to| Routing::towards(topology, to));
        let mut loads = vec![0.0; 2 * topology.links().len()];
        let mut carried = vec![Vec::new(); topology.links().len()];
        for routing in &routings {
            traffic.route(routing, |hop, rate| {
                loads[hop.index()] += rate;
                carried[hop.link.index()].push((hop, routing.root, rate));
            });
        }
        Self { topology, traffic, routings, loads, carried }
    }

    fn scratch(&self) -> Scratch {
        let any = &self.routings[0];
        Scratch { search: DetourSearch::new(any), spreader: Spreader::new(any.size()) }
    }

    fn without(&self, link: LinkId, Scratch { search, spreader }: &mut Scratch) -> Failure {
        let (mut fixed_loads, mut flows) = (self.loads.clone(), Vec::new());
        for &(dead, destination, rate) in &self.carried[link.index()] {
            let (routing, start) = (&self.routings[destination.index()], dead.from.switch);
            fixed_loads[dead.index()] -= rate;
            spreader.spread(routing, dead.to.switch, |hop, share| {
                fixed_loads[hop.index()] -= rate * share
            });
            // Such traffic takes no detour, so there is nothing to choose.
            let members = routing.next(start);
            if respreading::applies(self.topology, start, members.len()) {
                let rate = rate / (members.len() - 1) as f64;
                for other in members.iter().filter(|&&hop| hop != dead) {
                    fixed_loads[other.index()] += rate;
                    spreader.spread(routing, other.to.switch, |hop, share| {
                        fixed_loads[hop.index()] += rate * share
                    });
                }
                continue;
            }
            let path =
                search.find((self.topology, routing), start, [start], |hop, _| hop.link != link);
            flows.extend(path.map(|path| Flow {
                dead,
                destination,
                rate,
                shortest: (path.to_vec(), whole_cost(routing, path)),
            }));
        }
        flows.sort_by(|a, b| b.rate.total_cmp(&a.rate));
        Failure { fixed_loads, flows }
    }
}

/// What a detour costs, with the ordinary route from its end.
fn whole_cost(routing: &Routing, path: &[Hop]) -> Cost {
    let rest = path.last().map_or(Cost(0), |last| routing.distance(last.to.switch));
    path.iter().map(|hop| hop.cost()).sum::<Cost>() + rest
}
