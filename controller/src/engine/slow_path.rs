//! FCP's slow path for a switch whose agent has no map: computes a detour for a packet that has none,
//! installs it from the far end backwards, and sends the packet on.

use std::sync::Arc;
use std::time::{Duration, Instant};

use tablegen::Miss;
use tablegen::dataplane::DETOUR_USED;

use super::cache::{Cache, Key};
use super::{Effect, Engine, News, Plan, StoreWrite};
use crate::records::stored::Detours;
use crate::records::{Bank, Device};

const SWEEP: Duration = Duration::from_millis(500);
/// A packet waits this long for the switches of its detour. A later one tries again.
const WAIT_LIMIT: Duration = Duration::from_secs(3);
const MAX_WAITING: usize = 4096;

/// A packet that a switch has no backup for.
pub(crate) struct Punt {
    /// The tag of the packet's map.
    pub(crate) tag: u8,
    /// Its `switch` is 0, since that number depends on the map.
    pub(crate) miss: Miss,
    pub(crate) frame: Vec<u8>,
}

struct Waiting {
    device: Device,
    punt: Punt,
    key: Key,
    since: Instant,
    /// The generations by which the detour was handed to its switches, and then its first entry.
    /// Later detours must not keep the packet waiting.
    planned_in: Option<u64>,
    live_in: Option<u64>,
}

pub(super) struct SlowPath {
    pub(super) cache: Cache,
    waiting: Vec<Waiting>,
    pub(super) served: u64,
    pub(super) dropped: u64,
    next_sweep: Instant,
    /// Whether the switches have yet to be told of new detours, or of who may compute them.
    pub(super) has_news: bool,
    needs_storing: bool,
    is_storing: bool,
}

impl SlowPath {
    pub(super) fn new(banks: &[Arc<Bank>; 2], stored: Detours, now: Instant) -> Self {
        let mut cache = Cache::default();
        for detour in stored.detours {
            if let Some(bank) = banks.iter().find(|bank| bank.map.version == detour.version) {
                cache.restore(bank, detour, now);
            }
        }
        Self {
            cache,
            waiting: Vec::new(),
            served: 0,
            dropped: 0,
            next_sweep: now,
            has_news: false,
            needs_storing: false,
            is_storing: false,
        }
    }

    pub(super) fn on_new_plan(&mut self, plan: &Plan) {
        self.cache.keep_versions(|version| plan.maps().any(|map| map.version == version));
    }

    pub(super) fn on_stored(&mut self, is_stored: bool) {
        self.is_storing = false;
        self.needs_storing |= !is_stored;
    }
}

impl Engine {
    pub(super) fn on_punt(&mut self, device: Device, punt: Punt) {
        let (before, slow_path) = (self.slow_path.cache.len(), &mut self.slow_path);
        let bank = self.routes.banks().iter().find(|bank| bank.map.tag == punt.tag);
        let key = bank.filter(|_| slow_path.waiting.len() < MAX_WAITING).and_then(|bank| {
            let switch = bank.map.network().switches.get(&device)?.number();
            slow_path.cache.prepare(bank, Miss { switch, ..punt.miss }, self.now)
        });
        slow_path.has_news |= slow_path.cache.len() > before;
        match key {
            Some(key) => slow_path.waiting.push(Waiting {
                device,
                punt,
                key,
                since: self.now,
                planned_in: None,
                live_in: None,
            }),
            None => slow_path.dropped += 1,
        }
    }

    pub(super) fn run_slow_path(&mut self) {
        if std::mem::take(&mut self.slow_path.has_news) {
            self.tell_switches(News::SlowPath);
        }
        let mut has_changed = false;
        let mut waiting = std::mem::take(&mut self.slow_path.waiting);
        for Waiting { key, planned_in, .. } in &mut waiting {
            self.slow_path.cache.touch(key, self.now);
            let generation = *planned_in.get_or_insert(self.last_generation);
            if !self.slow_path.cache.is_live(key) && self.is_installed(key, generation) {
                has_changed |= self.slow_path.cache.make_live(key);
            }
        }
        let is_sweep = self.now >= self.slow_path.next_sweep;
        if is_sweep {
            has_changed |= self.sweep();
        }
        if has_changed {
            self.slow_path.needs_storing = true;
            self.tell_switches(News::SlowPath);
        }

        for mut packet in waiting {
            let is_live = self.slow_path.cache.is_live(&packet.key);
            if is_live
                && self.has_applied(
                    &packet.device,
                    *packet.live_in.get_or_insert(self.last_generation),
                )
            {
                self.slow_path.served += 1;
                self.effects.push(Effect::Resume(packet.device, packet.punt));
            } else if self.now - packet.since >= WAIT_LIMIT {
                self.slow_path.dropped += 1;
            } else {
                self.slow_path.waiting.push(packet);
            }
        }

        // No packet waits for the store. After a crash before this, the next leader finds entries
        // that it does not know, and removes them.
        let slow_path = &mut self.slow_path;
        let may_store = is_sweep || !self.outages.contains_key(&StoreWrite::Detours);
        if may_store && !slow_path.is_storing && std::mem::take(&mut slow_path.needs_storing) {
            slow_path.is_storing = true;
            self.effects.push(Effect::StoreDetours(slow_path.cache.stored()));
        }
    }

    /// Whether a detour's switches hold its entries. One whose links are all down is not waited
    /// for: the packet meets that failure on the way, and gets a further detour.
    fn is_installed(&self, key: &Key, generation: u64) -> bool {
        let is_cut_off = |device: &Device| {
            let cables = self.plan.latest().network().cables.iter();
            let mut own = cables.filter(|cable| cable.iter().any(|(at, _)| at == device));
            own.all(|cable| self.is_down(cable))
        };
        self.slow_path
            .cache
            .devices(key)
            .all(|device| self.has_applied(device, generation) || is_cut_off(device))
    }

    fn has_applied(&self, device: &Device, generation: u64) -> bool {
        self.switches.get(device).is_some_and(|switch| switch.has_applied(generation))
    }

    fn sweep(&mut self) -> bool {
        self.slow_path.next_sweep = self.now + SWEEP;
        let packets = |device: &Device, slot: u16| {
            let switch = self.switches.get(device).filter(|switch| switch.is_in_sync())?;
            Some(switch.count(DETOUR_USED, slot.into()))
        };
        self.slow_path.cache.sweep([self.config.idle, self.config.drain], self.now, packets)
    }
}
