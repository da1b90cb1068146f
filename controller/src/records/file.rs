//! A topology file as it is published.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tablegen::{Scheme, Topology};

use super::{MapError, Network, PublicKey, Signature};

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
