//! The numbers that switches, destinations and links have in table entries and packet headers.
//!
//! A [`SwitchId`] or a [`LinkId`] is a position in the file, and all routing is computed on those.
//! A file that is read alone also uses the positions as its numbers. In a running network the
//! numbers must outlast edits of the file, or removing one link would change the entries of all
//! later ones. `succession` chooses such numbers.

use std::collections::HashSet;

use serde::{Deserialize, Serialize};

use super::problem::{Place, Problem};
use super::{Host, Topology, limits};
use crate::{LinkId, SwitchId};

/// The highest number of a destination or a link. Headers use the bit above it as a flag.
pub(super) const HIGHEST: u16 = 0x7fff;

/// The numbers that a topology's switches, destinations and links have in entries and headers. The
/// default numbers each by its place in the file, from 1.
#[derive(Clone, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
pub struct Numbering {
    pub(super) switches: Vec<u16>,
    /// The switches, and then the sets of exits.
    pub(super) destinations: Vec<u16>,
    /// The links between switches, and then as many as the largest set of exits has members. In an
    /// exit network, those are the links from the exits to the switch that stands for the set.
    pub(super) links: Vec<u16>,
}

impl Numbering {
    /// The number that a switch's own addresses, its defaults and its ECMP salt come from.
    pub fn switch(&self, id: SwitchId) -> u16 {
        self.switches.get(id.index()).copied().unwrap_or(id.number())
    }

    /// The number by which entries and headers name a switch, or a set of exits, as a destination.
    pub fn destination(&self, id: SwitchId) -> u16 {
        self.destinations.get(id.index()).copied().unwrap_or(id.number())
    }

    /// The number by which lists of failures and not-via addresses name a link.
    pub fn link(&self, id: LinkId) -> u16 {
        self.links.get(id.index()).copied().unwrap_or(id.number())
    }

    pub(super) fn is_by_place(&self) -> bool {
        *self == Self::default()
    }

    /// The numbers that are left when some of a map's `count` links are taken out.
    pub(super) fn without(&self, gone: &[LinkId], count: usize) -> Self {
        let links = self.links.iter().enumerate();
        let links =
            links.filter(|&(index, _)| index >= count || !gone.contains(&LinkId::at(index)));
        Self { links: links.map(|(_, &number)| number).collect(), ..self.clone() }
    }

    /// Checks stored numbers for the switches, before any default is derived from them.
    pub(super) fn check_switches(&self, count: usize) -> Result<(), Problem> {
        check("switches", &self.switches, count, limits::SWITCHES)
    }

    /// Checks the other stored numbers against the finished network.
    pub(super) fn check_rest(&self, topology: &Topology) -> Result<(), Problem> {
        check("destinations", &self.destinations, topology.destination_count(), HIGHEST.into())?;
        check("links and exits", &self.links, topology.link_number_count(), HIGHEST.into())
    }
}

fn check(what: &str, numbers: &[u16], count: usize, highest: usize) -> Result<(), Problem> {
    let mut seen = HashSet::new();
    let fault = if numbers.len() != count {
        format!("there are {} for {count} {what}", numbers.len())
    } else if let Some(number) = numbers.iter().find(|&&n| n == 0 || usize::from(n) > highest) {
        format!("{what} are numbered from 1 to {highest}, and one has {number}")
    } else if let Some(number) = numbers.iter().find(|&&number| !seen.insert(number)) {
        format!("two {what} have the number {number}")
    } else {
        return Ok(());
    };
    let message = format!("the stored numbers do not suit this map: {fault}");
    Err(Place::START.problem(message, "use the numbers that were stored with it"))
}

/// The position of `number` among the first `count` of `numbers`. An empty list numbers by place.
fn position(numbers: &[u16], number: u16, count: usize) -> Option<usize> {
    let index = match numbers {
        [] => usize::from(number).checked_sub(1),
        _ => numbers.iter().position(|&other| other == number),
    };
    index.filter(|&index| index < count)
}

impl Topology {
    /// The numbers that its entries use.
    pub fn numbering(&self) -> &Numbering {
        &self.numbering
    }

    /// What to pass to [`parse_after`](Self::parse_after) as `last_destination` for the next map.
    /// `before` is what was passed for this one, and is the answer if this one has no new
    /// destination. Numbers wrap round, so the last that was given out need not be the highest.
    pub fn last_destination(&self, before: u16) -> u16 {
        match self.numbering.is_by_place() {
            true => before.max(SwitchId::at(self.destination_count() - 1).number()),
            false => self.origin.last_destination.unwrap_or(before),
        }
    }

    /// Whether the two differ in nothing but their prefixes. They then have the same switches,
    /// links, hosts, settings, scheme options, sets of exits (in any order) and numbers.
    pub fn differs_only_in_prefixes(&self, other: &Self) -> bool {
        self.without_prefixes() == other.without_prefixes()
    }

    /// The network with no prefixes and no warnings, with every number spelt out, and with its sets
    /// of exits in order.
    fn without_prefixes(&self) -> Self {
        let mut bare = self.without(&[]);
        bare.hosts.iter_mut().for_each(|Host { prefixes, .. }| prefixes.clear());
        bare.exit_sets.iter_mut().for_each(|set| set.prefixes.clear());
        let mut sets: Vec<_> = bare.exit_sets.into_iter().zip(self.real_switches..).collect();
        sets.sort_by(|(a, _), (b, _)| a.exits.cmp(&b.exits));

        let Self { numbering, real_switches, .. } = self;
        let destinations = (0..*real_switches).chain(sets.iter().map(|&(_, index)| index));
        bare.numbering = Numbering {
            switches: self.switch_ids().map(|id| numbering.switch(id)).collect(),
            destinations: destinations.map(|at| numbering.destination(SwitchId::at(at))).collect(),
            links: (0..self.link_number_count()).map(|at| numbering.link(LinkId::at(at))).collect(),
        };
        bare.exit_sets = sets.into_iter().map(|(set, _)| set).collect();
        bare
    }

    /// The numbers for this network with one set of exits in place of its own. The links to the exits,
    /// which are given by their hosts' indices, are numbered down from the highest that is free.
    pub(super) fn numbering_with_set(
        &self,
        hosts: &[usize],
        destination: u16,
    ) -> Option<Numbering> {
        let link = |index| self.numbering.link(LinkId::at(index));
        let taken: HashSet<_> = (0..self.link_number_count()).map(link).collect();
        let of_exit =
            |&host: &usize| (1..=HIGHEST).rev().filter(|it| !taken.contains(it)).nth(host);
        let links = (0..self.links.len()).map(|index| Some(link(index)));
        let destinations = self.switch_ids().map(|id| self.numbering.destination(id));
        Some(Numbering {
            switches: self.switch_ids().map(|id| self.numbering.switch(id)).collect(),
            destinations: destinations.chain([destination]).collect(),
            links: links.chain(hosts.iter().map(of_exit)).collect::<Option<_>>()?,
        })
    }

    /// The switch or the set of exits that has this destination number.
    pub(crate) fn destination_numbered(&self, number: u16) -> Option<SwitchId> {
        position(&self.numbering.destinations, number, self.destination_count()).map(SwitchId::at)
    }

    /// The link that has this number in lists of failures.
    pub(crate) fn link_numbered(&self, number: u16) -> Option<LinkId> {
        position(&self.numbering.links, number, self.links.len()).map(LinkId::at)
    }

    pub(super) fn destination_count(&self) -> usize {
        self.real_switches + self.exit_sets.len()
    }

    /// How many link numbers are needed: one for each link, and one for each exit of the largest set.
    pub(crate) fn link_number_count(&self) -> usize {
        self.links.len() + self.exit_sets.iter().map(|set| set.exits.len()).max().unwrap_or(0)
    }
}
