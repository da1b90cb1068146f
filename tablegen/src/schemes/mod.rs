//! The schemes. Each is one module with a [`Definition`], and one line of the `registry`.

mod ccp;
mod definition;
mod ecycle;
mod estimate;
mod fcp;
mod fir;
mod lfa;
mod none;
mod not_via;
mod options;
mod own;
mod registry;
mod remote_lfa;
mod resilient;
mod shared;
#[cfg(test)]
mod tests;
mod ti_lfa;

use std::sync::Arc;

use self::definition::{Definition, Promise, Survives};
pub use self::estimate::estimated_entries;
pub(crate) use self::fcp::towards_exits;
pub use self::fcp::{Detour, LocalMiss, Miss, optimal_utilisation};
pub(crate) use self::options::{Options, Protect};
pub use self::own::TablesBuilder;
pub(crate) use self::own::{Rule, RuleKey, Rules};
pub use self::registry::{Scheme, UnknownScheme};
use self::shared::dead_ends::Marks;
use self::shared::respreading;
use crate::dataplane::{DestinationTables, last_repairs};
use crate::tables::wiring;
use crate::{LinkId, SwitchId, Tables, Topology};

/// Computes every switch's entries. In a network with legacy routers, a scheme that
/// [cannot work among them](Scheme::works_among_legacy_routers) gets no repairs.
pub fn compile(topology: &Topology, scheme: Scheme) -> Tables {
    let mut tables = wiring(topology, scheme.name());
    let works = scheme.works_among_legacy_routers() || !topology.has_legacy_routers();
    let definition = if works { scheme } else { Scheme::None }.definition();
    let mut destinations = definition.compile(topology, &mut tables);
    // A legacy router would drop a marked packet.
    if definition.mechanisms().contains(&&last_repairs::MECHANISM) && !topology.has_legacy_routers()
    {
        let marks = Marks::new(topology);
        topology.switch_ids().zip(&mut destinations).for_each(|(id, rows)| marks.add(id, rows));
    }
    if definition.promise().repairs() {
        destinations.iter_mut().for_each(|rows| respreading::add(topology, rows));
    }
    destinations.extend(topology.exit_networks().map(|network| towards_exits(&network, &tables)));
    tables.destinations = destinations.into_iter().map(Arc::new).collect();
    tables
}

/// What [`compile`] gives for `new` under the scheme of `tables`, which are those of `old`. Some
/// schemes get there faster, by keeping what the change cannot have touched.
pub fn recompile(old: &Topology, tables: &Tables, new: &Topology) -> Tables {
    if old.has_legacy_routers() || new.has_legacy_routers() {
        return compile(new, tables.scheme());
    }
    let kept = tables.scheme().definition().recompile(old, tables, new);
    kept.unwrap_or_else(|| compile(new, tables.scheme()))
}

/// The rows of [`compile`] for one destination, if the scheme can compile them one by one.
pub(crate) fn compile_one(topology: &Topology, to: SwitchId) -> Option<DestinationTables> {
    let definition = topology.scheme().definition();
    let mut rows = definition.compile_one(topology, to)?;
    if definition.promise().repairs() {
        respreading::add(topology, &mut rows);
    }
    Some(rows)
}

/// The links of a network of several ASes that policy leaves a scheme no way round, each with the
/// reason. A bridge is one, and a network of one AS has none.
pub fn unprotectable(topology: &Topology, scheme: Scheme) -> Vec<(LinkId, String)> {
    if topology.has_policy() { scheme.definition().unprotectable(topology) } else { Vec::new() }
}
