//! The schemes. Each adds its repair entries to the same ordinary routes.

mod ccp;
mod ecycle;
pub(crate) mod fcp;
mod fir;
mod headerless;
mod incremental;
mod lfa;
mod options;
mod resilient;
#[cfg(test)]
mod tests;
mod unprotectable;
mod wiring;

use std::fmt;
use std::str::FromStr;
use std::sync::Arc;

use rayon::prelude::*;

pub use self::fcp::{Detour, Miss};
pub use self::incremental::recompile;
pub(crate) use self::options::{Options, Protect};
pub use self::unprotectable::unprotectable;
pub(crate) use self::wiring::tables as wiring;
use crate::dataplane::DestinationTables;
use crate::dataplane::routing::{Member, Next, Route};
use crate::paths::Routing;
use crate::topology::Hop;
use crate::{SwitchId, Tables, Topology};

/// A way to repair failures in the data plane.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
#[non_exhaustive]
pub enum Scheme {
    /// Failure Insensitive Routing: switches infer a failure from the port a packet comes in by.
    Fir,
    /// Failure-Carrying Packets: the packet lists the failed links that it has met.
    #[default]
    Fcp,
    /// e-cycle: the packet follows a prepared cycle until ordinary routing is safe again.
    Ecycle,
    /// The 1-resilient tables of Feigenbaum and others: no header, over any loop-free routing.
    Resilient,
    /// A baseline: the packet follows a prepared cycle all the way to the far end of the link.
    Pcycle,
    /// A baseline: loop-free alternates (RFC 5286), where they exist.
    Lfa,
    /// A baseline: no repair.
    None,
    /// Cost-Carrying Packets: the packet says what the rest of its way costs, and so names a path.
    Ccp,
    /// Source-routed FCP: the packet carries its route too, so switches may hold different maps.
    SrFcp,
}

impl Scheme {
    /// Every scheme.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        let schemes = [Self::Fir, Self::Fcp, Self::Ecycle, Self::Resilient, Self::Ccp, Self::SrFcp];
        schemes.into_iter().chain([Self::Pcycle, Self::Lfa, Self::None])
    }

    /// The name that files and flags use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fir => "fir",
            Self::Fcp => "fcp",
            Self::Ecycle => "ecycle",
            Self::Resilient => "resilient",
            Self::Ccp => "ccp",
            Self::SrFcp => "sr-fcp",
            Self::Pcycle => "pcycle",
            Self::Lfa => "lfa",
            Self::None => "none",
        }
    }

    /// Whether it promises to deliver every packet that has a path while one link is down.
    pub fn protects_every_link(self) -> bool {
        !matches!(self, Self::Lfa | Self::None)
    }

    /// Whether its repairs keep to the policies of autonomous systems.
    pub fn obeys_policy(self) -> bool {
        matches!(self, Self::Fcp | Self::SrFcp | Self::Ecycle | Self::Pcycle | Self::None)
    }
}

impl fmt::Display for Scheme {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(self.name())
    }
}

/// Case and hyphens do not matter. The error lists the schemes.
impl FromStr for Scheme {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let plain = |name: &str| name.trim().replace(['-', '_'], "").to_ascii_lowercase();
        Self::all().find(|scheme| plain(scheme.name()) == plain(text)).ok_or_else(|| {
            let names: Vec<_> = Self::all().map(Self::name).collect();
            format!("the schemes are {}", names.join(", "))
        })
    }
}

/// Computes every switch's entries.
pub fn compile(topology: &Topology, scheme: Scheme) -> Tables {
    let mut tables = wiring::tables(topology, scheme);
    let locally = |protect: ProtectOne| -> Vec<_> {
        each_destination(topology, |root| {
            let routing = Routing::towards(topology, root);
            let mut tables = ordinary_routes(&routing);
            protect(topology, &routing, &mut tables);
            tables
        })
    };
    let mut destinations = match scheme {
        Scheme::Fir => locally(fir::protect),
        Scheme::Resilient => locally(resilient::protect),
        Scheme::Lfa => locally(lfa::protect),
        Scheme::None => locally(|_, _, _| {}),
        Scheme::Ccp => locally(ccp::protect),
        Scheme::Fcp | Scheme::SrFcp => fcp::compile(topology, &mut tables),
        Scheme::Ecycle | Scheme::Pcycle => ecycle::compile(topology, &mut tables),
    };
    destinations
        .extend(topology.exit_networks().map(|network| fcp::towards_exits(&network, &tables)));
    tables.destinations = destinations.into_iter().map(Arc::new).collect();
    tables
}

/// A scheme that needs to see only one destination at a time.
type ProtectOne = fn(&Topology, &Routing, &mut DestinationTables);

/// Works on all destinations in parallel, and keeps the results in order.
fn each_destination<T: Send, C: FromParallelIterator<T>>(
    topology: &Topology,
    work: impl Fn(SwitchId) -> T + Send + Sync,
) -> C {
    (0..topology.switches().len()).into_par_iter().map(SwitchId::at).map(work).collect()
}

fn ordinary_routes(routing: &Routing) -> DestinationTables {
    routes_by(routing.root, (0..routing.size()).map(SwitchId::at), |switch| routing.next(switch))
}

/// The ordinary routes of some switches, given their next hops.
fn routes_by<'a>(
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
