//! Packet I/O with a switch: port events, packets of the slow path, and those of a probe.

use std::collections::HashMap;
use std::convert::Infallible;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

use agent::signal::{PortEvent, Signal, SlowSignal};
use p4runtime::Schema;
use p4runtime::proto::PacketIn;
use tablegen::Miss;
use tokio::sync::mpsc;

use super::reconcile::Connection;
use crate::engine::{Punt, Report};
use crate::probe::{Heard, Injection};
use crate::programming::error::Cause;

const WINDOW: Duration = Duration::from_millis(100);
const PUNTS_PER_MISS: u32 = 64;
const MISSES_PER_WINDOW: usize = 256;

pub(in crate::io) enum Outgoing {
    PortEvent(PortEvent),
    /// A packet whose detour is installed.
    Resumed(Punt),
    Probe(Injection),
}

impl Connection<'_> {
    pub(super) async fn receive_packets(
        &self,
        for_agent: mpsc::Sender<SlowSignal>,
    ) -> Result<Infallible, Cause> {
        let (task, mut limiter) = (self.task, Limiter::new(Instant::now()));
        loop {
            let packet = self.session.receive_packet().await?;
            self.is_heard.store(true, Ordering::Relaxed);
            let pipeline = self.pipeline();
            if let Some(heard) = Heard::parse(&pipeline.schema, &packet) {
                if let Heard::PortEvent(event) = heard {
                    task.report(Report::PortEvent(event)).await;
                }
                let _ = task.shared.heard.send((task.device.clone(), heard));
                continue;
            }
            if let Some(signal) = SlowSignal::parse(&packet.payload) {
                let is_miss = matches!(signal, SlowSignal::Miss(_));
                if for_agent.try_send(signal).is_err() && is_miss {
                    task.shared.punts_dropped.fetch_add(1, Ordering::Relaxed);
                }
                continue;
            }
            let punt = punt(&pipeline.schema, packet);
            let punt = punt.filter(|punt| limiter.admits(punt.miss, Instant::now()));
            let send = |punt| task.shared.leader.try_send(task.message(Report::Punt(punt))).is_ok();
            if !punt.is_some_and(send) {
                task.shared.punts_dropped.fetch_add(1, Ordering::Relaxed);
            }
        }
    }

    pub(super) async fn send_packets(
        &self,
        packets: &mut mpsc::Receiver<Outgoing>,
    ) -> Result<Infallible, Cause> {
        while let Some(packet) = packets.recv().await {
            let schema = &self.pipeline().schema;
            let at = |port: u16, frame| schema.packet_out(frame, &[("dead_port", port.into())]);
            let packet = match packet {
                Outgoing::PortEvent(event) => at(0, Signal::PortEvent(event).frame()),
                Outgoing::Resumed(punt) => at(punt.miss.dead_port, punt.frame),
                Outgoing::Probe(injection) => injection.packet_out(schema),
            }?;
            self.session.send_packet(packet).await?;
        }
        std::future::pending().await
    }
}

fn punt(schema: &Schema, packet: PacketIn) -> Option<Punt> {
    let field = |name| schema.packet_in_field(&packet, name);
    let miss = Miss {
        switch: 0,
        dead_port: field("dead_port")?.try_into().ok()?,
        destination: field("destination")?.try_into().ok()?,
        failures: field("failures")?.try_into().ok()?,
    };
    Some(Punt { tag: field("map_version")?.try_into().ok()?, miss, frame: packet.payload })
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
