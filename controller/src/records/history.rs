//! What has happened to a network.

use serde::{Deserialize, Serialize};

/// A new map, a failure, or a new leader.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct HistoryEntry {
    /// `map`, `link`, `exit`, `host`, `switch`, `agent` or `leader`.
    pub kind: String,
    /// What has failed: a link's two ends, or one name. For a map, the ends and names in its cause.
    pub names: Vec<String>,
    /// A map's version.
    pub version: Option<u64>,
    /// Why there is a new map, or how the thing has failed.
    pub cause: String,
    /// When it began, in seconds since 1970.
    pub start: f64,
    /// How long the failure or the move took. `None` while it lasts.
    pub seconds: Option<f64>,
    /// The repairs that all switches together have made meanwhile.
    pub repaired: u64,
    /// The packets that they have dropped meanwhile, through the network's fault, such as for lack of
    /// a route or a repair.
    pub dropped: u64,
}

#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub(crate) struct History {
    /// In the order in which they ended, and then those that have not.
    pub(crate) entries: Vec<HistoryEntry>,
}
