//! The routes as `status`, `route list` and `route get` show them.

use std::collections::BTreeSet;
use std::net::IpAddr;

use ipnet::IpNet;
use itertools::Itertools;

use crate::engine::Engine;
use crate::engine::exits::NAMED_PREFIXES;
use crate::records::{Bank, Exits, with_supernets};
use crate::{Lookup, Route, RouteSource, RouteState, Status};

impl Engine {
    fn current_bank(&self) -> &Bank {
        &self.routes.banks()[usize::from(self.plan.current.bank())]
    }

    /// How many prefixes each switch holds.
    pub(in crate::engine) fn route_count(&self) -> usize {
        self.routes.tables.common.len()
    }

    /// Adds the counts of pending, refused and left-out routes to a status, and any problem with them.
    pub(in crate::engine) fn add_route_status(&self, status: &mut Status) {
        let routes = &self.routes;
        (status.routes_pending, status.routes_refused) =
            (routes.pending_count(), routes.live.refused);
        status.exit_sets = self.plan.exit_sets.len();
        let left_out = routes.live.left_out();
        status.routes_left_out_count = left_out.iter().map(ExactSizeIterator::len).sum();
        let named = left_out.into_iter().flatten().take(NAMED_PREFIXES);
        status.routes_left_out = named.map(|prefix| prefix.to_string()).collect();

        let held_by = match routes.parked.iter().next() {
            _ if routes.is_blocked() => &routes.conditions.in_the_way,
            Some(&prefix) => routes.held_by(prefix),
            None => &BTreeSet::new(),
        };
        if !held_by.is_empty() {
            status.problems.push(format!(
                "a change of routes is waiting for {}, which cannot be programmed. Restore the \
                 session, or run `p4reroute drain --gone SWITCH`",
                self.names(held_by).join(", ")
            ));
        }
        if let Some(exits) = routes.sets.refused.first() {
            status.problems.push(format!(
                "the switches have no room for {} of the sets of exits that routes need, such as \
                 {exits}. Those prefixes leave by one exit, with no other to fail over to. Give the \
                 tables more room with --table-size, or have the peers send fewer different routes. On \
                 Tofino, only the profile sr-fcp holds any such set",
                routes.sets.refused.len()
            ));
        }
        if routes.survey.keeps_routes && routes.live.has_kept() {
            status.notes.push(
                "the routes that the switches had are kept until every BGP peer has sent its table"
                    .into(),
            );
        }
    }

    /// Each set of exits that live routes have, with the hosts of it that the switches use, and how
    /// many routes have it.
    pub(in crate::engine) fn live_exits(
        &self,
    ) -> impl Iterator<Item = (&Exits, Vec<&tablegen::Host>, usize)> {
        let bank = self.current_bank();
        self.routes.live.uses().iter().map(move |(exits, &count)| {
            let hosts = bank.exit(exits).into_iter().flat_map(|exit| bank.hosts(exit));
            (&**exits, hosts.collect(), count)
        })
    }

    /// The prefixes whose added or learned route leaves by exactly one of the given `sets` of exits.
    pub(in crate::engine) fn prefixes_by(
        &self,
        sets: &BTreeSet<&Exits>,
    ) -> impl Iterator<Item = IpNet> {
        let live = &self.routes.live;
        let prefixes = (!sets.is_empty()).then(|| live.winners()).into_iter().flatten();
        prefixes
            .filter(|(prefix, exits)| sets.contains(exits) && !live.is_refused(*prefix))
            .map(|it| it.0)
    }

    /// The routes of one prefix. The one that wins comes first.
    fn routes_of(&self, prefix: IpNet) -> Vec<Route> {
        let (live, bank) = (&self.routes.live, self.current_bank());
        let stated =
            bank.routes().get(prefix).map(|exit| (RouteSource::Topology, bank.exits(exit)));
        let offers = live.offers(prefix).map(|(source, exits)| (source, Exits::clone(exits)));
        let route = |(position, (source, exits))| {
            let state = match source {
                _ if position > 0 => RouteState::Overridden,
                RouteSource::Topology if !self.routes.is_pending(prefix) => RouteState::Installed,
                RouteSource::Topology => RouteState::Pending,
                _ if live.is_refused(prefix) => RouteState::Refused,
                _ if live.is_left_out(prefix, source) => RouteState::LeftOut,
                _ if self.routes.is_pending(prefix) => RouteState::Pending,
                _ => RouteState::Installed,
            };
            Route { prefix, exits, source, state }
        };
        stated.into_iter().chain(offers).enumerate().map(route).collect()
    }

    /// The winning routes of up to `limit` prefixes, from the first after `last`.
    pub(crate) fn list_routes(&self, last: Option<IpNet>, limit: usize) -> Vec<Route> {
        let prefixes = self.routes.live.all_prefixes(last);
        prefixes
            .filter_map(|prefix| self.routes_of(prefix).into_iter().next())
            .take(limit)
            .collect()
    }

    pub(crate) fn look_up(&self, address: IpAddr) -> Lookup {
        let mut lookup = Lookup::default();
        for prefix in with_supernets(address.into()) {
            let is_in_use =
                |it: &Route| matches!(it.state, RouteState::Installed | RouteState::Pending);
            let (used, unused): (Vec<_>, Vec<_>) =
                self.routes_of(prefix).into_iter().partition(is_in_use);
            lookup.passed_over.extend(unused);
            lookup.route = used.into_iter().next();
            if lookup.route.is_some() {
                break;
            }
        }
        let (map, names) =
            (&self.plan.current, lookup.route.iter().flat_map(|it| it.exits.hosts()));
        let hosts =
            names.filter_map(|name| map.network().topology.find_host(name).ok()).collect_vec();
        let those = |is_listed: &dyn Fn(&tablegen::Host) -> bool| {
            hosts.iter().filter(|host| is_listed(host)).map(|host| host.name.clone()).collect()
        };
        lookup.failed_exits = those(&|host| self.is_exit_down(map.network(), host));
        lookup.drained_exits = those(&|host| map.spec.drained_exits.contains(&host.name));
        lookup
    }
}
