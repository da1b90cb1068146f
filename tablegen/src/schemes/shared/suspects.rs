//! What a repair should keep clear of, for TI-LFA and CCP.
//!
//! A switch with a dead port suspects the link, the next switch, and each of the link's risk groups.
//! Its repair avoids them in that order, as far as a path is left. If that leaves out a group which
//! some other path avoids, the repair is *doubtful*. Every link of that group then gets a second
//! backup, for the packets that find it dead too.

use std::collections::{BTreeMap, BTreeSet};

use crate::dataplane::second_repairs::DoubtfulRepair;
use crate::paths::Failure;
use crate::schemes::Protect;
use crate::topology::Hop;
use crate::{LinkId, SwitchId, Topology};

/// The links of each risk group.
pub(crate) type Groups<'a> = BTreeMap<&'a str, Vec<LinkId>>;

/// A scheme's search for paths to one destination. It keeps those that it found last.
pub(crate) trait Search {
    /// Says whether any path from `start` avoids `failure`.
    fn search(&mut self, start: SwitchId, failure: &Failure) -> bool;
}

/// Chooses what to avoid on the way to one destination.
pub(crate) struct Suspects<'a> {
    topology: &'a Topology,
    groups: &'a Groups<'a>,
    destination: SwitchId,
    protect: Protect,
    /// What the paths of the latest search avoid.
    pub(crate) avoided: Failure,
    pub(crate) doubtful: Vec<DoubtfulRepair>,
    /// The groups that a doubtful repair may lead into.
    left_out: BTreeSet<&'a str>,
    /// The hops that have been given a second backup.
    seconds: Vec<Hop>,
}

impl<'a> Suspects<'a> {
    pub(crate) fn new(
        topology: &'a Topology,
        groups: &'a Groups<'a>,
        destination: SwitchId,
        protect: Protect,
    ) -> Self {
        let (avoided, doubtful, left_out, seconds) = Default::default();
        Self { topology, groups, destination, protect, avoided, doubtful, left_out, seconds }
    }

    /// Searches for the first repair of `dead`, and says whether there is one. The result stays in
    /// `paths`.
    pub(crate) fn search_first(&mut self, dead: Hop, paths: &mut impl Search) -> bool {
        let (start, next) = (dead.from.switch, dead.to.switch);
        self.suspect_only(dead.link);
        self.avoided.switch =
            (self.protect == Protect::Node && next != self.destination).then_some(next);
        let is_found = paths.search(start, &self.avoided)
            || self.avoided.switch.take().is_some() && paths.search(start, &self.avoided);
        if !is_found || self.protect == Protect::Link {
            return is_found;
        }
        for (name, links) in self.groups_of(dead) {
            if self.avoid_too(start, links, paths) {
                continue;
            }
            let group = Failure { switch: None, links: links.to_vec() };
            // A Tofino has no stage for second backups, and would drop a marked packet.
            if !self.topology.has_tofino() && paths.search(start, &group) {
                self.left_out.insert(name);
                self.doubtful
                    .push(DoubtfulRepair { destination: self.destination, dead: dead.from });
            }
            paths.search(start, &self.avoided);
        }
        true
    }

    /// The hops that may need a second backup, once all first repairs have been searched for.
    pub(crate) fn hops_in_doubt(&self) -> Vec<Hop> {
        let links: BTreeSet<_> = self.left_out.iter().flat_map(|name| &self.groups[name]).collect();
        let ends = links.into_iter().flat_map(|&link| self.topology.link(link).ends);
        let ends = ends.filter(|end| end.switch != self.destination);
        ends.filter_map(|end| self.topology.hop(end)).collect()
    }

    /// Searches for the second repair of `dead`, and says whether there is one. The result stays in
    /// `paths`.
    pub(crate) fn search_second(&mut self, dead: Hop, paths: &mut impl Search) -> bool {
        let (start, mut is_found) = (dead.from.switch, false);
        self.suspect_only(dead.link);
        for (name, links) in self.groups_of(dead) {
            is_found |= self.left_out.contains(name) && self.avoid_too(start, links, paths);
        }
        // If the next switch is dead after all, two second backups could hand a packet to each
        // other. So each keeps clear of the earlier ones' links to that switch, where it can.
        let earlier = self.seconds.iter().filter(|hop| hop.to.switch == dead.to.switch);
        let earlier: Vec<_> = earlier.map(|hop| hop.link).collect();
        if is_found && !self.avoid_too(start, &earlier, paths) {
            paths.search(start, &self.avoided);
        }
        self.seconds.extend(is_found.then_some(dead));
        is_found
    }

    fn suspect_only(&mut self, link: LinkId) {
        self.avoided.switch = None;
        self.avoided.links.clear();
        self.avoided.links.push(link);
    }

    /// Adds `links` to what is avoided, if a path is then left.
    fn avoid_too(&mut self, start: SwitchId, links: &[LinkId], paths: &mut impl Search) -> bool {
        let before = self.avoided.links.len();
        self.avoided.links.extend(links);
        let is_found = paths.search(start, &self.avoided);
        if !is_found {
            self.avoided.links.truncate(before);
        }
        is_found
    }

    fn groups_of(&self, hop: Hop) -> impl Iterator<Item = (&'a str, &'a [LinkId])> + use<'a> {
        let (names, groups) = (&self.topology.link(hop.link).risk_groups, self.groups);
        names.iter().map(move |name| (name.as_str(), &groups[name.as_str()][..]))
    }
}
