//! The entries that get pushed, typed. There is one module for each file in `p4src/shared`, and
//! one row type for each of its tables.

pub(crate) mod ecycle;
mod entry;
pub(crate) mod fcp;
pub(crate) mod fir;
pub(crate) mod gateway;
pub(crate) mod ports;
pub(crate) mod routing;
mod table;

use std::collections::BTreeMap;

pub use entry::{Entry, Value};
pub(crate) use table::{Row, Table};

use crate::SwitchId;

/// The pipeline's tables, each after those that its entries rely on. Fill them in this order and
/// empty them in reverse, and no entry sends a packet to one that is missing.
pub const TABLE_ORDER: &[&str] = &[
    "neighbor",
    "port_role",
    "cycle_route",
    "fcp_route",
    "interface_route",
    "cycle_start",
    "fcp_backup",
    "backup_route",
    "route",
    "ipv4_prefix",
    "ipv6_prefix",
    "ipv4_gateway",
    "ipv6_gateway",
];

/// The entries of every switch of one topology.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tables {
    /// Every switch has the same prefixes, so they are kept once.
    pub(crate) prefixes: Table<routing::Prefix>,
    pub(crate) switches: Vec<SwitchTables>,
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct SwitchTables {
    pub(crate) neighbors: Table<ports::Neighbor>,
    pub(crate) roles: Table<ports::PortRole>,
    pub(crate) gateways: Table<gateway::Gateway>,
    pub(crate) routes: Table<routing::Route>,
    pub(crate) interface_routes: Table<fir::InterfaceRoute>,
    pub(crate) backup_routes: Table<fir::BackupRoute>,
    pub(crate) fcp_routes: Table<fcp::FcpRoute>,
    pub(crate) fcp_backups: Table<fcp::FcpBackup>,
    pub(crate) cycle_routes: Table<ecycle::CycleRoute>,
    pub(crate) cycle_starts: Table<ecycle::CycleStart>,
}

impl Tables {
    /// One switch's entries, under the names that the pipeline gives them.
    pub fn entries(&self, switch: SwitchId) -> impl Iterator<Item = Entry> {
        let tables = self.of(switch);
        (tables.neighbors.entries())
            .chain(tables.roles.entries())
            .chain(tables.cycle_routes.entries())
            .chain(tables.fcp_routes.entries())
            .chain(tables.interface_routes.entries())
            .chain(tables.cycle_starts.entries())
            .chain(tables.fcp_backups.entries())
            .chain(tables.backup_routes.entries())
            .chain(tables.routes.entries())
            .chain(self.prefixes.entries())
            .chain(tables.gateways.entries())
    }

    /// How many entries one switch has in each table that is not empty.
    pub fn counts(&self, switch: SwitchId) -> BTreeMap<&'static str, usize> {
        let mut counts = BTreeMap::new();
        self.entries(switch).for_each(|entry| *counts.entry(entry.table).or_default() += 1);
        counts
    }

    pub(crate) fn of(&self, switch: SwitchId) -> &SwitchTables {
        &self.switches[switch.index()]
    }

    pub(crate) fn of_mut(&mut self, switch: SwitchId) -> &mut SwitchTables {
        &mut self.switches[switch.index()]
    }
}
