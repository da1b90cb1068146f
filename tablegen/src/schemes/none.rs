//! The baseline without repair: a packet whose port is dead is dropped.

use super::{Definition, Promise, Survives};
use crate::Tables;
use crate::Topology;
use crate::dataplane::{DestinationTables, Mechanism};
use crate::tables::protect_each;

pub(super) struct NoRepair;

impl Definition for NoRepair {
    fn name(&self) -> &'static str {
        "none"
    }

    fn promise(&self) -> Promise {
        Promise {
            is_baseline: true,
            obeys_policy: true,
            works_among_legacy_routers: true,
            ..Promise::to_survive(Survives::Nothing)
        }
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        &[]
    }

    fn compile(&self, topology: &Topology, _: &mut Tables) -> Vec<DestinationTables> {
        protect_each(topology, |_, _, _| {})
    }
}
