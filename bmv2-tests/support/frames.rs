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

/// The frame with a repair header, laid out as docs/pipeline.md says.
pub(crate) fn with_header(mut frame: Vec<u8>, header: &Header) -> Vec<u8> {
    let (kind, body) = match header {
        Header::Fcp(links) => {
            let list = links.iter().fold(0_u64, |list, link| list << 16 | u64::from(link.number()));
            (1, list.to_be_bytes().to_vec())
        }
        Header::Cycle { id, hops } => (2, [id.to_be_bytes(), hops.to_be_bytes()].concat()),
        other => panic!("no layout for {other:?}"),
    };
    frame.splice(14..14, body);
    frame.splice(12..12, [0x88, 0xb5, kind, 0]);
    frame
}
