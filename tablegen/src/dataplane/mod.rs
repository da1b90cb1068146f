//! The entries that get pushed, typed. There is one module for each file in `p4src/shared`, and
//! one row type for each of its tables.

pub(crate) mod costs;
pub(crate) mod cycles;
mod entry;
pub(crate) mod exits;
pub(crate) mod failure_lists;
pub(crate) mod gateway;
pub(crate) mod index;
pub(crate) mod interface_routes;
pub(crate) mod ports;
pub(crate) mod routing;
pub(crate) mod source_routes;
mod table;
pub(crate) mod tunnels;
mod versions;

use std::collections::BTreeMap;
use std::sync::Arc;

use ipnet::IpNet;

pub use self::entry::{Entry, Value};
use self::table::AnyTable;
pub(crate) use self::table::{Row, Table};
pub use self::versions::{MapUse, Stamping};
use crate::{End, Scheme, SwitchId};

/// The pipeline's tables, each after those that its entries rely on. Fill them in this order and
/// empty them in reverse, and no entry sends a packet to one that is missing.
pub const TABLE_ORDER: &[&str] = &[
    "neighbor",
    "port_role",
    "exit_port",
    "repair_path",
    "path_cost",
    "cost_backup",
    "next_segment",
    "source_route",
    "cycle_route",
    "fcp_route",
    "interface_route",
    "cycle_start",
    "cycle_exception",
    "cycle_tunnel",
    "fcp_miss",
    "fcp_backup",
    "forbidden_route",
    "backup_route",
    "route_member",
    "route",
    "ipv4_prefix",
    "ipv6_prefix",
    "stamped_map",
    "default_map",
    "ipv4_gateway",
    "ipv6_gateway",
];

/// The entries of every switch of one topology.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tables {
    pub(crate) scheme: Scheme,
    pub(crate) depth: Option<usize>,
    pub(crate) switches: usize,
    /// Every switch has the same prefixes, so they are kept once.
    pub(crate) prefixes: BTreeMap<IpNet, End>,
    pub(crate) ports: PortTables,
    /// Destinations are compiled, verified and recompiled one by one, so their rows stay together.
    /// The switches come first, and then the sets of exits.
    pub(crate) destinations: Vec<Arc<DestinationTables>>,
}

/// The rows that hold for every destination.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct PortTables {
    pub(crate) neighbors: Table<ports::Neighbor>,
    pub(crate) roles: Table<ports::PortRole>,
    /// IPv4, then IPv6.
    pub(crate) gateways: [Table<gateway::Gateway>; 2],
    pub(crate) exits: Table<exits::ExitPort>,
    pub(crate) fcp_misses: Table<failure_lists::FcpMiss>,
    pub(crate) cycle_routes: Table<cycles::CycleRoute>,
    pub(crate) cycle_starts: Table<cycles::CycleStart>,
}

/// The rows for one destination.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct DestinationTables {
    pub(crate) routes: Table<routing::Route>,
    pub(crate) members: Table<routing::Member>,
    pub(crate) interface_routes: Table<interface_routes::InterfaceRoute>,
    pub(crate) backup_routes: Table<interface_routes::BackupRoute>,
    pub(crate) fcp_routes: Table<failure_lists::FcpRoute>,
    pub(crate) fcp_backups: Table<failure_lists::FcpBackup>,
    pub(crate) cycle_exceptions: Table<cycles::CycleException>,
    pub(crate) cycle_tunnels: Table<tunnels::CycleTunnel>,
    pub(crate) path_costs: Table<costs::PathCost>,
    pub(crate) repair_paths: Table<costs::RepairPath>,
    pub(crate) cost_backups: Table<costs::CostBackup>,
    pub(crate) source_routes: Table<source_routes::SourceRoute>,
    pub(crate) segments: Table<source_routes::Segment>,
    pub(crate) forbidden_routes: Table<source_routes::ForbiddenRoute>,
    pub(crate) workings: Workings,
}

/// What FIR's rows were made from, for recompiling to start with. No switch gets any of it.
#[derive(Clone, Debug, Default, Eq)]
pub(crate) struct Workings {
    /// Every ordinary next hop, each after those that follow it on the way.
    pub(crate) routes: Vec<End>,
    /// Each hop of each detour that has several, with its first switch, in the same order.
    pub(crate) detours: Vec<(SwitchId, End)>,
}

/// Tables are equal if their rows are, however they came about.
impl PartialEq for Workings {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Tables {
    /// The scheme that they were compiled for.
    pub fn scheme(&self) -> Scheme {
        self.scheme
    }

    /// Under FCP and SR-FCP, how many failures a packet can meet before it needs the controller.
    pub fn depth(&self) -> Option<usize> {
        self.depth
    }

    /// All that one switch needs when these tables are its only map, under the names that the
    /// pipeline gives them.
    pub fn entries(&self, switch: SwitchId) -> impl Iterator<Item = Entry> {
        let mut entries = self.port_entries(switch);
        entries.extend(self.map_entries(switch, MapUse::FIRST.version));
        entries.extend(Stamping::steady(MapUse::FIRST.version).entries());
        entries
            .sort_by_cached_key(|entry| TABLE_ORDER.iter().position(|&table| table == entry.table));
        entries.into_iter()
    }

    /// The entries that describe a switch's ports, which all maps share.
    pub fn port_entries(&self, switch: SwitchId) -> Vec<Entry> {
        let mut entries = Vec::new();
        self.unbanked().for_each(|table| table.add_entries(switch, &mut entries));
        entries
    }

    /// The entries that a switch has for this map, in the bank of `version`.
    pub fn map_entries(&self, switch: SwitchId, version: u8) -> impl Iterator<Item = Entry> {
        let mut entries = Vec::new();
        self.banked().for_each(|table| table.add_entries(switch, &mut entries));
        let prefixes =
            self.prefixes.iter().map(|(&prefix, &exit)| routing::prefix_entry(prefix, exit));
        entries.into_iter().chain(prefixes).map(move |entry| entry.in_bank_of(version))
    }

    /// For each switch, how many entries it has in each table that is not empty.
    pub fn counts(&self) -> Vec<BTreeMap<&'static str, usize>> {
        let mut columns = BTreeMap::new();
        for table in self.unbanked().chain(self.banked()) {
            if let Some(name) = table.name() {
                table.tally(columns.entry(name).or_insert_with(|| vec![0; self.switches]));
            }
        }
        let mut common = BTreeMap::new();
        self.prefixes
            .keys()
            .for_each(|&prefix| *common.entry(routing::prefix_table(prefix)).or_default() += 1);

        for entry in Stamping::steady(MapUse::FIRST.version).entries() {
            *common.entry(entry.table).or_default() += 1;
        }

        let of_switch = |switch: usize| {
            let own = columns.iter().map(|(&name, column)| (name, column[switch]));
            own.filter(|&(_, count)| count > 0).chain(common.clone()).collect()
        };
        (0..self.switches).map(of_switch).collect()
    }

    fn unbanked(&self) -> impl Iterator<Item = &dyn AnyTable> {
        let PortTables { neighbors, roles, gateways: [v4, v6], .. } = &self.ports;
        [neighbors as &dyn AnyTable, roles, v4, v6].into_iter()
    }

    fn banked(&self) -> impl Iterator<Item = &dyn AnyTable> {
        let PortTables { exits, fcp_misses, cycle_routes, cycle_starts, .. } = &self.ports;
        let shared: [&dyn AnyTable; _] = [exits, fcp_misses, cycle_routes, cycle_starts];
        shared.into_iter().chain(self.destinations.iter().flat_map(
            |tables| -> [&dyn AnyTable; 14] {
                [
                    &tables.routes,
                    &tables.members,
                    &tables.interface_routes,
                    &tables.backup_routes,
                    &tables.fcp_routes,
                    &tables.fcp_backups,
                    &tables.cycle_exceptions,
                    &tables.cycle_tunnels,
                    &tables.path_costs,
                    &tables.repair_paths,
                    &tables.cost_backups,
                    &tables.source_routes,
                    &tables.segments,
                    &tables.forbidden_routes,
                ]
            },
        ))
    }
}
