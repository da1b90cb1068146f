//! One switch: its pipeline, the binding of entries to its P4Info, the order of the writes, and
//! what differs on a Tofino. The workspace's `tests/layers.rs` holds the modules to an order.

pub(crate) mod access;
pub(crate) mod agent_maps;
pub(crate) mod bind;
pub(crate) mod election;
pub(crate) mod error;
pub(crate) mod fit;
pub(crate) mod order;
pub(crate) mod pipeline;
pub(crate) mod pipelines;
pub(crate) mod prefixes;
pub(crate) mod program;
pub(crate) mod push;
pub(crate) mod requests;
pub(crate) mod tofino;
mod turns;
