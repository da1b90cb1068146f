//! Finds the program in what a client sends as the device config.

use std::borrow::Cow;

use prost::Message;

/// The wrapper that P4Runtime had before version 1.0. The controller of p4lang/tutorials still uses
/// it, and BMv2 still takes it.
#[derive(Message)]
struct P4DeviceConfig {
    #[prost(bytes, tag = "3")]
    device_data: Vec<u8>,
}

/// BMv2's JSON, whether it came bare or in the wrapper.
pub(super) fn unwrapped(config: &[u8]) -> Cow<'_, [u8]> {
    let is_bare = config.trim_ascii_start().starts_with(b"{");
    let wrapper = (!is_bare).then(|| P4DeviceConfig::decode(config).ok()).flatten();
    wrapper.map_or_else(|| config.into(), |wrapper| wrapper.device_data.into())
}
