//! How switches are reached.

use std::time::Duration;

use p4runtime::{Client, Tls};

use crate::push::Cause;

/// How many switches' whole tables are read, and so are in memory, at once.
pub(crate) const CONCURRENT_READS: usize = 32;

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

impl Access {
    pub(crate) async fn connect(&self, address: &str, device_id: u64) -> Result<Client, Cause> {
        let client = Client::connect_with(address, device_id, self.deadline, self.tls.as_ref());
        client.await.map_err(|cause| Cause::Unreachable { device_id, cause })
    }
}
