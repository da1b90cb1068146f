//! What the tests stand on.

pub(crate) mod all_pairs;
pub(crate) mod bird;
pub(crate) mod coordinator;
pub(crate) mod fabric;
pub(crate) mod follow;
pub(crate) mod frames;
pub(crate) mod frr;
pub(crate) mod lab;
pub(crate) mod machine;
pub(crate) mod meddler;
pub(crate) mod own_rules;
pub(crate) mod peer;
pub(crate) mod rig;
pub(crate) mod stress;
pub(crate) mod switches;
pub(crate) mod tap;
pub(crate) mod turns;
pub(crate) mod upstreams;
#[path = "../../softswitch/src/vlan.rs"]
mod vlan;
