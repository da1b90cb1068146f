//! How switches are reached.

use std::time::{Duration, UNIX_EPOCH};

use p4runtime::{Client, Tls};

/// How to connect to every switch.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Access {
    /// How long a switch has to answer before it counts as unreachable.
    pub deadline: Duration,
    /// Without this, connections are in plain text.
    pub tls: Option<Tls>,
}

impl From<Duration> for Access {
    fn from(deadline: Duration) -> Self {
        Self { deadline, tls: None }
    }
}

impl Access {
    pub(crate) async fn connect(
        &self,
        address: &str,
        device_id: u64,
    ) -> Result<Client, p4runtime::Error> {
        Client::connect_with(address, device_id, self.deadline, self.tls.as_ref()).await
    }
}

/// The time in microseconds. As the high half of an election id, it outbids every earlier
/// controller, including one whose stream the switch still holds.
pub(crate) fn clock() -> u64 {
    UNIX_EPOCH.elapsed().map_or(1, |elapsed| elapsed.as_micros() as u64)
}

pub(crate) fn election_id(epoch: u64) -> u128 {
    u128::from(epoch) << 64 | u128::from(clock())
}
