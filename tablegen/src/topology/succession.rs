//! Numbers a map so that whatever it shares with earlier maps keeps its number.
//!
//! The switches are matched first, on the draft, because their default addresses and their hosts'
//! follow from their numbers. Links and sets of exits are matched on the finished network, by the
//! switch numbers and ports that they are plugged into.

use std::collections::{HashMap, HashSet};

use super::numbering::HIGHEST;
use super::problem::Problem;
use super::{End, ExitSet, Link, Numbering, RankedExit, Switch, Topology, defaults, draft};
use crate::{LinkId, Port, SwitchId};

/// Where a topology that is being read gets its numbers from.
#[derive(Clone, Copy)]
pub(crate) enum Numbers<'a> {
    ByPlace,
    Stored(&'a Numbering),
    /// From the maps before it, of which the first has priority.
    After {
        earlier: &'a [&'a Topology],
        last_destination: u16,
    },
}

/// The numbers that are known before the draft is resolved.
#[derive(Default)]
pub(super) struct SwitchNumbers {
    /// Only its list of switches is sure to be filled in.
    pub(super) numbering: Numbering,
    /// For each switch that an earlier map has, its destination number there.
    destinations: Vec<Option<u16>>,
}

impl Numbers<'_> {
    /// Numbers the switches. It also fills in the device ids that do not follow from the numbers.
    pub(super) fn of_switches(
        self,
        drafts: &mut [draft::Switch],
    ) -> Result<SwitchNumbers, Problem> {
        match self {
            Self::Stored(stored) if !stored.is_by_place() => {
                stored.check_switches(drafts.len())?;
                Ok(SwitchNumbers { numbering: stored.clone(), destinations: Vec::new() })
            }
            Self::ByPlace | Self::Stored(_) => Ok(SwitchNumbers::default()),
            Self::After { earlier, .. } => Ok(match_switches(drafts, earlier)),
        }
    }

    /// Numbers the destinations and the links, and gives the topology all its numbers.
    pub(super) fn apply(self, known: SwitchNumbers, new: &mut Topology) -> Result<(), Problem> {
        new.numbering = known.numbering;
        let Self::After { earlier, last_destination } = self else {
            return if new.numbering.is_by_place() {
                Ok(())
            } else {
                new.numbering.check_rest(new)
            };
        };
        let (destinations, last) =
            number_destinations(new, known.destinations, earlier, last_destination);
        (new.numbering.destinations, new.origin.last_destination) = (destinations, last);
        new.numbering.links = number_links(new, earlier);
        Ok(())
    }
}

/// A list of numbers that is being filled in, in which no number may appear twice.
pub(super) struct Slots {
    numbers: Vec<Option<u16>>,
    taken: HashSet<u16>,
}

impl Slots {
    pub(super) fn new(count: usize) -> Self {
        Self { numbers: vec![None; count], taken: HashSet::new() }
    }

    /// Fills a slot, unless it is filled already or the number is taken. Says whether it did.
    pub(super) fn offer(&mut self, index: usize, number: u16) -> bool {
        let is_accepted =
            self.numbers[index].is_none() && number <= HIGHEST && self.taken.insert(number);
        if is_accepted {
            self.numbers[index] = Some(number);
        }
        is_accepted
    }

    /// Fills the empty slots, in order, with those of `candidates` that are free. Returns the last
    /// number that it used.
    fn fill(&mut self, mut candidates: impl Iterator<Item = u16>) -> Option<u16> {
        let mut last = None;
        for slot in self.numbers.iter_mut().filter(|slot| slot.is_none()) {
            *slot = candidates.find(|&number| self.taken.insert(number));
            last = slot.or(last);
        }
        last
    }

    /// Gives each empty slot the number of its place if that is free, or else the lowest free one.
    pub(super) fn finish(mut self) -> Vec<u16> {
        for (index, place) in (0..self.numbers.len()).zip(1..=HIGHEST) {
            self.offer(index, place);
        }
        self.fill(1..=u16::MAX);
        self.numbers.into_iter().flatten().collect()
    }
}

/// A P4Runtime server and a device id there.
type Device = (String, u64);

/// The switches of an earlier map, ready for look-ups.
struct Earlier<'a> {
    topology: &'a Topology,
    by_name: HashMap<&'a str, SwitchId>,
    by_device: HashMap<Device, SwitchId>,
}

impl<'a> Earlier<'a> {
    fn new(topology: &'a Topology) -> Self {
        let switches = || topology.switches().filter(|&(id, _)| topology.is_real(id));
        let device = |switch: &Switch| (defaults::server(&switch.address), switch.device_id);
        Self {
            topology,
            by_name: switches().map(|(id, switch)| (switch.name.as_str(), id)).collect(),
            by_device: switches().map(|(id, switch)| (device(switch), id)).collect(),
        }
    }

    /// The P4Runtime server and device id of a switch that states its address. If a software switch
    /// states no device id, it keeps that of this map's switch with the same name and server.
    fn stated_device(&self, draft: &draft::Switch, id: SwitchId) -> Option<Device> {
        draft.address.as_ref()?;
        let (server, by_place) = device_by_place(draft, id);
        let namesake = self.by_name.get(draft.name.value.as_str());
        let namesake = namesake.map(|&id| self.topology.switch(id)).filter(|old| {
            let are_software = draft.tofino.is_none() && old.tofino.is_none();
            are_software && draft.device_id.is_none() && defaults::server(&old.address) == server
        });
        Some((server, namesake.map_or(by_place, |old| old.device_id)))
    }
}

/// The device that a switch has when its file is read alone.
fn device_by_place(draft: &draft::Switch, id: SwitchId) -> Device {
    let (address, device_id) = draft.device(id.number());
    (defaults::server(&address), device_id)
}

/// Gives each switch the number that it had in an earlier map. Switches are matched by their stated
/// P4Runtime device, then by name, and last by the default device for their position in the file,
/// which finds a switch that has only been renamed.
fn match_switches(drafts: &mut [draft::Switch], earlier: &[&Topology]) -> SwitchNumbers {
    let earlier: Vec<_> = earlier.iter().map(|topology| Earlier::new(topology)).collect();
    let ids = (0..drafts.len()).map(SwitchId::at);
    let (mut numbers, mut destinations) = (Slots::new(drafts.len()), vec![None; drafts.len()]);
    let mut pair = |id: SwitchId, map: &Earlier, old: Option<&SwitchId>| {
        let numbering = &map.topology.numbering;
        let old = old.filter(|&&old| numbers.offer(id.index(), numbering.switch(old)));
        old.inspect(|&&old| destinations[id.index()] = Some(numbering.destination(old))).is_some()
    };

    // The device id of each switch that states its address. `None` if it follows from the number.
    let by_place = |(draft, id): (&draft::Switch, _)| {
        draft.address.as_ref().map(|_| device_by_place(draft, id).1)
    };
    let mut device_ids: Vec<_> = drafts.iter().zip(ids.clone()).map(by_place).collect();
    for map in &earlier {
        for (draft, id) in drafts.iter().zip(ids.clone()) {
            if let Some(device) = map.stated_device(draft, id)
                && pair(id, map, map.by_device.get(&device))
            {
                device_ids[id.index()] = Some(device.1);
            }
        }
        for (draft, id) in drafts.iter().zip(ids.clone()) {
            if pair(id, map, map.by_name.get(draft.name.value.as_str())) {
                device_ids[id.index()] = None;
            }
        }
    }
    for map in &earlier {
        for (draft, id) in drafts.iter().zip(ids.clone()) {
            pair(id, map, map.by_device.get(&device_by_place(draft, id)));
        }
    }

    for (draft, device_id) in drafts.iter_mut().zip(device_ids) {
        draft.device_id = draft.device_id.or(device_id.map(|id| draft.name.place.holds(id)));
    }
    let numbering = Numbering { switches: numbers.finish(), ..Numbering::default() };
    SwitchNumbers { numbering, destinations }
}

/// An exit's switch number and port, whether it is a backup, and its metric.
type ExitKey = ((u16, Port), bool, u32);

impl Topology {
    /// Some ports by their switches' numbers, sorted, so that two maps can compare them.
    fn port_keys(&self, ends: impl IntoIterator<Item = End>) -> Vec<(u16, Port)> {
        let numbered = ends.into_iter().map(|end| (self.numbering.switch(end.switch), end.port));
        let mut keys: Vec<_> = numbered.collect();
        keys.sort_unstable();
        keys
    }

    /// Each set of exits in a form that two maps can compare, and its index among the destinations.
    fn exit_set_keys(&self) -> impl Iterator<Item = (Vec<ExitKey>, usize)> {
        let of = |set: &ExitSet| {
            let key = |exit: &RankedExit| {
                (self.port_keys([self.hosts[exit.host].at])[0], exit.is_backup, exit.metric)
            };
            let mut keys: Vec<_> = set.exits.iter().map(key).collect();
            keys.sort_unstable();
            keys
        };
        self.exit_sets.iter().map(of).zip(self.real_switches..)
    }

    /// The ports of each link, and its index.
    fn link_keys(&self) -> impl Iterator<Item = (Vec<(u16, Port)>, usize)> {
        self.links.iter().map(|link: &Link| self.port_keys(link.ends)).zip(0..)
    }
}

/// The destinations' numbers, and the last new one. A switch may still hold a route to a
/// destination that has gone, so a number is used again as late as possible.
fn number_destinations(
    new: &Topology,
    of_switches: Vec<Option<u16>>,
    earlier: &[&Topology],
    last: u16,
) -> (Vec<u16>, Option<u16>) {
    let mut slots = Slots::new(new.destination_count());
    for (index, number) in of_switches.into_iter().enumerate() {
        number.map(|number| slots.offer(index, number));
    }
    let sets: HashMap<_, _> = new.exit_set_keys().collect();
    let mut in_use = HashSet::new();
    for old in earlier {
        let number = |index| old.numbering.destination(SwitchId::at(index));
        in_use.extend((0..old.destination_count()).map(number));
        for (exits, old_index) in old.exit_set_keys() {
            sets.get(&exits).map(|&index| slots.offer(index, number(old_index)));
        }
    }
    let last = last.min(HIGHEST);
    let in_turn = (last + 1..=HIGHEST).chain(1..=last);
    let unused = in_turn.clone().filter(|number| !in_use.contains(number));
    let last = slots.fill(unused.chain(in_turn));
    (slots.finish(), last)
}

fn number_links(new: &Topology, earlier: &[&Topology]) -> Vec<u16> {
    let mut slots = Slots::new(new.link_number_count());
    let links: HashMap<_, _> = new.link_keys().collect();
    for old in earlier {
        let number = |index| old.numbering.link(LinkId::at(index));
        for (ends, old_index) in old.link_keys() {
            links.get(&ends).map(|&index| slots.offer(index, number(old_index)));
        }
        let to_exits = |map: &Topology| map.links.len()..map.link_number_count();
        for (index, old_index) in to_exits(new).zip(to_exits(old)) {
            slots.offer(index, number(old_index));
        }
    }
    slots.finish()
}
