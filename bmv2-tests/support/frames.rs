//! Frames, built without any of the product's code.

use std::net::IpAddr;

use etherparse::{IpNumber, Ipv4Header, PacketBuilder};
use tablegen::dataplane::{Avoided, Segment};
use tablegen::{Header, LinkId, Mac};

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

/// The frame with an 802.1Q tag.
pub(crate) fn tagged(frame: &[u8], vlan: u8) -> Vec<u8> {
    [&frame[..12], &[0x81, 0, 0, vlan], &frame[12..]].concat()
}

/// The CRC-32 of a datagram's addresses, protocol and ports.
pub(crate) fn flow_hash(frame: &[u8]) -> u32 {
    let (addresses, ports) = if frame[14] >> 4 == 4 { (26..34, 34..38) } else { (22..54, 54..58) };
    crc32fast::hash(&[&frame[addresses], &[17], &frame[ports]].concat())
}

/// The frame with a repair header, laid out as docs/pipeline.md says.
pub(crate) fn with_header(mut frame: Vec<u8>, header: &Header) -> Vec<u8> {
    let list = |links: &[LinkId]| {
        links.iter().fold(0_u64, |list, link| list << 16 | u64::from(link.number())).to_be_bytes()
    };
    let (kind, body) = match header {
        Header::Fcp(links) => (1, list(links).to_vec()),
        Header::Cycle { id, hops } => (2, (id << 8 | u32::from(*hops)).to_be_bytes().to_vec()),
        Header::Route { ports, failures } => {
            let route = ports.iter().rfold(0_u64, |route, port| route << 9 | u64::from(port.0));
            match failures.is_empty() {
                true => (4, route.to_be_bytes().to_vec()),
                false => (5, [route.to_be_bytes(), list(failures)].concat()),
            }
        }
        Header::Cost { remaining, fingerprint } => {
            (6, [remaining.to_be_bytes(), fingerprint.to_be_bytes()].concat())
        }
        Header::Segments(segments) => {
            let slot = |index| match segments.get(index) {
                Some(&Segment::Node(switch)) => 0x8000 | switch.number(),
                Some(&Segment::Adjacency(port)) => port.0,
                _ => 0,
            };
            (7, (0..8).flat_map(|index| slot(index).to_be_bytes()).collect())
        }
        Header::NotVia { endpoint, avoided } => {
            let avoided = match avoided {
                Avoided::Switch(switch) => switch.number(),
                Avoided::Link(link) => 0x8000 | link.number(),
            };
            (8, [endpoint.number().to_be_bytes(), avoided.to_be_bytes()].concat())
        }
        Header::Tag(tag) => (10, [tag.to_be_bytes(), [0, 0]].concat()),
        Header::Tunnel { .. } => return in_tunnel(frame, header, TTL),
        other => panic!("no layout for {other:?}"),
    };
    frame.splice(14..14, body);
    frame.splice(12..12, [0x88, 0xb5, kind, 1]);
    frame
}

/// The frame with the mark of a last repair: in its shim, a tunnel's included, or else in a stamp.
pub(crate) fn marked(mut frame: Vec<u8>, header: Option<&Header>) -> Vec<u8> {
    match header {
        None => drop(frame.splice(12..12, [0x88, 0xb5, 0x83, 1])),
        Some(Header::Tunnel { .. }) => frame[38] |= 0x80,
        Some(_) => frame[14] |= 0x80,
    }
    frame
}

/// The frame with a cycle header, inside IPv4 and GRE.
pub(crate) fn in_tunnel(frame: Vec<u8>, header: &Header, ttl: u8) -> Vec<u8> {
    let &Header::Tunnel { source, waypoint, id } = header else { panic!("{header:?}") };
    let inner = with_header(frame, &Header::Cycle { id, hops: 2 });
    let gre = [&[0, 0], &inner[12..]].concat();
    let [from, to] =
        [source, waypoint].map(|switch| (0xc613_0000 | u32::from(switch.number())).to_be_bytes());
    let mut outer = Ipv4Header::new(gre.len() as u16, ttl, IpNumber::GRE, from, to).unwrap();
    outer.header_checksum = outer.calc_header_checksum();
    [&inner[..12], &[8, 0], &outer.to_bytes()[..], &gre].concat()
}

/// Whether a frame is an ICMP error from a switch's own address, in any repair header or tunnel.
pub(crate) fn is_from_a_switch(frame: &[u8]) -> bool {
    let is_error = |packet: &[u8]| match packet {
        [0x45, 0xc0, _, _, _, _, _, _, _, 1, _, _, 198, 19, ..] => true,
        [0x60, 0, 0, 0, _, _, 58, _, 0xfd, 0, 0, 0, 0, 0, 0xff, 0xff, ..] => packet[40] < 128,
        _ => false,
    };
    (14..frame.len().min(54)).any(|start| is_error(&frame[start..]))
}

/// The repair header of a frame, or nothing.
pub(crate) fn header_of(frame: &[u8]) -> &[u8] {
    match frame[12..15] {
        [0x88, 0xb5, kind] => {
            &frame[14..18 + [8, 4, 0, 8, 16, 8, 16, 4, 88, 4][usize::from(kind & 0x7f) - 1]]
        }
        _ => &[],
    }
}
