//! Writing to a model switch.

use super::{Bank, Switch, Unreadable};
use crate::dataplane::ports::{Neighbor, PortRole};
use crate::dataplane::router::{self, EgressLink, LegacyIngress};
use crate::dataplane::routing::Route;
use crate::dataplane::{
    BANK, DEFAULT_MAP, Entry, MapUse, PREFIX_TABLES, PrefixRoute, STAMPED_MAP, Writable,
    edge_ports, gateway, watching,
};

impl Switch {
    /// Adds an entry, or replaces the one with its key. An entry of a table that forwarding does
    /// not read, such as a gateway's, is accepted and ignored.
    pub fn insert(&mut self, entry: &Entry) -> Result<(), Unreadable> {
        self.try_insert(entry).ok_or_else(|| Unreadable(entry.clone()))
    }

    fn try_insert(&mut self, entry: &Entry) -> Option<()> {
        match entry.table {
            STAMPED_MAP => {
                // The entry must map a version to itself. A packet that keeps its header cannot
                // change maps, since the header names the map.
                let version = entry.match_field("version")?;
                let map = MapUse::read(entry).filter(|map| map.version == version)?;
                self.stamped_maps.insert(version, map);
            }
            DEFAULT_MAP => {
                self.default_maps.insert(entry.match_field("role")?, MapUse::read(entry)?);
            }
            Route::TABLE => {
                let salt = if entry.action == "spread" { entry.param("salt")? } else { 0 };
                let destinations = &mut self.bank(entry)?.destinations;
                let destination =
                    destinations.entry(entry.match_field("destination")?).or_default();
                destination.rows.routes.insert_entry(entry)?;
                destination.salt = salt;
            }
            table if PREFIX_TABLES.contains(&table) => {
                let (prefix, route) = PrefixRoute::read(entry)?;
                self.prefixes.insert(prefix, route);
            }
            _ => self.change_rows(entry, &|table| table.insert_entry(entry))?,
        }
        Some(())
    }

    /// Removes the entry that has this one's key, if there is any.
    pub fn remove(&mut self, entry: &Entry) {
        match entry.table {
            STAMPED_MAP => {
                let version = entry.match_field("version");
                self.stamped_maps.retain(|&key, _| Some(key) != version);
            }
            DEFAULT_MAP => {
                let role = entry.match_field("role");
                self.default_maps.retain(|&key, _| Some(key) != role);
            }
            table if PREFIX_TABLES.contains(&table) => {
                if let Some(prefix) = entry.match_field("address") {
                    self.prefixes.remove(prefix);
                }
            }
            _ => {
                self.change_rows(entry, &|table| {
                    table.remove_entry(entry);
                    Some(())
                });
            }
        }
    }

    /// Applies `change` to the rows of an entry's table. `None` if there is no such table.
    fn change_rows(
        &mut self,
        entry: &Entry,
        change: &dyn Fn(&mut dyn Writable) -> Option<()>,
    ) -> Option<()> {
        if let Some(bank) = self.bank(entry) {
            if let Some(table) = bank.ports.named(entry.table) {
                return change(table);
            }
            let destination = bank.destinations.entry(entry.match_field("destination")?);
            return change(destination.or_default().rows.named(entry.table)?);
        }
        // The mechanisms look for the router's tables beside a map's, so each bank has a copy.
        let mut routers = self.banks.iter_mut().map(|bank| &mut bank.ports.router);
        match entry.table {
            PortRole::TABLE => change(&mut self.roles),
            Neighbor::TABLE => change(&mut self.neighbors),
            EgressLink::TABLE => routers.try_for_each(|it| change(&mut it.egress_links)),
            LegacyIngress::TABLE => routers.try_for_each(|it| change(&mut it.legacy_ingresses)),
            table => {
                let ignored = [
                    &router::MECHANISM,
                    &gateway::MECHANISM,
                    &edge_ports::MECHANISM,
                    &watching::MECHANISM,
                ];
                let mut ignored = ignored.iter().flat_map(|mechanism| mechanism.tables);
                ignored.any(|spec| spec.name == table).then_some(())
            }
        }
    }

    fn bank(&mut self, entry: &Entry) -> Option<&mut Bank> {
        self.banks.get_mut(usize::from(entry.match_field::<u8>(BANK)?))
    }
}
