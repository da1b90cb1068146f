//! The maps that agents hold, and how they travel (the FCP paper's sections 4.1 and 4.2).
//!
//! A map is known by a hash of its bytes. The controller tells each pipeline the ids of the maps in
//! its banks, and the agent fetches those that it lacks from whoever has them. So a neighbour can
//! pass a map on, but cannot make one up or bring an old one back.
//!
//! The controller shares this module with the agent. It is not part of the promised interface.

mod document;
mod messages;
#[cfg(target_os = "linux")]
pub(crate) mod shelf;
mod signature;
mod transfer;

use std::fmt;
use std::sync::Arc;

use sha2::{Digest, Sha256};

pub use self::document::{Document, ExitSet, OpenMap, Refusal};
pub use self::messages::{Holding, MapMessage, Piece, Request};
pub use self::signature::{SignedFile, TrustedKey, signed_message};
pub use self::transfer::{Fetch, Lender};

/// 120 bits of a map's SHA-256, and then its tag. The default stands for no map.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash)]
pub struct MapId(pub(crate) u128);

impl MapId {
    pub const NONE: Self = Self(0);

    /// The map's 8-bit version number, as packet headers carry it.
    pub fn tag(self) -> u8 {
        self.0 as u8
    }

    pub fn bank(self) -> usize {
        usize::from(self.tag() % 2)
    }

    fn bytes(self) -> Vec<u8> {
        self.0.to_be_bytes().into()
    }

    fn read(bytes: &[u8]) -> Self {
        bytes.try_into().map_or(Self::NONE, |bytes| Self(u128::from_be_bytes(bytes)))
    }
}

impl fmt::Display for MapId {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{:032x}", self.0)
    }
}

/// An encoded [`Document`].
#[derive(Clone, Debug)]
pub struct SealedMap {
    id: MapId,
    bytes: Arc<[u8]>,
}

impl SealedMap {
    fn new(bytes: Vec<u8>, tag: u8) -> Self {
        let hash = Sha256::new().chain_update([tag]).chain_update(&bytes).finalize();
        Self { id: MapId::read(&[&hash[..15], &[tag]].concat()), bytes: bytes.into() }
    }

    /// The bytes as a map, if their hash matches `id`.
    fn checked(bytes: Vec<u8>, id: MapId) -> Option<Self> {
        Some(Self::new(bytes, id.tag())).filter(|map| map.id == id)
    }

    pub fn id(&self) -> MapId {
        self.id
    }
}
