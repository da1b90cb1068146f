//! A packet's whole journey, as fast as it can be followed.

use super::Outcome;
use super::pipeline::{Decision, Observer, Packet, Pipeline, Repair};
use crate::SwitchId;
use crate::topology::Hop;

impl Packet {
    pub(super) fn new(source: SwitchId, destination: SwitchId) -> Self {
        Self { at: source, ingress_port: None, destination, header: None }
    }

    pub(super) fn after(self, hop: Hop, header: Option<Repair>) -> Self {
        Self { at: hop.to.switch, ingress_port: Some(hop.to.port), header, ..self }
    }
}

/// Whether the packet is delivered, dropped or looped.
pub(super) fn walk(pipeline: &Pipeline, mut packet: Packet, world: &mut impl Observer) -> Outcome {
    // Brent's method finds a loop without memory: compare with the state at the last power of two.
    let mut landmark = packet;
    for hops in 1_u64.. {
        packet = match pipeline.process(packet, world) {
            Ok(Decision::Send(hop, header)) => packet.after(hop, header),
            Ok(Decision::Deliver) => return Outcome::Delivered,
            Err(_) => return Outcome::Dropped,
        };
        if packet == landmark {
            break;
        }
        if hops.is_power_of_two() {
            landmark = packet;
        }
    }
    Outcome::Looped
}
