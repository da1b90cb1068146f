//! A packet of unaffiliated BFD echo, from its UDP header on. RFC 9747 gives it the format of a
//! control packet (RFC 5880, section 4.1).

use bytes::{Buf, BufMut};

/// Source and destination. The pipeline recognises the returning packet by this pair.
const UDP_PORTS: [u16; 2] = [65_533, 3785];
const UDP_HEADER_BYTES: usize = 8;
const BFD_BYTES: u8 = 24;
const VERSION: u8 = 1;
const ECHO_FUNCTION_FAILED: u8 = 2;
/// No other system reads the two intervals, so they have a fixed value, in microseconds.
const UNUSED_INTERVAL: u32 = 1_000_000;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum BfdState {
    Down = 1,
    Init = 2,
    Up = 3,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct BfdPacket {
    pub state: BfdState,
    /// Whether the session is down because echoes have stopped.
    pub has_failed: bool,
    pub multiplier: u8,
    pub discriminator: u32,
}

impl BfdPacket {
    pub(super) fn write(self, body: &mut Vec<u8>) {
        // A checksum would cover addresses that only the pipeline knows. Over IPv4 it is optional, so
        // it is 0.
        let udp = [UDP_PORTS[0], UDP_PORTS[1], UDP_HEADER_BYTES as u16 + u16::from(BFD_BYTES), 0];
        udp.into_iter().for_each(|field| body.put_u16(field));
        let diagnostic = if self.has_failed { ECHO_FUNCTION_FAILED } else { 0 };
        body.extend([
            VERSION << 5 | diagnostic,
            (self.state as u8) << 6,
            self.multiplier,
            BFD_BYTES,
        ]);
        // The session talks to itself, so "Your Discriminator" is its own, or 0 while it is down.
        let peer = if self.state == BfdState::Down { 0 } else { self.discriminator };
        for field in [self.discriminator, peer, UNUSED_INTERVAL, UNUSED_INTERVAL, 0] {
            body.put_u32(field);
        }
    }

    pub(super) fn read(body: &[u8]) -> Option<Self> {
        let (&[first, flags, multiplier, length], mut rest) =
            body.get(UDP_HEADER_BYTES..)?.split_first_chunk()?;
        let states = [BfdState::Down, BfdState::Init, BfdState::Up];
        let packet = Self {
            state: states.into_iter().find(|&state| state as u8 == flags >> 6)?,
            has_failed: first & 0x1f == ECHO_FUNCTION_FAILED,
            multiplier,
            discriminator: rest.try_get_u32().ok()?,
        };
        (first >> 5 == VERSION && length == BFD_BYTES).then_some(packet)
    }
}
