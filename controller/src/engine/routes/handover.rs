//! Updates the prefix tables when the plan changes, such as when a move starts or ends.
//!
//! A prefix is in no bank, but its entry can name an exit for each. When a bank gets another map, no
//! packet is using that bank, so its side of every entry is rewritten at once and in any order. The
//! side of the bank in use is left as it is.

use std::collections::BTreeSet;
use std::sync::Arc;

use ipnet::IpNet;
use tablegen::dataplane::PrefixRoute;

use super::order::{Order, Orders};
use crate::engine::{Engine, Plan};
use crate::records::{Bank, Compiled, Map, MapSpec, with_supernets};

impl Engine {
    /// Follows the plan that has just replaced `old`. No batch may be under way.
    pub(in crate::engine) fn hand_over_routes(&mut self, old: &Plan) {
        let (plan, routes) = (&self.plan, &mut self.routes);
        let changed = routes.live.follow(plan);
        routes.unpark();
        routes.pending.extend(&changed);
        routes.tables.own.retain(|device, _| self.planned.contains_key(device));
        routes.tables.merge_equal();
        routes.survey.forget_all_but(&self.planned);
        if plan.is_at_rest() && old.is_at_rest() {
            routes
                .published
                .extend(old.current.compiled.routes.differences(&plan.current.compiled.routes));
        }

        let next_tag = |plan: &Plan| plan.next.as_ref().map(|(next, _)| next.tag);
        if next_tag(old) == next_tag(plan) {
            return;
        }
        routes.sets.on_new_map();
        let mut prefixes = BTreeSet::from_iter(changed);
        // A pending prefix's old exit may mean nothing in another topology.
        if plan.latest().network() != plan.current.network() {
            let has_entry = |prefix: &&IpNet| {
                let is_in_a_file = |bank: &Arc<Bank>| bank.routes().get(**prefix).is_some();
                routes.tables.common.get(**prefix).is_some()
                    || routes.banks().iter().any(is_in_a_file)
            };
            prefixes.extend(routes.pending.iter().filter(has_entry));
        }
        self.rewrite_idle_side(usize::from(1 - self.plan.current.bank()), prefixes);
    }

    /// Rewrites the idle bank's exit in the entries of `prefixes`, and in all that the switches
    /// disagree about. During a move that is the exit under the next map. Otherwise it is a copy of
    /// the active bank's exit.
    pub(super) fn rewrite_idle_side(&mut self, idle: usize, mut prefixes: BTreeSet<IpNet>) {
        let (banks, unsettled) = (self.routes.banks().clone(), self.routes.tables.unsettled());
        let (active, is_moving) = (1 - idle, !Arc::ptr_eq(&banks[0], &banks[1]));
        // A move to another topology waits for every switch. Any other goes on without the
        // unreachable ones, and so must not point a prefix at an exit on one of them, which would not
        // know of it.
        let waits_for_all = banks[0].map.network() != banks[1].map.network();
        prefixes.extend(&unsettled);

        let (live, mut orders) = (&self.routes.live, Orders::new(self, &banks[idle]));
        let new_exit = |prefix: IpNet| {
            let (wanted, held) =
                (live.exit(prefix, &banks[idle]), self.routes.tables.common.exits(prefix)[active]);
            match waits_for_all || orders.is_reachable(wanted) {
                true => wanted,
                false => held.filter(|_| !unsettled.contains(&prefix) || orders.is_reachable(held)),
            }
        };
        let exits: Vec<_> = prefixes.iter().copied().filter(|_| is_moving).map(new_exit).collect();

        let (live, tables) = (&self.routes.live, &mut self.routes.tables);
        for (position, &prefix) in prefixes.iter().enumerate() {
            let has_route = |bank: usize| live.own_exit(prefix, &banks[bank]).is_some();
            let is_held = tables.all().any(|table| table.get(prefix).is_some());
            let matters =
                tables.all().any(|it| it.exits(prefix)[active] != it.cover(prefix)[active]);
            let is_needed =
                is_moving && has_route(idle) || is_held && (has_route(active) || matters);
            for table in tables.all_mut() {
                let mut sides = table.exits(prefix);
                sides[idle] = exits.get(position).copied().unwrap_or(sides[active]);
                table.set(prefix, is_needed.then(|| PrefixRoute::of_banks(sides)));
            }
        }
        tables.merge_equal();
        self.routes.pending.extend(prefixes);
    }

    /// Whether a map that differs from the current one only in its file's routes can take over now
    /// without a move, and without losing a packet.
    pub(in crate::engine) fn can_change_routes_alone(
        &self,
        spec: &MapSpec,
        compiled: &Arc<Compiled>,
    ) -> bool {
        let (Plan { current, exit_sets, .. }, routes) = (&self.plan, &self.routes);
        if !self.plan.is_at_rest()
            || self.plan.keeps_stamping
            || !self.unreachable_in_use(spec).is_empty()
        {
            return false;
        }
        let map = Map { spec: spec.clone(), compiled: Arc::clone(compiled), ..**current };
        let bank = Bank::new(&map.into(), exit_sets);
        let changed = current.compiled.routes.differences(&compiled.routes);
        let (mut orders, side) = (Orders::new(self, &bank), usize::from(current.bank()));
        changed.iter().all(|&prefix| {
            let old = routes.tables.all().map(|table| table.exits(prefix)[side]);
            let is_lossless = match orders.between(old, routes.live.exit(prefix, &bank)) {
                Order::Any => true,
                Order::Waves(_) => routes.conditions.are_links_known,
                Order::DropFirst => false,
            };
            // If a covering prefix changes too, the addresses could use a third exit in between.
            is_lossless
                && !with_supernets(prefix).skip(1).any(|it| changed.binary_search(&it).is_ok())
        })
    }
}
