//! What a switch sends to its controller: port events, and packets for the slow path.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use p4runtime::Session;
use p4runtime::proto::PacketIn;
use tablegen::Miss;

use super::Task;
use crate::bind::PIPELINE;
use crate::coordinator::map::Device;
use crate::push::Cause;
use crate::signal::Signal;

const WINDOW: Duration = Duration::from_millis(100);
const PUNTS_PER_MISS: u32 = 64;
const MISSES_PER_WINDOW: usize = 256;

/// A packet that a switch has no backup for.
pub(in crate::coordinator) struct Punt {
    pub(in crate::coordinator) device: Device,
    pub(in crate::coordinator) version: u8,
    /// Its `switch` is 0 until the map is known.
    pub(in crate::coordinator) miss: Miss,
    pub(in crate::coordinator) frame: Vec<u8>,
}

impl Task {
    pub(super) async fn listen(&self, session: &Session) -> Result<Infallible, Cause> {
        let mut limiter = Limiter::new(Instant::now());
        loop {
            let packet = session.receive_packet().await?;
            if let Some(Signal::PortEvent(event)) = Signal::parse(&packet.payload) {
                // If the queue is full, the agent's next refresh makes up for it.
                let _ = self.shared.port_events.try_send((self.device.clone(), event));
                continue;
            }
            let punt = self.punt(packet).filter(|punt| limiter.admits(punt.miss, Instant::now()));
            if punt.is_none_or(|punt| self.shared.punts.try_send(punt).is_err()) {
                self.shared.punts_dropped.fetch_add(1, Ordering::Relaxed);
            }
        }
    }

    fn punt(&self, packet: PacketIn) -> Option<Punt> {
        fn field<T: TryFrom<u128>>(packet: &PacketIn, name: &str) -> Option<T> {
            PIPELINE.schema.packet_in_field(packet, name)?.try_into().ok()
        }
        let miss = Miss {
            switch: 0,
            dead_port: field(&packet, "dead_port")?,
            destination: field(&packet, "destination")?,
            failures: field(&packet, "failures")?,
        };
        Some(Punt {
            device: self.device.clone(),
            version: field(&packet, "map_version")?,
            miss,
            frame: packet.payload,
        })
    }
}

/// Each miss has an allowance of its own, so that a flood of one kind starves no other.
struct Limiter {
    since: Instant,
    counts: HashMap<Miss, u32>,
}

impl Limiter {
    fn new(now: Instant) -> Self {
        Self { since: now, counts: HashMap::new() }
    }

    fn admits(&mut self, miss: Miss, now: Instant) -> bool {
        if now - self.since >= WINDOW {
            *self = Self::new(now);
        }
        if self.counts.len() >= MISSES_PER_WINDOW && !self.counts.contains_key(&miss) {
            return false;
        }
        let count = self.counts.entry(miss).or_default();
        *count += 1;
        *count <= PUNTS_PER_MISS
    }
}

#[test]
fn a_flood_uses_up_only_its_own_allowance() {
    let (now, flood) =
        (Instant::now(), Miss { switch: 0, dead_port: 1, destination: 2, failures: 3 });
    let mut limiter = Limiter::new(now);
    assert_eq!((0..10_000).filter(|_| limiter.admits(flood, now)).count(), 64);
    assert!(
        limiter.admits(Miss { destination: 9, ..flood }, now)
            && limiter.admits(flood, now + WINDOW)
    );
    assert_eq!(
        (0..10_000)
            .filter(|&failures| limiter.admits(Miss { failures, ..flood }, now + WINDOW))
            .count(),
        256
    );
}
