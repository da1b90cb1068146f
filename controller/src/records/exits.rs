//! The exits of a live route, which is one that BGP or `route add` has brought.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use ipnet::IpNet;
use serde::{Deserialize, Serialize};

/// The hosts that a prefix leaves by, by name.
#[derive(Clone, Debug, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Exits {
    /// Traffic takes the nearest of these.
    pub via: Vec<String>,
    /// It takes one of these only while none of the others can be reached.
    pub backup: Vec<String>,
}

/// The routes of `route add`.
pub(crate) type AddedRoutes = BTreeMap<IpNet, Arc<Exits>>;

/// The prefixes whose exits BGP has changed.
pub(crate) struct Learned {
    /// Each prefix comes once, with `None` if it has no usable route left.
    pub(crate) routes: Vec<(IpNet, Option<Arc<Exits>>)>,
    /// Whether every peer has sent its whole table or `restart_time` has passed, and the engine has
    /// now been given all those routes.
    pub(crate) is_complete: bool,
}

impl Exits {
    /// Sorts the names, and keeps each once. A host in both lists is no backup.
    pub fn new(mut via: Vec<String>, mut backup: Vec<String>) -> Self {
        backup.retain(|host| !via.contains(host));
        for hosts in [&mut via, &mut backup] {
            hosts.sort_unstable();
            hosts.dedup();
        }
        Self { via, backup }
    }

    /// Each host with whether it is a backup, the backups last.
    pub(crate) fn ranked(&self) -> impl Iterator<Item = (&String, bool)> {
        let via = self.via.iter().map(|host| (host, false));
        via.chain(self.backup.iter().map(|host| (host, true)))
    }

    pub(crate) fn hosts(&self) -> impl Iterator<Item = &String> {
        self.via.iter().chain(&self.backup)
    }

    /// Whether there are several exits. The set then needs a destination of its own in the switches.
    pub(crate) fn is_set(&self) -> bool {
        self.via.len() + self.backup.len() > 1
    }
}

impl fmt::Display for Exits {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.via.join(", "))?;
        match self.backup.is_empty() {
            true => Ok(()),
            false => write!(f, "; backup {}", self.backup.join(", ")),
        }
    }
}
