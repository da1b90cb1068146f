//! Writes pending prefixes to the switches, a batch at a time.
//!
//! A batch has one step for each wave (see `order`), and one before those if any packets must be
//! dropped first. The next step waits until every reachable switch has confirmed the last. No step,
//! even half written, can cause a loop. So a batch can be abandoned, and a leader can crash in one.
//! The next batch then starts with the prefixes that the switches disagree about.

use std::collections::BTreeSet;

use ipnet::IpNet;
use tablegen::dataplane::{Exit, PrefixRoute};

use super::Routes;
use super::order::{Order, Orders};
use crate::engine::Engine;
use crate::records::{Device, PrefixTable, after, family};

/// The most changes in a batch. A prefix that becomes pending waits for the batch under way.
const CHANGES: usize = 4000;
/// A change that drops packets counts as this many, which keeps its batch and its loss short.
const COST_OF_DROPPING: usize = 8;
/// The most pending prefixes that are looked at in one go. Many may turn out to need no write.
const LOOKED_AT: usize = 50_000;

struct Change {
    prefix: IpNet,
    /// `None` deletes the entry.
    entry: Option<PrefixRoute>,
    /// Where the prefix's addresses then leave in each bank, and the order for each. A packet keeps
    /// to one bank, so the two do not depend on each other.
    exits: [Option<Exit>; 2],
    orders: [Order; 2],
}

impl Change {
    fn drops(&self) -> bool {
        self.orders.iter().any(|order| matches!(order, Order::DropFirst))
    }

    /// Applies this change to a switch's table as it should stand in `wave`. `None` is the step
    /// before the first wave, in which packets may be dropped.
    fn write(&self, table: &mut PrefixTable, device: &Device, wave: Option<u16>) {
        let is_due = self.orders.each_ref().map(|order| wave >= Some(order.wave(device)));
        if is_due == [true; 2] {
            return table.set(self.prefix, self.entry);
        }
        if is_due == [false; 2] && !self.drops() {
            return;
        }
        let held = table.exits(self.prefix);
        let exits = [0, 1].map(|bank| match self.orders[bank] {
            _ if is_due[bank] => self.exits[bank],
            Order::DropFirst => None,
            _ => held[bank],
        });
        if exits != held || self.drops() {
            table.set(self.prefix, Some(PrefixRoute::of_banks(exits)));
        }
    }
}

pub(super) struct Batch {
    /// Sorted by prefix.
    changes: Vec<Change>,
    /// What every switch holds at the end.
    after: PrefixTable,
    /// The step that is being written, as [`Change::write`] takes it.
    wave: Option<u16>,
    last_wave: u16,
    /// The generation in which the switches were given that step.
    generation: u64,
}

impl Batch {
    pub(super) fn len(&self) -> usize {
        self.changes.len()
    }

    pub(super) fn has(&self, prefix: IpNet) -> bool {
        self.changes.binary_search_by_key(&prefix, |change| change.prefix).is_ok()
    }
}

/// What becomes of a pending prefix.
enum Verdict {
    Write(Change),
    /// The switches have what they should.
    Done,
    /// It stays pending, for a later batch.
    Later,
    Parked,
    WithoutRoom,
}

/// A batch in the making.
struct Draft<'a> {
    routes: &'a Routes,
    orders: [Orders<'a>; 2],
    /// The bank that packets use, if there is only one.
    only_bank: Option<usize>,
    /// How many entries of IPv4 and of IPv6 a switch may hold.
    capacity: [usize; 2],
    after: PrefixTable,
    changes: Vec<Change>,
    /// The last changed prefix that lies inside no other changed prefix.
    outermost: Option<IpNet>,
}

impl<'a> Draft<'a> {
    fn new(engine: &'a Engine) -> Self {
        let (routes, current) = (&engine.routes, &engine.plan.current);
        let [room, own] = [current.compiled.room_for_routes(), current.compiled.routes.counts()];
        Self {
            routes,
            orders: routes.banks().each_ref().map(|bank| Orders::new(engine, bank)),
            only_bank: engine.plan.is_at_rest().then_some(current.bank().into()),
            capacity: [0, 1].map(|family| room[family].saturating_add(own[family])),
            after: routes.tables.common.clone(),
            changes: Vec::new(),
            outermost: None,
        }
    }

    /// Decides what to do with a pending prefix for which all switches hold the same entry.
    fn judge(&mut self, prefix: IpNet) -> Verdict {
        let Routes { live, sets, conditions, .. } = self.routes;
        let (held, entry) = (self.after.get(prefix), live.entry(prefix));
        let is_full = self.after.counts()[family(prefix)] >= self.capacity[family(prefix)];
        if !conditions.is_store_down && live.lacks_set(prefix, sets) {
            Verdict::Parked
        } else if held == entry {
            Verdict::Done
        } else if self.is_inside_a_change(prefix) && (held.is_none() || entry.is_none()) {
            // It would change together with a covering prefix, so its addresses could have three
            // exits at once.
            Verdict::Later
        } else if held.is_none() && is_full && !live.is_refused(prefix) {
            Verdict::WithoutRoom
        } else {
            self.change(prefix, entry).map_or(Verdict::Parked, Verdict::Write)
        }
    }

    /// For a prefix that the switches disagree about. It cannot be put off, since all switches hold
    /// the same after a batch. So if its route cannot be written yet, it goes back to the old one, or
    /// else its packets are dropped.
    fn settle(&mut self, prefix: IpNet) -> Option<Change> {
        let Routes { live, tables, conditions, .. } = self.routes;
        let change = self.change(prefix, live.entry(prefix));
        if change.is_none() && !conditions.are_links_known {
            return None;
        }
        let change = change.or_else(|| self.change(prefix, tables.common.get(prefix)));
        change.or_else(|| self.change(prefix, Some(PrefixRoute::DROP)))
    }

    fn is_inside_a_change(&self, prefix: IpNet) -> bool {
        self.outermost.is_some_and(|outer| outer.contains(&prefix))
    }

    /// `None` if the entry cannot be written under the present conditions.
    fn change(&mut self, prefix: IpNet, entry: Option<PrefixRoute>) -> Option<Change> {
        let Routes { tables, conditions, .. } = self.routes;
        let exits =
            entry.map_or_else(|| self.after.cover(prefix), |it| [0, 1].map(|bank| it.exit(bank)));
        let held: BTreeSet<_> = tables.all().map(|table| table.exits(prefix)).collect();
        let follows_its_cover = entry.is_none() || tables.all().any(|it| it.get(prefix).is_none());
        let is_entangled = follows_its_cover && self.is_inside_a_change(prefix);

        let [zero, one] = [0, 1].map(|side| {
            let bank = self.only_bank.unwrap_or(side);
            let (orders, new) = (&mut self.orders[bank], exits[bank]);
            let old = || held.iter().map(|exits| exits[bank]);
            if old().any(|old| old != new) && !orders.is_reachable(new) {
                return None;
            }
            let order = if is_entangled { Order::DropFirst } else { orders.between(old(), new) };
            (matches!(order, Order::Any) || conditions.are_links_known).then_some(order)
        });
        Some(Change { prefix, entry, exits, orders: [zero?, one?] })
    }

    /// Changes must be added in ascending order of prefix.
    fn push(&mut self, change: Change) {
        if !self.is_inside_a_change(change.prefix) {
            self.outermost = Some(change.prefix);
        }
        self.after.set(change.prefix, change.entry);
        self.changes.push(change);
    }
}

impl Routes {
    /// Leaves the switches as they are, and makes the batch's prefixes pending again.
    pub(super) fn abandon_batch(&mut self) {
        let changes = self.batch.take().into_iter().flat_map(|batch| batch.changes);
        self.pending.extend(changes.map(|change| change.prefix));
        self.tables.merge_equal();
    }
}

impl Engine {
    pub(super) fn start_batch(&mut self) {
        let draft = match self.routes.tables.are_alike() {
            true => Some(self.draft_pending()),
            false => self.draft_unsettled(),
        };
        let Some((changes, after)) = draft.filter(|(changes, _)| !changes.is_empty()) else {
            return;
        };
        let waves =
            changes.iter().flat_map(|change| &change.orders).filter_map(|order| match order {
                Order::Waves(waves) => waves.values().max().copied(),
                Order::Any | Order::DropFirst => None,
            });
        let last_wave = waves.max().unwrap_or(0);
        let wave = (!changes.iter().any(Change::drops)).then_some(0);
        self.routes.survey.on_first_write();
        self.write_step(Batch { changes, after, wave, last_wave, generation: 0 });
        self.advance_batch();
    }

    fn draft_pending(&mut self) -> (Vec<Change>, PrefixTable) {
        let routes = &self.routes;
        let cursor = routes.cursor.filter(|&last| routes.pending.last() > Some(&last));
        let (mut draft, mut verdicts, mut cost) = (Draft::new(self), Vec::new(), 0);
        for &prefix in routes.pending.range(after(cursor)).take(LOOKED_AT) {
            match draft.judge(prefix) {
                Verdict::Write(change) => {
                    cost += if change.drops() { COST_OF_DROPPING } else { 1 };
                    draft.push(change);
                    verdicts.push((prefix, Verdict::Done));
                }
                verdict => verdicts.push((prefix, verdict)),
            }
            if cost >= CHANGES {
                break;
            }
        }
        let Draft { changes, after, .. } = draft;

        let routes = &mut self.routes;
        for (prefix, verdict) in verdicts {
            routes.cursor = Some(prefix);
            if matches!(verdict, Verdict::Later) {
                continue;
            }
            for set in [&mut routes.pending, &mut routes.parked, &mut routes.without_room] {
                set.remove(&prefix);
            }
            match verdict {
                Verdict::Parked => _ = routes.parked.insert(prefix),
                Verdict::WithoutRoom => _ = routes.without_room.insert(prefix),
                _ => {}
            }
        }
        (changes, after)
    }

    fn draft_unsettled(&mut self) -> Option<(Vec<Change>, PrefixTable)> {
        let (mut draft, unsettled) = (Draft::new(self), self.routes.tables.unsettled());
        for &prefix in &unsettled {
            let change = draft.settle(prefix)?;
            draft.push(change);
        }
        let Draft { changes, after, .. } = draft;
        self.routes.pending.extend(unsettled);
        Some((changes, after))
    }

    pub(super) fn advance_batch(&mut self) {
        while self
            .routes
            .batch
            .as_ref()
            .is_some_and(|it| self.have_reachable_confirmed(it.generation))
            && let Some(batch) = self.routes.batch.take()
        {
            if batch.wave < Some(batch.last_wave) {
                self.write_step(Batch { wave: Some(batch.wave.map_or(0, |it| it + 1)), ..batch });
                continue;
            }
            let routes = &mut self.routes;
            if batch.changes.iter().any(|change| change.entry.is_none()) {
                routes.pending.extend(std::mem::take(&mut routes.without_room));
            }
            routes.tables.common = batch.after;
            routes.tables.own.clear();
        }
    }

    fn write_step(&mut self, batch: Batch) {
        let tables = &mut self.routes.tables;
        for device in self.switches.keys() {
            let mut table = batch.after.clone();
            if batch.wave < Some(batch.last_wave) {
                table = tables.of(device).clone();
                batch
                    .changes
                    .iter()
                    .for_each(|change| change.write(&mut table, device, batch.wave));
            }
            tables.own.insert(device.clone(), table);
        }
        self.update_routes();
        self.routes.batch = Some(Batch { generation: self.last_generation, ..batch });
    }
}
