//! Test packets and their reports: `p4src/shared/probes.p4`.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use agent::signal::{PortEvent, Signal};
use etherparse::PacketBuilder;
use p4runtime::proto::{PacketIn, PacketOut};
use p4runtime::{Schema, SchemaError};
use p4src::CPU_PORT;
use tablegen::{Mac, Port};

/// The pipeline knows a test packet by its source address.
const IPV4_SOURCE: Ipv4Addr = Ipv4Addr::new(198, 19, 255, 254);
const IPV6_SOURCE: Ipv6Addr = Ipv6Addr::new(0x100, 0, 0, 0, 0, 0, 0, 1);
const UDP: u8 = 17;
const DISCARD_PORT: u16 = 9;
const FIRST_SOURCE_PORT: u16 = 49_152;

/// How a switch starts a test packet.
#[derive(Clone, Copy, Debug)]
pub(super) enum Start {
    /// As if a host had sent it.
    Routed,
    /// Straight out of a port.
    ByPort(Port),
    /// As if a host had sent it, and this port, by which it should leave, were down.
    AsIfDead(Port),
}

/// Tells one test packet from all others, also from those of another probe that is running.
pub(super) type Token = [u8; 16];

/// The fields by which a switch tells flows apart.
#[derive(Clone, Copy, Debug)]
pub(super) struct Flow {
    pub(super) destination: IpAddr,
    pub(super) number: u16,
}

impl Flow {
    /// What the v1model pipeline picks an equal-cost path by.
    pub(super) fn hash(self) -> u32 {
        let addresses = match self.destination {
            IpAddr::V4(to) => [IPV4_SOURCE.octets(), to.octets()].concat(),
            IpAddr::V6(to) => [IPV6_SOURCE.octets(), to.octets()].concat(),
        };
        let ports = [self.source_port(), DISCARD_PORT].map(u16::to_be_bytes);
        crc32fast::hash(&[&addresses, &[UDP][..], ports.as_flattened()].concat())
    }

    fn source_port(self) -> u16 {
        FIRST_SOURCE_PORT + self.number
    }
}

/// A test packet.
#[derive(Clone, Copy, Debug)]
pub(super) struct Packet {
    pub(super) start: Start,
    /// The source, then the destination.
    pub(super) macs: [Mac; 2],
    pub(super) flow: Flow,
    pub(super) ttl: u8,
}

impl Packet {
    pub(super) fn with_token(self, token: Token) -> Injection {
        let ethernet = PacketBuilder::ethernet2(self.macs[0].0, self.macs[1].0);
        let ip = match self.flow.destination {
            IpAddr::V4(to) => ethernet.ipv4(IPV4_SOURCE.octets(), to.octets(), self.ttl),
            IpAddr::V6(to) => ethernet.ipv6(IPV6_SOURCE.octets(), to.octets(), self.ttl),
        };
        let (mut frame, payload) = (Vec::new(), [&b"p4reroute probe "[..], &token].concat());
        let udp = ip.udp(self.flow.source_port(), DISCARD_PORT);
        udp.write(&mut frame, &payload).expect("a short datagram fits");
        Injection { start: self.start, frame }
    }
}

/// A test packet on its way to its first switch.
pub(crate) struct Injection {
    start: Start,
    frame: Vec<u8>,
}

impl Injection {
    pub(crate) fn packet_out(self, schema: &Schema) -> Result<PacketOut, SchemaError> {
        let (kind, Port(port)) = match self.start {
            Start::Routed => (1, Port(0)),
            Start::ByPort(port) => (2, port),
            Start::AsIfDead(port) => (3, port),
        };
        schema.packet_out(self.frame, &[("padding", kind), ("dead_port", port.into())])
    }
}

/// How a test packet ended, as its last switch reports.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Ending {
    pub(super) ingress: Port,
    pub(super) egress: Port,
    /// A cell of the counter `dropped`, or 0 if it would have gone to a host.
    pub(super) drop_reason: u8,
}

/// The packets from a switch that a probe listens for.
#[derive(Clone, Debug)]
pub(crate) enum Heard {
    /// With the test packet itself.
    Report(Ending, Vec<u8>),
    PortEvent(PortEvent),
}

impl Heard {
    pub(crate) fn parse(schema: &Schema, packet: &PacketIn) -> Option<Self> {
        if schema.packet_in_field(packet, "dead_port") != Some(CPU_PORT.into()) {
            let Signal::PortEvent(event) = Signal::parse(&packet.payload)? else { return None };
            return Some(Self::PortEvent(event));
        }
        let (&[a, b, c, d, drop_reason], frame) = packet.payload.split_first_chunk()?;
        let [ingress, egress] = [[a, b], [c, d]].map(|bytes| Port(u16::from_be_bytes(bytes)));
        Some(Self::Report(Ending { ingress, egress, drop_reason }, frame.into()))
    }
}
