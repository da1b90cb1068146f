//! A map: a published topology without the links that are out of service, and its tables.

use std::collections::BTreeSet;
use std::sync::Arc;

use tablegen::dataplane::PREFIX_TABLES;
use tablegen::{Entry, Scheme, SwitchId, Tables, Topology, Transition, compile, recompile, verify};

use super::exit_sets::KnownSets;
use super::{Cable, Device, FileRoutes, MapError, Network};
use crate::programming::fit::{Spare, fit, spare};
use crate::programming::pipeline::banks_of;
use crate::programming::pipelines::Pipelines;

/// What the operator has asked for.
#[derive(Clone, PartialEq)]
pub(crate) struct Intent {
    pub(crate) network: Arc<Network>,
    /// Counts the publishes, so that publishing the same file again makes a new map.
    pub(crate) revision: u64,
    /// What the history says of the last publish.
    pub(crate) cause: String,
    /// The serial of the last signed map.
    pub(crate) serial: u64,
    pub(crate) drained_links: BTreeSet<Cable>,
    pub(crate) drained_switches: BTreeSet<Device>,
    /// Hosts, by name.
    pub(crate) drained_exits: BTreeSet<String>,
    /// The switches that were declared gone.
    pub(crate) gone: BTreeSet<Device>,
}

impl Intent {
    pub(crate) fn new(network: Arc<Network>, serial: u64) -> Self {
        let (drained_links, drained_switches, drained_exits, gone) = Default::default();
        let cause = "the first map".into();
        Self {
            network,
            revision: 0,
            cause,
            serial,
            drained_links,
            drained_switches,
            drained_exits,
            gone,
        }
    }
}

/// Everything that a map is compiled from, and why its links are left out.
#[derive(Clone)]
pub(crate) struct MapSpec {
    pub(crate) intent: Intent,
    /// The links that the map leaves out, for any reason.
    pub(crate) withdrawn: BTreeSet<Cable>,
    /// The withdrawn links that have been down for long.
    pub(crate) failed: BTreeSet<Cable>,
    /// The withdrawn links that are new to a switch that could not be programmed, and so has not
    /// opened their ports.
    pub(crate) unopened: BTreeSet<Cable>,
    /// The switches that the map routes round, because they could not be programmed.
    pub(crate) bypassed: BTreeSet<Device>,
    /// The hosts that rank behind all other exits, because they or their switches are drained.
    pub(crate) drained_exits: BTreeSet<String>,
}

impl MapSpec {
    /// The whole network, with no link left out.
    pub(crate) fn whole(intent: Intent) -> Self {
        let (withdrawn, failed, unopened, bypassed, drained_exits) = Default::default();
        Self { intent, withdrawn, failed, unopened, bypassed, drained_exits }
    }

    pub(crate) fn is_same_map(&self, other: &Self) -> bool {
        self.intent == other.intent
            && self.withdrawn == other.withdrawn
            && self.drained_exits == other.drained_exits
    }

    /// The links that are in the map.
    pub(crate) fn cables(&self) -> impl Iterator<Item = &Cable> {
        self.intent.network.cables.iter().filter(|cable| !self.withdrawn.contains(*cable))
    }

    /// Whether a switch has several links in the map. With one, it gets only its own traffic.
    pub(crate) fn is_transit(&self, device: &Device) -> bool {
        self.cables().filter(|cable| cable.iter().any(|(at, _)| at == device)).nth(1).is_some()
    }
}

/// The tables of a [`MapSpec`].
pub(crate) struct Compiled {
    /// The published topology without the withdrawn links.
    pub(crate) topology: Topology,
    pub(crate) tables: Arc<Tables>,
    /// The tables whose routes and repairs fill a bank. Maps that differ only in their prefixes share
    /// these, and maps with the same prefixes share `routes`. What is shared need not be compared.
    pub(crate) ways: Arc<Tables>,
    pub(crate) routes: Arc<FileRoutes>,
    /// The number of entries on all switches together, with the map in both banks.
    pub(crate) entry_count: usize,
    /// The port entries of the whole topology, if any link is withdrawn. Such a link keeps its ports
    /// open, so that hellos can show it to be back.
    wiring: Option<Tables>,
    /// The room that the map leaves for live routes and their sets of exits.
    pub(super) spare: Spare,
    pub(super) drained_exits: BTreeSet<String>,
    pub(super) known_sets: KnownSets,
}

impl Compiled {
    /// Compiles a map, incrementally from `previous` where the scheme allows.
    pub(crate) fn new(spec: &MapSpec, previous: Option<&Self>, pipelines: &Pipelines) -> Self {
        let network = &spec.intent.network;
        let mut gone: Vec<_> = spec.withdrawn.iter().filter_map(|c| network.link(c)).collect();
        gone.sort_unstable();
        let (mut topology, drained_exits) =
            (network.topology.without(&gone), spec.drained_exits.clone());
        if topology.exit_networks().len() > 0 {
            topology.drain_exits(|host| drained_exits.contains(&host.name));
        }
        let is_alike = |previous: &&Self| {
            previous.tables.scheme() == topology.scheme() && previous.ranks_exits_as(&drained_exits)
        };
        let tables = match previous.filter(is_alike) {
            Some(previous) => recompile(&previous.topology, &previous.tables, &topology),
            None => compile(&topology, topology.scheme()),
        };
        let (routes, tables) = (Arc::new(FileRoutes::of(&topology, &tables)), Arc::new(tables));
        let same_ways = previous.filter(|it| it.topology.differs_only_in_prefixes(&topology));
        let ways = Arc::clone(same_ways.map_or(&tables, |previous| &previous.ways));
        let routes =
            previous.map(|it| &it.routes).filter(|&old| *old == routes).cloned().unwrap_or(routes);

        let counts = tables.counts();
        let (spare, known_sets) = (spare(pipelines, &topology, &counts), KnownSets::default());
        let entry_count =
            counts.iter().flatten().map(|(table, count)| banks_of(table) * count).sum();
        let wiring = (!gone.is_empty()).then(|| compile(&network.topology, Scheme::None));
        Self {
            topology,
            tables,
            ways,
            routes,
            entry_count,
            wiring,
            spare,
            drained_exits,
            known_sets,
        }
    }

    /// A map for the embedded pipeline, with no predecessor.
    #[cfg(test)]
    pub(crate) fn alone(spec: &MapSpec) -> Arc<Self> {
        Self::new(spec, None, &Pipelines::new(&crate::Program::selected())).into()
    }

    /// Whether the file's sets of exits, if it has any, were compiled with these hosts drained.
    fn ranks_exits_as(&self, drained_exits: &BTreeSet<String>) -> bool {
        self.topology.exit_networks().len() == 0 || self.drained_exits == *drained_exits
    }

    /// How many live routes of IPv4 and of IPv6 every switch has room for.
    pub(crate) fn room_for_routes(&self) -> [usize; 2] {
        PREFIX_TABLES.map(|table| self.spare[table].iter().copied().min().unwrap_or(0))
    }

    /// Requires the tables to fit, and to keep their scheme's promise.
    pub(crate) fn check(&self, pipelines: &Pipelines) -> Result<(), MapError> {
        fit(pipelines, &self.topology, &self.tables)?;
        // If `ways` is shared with the previous map, it was verified with that map.
        if !Arc::ptr_eq(&self.ways, &self.tables) {
            return Ok(());
        }
        let (scheme, report) = (self.tables.scheme(), verify(&self.topology, &self.tables));
        report.keeps_promise_of(scheme).then_some(()).ok_or(MapError::BrokenPromise(scheme))
    }

    /// Whether switches can take these entries over those of `previous`, in any order.
    pub(crate) fn is_safe_over(&self, previous: &Self) -> bool {
        self.routes == previous.routes
            && self.ranks_exits_as(&previous.drained_exits)
            && Transition::is_safe_in_place(&previous.topology, &self.topology)
    }

    pub(crate) fn port_entries(&self, switch: SwitchId) -> Vec<Entry> {
        self.wiring.as_ref().unwrap_or(&self.tables).port_entries(switch)
    }
}

pub(crate) struct Map {
    pub(crate) version: u64,
    /// The number by which headers and tables name the map. Its lowest bit is the bank. A map that
    /// is written in place keeps the tag of the one before.
    pub(crate) tag: u8,
    pub(crate) spec: MapSpec,
    pub(crate) compiled: Arc<Compiled>,
}

impl Map {
    pub(crate) fn network(&self) -> &Arc<Network> {
        &self.spec.intent.network
    }

    pub(crate) fn bank(&self) -> u8 {
        self.tag % 2
    }
}
