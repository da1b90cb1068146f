//! A P4Runtime client for any P4 program whose tables name their actions directly.
//!
//! A [`Schema`] turns names into ids and back, a [`Client`] reads from a switch, and a
//! [`Session`] is a client that has won arbitration and may write.
//!
//! ```no_run
//! use std::time::Duration;
//!
//! use p4reroute_p4runtime::proto::{Update, update};
//! use p4reroute_p4runtime::{Client, Match, Schema, Session};
//!
//! # async fn example() -> Result<(), Box<dyn std::error::Error>> {
//! let schema = Schema::from_text(&std::fs::read_to_string("basic.p4info.txtpb")?)?;
//! let client = Client::connect("127.0.0.1:9559", 1, Duration::from_secs(5)).await?;
//! let session = Session::open(&client, 1).await?;
//! session.set_pipeline(&schema, &std::fs::read("basic.json")?, 1).await?;
//!
//! let key = [("address", Match::Prefix(0x0a00_0100, 24))];
//! let entry = schema.entry("ipv4_lpm", &key, "forward", &[("port", 2)])?;
//! session.write(vec![Update::new(update::Type::Insert, entry)]).await?;
//! for entry in client.table_entries().await? {
//!     println!("{}", schema.describe(&entry));
//! }
//! # Ok(())
//! # }
//! ```

mod access;
mod arbitration;
mod bytes;
mod client;
mod configure;
mod entry;
mod error;
mod schema;
mod session;
mod width;

pub use access::Access;
pub use arbitration::Standing;
pub use client::{Client, Tls, channel};
pub use entry::{EntryKey, Match, normalize};
pub use error::{Error, Refusal};
pub use schema::{Schema, SchemaError};
pub use session::Session;

/// The protocol's messages. They gain fields as they are needed, so build them with
/// `..Default::default()`. A new member of a `oneof` is an optional field beside it, such as
/// `FieldMatch::ternary`: set only one.
#[allow(missing_docs, unreachable_pub, clippy::all)]
pub mod proto {
    include!(concat!(env!("OUT_DIR"), "/proto.rs"));

    pub use p4::config::v1 as config;
    pub use p4::v1::*;
}

const DESCRIPTORS: &[u8] = include_bytes!(concat!(env!("OUT_DIR"), "/descriptors.bin"));
