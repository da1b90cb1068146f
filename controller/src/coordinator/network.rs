//! All that the coordinator wants, and what follows from it for each switch.

use std::collections::BTreeMap;
use std::sync::Arc;

use tablegen::{Entry, MapUse, Stamping};

use super::agents::Agents;
use super::cache::Cache;
use super::map::{Device, Map};
use super::reconciler::Desired;
use super::state::{Maps, Phase};
use super::suppression::Ports;

pub(super) struct NetworkState {
    pub(super) plan: Plan,
    pub(super) cache: Cache,
    pub(super) ports: Ports,
    pub(super) agents: Agents,
    /// The switches that a change of map is waiting for.
    pub(super) waiting_for: Vec<String>,
}

#[derive(Clone)]
pub(super) struct Plan {
    pub(super) serial: u64,
    pub(super) current: Arc<Map>,
    pub(super) next: Option<(Arc<Map>, Phase)>,
}

impl Plan {
    /// The current map, then the next.
    pub(super) fn maps(&self) -> impl DoubleEndedIterator<Item = &Arc<Map>> {
        [&self.current].into_iter().chain(self.next.as_ref().map(|(map, _)| map))
    }

    pub(super) fn latest(&self) -> &Arc<Map> {
        self.next.as_ref().map_or(&self.current, |(map, _)| map)
    }

    /// Whether the next map is written over the current one.
    pub(super) fn is_in_place(&self) -> bool {
        self.next.as_ref().is_some_and(|(next, _)| next.bank() == self.current.bank())
    }

    pub(super) fn name(&self, device: &Device) -> String {
        let name =
            |map: &Arc<Map>| Some(map.published.switch(*map.switches.get(device)?).name.clone());
        self.maps().rev().find_map(name).unwrap_or_else(|| device.address.clone())
    }

    pub(super) fn stored(&self) -> Maps {
        let next = self.next.as_ref().map(|(map, phase)| (map.stored(), *phase));
        Maps { serial: self.serial, current: self.current.stored(), next }
    }

    /// Which map a switch uses for which packets.
    fn stamping(&self, device: &Device) -> Stamping {
        let old = MapUse { version: self.current.short_version(), stamp: false };
        let Some((next, phase)) = self
            .next
            .as_ref()
            .filter(|(next, _)| next.switches.contains_key(device) && !self.is_in_place())
        else {
            return Stamping::steady(old.version);
        };
        let new = MapUse { version: next.short_version(), stamp: *phase < Phase::Unstamping };
        if !self.current.switches.contains_key(device) {
            return Stamping { edge: new, core: new, named: vec![new] };
        }
        let from = |first: Phase| if *phase >= first { new } else { old };
        Stamping { edge: from(Phase::Stamping), core: from(Phase::Adopting), named: vec![old, new] }
    }
}

impl NetworkState {
    /// What each switch of either map should hold.
    pub(super) fn desired(&self) -> BTreeMap<&Device, Desired> {
        let mut all = BTreeMap::<_, Desired>::new();
        let mut maps: Vec<_> = self.plan.maps().collect();
        if self.plan.is_in_place() && matches!(self.plan.next, Some((_, Phase::Filling))) {
            maps.reverse();
        }
        for map in maps {
            for (device, &id) in &map.switches {
                let first =
                    || Desired { maps: Vec::new(), live: self.plan.stamping(device).entries() };
                all.entry(device).or_insert_with(first).maps.push((Arc::clone(map), id));
            }
        }
        for (device, entry) in self.cache.entries() {
            all.get_mut(device)
                .into_iter()
                .for_each(|desired| desired.live.push(Entry::clone(entry)));
        }
        all
    }

    /// Whether no packet of the latest map can reach a switch, so that nothing need wait for it.
    pub(super) fn is_detached(&self, device: &Device) -> bool {
        let mut cables = self
            .plan
            .latest()
            .cables
            .iter()
            .filter(|cable| cable.iter().any(|(at, _)| at == device));
        cables.all(|cable| self.ports.is_down(cable))
    }
}
