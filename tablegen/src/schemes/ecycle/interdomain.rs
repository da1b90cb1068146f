//! e-cycle between autonomous systems (the paper's sections III-C and III-D).
//!
//! Each AS protects the traffic to its own switches as if it were alone. This adds the rest. The
//! way round a link between ASes runs inside the initiator's AS to a spare link, whose far end is
//! the terminator. If the spare belongs to another provider, the way back starts at a switch that
//! has no part in the cycle, and reaches the spare through a tunnel. The neighbours of a border
//! switch use the same spares when that switch may be dead.

use std::collections::HashMap;

use super::spares::{is_parallel, may_stand_in};
use crate::dataplane::DestinationTables;
use crate::dataplane::cycles::{CycleException, CycleId, CycleRoute, EnterCycle};
use crate::dataplane::tunnels::CycleTunnel;
use crate::paths::{PolicyRoutes, Queue, Routing, Upstream};
use crate::tables::{each_destination, ordinary_routes};
use crate::topology::{Hop, Relationship};
use crate::{Cost, End, Port, SwitchId, Tables, Topology};

pub(super) fn compile(
    topology: &Topology,
    protects_nodes: bool,
    internal: Vec<DestinationTables>,
    tables: &mut Tables,
) -> Vec<DestinationTables> {
    let routings: Vec<_> = each_destination(topology, |root| Routing::towards(topology, root));
    let planner = Planner {
        topology,
        routings: &routings,
        parts: topology.components(|link| topology.link(link).border.is_none()),
        protects_nodes,
    };
    let plans: Vec<_> = each_destination(topology, |root| planner.plan(root));

    let mut cycles = Cycles::after(tables, &internal);
    let mut destinations = Vec::new();
    for ((routing, inside), plan) in routings.iter().zip(internal).zip(plans) {
        let destination = routing.root;
        let (mut exceptions, mut tunnels) = (inside.cycle_exceptions.rows().to_vec(), Vec::new());
        for (dead, RepairPath { hops, is_tunnel }) in plan {
            let (dead, cycle, port) = (dead.from, cycles.along(&hops[1..]), hops[0].from.port);
            if is_tunnel {
                let waypoint = hops[1].from.switch;
                let address =
                    std::net::IpAddr::from(topology.numbering().loopback(waypoint)).into();
                tables.prefixes.insert(address, End { switch: waypoint, port: Port(0) });
                let source = dead.switch;
                tunnels.push(CycleTunnel { dead, destination, cycle, port, source, waypoint });
            } else {
                exceptions.push(CycleException {
                    dead,
                    destination,
                    action: EnterCycle { cycle, hops: hops.len() as u8, port },
                });
            }
        }
        let (cycle_exceptions, cycle_tunnels) = (exceptions.into(), tunnels.into());
        destinations.push(DestinationTables {
            cycle_exceptions,
            cycle_tunnels,
            ..ordinary_routes(routing)
        });
    }
    tables.ports.cycle_routes = cycles.routes.into();
    destinations
}

/// Allocates cycle ids and `cycle_route` rows for repair paths. Equal paths share an id.
struct Cycles {
    taken: u32,
    ids: HashMap<Vec<End>, CycleId>,
    routes: Vec<CycleRoute>,
}

impl Cycles {
    fn after(tables: &Tables, internal: &[DestinationTables]) -> Self {
        let starts = tables.ports.cycle_starts.rows().iter().map(|row| row.action);
        let exceptions =
            internal.iter().flat_map(|rows| rows.cycle_exceptions.rows()).map(|row| row.action);
        let taken = starts.chain(exceptions).map(|action| action.cycle.0).max().unwrap_or(0);
        Self { taken, ids: HashMap::new(), routes: tables.ports.cycle_routes.rows().into() }
    }

    fn along(&mut self, hops: &[Hop]) -> CycleId {
        *self.ids.entry(hops.iter().map(|hop| hop.from).collect()).or_insert_with_key(|ends| {
            self.taken += 1;
            let cycle = CycleId(self.taken);
            self.routes.extend(ends.iter().map(|&End { switch, port }| CycleRoute {
                switch,
                cycle,
                port,
            }));
            cycle
        })
    }
}

/// A repair path from an initiator to a terminator. For a tunnel, `hops` has only its first hop and
/// the spare link.
struct RepairPath {
    hops: Vec<Hop>,
    is_tunnel: bool,
}

struct Planner<'a> {
    topology: &'a Topology,
    routings: &'a [Routing],
    /// Two switches have the same label if a path inside one AS joins them.
    parts: Vec<u16>,
    protects_nodes: bool,
}

impl Planner<'_> {
    fn plan(&self, destination: SwitchId) -> Vec<(Hop, RepairPath)> {
        let routing = &self.routings[destination.index()];
        let offers = PolicyRoutes::new(self.topology, destination, |_| true);
        let in_other_ases =
            routing.hops().iter().filter(|hop| !self.are_in_one_as(hop.from.switch, destination));
        in_other_ases
            .filter_map(|&dead| Some((dead, self.best_path(routing, &offers, dead)?)))
            .collect()
    }

    fn are_in_one_as(&self, a: SwitchId, b: SwitchId) -> bool {
        self.parts[a.index()] == self.parts[b.index()]
    }

    fn best_path(&self, routing: &Routing, offers: &PolicyRoutes, dead: Hop) -> Option<RepairPath> {
        let (topology, next) = (self.topology, dead.to.switch);
        let is_border = |hop: &Hop| topology.relationship(*hop) != Relationship::Internal;
        // The link whose traffic moves: the dead one, or that of a border switch that may be dead.
        let replaced = [dead].iter().chain(routing.next(next)).copied().find(is_border);

        let mut ways = Vec::new();
        for inside in
            [Some(next), None].into_iter().flat_map(|avoided| self.paths_inside(dead, avoided))
        {
            let here = inside.last().map_or(dead.from.switch, |hop| hop.to.switch);
            let is_spare = |&&spare: &&Hop| {
                is_border(&spare)
                    && offers.is_offered(spare)
                    && replaced.is_none_or(|link| may_stand_in(topology, link, spare))
            };
            let onwards = topology
                .hops(here)
                .iter()
                .filter(is_spare)
                .map(|&spare| [&inside[..], &[spare]].concat());
            let within = (!is_border(&dead) && !inside.is_empty()).then(|| inside.clone());
            ways.extend(onwards.chain(within).map(|hops| RepairPath { hops, is_tunnel: false }));
        }
        ways.extend(replaced.into_iter().flat_map(|link| self.tunnels(dead, link)));

        let (mut comes_back, mut needs_next) = (Upstream::new(routing), Upstream::new(routing));
        comes_back.set_targets(routing, [dead.from.switch]);
        needs_next.set_targets(routing, [next]);
        let avoids_next = self.protects_nodes && next != routing.root;
        let last = |way: &RepairPath| way.hops[way.hops.len() - 1];
        ways.retain(|way| {
            way.hops.len() <= u8::MAX.into() && !comes_back.contains(routing, last(way).to.switch)
        });
        ways.into_iter().min_by_key(|way| {
            let (last, terminator) = (last(way), last(way).to.switch);
            let visits_next = avoids_next && way.hops.iter().any(|hop| hop.to.switch == next);
            let leads_to_next = avoids_next && needs_next.contains(routing, terminator);
            let changes_neighbor = replaced.is_none_or(|link| !is_parallel(topology, link, last));
            (
                // Across a border it is enough not to visit the next switch: if the terminator's
                // routes lead there, that AS repairs round its own dead switch.
                visits_next || leads_to_next && !is_border(&dead),
                is_border(&last).then_some(changes_neighbor),
                leads_to_next,
                way.hops.iter().map(|hop| hop.cost()).sum::<Cost>() + routing.distance(terminator),
            )
        })
    }

    /// The shortest path from the initiator to each switch of its AS, without the dead link.
    fn paths_inside(&self, dead: Hop, avoided: Option<SwitchId>) -> Vec<Vec<Hop>> {
        let start = dead.from.switch;
        let (mut best, mut paths) = (HashMap::from([(start, (Cost(0), Vec::new()))]), Vec::new());
        let mut queue = Queue::default();
        queue.push(Cost(0), start);
        while let Some((cost, switch)) = queue.pop() {
            let (least, path) = best[&switch].clone();
            if cost > least {
                continue;
            }
            for &hop in self.topology.hops(switch) {
                let (to, cost) = (hop.to.switch, cost + hop.cost());
                let is_open =
                    hop.link != dead.link && Some(to) != avoided && self.are_in_one_as(start, to);
                if is_open && best.get(&to).is_none_or(|&(known, _)| cost < known) {
                    best.insert(to, (cost, [&path[..], &[hop]].concat()));
                    queue.push(cost, to);
                }
            }
            paths.push(path);
        }
        paths
    }

    /// The ways to a customer, in place of `link`, by way of its other providers.
    fn tunnels(&self, dead: Hop, link: Hop) -> impl Iterator<Item = RepairPath> {
        let topology = self.topology;
        let spares = topology.border_hops().filter(move |&spare| {
            topology.relationship(link) == Relationship::ToCustomer
                && self.are_in_one_as(spare.to.switch, link.to.switch)
                && !self.are_in_one_as(spare.from.switch, link.from.switch)
                && may_stand_in(topology, link.reversed(), spare.reversed())
        });
        spares.filter_map(move |spare| {
            let to_waypoint = &self.routings[spare.from.switch.index()];
            let mut meets_failure = Upstream::new(to_waypoint);
            meets_failure.set_targets(to_waypoint, [dead.to.switch]);
            let mut first_hops = to_waypoint.next(dead.from.switch).iter();
            let first =
                *first_hops.find(|hop| !meets_failure.contains(to_waypoint, hop.to.switch))?;
            Some(RepairPath { hops: vec![first, spare], is_tunnel: true })
        })
    }
}
