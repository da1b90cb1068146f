//! What is stored, as JSON. docs/coordinator.md describes the formats.

mod migration;
#[cfg(test)]
mod tests;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use ipnet::IpNet;
use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tablegen::{Detour, LoadError, Numbering, Topology};

use self::migration::{Format1, Format2};
use super::{
    Cable, Compiled, Device, EarlierFile, Exits, FIRST_SET, History, Intent, Map, MapFile, MapSpec,
    Network, Phase, Plan, Unconfirmed,
};

/// What errors call a stored topology.
const STORED_MAP: &str = "the stored map";

/// One stored value, under a key of its own.
pub(crate) trait Record: Serialize + DeserializeOwned {
    const KEY: &str;
    const FORMAT: u32 = 1;

    fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(&Versioned { format: Self::FORMAT, record: self })
            .expect("records are plain data")
    }

    fn decode(bytes: &[u8]) -> Result<Self, RecordError> {
        match serde_json::from_slice::<Versioned<Nothing>>(bytes)?.format {
            format if format == Self::FORMAT => Ok(serde_json::from_slice(bytes)?),
            format => Self::migrate(format, bytes),
        }
    }

    /// Reads a record of another format.
    fn migrate(found: u32, _bytes: &[u8]) -> Result<Self, RecordError> {
        Err(RecordError::Format { found, known: Self::FORMAT })
    }
}

/// Why a stored record cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum RecordError {
    #[error("it is damaged: {0}")]
    Damaged(#[from] serde_json::Error),
    #[error("it has format {found}, and this release reads up to format {known}")]
    Format { found: u32, known: u32 },
    #[error("it is damaged: it refers to {kind} {number}, which it does not have")]
    Reference { kind: &'static str, number: usize },
    #[error("it is damaged: its part {0} is missing")]
    MissingPart(String),
    #[error(transparent)]
    Topology(#[from] LoadError),
}

#[derive(Serialize, Deserialize)]
struct Versioned<R> {
    format: u32,
    #[serde(flatten)]
    record: R,
}

#[derive(Deserialize)]
struct Nothing {}

/// A [`Plan`]. The topologies come first and each only once, so that in etcd a step of a move
/// rewrites only the end of the record.
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Maps {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    earlier: Vec<Arc<EarlierFile>>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    unconfirmed: Option<Arc<Unconfirmed>>,
    topologies: Vec<StoredNetwork>,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    file_since: Option<u64>,
    /// Format 3 has none of the fields that have a default.
    #[serde(default)]
    added: BTreeMap<IpNet, Exits>,
    #[serde(default)]
    exit_sets: Vec<(u16, Exits)>,
    #[serde(default)]
    last_set: u16,
    wanted: StoredIntent,
    current: StoredMap,
    next: Option<(StoredMap, Phase)>,
    keeps_stamping: bool,
    last_issued: (u64, u8),
    last_destination: u16,
}

/// A [`Network`].
#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredNetwork {
    yaml: String,
    numbers: Numbering,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    signed: Option<MapFile>,
}

impl StoredNetwork {
    pub(crate) fn new(network: &Network) -> Self {
        let (yaml, signed) = (network.yaml.clone(), network.signed.clone());
        Self { yaml, numbers: network.topology.numbering().clone(), signed }
    }

    /// `name` is what an error calls it.
    pub(crate) fn parse(&self, name: &str) -> Result<Topology, LoadError> {
        Topology::parse_numbered(name, self.yaml.as_bytes(), &self.numbers)
    }

    /// Finds or adds it in a list, and returns its place there.
    fn place_in(self, topologies: &mut Vec<Self>) -> usize {
        let known = topologies.iter().position(|other| *other == self);
        topologies.extend(known.is_none().then_some(self));
        known.map_or(topologies.len(), |position| position + 1)
    }
}

/// Topologies, switches and links go by their places in their lists, from 1. Hosts go by name.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct StoredIntent {
    topology: usize,
    revision: u64,
    #[serde(default, skip_serializing_if = "String::is_empty")]
    cause: String,
    serial: u64,
    drained_links: Vec<usize>,
    drained_switches: Vec<usize>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    drained_exits: BTreeSet<String>,
    gone: Vec<usize>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
struct StoredMap {
    version: u64,
    tag: u8,
    intent: StoredIntent,
    withdrawn: Vec<usize>,
    failed: Vec<usize>,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    unopened: Vec<usize>,
    bypassed: Vec<usize>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    drained_exits: BTreeSet<String>,
}

fn places<T: Ord>(all: &[T], chosen: &BTreeSet<T>) -> Vec<usize> {
    all.iter().zip(1..).filter(|(item, _)| chosen.contains(item)).map(|(_, n)| n).collect()
}

fn at_place<T: Clone>(all: &[T], kind: &'static str, number: usize) -> Result<T, RecordError> {
    all.get(number.wrapping_sub(1)).cloned().ok_or(RecordError::Reference { kind, number })
}

fn cables(network: &Network, numbers: &[usize]) -> Result<BTreeSet<Cable>, RecordError> {
    numbers.iter().map(|&number| at_place(&network.cables, "link", number)).collect()
}

fn devices(network: &Network, numbers: &[usize]) -> Result<BTreeSet<Device>, RecordError> {
    numbers.iter().map(|&number| at_place(&network.devices, "switch", number)).collect()
}

impl StoredIntent {
    fn new(intent: &Intent, topologies: &mut Vec<StoredNetwork>) -> Self {
        let network = &intent.network;
        Self {
            topology: StoredNetwork::new(network).place_in(topologies),
            revision: intent.revision,
            cause: intent.cause.clone(),
            serial: intent.serial,
            drained_links: places(&network.cables, &intent.drained_links),
            drained_switches: places(&network.devices, &intent.drained_switches),
            drained_exits: intent.drained_exits.clone(),
            gone: places(&network.devices, &intent.gone),
        }
    }

    fn restore(&self, networks: &[Arc<Network>]) -> Result<Intent, RecordError> {
        let network = at_place(networks, "topology", self.topology)?;
        Ok(Intent {
            revision: self.revision,
            cause: self.cause.clone(),
            serial: self.serial,
            drained_links: cables(&network, &self.drained_links)?,
            drained_switches: devices(&network, &self.drained_switches)?,
            drained_exits: self.drained_exits.clone(),
            gone: devices(&network, &self.gone)?,
            network,
        })
    }
}

impl Maps {
    pub(crate) fn new(plan: &Plan) -> Self {
        let mut topologies = Vec::new();
        let mut stored = |map: &Map| StoredMap {
            version: map.version,
            tag: map.tag,
            intent: StoredIntent::new(&map.spec.intent, &mut topologies),
            withdrawn: places(&map.network().cables, &map.spec.withdrawn),
            failed: places(&map.network().cables, &map.spec.failed),
            unopened: places(&map.network().cables, &map.spec.unopened),
            bypassed: places(&map.network().devices, &map.spec.bypassed),
            drained_exits: map.spec.drained_exits.clone(),
        };
        let current = stored(&plan.current);
        let next = plan.next.as_ref().map(|(map, phase)| (stored(map), *phase));
        let wanted = StoredIntent::new(&plan.wanted, &mut topologies);
        let Plan { keeps_stamping, last_issued, last_destination, last_set, .. } = *plan;
        Self {
            earlier: plan.earlier.clone(),
            unconfirmed: plan.unconfirmed.clone(),
            topologies,
            file_since: plan.file_since,
            added: plan
                .added
                .iter()
                .map(|(&prefix, exits)| (prefix, Exits::clone(exits)))
                .collect(),
            exit_sets: plan
                .exit_sets
                .iter()
                .map(|(&number, it)| (number, Exits::clone(it)))
                .collect(),
            last_set,
            wanted,
            current,
            next,
            keeps_stamping,
            last_issued,
            last_destination,
        }
    }

    /// The plan, with its maps compiled again.
    pub(crate) fn restore(
        &self,
        compile: impl Fn(&MapSpec) -> Arc<Compiled>,
    ) -> Result<Plan, RecordError> {
        let parse = |stored: &StoredNetwork| {
            stored.parse(STORED_MAP).map(|it| Network::with_source(it, stored.signed.clone()))
        };
        let networks = self.topologies.iter().map(parse).collect::<Result<Vec<_>, _>>()?;
        let restore = |stored: &StoredMap| {
            let intent = stored.intent.restore(&networks)?;
            let spec = MapSpec {
                withdrawn: cables(&intent.network, &stored.withdrawn)?,
                failed: cables(&intent.network, &stored.failed)?,
                unopened: cables(&intent.network, &stored.unopened)?,
                bypassed: devices(&intent.network, &stored.bypassed)?,
                drained_exits: stored.drained_exits.clone(),
                intent,
            };
            let (version, tag, compiled) = (stored.version, stored.tag, compile(&spec));
            Ok::<_, RecordError>(Arc::new(Map { version, tag, spec, compiled }))
        };
        let next = self.next.as_ref().map(|(map, phase)| restore(map).map(|map| (map, *phase)));
        let current = restore(&self.current)?;
        let added = self.added.iter().map(|(&prefix, exits)| (prefix, exits.clone().into()));
        if let Some(&(number, _)) = self.exit_sets.iter().find(|it| it.0 < FIRST_SET) {
            return Err(RecordError::Reference { kind: "set of exits", number: number.into() });
        }
        Ok(Plan {
            earlier: self.earlier.clone(),
            file_since: self.file_since,
            unconfirmed: self.unconfirmed.clone(),
            added: Arc::new(added.collect()),
            exit_sets: self
                .exit_sets
                .iter()
                .map(|(number, it)| (*number, it.clone().into()))
                .collect(),
            last_set: self.last_set.max(FIRST_SET - 1),
            wanted: self.wanted.restore(&networks)?,
            current,
            next: next.transpose()?,
            keeps_stamping: self.keeps_stamping,
            last_issued: self.last_issued,
            last_destination: self.last_destination,
        })
    }
}

impl Record for Maps {
    const KEY: &str = "maps.json";
    const FORMAT: u32 = 4;

    fn migrate(found: u32, bytes: &[u8]) -> Result<Self, RecordError> {
        match found {
            1 => Format2::from(serde_json::from_slice::<Format1>(bytes)?).try_into(),
            2 => serde_json::from_slice::<Format2>(bytes)?.try_into(),
            // Format 3's `rollout`, the progress of a route change, is ignored: a new leader reads
            // that from the switches.
            3 => Ok(serde_json::from_slice(bytes)?),
            _ => Err(RecordError::Format { found, known: Self::FORMAT }),
        }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct Detours {
    pub(crate) detours: Vec<StoredDetour>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct StoredDetour {
    pub(crate) version: u64,
    pub(crate) slot: u16,
    /// Whether its first entry is in use. The others always are.
    pub(crate) is_live: bool,
    pub(crate) detour: Detour,
}

impl Record for History {
    const KEY: &str = "history.json";
}

impl Record for Detours {
    const KEY: &str = "detours.json";
}
