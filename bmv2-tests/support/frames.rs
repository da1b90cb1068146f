//! Frames, built without any of the product's code.

use std::net::IpAddr;

use etherparse::PacketBuilder;
use tablegen::{Header, Mac};

pub(crate) const TTL: u8 = 64;

/// A UDP datagram with right checksums, in the family of its addresses.
pub(crate) fn udp(macs: [Mac; 2], ips: [IpAddr; 2], ttl: u8, payload: &[u8]) -> Vec<u8> {
    let ethernet = PacketBuilder::ethernet2(macs[0].0, macs[1].0);
    let packet = match ips {
        [IpAddr::V4(from), IpAddr::V4(to)] => ethernet.ipv4(from.octets(), to.octets(), ttl),
        [IpAddr::V6(from), IpAddr::V6(to)] => ethernet.ipv6(from.octets(), to.octets(), ttl),
        _ => panic!("{ips:?} are of two families"),
    };
    let mut frame = Vec::new();
    packet.udp(4000, 5000).write(&mut frame, payload).unwrap();
    frame
}

/// The same datagram from another UDP port, which makes it another flow. Its checksum is left out.
pub(crate) fn with_source_port(mut frame: Vec<u8>, port: u16) -> Vec<u8> {
    let udp = if frame[14] >> 4 == 4 { 34 } else { 54 };
    frame[udp..udp + 2].copy_from_slice(&port.to_be_bytes());
    frame[udp + 6..udp + 8].fill(0);
    frame
}

/// The CRC-32 of a datagram's addresses, protocol and ports.
pub(crate) fn flow_hash(frame: &[u8]) -> u32 {
    let (addresses, ports) = if frame[14] >> 4 == 4 { (26..34, 34..38) } else { (22..54, 54..58) };
    crc32fast::hash(&[&frame[addresses], &[17], &frame[ports]].concat())
}

/// The frame with a repair header, laid out as docs/pipeline.md says.
pub(crate) fn with_header(mut frame: Vec<u8>, header: &Header) -> Vec<u8> {
    let (kind, body) = match header {
        Header::Fcp(links) => {
            let list = links.iter().fold(0_u64, |list, link| list << 16 | u64::from(link.number()));
            (1, list.to_be_bytes().to_vec())
        }
        Header::Cycle { id, hops } => (2, (id << 8 | u32::from(*hops)).to_be_bytes().to_vec()),
        other => panic!("no layout for {other:?}"),
    };
    frame.splice(14..14, body);
    frame.splice(12..12, [0x88, 0xb5, kind, 1]);
    frame
}
