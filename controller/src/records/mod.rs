//! The coordinator's settings, maps and status as plain data, and their stored form.

mod config;
mod desired;
mod error;
mod file;
mod map;
mod network;
mod operation;
mod plan;
mod rollout;
mod routes;
mod signing;
mod status;
pub(crate) mod stored;

pub use self::config::{Config, EtcdUser};
pub(crate) use self::desired::{Desired, Difference};
pub(crate) use self::error::MapError;
pub use self::file::MapFile;
pub(crate) use self::file::Predecessors;
pub(crate) use self::map::{Compiled, Intent, Map, MapSpec};
pub(crate) use self::network::{Cable, CableEnd, Device, Network};
pub use self::operation::{Element, Operation};
pub(crate) use self::plan::{Phase, Plan};
pub(crate) use self::rollout::{Rollout, Waves};
pub(crate) use self::routes::{PrefixTable, Routes};
pub(crate) use self::signing::SignatureError;
pub use self::signing::{KeyError, PrivateKey, PublicKey, Signature};
pub use self::status::{Published, Status, SwitchStatus};
