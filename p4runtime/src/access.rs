//! How switches are reached.

use std::time::Duration;

use crate::Tls;

/// How to connect to every switch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Access {
    /// How long a switch has to answer before it counts as unreachable.
    pub deadline: Duration,
    /// Without this, connections are in plain text.
    pub tls: Option<Tls>,
    /// The election id to bid. Without one, it is the lowest that wins.
    pub election_id: Option<u128>,
}

impl From<Duration> for Access {
    fn from(deadline: Duration) -> Self {
        Self { deadline, tls: None, election_id: None }
    }
}
