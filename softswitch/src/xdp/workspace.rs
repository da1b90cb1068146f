//! The memory in which compiled code works on a packet, and the queues by which it hands one over.
//!
//! Each core has a workspace of its own. It starts with the core's frame counts and the packet's
//! bookkeeping, at the offsets below. The P4 program's values follow, as `compile::layout` places
//! them. To hand a packet over, the code copies the frame behind those, and queues all of it. The
//! interpreter resumes at the same instruction, so nothing is counted or written twice.

use std::io;
use std::os::fd::{AsRawFd, RawFd};
use std::sync::Mutex;

use aya::maps::{MapData, RingBuf};

use super::maps::{self, Kind, Map};
use crate::lock;

pub(super) const NAME: &str = "workspace";
pub(super) const MOST_VALUE_BYTES: usize = 12 << 10;
/// Longer frames are dropped. Offsets are also masked with this, to show the verifier that they are
/// in bounds.
pub(super) const MOST_FRAME_BYTES: i32 = (16 << 10) - 1;

// The tallies, of 64 bits each.
pub(super) const RECEIVED: i16 = 0;
pub(super) const HANDED_OVER: i16 = 8;
/// The frames that found a queue full, or were too long.
pub(super) const LOST: i16 = 16;

// The rest have 32 bits each. A queued message starts with the first of them.
/// Numbers the pipelines that this process loads, so that a replaced one's packets can be dropped.
pub(super) const GENERATION: i16 = 24;
/// Where the packet has got to: one of the constants below, or the number of a `Stage`.
pub(super) const STAGE: i16 = 28;
/// The instruction at which the interpreter resumes.
pub(super) const ADDRESS: i16 = 32;
/// The port that it came in by, and from the end of ingress the port that it leaves by.
pub(super) const PORT: i16 = 36;
pub(super) const FRAME_BYTES: i16 = 40;
/// What `packet_length` will be in egress.
pub(super) const LENGTH: i16 = 44;
/// How many bytes the parser has taken. From here on, everything is 0 when a packet arrives.
pub(super) const PARSED: i16 = 48;
/// The field list that a recirculation keeps, plus 1. It is 0 if none is asked for.
pub(super) const RECIRCULATE: i16 = 52;
pub(super) const FIRST_VALUE: usize = 56;

/// A value of `STAGE`: the frame has not been parsed, and the interpreter runs the whole pipeline.
pub(super) const ARRIVED: i32 = 100;
/// A value of `STAGE`: the frame has been deparsed, and goes to the controller.
pub(super) const FOR_CPU_PORT: i32 = 101;

pub(super) struct Workspace {
    pub(super) map: Map,
    /// Frames for the controller have a queue of their own, so that a flood of work for the
    /// interpreter crowds out no port event.
    pub(super) for_controller: Queue,
    pub(super) for_interpreter: Queue,
}

pub(super) struct Queue {
    pub(super) fd: RawFd,
    pub(super) ring: Mutex<RingBuf<MapData>>,
}

impl Workspace {
    pub(super) fn new() -> io::Result<Self> {
        let bytes = MOST_VALUE_BYTES + MOST_FRAME_BYTES as usize + 1;
        let queue = |name| {
            maps::ring(name, 2 << 20).map(|ring| Queue { fd: ring.as_raw_fd(), ring: ring.into() })
        };
        Ok(Self {
            map: Map::new(NAME, Kind::PerCoreArray, [4, bytes], 1)?,
            for_controller: queue("for_controller")?,
            for_interpreter: queue("for_interpreter")?,
        })
    }
}

impl Queue {
    pub(super) fn pop(&self) -> Option<Message> {
        let mut ring = lock(&self.ring);
        ring.next().map(|item| Message([&[0; GENERATION as usize], &*item].concat()))
    }
}

/// A copy of a workspace, with zeros for its tallies.
pub(super) struct Message(pub(super) Vec<u8>);

impl Message {
    pub(super) fn field(&self, offset: i16) -> u32 {
        self.0[offset as usize..].first_chunk().map_or(0, |&bytes| u32::from_le_bytes(bytes))
    }

    pub(super) fn frame(&self) -> &[u8] {
        &self.0[self.0.len() - self.field(FRAME_BYTES) as usize..]
    }
}
