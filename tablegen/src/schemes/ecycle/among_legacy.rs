//! e-cycle where some nodes are legacy routers (section V of the paper).
//!
//! Only the initiator and the terminator need be ours: a tunnel stands for the part of the cycle
//! between them. The paper tunnels with L2TP, and this with GRE. It also lets the tunnel's end
//! choose the next link, and leaves the tunnel out where a neighbour's own routes are safe.

use rayon::prelude::*;

use crate::dataplane::DestinationTables;
use crate::dataplane::cycles::{CycleId, CycleRoute};
use crate::dataplane::interface_routes::BackupRoute;
use crate::dataplane::tunnels::CycleTunnel;
use crate::paths::{AllRoutes, Avoid, Leg};
use crate::schemes::Protect;
use crate::tables::ordinary_routes;
use crate::topology::Hop;
use crate::{Cost, SwitchId, Tables, Topology};

#[derive(Clone, Copy)]
struct Repair {
    first: Hop,
    /// The tunnel's end, unless the repair needs none.
    waypoint: Option<SwitchId>,
    /// The link that the waypoint chooses, unless it is the destination.
    onward: Option<Hop>,
    cost: Cost,
}

pub(super) fn compile(topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
    let routes = AllRoutes::new(topology);
    let ports = topology.programmable_switches().flat_map(|(id, _)| topology.hops(id));
    let ports: Vec<Hop> = ports.copied().collect();
    let repairs: Vec<_> = ports.par_iter().map(|&dead| repairs(topology, &routes, dead)).collect();

    let mut backups = vec![Vec::new(); topology.switches().len()];
    let mut tunnels = vec![Vec::new(); backups.len()];
    let mut onward_routes = Vec::new();
    for (dead, repairs) in ports.iter().map(|hop| hop.from).zip(repairs) {
        for (destination, Repair { first, waypoint, onward, .. }) in repairs {
            let port = first.from.port;
            let Some(waypoint) = waypoint else {
                backups[destination.index()].push(BackupRoute { dead, destination, port });
                continue;
            };
            // Only the waypoint reads the cycle id, so the number of its egress port serves as the
            // id.
            let cycle = CycleId(onward.map_or(0, |hop| hop.from.port.0.into()));
            let row = |hop: Hop| CycleRoute { switch: waypoint, cycle, port: hop.from.port };
            onward_routes.extend(onward.map(row));
            let tunnel =
                CycleTunnel { dead, destination, cycle, port, source: dead.switch, waypoint };
            tunnels[destination.index()].push(tunnel);
        }
    }

    tables.ports.cycle_routes = onward_routes.into();
    let rows = topology.switch_ids().zip(backups).zip(tunnels);
    rows.map(|((destination, backups), tunnels)| DestinationTables {
        backup_routes: backups.into(),
        cycle_tunnels: tunnels.into(),
        ..ordinary_routes(routes.towards(destination))
    })
    .collect()
}

/// The repair for each destination whose route takes `dead`, if there is one.
fn repairs(topology: &Topology, routes: &AllRoutes, dead: Hop) -> Vec<(SwitchId, Repair)> {
    let round_switch =
        (topology.options().protect == Protect::Node).then_some(Avoid::NextSwitch(dead));
    let choices = round_switch.into_iter().chain([Avoid::Link(dead)]).map(|avoid| {
        let ours = routes.waypoints(avoid).filter(|&(id, _)| !topology.switch(id).is_legacy);
        (avoid, ours.collect::<Vec<_>>())
    });
    let choices: Vec<_> = choices.collect();
    let repair = |to| {
        let cheapest = |(avoid, waypoints): &(_, Vec<_>)| {
            cheapest(routes, [dead.from.switch, to], *avoid, waypoints)
        };
        Some((to, choices.iter().find_map(cheapest)?))
    };
    topology.switch_ids().filter(|&to| routes.towards(to).takes(dead)).filter_map(repair).collect()
}

/// Of equally cheap repairs, the one without a tunnel wins.
fn cheapest(
    routes: &AllRoutes,
    [from, to]: [SwitchId; 2],
    avoid: Avoid,
    waypoints: &[(SwitchId, Leg)],
) -> Option<Repair> {
    let direct = |Leg { first, cost }| Repair { first, waypoint: None, onward: None, cost };
    let mut best = routes.leg(from, to, avoid).map(direct);
    for &(waypoint, tunnel) in waypoints {
        let is_better = |rest: Cost| best.is_none_or(|best| tunnel.cost + rest < best.cost);
        if !is_better(routes.distance(waypoint, to)) {
            continue;
        }
        let (onward, rest) = match routes.leg(waypoint, to, avoid) {
            _ if waypoint == to => (None, Cost(0)),
            Some(leg) if is_better(leg.cost) => (Some(leg.first), leg.cost),
            _ => continue,
        };
        let (first, cost) = (tunnel.first, tunnel.cost + rest);
        best = Some(Repair { first, waypoint: Some(waypoint), onward, cost });
    }
    best
}
