//! The ordinary routes, which every scheme adds its repair entries to.

use rayon::prelude::*;

use crate::dataplane::DestinationTables;
use crate::dataplane::routing::{Member, Next, Route};
use crate::paths::Routing;
use crate::topology::Hop;
use crate::{SwitchId, Topology};

/// Compiles a scheme that needs to see only one destination at a time. `protect` adds its rows.
pub(crate) fn protect_each(
    topology: &Topology,
    protect: impl Fn(&Topology, &Routing, &mut DestinationTables) + Sync,
) -> Vec<DestinationTables> {
    each_destination(topology, |root| protect_one(topology, root, &protect))
}

/// The rows of such a scheme for one destination.
pub(crate) fn protect_one(
    topology: &Topology,
    root: SwitchId,
    protect: impl Fn(&Topology, &Routing, &mut DestinationTables),
) -> DestinationTables {
    let routing = Routing::towards(topology, root);
    let mut tables = ordinary_routes(&routing);
    protect(topology, &routing, &mut tables);
    tables
}

/// Works on all destinations in parallel, and keeps the results in order.
pub(crate) fn each_destination<T: Send, C: FromParallelIterator<T>>(
    topology: &Topology,
    work: impl Fn(SwitchId) -> T + Send + Sync,
) -> C {
    (0..topology.switches().len()).into_par_iter().map(SwitchId::at).map(work).collect()
}

pub(crate) fn ordinary_routes(routing: &Routing) -> DestinationTables {
    routes_by(routing.root, (0..routing.size()).map(SwitchId::at), |switch| routing.next(switch))
}

/// The ordinary routes of some switches, given their next hops.
pub(crate) fn routes_by<'a>(
    destination: SwitchId,
    switches: impl Iterator<Item = SwitchId>,
    next: impl Fn(SwitchId) -> &'a [Hop],
) -> DestinationTables {
    let (mut routes, mut members) = (Vec::with_capacity(switches.size_hint().0), Vec::new());
    for switch in switches {
        let next = match next(switch) {
            [] if switch == destination => Next::Deliver,
            [] => continue,
            [only] => Next::Forward(only.from.port),
            several => {
                let ports = several.iter().map(|hop| hop.from.port);
                members.extend(ports.zip(0..).map(|(port, member)| Member {
                    switch,
                    destination,
                    member,
                    port,
                }));
                Next::Spread(several.len() as u16)
            }
        };
        routes.push(Route { switch, destination, next });
    }
    DestinationTables {
        routes: routes.into(),
        members: members.into(),
        ..DestinationTables::default()
    }
}
