//! The history: records each map and each failure, with the packets repaired and dropped meanwhile.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use tablegen::dataplane::{DROPPED, REPAIRED, drop_reasons, repair_kinds};

use super::failures::Failure;
use super::{Counters, Effect, Engine, Plan};
use crate::HistoryEntry;
use crate::records::History;

/// When there are more entries than this, the oldest tenth goes.
const ENTRIES: usize = 2000;
/// The history is stored no more often than this.
const STORE_PAUSE: Duration = Duration::from_secs(1);
/// What the switches count for this long after an entry's end still belongs to it.
const LAST_READ: Duration = Duration::from_millis(300);
/// The counters are read every `READ_PAUSE` while an entry that is still counting is younger than
/// [`FRESH`], and otherwise every `FRESH`. In a large network the pause grows, so that at most
/// `READS_PER_SECOND` switches are read a second.
const READ_PAUSE: Duration = Duration::from_secs(1);
const FRESH: Duration = Duration::from_secs(30);
const READS_PER_SECOND: u32 = 50;
/// The reasons for a drop that are the network's fault, and not the sender's.
const LOSSES: [&str; 6] =
    ["unknown_port", "no_route", "ttl", "no_repair", "repair_down", "too_big"];

pub(super) struct Recorder {
    ended: Vec<HistoryEntry>,
    /// Entries that have ended and await a last read of the counters, each with the end of that wait.
    ending: Vec<(Instant, HistoryEntry)>,
    failures: BTreeMap<Failure, HistoryEntry>,
    /// The failures that an earlier leader saw begin, and that this one has not seen yet.
    inherited: BTreeMap<Failure, HistoryEntry>,
    moving: Option<HistoryEntry>,
    last_read: Instant,
    next_store: Option<Instant>,
    needs_storing: bool,
}

impl Recorder {
    pub(super) fn new(stored: History, now: Instant) -> Self {
        let (ended, open): (_, Vec<_>) =
            stored.entries.into_iter().partition(|it| it.seconds.is_some());
        let (mut moves, failures): (Vec<_>, _) = open.into_iter().partition(|it| it.kind == "map");
        let keyed = |entry: HistoryEntry| {
            let HistoryEntry { kind, names, cause, .. } = entry.clone();
            (Failure { kind, names, cause }, entry)
        };
        Self {
            ended,
            ending: Vec::new(),
            failures: BTreeMap::new(),
            inherited: Vec::into_iter(failures).map(keyed).collect(),
            moving: moves.pop(),
            last_read: now,
            next_store: Some(now),
            needs_storing: true,
        }
    }

    fn counting(&mut self) -> impl Iterator<Item = &mut HistoryEntry> {
        let open =
            self.failures.values_mut().chain(self.inherited.values_mut()).chain(&mut self.moving);
        self.ending.iter_mut().map(|(_, entry)| entry).chain(open)
    }

    pub(super) fn entries(&self) -> Vec<HistoryEntry> {
        let open = self.failures.values().chain(self.inherited.values()).chain(&self.moving);
        let ended = self.ended.iter().chain(self.ending.iter().map(|(_, entry)| entry));
        ended.chain(open).cloned().collect()
    }

    /// Adds what a switch has counted between two reads. A cell that has fallen has been reset.
    pub(super) fn count(&mut self, before: &Counters, after: &Counters) {
        let risen = |counter, cells: &mut dyn Iterator<Item = (u8, &str)>| -> u64 {
            let read = |counters: &Counters, cell: u8| {
                let cells = counters.get(counter);
                cells.and_then(|it| it.get(&cell.into())).map_or(0, |it| it.unsigned_abs())
            };
            let rise = |cell| {
                read(after, cell).checked_sub(read(before, cell)).unwrap_or(read(after, cell))
            };
            cells.map(|(cell, _)| rise(cell)).sum()
        };
        if before.is_empty() {
            return;
        }
        let repaired = risen(REPAIRED, &mut repair_kinds().filter(|it| it.1 != "asked_controller"));
        let dropped = risen(DROPPED, &mut drop_reasons().filter(|it| LOSSES.contains(&it.1)));
        for entry in self.counting() {
            (entry.repaired, entry.dropped) = (entry.repaired + repaired, entry.dropped + dropped);
        }
    }

    pub(super) fn on_stored(&mut self, is_stored: bool, now: Instant) {
        self.next_store = Some(now + STORE_PAUSE);
        self.needs_storing |= !is_stored;
    }
}

/// To the millisecond.
fn seconds(time: Duration) -> f64 {
    time.as_millis() as f64 / 1e3
}

impl Engine {
    pub(crate) fn history(&self) -> Vec<HistoryEntry> {
        let mut entries = self.history.entries();
        entries.sort_by(|a, b| a.start.total_cmp(&b.start));
        entries
    }

    fn begin(&mut self, kind: &str, cause: &str, since: Instant) -> HistoryEntry {
        self.history.needs_storing = true;
        let (kind, cause, start) = (kind.into(), cause.into(), seconds(self.wall_clock(since)));
        HistoryEntry { kind, cause, start, ..HistoryEntry::default() }
    }

    fn end(&mut self, mut entry: HistoryEntry, when: Instant) {
        let length = seconds(self.wall_clock(when)) - entry.start;
        entry.seconds = Some((length.max(0.0) * 1e3).round() / 1e3);
        if self.history.ending.last().is_none_or(|&(until, _)| until < self.now + LAST_READ) {
            self.read_counters();
        }
        self.history.ending.push((self.now + LAST_READ, entry));
        self.history.needs_storing = true;
    }

    fn read_counters(&mut self) {
        self.history.last_read = self.now;
        self.effects.push(Effect::ReadCounters);
    }

    /// An earlier leader may have stored a map, and crashed before it had recorded it in the history.
    pub(super) fn record_new_leader(&mut self) {
        let leader = self.begin("leader", "a coordinator has started to lead", self.now);
        self.history.ended.push(HistoryEntry { seconds: Some(0.0), ..leader });
        let current = &self.plan.current;
        let (version, cause) = (Some(current.version), current.spec.intent.cause.clone());
        let next = self.plan.next.as_ref().map(|(map, _)| map.version);
        let over = self.history.moving.take_if(|entry| entry.version != next);
        self.history.ended.extend(over.map(|entry| HistoryEntry { seconds: Some(0.0), ..entry }));
        if !self.history.ended.iter().any(|entry| entry.version == version) {
            let entry = self.begin("map", &cause, self.now);
            self.history.ended.push(HistoryEntry { version, seconds: Some(0.0), ..entry });
        }
    }

    pub(super) fn record_plan(&mut self, old: &Plan) {
        let [before, after] =
            [old, &self.plan].map(|plan| (plan.current.version, plan.current.spec.intent.revision));
        let [was_next, is_next] =
            [old, &self.plan].map(|plan| plan.next.as_ref().map(|it| it.0.version));
        if was_next.is_some()
            && was_next != is_next
            && let Some(mut entry) = self.history.moving.take()
        {
            if Some(after.0) != was_next {
                entry.cause = format!("given up: {}", entry.cause);
            }
            self.end(entry, self.now);
        } else if before != after {
            let entry = self.map_entry(old, false);
            self.end(entry, self.now);
        }
        if is_next.is_some() && self.history.moving.is_none() {
            self.history.moving = Some(self.map_entry(old, true));
        }
    }

    /// A history entry for the next map if `is_next`, and otherwise for the current one. Its cause is
    /// the difference from the map before.
    fn map_entry(&mut self, old: &Plan, is_next: bool) -> HistoryEntry {
        let next = self.plan.next.as_ref().filter(|_| is_next).map(|(map, _)| map);
        let (from, to) =
            next.map_or((&old.current, &self.plan.current), |it| (&self.plan.current, it));
        let (version, (cause, names)) = (Some(to.version), to.spec.cause_since(&from.spec));
        HistoryEntry { version, names, ..self.begin("map", &cause, self.now) }
    }

    pub(super) fn record_failures(&mut self) {
        let mut present = self.present_failures();
        let over =
            self.history.failures.extract_if(.., |failure, _| present.remove(failure).is_none());
        for (_, entry) in over.collect::<Vec<_>>() {
            self.end(entry, self.now);
        }
        for (failure, since) in present {
            let entry = self.history.inherited.remove(&failure).unwrap_or_else(|| {
                let entry = self.begin(&failure.kind, &failure.cause, since);
                HistoryEntry { names: failure.names.clone(), ..entry }
            });
            self.history.failures.insert(failure, entry);
        }
    }

    pub(super) fn keep_history(&mut self) {
        self.record_failures();
        // By now every agent has reported or timed out. An inherited failure that has not been seen
        // again must have ended while there was no leader.
        if self.now - self.started >= 2 * self.config.agent_timeout + READ_PAUSE {
            for entry in std::mem::take(&mut self.history.inherited).into_values() {
                self.end(entry, self.started);
            }
        }

        let (now, fresh) = (self.now, seconds(self.wall_clock(self.now).saturating_sub(FRESH)));
        let history = &mut self.history;
        let counted = history.ending.extract_if(.., |(until, _)| *until <= now);
        history
            .ended
            .extend(counted.map(|(_, entry)| entry).inspect(|_| history.needs_storing = true));
        if history.ended.len() > ENTRIES {
            history.ended.drain(..history.ended.len() - ENTRIES * 9 / 10);
        }
        let pause =
            if history.counting().any(|entry| entry.start > fresh) { READ_PAUSE } else { FRESH };
        let least_pause = READ_PAUSE * self.switches.len() as u32 / READS_PER_SECOND;
        if history.needs_storing && history.next_store.take_if(|due| *due <= now).is_some() {
            history.needs_storing = false;
            self.effects.push(Effect::StoreHistory(History { entries: history.entries() }));
        }
        if now - self.history.last_read >= pause.max(least_pause) {
            self.read_counters();
        }
    }
}
