//! What a switch remembers from one packet to the next.

use std::collections::BTreeMap;
use std::ops::{Add, Sub};

use crate::program::Program;
use crate::table::Entries;

/// The state that only the controller writes, so that packets and P4Runtime reads can share a read
/// lock.
pub(crate) struct Tables {
    pub(crate) entries: Vec<Entries>,
    pub(crate) multicast_groups: BTreeMap<u32, Vec<Replica>>,
    pub(crate) clone_sessions: BTreeMap<u32, Vec<Replica>>,
}

impl Tables {
    pub(super) fn new(program: &Program) -> Self {
        let (multicast_groups, clone_sessions) = Default::default();
        let entries = program.tables.iter().map(Entries::new).collect();
        Self { entries, multicast_groups, clone_sessions }
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Count {
    pub(crate) packets: i64,
    pub(crate) bytes: i64,
}

impl Count {
    pub(super) fn of(frame: &[u8]) -> Self {
        Self { packets: 1, bytes: frame.len() as i64 }
    }
}

impl Add for Count {
    type Output = Self;

    fn add(self, Self { packets, bytes }: Self) -> Self {
        Self { packets: self.packets.wrapping_add(packets), bytes: self.bytes.wrapping_add(bytes) }
    }
}

impl Sub for Count {
    type Output = Self;

    fn sub(self, Self { packets, bytes }: Self) -> Self {
        Self { packets: self.packets.wrapping_sub(packets), bytes: self.bytes.wrapping_sub(bytes) }
    }
}

/// One copy of a packet that is multicast or cloned.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Replica {
    pub(crate) port: u16,
    pub(crate) instance: u16,
    /// Whether the controller gave the port as bytes, and so reads it back that way.
    pub(crate) has_port_in_bytes: bool,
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
