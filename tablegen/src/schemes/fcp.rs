//! Failure-Carrying Packets (Lakshminarayanan and others, sections 2.1 and 3.1).
//!
//! A packet lists the failed links that it has met, and every switch sends it along the shortest
//! path of the map without them. In the paper a router computes that path when the packet comes.
//! A switch cannot, so the paths are computed here, for just the lists that a packet can collect,
//! and stored only where they leave the ordinary route.

use super::for_each_destination;
use crate::paths::{DetourSearch, Tree};
use crate::tables::fcp::{FailureList, FcpBackup, FcpRoute};
use crate::{SwitchId, Tables, Topology};

pub(super) fn protect(topology: &Topology, tables: &mut Tables) {
    let plan = |tree: &Tree| plan(topology, tree);
    for_each_destination(topology, tables, plan, |tables, plan| {
        for (switch, row) in plan.backups {
            tables.of_mut(switch).fcp_backups.insert(row);
        }
        for (switch, row) in plan.routes {
            tables.of_mut(switch).fcp_routes.insert(row);
        }
    });
}

#[derive(Default)]
struct Plan {
    backups: Vec<(SwitchId, FcpBackup)>,
    routes: Vec<(SwitchId, FcpRoute)>,
}

fn plan(topology: &Topology, tree: &Tree) -> Plan {
    let destination = tree.root;
    let mut search = DetourSearch::new(topology, tree);
    let mut plan = Plan::default();
    for failed in tree.hops() {
        let Some(detour) = search.find(failed.from.switch, &[failed.link]) else { continue };
        let Some((first, rest)) = detour.split_first() else { continue };

        let failures = FailureList::default();
        let extended = failures.and(failed.link);
        let (dead_port, port) = (failed.from.port, first.from.port);
        let backup = FcpBackup { destination, failures, dead_port, extended, port };
        plan.backups.push((failed.from.switch, backup));

        for hop in rest.iter().filter(|&&hop| tree.up(hop.from.switch) != Some(hop)) {
            let row = FcpRoute { destination, failures: extended, port: hop.from.port };
            plan.routes.push((hop.from.switch, row));
        }
    }
    plan
}
