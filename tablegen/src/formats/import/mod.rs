//! Other tools' files, which docs/import.md describes.
//!
//! Each format is one module that ends in a draft. Those that hold a bare graph get there through
//! `graph`, and those that describe an emulated network through `wiring`.

pub(super) mod containerlab;
pub(super) mod gml;
mod graph;
pub(super) mod graphml;
mod natural;
pub(super) mod p4utils;
pub(super) mod repetita;
pub(super) mod rocketfuel;
mod rows;
#[cfg(test)]
mod tests;
pub(super) mod tutorials;
mod weight;
mod wiring;
