//! Hellos and their echoes, and what switches write into them: `hello_stamps_t` in
//! `p4src/v1model/router_types.p4`.

use std::time::Duration;

use bytes::{Buf, BufMut};
use tablegen::Port;

use super::NumberedPort;

const STAMP_BYTES: usize = 23;
const WANTS_BFD: u8 = 8;
const HAS_ECHOED_BFD: u8 = 4;

/// What the agent writes into a hello, and gets back unchanged.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Hello {
    pub sequence: u32,
    /// The detection time under the timers that were in force when the hello was sent.
    pub patience: Duration,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Echo {
    pub hello: Hello,
    pub stamps: Stamps,
    /// The pipeline needs a frame to turn into an ARP request or a neighbour solicitation on this
    /// port.
    pub wants_frame: bool,
}

/// What the map has at the far end of a port.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub enum Role {
    /// Nothing.
    Closed,
    /// A host or a legacy router.
    Edge,
    #[default]
    Core,
}

/// What the switches on its way have written into a hello or a note. Tofino writes nothing, and nor
/// does the pipeline of an earlier release.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Stamps {
    pub sender: Option<NumberedPort>,
    pub echoer: Option<NumberedPort>,
    /// In an echo: from when the agent's own switch sent the hello until it had it back.
    pub round_trip: Duration,
    /// The number of the agent's own switch. Without it, the fields below say nothing.
    pub own_number: Option<u16>,
    /// Where the map says that the port leads.
    pub expected: Option<NumberedPort>,
    pub role: Role,
    /// Set if BFD is to watch the port. It is the physical port, which for a host in a VLAN is the
    /// trunk.
    pub bfd_real_port: Option<Port>,
    pub has_echoed_bfd: bool,
    /// The next in the list of the ports that BFD is to watch, which starts at port 0.
    pub next_bfd_port: Option<Port>,
}

impl Hello {
    pub(super) fn write(self, body: &mut Vec<u8>) {
        body.put_u32(self.sequence);
        body.put_u64(self.patience.as_micros() as u64);
    }

    pub(super) fn read(body: &mut &[u8]) -> Option<Self> {
        let sequence = body.try_get_u32().ok()?;
        Some(Self { sequence, patience: Duration::from_micros(body.try_get_u64().ok()?) })
    }
}

impl NumberedPort {
    pub(super) fn write(self, body: &mut Vec<u8>) {
        [self.switch, self.port].into_iter().for_each(|number| body.put_u16(number as u16));
    }

    /// `Some(None)` if no switch has filled in the field, and `None` if the frame is too short.
    pub(super) fn read(body: &mut &[u8]) -> Option<Option<Self>> {
        let (switch, port) = (body.try_get_u16().ok()?, body.try_get_u16().ok()?);
        Some((switch != 0).then(|| Self::new(switch, Port(port))))
    }
}

impl Stamps {
    pub(super) fn leave_room(body: &mut Vec<u8>) {
        body.put_bytes(0, STAMP_BYTES);
    }

    pub(super) fn read(body: &mut &[u8]) -> Option<Self> {
        let mut stamps = body.split_off(..STAMP_BYTES)?;
        let (sender, echoer) = (NumberedPort::read(&mut stamps)?, NumberedPort::read(&mut stamps)?);
        let round_trip = Duration::from_micros(stamps.get_u32().into());
        let own_number = Some(stamps.get_u16()).filter(|&number| number != 0);
        let expected = NumberedPort::read(&mut stamps)?;
        let (real_port, next_bfd_port, flags) =
            (stamps.get_u16(), stamps.get_u16(), stamps.get_u8());
        Some(Self {
            sender,
            echoer,
            round_trip,
            own_number,
            expected,
            role: match flags & 3 {
                0 => Role::Closed,
                1 => Role::Edge,
                _ => Role::Core,
            },
            bfd_real_port: (flags & WANTS_BFD != 0).then_some(Port(real_port)),
            has_echoed_bfd: flags & HAS_ECHOED_BFD != 0,
            next_bfd_port: (next_bfd_port != 0).then_some(Port(next_bfd_port)),
        })
    }
}
