//! The scenarios that lose packets, and how many cases are lost in both directions at once.
//!
//! The verifier counts scenarios by the set: those in which some links are down and some others are
//! up. Each destination is counted by itself, so the sets in which a packet is lost are kept, and
//! at the end each pair's sets are intersected with those of the opposite direction.

use rustc_hash::FxHashMap;

use super::report::worst_first;
use super::scope::choose;
use crate::{LinkId, SwitchId};

/// With more sets than this, the count is given up. They take about 30 bytes each.
const MAX_SETS: usize = 1 << 23;

/// Some scenarios in which the packets from one switch to another are lost.
#[derive(Clone, Copy)]
struct Set {
    pair: [SwitchId; 2],
    /// Its range of `Losses::elements`: first those that have failed, and then those that have not.
    bounds: [u32; 3],
}

/// The sets of scenarios in which each pair's packets are lost. An *element* is a link under "any K
/// links", and otherwise the number of a scenario in its list.
#[derive(Default)]
pub(super) struct Losses {
    sets: Vec<Set>,
    elements: Vec<u32>,
    has_overflowed: bool,
}

impl Losses {
    pub(super) fn add(
        &mut self,
        pair: [SwitchId; 2],
        down: impl IntoIterator<Item = usize>,
        up: impl IntoIterator<Item = usize>,
    ) {
        if self.has_overflowed || self.sets.len() == MAX_SETS {
            *self = Self { has_overflowed: true, ..Self::default() };
            return;
        }
        let start = self.elements.len();
        self.elements.extend(down.into_iter().map(|element| element as u32));
        let middle = self.elements.len();
        self.elements.extend(up.into_iter().map(|element| element as u32));
        let bounds = [start, middle, self.elements.len()].map(|bound| bound as u32);
        self.sets.push(Set { pair, bounds });
    }

    pub(super) fn merge(&mut self, other: &Self) {
        self.has_overflowed |= other.has_overflowed;
        for &set in &other.sets {
            let [down, up] = other.of(set).map(|part| part.iter().map(|&element| element as usize));
            self.add(set.pair, down, up);
        }
    }

    fn of(&self, Set { bounds: [start, middle, end], .. }: Set) -> [&[u32]; 2] {
        [start..middle, middle..end]
            .map(|range| &self.elements[range.start as usize..range.end as usize])
    }

    /// Under any `failing` of so many `links`: the sets of links that lose packets, each with its
    /// number of lost cases. `None` if there were too many to keep.
    pub(super) fn by_failed_links(
        &self,
        failing: usize,
        links: usize,
    ) -> Option<Vec<(Vec<LinkId>, u64)>> {
        // Many sets have the same links in the same order, so they are added up before sorting.
        let mut totals = FxHashMap::<_, u64>::default();
        for &set in &self.sets {
            let [down, up] = self.of(set);
            *totals.entry(down).or_default() +=
                choose(links - down.len() - up.len(), failing - down.len())?;
        }
        let as_links = |down: &[u32]| down.iter().map(|&it| LinkId::at(it as usize)).collect();
        let sets = totals.into_iter().map(|(down, cases)| (as_links(down), cases));
        (!self.has_overflowed).then(|| worst_first(sets))
    }

    /// The number of lost cases whose opposite direction is lost too, or `None` if there were too
    /// many sets. Each scenario has `failing` elements down, out of `elements`.
    pub(super) fn in_both_directions(mut self, failing: usize, elements: usize) -> Option<u64> {
        let unordered = |&Set { pair: [a, b], .. }: &Set| (a.min(b), a.max(b));
        self.sets.sort_unstable_by_key(|set| (unordered(set), set.pair));
        let mut cases = 0;
        for sets in self.sets.chunk_by(|a, b| unordered(a) == unordered(b)) {
            let (there, back) =
                sets.split_at(sets.partition_point(|set| set.pair[0] < set.pair[1]));
            for (&one, &other) in there.iter().flat_map(|one| back.iter().map(move |it| (one, it)))
            {
                cases += 2 * common(self.of(one), self.of(other), failing, elements).unwrap_or(0);
            }
        }
        (!self.has_overflowed).then_some(cases)
    }
}

/// How many scenarios two sets share, if any.
fn common(one: [&[u32]; 2], other: [&[u32]; 2], failing: usize, elements: usize) -> Option<u64> {
    let shared = |a: &[u32], b: &[u32]| a.iter().filter(|element| b.contains(element)).count();
    let union = |a: &[u32], b: &[u32]| a.len() + b.len() - shared(a, b);
    let down = union(one[0], other[0]);
    let remaining = failing.checked_sub(down)?;
    let contradict = shared(one[0], other[1]) + shared(one[1], other[0]) > 0;
    (!contradict).then(|| choose(elements - down - union(one[1], other[1]), remaining))?
}
