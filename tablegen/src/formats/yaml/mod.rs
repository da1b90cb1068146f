//! Our own file format, which docs/topology.md describes.
//!
//! A new key is declared in `keys`, read in `sections` and written in `write`.

mod bgp;
mod domains;
mod emulation;
mod keys;
mod pasted;
#[cfg(test)]
mod schema;
mod sections;
mod settings;
mod tree;
mod write;

pub(super) use sections::topology as read;
pub(super) use tree::parse;
