//! What our frames look like on the wire, for `decode` and for Wireshark.

pub(crate) mod dissector;
pub(crate) mod file;
pub(crate) mod frame;
mod layout;
pub(crate) mod names;
