//! Frames for the pipeline itself: `signal_t` in `p4src/shared/headers.p4`.

use tablegen::Port;

const ETHER_TYPE: [u8; 2] = [0x88, 0xb6];
const MIN_FRAME_BYTES: usize = 60;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Signal {
    /// Whether a port is up.
    PortEvent(Port, bool),
    /// Goes out by a port, and comes back as an echo if the link works both ways.
    Hello(Port),
    Echo(Port),
}

impl Signal {
    pub(crate) fn frame(self) -> Vec<u8> {
        let (kind, is_up, port) = match self {
            Self::PortEvent(port, is_up) => (1, is_up, port),
            Self::Hello(port) => (2, false, port),
            Self::Echo(port) => (3, false, port),
        };
        let mut frame = vec![0xff, 0xff, 0xff, 0xff, 0xff, 0xff, 0x02, 0, 0, 0, 0, 0];
        frame.extend([ETHER_TYPE, [kind, is_up.into()], port.0.to_be_bytes()].as_flattened());
        frame.resize(MIN_FRAME_BYTES, 0);
        frame
    }

    pub(crate) fn parse(frame: &[u8]) -> Option<Self> {
        let &[ETHER_TYPE, [kind, is_up], port, ..] = frame.get(12..)?.as_chunks().0 else {
            return None;
        };
        let port = Port(u16::from_be_bytes(port));
        match kind {
            1 => Some(Self::PortEvent(port, is_up != 0)),
            2 => Some(Self::Hello(port)),
            3 => Some(Self::Echo(port)),
            _ => None,
        }
    }
}

/// The frame that tells a switch whether one of its ports is up. The pipeline believes it only
/// on the agent's port and the CPU port.
pub fn port_event(port: Port, is_up: bool) -> Vec<u8> {
    Signal::PortEvent(port, is_up).frame()
}
