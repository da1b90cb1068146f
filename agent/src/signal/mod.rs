//! Frames between the agent and the pipeline: `signal_t` in `p4src/shared/headers.p4`, and what
//! follows it.
//!
//! What the pipeline reads or writes has a fixed layout. What it only carries is a protobuf message,
//! so that agents and coordinators of different releases understand each other.
//!
//! The controller shares this module with the agent. It is not part of the promised interface.

mod bfd;
mod hello;
mod messages;
mod slow_path;

use bytes::{Buf, BufMut};
use prost::Message;
use tablegen::Port;

pub use self::bfd::{BfdPacket, BfdState};
pub use self::hello::{Echo, Hello, Role, Stamps};
pub use self::messages::{
    Condition, Counters, Loss, Note, NumberedPort, PortReport, Timers, Verdicts,
};
pub use self::slow_path::{MapIds, Miss, SlowSignal};

pub const ETHER_TYPE: u16 = 0x88b6;
const MIN_FRAME_BYTES: usize = 60;

const PORT_EVENT: u8 = 1;
const HELLO: u8 = 2;
const ECHO: u8 = 3;
const SPARE_FRAME: u8 = 4;
const NOTE: u8 = 5;
const DETOUR_TEST: u8 = 6;
const BFD_ECHO: u8 = 7;
/// Kinds from this number up are slow path signals: see [`SlowSignal`].
pub const FIRST_SLOW_KIND: u8 = 8;
/// Where in a frame its kind is.
pub const KIND_OFFSET: usize = 14;

/// The bits of the state byte, in any signal but a port event.
const WANTS_FRAME: u8 = 1;
const HAS_STAMPS: u8 = 2;
const HAS_MAP_IDS: u8 = 4;

/// The bits of the byte after a port event's header. The pipeline passes it on unread.
const UNOPENED: u8 = 1;
const FROM_COORDINATOR: u8 = 2;
const HAS_REPORT: u8 = 4;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Signal {
    PortEvent(PortEvent),
    /// Goes out by a port, and comes back as an echo if the link works both ways.
    Hello(Port, Hello),
    Echo(Port, Echo),
    /// The pipeline cannot make frames, so it turns this one into an ARP request or a neighbour
    /// solicitation.
    SpareFrame(Port),
    /// Goes to the agent at the far end of a port.
    Note(Port, Stamps, Note),
    /// Goes to the far end's agent too, but is routed as if the port were down. It names the far end,
    /// because a switch that drops a test hands it to its own agent, which must not count it.
    DetourTest(Port, NumberedPort),
    /// Goes to the host or the router on a port, which routes it back.
    BfdEcho(Port, BfdPacket),
}

/// Tells a switch whether one of its ports is up. The switch passes it on to the controller.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct PortEvent {
    pub port: Port,
    pub is_up: bool,
    /// The agent sees that the switch has not opened the port's interface.
    pub is_unopened: bool,
    /// The coordinator sent it, so it is no sign of a live agent.
    pub is_from_coordinator: bool,
    /// Agents of earlier releases send none.
    pub report: Option<PortReport>,
}

impl PortEvent {
    pub fn new(port: Port, is_up: bool) -> Self {
        Self { port, is_up, is_unopened: false, is_from_coordinator: false, report: None }
    }

    fn write(self, body: &mut Vec<u8>) {
        body.put_u8(
            bit(self.is_unopened, UNOPENED)
                | bit(self.is_from_coordinator, FROM_COORDINATOR)
                | bit(self.report.is_some(), HAS_REPORT),
        );
        body.extend(self.report.iter().flat_map(Message::encode_length_delimited_to_vec));
    }

    fn read(port: Port, is_up: bool, mut body: &[u8]) -> Self {
        let flags = body.try_get_u8().unwrap_or(0);
        let report = (flags & HAS_REPORT != 0).then(|| PortReport::decode_length_delimited(body));
        Self {
            port,
            is_up,
            is_unopened: flags & UNOPENED != 0,
            is_from_coordinator: flags & FROM_COORDINATOR != 0,
            report: report.and_then(Result::ok),
        }
    }
}

fn bit(is_set: bool, bit: u8) -> u8 {
    if is_set { bit } else { 0 }
}

/// The Ethernet header and the signal header.
fn start_frame(kind: u8, state: u8, port: Port) -> Vec<u8> {
    let mut frame = Vec::with_capacity(MIN_FRAME_BYTES);
    frame.extend([0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x02, 0, 0, 0, 0, 0]);
    frame.extend([ETHER_TYPE.to_be_bytes(), [kind, state], port.0.to_be_bytes()].as_flattened());
    frame
}

fn padded(mut frame: Vec<u8>) -> Vec<u8> {
    frame.resize(frame.len().max(MIN_FRAME_BYTES), 0);
    frame
}

/// A signal's kind, state and port, and what follows them.
fn split_frame(frame: &[u8]) -> Option<(u8, u8, Port, &[u8])> {
    let (header, body) = frame.get(12..)?.split_first_chunk::<6>()?;
    let &[ether_type, [kind, state], port] = header.as_chunks().0 else { return None };
    let port = Port(u16::from_be_bytes(port));
    (u16::from_be_bytes(ether_type) == ETHER_TYPE).then_some((kind, state, port, body))
}

impl Signal {
    pub fn frame(self) -> Vec<u8> {
        let (kind, state, port) = match self {
            Self::PortEvent(event) => (PORT_EVENT, event.is_up.into(), event.port),
            Self::Hello(port, _) => (HELLO, HAS_STAMPS, port),
            Self::Echo(port, echo) => (ECHO, HAS_STAMPS | bit(echo.wants_frame, WANTS_FRAME), port),
            Self::SpareFrame(port) => (SPARE_FRAME, 0, port),
            Self::Note(port, ..) => (NOTE, HAS_STAMPS, port),
            Self::DetourTest(port, _) => (DETOUR_TEST, 0, port),
            Self::BfdEcho(port, _) => (BFD_ECHO, 0, port),
        };
        let mut frame = start_frame(kind, state, port);
        match self {
            Self::PortEvent(event) => event.write(&mut frame),
            Self::Hello(_, hello) | Self::Echo(_, Echo { hello, .. }) => {
                Stamps::leave_room(&mut frame);
                hello.write(&mut frame);
            }
            Self::SpareFrame(_) => {}
            Self::Note(_, _, note) => {
                Stamps::leave_room(&mut frame);
                frame.extend(note.encode_length_delimited_to_vec());
            }
            Self::DetourTest(_, far_end) => far_end.write(&mut frame),
            Self::BfdEcho(_, packet) => packet.write(&mut frame),
        }
        padded(frame)
    }

    pub fn parse(frame: &[u8]) -> Option<Self> {
        let (kind, state, port, mut body) = split_frame(frame)?;
        Some(match kind {
            PORT_EVENT => Self::PortEvent(PortEvent::read(port, state != 0, body)),
            // An earlier release's pipeline echoes the agent's map ids like a hello. Those are
            // ignored.
            ECHO if state & HAS_MAP_IDS == 0 => {
                let (stamps, hello) = (Stamps::read(&mut body)?, Hello::read(&mut body)?);
                Self::Echo(port, Echo { hello, stamps, wants_frame: state & WANTS_FRAME != 0 })
            }
            NOTE => {
                let stamps = Stamps::read(&mut body)?;
                Self::Note(port, stamps, Note::decode_length_delimited(body).ok()?)
            }
            DETOUR_TEST => Self::DetourTest(port, NumberedPort::read(&mut body)??),
            BFD_ECHO => Self::BfdEcho(port, BfdPacket::read(body)?),
            // The agent only sends the other kinds, or receives them in its slow path.
            _ => return None,
        })
    }
}

/// The frame that tells a switch whether one of its ports is up. The pipeline believes it only
/// on the agent's port and the CPU port.
pub fn port_event(port: Port, is_up: bool) -> Vec<u8> {
    Signal::PortEvent(PortEvent::new(port, is_up)).frame()
}

#[test]
fn a_report_is_read_back_and_no_frame_that_is_cut_short_is_misread() {
    let report = PortReport { flaps: 7, round_trip_micros: Some(80), ..PortReport::default() };
    let event = PortEvent { report: Some(report), ..PortEvent::new(Port(300), true) };
    let frame = Signal::PortEvent(event).frame();
    assert_eq!(Signal::parse(&frame), Some(Signal::PortEvent(event)));
    let bare = Signal::PortEvent(PortEvent { report: None, ..event });
    for length in 0..frame.len() {
        let read = Signal::parse(&frame[..length]);
        assert!([None, Some(bare), Some(Signal::PortEvent(event))].contains(&read), "{read:?}");
    }
}
