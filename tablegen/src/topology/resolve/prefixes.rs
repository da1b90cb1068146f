//! The prefixes of a draft, and their exits.

use std::collections::{BTreeMap, HashMap};

use super::{Claim, Resolver};
use crate::topology::draft::{self, At};
use crate::topology::problem::{Place, quoted, suggestion};
use crate::topology::{ExitSet, Host, Link, RANK_COST, RankedExit, limits};

impl Resolver<'_> {
    /// Adds each prefix that has one exit to that host, and returns the others, grouped by their
    /// sets of exits.
    pub(super) fn prefixes(
        &mut self,
        drafts: Vec<draft::Prefix>,
        hosts: &mut [(String, Option<Host>)],
        links: &[Link],
    ) -> Vec<ExitSet> {
        let names: Vec<String> = hosts.iter().map(|(name, _)| name.clone()).collect();
        let indices: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let mut stated = drafts.iter().flat_map(|draft| &draft.exits);
        if let Some(backup) = stated.find(|exit| exit.is_backup) {
            self.check_backups(backup.host.place, links);
        }
        let (mut sets, mut known) = (Vec::<ExitSet>::new(), HashMap::new());
        for draft::Prefix { prefix: At { value: prefix, place }, exits } in drafts {
            let what = || format!("prefix {prefix}");
            self.problems.check(self.routes.take(prefix, Claim::stated(place), what));
            let exits = self.exits(&exits, &names, &indices);

            if let [only] = exits[..] {
                hosts[only.host].1.iter_mut().for_each(|host| host.prefixes.push(prefix));
            } else if let Some(&set) = known.get(&exits) {
                let ExitSet { prefixes, .. } = &mut sets[set];
                prefixes.push(prefix);
            } else if sets.len() == limits::EXIT_SETS {
                self.problems.add(place.too_many(limits::EXIT_SETS, "different sets of exits"));
            } else if links.len() + exits.len() > limits::LINKS {
                // In an exit network, each exit takes a link id.
                self.problems.add(place.too_many(limits::LINKS, "links and exits"));
            } else {
                known.insert(exits.clone(), sets.len());
                sets.push(ExitSet { exits, prefixes: vec![prefix] });
            }
        }
        sets
    }

    /// One prefix's exits, sorted. `indices` has the place of each of the hosts' `names`.
    fn exits(
        &mut self,
        drafts: &[draft::Exit],
        names: &[String],
        indices: &HashMap<&str, usize>,
    ) -> Vec<RankedExit> {
        let mut exits = BTreeMap::new();
        for &draft::Exit { host: At { value: ref name, place }, is_backup, metric } in drafts {
            if let Some(&host) = indices.get(name.as_str()) {
                let exit = RankedExit { host, is_backup, metric };
                if *exits.entry(host).or_insert(exit) != exit {
                    let message = format!("{} is an exit of this prefix already", quoted(name));
                    self.problems.add(place.problem(message, "list each host once"));
                }
            } else if !self.problems.is_full() {
                let key = if is_backup { "backup" } else { "via" };
                let hint = suggestion(name, names.iter().map(String::as_str));
                let hint = hint.unwrap_or(format!("`{key}` names a host, not a switch"));
                self.problems.add(place.problem(format!("unknown host {}", quoted(name)), hint));
            }
        }
        exits.into_values().collect()
    }

    /// Reports anything that would keep backup exits from working. `place` is where the file first
    /// names one.
    fn check_backups(&mut self, place: Place, links: &[Link]) {
        if links.iter().any(|link| link.border.is_some()) {
            let message = "between ASes, policy chooses the exit, so there can be no backup";
            self.problems.add(place.problem(message, "list the host under `via`"));
        }
        let longest: u64 = links.iter().map(|link| link.weights[0].max(link.weights[1]).0).sum();
        if longest + u64::from(limits::METRIC) >= RANK_COST {
            let what = "a backup is preferred to an exit that is further away than";
            self.problems.warn(place, what, RANK_COST);
        }
    }
}
