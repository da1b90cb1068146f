//! Not-via addresses (RFC 6981).
//!
//! The switch at a dead port takes the switch behind it for dead, and tunnels the packet to the one
//! after that, by the shortest path that avoids it (section 3). Where that switch is the
//! destination, or nothing leads round it, the tunnel ends there and avoids only the link
//! (section 4.2). A packet in a tunnel is never repaired.
//!
//! Departures from the RFC:
//! - Only the switches on a tunnel's path get a route to its address, not all of them.
//! - A tunnel takes one path, even where several cost the same.
//! - A packet leaves the tunnel early if it passes its destination.

use rustc_hash::{FxHashMap, FxHashSet};

use super::{Definition, Promise, Protect, Survives};
use crate::dataplane::not_via::{self, Address, NotViaBackup, NotViaRoute};
use crate::dataplane::{Avoided, DestinationTables, Mechanism};
use crate::paths::{DetourSearch, Routing};
use crate::tables::{each_destination, protect_each};
use crate::topology::Hop;
use crate::{Cost, SwitchId, Tables, Topology};

pub(super) struct NotVia;

impl Definition for NotVia {
    fn name(&self) -> &'static str {
        "not-via"
    }

    fn promise(&self) -> Promise {
        Promise::to_survive(Survives::AnyLinkOrSwitch)
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        &[&not_via::MECHANISM]
    }

    fn compile(&self, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables> {
        let tunnels: Vec<Tunnels> = each_destination(topology, |end| tunnels_to(topology, end));
        let destinations = protect_each(topology, |_, routing, rows| {
            let backups = routing.hops().iter().filter_map(|&dead| backup(&tunnels, routing, dead));
            rows.not_via_backups = backups.collect::<Vec<_>>().into();
        });
        tables.ports.not_via_routes = routes(&tunnels, &destinations).into();
        destinations
    }
}

/// The tunnels that end at one switch, by what they avoid and where they start.
type Tunnels = FxHashMap<(Avoided, SwitchId), Tunnel>;

struct Tunnel {
    path: Vec<Hop>,
    cost: Cost,
}

/// A tunnel round each of the endpoint's links, and round each neighbour from all of its own.
fn tunnels_to(topology: &Topology, endpoint: SwitchId) -> Tunnels {
    let routing = Routing::towards(topology, endpoint);
    let (mut search, mut tunnels) = (DetourSearch::new(&routing), Tunnels::default());
    let mut add = |avoided: Avoided, start: SwitchId, blocked: Option<SwitchId>| {
        let is_open = |hop: Hop, _| {
            avoided != Avoided::Link(hop.link) && avoided != Avoided::Switch(hop.to.switch)
        };
        let Some(detour) = search.find((topology, &routing), start, blocked, is_open) else {
            return;
        };
        let mut path = detour.to_vec();
        while let Some(&next) = routing.next(path[path.len() - 1].to.switch).first() {
            path.push(next);
        }
        let cost = path.iter().map(|hop| hop.cost()).sum();
        tunnels.insert((avoided, start), Tunnel { path, cost });
    };

    let protects_nodes = topology.options().protect == Protect::Node;
    for last in topology.hops(endpoint).iter().map(|hop| hop.reversed()) {
        let neighbor = last.from.switch;
        add(Avoided::Link(last.link), neighbor, routing.takes(last).then_some(neighbor));
        let starts = topology.hops(neighbor).iter().map(|hop| hop.to.switch);
        for start in starts.filter(|&start| protects_nodes && start != endpoint) {
            add(Avoided::Switch(neighbor), start, Some(neighbor));
        }
    }
    tunnels
}

/// Of the tunnels to the next hops of the switch behind `dead`, the one that leaves the shortest
/// way. Failing those, the tunnel round the link.
fn backup(tunnels: &[Tunnels], routing: &Routing, dead: Hop) -> Option<NotViaBackup> {
    let tunnel = |endpoint: SwitchId, avoided| {
        let tunnel = tunnels[endpoint.index()].get(&(avoided, dead.from.switch))?;
        Some((Address { endpoint, avoided }, tunnel))
    };
    let next = dead.to.switch;
    let (address, tunnel) = (routing.next(next).iter())
        .filter_map(|hop| tunnel(hop.to.switch, Avoided::Switch(next)))
        .min_by_key(|(address, tunnel)| tunnel.cost + routing.distance(address.endpoint))
        .or_else(|| tunnel(next, Avoided::Link(dead.link)))?;
    let port = tunnel.path[0].from.port;
    Some(NotViaBackup { destination: routing.root, dead: dead.from, address, port })
}

/// The routes of the tunnels that some backup uses. One that meets an earlier tunnel to the same
/// address follows that.
fn routes(tunnels: &[Tunnels], destinations: &[DestinationTables]) -> Vec<NotViaRoute> {
    let (mut routes, mut routed) = (Vec::new(), FxHashSet::default());
    let mut started = FxHashSet::default();
    for row in destinations.iter().flat_map(|rows| rows.not_via_backups.rows()) {
        let (address, start) = (row.address, row.dead.switch);
        if started.insert((address, start)) {
            let path = &tunnels[address.endpoint.index()][&(address.avoided, start)].path;
            let steps = path[1..].iter().map(|hop| (hop.from.switch, Some(hop.from.port)));
            let steps = steps.chain([(address.endpoint, None)]);
            let fresh = steps.take_while(|&(switch, _)| routed.insert((address, switch)));
            routes.extend(fresh.map(|(switch, port)| NotViaRoute { switch, address, port }));
        }
    }
    routes
}
