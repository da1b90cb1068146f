//! How a new leader takes over the routes that it finds in the switches.
//!
//! BGP's routes are not stored, and neither is a batch's progress. So a new leader writes nothing to
//! a switch until it has read that switch's prefixes, and until the others have answered or failed.
//! It then goes on from what they hold. The routes that it cannot account for are *kept*, until BGP
//! has caught up.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::sync::Arc;

use ipnet::IpNet;
use itertools::Itertools;
use tablegen::dataplane::PrefixRoute;

use crate::engine::{Engine, Phase, Start};
use crate::records::{Desired, Device, PrefixTable};

pub(super) struct Survey {
    /// The switches whose prefixes have not been read.
    unread: BTreeSet<Device>,
    found: Vec<Found>,
    is_over: bool,
    /// Whether the common table reflects what switches really hold, and is not just computed from the
    /// plan.
    has_basis: bool,
    has_written: bool,
    pub(super) expects_bgp: bool,
    /// Whether BGP has yet to catch up.
    pub(super) keeps_routes: bool,
    /// Whether switches were found to disagree, and that has not been mended yet.
    pub(super) has_found_differences: bool,
}

/// The prefixes of a switch that forwards by a map of the plan.
struct Found {
    device: Device,
    table: PrefixTable,
    /// For each bank, whether the switch's packets use it for the plan's map. What its entries say
    /// about any other bank means nothing.
    uses_bank: [bool; 2],
    is_transit: bool,
}

impl Survey {
    pub(super) fn new(
        planned: &BTreeMap<Device, Desired>,
        start: Start,
        expects_bgp: bool,
    ) -> Self {
        let is_over = start == Start::Afresh;
        Self {
            unread: if is_over { BTreeSet::new() } else { planned.keys().cloned().collect() },
            found: Vec::new(),
            is_over,
            has_basis: is_over,
            has_written: false,
            expects_bgp,
            keeps_routes: expects_bgp,
            has_found_differences: false,
        }
    }

    pub(super) fn is_over(&self) -> bool {
        self.is_over
    }

    pub(super) fn awaits(&self, device: &Device) -> bool {
        !self.is_over || self.unread.contains(device)
    }

    pub(super) fn on_first_write(&mut self) {
        (self.has_basis, self.has_written) = (true, true);
    }

    pub(super) fn forget_all_but(&mut self, planned: &BTreeMap<Device, Desired>) {
        self.unread.retain(|device| planned.contains_key(device));
    }
}

impl Engine {
    /// Takes the prefixes read from a switch. `tags` are the map versions that its `stamped_map`
    /// table accepts.
    pub(in crate::engine) fn on_prefixes_read(
        &mut self,
        device: Device,
        table: PrefixTable,
        tags: &[u8],
    ) {
        let (plan, is_writing) = (&self.plan, self.routes.is_writing());
        let in_use = || plan.maps().take(if plan.phase() == Some(Phase::Filling) { 1 } else { 2 });
        let uses_bank =
            [0, 1].map(|bank| in_use().any(|map| map.bank() == bank && tags.contains(&map.tag)));
        let is_transit = in_use().any(|map| map.spec.is_transit(&device));
        let is_bypassed = plan.latest().spec.bypassed.contains(&device);

        let survey = &mut self.routes.survey;
        if !survey.unread.remove(&device) {
            return;
        }
        // A switch without transit traffic may have missed route changes, so its table is overwritten
        // and not merged. So is any that is read during a batch.
        let is_left_behind = !is_transit && (is_bypassed || survey.has_written) || is_writing;
        if uses_bank.contains(&true) && !is_left_behind {
            let basis = survey.found.first().map(|first| &first.table);
            let basis = basis.or(survey.has_basis.then_some(&self.routes.tables.common));
            let table = basis.map(|basis| table.shared_with(basis)).unwrap_or(table);
            survey.found.push(Found { device, table, uses_bank, is_transit });
        }
        if survey.is_over {
            self.take_found_routes();
        }
    }

    pub(super) fn follow_survey(&mut self) {
        let has_failed = |device| {
            self.switches
                .get(device)
                .is_none_or(|it| it.failure.is_some() || it.is_unreachable(self.now))
        };
        if !self.routes.survey.is_over && self.routes.survey.unread.iter().all(has_failed) {
            self.routes.survey.is_over = true;
            self.take_found_routes();
        }
    }

    fn take_found_routes(&mut self) {
        let mut found = std::mem::take(&mut self.routes.survey.found);
        if found.is_empty() {
            return self.update_switches();
        }
        found.sort_by_key(|it| (it.uses_bank != [true; 2], !it.is_transit));
        let is_one_bank_in_use =
            matches!(self.plan.phase(), None | Some(Phase::Filling)) || self.plan.is_in_place();
        let mut idle = is_one_bank_in_use.then_some(usize::from(1 - self.plan.current.bank()));
        if !std::mem::replace(&mut self.routes.survey.has_basis, true) {
            self.routes.tables.common = found[0].table.clone();
            idle = found[0].uses_bank.iter().position(|&is_used| !is_used);
        }
        found.into_iter().for_each(|found| self.take_table(found));

        let (live, common) = (&self.routes.live, &self.routes.tables.common);
        let prefixes = common.after(None).map(|(prefix, _)| prefix).merge(live.all_prefixes(None));
        let outdated: BTreeSet<_> =
            prefixes.filter(|&it| common.get(it) != live.entry(it)).collect();
        match idle {
            Some(idle) => self.rewrite_idle_side(idle, outdated),
            None => self.routes.pending.extend(outdated),
        }
        self.routes.tables.merge_equal();
        self.routes.survey.has_found_differences |= !self.routes.tables.are_alike();
        self.update_switches();
    }

    fn take_table(&mut self, Found { device, table, uses_bank, .. }: Found) {
        let common = self.routes.tables.common.clone();
        let mut own = common.clone();
        for prefix in table.differences(&common) {
            let (ours, theirs) = (table.exits(prefix), common.exits(prefix));
            let exits = [0, 1].map(|bank| if uses_bank[bank] { ours[bank] } else { theirs[bank] });
            own.set(prefix, Some(PrefixRoute::of_banks(exits)));
        }
        // A prefix that one map's file routes may have a live route in the other.
        let current = usize::from(self.plan.current.bank());
        for bank in [current, 1 - current] {
            if uses_bank[bank] && self.routes.survey.keeps_routes {
                self.keep_routes(&table, bank);
            }
        }
        self.routes.tables.own.insert(device, own);
    }

    fn keep_routes(&mut self, table: &PrefixTable, number: usize) {
        let (bank, mut known) = (&self.routes.banks()[number], HashMap::new());
        let with_hosts = |(prefix, entry): (IpNet, PrefixRoute)| {
            let exit = entry.exit(number as u8)?;
            let exits = known.entry(exit).or_insert_with(|| Arc::new(bank.exits(exit)));
            (!exits.via.is_empty() && !bank.routes().claims(prefix))
                .then(|| (prefix, Arc::clone(exits)))
        };
        let is_new = |&(prefix, _): &(IpNet, _)| !self.routes.live.is_kept(prefix);
        let routes = table.after(None).filter(is_new).filter_map(with_hosts).collect();
        self.routes.live.keep(routes);
    }
}
