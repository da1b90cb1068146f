//! Cost-Carrying Packets (Li, Yang and Wetherall, section 2).
//!
//! A packet carries what the rest of its way costs. Each switch has a *repair-path database*: its
//! way to each destination without any one link, switch or shared-risk group, by cost. A packet
//! whose cost is one of those comes from a switch that knows of that failure, and is sent the same
//! way. So switches need not change their maps in any order, nor say which map they have.
//!
//! The paper leaves open what the switch at a failure does. It cannot tell how much has failed, so
//! here it avoids as much as it can: the next switch, and the link's risk groups (see `suspects`).

mod costs;

use self::costs::{Costs, Label};
use super::shared::suspects::{Groups, Suspects};
use super::{Definition, Promise, Protect, Survives};
use crate::dataplane::costs::{CostBackup, NextHop, PathCost, RepairPath};
use crate::dataplane::second_repairs::{DoubtfulRepair, SecondCostBackup};
use crate::dataplane::{self, DestinationTables, Mechanism};
use crate::grouped::Grouped;
use crate::paths::Routing;
use crate::tables::protect_each;
use crate::topology::Hop;
use crate::{LinkId, SwitchId, Tables, Topology};

pub(super) struct Ccp;

impl Definition for Ccp {
    fn name(&self) -> &'static str {
        "ccp"
    }

    fn promise(&self) -> Promise {
        Promise { updates_in_place: true, ..Promise::to_survive(Survives::AnyLinkOrSwitch) }
    }

    fn mechanisms(&self) -> &'static [&'static Mechanism] {
        &[&dataplane::costs::MECHANISM, &dataplane::last_repairs::MECHANISM]
    }

    fn compile(&self, topology: &Topology, _: &mut Tables) -> Vec<DestinationTables> {
        let tags = costs::tags(topology);
        protect_each(topology, |topology, routing, tables| {
            protect(topology, routing, &tags, tables)
        })
    }
}

fn protect(topology: &Topology, routing: &Routing, tags: &[u64], tables: &mut DestinationTables) {
    let mut attempts = (0..).map(|salt| Database::new(topology, routing, tags, salt));
    let database = attempts.find(Database::is_unambiguous).expect("there are salts without end");
    let path_cost = |hop: &Hop| PathCost {
        from: hop.from,
        destination: routing.root,
        cost: database.costs.ordinary(hop.to.switch).carried(),
    };
    tables.path_costs = routing.hops().iter().map(path_cost).collect::<Vec<_>>().into();
    (tables.repair_paths, tables.cost_backups) = (database.paths.into(), database.backups.into());
    tables.doubtful_repairs = database.doubtful.into();
    tables.second_cost_backups = database.seconds.into();
}

struct Database<'a> {
    routing: &'a Routing,
    costs: Costs<'a>,
    paths: Vec<RepairPath>,
    /// Where to send a packet when a port is dead. Backups that avoid more, such as the next switch
    /// or a risk group, come before those that avoid one link. The table keeps a port's first.
    backups: Vec<CostBackup>,
    doubtful: Vec<DoubtfulRepair>,
    seconds: Vec<SecondCostBackup>,
    /// Every label that a packet can carry to each switch, to check that their headers differ.
    named: Vec<(SwitchId, Label)>,
}

impl<'a> Database<'a> {
    fn new(topology: &'a Topology, routing: &'a Routing, tags: &'a [u64], salt: u64) -> Self {
        let costs = Costs::new(topology, routing, tags, salt);
        let named = routing.order.iter().map(|&switch| (switch, costs.ordinary(switch))).collect();
        let (paths, backups, doubtful, seconds) = Default::default();
        let mut database = Self { routing, costs, paths, backups, doubtful, seconds, named };

        let groups = topology.risk_groups();
        let links_of = |switch| topology.hops(switch).iter().map(|hop| hop.link);
        database.add_ways_round_groups(topology, &groups);
        for &switch in &routing.order[1..] {
            database.add_every_way_round(topology, &links_of(switch).collect::<Vec<_>>());
        }
        groups.values().for_each(|links| database.add_every_way_round(topology, links));
        routing.hops().iter().for_each(|hop| database.add_every_way_round(topology, &[hop.link]));
        database
    }

    /// The paths of all switches without `failed`, and a backup for each route that crosses one.
    fn add_every_way_round(&mut self, topology: &Topology, failed: &[LinkId]) {
        self.costs.fail(failed);
        for index in 0..self.costs.changed().len() {
            self.add_path(self.costs.changed()[index]);
        }
        for &link in failed {
            for end in topology.link(link).ends {
                let dead = self.routing.next(end.switch).iter().find(|hop| hop.link == link);
                dead.into_iter().for_each(|&dead| self.add_backup(dead));
            }
        }
    }

    /// The backups of the links that are in risk groups, and the paths that those need further on.
    fn add_ways_round_groups(&mut self, topology: &Topology, groups: &Groups) {
        let destination = self.routing.root;
        let mut suspects = Suspects::new(topology, groups, destination, Protect::Node);
        for &dead in self.routing.hops() {
            let is_in_group = !topology.link(dead.link).risk_groups.is_empty();
            if is_in_group && suspects.search_first(dead, &mut self.costs) {
                self.add_backup(dead);
                self.add_paths_after(dead.from.switch);
            }
        }
        for dead in suspects.hops_in_doubt() {
            if suspects.search_second(dead, &mut self.costs) {
                let row = |next_hop| SecondCostBackup { destination, dead: dead.from, next_hop };
                self.seconds.extend(self.next_hop(dead.from.switch).map(row));
                self.add_paths_after(dead.from.switch);
            }
        }
        self.doubtful = suspects.doubtful;
    }

    fn add_paths_after(&mut self, mut switch: SwitchId) {
        while let Some(hop) = self.costs.next(switch) {
            switch = hop.to.switch;
            self.add_path(switch);
        }
    }

    fn next_hop(&self, switch: SwitchId) -> Option<NextHop> {
        let hop = self.costs.way_on(switch)?;
        Some(NextHop { port: hop.from.port, cost: self.costs.label(hop.to.switch).carried() })
    }

    fn add_path(&mut self, switch: SwitchId) {
        let (label, destination) = (self.costs.label(switch), self.routing.root);
        if let Some(next_hop) =
            self.next_hop(switch).filter(|_| label != self.costs.ordinary(switch))
        {
            self.paths.push(RepairPath { switch, destination, cost: label.carried(), next_hop });
            self.named.push((switch, label));
        }
    }

    fn add_backup(&mut self, dead: Hop) {
        let (next_hop, destination) = (self.next_hop(dead.from.switch), self.routing.root);
        self.backups.extend(next_hop.map(|next_hop| CostBackup {
            dead: dead.from,
            destination,
            next_hop,
        }));
    }

    /// Whether no two paths of one switch look the same in the header.
    fn is_unambiguous(&self) -> bool {
        are_distinct(self.routing.size(), &self.named)
    }
}

fn are_distinct(switches: usize, named: &[(SwitchId, Label)]) -> bool {
    let mut named = Grouped::new(switches, named, |&one| (one.0.index(), one)).into_items();
    named.chunk_by_mut(|a, b| a.0 == b.0).all(|own| {
        own.sort_unstable_by_key(|(_, label)| label.carried());
        own.array_windows().all(|[(_, a), (_, b)]| a == b || a.carried() != b.carried())
    })
}

#[test]
fn paths_that_differ_only_beyond_the_header_are_ambiguous() {
    let named =
        |switch, fingerprint| (SwitchId::at(switch), Label { cost: crate::Cost(7), fingerprint });
    assert!(are_distinct(2, &[named(0, 1), named(0, 1), named(1, 2), named(0, 1 << 32)]));
    assert!(!are_distinct(2, &[named(0, 1), named(1, 1), named(0, 2)]));
}
