//! Connects to a switch.

use p4runtime::{Access, Client};

use crate::programming::error::Cause;

/// How many switches' whole tables are read, and so are in memory, at once.
pub(crate) const CONCURRENT_READS: usize = 32;

pub(crate) async fn connect(
    access: &Access,
    address: &str,
    device_id: u64,
) -> Result<Client, Cause> {
    let client = Client::connect_with(address, device_id, access.deadline, access.tls.as_ref());
    client.await.map_err(|cause| Cause::Unreachable { device_id, cause })
}
