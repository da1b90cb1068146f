//! Which switches may send a packet through given ones, by any equal-cost branch.

use super::Routing;
use crate::{Cost, SwitchId};

/// Searches only when it is asked about a switch, and keeps its answers until the targets change.
pub(crate) struct Upstream {
    /// Each switch's answer, with the generation of targets that it holds for.
    answers: Vec<(u32, bool)>,
    generation: u32,
    /// The least distance of any target. Distances decrease along routes, so no other switch at or
    /// below it is upstream of a target.
    floor: Cost,
    /// The path being followed, with the next branch to try at each switch.
    stack: Vec<(SwitchId, usize)>,
}

impl Upstream {
    pub(crate) fn new(routing: &Routing) -> Self {
        let answers = vec![(0, false); routing.size()];
        Self { answers, generation: 0, floor: Cost::UNREACHABLE, stack: Vec::new() }
    }

    /// Replaces the targets.
    pub(crate) fn set_targets(
        &mut self,
        routing: &Routing,
        targets: impl IntoIterator<Item = SwitchId>,
    ) {
        self.generation += 1;
        self.floor = Cost::UNREACHABLE;
        for target in targets {
            self.answers[target.index()] = (self.generation, true);
            self.floor = self.floor.min(routing.distance(target));
        }
    }

    /// Whether `switch` is a target, or some branch from it visits one.
    #[inline]
    pub(crate) fn contains(&mut self, routing: &Routing, switch: SwitchId) -> bool {
        self.known(routing, switch).unwrap_or_else(|| self.search(routing, switch))
    }

    fn search(&mut self, routing: &Routing, switch: SwitchId) -> bool {
        self.stack.push((switch, 0));
        while let Some((at, branch)) = self.stack.pop() {
            let Some(hop) = routing.next(at).get(branch) else {
                self.answers[at.index()] = (self.generation, false);
                continue;
            };
            self.stack.push((at, branch + 1));
            match self.known(routing, hop.to.switch) {
                None => self.stack.push((hop.to.switch, 0)),
                Some(false) => {}
                Some(true) => {
                    for (on_the_way, _) in self.stack.drain(..) {
                        self.answers[on_the_way.index()] = (self.generation, true);
                    }
                    return true;
                }
            }
        }
        false
    }

    fn known(&self, routing: &Routing, switch: SwitchId) -> Option<bool> {
        match self.answers[switch.index()] {
            (generation, answer) if generation == self.generation => Some(answer),
            _ => (routing.distance(switch) <= self.floor).then_some(false),
        }
    }
}
