//! The stored part of the coordinator's state, and what each switch must hold because of it.

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tablegen::{MapUse, Stamping};

use super::{
    AddedRoutes, Bank, Compiled, Desired, Device, EarlierFile, FIRST_SET, Intent, Map, MapSpec,
    NumberedSets, Predecessors, Unconfirmed,
};

/// How far the move to the next map has come. Any mixture of switches in one phase and switches in
/// the phase before it is safe. A move in place needs no stamps: `Filling` only opens its ports,
/// and `Adopting` writes its entries.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Phase {
    /// The idle bank, which holds a copy of the current map, is changed into the new one.
    Filling,
    /// Packets from hosts use it, and say so with a stamp.
    Stamping,
    /// No old packet is left, so the new map becomes the meaning of "no stamp".
    Adopting,
    /// The stamps stop.
    Unstamping,
    /// The move was given up while `Stamping`. Packets from hosts use the old map again.
    Reverting,
}

#[derive(Clone)]
pub(crate) struct Plan {
    /// What the operator has asked for. The maps follow it one move at a time.
    pub(crate) wanted: Intent,
    pub(crate) current: Arc<Map>,
    pub(crate) next: Option<(Arc<Map>, Phase)>,
    /// Set while some switch may still forward unstamped packets by an older map. Packets then keep
    /// their stamps after the move.
    pub(crate) keeps_stamping: bool,
    /// The last version and tag that were given out. Those of an abandoned map are not used again,
    /// because an unreachable switch may still hold it.
    pub(crate) last_issued: (u64, u8),
    /// The last number that was given to a destination. The next goes on from there, so a number
    /// comes back only after 32,767 others, and never while a map has it.
    pub(crate) last_destination: u16,
    pub(crate) added: Arc<AddedRoutes>,
    /// The sets of exits of live routes. Both maps have them.
    pub(crate) exit_sets: NumberedSets,
    /// The last number that was given to one of those. The next goes on from there too.
    pub(crate) last_set: u16,
    /// The files that were in force before, the oldest first.
    pub(crate) earlier: Vec<Arc<EarlierFile>>,
    /// The first map of the file in force. An earlier release has not noted it.
    pub(crate) file_since: Option<u64>,
    pub(crate) unconfirmed: Option<Arc<Unconfirmed>>,
}

impl Plan {
    pub(crate) fn first(spec: MapSpec, compiled: Arc<Compiled>) -> Self {
        let wanted = spec.intent.clone();
        let last_destination = wanted.network.topology.last_destination(0);
        let current = Map { version: 1, tag: 1, spec, compiled }.into();
        Self {
            wanted,
            current,
            next: None,
            keeps_stamping: false,
            last_issued: (1, 1),
            last_destination,
            added: Arc::default(),
            exit_sets: NumberedSets::new(),
            last_set: FIRST_SET - 1,
            earlier: Vec::new(),
            file_since: Some(1),
            unconfirmed: None,
        }
    }

    /// What a topology that is published now takes its numbers from.
    pub(crate) fn predecessors(&self) -> Predecessors {
        let networks = self.maps().map(|map| map.network()).chain([&self.wanted.network]);
        Predecessors {
            networks: networks.cloned().collect(),
            last_destination: self.last_destination,
        }
    }

    /// Records what the operator has asked for, and the destination numbers that its topology uses
    /// up.
    pub(crate) fn want(&mut self, intent: Intent) {
        if !Arc::ptr_eq(&intent.network, &self.wanted.network) {
            self.last_destination = intent.network.topology.last_destination(self.last_destination);
        }
        self.wanted = intent;
    }

    /// Starts a move, in place of any that is still `Filling`.
    pub(crate) fn start_move(&mut self, spec: MapSpec, compiled: Arc<Compiled>, in_place: bool) {
        let (version, mut tag) = (self.last_issued.0 + 1, self.current.tag);
        if !in_place {
            let after = self.last_issued.1.wrapping_add(1);
            tag = if after % 2 == self.current.bank() { after.wrapping_add(1) } else { after };
            self.last_issued.1 = tag;
        }
        self.last_issued.0 = version;
        self.next = Some((Map { version, tag, spec, compiled }.into(), Phase::Filling));
    }

    /// Gives the current map other routes. It keeps its version.
    pub(crate) fn replace_routes(&mut self, spec: MapSpec, compiled: Arc<Compiled>) {
        let Map { version, tag, .. } = *self.current;
        self.current = Map { version, tag, spec, compiled }.into();
    }

    /// Whether the two differ only in their live routes.
    pub(crate) fn has_same_maps(&self, other: &Self) -> bool {
        self.maps().map(Arc::as_ptr).eq(other.maps().map(Arc::as_ptr))
            && (self.phase(), self.keeps_stamping) == (other.phase(), other.keeps_stamping)
            && self.wanted == other.wanted
    }

    /// Whether no move is under way.
    pub(crate) fn is_at_rest(&self) -> bool {
        self.next.is_none()
    }

    /// The current map, then the next.
    pub(crate) fn maps(&self) -> impl DoubleEndedIterator<Item = &Arc<Map>> {
        [&self.current].into_iter().chain(self.next.as_ref().map(|(map, _)| map))
    }

    /// The map that the network is heading for.
    pub(crate) fn latest(&self) -> &Arc<Map> {
        match &self.next {
            None | Some((_, Phase::Reverting)) => &self.current,
            Some((next, _)) => next,
        }
    }

    pub(crate) fn phase(&self) -> Option<Phase> {
        self.next.as_ref().map(|&(_, phase)| phase)
    }

    /// Whether the next map is written over the current one.
    pub(crate) fn is_in_place(&self) -> bool {
        self.next.as_ref().is_some_and(|(next, _)| next.tag == self.current.tag)
    }

    pub(crate) fn name<'a>(&'a self, device: &'a Device) -> &'a str {
        let name = self.maps().rev().find_map(|map| map.network().name(device));
        name.unwrap_or(&device.address)
    }

    /// What each of the two banks holds. The next map has one, unless it is written in place.
    pub(crate) fn banks(&self) -> [Arc<Bank>; 2] {
        let current = Bank::new(&self.current, &self.exit_sets);
        let mut banks = [Arc::clone(&current), current];
        if let Some((next, _)) = self.next.as_ref().filter(|_| !self.is_in_place()) {
            banks[usize::from(next.bank())] = Bank::new(next, &self.exit_sets);
        }
        banks
    }

    /// What each switch of either map must hold, apart from prefixes and cached detours. Those that
    /// were declared gone are left out.
    pub(crate) fn desired(&self) -> BTreeMap<Device, Desired> {
        let devices = self.maps().flat_map(|map| map.network().programmable());
        let devices: BTreeSet<_> = devices.filter(|it| !self.wanted.gone.contains(it)).collect();
        let mut all: Vec<_> =
            self.maps().rev().map(|map| Bank::new(map, &self.exit_sets)).collect();
        if self.is_in_place() && self.phase() == Some(Phase::Filling) {
            all.reverse();
        }
        let desired = |device: &Device| {
            let with_id = |bank: &Arc<Bank>| {
                Some((Arc::clone(bank), *bank.map.network().switches.get(device)?))
            };
            let own: Vec<_> = all.iter().filter_map(with_id).collect();
            let banks = [0, 1].map(|bank| {
                own.iter().find(|it| it.0.map.bank() == bank).unwrap_or(&own[0]).clone()
            });
            let maps = own.iter().map(|(bank, id)| (Arc::clone(&bank.map), *id)).collect();
            let live = self.stamping(device).entries();
            let (may_load_pipeline, allows_local_slow_path) = (false, true);
            Desired { maps, banks, prefixes: None, live, may_load_pipeline, allows_local_slow_path }
        };
        devices.into_iter().map(|device| (device.clone(), desired(device))).collect()
    }

    /// Which map a switch uses for which packets.
    fn stamping(&self, device: &Device) -> Stamping {
        let only = |map: MapUse| Stamping { edge: map, core: map, named: vec![map] };
        let has_switch = |map: &Map| map.network().switches.contains_key(device);
        let old = MapUse { version: self.current.tag, stamp: self.keeps_stamping };
        let banked = self.next.as_ref().filter(|(next, _)| has_switch(next) && !self.is_in_place());
        let Some((next, phase)) = banked else { return only(old) };
        let new = MapUse { version: next.tag, stamp: *phase != Phase::Unstamping };
        if !has_switch(&self.current) {
            return only(new);
        }
        let (edge, core) = match phase {
            Phase::Filling | Phase::Reverting => (old, old),
            Phase::Stamping => (new, old),
            Phase::Adopting | Phase::Unstamping => (new, new),
        };
        Stamping { edge, core, named: vec![old, new] }
    }
}
