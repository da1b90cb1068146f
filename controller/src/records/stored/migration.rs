//! Reads `maps.json` as earlier releases wrote it. Each format becomes the next.

use serde::Deserialize;
use tablegen::{LinkId, Topology};

use super::{Maps, RecordError, STORED_MAP, StoredIntent, StoredMap, StoredNetwork, at_place};
use crate::records::Phase;

#[derive(Deserialize)]
pub(super) struct Format1 {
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

impl From<Format1> for Format2 {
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
                drained_exits: Default::default(),
            }
        };
        let (current, next) = (convert(current), next.map(|(map, phase)| (convert(map), phase)));
        let latest = next.as_ref().map_or(&current, |(map, _)| map);
        let (wanted, last_issued) = (latest.intent.clone(), (latest.version, latest.tag));
        Self { topologies, wanted, current, next, keeps_stamping: false, last_issued }
    }
}

/// Format 2 stored no numbering. Each map's switches and links were numbered by their order in the
/// file, once its withdrawn links had been taken out.
#[derive(Deserialize)]
pub(super) struct Format2 {
    topologies: Vec<String>,
    wanted: StoredIntent,
    current: StoredMap,
    next: Option<(StoredMap, Phase)>,
    keeps_stamping: bool,
    last_issued: (u64, u8),
}

/// Each map gets the numbers that the switches hold for it, so nothing has to be written again.
impl TryFrom<Format2> for Maps {
    type Error = RecordError;

    fn try_from(old: Format2) -> Result<Self, RecordError> {
        let Format2 { mut wanted, mut current, mut next, keeps_stamping, last_issued, .. } = old;
        let (mut topologies, mut last_destination) = (Vec::new(), 0);
        let mut number = |place: usize, withdrawn: &[usize]| -> Result<usize, RecordError> {
            let yaml = at_place(&old.topologies, "topology", place)?;
            let by_place = Topology::parse(STORED_MAP, yaml.as_bytes())?;
            let links: Vec<_> = by_place.links().map(|(id, _)| id).collect();
            let withdrawn = withdrawn.iter().map(|&place| at_place(&links, "link", place));
            let in_switches = by_place.without(&withdrawn.collect::<Result<Vec<LinkId>, _>>()?);
            last_destination = by_place.last_destination(last_destination);
            let numbered = Topology::parse_after(
                STORED_MAP,
                yaml.as_bytes(),
                &[&in_switches],
                last_destination,
            )?;
            Ok(StoredNetwork { yaml, numbers: numbered.numbering().clone(), signed: None }
                .place_in(&mut topologies))
        };

        let mut wanted_place = None;
        for map in [&mut current].into_iter().chain(next.as_mut().map(|(map, _)| map)) {
            let place = number(map.intent.topology, &map.withdrawn)?;
            if std::mem::replace(&mut map.intent.topology, place) == wanted.topology {
                wanted_place = Some(place);
            }
        }
        wanted.topology = wanted_place.map_or_else(|| number(wanted.topology, &[]), Ok)?;
        Ok(Self {
            earlier: Vec::new(),
            unconfirmed: None,
            file_since: None,
            topologies,
            wanted,
            current,
            next,
            added: Default::default(),
            exit_sets: Vec::new(),
            last_set: 0,
            keeps_stamping,
            last_issued,
            last_destination,
        })
    }
}
