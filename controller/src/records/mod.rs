//! The coordinator's settings, maps and status as plain data, and their stored form.

mod bank;
mod cause;
mod changes;
mod config;
mod desired;
mod error;
mod exit_sets;
mod exits;
mod file;
mod history;
mod link_status;
mod map;
mod network;
mod operation;
mod plan;
mod prefix_table;
mod preview;
mod rollback;
mod route_report;
mod routes;
mod signing;
mod status;
pub(crate) mod stored;

pub(crate) use self::bank::Bank;
pub use self::changes::FileChange;
pub use self::config::{Config, EtcdUser};
pub(crate) use self::desired::{Desired, Difference};
pub(crate) use self::error::MapError;
pub(crate) use self::exit_sets::{ExitSet, FIRST_SET, MAX_SETS, NumberedSets};
pub use self::exits::Exits;
pub(crate) use self::exits::{AddedRoutes, Learned};
pub use self::file::MapFile;
pub(crate) use self::file::Predecessors;
pub(crate) use self::history::History;
pub use self::history::HistoryEntry;
pub use self::link_status::{BfdNeighbor, DirectionStatus, LinkStatus, MiscabledPort};
pub(crate) use self::map::{Compiled, Intent, Map, MapSpec};
pub(crate) use self::network::{Cable, CableEnd, Device, Network};
pub use self::operation::{Element, Operation};
pub(crate) use self::plan::{Phase, Plan};
pub(crate) use self::prefix_table::PrefixTable;
pub(crate) use self::preview::Method;
pub use self::preview::Preview;
pub use self::rollback::{Earlier, PublishOptions};
pub(crate) use self::rollback::{EarlierFile, NoEarlierFile, Unconfirmed};
pub use self::route_report::{BgpPath, Lookup, PeerStatus, Route, RouteSource, RouteState};
pub(crate) use self::routes::{
    FileRoutes, after, family, inside, is_routable, subnets, with_supernets,
};
pub(crate) use self::signing::SignatureError;
pub use self::signing::{KeyError, PrivateKey, PublicKey, Signature};
pub use self::status::{Published, Status, SwitchStatus};
