//! The losses that the manual allows. Each is judged from the world: the cables, the switches and the
//! store. What the engine believes or reports counts for nothing.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use petgraph::unionfind::UnionFind;
use tablegen::Scheme;

use super::maps::Switches;
use super::packets::{Ending, Flight};
use super::world::{World, position};
use crate::records::{Cable, Map};

/// Each names the page of the manual that allows it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Excuse {
    /// A map in use has no route for the address.
    NoRoute,
    /// schemes.md: every promise holds only as long as the map has a path left.
    NoPath,
    /// schemes.md: the scheme is a baseline, and does not protect every link.
    Baseline,
    /// schemes.md: it met more failures than were precomputed, and went to the coordinator.
    SlowPath,
    /// schemes.md: it met a dead switch, and the scheme promises links only.
    DeadSwitch,
    /// schemes.md: it met two failures, and the scheme promises one.
    SecondFailure,
    /// operations.md: it fell back to the old map, and met a failure.
    FailureAfterFallingBack,
    /// schemes.md#ccp: a link failed while a map was being written in place.
    FailureInPlace,
    /// routes.md: a link failed while its prefix was changing its exit.
    FailureInWaves,
    /// routes.md: its prefix was changing its exit, where no order of the writes loses nothing.
    DropsFirst,
    /// operations.md: it is from or for a switch that a map has gone on without.
    HostOfUnreachableSwitch,
    /// operations.md: it had to pass such a switch.
    PassesUnreachableSwitch,
    /// operations.md: the operator has aborted the map that a failure called for.
    Aborted,
}

/// What became of the packets.
#[derive(Default)]
pub(super) struct Tally {
    delivered: u64,
    /// How many punted packets a leader has handed back, and how many misses were answered at once,
    /// as an agent does.
    pub(super) resumed: u64,
    pub(super) answered: u64,
    /// How many packets each excuse covered: lost ones, and looping ones.
    pub(super) excused: BTreeMap<Excuse, [u64; 2]>,
}

impl Tally {
    pub(super) fn count(&mut self, ending: Ending, excuse: Option<Excuse>) {
        match excuse {
            Some(it) => {
                self.excused.entry(it).or_default()[usize::from(ending == Ending::Looped)] += 1
            }
            None => self.delivered += 1,
        }
    }

    pub(super) fn add(&mut self, other: Self) {
        self.delivered += other.delivered;
        self.resumed += other.resumed;
        self.answered += other.answered;
        for (excuse, [lost, looped]) in other.excused {
            let sums = self.excused.entry(excuse).or_default();
            *sums = [sums[0] + lost, sums[1] + looped];
        }
    }
}

impl fmt::Display for Tally {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        writeln!(f, "{} packets were delivered.", self.delivered)?;
        writeln!(
            f,
            "Agents gave {} answers, and leaders sent {} packets on.",
            self.answered, self.resumed
        )?;
        writeln!(f, "{:<26}{:>12}{:>12}", "excuse", "lost", "looped")?;
        for (excuse, [lost, looped]) in &self.excused {
            writeln!(f, "{:<26}{lost:>12}{looped:>12}", format!("{excuse:?}"))?;
        }
        Ok(())
    }
}

impl World<'_> {
    /// Why a packet need not have arrived, if there is a reason.
    pub(super) fn excuse(&self, flight: &Flight, ending: Ending) -> Option<Excuse> {
        // During an in-place update `self.maps` has the next map under the shared tag, so add the
        // current.
        let current = Some(&self.stored.current).filter(|map| flight.tags.contains(&map.tag));
        let maps: Vec<_> =
            flight.tags.iter().filter_map(|tag| self.maps.get(tag)).chain(current).collect();
        let is_loop = ending == Ending::Looped;
        match ending {
            Ending::Misdelivered => self.by_unreachable_switch(flight),
            _ if !is_loop && !flight.is_routed => Some(Excuse::NoRoute),
            _ if !is_loop && self.has_no_path(flight, &maps) => Some(Excuse::NoPath),
            _ if !is_loop && flight.is_rerouted && self.may_drop_first() => {
                Some(Excuse::DropsFirst)
            }
            _ => (self.by_failures(flight, ending, &maps))
                .or_else(|| self.by_unreachable_switch(flight).filter(|_| !is_loop)),
        }
    }

    fn may_drop_first(&self) -> bool {
        let has_no_waves = |map: &Arc<Map>| {
            [Scheme::Fir, Scheme::Resilient, Scheme::SrFcp].contains(&map.compiled.tables.scheme())
        };
        // A file's routes would take a move instead, if the trouble is known in time.
        self.schedule.has_live_routes && self.maps.values().any(has_no_waves)
            || self.last_physical_change > 0
            || self.schedule.has_live_routes && self.has_lost_control
    }

    fn has_no_path(&self, flight: &Flight, maps: &[&Arc<Map>]) -> bool {
        let in_service = self.in_service().iter().fold(0, |all, at| all | 1 << at);
        let lacks_path = |map: &&Arc<Map>| {
            let exits = self.exits_in(map, flight.address) & in_service & !self.cut_exits;
            // Only a failure, a switch that is gone, or a port that cannot be opened may split a map.
            let is_whole = map.spec.intent.gone.is_empty() && map.spec.unopened.is_empty();
            let may_be_split = self.last_physical_change > 0 || !is_whole;
            exits == 0
                || may_be_split && !self.are_joined(map.spec.cables(), flight.source(), exits)
        };
        maps.iter().any(lacks_path)
    }

    /// Whether those of `cables` that are up join a switch to any of some others.
    pub(super) fn are_joined<'c>(
        &self,
        cables: impl Iterator<Item = &'c Cable>,
        source: usize,
        others: Switches,
    ) -> bool {
        let mut parts = UnionFind::new(self.switches.len());
        for [(from, port), (to, _)] in cables {
            let (from, to) = (position(from), position(to));
            if self.is_up(from, *port) && self.is_up(to, *port) {
                parts.union(from, to);
            }
        }
        (0..self.switches.len()).any(|other| others & 1 << other != 0 && parts.equiv(source, other))
    }

    /// The excuses of a packet that has met a dead port.
    fn by_failures(&self, flight: &Flight, ending: Ending, maps: &[&Arc<Map>]) -> Option<Excuse> {
        let (dead, is_loop) = (&flight.dead_ports, ending == Ending::Looped);
        let failures = dead.len() + flight.dead_exits.count_ones() as usize;
        if failures == 0 {
            return None;
        }
        let any_scheme =
            |holds: fn(Scheme) -> bool| maps.iter().any(|map| holds(map.compiled.tables.scheme()));
        let promises_one =
            any_scheme(|scheme| ![Scheme::Fcp, Scheme::SrFcp, Scheme::None].contains(&scheme));
        let is_one_switch = (0..self.switches.len()).any(|at| {
            let is_its_port =
                |port: &tablegen::Port| self.schedule.site.link_at(*port).contains(&at);
            !self.is_forwarding(at) && dead.iter().all(is_its_port) && flight.dead_exits == 0
        });
        // Only a header can stop a packet for a dead switch from circling.
        let survives_a_switch = match is_loop {
            true => !any_scheme(|scheme| {
                [Scheme::Fir, Scheme::Resilient, Scheme::Lfa].contains(&scheme)
            }),
            false => !any_scheme(|scheme| !scheme.protects_every_switch()),
        };
        let is_beyond_depth = |listed| {
            maps.iter().any(|map| map.compiled.tables.depth().is_some_and(|depth| listed >= depth))
        };
        // A mixture of two maps is proven for the failures that were known when it was decided on.
        let is_unproven =
            self.stored.is_in_place() && self.last_physical_change + 50 >= self.in_place.1;

        [
            (Excuse::SlowPath, matches!(ending, Ending::Missed(listed) if is_beyond_depth(listed))),
            (Excuse::Baseline, !is_loop && any_scheme(|scheme| !scheme.protects_every_link())),
            (
                Excuse::DeadSwitch,
                promises_one && failures > 1 && is_one_switch && !survives_a_switch,
            ),
            (Excuse::SecondFailure, promises_one && failures > 1 && !is_one_switch),
            (Excuse::FailureAfterFallingBack, promises_one && flight.tags.len() > 1),
            (Excuse::FailureInPlace, is_unproven),
            (Excuse::FailureInWaves, flight.is_rerouted && self.routes.was_cut_while_changing),
        ]
        .into_iter()
        .find_map(|(excuse, applies)| applies.then_some(excuse))
    }

    /// The excuses of a packet that passed a switch which a move has left behind. There is none for
    /// entering by a port that the switch has not opened, since that is the coordinator's fault.
    fn by_unreachable_switch(&self, flight: &Flight) -> Option<Excuse> {
        let is_left_behind = |&&(at, port, _): &&(usize, _, _)| {
            self.left_behind.contains(&at) && self.switches[at].is_open(port)
        };
        let is_own =
            |&(at, ..): &(usize, _, _)| at == flight.source() || flight.exits & 1 << at != 0;
        let excuse = |step| match is_own(step) {
            true => Excuse::HostOfUnreachableSwitch,
            false => Excuse::PassesUnreachableSwitch,
        };
        flight.path.iter().filter(is_left_behind).map(excuse).min()
    }
}
