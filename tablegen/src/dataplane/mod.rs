//! The pipeline's mechanisms, and what a controller needs to know about their tables.
//!
//! Each mechanism is one module, which mirrors a file in `p4src`. It states its rows, their
//! write order, its header's size and its counter, and has functions for what a switch does with a
//! packet: `follow` keeps a packet on its detour, and `repair` starts one. `forwarding` composes
//! those as the P4 program composes its controls.

pub(crate) mod costs;
mod counters;
pub(crate) mod cycles;
pub(crate) mod edge_ports;
mod entry;
pub(crate) mod exits;
pub(crate) mod failure_lists;
mod field;
pub(crate) mod forwarding;
pub(crate) mod gateway;
pub(crate) mod header;
pub(crate) mod hop_lists;
mod index;
pub(crate) mod interface_routes;
pub(crate) mod last_repairs;
mod mechanism;
#[doc(hidden)]
pub mod model;
pub(crate) mod not_via;
mod packet;
pub(crate) mod policy;
pub(crate) mod ports;
pub(crate) mod prefixes;
mod reading;
pub(crate) mod respreads;
pub(crate) mod router;
pub(crate) mod routing;
pub(crate) mod second_repairs;
pub(crate) mod segments;
pub(crate) mod slow_path;
pub(crate) mod source_routes;
mod table;
mod table_sets;
mod tofino;
pub(crate) mod tunnels;
mod versions;
pub(crate) mod watching;

use derive::Row;

pub use self::counters::{DETOUR_USED, DROPPED, MISSES, REPAIRED, drop_reasons, repair_kinds};
use self::entry::Action;
pub use self::entry::{Entry, Value};
use self::field::{Field, wrapped_field};
pub(crate) use self::header::RepairHeader;
use self::index::Indexed;
pub(crate) use self::index::MapView;
pub(crate) use self::mechanism::Mechanism;
use self::mechanism::TableSpec;
pub use self::mechanism::{TABLE_ORDER, is_optional, may_be_absent};
pub use self::not_via::Avoided;
pub(crate) use self::packet::{DropReason, Forwarding, NO_REPAIR, NO_ROUTE, Observer};
pub use self::ports::PORT_ROLE;
pub use self::prefixes::{Exit, HAND_OVER, PREFIX_TABLES, PrefixRoute, prefix_in_banks};
pub(crate) use self::reading::Writable;
pub use self::segments::{MAX_SEGMENTS, Segment};
pub use self::slow_path::{
    CACHED_DETOURS, counts_detour_use, holds_cached_detours, slow_path_actions,
};
pub(crate) use self::table::{AnyTable, Row, Table};
use self::table_sets::table_set;
pub use self::tofino::TofinoProfile;
pub use self::versions::{
    BANK, DEFAULT_MAP, MAP_VERSION, MapUse, STAMP_BYTES, STAMPED_MAP, Stamping,
};

/// Every mechanism, in the order in which their tables are written.
pub(crate) const MECHANISMS: &[&Mechanism] = &[
    &router::MECHANISM,
    &edge_ports::MECHANISM,
    &watching::MECHANISM,
    &ports::MECHANISM,
    &exits::MECHANISM,
    &costs::MECHANISM,
    &source_routes::MECHANISM,
    &cycles::MECHANISM,
    &tunnels::MECHANISM,
    &failure_lists::MECHANISM,
    &policy::MECHANISM,
    &interface_routes::MECHANISM,
    &last_repairs::MECHANISM,
    &second_repairs::MECHANISM,
    &segments::MECHANISM,
    &not_via::MECHANISM,
    &hop_lists::MECHANISM,
    &respreads::MECHANISM,
    &routing::MECHANISM,
    &prefixes::MECHANISM,
    &versions::MECHANISM,
    &gateway::MECHANISM,
];

/// The mechanisms that every scheme uses, and every target has.
pub(crate) const BASIC: &[&Mechanism] = &[
    &ports::MECHANISM,
    &routing::MECHANISM,
    &prefixes::MECHANISM,
    &versions::MECHANISM,
    &gateway::MECHANISM,
];

table_set! {
    /// The rows for one destination.
    struct DestinationTables, index DestinationIndex {
        routes: routing::Route,
        members: routing::Member => Indexed,
        respreads: respreads::Respread,
        other_members: respreads::OtherMember,
        interface_routes: interface_routes::InterfaceRoute => Indexed,
        backup_routes: interface_routes::BackupRoute => Indexed,
        fcp_routes: failure_lists::FcpRoute => Indexed,
        fcp_backups: failure_lists::FcpBackup => Indexed,
        cycle_exceptions: cycles::CycleException => Indexed,
        cycle_tunnels: tunnels::CycleTunnel,
        path_costs: costs::PathCost,
        repair_paths: costs::RepairPath,
        cost_backups: costs::CostBackup,
        source_routes: source_routes::SourceRoute,
        segments: source_routes::Segment,
        forbidden_routes: policy::ForbiddenRoute,
        detour_ends: interface_routes::DetourEnd => Indexed,
        last_repairs: last_repairs::LastRepair => Indexed,
        segment_backups: segments::SegmentBackup => Indexed,
        doubtful_repairs: second_repairs::DoubtfulRepair,
        second_segment_backups: second_repairs::SecondSegmentBackup,
        second_cost_backups: second_repairs::SecondCostBackup,
        not_via_backups: not_via::NotViaBackup => Indexed,
        list_routes: hop_lists::ListRoute => Indexed,
        list_backups: hop_lists::ListBackup => Indexed,
    }
}

table_set! {
    /// The rows that hold for every destination. The tables after `and` have no banks.
    struct PortTables, index PortIndex {
        exits: exits::ExitPort,
        fcp_misses: failure_lists::FcpMiss,
        cycle_routes: cycles::CycleRoute => Indexed,
        cycle_starts: cycles::CycleStart => Indexed,
        own_segments: segments::OwnSegment => Indexed,
        not_via_routes: not_via::NotViaRoute => Indexed,
    }
    and {
        neighbors: Table<ports::Neighbor>,
        roles: Table<ports::PortRole>,
        /// IPv4, then IPv6.
        gateways: [Table<gateway::Gateway>; 2],
        router: router::RouterTables,
        edge: edge_ports::EdgeTables,
        watch: watching::WatchTables,
    }
}

impl PortTables {
    /// The tables that a switch's two maps share.
    pub(crate) fn unbanked(&self) -> impl Iterator<Item = &dyn AnyTable> {
        let [v4, v6] = &self.gateways;
        let shared = [&self.neighbors as &dyn AnyTable, &self.roles, v4, v6];
        shared.into_iter().chain(self.router.all()).chain(self.edge.all()).chain(self.watch.all())
    }
}
