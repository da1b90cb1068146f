//! A P4Runtime client for any P4 program with exact and longest-prefix tables.
//!
//! A [`Schema`] turns names into ids and back, a [`Client`] reads from a switch, and a
//! [`Session`] is a client that has won arbitration and may write.

mod bytes;
mod client;
mod entry;
mod error;
mod schema;
mod session;
mod width;

pub use client::{Client, Tls, channel};
pub use entry::{EntryKey, Match, normalize};
pub use error::{Error, Refusal};
pub use schema::{Schema, SchemaError};
pub use session::Session;

/// The protocol's messages. They gain fields as they are needed, so build them with
/// `..Default::default()`.
#[allow(missing_docs, unreachable_pub, clippy::all)]
pub mod proto {
    include!(concat!(env!("OUT_DIR"), "/proto.rs"));

    pub use p4::config::v1 as config;
    pub use p4::v1::*;
}

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
