//! A map: a published topology without the links that are out of service, and its tables.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tablegen::{
    End, Entry, LinkId, Port, Scheme, Switch, SwitchId, Tables, Topology, Transition, compile,
    recompile, verify,
};

use crate::programming::fit::fit;
use crate::programming::pipelines::Pipelines;
use crate::records::signing::SignatureError;
use crate::{PublicKey, Signature, Unfit};

/// Why a map cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum MapError {
    #[error("a signed map must state its scheme in the file")]
    UnsignedScheme,
    #[error(transparent)]
    Signature(#[from] SignatureError),
    #[error(transparent)]
    Topology(#[from] tablegen::LoadError),
    #[error(transparent)]
    Scheme(#[from] tablegen::UnknownScheme),
    #[error(transparent)]
    Unfit(#[from] Unfit),
    #[error("the tables break the promise of {0}; `p4reroute verify` shows where")]
    BrokenPromise(Scheme),
    #[error(
        "switch {0} has another `target` or `pipeline`, and that change cannot be made without \
         loss; start the coordinator afresh, with an empty state"
    )]
    OtherPipeline(String),
}

/// A topology file on its way to a coordinator.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct MapFile {
    /// What messages call it.
    pub name: String,
    /// Its contents.
    #[serde(with = "hex")]
    pub bytes: Vec<u8>,
    /// A scheme in place of the file's own.
    pub scheme: Option<String>,
    /// Its signature.
    pub signature: Option<Signature>,
}

impl MapFile {
    /// A file with no signature, under its own scheme.
    pub fn new(name: String, bytes: Vec<u8>) -> Self {
        Self { name, bytes, scheme: None, signature: None }
    }

    /// Parses the file. If a key is trusted, also checks the signature and returns its serial.
    pub(crate) fn open(
        &self,
        trusted: Option<&PublicKey>,
    ) -> Result<(Arc<Network>, Option<u64>), MapError> {
        if trusted.is_some() && self.scheme.is_some() {
            return Err(MapError::UnsignedScheme);
        }
        let serial = trusted.map(|key| key.verify(&self.bytes, self.signature.as_ref()));
        let serial = serial.transpose()?;
        let mut topology = Topology::parse(&self.name, &self.bytes)?;
        if let Some(scheme) = &self.scheme {
            topology.set_scheme(Scheme::named(scheme)?);
        }
        Ok((Network::new(topology), serial))
    }
}

/// Identifies a switch across maps, which may name and number it differently.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Device {
    pub(crate) id: u64,
    pub(crate) address: Arc<str>,
}

impl From<&Switch> for Device {
    fn from(switch: &Switch) -> Self {
        Self { address: switch.address.as_str().into(), id: switch.device_id }
    }
}

pub(crate) type CableEnd = (Device, Port);
/// Identifies a link across maps: its two ends, sorted.
pub(crate) type Cable = [CableEnd; 2];

/// A published topology, indexed by devices and cables.
pub(crate) struct Network {
    pub(crate) topology: Topology,
    /// The form in which it is stored and compared.
    pub(crate) yaml: String,
    /// By `SwitchId`.
    pub(crate) devices: Vec<Device>,
    /// By `LinkId`.
    pub(crate) cables: Vec<Cable>,
    pub(crate) switches: BTreeMap<Device, SwitchId>,
    links: BTreeMap<CableEnd, LinkId>,
}

impl PartialEq for Network {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.yaml == other.yaml
    }
}

impl Network {
    pub(crate) fn new(topology: Topology) -> Arc<Self> {
        let devices: Vec<Device> = topology.switches().map(|(_, switch)| switch.into()).collect();
        let (mut cables, mut links) = (Vec::new(), BTreeMap::new());
        for (id, link) in topology.links() {
            let mut cable =
                link.ends.map(|End { switch, port }| (devices[switch.index()].clone(), port));
            cable.sort();
            links.extend(cable.clone().map(|end| (end, id)));
            cables.push(cable);
        }
        let switches = topology.switches().map(|(id, _)| (devices[id.index()].clone(), id));
        let (switches, yaml) = (switches.collect(), topology.to_yaml());
        Arc::new(Self { topology, yaml, devices, cables, switches, links })
    }

    /// The switches that run our program, which legacy routers do not.
    pub(crate) fn programmable(&self) -> impl Iterator<Item = &Device> {
        self.topology.programmable_switches().map(|(id, _)| &self.devices[id.index()])
    }

    pub(crate) fn cable_at(&self, end: &CableEnd) -> Option<&Cable> {
        Some(&self.cables[self.links.get(end)?.index()])
    }

    pub(crate) fn link(&self, cable: &Cable) -> Option<LinkId> {
        self.links.get(&cable[0]).copied().filter(|id| self.cables[id.index()] == *cable)
    }

    pub(crate) fn name(&self, device: &Device) -> Option<&str> {
        Some(&self.topology.switch(*self.switches.get(device)?).name)
    }

    /// Requires every switch to keep its pipeline, since loading another empties both banks.
    pub(crate) fn check_follows(&self, previous: &Self) -> Result<(), MapError> {
        let program = |network: &Self, id| {
            let tofino = network.topology.switch(id).tofino.as_ref();
            tofino.map(|tofino| (tofino.server, tofino.pipeline.clone()))
        };
        for (device, &id) in &self.switches {
            let old = previous.switches.get(device);
            if old.is_some_and(|&old| program(previous, old) != program(self, id)) {
                return Err(MapError::OtherPipeline(self.topology.switch(id).name.clone()));
            }
        }
        Ok(())
    }
}

/// What the operator has asked for.
#[derive(Clone, PartialEq)]
pub(crate) struct Intent {
    pub(crate) network: Arc<Network>,
    /// Counts the publishes, so that publishing the same file again makes a new map.
    pub(crate) revision: u64,
    /// The serial of the last signed map.
    pub(crate) serial: u64,
    pub(crate) drained_links: BTreeSet<Cable>,
    pub(crate) drained_switches: BTreeSet<Device>,
    /// The switches that were declared gone.
    pub(crate) gone: BTreeSet<Device>,
}

impl Intent {
    pub(crate) fn new(network: Arc<Network>, serial: u64) -> Self {
        let (drained_links, drained_switches, gone) = Default::default();
        Self { network, revision: 0, serial, drained_links, drained_switches, gone }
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
}

impl MapSpec {
    /// The whole network, with no link left out.
    pub(crate) fn whole(intent: Intent) -> Self {
        let (withdrawn, failed, unopened, bypassed) = Default::default();
        Self { intent, withdrawn, failed, unopened, bypassed }
    }

    pub(crate) fn is_same_map(&self, other: &Self) -> bool {
        self.intent == other.intent && self.withdrawn == other.withdrawn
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
    pub(crate) tables: Tables,
    /// The number of entries on all switches together.
    pub(crate) entry_count: usize,
    /// Withdrawn links keep their ports open, so that hellos can show them to be back.
    wiring: Option<Tables>,
}

impl Compiled {
    /// Compiles a map, incrementally from `previous` where the scheme allows.
    pub(crate) fn new(spec: &MapSpec, previous: Option<&Self>) -> Self {
        let network = &spec.intent.network;
        let mut gone: Vec<_> = spec.withdrawn.iter().filter_map(|c| network.link(c)).collect();
        gone.sort_unstable();
        let topology = network.topology.without(&gone);
        let tables = match previous.filter(|previous| previous.tables.scheme() == topology.scheme())
        {
            Some(previous) => recompile(&previous.topology, &previous.tables, &topology),
            None => compile(&topology, topology.scheme()),
        };
        let entry_count = tables.counts().iter().flat_map(BTreeMap::values).sum();
        let wiring = (!gone.is_empty()).then(|| compile(&network.topology, Scheme::None));
        Self { topology, tables, entry_count, wiring }
    }

    /// Requires the tables to fit, and to keep their scheme's promise.
    pub(crate) fn check(&self, pipelines: &Pipelines) -> Result<(), MapError> {
        fit(pipelines, &self.topology, &self.tables)?;
        let (scheme, report) = (self.tables.scheme(), verify(&self.topology, &self.tables));
        report.keeps_promise_of(scheme).then_some(()).ok_or(MapError::BrokenPromise(scheme))
    }

    /// Whether switches can take these entries over those of `previous`, in any order.
    pub(crate) fn is_safe_over(&self, previous: &Self) -> bool {
        Transition::is_safe_in_place(&previous.topology, &self.topology)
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
