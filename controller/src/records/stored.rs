//! What is stored, as JSON. docs/coordinator.md describes the formats.

use std::collections::BTreeSet;
use std::sync::Arc;

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tablegen::{Detour, Topology};

use super::{Cable, Compiled, Device, Intent, Map, MapSpec, Network, Phase, Plan};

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
    Topology(#[from] tablegen::LoadError),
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
    topologies: Vec<String>,
    wanted: StoredIntent,
    current: StoredMap,
    next: Option<(StoredMap, Phase)>,
    keeps_stamping: bool,
    last_issued: (u64, u8),
}

/// Topologies, switches and links go by their numbers, from 1.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
struct StoredIntent {
    topology: usize,
    revision: u64,
    serial: u64,
    drained_links: Vec<usize>,
    drained_switches: Vec<usize>,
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
}

fn numbers<T: Ord>(all: &[T], chosen: &BTreeSet<T>) -> Vec<usize> {
    all.iter().zip(1..).filter(|(item, _)| chosen.contains(item)).map(|(_, n)| n).collect()
}

fn numbered<T: Clone>(all: &[T], kind: &'static str, number: usize) -> Result<T, RecordError> {
    all.get(number.wrapping_sub(1)).cloned().ok_or(RecordError::Reference { kind, number })
}

fn cables(network: &Network, numbers: &[usize]) -> Result<BTreeSet<Cable>, RecordError> {
    numbers.iter().map(|&number| numbered(&network.cables, "link", number)).collect()
}

fn devices(network: &Network, numbers: &[usize]) -> Result<BTreeSet<Device>, RecordError> {
    numbers.iter().map(|&number| numbered(&network.devices, "switch", number)).collect()
}

impl StoredIntent {
    fn new(intent: &Intent, topologies: &mut Vec<String>) -> Self {
        let network = &intent.network;
        let known = topologies.iter().position(|yaml| *yaml == network.yaml);
        topologies.extend(known.is_none().then(|| network.yaml.clone()));
        Self {
            topology: known.map_or(topologies.len(), |position| position + 1),
            revision: intent.revision,
            serial: intent.serial,
            drained_links: numbers(&network.cables, &intent.drained_links),
            drained_switches: numbers(&network.devices, &intent.drained_switches),
            gone: numbers(&network.devices, &intent.gone),
        }
    }

    fn restore(&self, networks: &[Arc<Network>]) -> Result<Intent, RecordError> {
        let network = numbered(networks, "topology", self.topology)?;
        Ok(Intent {
            revision: self.revision,
            serial: self.serial,
            drained_links: cables(&network, &self.drained_links)?,
            drained_switches: devices(&network, &self.drained_switches)?,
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
            withdrawn: numbers(&map.network().cables, &map.spec.withdrawn),
            failed: numbers(&map.network().cables, &map.spec.failed),
            unopened: numbers(&map.network().cables, &map.spec.unopened),
            bypassed: numbers(&map.network().devices, &map.spec.bypassed),
        };
        let current = stored(&plan.current);
        let next = plan.next.as_ref().map(|(map, phase)| (stored(map), *phase));
        let wanted = StoredIntent::new(&plan.wanted, &mut topologies);
        let Plan { keeps_stamping, last_issued, .. } = *plan;
        Self { topologies, wanted, current, next, keeps_stamping, last_issued }
    }

    /// The plan, with its maps compiled again.
    pub(crate) fn restore(
        &self,
        compile: impl Fn(&MapSpec) -> Arc<Compiled>,
    ) -> Result<Plan, RecordError> {
        let parse =
            |yaml: &String| Topology::parse("the stored map", yaml.as_bytes()).map(Network::new);
        let networks = self.topologies.iter().map(parse).collect::<Result<Vec<_>, _>>()?;
        let restore = |stored: &StoredMap| {
            let intent = stored.intent.restore(&networks)?;
            let spec = MapSpec {
                withdrawn: cables(&intent.network, &stored.withdrawn)?,
                failed: cables(&intent.network, &stored.failed)?,
                unopened: cables(&intent.network, &stored.unopened)?,
                bypassed: devices(&intent.network, &stored.bypassed)?,
                intent,
            };
            let (version, tag, compiled) = (stored.version, stored.tag, compile(&spec));
            Ok::<_, RecordError>(Arc::new(Map { version, tag, spec, compiled }))
        };
        let next = self.next.as_ref().map(|(map, phase)| restore(map).map(|map| (map, *phase)));
        Ok(Plan {
            wanted: self.wanted.restore(&networks)?,
            current: restore(&self.current)?,
            next: next.transpose()?,
            keeps_stamping: self.keeps_stamping,
            last_issued: self.last_issued,
        })
    }
}

impl Record for Maps {
    const KEY: &str = "maps.json";
    const FORMAT: u32 = 2;

    fn migrate(found: u32, bytes: &[u8]) -> Result<Self, RecordError> {
        match found {
            1 => Ok(serde_json::from_slice::<Format1>(bytes)?.into()),
            _ => Err(RecordError::Format { found, known: Self::FORMAT }),
        }
    }
}

#[derive(Deserialize)]
struct Format1 {
    serial: u64,
    current: Format1Map,
    next: Option<(Format1Map, Phase)>,
}

#[derive(Deserialize)]
struct Format1Map {
    version: u64,
    topology: String,
    /// Only failed links were withdrawn.
    withdrawn: Vec<usize>,
    /// How many of the versions so far were written in place, and so took no new tag.
    #[serde(default)]
    in_place: u64,
}

impl From<Format1> for Maps {
    fn from(Format1 { serial, current, next }: Format1) -> Self {
        let mut topologies = Vec::new();
        let mut convert = |Format1Map { version, topology, withdrawn, in_place }| {
            topologies.push(topology);
            StoredMap {
                version,
                tag: version.wrapping_sub(in_place) as u8,
                intent: StoredIntent { topology: topologies.len(), serial, ..Default::default() },
                failed: withdrawn.clone(),
                withdrawn,
                unopened: Vec::new(),
                bypassed: Vec::new(),
            }
        };
        let (current, next) = (convert(current), next.map(|(map, phase)| (convert(map), phase)));
        let latest = next.as_ref().map_or(&current, |(map, _)| map);
        let (wanted, last_issued) = (latest.intent.clone(), (latest.version, latest.tag));
        Self { topologies, wanted, current, next, keeps_stamping: false, last_issued }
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

impl Record for Detours {
    const KEY: &str = "detours.json";
}

/// These are files of formats 1 and 2, which every later release must still read.
#[cfg(test)]
mod tests {
    use super::*;

    const MAPS_1: &str = r#"{"format":1,"serial":7,"current":{"version":5,"topology":"links: [[a, b], [b, c], [c, a]]","withdrawn":[],"in_place":2},"next":[{"version":6,"topology":"links: [[a, b], [b, c], [c, a]]","withdrawn":[2],"in_place":2},"stamping"]}"#;
    const MAPS_2: &str = r#"{"format":2,"topologies":["links: [[a, b], [b, c], [c, a]]"],"wanted":{"topology":1,"revision":1,"serial":7,"drained_links":[3],"drained_switches":[1],"gone":[2]},"current":{"version":5,"tag":3,"intent":{"topology":1,"revision":0,"serial":6,"drained_links":[],"drained_switches":[],"gone":[]},"withdrawn":[1,2],"failed":[2],"bypassed":[3]},"next":null,"keeps_stamping":true,"last_issued":[6,4]}"#;
    const DETOURS: &str = r#"{"format":1,"detours":[{"version":3,"slot":9,"is_live":true,"detour":{"miss":{"switch":1,"dead_port":1,"destination":2,"failures":0},"extended":1,"failed":[1]}}]}"#;

    fn open(text: &str) -> Result<Plan, RecordError> {
        Maps::decode(text.as_bytes())?.restore(|spec| Compiled::new(spec, None).into())
    }

    #[test]
    fn format_1_opens_whole() {
        let plan = open(MAPS_1).unwrap();
        let (next, phase) = plan.next.clone().unwrap();
        assert_eq!((plan.current.version, plan.current.tag, plan.wanted.serial), (5, 3, 7));
        assert_eq!(
            (next.version, next.tag, phase, plan.last_issued),
            (6, 4, Phase::Stamping, (6, 4))
        );
        assert!(next.spec.failed.iter().eq([&next.network().cables[1]]));
        assert!(next.compiled.topology.links().len() == 2 && next.spec.intent == plan.wanted);

        let detours = Detours::decode(DETOURS.as_bytes()).unwrap();
        assert_eq!(detours.encode(), DETOURS.as_bytes());
        let entries = detours.detours[0].detour.entries(&plan.current.compiled.topology, 3, 9);
        let first = entries.unwrap()[0].1.to_string();
        assert!(first.ends_with("carry_cached(failures=1, port=2, slot=9)"));
    }

    #[test]
    fn format_2_is_written_back_as_it_was_read() {
        for text in [MAPS_2, &MAPS_2.replace(r#""bypassed""#, r#""unopened":[1],"bypassed""#)] {
            let mut maps = Maps::new(&open(text).unwrap());
            maps.topologies[0] = "links: [[a, b], [b, c], [c, a]]".into();
            assert_eq!(maps.encode(), text.as_bytes());
        }
    }

    #[test]
    fn a_later_format_and_damage_are_named() {
        let error = |text: &str| open(text).err().unwrap().to_string();
        assert!(error(r#"{"format":3,"other":1}"#).contains("format 3"));
        assert!(error(&MAPS_1[..50]).contains("damaged"));
        assert!(error(&MAPS_2.replace(r#""gone":[2]"#, r#""gone":[9]"#)).contains("switch 9"));
    }
}
