//! What a scheme states about itself.

use crate::dataplane::slow_path::SlowPath;
use crate::dataplane::{DestinationTables, Mechanism};
use crate::{LinkId, SwitchId, Tables, Topology};

/// One scheme. CONTRIBUTING.md walks through adding another.
pub(crate) trait Definition: Sync {
    /// The name that files and flags use.
    fn name(&self) -> &'static str;

    fn promise(&self) -> Promise;

    /// What it uses of the pipeline within one AS, besides ordinary routing.
    fn mechanisms(&self) -> &'static [&'static Mechanism];

    /// The rows for each switch as a destination, ordinary routes included. `tables` has the ports
    /// and prefixes already, and takes any rows that hold for every destination.
    fn compile(&self, topology: &Topology, tables: &mut Tables) -> Vec<DestinationTables>;

    /// The rows for one destination, or `None` if the scheme cannot compile destinations one by
    /// one: if it needs other destinations' routes, or has rows that all of them share. With this,
    /// a large network can be verified without holding all its tables.
    fn compile_one(&self, _: &Topology, _: SwitchId) -> Option<DestinationTables> {
        None
    }

    /// A lower bound on the scheme's rows for one destination, for estimating the tables' size. A
    /// scheme gives one if that is quick and it may need far more than one row for each link.
    fn least_rows(&self, _: &Topology, _: SwitchId) -> Option<DestinationTables> {
        None
    }

    /// The tables for `new`, from those for `old`, where that is faster than compiling afresh.
    fn recompile(&self, _old: &Topology, _tables: &Tables, _new: &Topology) -> Option<Tables> {
        None
    }

    /// The controller's slow path towards one destination, if the scheme sends packets there.
    fn slow_path<'a>(&self, _: &'a Topology, _: SwitchId) -> Option<Box<dyn SlowPath + 'a>> {
        None
    }

    /// In a network of several ASes, the links that it has no way round, each with the reason.
    fn unprotectable(&self, topology: &Topology) -> Vec<(LinkId, String)> {
        crate::paths::unprotectable::by_policy(topology, false)
    }
}

/// What a scheme guarantees, wherever a path is left. The property tests hold each scheme to it,
/// and no scheme may loop under one link failure.
#[derive(Clone, Copy)]
pub(crate) struct Promise {
    pub(crate) survives: Survives,
    /// It is there to be compared with, and is listed after the others.
    pub(crate) is_baseline: bool,
    /// Its repairs keep to the policies of autonomous systems.
    pub(crate) obeys_policy: bool,
    /// It works when switches hold different maps, and so honours `unknown_to`.
    pub(crate) honours_differing_maps: bool,
    /// Switches may take a new map over the old one, in any order.
    pub(crate) updates_in_place: bool,
    /// It needs nothing of legacy routers but shortest paths. Among them it promises no more than
    /// not to loop.
    pub(crate) works_among_legacy_routers: bool,
}

/// The failures under which every packet is delivered. Each includes those before it.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Survives {
    /// No failure is repaired.
    Nothing,
    SomeLinks,
    AnyLink,
    AnyLinkOrSwitch,
    /// Up to the tables' depth alone, and beyond that with the slow path.
    AnyFailures,
}

impl Promise {
    /// Whether the scheme repairs any failure at all.
    pub(super) fn repairs(self) -> bool {
        self.survives > Survives::Nothing
    }

    /// A promise to survive these failures, with every other guarantee off.
    pub(super) fn to_survive(survives: Survives) -> Self {
        Self {
            survives,
            is_baseline: false,
            obeys_policy: false,
            honours_differing_maps: false,
            updates_in_place: false,
            works_among_legacy_routers: false,
        }
    }
}
