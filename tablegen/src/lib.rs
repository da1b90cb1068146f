//! From a topology to fast-reroute tables, and from the tables to a proof of what they survive.
//!
//! Everything here is pure: the same input gives the same result, on any number of threads.
//!
//! ```
//! use p4reroute_tablegen::{Scheme, Topology, compile, verify};
//!
//! let topology = Topology::parse("triangle.yaml", b"links: [[a, b], [b, c], [c, a]]")?;
//! let tables = compile(&topology, Scheme::Fir);
//! let report = verify(&topology, &tables);
//! assert_eq!((report.cases, report.delivered), (18, 18));
//! # Ok::<(), p4reroute_tablegen::LoadError>(())
//! ```

mod damping;
pub mod dataplane;
mod exit_set;
mod formats;
mod grouped;
mod ids;
mod load;
mod paths;
mod schemes;
mod simulate;
mod tables;
#[cfg(test)]
mod testing;
mod topology;
mod upgrades;
mod verify;

#[doc(hidden)]
pub use damping::FlapPenalty;
pub use dataplane::header::Header;
#[doc(hidden)]
pub use dataplane::slow_path::LocalDetour;
pub use dataplane::{Entry, MapUse, Stamping, TABLE_ORDER, Value};
#[doc(hidden)]
pub use exit_set::ExitSetTables;
pub use formats::ExportFormat;
#[doc(hidden)]
pub use formats::{DemandsFile, Matrix, RulesFile, parse_promise};
pub use ids::{Cost, LinkId, Mac, Port, SwitchId};
pub use load::{
    Contribution, FailureLoad, LoadReport, Utilisations, load, load_under, peak_utilisation,
};
pub use schemes::{
    Detour, Miss, Scheme, UnknownScheme, compile, optimal_utilisation, recompile, unprotectable,
};
#[doc(hidden)]
pub use schemes::{LocalMiss, TablesBuilder, estimated_entries};
#[doc(hidden)]
pub use simulate::simulate_tables;
pub use simulate::{Losses, Outage, Simulation, Timers, TooManyOutages, simulate};
pub use tables::{OverlongRepair, Tables};
#[doc(hidden)]
pub use topology::{Bgp, BgpPeer, bits_per_second};
pub use topology::{
    Emulation, End, Host, HostAddress, LegacyError, Link, LoadError, LoadErrorKind, Mistake,
    NotFound, Numbering, Position, Switch, Tofino, TofinoServer, Topology, TopologyBuilder, Trunk,
    Unalignable,
};
pub use upgrades::upgrade_order;
#[doc(hidden)]
pub use verify::{Case, Sample, Towards, each_case, unkept_promise, verify_sample};
pub use verify::{
    Culprit, Example, Failures, Outcome, Probe, Report, Scenarios, Scope, Step, Stretch,
    TooManyCases, Trace, Transition, trace, trace_probe, verify, verify_by_destination,
    verify_scope,
};
