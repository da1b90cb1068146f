//! The cycles so far, and the parts of them that a switch can send a packet along.

use super::cycles::Cycle;
use crate::dataplane::cycles::{CycleId, EnterCycle};
use crate::topology::Hop;
use crate::{Cost, SwitchId, Topology};

pub(super) struct Catalog {
    /// Each cycle, then the same one reversed.
    cycles: Vec<Cycle>,
    /// How many of the first `cycles` come from the topology file, counting both directions.
    supplied: usize,
    /// The cycles through each switch, and where on them it is.
    visits: Vec<Vec<(usize, usize)>>,
}

/// A way from an initiator to a terminator.
#[derive(Clone)]
pub(super) struct Repair {
    pub(super) cycle: CycleId,
    pub(super) path: Vec<Hop>,
}

/// One directed cycle as a switch on it sees it.
#[derive(Clone, Copy)]
pub(super) struct Visit<'a> {
    pub(super) is_supplied: bool,
    id: CycleId,
    ahead: &'a [Hop],
    behind: &'a [Hop],
}

impl Catalog {
    pub(super) fn new(topology: &Topology, cycles: Vec<Cycle>) -> Self {
        let (supplied, visits) =
            (2 * topology.options().cycles.len(), vec![Vec::new(); topology.switches().len()]);
        let mut catalog = Self { cycles: Vec::new(), supplied, visits };
        cycles.into_iter().for_each(|cycle| catalog.add(cycle));
        catalog
    }

    pub(super) fn add(&mut self, cycle: Cycle) {
        let reversed = cycle.reversed();
        for directed in [cycle, reversed] {
            for (position, hop) in directed.0.iter().enumerate() {
                self.visits[hop.from.switch.index()].push((self.cycles.len(), position));
            }
            self.cycles.push(directed);
        }
    }

    pub(super) fn through(&self, switch: SwitchId) -> impl Iterator<Item = Visit<'_>> {
        self.visits[switch.index()].iter().map(|&(index, position)| {
            let (behind, ahead) = self.cycles[index].0.split_at(position);
            Visit {
                is_supplied: index < self.supplied,
                id: CycleId(index as u32 + 1),
                ahead,
                behind,
            }
        })
    }
}

impl Visit<'_> {
    /// The hops round the cycle, as many as the header can count.
    pub(super) fn hops(self) -> impl Iterator<Item = Hop> {
        self.ahead.iter().chain(self.behind).copied().take(u8::MAX.into())
    }

    pub(super) fn repair(self, hops: usize) -> Repair {
        Repair { cycle: self.id, path: self.hops().take(hops).collect() }
    }
}

impl Repair {
    pub(super) fn action(&self) -> EnterCycle {
        EnterCycle { cycle: self.cycle, hops: self.path.len() as u8, port: self.path[0].from.port }
    }

    /// Where a packet for `destination` leaves the cycle, and what it costs to get there.
    pub(super) fn exit(&self, destination: SwitchId) -> (SwitchId, Cost) {
        let (mut here, mut cost) = (destination, Cost(0));
        for hop in &self.path {
            (here, cost) = (hop.to.switch, cost + hop.cost());
            if here == destination {
                break;
            }
        }
        (here, cost)
    }
}
