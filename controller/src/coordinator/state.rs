//! What is stored, as JSON. docs/coordinator.md describes the format.

use serde::de::DeserializeOwned;
use serde::{Deserialize, Serialize};
use tablegen::Detour;

const FORMAT: u32 = 1;

/// One stored value, under a key of its own.
pub(super) trait Record: Serialize + DeserializeOwned {
    const KEY: &str;

    fn encode(&self) -> Vec<u8> {
        serde_json::to_vec(&Versioned { format: FORMAT, record: self })
            .expect("records are plain data")
    }

    fn decode(bytes: &[u8]) -> Result<Self, RecordError> {
        match serde_json::from_slice::<Versioned<Nothing>>(bytes)?.format {
            FORMAT => Ok(serde_json::from_slice::<Versioned<Self>>(bytes)?.record),
            other => Err(RecordError::Format(other)),
        }
    }
}

/// Why a stored record cannot be used.
#[derive(Debug, thiserror::Error)]
pub(super) enum RecordError {
    #[error("it is damaged: {0}")]
    Damaged(#[from] serde_json::Error),
    #[error("it has format {0}, and this release reads format {FORMAT}")]
    Format(u32),
}

#[derive(Serialize, Deserialize)]
struct Versioned<R> {
    format: u32,
    #[serde(flatten)]
    record: R,
}

#[derive(Deserialize)]
struct Nothing {}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct Maps {
    /// The serial of the last signed map.
    pub(super) serial: u64,
    pub(super) current: StoredMap,
    pub(super) next: Option<(StoredMap, Phase)>,
}

#[derive(Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct StoredMap {
    pub(super) version: u64,
    pub(super) topology: String,
    /// The numbers of the links that are left out.
    pub(super) withdrawn: Vec<u16>,
    /// How many of the versions so far were written in place.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub(super) in_place: u64,
}

fn is_zero(count: &u64) -> bool {
    *count == 0
}

/// How far the move to the next map has come. A move in place needs no stamps: `Filling` only
/// opens its ports, and `Adopting` writes its entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(super) enum Phase {
    /// The idle bank gets the new map.
    Filling,
    /// Packets from hosts use it, and say so with a stamp.
    Stamping,
    /// No old packet is left, so the new map becomes the meaning of "no stamp".
    Adopting,
    /// The stamps stop.
    Unstamping,
}

#[derive(Debug, Default, PartialEq, Serialize, Deserialize)]
pub(super) struct Detours {
    pub(super) detours: Vec<StoredDetour>,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(super) struct StoredDetour {
    pub(super) version: u64,
    pub(super) slot: u16,
    /// Whether its first entry is in use. The others always are.
    pub(super) is_live: bool,
    pub(super) detour: Detour,
}

/// The high half of the last leader's election ids.
#[derive(Debug, Default, Serialize, Deserialize)]
pub(super) struct Epoch {
    pub(super) epoch: u64,
}

impl Record for Maps {
    const KEY: &str = "maps.json";
}

impl Record for Detours {
    const KEY: &str = "detours.json";
}

impl Record for Epoch {
    const KEY: &str = "epoch.json";
}

/// These are files of format 1, which every later release must still read.
#[cfg(test)]
mod tests {
    use super::*;
    use crate::coordinator::map::Map;

    const MAPS: &str = r#"{"format":1,"serial":7,"current":{"version":3,"topology":"links: [[a, b], [b, c], [c, a]]","withdrawn":[]},"next":[{"version":4,"topology":"links: [[a, b], [b, c], [c, a]]","withdrawn":[2]},"stamping"]}"#;
    const DETOURS: &str = r#"{"format":1,"detours":[{"version":3,"slot":9,"is_live":true,"detour":{"miss":{"switch":1,"dead_port":1,"destination":2,"failures":0},"extended":1,"failed":[1]}}]}"#;

    #[test]
    fn format_1_opens_whole_and_is_written_back_unchanged() {
        let (maps, detours) =
            (Maps::decode(MAPS.as_bytes()).unwrap(), Detours::decode(DETOURS.as_bytes()).unwrap());
        assert_eq!([maps.encode(), detours.encode()], [MAPS.as_bytes(), DETOURS.as_bytes()]);
        assert_eq!(Epoch::decode(br#"{"format":1,"epoch":5}"#).unwrap().epoch, 5);

        let next = Map::restore(&maps.next.unwrap().0).unwrap();
        assert_eq!((next.topology.links().len(), next.stored().withdrawn), (2, vec![2]));
        let entries =
            detours.detours[0].detour.entries(&Map::restore(&maps.current).unwrap().topology, 3, 9);
        assert!(
            entries.unwrap()[0].1.to_string().ends_with("carry_cached(failures=1, port=2, slot=9)")
        );
    }

    #[test]
    fn a_later_format_and_damage_are_named() {
        assert!(
            Maps::decode(br#"{"format":2,"other":1}"#)
                .unwrap_err()
                .to_string()
                .contains("format 2")
        );
        assert!(Maps::decode(&MAPS.as_bytes()[..50]).unwrap_err().to_string().contains("damaged"));
    }
}
