//! The routes as the world knows them: the files', the added ones in the store, and what BGP's peers
//! offer. From those it says where each address may leave the network.

use std::cmp::Reverse;
use std::collections::{BTreeMap, BTreeSet};
use std::mem::replace;
use std::sync::Arc;

use ipnet::IpNet;

use super::checks::Violation;
use super::maps::{Switches, facts};
use super::world::{World, position};
use crate::engine::Event;
use crate::records::{Exits, Learned, Map};

#[derive(Default)]
pub(super) struct Routes {
    pub(super) offered: BTreeMap<IpNet, Arc<Exits>>,
    /// For each map of the stored plan and each address, the switches by whose hosts it should leave.
    pub(super) wanted: Vec<Vec<Switches>>,
    /// For each address, the exits of all routes that contain it in any of those maps.
    containing: Vec<Vec<Switches>>,
    /// For each address whose route has changed without a move, the exits of all routes that have
    /// contained it since the switches were last seen to have caught up.
    pub(super) earlier: BTreeMap<usize, BTreeSet<Switches>>,
    /// Whether a link, an exit or a switch has come or gone in that time.
    pub(super) was_cut_while_changing: bool,
}

impl World<'_> {
    pub(super) fn live_route(&self, prefix: IpNet) -> Option<&Arc<Exits>> {
        self.stored.added.get(&prefix).or(self.routes.offered.get(&prefix))
    }

    /// The exits of every route that contains an address in a map, the longest route first. No entry is
    /// consulted.
    fn routes_in(&self, map: &Map, address: usize) -> Vec<Switches> {
        let (network, mut all) =
            (map.network(), facts(&self.schedule.site, map).routes[address].clone());
        let ip = self.schedule.site.addresses().nth(address).unwrap();
        let live = self.stored.added.keys().chain(self.routes.offered.keys());
        for &prefix in live.filter(|it| it.contains(&ip)) {
            let hosts = self.live_route(prefix).unwrap().hosts();
            let hosts = hosts.filter_map(|name| network.topology.find_host(name).ok());
            let bits = hosts.map(|host| 1 << position(&network.devices[host.at.switch.index()]));
            all.extend(bits.reduce(|all, bit| all | bit).map(|exits| (prefix.prefix_len(), exits)));
        }
        all.sort_by_key(|&(length, _)| Reverse(length));
        all.into_iter().map(|(_, exits)| exits).collect()
    }

    /// Where an address should leave in a map.
    pub(super) fn exits_in(&self, map: &Map, address: usize) -> Switches {
        self.routes_in(map, address).first().copied().unwrap_or(0)
    }

    /// Works out the exits again. `changed` are the prefixes whose routes have changed without a move.
    pub(super) fn refresh_routes(&mut self, changed: &[IpNet]) {
        let addresses: Vec<_> = self.schedule.site.addresses().collect();
        let of_map =
            |map: &Arc<Map>| (0..addresses.len()).map(|it| self.exits_in(map, it)).collect();
        let wanted = self.stored.maps().map(of_map).collect();
        let of_address = |it| self.stored.maps().flat_map(|map| self.routes_in(map, it)).collect();
        let containing = (0..addresses.len()).map(of_address).collect();
        let Routes { wanted: now_wanted, containing: now_containing, earlier, .. } =
            &mut self.routes;
        let (old_wanted, old_containing) =
            (replace(now_wanted, wanted), replace(now_containing, containing));
        for (address, ip) in addresses.iter().enumerate() {
            if changed.iter().any(|prefix| prefix.contains(ip)) || earlier.contains_key(&address) {
                let earlier = earlier.entry(address).or_default();
                earlier.extend(old_wanted.iter().map(|exits| exits[address]));
                // The routes that contain it may be written in any order.
                earlier.extend(old_containing[address].iter().chain(&now_containing[address]));
            }
        }
    }

    /// The peers of every replica change their offer for a prefix.
    pub(super) fn offer(&mut self, prefix: IpNet, exits: Option<Arc<Exits>>) {
        _ = match exits.clone() {
            Some(exits) => self.routes.offered.insert(prefix, exits),
            None => self.routes.offered.remove(&prefix),
        };
        self.refresh_routes(&[prefix]);
        for leader in self.leader_ids() {
            let is_complete = self.leaders.get(&leader).is_some_and(|it| it.has_bgp_caught_up);
            self.deliver(
                leader,
                Event::Learned(Learned { routes: vec![(prefix, exits.clone())], is_complete }),
            );
        }
    }

    /// A route that the file overrides is in no switch, so a new leader cannot know of it until the
    /// peers have sent their tables.
    pub(super) fn forget_overridden_routes(&mut self) {
        let (file, offered) = (&self.stored.current.compiled.routes, self.routes.offered.keys());
        let overridden: Vec<_> = offered.copied().filter(|&prefix| file.claims(prefix)).collect();
        self.refresh_routes(&overridden);
        for (address, ip) in self.schedule.site.addresses().enumerate() {
            if overridden.iter().any(|prefix| prefix.contains(&ip)) {
                self.routes.earlier.entry(address).or_default().insert(0);
            }
        }
    }

    /// A new leader hears of all that the peers offer.
    pub(super) fn send_tables(&mut self, leader: usize) {
        let routes =
            self.routes.offered.iter().map(|(&prefix, exits)| (prefix, Some(Arc::clone(exits))));
        let learned = Learned { routes: routes.collect(), is_complete: true };
        self.leaders.entry(leader).and_modify(|leader| leader.has_bgp_caught_up = true);
        self.deliver(leader, Event::Learned(learned));
    }

    /// Stops allowing earlier exits once the coordinator says that every switch has every route.
    pub(super) fn note_settled_routes(&mut self) -> Result<(), Violation> {
        let leader = self.leaders.get(&self.elections).filter(|_| !self.routes.earlier.is_empty());
        let is_settled = leader.is_some_and(|leader| {
            let (plan, status) = (leader.engine.plan(), leader.engine.status());
            leader.has_bgp_caught_up
                && leader.sessions.values().all(|session| session.is_written())
                && status.routes_pending == 0
                && (&plan.added, &plan.exit_sets) == (&self.stored.added, &self.stored.exit_sets)
                && plan.current.spec.intent.revision == self.stored.current.spec.intent.revision
        });
        if is_settled {
            self.routes.earlier.clear();
            self.routes.was_cut_while_changing = false;
            self.check_packets()?;
            self.check_writes_at_rest()?;
        }
        Ok(())
    }
}
