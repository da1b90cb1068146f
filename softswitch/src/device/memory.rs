//! What a switch remembers from one packet to the next.

use std::collections::BTreeMap;
use std::time::Instant;

use crate::program::{Array, Program};
use crate::table::Entries;

pub(crate) struct Memory {
    pub(crate) tables: Vec<Entries>,
    pub(crate) counters: Vec<Vec<Count>>,
    /// `None` is a meter that has not been configured, and marks every packet green.
    pub(crate) meters: Vec<Vec<Option<Meter>>>,
    pub(crate) multicast_groups: BTreeMap<u32, Vec<Replica>>,
    pub(crate) clone_sessions: BTreeMap<u32, Vec<Replica>>,
    pub(super) registers: Vec<Vec<u128>>,
    started: Instant,
}

impl Memory {
    pub(super) fn new(program: &Program) -> Self {
        fn cells<T: Clone + Default>(arrays: &[Array]) -> Vec<Vec<T>> {
            arrays.iter().map(|array| vec![T::default(); array.size]).collect()
        }
        Self {
            tables: program.tables.iter().map(Entries::new).collect(),
            counters: cells(&program.counters),
            meters: cells(&program.meters),
            multicast_groups: BTreeMap::new(),
            clone_sessions: BTreeMap::new(),
            registers: cells(&program.registers),
            started: Instant::now(),
        }
    }

    /// The microseconds since the program was loaded.
    pub(super) fn clock(&self) -> u128 {
        self.started.elapsed().as_micros()
    }
}

#[derive(Clone, Copy, Default)]
pub(crate) struct Count {
    pub(crate) packets: i64,
    pub(crate) bytes: i64,
}

impl Count {
    pub(super) fn add(&mut self, bytes: usize) {
        self.packets = self.packets.wrapping_add(1);
        self.bytes = self.bytes.wrapping_add(bytes as i64);
    }
}

/// One copy of a packet that is multicast or cloned.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Replica {
    pub(crate) port: u16,
    pub(crate) instance: u16,
}

/// A two-rate three-colour marker (RFC 2698).
#[derive(Clone)]
pub(crate) struct Meter {
    pub(crate) committed: Bucket,
    pub(crate) peak: Bucket,
}

impl Meter {
    /// 0 for green, 1 for yellow and 2 for red.
    pub(super) fn colour(&mut self, size: usize, now: u128) -> u128 {
        if self.peak.take(size, now) { (!self.committed.take(size, now)).into() } else { 2 }
    }
}

/// A token bucket. Tokens are kept in millionths, because time is in microseconds.
#[derive(Clone)]
pub(crate) struct Bucket {
    pub(crate) per_second: u64,
    pub(crate) burst: u64,
    tokens: u128,
    filled_at: u128,
}

impl Bucket {
    const TOKEN: u128 = 1_000_000;

    pub(crate) fn full(per_second: u64, burst: u64) -> Self {
        Self { per_second, burst, tokens: u128::from(burst) * Self::TOKEN, filled_at: 0 }
    }

    fn take(&mut self, size: usize, now: u128) -> bool {
        let earned =
            (now - std::mem::replace(&mut self.filled_at, now)) * u128::from(self.per_second);
        self.tokens = (self.tokens + earned).min(u128::from(self.burst) * Self::TOKEN);
        let left = self.tokens.checked_sub(size as u128 * Self::TOKEN);
        self.tokens = left.unwrap_or(self.tokens);
        left.is_some()
    }
}

#[test]
fn a_meter_spends_its_bursts_and_earns_them_back_at_its_rates() {
    let mut meter = Meter { committed: Bucket::full(1, 1), peak: Bucket::full(2, 2) };
    let microseconds = [0, 0, 0, 499_999, 500_000, 1_000_000];
    assert_eq!(microseconds.map(|now| meter.colour(1, now)), [0, 1, 2, 2, 1, 0]);
}
