//! What the schemes without a header have in common: a backup at the dead port, and then a
//! detour that switches recognise by the port that it comes in on.

use super::dead_ends::end_detours;
use crate::dataplane::DestinationTables;
use crate::dataplane::interface_routes::{BackupRoute, InterfaceRoute};
use crate::topology::Hop;
use crate::{SwitchId, Topology};

pub(crate) struct Detours<'a> {
    topology: &'a Topology,
    destination: SwitchId,
    backups: Vec<BackupRoute>,
    diversions: Vec<InterfaceRoute>,
    /// Whether a detour that crosses each link has its next step already.
    is_diverted: Vec<bool>,
}

impl<'a> Detours<'a> {
    pub(crate) fn new(topology: &'a Topology, destination: SwitchId) -> Self {
        Self {
            topology,
            destination,
            backups: Vec::with_capacity(2 * topology.switches().len()),
            diversions: Vec::new(),
            is_diverted: vec![false; topology.links().len()],
        }
    }

    /// Sends the traffic of `dead` along `path`, whose hops but the last run against the ordinary
    /// routes.
    pub(crate) fn add(&mut self, dead: Hop, path: &[Hop]) {
        let destination = self.destination;
        self.backups.push(BackupRoute { dead: dead.from, destination, port: path[0].from.port });
        self.divert(path);
    }

    /// Keeps a packet on `path`. From a hop shared with an earlier detour, it follows that one.
    #[inline]
    pub(crate) fn divert(&mut self, path: &[Hop]) {
        let destination = self.destination;
        for [arrival, departure] in path.array_windows() {
            if std::mem::replace(&mut self.is_diverted[arrival.link.index()], true) {
                return;
            }
            self.diversions.push(InterfaceRoute {
                ingress: arrival.to,
                destination,
                port: departure.from.port,
            });
        }
    }

    /// Makes each of several equal-cost next hops the backup of the one before it.
    pub(crate) fn add_each_other(&mut self, next: &[Hop]) {
        for (index, &dead) in next.iter().enumerate() {
            self.add(dead, &[next[(index + 1) % next.len()]]);
        }
    }

    pub(crate) fn finish(self, tables: &mut DestinationTables) {
        tables.backup_routes = self.backups.into();
        tables.interface_routes = self.diversions.into();
        end_detours(self.topology, self.destination, tables);
    }
}
