//! Whether a switch's ordinary paths are safe from a failure, for every destination at once.

use rustc_hash::FxHashMap;

use crate::paths::{Routing, Upstream};
use crate::{Cost, SwitchId};

pub(super) struct Safety {
    switches: usize,
    /// The shortest distances, a row for each source.
    distances: Vec<Cost>,
    /// The destinations with pins, whose paths the distances say nothing about.
    pinned: FxHashMap<SwitchId, Routing>,
}

impl Safety {
    pub(super) fn new(switches: usize) -> Self {
        Self {
            switches,
            distances: vec![Cost::UNREACHABLE; switches * switches],
            pinned: FxHashMap::default(),
        }
    }

    /// Notes a destination's shortest paths, and its real routes if pins make them differ.
    pub(super) fn add(&mut self, shortest: &Routing, pinned: Option<Routing>) {
        for (from, row) in self.distances.chunks_mut(self.switches).enumerate() {
            row[shortest.root.index()] = shortest.distance(SwitchId::at(from));
        }
        self.pinned.extend(pinned.map(|routing| (routing.root, routing)));
    }

    pub(super) fn distance(&self, from: SwitchId, to: SwitchId) -> Cost {
        self.distances[from.index() * self.switches + to.index()]
    }

    /// Whether no path from `from` to `to` visits `avoided`. All three must be connected.
    #[inline]
    pub(super) fn avoids(&self, from: SwitchId, avoided: SwitchId, to: SwitchId) -> bool {
        match self.pinned.get(&to) {
            Some(routing) => !visits(routing, from, avoided),
            None => {
                self.distance(from, to) < self.distance(from, avoided) + self.distance(avoided, to)
            }
        }
    }
}

#[cold]
fn visits(routing: &Routing, from: SwitchId, target: SwitchId) -> bool {
    let mut upstream = Upstream::new(routing);
    upstream.set_targets(routing, [target]);
    upstream.contains(routing, from)
}
