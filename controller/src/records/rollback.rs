//! The files that were in force before, and the deadline of one that awaits its confirmation.

use std::sync::Arc;
use std::time::Duration;

use serde::{Deserialize, Serialize};

use super::{MapFile, Network, Plan, Signature};

/// The most earlier files that are kept, and the most bytes that they may have together. The newest
/// is always kept.
const EARLIER_FILES: usize = 10;
const EARLIER_BYTES: usize = 4 << 20;

/// What comes with a published file, besides what the file's own signature covers.
#[doc(hidden)]
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct PublishOptions {
    /// Unless the file is confirmed within this time, the network goes back to the one before.
    pub confirm_within: Option<Duration>,
    /// If the coordinator trusts a key: a fresh signature on the fallback file, with a serial above
    /// that of the file being published.
    pub fallback_signature: Option<Signature>,
    /// For a rollback, the version of the map whose file is being published again.
    pub rollback_to: Option<u64>,
}

/// Which file to go back to.
#[doc(hidden)]
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Earlier {
    /// The one before the file in force.
    Previous,
    /// That of the map with this version.
    Version(u64),
    /// The one that a file would fall back to, if it were published now and not confirmed.
    Fallback,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct EarlierFile {
    /// The first and the last map that were made of it. Failures and drains make maps too.
    versions: [u64; 2],
    #[serde(flatten)]
    text: Text,
}

/// A signed file is kept as it is, so that its owner can see that it is theirs.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
enum Text {
    Yaml(String),
    Signed(MapFile),
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub(crate) struct Unconfirmed {
    /// In milliseconds since 1970.
    pub(crate) deadline: u64,
    /// The revision of the first publish that the rollback would undo.
    pub(crate) revision: u64,
    /// The version of the last map that was made of `fallback`, the file to go back to.
    pub(crate) version: u64,
    pub(crate) fallback: MapFile,
}

impl EarlierFile {
    fn new(network: &Network, versions: [u64; 2]) -> Self {
        let text = network.signed.clone().map(Text::Signed);
        Self { versions, text: text.unwrap_or_else(|| Text::Yaml(network.yaml.clone())) }
    }

    fn bytes(&self) -> &[u8] {
        match &self.text {
            Text::Yaml(yaml) => yaml.as_bytes(),
            Text::Signed(file) => &file.bytes,
        }
    }

    /// The file and its last map's version. The signature is left off, since it would count as a
    /// replay.
    fn file(&self) -> (u64, MapFile) {
        let name = match &self.text {
            Text::Yaml(_) => format!("map {}", self.versions[1]),
            Text::Signed(file) => file.name.clone(),
        };
        (self.versions[1], MapFile::new(name, self.bytes().into()))
    }
}

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum NoEarlierFile {
    #[error("no other file has been in force yet")]
    None,
    #[error("map {0} was made of the file that is in force; `p4reroute history` lists the others")]
    InForce(u64),
    #[error("the file of map {0} is not kept; the coordinator has those of maps {1} to {2}")]
    NotKept(u64, u64, u64),
}

impl Plan {
    /// Keeps the file that `old` had in force, if this plan has another.
    pub(crate) fn remember_file_of(&mut self, old: &Self) {
        if self.current.network() == old.current.network() {
            return;
        }
        let last = old.current.version;
        let first = self.file_since.replace(self.current.version).unwrap_or(last);
        self.earlier.push(EarlierFile::new(old.current.network(), [first, last]).into());
        let bytes =
            |files: &[Arc<EarlierFile>]| files.iter().map(|it| it.bytes().len()).sum::<usize>();
        while self.earlier.len() > EARLIER_FILES
            || self.earlier.len() > 1 && bytes(&self.earlier) > EARLIER_BYTES
        {
            self.earlier.remove(0);
        }
    }

    /// A file to publish again, with the last map that was made of it.
    pub(crate) fn earlier_file(&self, which: Earlier) -> Result<(u64, MapFile), NoEarlierFile> {
        let version = match (which, &self.unconfirmed) {
            (Earlier::Fallback, Some(it)) => return Ok((it.version, it.fallback.clone())),
            (Earlier::Fallback, None) => {
                return Ok(
                    EarlierFile::new(&self.wanted.network, [self.latest().version; 2]).file()
                );
            }
            (Earlier::Previous, _) => None,
            (Earlier::Version(version), _) => Some(version),
        };
        let has_it = |file: &&Arc<EarlierFile>| {
            version.is_none_or(|it| (file.versions[0]..=file.versions[1]).contains(&it))
        };
        let in_force = self.file_since.unwrap_or(self.current.version)..=self.current.version;
        self.earlier.iter().rfind(has_it).map(|it| it.file()).ok_or_else(|| {
            match (version, self.earlier.first()) {
                (Some(version), _) if in_force.contains(&version) => {
                    NoEarlierFile::InForce(version)
                }
                (Some(version), Some(oldest)) => {
                    NoEarlierFile::NotKept(version, oldest.versions[0], self.current.version)
                }
                _ => NoEarlierFile::None,
            }
        })
    }

    /// Resets the wanted state to that of the map in force. A publish that this undoes needs no
    /// confirmation.
    pub(crate) fn reset_wanted(&mut self) {
        self.wanted = self.current.spec.intent.clone();
        self.unconfirmed.take_if(|it| it.revision > self.wanted.revision);
    }
}
