//! Other tools' files, which docs/import.md describes.
//!
//! Each format is one module that ends in a draft. Those that hold a bare graph get there through
//! `graph`, and those that describe an emulated network through `wiring`.

pub(super) mod containerlab;
pub(super) mod dot;
pub(super) mod edge;
pub(super) mod edge_list;
pub(super) mod frr;
pub(super) mod gml;
pub(super) mod graph;
mod graphml;
mod host_commands;
pub(super) mod kathara;
mod natural;
pub(super) mod netlab;
pub(super) mod node_link;
pub(super) mod p4app;
pub(super) mod p4utils;
pub(super) mod repetita;
pub(super) mod rocketfuel;
pub(super) mod rows;
mod segment;
pub(super) mod sndlib;
pub(super) mod table;
#[cfg(test)]
mod tests;
pub(super) mod tutorials;
mod weight;
mod wiring;
pub(super) mod xml;
mod yed;
