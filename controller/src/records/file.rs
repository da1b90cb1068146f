//! A topology file as it is published.

use std::sync::Arc;

use agent::maps::SignedFile;
use serde::{Deserialize, Serialize};
use tablegen::{Scheme, Topology};

use super::{MapError, Network, PublicKey, Signature};

/// A topology file on its way to a coordinator.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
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
    /// Whether to accept it although it contradicts the cabling that the agents detect, or the move
    /// would do harm, such as cutting an in-band session.
    #[serde(default)]
    pub is_forced: bool,
}

impl MapFile {
    /// A file with no signature, under its own scheme.
    pub fn new(name: String, bytes: Vec<u8>) -> Self {
        Self { name, bytes, scheme: None, signature: None, is_forced: false }
    }

    /// The file as agents can check it, if it is signed and nothing overrides it.
    #[doc(hidden)]
    pub fn signed(&self) -> Option<SignedFile> {
        let signature = self.signature.as_ref().filter(|_| self.scheme.is_none())?;
        Some(signature.on(self.name.clone(), self.bytes.clone()))
    }

    /// If a key is trusted, checks the signature and returns its serial.
    pub(crate) fn serial(&self, trusted: Option<&PublicKey>) -> Result<Option<u64>, MapError> {
        if trusted.is_some() && self.scheme.is_some() {
            return Err(MapError::UnsignedScheme);
        }
        Ok(trusted.map(|key| key.verify(&self.bytes, self.signature.as_ref())).transpose()?)
    }

    /// Parses the file. Whatever it has in common with its predecessors keeps its number.
    pub(crate) fn read(&self, predecessors: &Predecessors) -> Result<Arc<Network>, MapError> {
        let earlier: Vec<_> = predecessors.networks.iter().map(|it| &it.topology).collect();
        let mut topology = Topology::parse_after(
            &self.name,
            &self.bytes,
            &earlier,
            predecessors.last_destination,
        )?;
        if let Some(scheme) = &self.scheme {
            topology.set_scheme(Scheme::named(scheme)?);
        }
        let is_signed = self.signature.is_some() && self.scheme.is_none();
        Ok(Network::with_source(topology, is_signed.then(|| self.clone())))
    }
}

/// The earlier topologies, from which a new one inherits the numbers of its switches, links and
/// destinations. The first map has none.
#[derive(Default)]
pub(crate) struct Predecessors {
    /// Where two disagree, the first wins.
    pub(super) networks: Vec<Arc<Network>>,
    pub(super) last_destination: u16,
}
