//! `route add` and `route del`. They wait for no move, and are answered once the switches have
//! followed them as far as they can.

use std::collections::BTreeSet;
use std::sync::Arc;

use ipnet::IpNet;

use crate::Published;
use crate::engine::{Effect, Engine, Plan, RequestError, RequestId};
use crate::records::{Exits, Network, family, is_routable};

/// Why a route cannot be added or deleted.
#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum RouteError {
    #[error("{0} has bits set beyond its length; write {net}", net = .0.trunc())]
    HostBits(IpNet),
    #[error("{0} holds only multicast, loopback or link-local addresses, which are never routed")]
    NotRoutable(IpNet),
    #[error("a route needs at least one exit that is no backup")]
    NoExit,
    #[error("the topology routes {0}; change that in its file, and publish it")]
    InTheFile(IpNet),
    #[error("{0} lies inside {1}, which is a subnet of the topology's hosts")]
    InsideSubnet(IpNet, IpNet),
    #[error("the network has legacy routers, which would not know of the route")]
    LegacyRouters,
    #[error("the switches have room for only {0} added routes of this IP version")]
    Full(usize),
    #[error(
        "the switches have no room for the ways to {0}, or these would break the scheme's promise; \
         a route with one exit needs none"
    )]
    SetRefused(Arc<Exits>),
    #[error("no route to {0} was added; `p4reroute route get` shows where a route comes from")]
    NotAdded(IpNet),
    #[error(
        "the map was refused, and nothing has changed: it lacks host {1}, by which the added route \
         to {0} leaves; run `p4reroute route del {0}` first"
    )]
    HostInUse(IpNet, String),
}

#[derive(Default)]
pub(super) struct RouteRequests {
    /// Each with the new exits. `None` deletes the route.
    queued: Vec<(RequestId, IpNet, Option<Exits>)>,
    being_stored: Vec<(RequestId, IpNet)>,
    being_written: Vec<(RequestId, IpNet)>,
}

impl Plan {
    /// Requires a new topology to have the hosts that added routes leave by.
    pub(in crate::engine) fn check_keeps_exits(&self, network: &Network) -> Result<(), RouteError> {
        let hosts: BTreeSet<_> = network.topology.hosts().iter().map(|host| &host.name).collect();
        for (&prefix, exits) in self.added.iter() {
            if let Some(host) = exits.hosts().find(|host| !hosts.contains(host)) {
                return Err(RouteError::HostInUse(prefix, host.clone()));
            }
        }
        Ok(())
    }

    fn add_route(&mut self, prefix: IpNet, exits: &Exits) -> Result<(), RequestError> {
        let (compiled, routes) = (&self.current.compiled, &self.latest().compiled.routes);
        let room = compiled.room_for_routes()[family(prefix)];
        let others = self.added.keys().filter(|&&it| family(it) == family(prefix) && it != prefix);
        let faults = [
            (prefix != prefix.trunc()).then_some(RouteError::HostBits(prefix)),
            (!is_routable(prefix)).then_some(RouteError::NotRoutable(prefix)),
            exits.via.is_empty().then_some(RouteError::NoExit),
            routes.get(prefix).map(|_| RouteError::InTheFile(prefix)),
            routes.subnet_around(prefix).map(|subnet| RouteError::InsideSubnet(prefix, subnet)),
            self.wanted.network.has_legacy_routers.then_some(RouteError::LegacyRouters),
            (others.count() >= room).then_some(RouteError::Full(room)),
        ];
        if let Some(fault) = faults.into_iter().flatten().next() {
            return Err(fault.into());
        }
        let topology = &self.wanted.network.topology;
        let spelt_as_in_the_file = |names: &[String]| -> Result<Vec<_>, RequestError> {
            names.iter().map(|name| Ok(topology.find_host(name)?.name.clone())).collect()
        };
        let exits = Arc::new(Exits::new(
            spelt_as_in_the_file(&exits.via)?,
            spelt_as_in_the_file(&exits.backup)?,
        ));
        let is_numbered = self.exit_sets.values().any(|known| *known == exits);
        if exits.is_set() && !is_numbered && !self.add_set(&exits) {
            return Err(RouteError::SetRefused(exits).into());
        }
        Arc::make_mut(&mut self.added).insert(prefix, exits);
        Ok(())
    }

    fn delete_route(&mut self, prefix: IpNet) -> Result<(), RequestError> {
        let fault = match self.current.compiled.routes.get(prefix) {
            _ if prefix != prefix.trunc() => RouteError::HostBits(prefix),
            Some(_) => RouteError::InTheFile(prefix),
            None => RouteError::NotAdded(prefix),
        };
        Arc::make_mut(&mut self.added).remove(&prefix).map(drop).ok_or(fault.into())
    }
}

impl Engine {
    pub(in crate::engine) fn queue_route_request(
        &mut self,
        id: RequestId,
        prefix: IpNet,
        exits: Option<Exits>,
    ) {
        self.routes.requests.queued.push((id, prefix, exits));
    }

    /// Stores all queued requests that are valid, in one write.
    pub(in crate::engine) fn take_route_requests(&mut self) {
        // An in-place update was proven safe without live routes, so none may be added until it is
        // over.
        if self.routes.requests.queued.is_empty() || self.plan.is_in_place() {
            return;
        }
        let mut plan = self.plan.clone();
        for (id, prefix, exits) in std::mem::take(&mut self.routes.requests.queued) {
            let outcome = match exits {
                Some(exits) => plan.add_route(prefix, &exits),
                None => plan.delete_route(prefix),
            };
            match outcome {
                Ok(()) => self.routes.requests.being_stored.push((id, prefix)),
                Err(error) => self.refuse(id, error),
            }
        }
        if !self.routes.requests.being_stored.is_empty() {
            self.store(plan, None);
        }
    }

    pub(in crate::engine) fn on_route_requests_stored(&mut self) {
        let requests = &mut self.routes.requests;
        requests.being_written.append(&mut requests.being_stored);
    }

    /// Forgets the requests whose plan could not be stored, and returns them.
    pub(in crate::engine) fn drop_unstored_route_requests(&mut self) -> Vec<RequestId> {
        self.routes.requests.being_stored.drain(..).map(|(id, _)| id).collect()
    }

    /// Forgets the requests that are still queued, and returns them.
    pub(in crate::engine) fn drop_queued_route_requests(&mut self) -> Vec<RequestId> {
        self.routes.requests.queued.drain(..).map(|(id, ..)| id).collect()
    }

    pub(super) fn answer_route_requests(&mut self) {
        for (id, prefix) in std::mem::take(&mut self.routes.requests.being_written) {
            let routes = &self.routes;
            // A map that routes round the switches in the way lets the change go on.
            let is_getting_on = routes.held_by(prefix).is_empty() || self.is_clearing_the_way();
            if routes.is_pending(prefix) && is_getting_on {
                self.routes.requests.being_written.push((id, prefix));
                continue;
            }
            let waiting_for = self.names(&routes.conditions.unreachable);
            let answer = Published { version: self.plan.current.version, waiting_for };
            self.effects.push(Effect::Answer(id, Ok(answer)));
        }
    }
}
