//! Frames for the pipeline itself: `signal_t` in `p4src/shared/headers.p4`.
//!
//! The controller shares this module with the agent. It is not part of the promised interface.

use tablegen::Port;

const ETHER_TYPE: [u8; 2] = [0x88, 0xb6];
const MIN_FRAME_BYTES: usize = 60;

/// The bits of the byte after the header. The pipeline passes it on to the controller unread.
const UNOPENED: u8 = 1;
const FROM_COORDINATOR: u8 = 2;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Signal {
    PortEvent(PortEvent),
    /// Goes out by a port, and comes back as an echo if the link works both ways.
    Hello(Port),
    Echo(Port),
    /// An echo that also asks for a spare frame for its port.
    EchoWantingFrame(Port),
    /// The pipeline cannot make frames, so it turns this one into an ARP request or a neighbour
    /// solicitation.
    SpareFrame(Port),
}

/// Tells a switch whether one of its ports is up.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct PortEvent {
    pub port: Port,
    pub is_up: bool,
    /// The agent sees that the switch has not opened the port's interface.
    pub is_unopened: bool,
    /// The coordinator sent it, so it is no sign of a live agent.
    pub is_from_coordinator: bool,
}

impl PortEvent {
    pub fn new(port: Port, is_up: bool) -> Self {
        Self { port, is_up, is_unopened: false, is_from_coordinator: false }
    }

    fn flags(self) -> u8 {
        let bit = |is_set, bit| if is_set { bit } else { 0 };
        bit(self.is_unopened, UNOPENED) | bit(self.is_from_coordinator, FROM_COORDINATOR)
    }
}

impl Signal {
    pub fn frame(self) -> Vec<u8> {
        let (kind, is_up, port, flags) = match self {
            Self::PortEvent(event) => (1, event.is_up, event.port, event.flags()),
            Self::Hello(port) => (2, false, port, 0),
            Self::Echo(port) => (3, false, port, 0),
            Self::EchoWantingFrame(port) => (3, true, port, 0),
            Self::SpareFrame(port) => (4, false, port, 0),
        };
        let mut frame = vec![0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x02, 0, 0, 0, 0, 0];
        frame.extend([ETHER_TYPE, [kind, is_up.into()], port.0.to_be_bytes()].as_flattened());
        frame.push(flags);
        frame.resize(MIN_FRAME_BYTES, 0);
        frame
    }

    pub fn parse(frame: &[u8]) -> Option<Self> {
        let (header, padding) = frame.get(12..)?.split_at_checked(6)?;
        let &[ETHER_TYPE, [kind, is_up], port] = header.as_chunks().0 else { return None };
        let (port, flags) = (Port(u16::from_be_bytes(port)), padding.first().unwrap_or(&0));
        match kind {
            1 => Some(Self::PortEvent(PortEvent {
                port,
                is_up: is_up != 0,
                is_unopened: flags & UNOPENED != 0,
                is_from_coordinator: flags & FROM_COORDINATOR != 0,
            })),
            2 => Some(Self::Hello(port)),
            3 if is_up == 0 => Some(Self::Echo(port)),
            3 => Some(Self::EchoWantingFrame(port)),
            4 => Some(Self::SpareFrame(port)),
            _ => None,
        }
    }
}

/// The frame that tells a switch whether one of its ports is up. The pipeline believes it only
/// on the agent's port and the CPU port.
pub fn port_event(port: Port, is_up: bool) -> Vec<u8> {
    Signal::PortEvent(PortEvent::new(port, is_up)).frame()
}
