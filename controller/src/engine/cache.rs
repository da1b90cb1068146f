//! The detours that the slow path has installed.
//!
//! A detour's first entry is what sends packets down it. So that entry comes last and goes first,
//! and a packet never meets half a path.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tablegen::dataplane::CACHED_DETOURS as SLOTS;
use tablegen::{Detour, Entry, Miss};

use crate::records::stored::{Detours, StoredDetour};
use crate::records::{Bank, Device};

/// A map's version, and a miss in that map.
pub(super) type Key = (u64, Miss);

struct Cached {
    stored: StoredDetour,
    /// The first entry, then the others.
    entries: Vec<(Device, Entry)>,
    packets: Option<i64>,
    /// When it last had a packet, or stopped being live.
    touched: Instant,
}

#[derive(Default)]
pub(super) struct Cache(BTreeMap<Key, Cached>);

impl Cache {
    pub(super) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn is_live(&self, key: &Key) -> bool {
        self.0.get(key).is_some_and(|cached| cached.stored.is_live)
    }

    /// Finds or plans a detour for `miss`. `None` if the miss is invalid or the cache is full.
    pub(super) fn prepare(&mut self, bank: &Bank, miss: Miss, now: Instant) -> Option<Key> {
        let map = &bank.map;
        let key = (map.version, miss);
        if self.touch(&key, now) {
            return Some(key);
        }
        let mut is_taken = [false; SLOTS as usize];
        self.0.values().for_each(|cached| is_taken[usize::from(cached.stored.slot)] = true);
        let slot = (0..SLOTS).find(|&slot| !is_taken[usize::from(slot)])?;
        let same_map = self.0.values().filter(|cached| cached.stored.version == map.version);
        let detour = Detour::plan(
            bank.topology_of(miss.destination),
            miss,
            same_map.map(|cached| &cached.stored.detour),
        )?;
        self.restore(bank, StoredDetour { version: map.version, slot, is_live: false, detour }, now)
    }

    /// Keeps a detour from being swept for a while, and says whether it is cached.
    pub(super) fn touch(&mut self, key: &Key, now: Instant) -> bool {
        self.0.get_mut(key).map(|cached| cached.touched = now).is_some()
    }

    pub(super) fn restore(
        &mut self,
        bank: &Bank,
        stored: StoredDetour,
        now: Instant,
    ) -> Option<Key> {
        let (map, topology) = (&bank.map, bank.topology_of(stored.detour.miss().destination));
        let entries = stored.detour.entries(topology, map.tag, stored.slot);
        let entries = entries.filter(|_| stored.slot < SLOTS)?;
        let entries = entries
            .into_iter()
            .map(|(switch, entry)| (map.network().devices[switch.index()].clone(), entry))
            .collect();
        let key = (stored.version, stored.detour.miss());
        self.0.insert(key, Cached { stored, entries, packets: None, touched: now });
        Some(key)
    }

    /// Puts a detour's first entry into use, and says whether the detour is still cached.
    pub(super) fn make_live(&mut self, key: &Key) -> bool {
        self.0.get_mut(key).map(|cached| cached.stored.is_live = true).is_some()
    }

    /// The switches that a detour has entries on, its first switch first.
    pub(super) fn devices(&self, key: &Key) -> impl Iterator<Item = &Device> {
        self.0.get(key).into_iter().flat_map(|cached| &cached.entries).map(|(device, _)| device)
    }

    /// The entries that should be in place, on all switches.
    pub(super) fn entries(&self) -> impl Iterator<Item = &(Device, Entry)> {
        self.0.values().flat_map(|cached| &cached.entries[usize::from(!cached.stored.is_live)..])
    }

    pub(super) fn keep_versions(&mut self, is_kept: impl Fn(u64) -> bool) {
        self.0.retain(|&(version, _), _| is_kept(version));
    }

    /// Ends the detours that are idle, and the least used when room is short. Forgets those that
    /// ended at least `drain` ago. Says whether anything has changed.
    ///
    /// `packets` reads a switch's counter, and is `None` while that switch is not in sync.
    pub(super) fn sweep(
        &mut self,
        [idle, drain]: [Duration; 2],
        now: Instant,
        packets: impl Fn(&Device, u16) -> Option<i64>,
    ) -> bool {
        let before = self.0.len();
        self.0.retain(|_, cached| {
            let count = packets(&cached.entries[0].0, cached.stored.slot);
            let is_used =
                cached.stored.is_live && std::mem::replace(&mut cached.packets, count) != count;
            if is_used || count.is_none() {
                cached.touched = now;
            }
            cached.stored.is_live || now - cached.touched < drain
        });
        let mut has_changed = self.0.len() < before;

        let mut live: Vec<_> = self.0.values_mut().filter(|cached| cached.stored.is_live).collect();
        live.sort_by_key(|cached| cached.touched);
        let surplus = live.len().saturating_sub(usize::from(SLOTS) * 3 / 4);
        for (rank, cached) in live.into_iter().enumerate() {
            if rank < surplus || now - cached.touched >= idle {
                (cached.stored.is_live, cached.touched, has_changed) = (false, now, true);
            }
        }
        has_changed
    }

    pub(super) fn stored(&self) -> Detours {
        Detours { detours: self.0.values().map(|cached| cached.stored.clone()).collect() }
    }
}

#[cfg(test)]
mod tests {
    use tablegen::Topology;

    use super::*;
    use crate::records::{Compiled, Intent, Map, MapSpec, Network};

    const SECOND: Duration = Duration::from_secs(1);

    fn ring(size: u16) -> std::sync::Arc<Bank> {
        let links = (0..size).map(|n| format!("- [s{n}, s{}]\n", (n + 1) % size));
        let text = "depth: 1\nlinks:\n".to_owned() + &links.collect::<String>();
        let network = Network::new(Topology::parse("ring", text.as_bytes()).unwrap());
        let spec = MapSpec::whole(Intent::new(network, 0));
        let map = Map { version: 1, tag: 1, compiled: Compiled::alone(&spec), spec };
        Bank::new(&map.into(), &Default::default())
    }

    #[test]
    fn the_first_entry_comes_last_and_goes_first() {
        let (map, mut cache, start) = (ring(7), Cache::default(), Instant::now());
        let tables =
            |cache: &Cache| cache.entries().map(|(_, entry)| entry.table).collect::<Vec<_>>();
        let key = cache
            .prepare(&map, Miss { switch: 1, dead_port: 1, destination: 2, failures: 0 }, start)
            .unwrap();
        assert_eq!(tables(&cache), ["fcp_route"; 2]);
        cache.make_live(&key);

        let mut history = Vec::new();
        for (second, packets) in (1..).zip([1, 2, 2, 2, 2, 2]) {
            cache.sweep([3 * SECOND, SECOND], start + second * SECOND, |_, _| Some(packets));
            history.push(tables(&cache).len());
        }
        assert_eq!(history, [3, 3, 3, 3, 2, 0]);
    }

    #[test]
    fn the_cache_is_bounded_and_makes_room_by_itself() {
        let (map, mut cache, start) = (ring(40), Cache::default(), Instant::now());
        let misses = (1..=40).flat_map(|switch| {
            (1..=40).map(move |destination| Miss { switch, dead_port: 1, destination, failures: 0 })
        });
        for miss in misses {
            cache.prepare(&map, miss, start).iter().for_each(|key| _ = cache.make_live(key));
        }
        assert_eq!(cache.len(), 1024);
        for second in 1..=2 {
            cache.sweep([60 * SECOND, SECOND], start + second * SECOND, |_, _| Some(0));
        }
        assert_eq!(cache.len(), 768);
    }

    #[test]
    fn a_miss_that_no_switch_of_the_map_could_have_is_ignored() {
        let (map, mut cache) = (ring(4), Cache::default());
        let sound = Miss { switch: 1, dead_port: 1, destination: 2, failures: 0 };
        let unsound = [
            Miss { switch: 0, ..sound },
            Miss { dead_port: 9, ..sound },
            Miss { destination: 5, ..sound },
            Miss { failures: 77, ..sound },
            Miss { failures: 0x8000_0002, ..sound },
        ];
        assert_eq!(unsound.map(|miss| cache.prepare(&map, miss, Instant::now())), [None; 5]);
    }
}
