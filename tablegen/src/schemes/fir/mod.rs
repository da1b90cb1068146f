//! Failure Insensitive Routing (Nelakuditi, Lee, Yu and Zhang, sections 2 and 3).
//!
//! A packet that comes back from the very hop that a switch would send it to has met a failure
//! further on. The switch cannot tell which, so it takes a way that avoids every candidate.
//!
//! The paper's ASPF finds those ways with a shortest-path run per link. It assumes symmetric
//! weights, and loops on ties unless it keeps every equal-cost hop. This works on the tree
//! instead. When the link above a switch fails, the packet must leave that switch's subtree, and
//! the cheapest way is to run down the tree to some *exit* and cross it. Where the detours of two
//! links share a step, the one from the link nearer the destination wins, since leaving the
//! larger subtree leaves the smaller too. So a packet only ever descends, exits, and is then on
//! an ordinary path that avoids the failure, whatever the weights.
//!
//! Backwarding entries exist only for the ordinary next hop, which is all that one failure needs.

#[cfg(test)]
mod aspf;

use super::for_each_destination;
use crate::paths::Tree;
use crate::tables::fir::{BackupRoute, InterfaceRoute};
use crate::topology::Hop;
use crate::{Cost, SwitchId, Tables, Topology};

pub(super) fn protect(topology: &Topology, tables: &mut Tables) {
    let plan = |tree: &Tree| plan(topology, tree);
    for_each_destination(topology, tables, plan, |tables, plan| {
        for (switch, row) in plan.backups {
            tables.of_mut(switch).backup_routes.insert(row);
        }
        for (switch, row) in plan.diversions {
            tables.of_mut(switch).interface_routes.insert(row);
        }
    });
}

#[derive(Default)]
struct Plan {
    backups: Vec<(SwitchId, BackupRoute)>,
    diversions: Vec<(SwitchId, InterfaceRoute)>,
}

fn plan(topology: &Topology, tree: &Tree) -> Plan {
    let destination = tree.root;
    let exits = exits(topology, tree);
    let mut is_diverting = vec![false; exits.len()];
    let mut plan = Plan::default();
    let mut descent = Vec::new();

    // Links nearer the destination come first, and keep the steps that they take.
    for failed in tree.hops() {
        let top = failed.from.switch;
        let Some(exit) = exits[top.index()] else { continue };

        // From the exit back up to the failure: the hop that each switch would normally take,
        // with the port that the detour takes instead.
        descent.clear();
        let mut step = exit.from;
        while let Some(up) = tree.up(step.switch).filter(|_| step.switch != top) {
            descent.push((up.from, step.port));
            step = up.to;
        }
        let backup = BackupRoute { destination, dead_port: failed.from.port, port: step.port };
        plan.backups.push((top, backup));

        for &(up, port) in descent.iter().rev() {
            if std::mem::replace(&mut is_diverting[up.switch.index()], true) {
                break;
            }
            let row = InterfaceRoute { destination, ingress_port: up.port, port };
            plan.diversions.push((up.switch, row));
        }
    }
    plan
}

/// For each switch, the hop out of its subtree that gives the cheapest detour. A switch below a
/// bridge has none.
fn exits(topology: &Topology, tree: &Tree) -> Vec<Option<Hop>> {
    let count = topology.switches().len();
    let mut descent_cost = vec![Cost(0); count];
    let mut candidates = Vec::new();
    for up in tree.hops() {
        let descent = descent_cost[up.to.switch.index()] + up.reversed().cost();
        descent_cost[up.from.switch.index()] = descent;
        for hop in topology.hops(up.from.switch) {
            if hop.link != up.link && !tree.is_below(hop.to.switch, hop.from.switch) {
                candidates.push((descent + hop.cost() + tree.distance(hop.to.switch), hop));
            }
        }
    }
    // A detour from any switch costs this much, less a constant, so one order serves them all.
    candidates.sort_unstable_by_key(|&(cost, hop)| (cost, hop.from));

    // `skip` leads from a switch to its nearest ancestor without an exit, as in union-find.
    let mut skip: Vec<SwitchId> = topology.switch_ids().collect();
    let mut exits = vec![None; count];
    for (_, hop) in candidates {
        let mut switch = hop.from.switch;
        loop {
            while skip[switch.index()] != switch {
                skip[switch.index()] = skip[skip[switch.index()].index()];
                switch = skip[switch.index()];
            }
            match tree.up(switch) {
                Some(up) if !tree.is_below(hop.to.switch, switch) => {
                    exits[switch.index()] = Some(*hop);
                    skip[switch.index()] = up.to.switch;
                }
                _ => break,
            }
        }
    }
    exits
}
