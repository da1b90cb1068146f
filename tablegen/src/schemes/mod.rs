//! The schemes. Each adds its repair entries to the same ordinary routes.

mod ecycle;
mod edge;
mod fcp;
mod fir;
#[cfg(test)]
mod tests;

use std::fmt;
use std::str::FromStr;

use rayon::prelude::*;

use crate::paths::Tree;
use crate::tables::routing::{Next, Route};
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
}

impl Scheme {
    /// Every scheme.
    pub fn all() -> impl Iterator<Item = Self> + Clone {
        [Self::Fir, Self::Fcp, Self::Ecycle].into_iter()
    }

    /// The name that files and flags use.
    pub fn name(self) -> &'static str {
        match self {
            Self::Fir => "fir",
            Self::Fcp => "fcp",
            Self::Ecycle => "ecycle",
        }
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
    let mut tables = edge::tables(topology);
    match scheme {
        Scheme::Fir => fir::protect(topology, &mut tables),
        Scheme::Fcp => fcp::protect(topology, &mut tables),
        Scheme::Ecycle => ecycle::protect(topology, &mut tables),
    }
    tables
}

/// Adds the ordinary routes to every destination, and lets a scheme `plan` on each one's tree.
///
/// Plans are made in parallel and handed to `apply` in order. Destinations go a batch at a time,
/// so that only the tables grow with the square of the network.
fn for_each_destination<P: Send>(
    topology: &Topology,
    tables: &mut Tables,
    plan: impl Fn(&Tree) -> P + Sync,
    mut apply: impl FnMut(&mut Tables, P),
) {
    const BATCH: usize = 64;
    let destinations: Vec<SwitchId> = topology.switch_ids().collect();
    for batch in destinations.chunks(BATCH) {
        let trees = batch.par_iter().map(|&root| Tree::towards(topology, root));
        let planned: Vec<_> = trees.map(|tree| (plan(&tree), tree)).collect();
        for (plan, tree) in planned {
            let destination = tree.root;
            tables.of_mut(destination).routes.insert(Route { destination, next: Next::Deliver });
            for hop in tree.hops() {
                let next = Next::Forward(hop.from.port);
                tables.of_mut(hop.from.switch).routes.insert(Route { destination, next });
            }
            apply(tables, plan);
        }
    }
}
