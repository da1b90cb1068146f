//! Which route each prefix has, and which entry follows from that.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::RangeBounds;
use std::sync::Arc;

use ipnet::IpNet;
use itertools::Itertools;
use tablegen::dataplane::{Exit, PrefixRoute};

use super::exit_sets::SetUse;
use super::room::{Rank, Room};
use crate::records::{
    AddedRoutes, Bank, Exits, Plan, PrefixTable, RouteSource, after, family, inside, with_supernets,
};

type Source = BTreeMap<IpNet, Arc<Exits>>;

/// The live routes (from `route add`, BGP, or kept from the switches), and the two banks with the
/// routes of their topology files. Each method that changes any returns the prefixes whose entries
/// may have to follow.
pub(super) struct Live {
    pub(super) banks: [Arc<Bank>; 2],
    /// The prefixes that the two banks' files route differently. In a bank that has no route for one,
    /// its entry follows the route that contains it.
    handed_over: BTreeSet<IpNet>,
    added: Arc<AddedRoutes>,
    kept: Source,
    learned: Source,
    /// How many live routes have each set of exits. Those that both banks refuse are not counted.
    uses: BTreeMap<Arc<Exits>, usize>,
    /// Set when `uses` gains or loses a set.
    pub(super) have_sets_changed: bool,
    /// For IPv4 and for IPv6.
    rooms: [Room; 2],
    limits: [usize; 2],
    /// How many live routes neither bank can use. Those that both files merely override are not
    /// counted.
    pub(super) refused: usize,
}

impl Live {
    pub(super) fn new(plan: &Plan) -> Self {
        let mut live = Self {
            banks: plan.banks(),
            handed_over: BTreeSet::new(),
            added: Arc::default(),
            kept: Source::new(),
            learned: Source::new(),
            uses: BTreeMap::new(),
            have_sets_changed: true,
            rooms: Default::default(),
            limits: [0; 2],
            refused: 0,
        };
        live.follow(plan);
        live
    }

    pub(super) fn is_empty(&self) -> bool {
        self.sources().iter().all(|(_, routes)| routes.is_empty())
    }

    pub(super) fn uses(&self) -> &BTreeMap<Arc<Exits>, usize> {
        &self.uses
    }

    pub(super) fn left_out(&self) -> [impl ExactSizeIterator<Item = IpNet>; 2] {
        self.rooms.each_ref().map(Room::left_out)
    }

    /// The sources of live routes, in order of preference.
    fn sources(&self) -> [(RouteSource, &Source); 3] {
        use RouteSource::{Added, Bgp, Kept};
        [(Added, &self.added), (Kept, &self.kept), (Bgp, &self.learned)]
    }

    /// A prefix's live routes. The one that wins comes first.
    pub(super) fn offers(&self, prefix: IpNet) -> impl Iterator<Item = (RouteSource, &Arc<Exits>)> {
        let sources = self.sources().into_iter();
        sources.filter_map(move |(source, routes)| Some((source, routes.get(&prefix)?)))
    }

    /// The prefixes in a range that have a live route, in order.
    pub(super) fn prefixes(
        &self,
        range: impl RangeBounds<IpNet> + Clone,
    ) -> impl Iterator<Item = IpNet> {
        let ranges = self.sources().map(|(_, routes)| routes.range(range.clone()).map(|it| *it.0));
        ranges.into_iter().kmerge().dedup()
    }

    /// The prefixes that have any route, in order, from the first after `last`.
    pub(super) fn all_prefixes(&self, last: Option<IpNet>) -> impl Iterator<Item = IpNet> {
        let [zero, one] = self.banks.each_ref().map(|bank| bank.routes().after(last));
        zero.merge(one).merge(self.prefixes(after(last))).dedup()
    }

    pub(super) fn is_left_out(&self, prefix: IpNet, source: RouteSource) -> bool {
        self.rooms[family(prefix)].is_left_out(Rank::new(prefix, source != RouteSource::Added))
    }

    /// The exits of a prefix's live route, unless it has none or that is left out.
    pub(super) fn exits(&self, prefix: IpNet) -> Option<&Arc<Exits>> {
        let winner = self.offers(prefix).next();
        winner.filter(|&(source, _)| !self.is_left_out(prefix, source)).map(|(_, exits)| exits)
    }

    /// Whether a prefix's route is waiting for its set of exits to be stored.
    pub(super) fn lacks_set(&self, prefix: IpNet, sets: &SetUse) -> bool {
        let lacks = |exits: &Arc<Exits>| sets.is_awaited(exits, &self.banks);
        self.exits(prefix).is_some_and(lacks) && !self.is_refused(prefix)
    }

    /// Where a prefix's own route leads in a bank, if it has one there.
    pub(super) fn own_exit(&self, prefix: IpNet, bank: &Bank) -> Option<Exit> {
        let live = || bank.exit(self.exits(prefix).filter(|_| takes_live_route(bank, prefix))?);
        bank.routes().get(prefix).or_else(live)
    }

    /// Where a prefix's addresses should leave in a bank: by its own route, or the longest that
    /// covers it.
    pub(super) fn exit(&self, prefix: IpNet, bank: &Bank) -> Option<Exit> {
        with_supernets(prefix).find_map(|prefix| self.own_exit(prefix, bank))
    }

    /// The entry that a prefix should have.
    pub(super) fn entry(&self, prefix: IpNet) -> Option<PrefixRoute> {
        let [zero, one] = &self.banks;
        if Arc::ptr_eq(zero, one) {
            return self.own_exit(prefix, zero).map(PrefixRoute::To);
        }
        self.own_exit(prefix, zero).or_else(|| self.own_exit(prefix, one))?;
        Some(PrefixRoute::of_banks([zero, one].map(|bank| self.exit(prefix, bank))))
    }

    /// Every prefix with the entry that it should have.
    pub(super) fn whole_table(&self) -> PrefixTable {
        let mut table = PrefixTable::default();
        self.all_prefixes(None).for_each(|prefix| table.set(prefix, self.entry(prefix)));
        table
    }

    /// Applies BGP's changes. No prefix may come twice.
    pub(super) fn learn(&mut self, mut routes: Vec<(IpNet, Option<Arc<Exits>>)>) -> Vec<IpNet> {
        routes.retain(|(prefix, exits)| self.learned.get(prefix) != exits.as_ref());
        self.change(routes.iter().map(|it| it.0).collect(), |live| {
            for (prefix, exits) in routes {
                _ = match exits {
                    Some(exits) => live.learned.insert(prefix, exits),
                    None => live.learned.remove(&prefix),
                };
            }
        })
    }

    /// Each prefix that has a live route, with the exits of the one that wins.
    pub(super) fn winners(&self) -> impl Iterator<Item = (IpNet, &Exits)> {
        let [added, kept, learned] = self.sources().map(|(_, routes)| routes.iter());
        let is_first = |a: &(&IpNet, _), b: &(&IpNet, _)| a.0 <= b.0;
        let all = added.merge_by(kept, is_first).merge_by(learned, is_first);
        all.dedup_by(|a, b| a.0 == b.0).map(|(&prefix, exits)| (prefix, &**exits))
    }

    pub(super) fn has_kept(&self) -> bool {
        !self.kept.is_empty()
    }

    pub(super) fn is_kept(&self, prefix: IpNet) -> bool {
        self.kept.contains_key(&prefix)
    }

    /// Keeps routes that a new leader has read from a switch, until BGP has caught up.
    /// No prefix may come twice.
    pub(super) fn keep(&mut self, mut routes: Vec<(IpNet, Arc<Exits>)>) -> Vec<IpNet> {
        routes.retain(|(prefix, _)| !self.added.contains_key(prefix));
        self.change(routes.iter().map(|it| it.0).collect(), |live| live.kept.extend(routes))
    }

    pub(super) fn forget_kept(&mut self) -> Vec<IpNet> {
        let outdated =
            self.kept.iter().filter(|&(prefix, exits)| self.learned.get(prefix) != Some(exits));
        self.change(outdated.map(|it| *it.0).collect(), |live| live.kept.clear())
    }

    /// Switches to a plan's maps, sets of exits and added routes.
    pub(super) fn follow(&mut self, plan: &Plan) -> Vec<IpNet> {
        let (banks, mut changed) = (plan.banks(), BTreeSet::new());
        for (old, new) in self.banks.iter().zip(&banks) {
            changed.extend(self.differences(old, new));
        }
        if !Arc::ptr_eq(&self.added, &plan.added) {
            let either = self.added.keys().chain(plan.added.keys());
            changed.extend(either.filter(|it| self.added.get(it) != plan.added.get(it)));
        }
        self.change(changed.into_iter().collect(), |live| {
            live.handed_over =
                banks[0].routes().differences(banks[1].routes()).into_iter().collect();
            (live.banks, live.added) = (banks, Arc::clone(&plan.added));
            live.limits = plan.current.compiled.room_for_routes();
        })
    }

    /// The prefixes that may have another route of their own in one bank than in the other.
    fn differences(&self, old: &Bank, new: &Bank) -> Vec<IpNet> {
        let mut prefixes = old.routes().differences(new.routes());
        for subnet in old.routes().other_subnets(new.routes()) {
            prefixes.extend(self.prefixes(inside(subnet)));
        }
        let moved: BTreeSet<_> =
            self.uses.keys().filter(|it| old.exit(it) != new.exit(it)).collect();
        if has_legacy_routers(old) != has_legacy_routers(new) {
            prefixes.extend(self.prefixes(..));
        } else if !moved.is_empty() {
            let routes = self.sources().into_iter().flat_map(|(_, routes)| routes);
            prefixes.extend(routes.filter(|(_, exits)| moved.contains(exits)).map(|it| *it.0));
        }
        prefixes
    }

    /// Applies a change that concerns only `prefixes`, and keeps the counts in step. Returns all
    /// prefixes whose entries may change: `prefixes`, those that gain or lose their place in a full
    /// table, and the `handed_over` ones inside any of these.
    fn change(&mut self, mut prefixes: Vec<IpNet>, change: impl FnOnce(&mut Self)) -> Vec<IpNet> {
        prefixes.iter().for_each(|&prefix| self.count(prefix, false));
        change(self);
        prefixes.iter().for_each(|&prefix| self.count(prefix, true));
        for (room, limit) in self.rooms.iter_mut().zip(self.limits) {
            prefixes.extend(room.fit(limit));
        }
        let followers = prefixes.iter().flat_map(|&prefix| self.handed_over.range(inside(prefix)));
        prefixes.extend(followers.copied().collect_vec());
        prefixes
    }

    /// Adds a prefix's live route to the counts, or takes it out of them.
    fn count(&mut self, prefix: IpNet, is_added: bool) {
        let Some((source, exits)) = self.offers(prefix).next() else { return };
        let step = |count: &mut usize| *count = if is_added { *count + 1 } else { *count - 1 };
        if self.is_refused(prefix) {
            if self.banks.iter().any(|bank| bank.routes().get(prefix).is_none()) {
                step(&mut self.refused);
            }
            return;
        }
        let (exits, rank) = (Arc::clone(exits), Rank::new(prefix, source != RouteSource::Added));
        let room = &mut self.rooms[family(prefix)];
        if is_added {
            room.insert(rank)
        } else {
            room.remove(rank)
        }
        let uses = self.uses.entry(Arc::clone(&exits)).or_default();
        self.have_sets_changed |= *uses == usize::from(!is_added);
        step(uses);
        if *uses == 0 {
            self.uses.remove(&exits);
        }
    }

    /// Whether neither bank would use a live route for a prefix.
    pub(super) fn is_refused(&self, prefix: IpNet) -> bool {
        !self.banks.iter().any(|bank| takes_live_route(bank, prefix))
    }
}

/// Legacy routers would know nothing of a live route, and send its packets back.
fn has_legacy_routers(bank: &Bank) -> bool {
    bank.map.network().has_legacy_routers
}

fn takes_live_route(bank: &Bank, prefix: IpNet) -> bool {
    !bank.routes().claims(prefix) && !has_legacy_routers(bank)
}
