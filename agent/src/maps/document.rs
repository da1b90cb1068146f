//! A map in its encoded form, for sending and storing, and parsed for use. Never reuse a protobuf
//! field number.

use std::borrow::Cow;

use prost::Message;
use tablegen::{Host, LoadError, SwitchId, Topology};

use super::{SealedMap, SignedFile, TrustedKey};

/// A published topology file, with the coordinator's changes to it. Links and hosts are given by
/// their index in the file, from 0.
#[derive(Clone, PartialEq, Message)]
pub struct Document {
    #[prost(string, tag = 1)]
    name: String,
    #[prost(bytes, tag = 2)]
    file: Vec<u8>,
    /// The file's serial and signature, if it has any.
    #[prost(uint64, tag = 3)]
    serial: u64,
    #[prost(bytes, tag = 4)]
    ed25519: Vec<u8>,
    /// The numbers that switches, links and destinations have in the tables, as JSON.
    #[prost(bytes, tag = 5)]
    numbering: Vec<u8>,
    #[prost(uint32, repeated, tag = 6)]
    pub withdrawn_links: Vec<u32>,
    #[prost(uint32, repeated, tag = 7)]
    pub drained_exits: Vec<u32>,
    /// The sets of exits that routes from BGP or `route add` use.
    #[prost(message, repeated, tag = 8)]
    pub exit_sets: Vec<ExitSet>,
}

#[derive(Clone, PartialEq, Message)]
pub struct ExitSet {
    #[prost(uint32, tag = 1)]
    pub destination: u32,
    #[prost(uint32, repeated, tag = 2)]
    pub via: Vec<u32>,
    #[prost(uint32, repeated, tag = 3)]
    pub backup: Vec<u32>,
}

/// Why an agent does not use a map.
#[derive(Debug, thiserror::Error)]
pub enum Refusal {
    #[error("the map is not signed; use `p4reroute sign`")]
    Unsigned,
    #[error(
        "the map has changed since it was signed, or a key that the agent does not trust signed it"
    )]
    BadSignature,
    #[error("the map is a replay: its serial {serial} is below {least}; sign it again")]
    Replay { serial: u64, least: u64 },
    #[error("the agent cannot read the map, and may need an upgrade: {0}")]
    Unreadable(String),
    #[error("the agent cannot tell which maps are replays: {0}")]
    NoSerial(String),
}

impl Document {
    /// A map with nothing withdrawn or drained. If the topology was read from a signed file, agents
    /// get that file unchanged.
    pub fn new(topology: &Topology, signed: Option<&SignedFile>) -> Self {
        let numbering = serde_json::to_vec(topology.numbering()).expect("numbers are plain data");
        let unsigned = Self { name: "map.yaml".into(), numbering, ..Self::default() };
        match signed.cloned() {
            Some(SignedFile { name, bytes, serial, ed25519 }) => {
                Self { name, file: bytes, serial, ed25519: ed25519.into(), ..unsigned }
            }
            None => Self { file: topology.for_agents().to_yaml().into(), ..unsigned },
        }
    }

    pub fn seal(&self, tag: u8) -> SealedMap {
        SealedMap::new(self.encode_to_vec(), tag)
    }
}

pub struct OpenMap {
    pub sealed: SealedMap,
    /// The file's serial, if a trusted key has signed it.
    pub(super) serial: Option<u64>,
    /// Without the withdrawn links.
    pub topology: Topology,
    exit_sets: Vec<ExitSet>,
}

impl OpenMap {
    /// With a trusted key, nothing is parsed before the signature has been checked.
    pub fn new(sealed: SealedMap, trusted: Option<&TrustedKey>) -> Result<Self, Refusal> {
        let unreadable = |cause: &dyn std::error::Error| Refusal::Unreadable(cause.to_string());
        let document = Document::decode(&*sealed.bytes).map_err(|cause| unreadable(&cause))?;
        let Document { name, file, serial, ed25519, .. } = &document;
        match trusted {
            Some(_) if ed25519.is_empty() => return Err(Refusal::Unsigned),
            Some(key) if !key.has_signed(*serial, file, ed25519) => {
                return Err(Refusal::BadSignature);
            }
            _ => {}
        }
        let numbering =
            serde_json::from_slice(&document.numbering).map_err(|cause| unreadable(&cause))?;
        let whole = Topology::parse_numbered(name, file, &numbering)
            .map_err(|cause: LoadError| unreadable(&cause))?
            .for_agents();

        let links = whole.links().map(|(id, _)| id);
        let gone = links.filter(|id| document.withdrawn_links.contains(&(id.index() as u32)));
        let mut topology = whole.without(&gone.collect::<Vec<_>>());
        let drained =
            document.drained_exits.iter().filter_map(|&at| whole.hosts().get(at as usize));
        let drained: Vec<_> = drained.map(|host| &host.name).collect();
        topology.drain_exits(|host: &Host| drained.contains(&&host.name));
        let serial = trusted.map(|_| *serial);
        Ok(Self { sealed, serial, topology, exit_sets: document.exit_sets })
    }

    pub fn switch_numbered(&self, number: u16) -> Option<SwitchId> {
        let mut switches = self.topology.switches().map(|(id, _)| id);
        switches.find(|&id| self.topology.numbering().switch(id) == number)
    }

    /// The topology in which to route to a destination: the map's own, extended by the set of exits
    /// that has this destination number, if there is one.
    pub fn towards(&self, destination: u16) -> Cow<'_, Topology> {
        let with_set = |set: &ExitSet| {
            let ranks = [(&set.via, false), (&set.backup, true)];
            let exits = ranks.into_iter().flat_map(|(hosts, is_backup)| {
                hosts.iter().map(move |&host| (host as usize, is_backup))
            });
            let exits: Vec<_> = exits.filter(|it| it.0 < self.topology.hosts().len()).collect();
            self.topology.with_exit_set(&exits, destination)
        };
        let set = self.exit_sets.iter().find(|set| set.destination == u32::from(destination));
        set.and_then(with_set).map_or(Cow::Borrowed(&self.topology), Cow::Owned)
    }
}
