//! What an agent tells the agent at the far end of a link, and the coordinator. Pipelines carry these
//! messages unread. Never reuse a protobuf field number.

use std::time::Duration;

use prost::Message;
use tablegen::Port;

/// A port, with its switch given by that switch's number in the map.
#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub struct NumberedPort {
    #[prost(uint32, tag = 1)]
    pub switch: u32,
    #[prost(uint32, tag = 2)]
    pub port: u32,
}

impl NumberedPort {
    pub fn new(switch: u16, port: Port) -> Self {
        Self { switch: switch.into(), port: port.0.into() }
    }
}

/// An interface's own counts. A frame that a full queue drops before it is sent is in none of them.
#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub struct Counters {
    #[prost(uint64, tag = 1)]
    pub sent: u64,
    /// Includes frames that the interface dropped for lack of buffers (`rx_missed_errors`).
    #[prost(uint64, tag = 2)]
    pub received: u64,
    /// The frames that arrived with a bad checksum.
    #[prost(uint64, tag = 3)]
    pub damaged: u64,
    #[prost(uint64, tag = 4)]
    pub sent_bytes: u64,
    #[prost(uint64, tag = 5)]
    pub received_bytes: u64,
}

/// How often hellos go, and how many intervals without an echo make a port down.
#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub struct Timers {
    #[prost(uint64, tag = 1)]
    interval_micros: u64,
    #[prost(uint32, tag = 2)]
    pub multiplier: u32,
}

impl Timers {
    pub const fn new(interval: Duration, multiplier: u32) -> Self {
        Self { interval_micros: interval.as_micros() as u64, multiplier }
    }

    pub fn interval(self) -> Duration {
        Duration::from_micros(self.interval_micros.max(1))
    }

    /// As in BFD, a port is lost `multiplier` intervals after its last echo. But the hello that has
    /// only just been sent cannot be missed yet, so that is at least two.
    pub fn detection_time(self) -> Duration {
        self.interval().saturating_mul(self.multiplier.max(2))
    }
}

/// What one end of a link has concluded from its own measurements.
#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub struct Verdicts {
    /// Its hellos get no echo.
    #[prost(bool, tag = 1)]
    pub is_silent: bool,
    #[prost(bool, tag = 2)]
    pub is_lossy: bool,
    #[prost(bool, tag = 3)]
    pub is_damped: bool,
    /// Its detour tests reach the other end.
    #[prost(bool, tag = 4)]
    pub has_detour: bool,
}

/// A message between the agents at a link's two ends. It carries their timers and verdicts, and the
/// counters by which they measure loss.
#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub struct Note {
    /// In a request for the far end's counters, the requester's own, read just before it was sent.
    /// The reply repeats them.
    #[prost(message, optional, tag = 1)]
    pub asker: Option<Counters>,
    /// In the reply, the counters of the end that replies.
    #[prost(message, optional, tag = 2)]
    pub answerer: Option<Counters>,
    /// The fastest hello timers that the sender's switch can keep up with.
    #[prost(message, required, tag = 3)]
    pub timers: Timers,
    #[prost(message, required, tag = 4)]
    pub verdicts: Verdicts,
    /// How many of the other end's detour tests have arrived.
    #[prost(uint32, tag = 5)]
    pub detour_tests: u32,
}

/// The share of the frames that is lost in one direction of a link, from 0 to 1.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct Loss {
    #[prost(float, tag = 1)]
    pub share: f32,
    /// Whether it is a full queue on the way that loses them, and not the link.
    #[prost(bool, tag = 2)]
    pub is_congestion: bool,
}

/// What is wrong at a port, besides being down. Each change is reported at once.
#[derive(Clone, Copy, PartialEq, Eq, Message)]
pub struct Condition {
    /// The cable leads to another port than the map says.
    #[prost(bool, tag = 1)]
    pub is_miscabled: bool,
    #[prost(bool, tag = 2)]
    pub is_lossy: bool,
    #[prost(bool, tag = 3)]
    pub is_damped: bool,
    /// It works, and is reported as down because it is lossy or damped and has a detour.
    #[prost(bool, tag = 4)]
    pub is_avoided: bool,
    /// If BFD watches it, whether its neighbour has ever echoed.
    #[prost(bool, optional, tag = 5)]
    pub has_echoed_bfd: Option<bool>,
}

/// What a port event tells the coordinator. Whatever the agent cannot measure is left out.
#[derive(Clone, Copy, PartialEq, Message)]
pub struct PortReport {
    #[prost(message, required, tag = 1)]
    pub condition: Condition,
    /// The switch and port heard at the other end of the cable. Where the map has no link, a host may
    /// have forged this.
    #[prost(message, optional, tag = 2)]
    pub far_end: Option<NumberedPort>,
    /// How often it has stopped working since the agent started.
    #[prost(uint32, tag = 3)]
    pub flaps: u32,
    #[prost(message, optional, tag = 4)]
    pub counters: Option<Counters>,
    #[prost(message, optional, tag = 5)]
    pub loss_out: Option<Loss>,
    #[prost(message, optional, tag = 6)]
    pub loss_in: Option<Loss>,
    #[prost(uint32, optional, tag = 7)]
    pub round_trip_micros: Option<u32>,
    /// The hello timers in use on the link.
    #[prost(message, optional, tag = 8)]
    pub timers: Option<Timers>,
}
