//! The prefixes of a draft, and their exits.

use std::collections::HashMap;

use super::{Claim, Resolver};
use crate::topology::draft::{self, At};
use crate::topology::problem::{quoted, suggestion};
use crate::topology::{ExitSet, Host, limits};

impl Resolver<'_> {
    /// Adds each prefix that has one exit to that host, and returns the others, grouped by their
    /// sets of exits. In an exit network each exit takes a link id, so a set may have at most
    /// `spare_links` exits.
    pub(super) fn prefixes(
        &mut self,
        drafts: Vec<draft::Prefix>,
        hosts: &mut [(String, Option<Host>)],
        spare_links: usize,
    ) -> Vec<ExitSet> {
        let names: Vec<String> = hosts.iter().map(|(name, _)| name.clone()).collect();
        let indices: HashMap<&str, usize> = names.iter().map(String::as_str).zip(0..).collect();
        let (mut sets, mut known) = (Vec::<ExitSet>::new(), HashMap::new());
        for draft::Prefix { prefix: At { value: prefix, place }, via } in drafts {
            let what = || format!("prefix {prefix}");
            self.problems.check(self.routes.take(prefix, Claim::stated(place), what));
            let mut exits = Vec::new();
            for At { value: name, place } in &via {
                if let Some(&index) = indices.get(name.as_str()) {
                    exits.push(index);
                } else if !self.problems.is_full() {
                    let hint = suggestion(name, names.iter().map(String::as_str));
                    let hint = hint.unwrap_or("`via` names a host, not a switch".into());
                    self.problems
                        .add(place.problem(format!("unknown host {}", quoted(name)), hint));
                }
            }
            exits.sort_unstable();
            exits.dedup();

            if let [only] = exits[..] {
                hosts[only].1.iter_mut().for_each(|host| host.prefixes.push(prefix));
            } else if let Some(&set) = known.get(&exits) {
                let ExitSet { prefixes, .. } = &mut sets[set];
                prefixes.push(prefix);
            } else if sets.len() == limits::EXIT_SETS {
                self.problems.add(place.too_many(limits::EXIT_SETS, "different sets of exits"));
            } else if exits.len() > spare_links {
                self.problems.add(place.too_many(limits::LINKS, "links and exits"));
            } else {
                known.insert(exits.clone(), sets.len());
                sets.push(ExitSet { hosts: exits, prefixes: vec![prefix] });
            }
        }
        sets
    }
}
