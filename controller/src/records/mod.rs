//! The coordinator's settings, maps and status as plain data, and their stored form.

mod bank;
mod config;
mod desired;
mod error;
mod exit_sets;
mod exits;
mod file;
mod link_status;
mod map;
mod network;
mod operation;
mod plan;
mod prefix_table;
mod route_report;
mod routes;
mod signing;
mod status;
pub(crate) mod stored;

pub(crate) use self::bank::Bank;
pub use self::config::{Config, EtcdUser};
pub(crate) use self::desired::{Desired, Difference};
pub(crate) use self::error::MapError;
pub(crate) use self::exit_sets::{ExitSet, FIRST_SET, MAX_SETS, NumberedSets};
pub use self::exits::Exits;
pub(crate) use self::exits::{AddedRoutes, Learned};
pub use self::file::MapFile;
pub(crate) use self::file::Predecessors;
pub use self::link_status::{BfdNeighbor, DirectionStatus, LinkStatus, MiscabledPort};
pub(crate) use self::map::{Compiled, Intent, Map, MapSpec};
pub(crate) use self::network::{Cable, CableEnd, Device, Network};
pub use self::operation::{Element, Operation};
pub(crate) use self::plan::{Phase, Plan};
pub(crate) use self::prefix_table::PrefixTable;
pub use self::route_report::{BgpPath, Lookup, PeerStatus, Route, RouteSource, RouteState};
pub(crate) use self::routes::{
    FileRoutes, after, family, inside, is_routable, subnets, with_supernets,
};
pub(crate) use self::signing::SignatureError;
pub use self::signing::{KeyError, PrivateKey, PublicKey, Signature};
pub use self::status::{Published, Status, SwitchStatus};
