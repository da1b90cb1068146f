//! The coordinator's settings, maps and status as plain data, and their stored form.

mod config;
pub(crate) mod map;
mod operation;
pub(crate) mod plan;
pub(crate) mod signing;
mod status;
pub(crate) mod stored;

pub use self::config::{Config, EtcdUser};
pub use self::map::MapFile;
pub use self::operation::{Element, Operation};
pub use self::signing::{KeyError, PrivateKey, PublicKey, Signature};
pub use self::status::{Published, Status, SwitchStatus};
