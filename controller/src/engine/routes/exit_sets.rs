//! Which sets of exits the switches hold for live routes.
//!
//! A set gets a destination number, which is stored. Then the switches get the routes and repairs
//! towards that destination, and only when they have confirmed those is a prefix pointed at it. If a
//! set cannot be installed, its prefixes use its first exit alone.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;
use std::time::Instant;

use crate::engine::{Engine, Plan};
use crate::records::{Bank, Exits, FIRST_SET, MAX_SETS};

/// The most sets that are compiled in one go, since the engine does nothing else meanwhile.
const SETS_AT_ONCE: usize = 16;

#[derive(Default)]
pub(super) struct SetUse {
    /// The sets that do not fit, or would break the scheme's promise. They are tried again when the
    /// map changes, or another set goes.
    pub(super) refused: BTreeSet<Arc<Exits>>,
    /// The sets that no route uses, by number, each with the time since when.
    unused_since: BTreeMap<u16, Instant>,
    /// Whether there may be sets to add.
    needs_review: bool,
}

impl SetUse {
    /// Whether a route with these exits should wait for its set.
    pub(super) fn is_awaited(&self, exits: &Exits, banks: &[Arc<Bank>; 2]) -> bool {
        exits.is_set()
            && !banks.iter().any(|bank| bank.has_set(exits))
            && !self.refused.contains(exits)
    }

    pub(super) fn on_new_map(&mut self) {
        self.refused.clear();
        self.needs_review = true;
    }
}

impl Plan {
    /// Gives a new set a number. Returns false if the current or the next map cannot take it beside
    /// the sets that it has.
    pub(super) fn add_set(&mut self, exits: &Arc<Exits>) -> bool {
        let mut numbers = (self.last_set..=u16::MAX).skip(1).chain(FIRST_SET..=u16::MAX);
        let number = numbers.find(|number| !self.exit_sets.contains_key(number));
        let is_new = !self.exit_sets.values().any(|known| known == exits);
        let Some(number) = number.filter(|_| is_new && self.exit_sets.len() < MAX_SETS) else {
            return false;
        };
        let mut sets = self.exit_sets.clone();
        sets.insert(number, Arc::clone(exits));
        let fits = self.maps().all(|map| {
            let [before, after] = [&self.exit_sets, &sets].map(|it| map.compiled.exit_sets(it));
            before.keys().chain([&number]).all(|number| after.contains_key(number))
        });
        if fits {
            (self.exit_sets, self.last_set) = (sets, number);
        }
        fits
    }
}

impl Engine {
    /// Stores the sets that routes have come to need, and drops those that none has needed for long.
    pub(in crate::engine) fn update_exit_sets(&mut self) {
        let routes = &mut self.routes;
        if std::mem::take(&mut routes.live.have_sets_changed) {
            let (uses, sets) = (routes.live.uses(), &mut routes.sets);
            sets.needs_review = true;
            sets.refused.retain(|exits| uses.contains_key(exits));
            let unused = self.plan.exit_sets.iter().filter(|(_, exits)| !uses.contains_key(*exits));
            let since = |number| sets.unused_since.get(number).copied().unwrap_or(self.now);
            sets.unused_since = unused.map(|(number, _)| (*number, since(number))).collect();
        }
        let is_due = |since: &Instant| self.now - *since >= self.config.idle;
        // Until the routes have settled, a switch may hold a prefix that names an unused set.
        let has_garbage = routes.is_settled() && routes.sets.unused_since.values().any(is_due);
        if !routes.sets.needs_review && !has_garbage || self.plan.is_in_place() {
            return;
        }

        let mut plan = self.plan.clone();
        if has_garbage {
            for (number, _) in routes.sets.unused_since.extract_if(.., |_, since| is_due(since)) {
                plan.exit_sets.remove(&number);
            }
            routes.sets.on_new_map();
        }
        let awaited =
            routes.live.uses().keys().filter(|it| routes.sets.is_awaited(it, routes.banks()));
        let awaited: Vec<_> = awaited.take(SETS_AT_ONCE).cloned().collect();
        routes.sets.needs_review = !awaited.is_empty();
        for exits in awaited.into_iter().filter(|exits| !plan.add_set(exits)) {
            tracing::warn!(%exits, "no room for this set of exits; its prefixes leave by one of them");
            routes.sets.refused.insert(exits);
            routes.unpark();
        }
        if plan.exit_sets != self.plan.exit_sets {
            self.store(plan, None);
        }
    }
}
