//! A version of the network: a published topology, less the links that are down for long.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tablegen::{
    End, Entry, Link, Port, Scheme, Switch, SwitchId, Tables, Topology, Transition, compile,
    recompile, verify,
};

use super::state::StoredMap;
use crate::bind::fit;
use crate::pipelines::Pipelines;
use crate::signing::SignatureError;
use crate::{PublicKey, Signature, Unfit};

/// Why a map cannot be used.
#[derive(Debug, thiserror::Error)]
pub(super) enum MapError {
    #[error("a signed map must state its scheme in the file")]
    UnsignedScheme,
    #[error(transparent)]
    Signature(#[from] SignatureError),
    #[error(transparent)]
    Topology(#[from] tablegen::LoadError),
    #[error("{0}")]
    Scheme(<Scheme as std::str::FromStr>::Err),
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

    /// The topology, and the serial that later maps must exceed.
    pub(super) fn open(
        &self,
        trusted: Option<&PublicKey>,
        last_serial: u64,
    ) -> Result<(Topology, u64), MapError> {
        let serial = match trusted {
            Some(_) if self.scheme.is_some() => {
                return Err(MapError::UnsignedScheme);
            }
            Some(key) => key.admit(&self.bytes, self.signature.as_ref(), last_serial)?,
            None => last_serial,
        };
        let mut topology = Topology::parse(&self.name, &self.bytes)?;
        if let Some(scheme) = &self.scheme {
            topology.set_scheme(scheme.parse().map_err(MapError::Scheme)?);
        }
        Ok((topology, serial))
    }
}

/// A switch, whatever any map calls it or numbers it.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Device {
    pub(super) address: String,
    pub(super) id: u64,
}

impl From<&Switch> for Device {
    fn from(switch: &Switch) -> Self {
        Self { address: switch.address.clone(), id: switch.device_id }
    }
}

/// A link, likewise: its two ends, in order.
pub(super) type Cable = [(Device, Port); 2];

fn cable(topology: &Topology, link: &Link) -> Cable {
    let mut ends = link.ends.map(|End { switch, port }| (topology.switch(switch).into(), port));
    ends.sort();
    ends
}

pub(super) struct Map {
    pub(super) version: u64,
    /// How many versions were written over the one before, and so kept its bank and its stamp.
    in_place: u64,
    pub(super) published: Topology,
    /// The published links, in order.
    pub(super) cables: Vec<Cable>,
    /// The position in `cables` of the link at each port.
    cable_positions: BTreeMap<(Device, Port), usize>,
    pub(super) withdrawn: BTreeSet<Cable>,
    /// What the tables are for: the published topology without the withdrawn links.
    pub(super) topology: Topology,
    pub(super) tables: Tables,
    pub(super) switches: BTreeMap<Device, SwitchId>,
    /// Handed down from map to map.
    pub(super) pipelines: Arc<Pipelines>,
    /// Withdrawn links keep their ports open, so that hellos can show them to be back.
    wiring: Option<Tables>,
}

impl Map {
    /// Compiles a map, from `previous` where it can.
    pub(super) fn new(
        version: u64,
        published: Topology,
        down: &BTreeSet<Cable>,
        previous: Option<&Self>,
    ) -> Self {
        let cables: Vec<_> = published.links().map(|(_, link)| cable(&published, link)).collect();
        let gone: Vec<_> = published
            .links()
            .map(|(id, _)| id)
            .filter(|id| down.contains(&cables[id.index()]))
            .collect();
        let topology = published.without(&gone);
        let tables = match previous.filter(|previous| previous.tables.scheme() == topology.scheme())
        {
            Some(previous) => recompile(&previous.topology, &previous.tables, &topology),
            None => compile(&topology, topology.scheme()),
        };
        let is_in_place =
            |previous: &Self| Transition::is_safe_in_place(&previous.topology, &topology);
        Self {
            version,
            in_place: previous
                .map_or(0, |previous| previous.in_place + u64::from(is_in_place(previous))),
            withdrawn: gone.iter().map(|id| cables[id.index()].clone()).collect(),
            switches: published
                .programmable_switches()
                .map(|(id, switch)| (switch.into(), id))
                .collect(),
            pipelines: previous.map(|previous| Arc::clone(&previous.pipelines)).unwrap_or_default(),
            wiring: (!gone.is_empty()).then(|| compile(&published, Scheme::None)),
            cable_positions: (cables.iter().zip(0..))
                .flat_map(|(cable, position)| cable.clone().map(|end| (end, position)))
                .collect(),
            published,
            cables,
            topology,
            tables,
        }
    }

    /// The map, if its tables fit and keep their scheme's promise.
    pub(super) fn checked(self) -> Result<Self, MapError> {
        fit(&self.pipelines, &self.topology, &self.tables)?;
        let (scheme, report) = (self.tables.scheme(), verify(&self.topology, &self.tables));
        match report.keeps_promise_of(scheme) {
            true => Ok(self),
            false => Err(MapError::BrokenPromise(scheme)),
        }
    }

    /// The map, if it leaves every switch its pipeline. A new one would empty both banks.
    pub(super) fn succeeding(self, previous: &Self) -> Result<Self, MapError> {
        let program = |map: &Self, id| {
            let tofino = map.published.switch(id).tofino.as_ref();
            tofino.map(|tofino| (tofino.server, tofino.pipeline.clone()))
        };
        for (device, &id) in &self.switches {
            if previous
                .switches
                .get(device)
                .is_some_and(|&old| program(previous, old) != program(&self, id))
            {
                return Err(MapError::OtherPipeline(self.published.switch(id).name.clone()));
            }
        }
        Ok(self)
    }

    pub(super) fn restore(stored: &StoredMap) -> Result<Self, MapError> {
        let published = Topology::parse("the stored map", stored.topology.as_bytes())?;
        let down = published.links().filter(|(id, _)| stored.withdrawn.contains(&id.number()));
        let down = down.map(|(_, link)| cable(&published, link)).collect();
        Ok(Self { in_place: stored.in_place, ..Self::new(stored.version, published, &down, None) })
    }

    pub(super) fn stored(&self) -> StoredMap {
        let withdrawn =
            self.cables.iter().zip(1..).filter(|(cable, _)| self.withdrawn.contains(*cable));
        let withdrawn = withdrawn.map(|(_, number)| number).collect();
        let Self { version, in_place, .. } = *self;
        StoredMap { version, topology: self.published.to_yaml(), withdrawn, in_place }
    }

    /// The version as headers and tables have it.
    pub(super) fn short_version(&self) -> u8 {
        self.version.wrapping_sub(self.in_place) as u8
    }

    pub(super) fn bank(&self) -> u8 {
        self.short_version() % 2
    }

    pub(super) fn cable_at(&self, end: &(Device, Port)) -> Option<&Cable> {
        Some(&self.cables[*self.cable_positions.get(end)?])
    }

    pub(super) fn device(&self, switch: SwitchId) -> Device {
        self.published.switch(switch).into()
    }

    pub(super) fn port_entries(&self, switch: SwitchId) -> Vec<Entry> {
        self.wiring.as_ref().unwrap_or(&self.tables).port_entries(switch)
    }
}
