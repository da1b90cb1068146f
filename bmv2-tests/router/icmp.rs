//! Echo replies and errors, byte for byte.

use std::net::IpAddr;
use std::time::{Duration, Instant};

use etherparse::{Ipv4Header, PacketBuilder};
use tablegen::{End, Header, Host, Mac, Port, Scheme};

use super::{TRIANGLE, answer, datagram_to, ip};
use crate::support::fabric::{Drop, Fabric};
use crate::support::frames::{self, TTL};
use crate::support::machine::eventually;
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// The own addresses of the first switch.
const A: [&str; 2] = ["198.19.0.1", "fd00::ffff:0:0:c613:1"];
const H2: [&str; 2] = ["10.0.2.1", "fd00:0:0:2::1"];
const RATE_LIMITED: i64 = 7;

/// An ICMP or ICMPv6 message: its type, its code and the next four bytes, and then its body.
fn message(macs: [Mac; 2], ips: [IpAddr; 2], head: (u8, u8, u32), body: &[u8]) -> Vec<u8> {
    let (ethernet, mut frame) = (PacketBuilder::ethernet2(macs[0].0, macs[1].0), Vec::new());
    let (kind, code, rest) = (head.0, head.1, head.2.to_be_bytes());
    match ips {
        [IpAddr::V4(from), IpAddr::V4(to)] => {
            let packet = ethernet.ipv4(from.octets(), to.octets(), TTL);
            packet.icmpv4_raw(kind, code, rest).write(&mut frame, body)
        }
        [IpAddr::V6(from), IpAddr::V6(to)] => {
            let packet = ethernet.ipv6(from.octets(), to.octets(), TTL);
            packet.icmpv6_raw(kind, code, rest).write(&mut frame, body)
        }
        _ => panic!("{ips:?} are of two families"),
    }
    .unwrap();
    frame
}

fn with_ipv4(mut frame: Vec<u8>, change: impl FnOnce(&mut Ipv4Header)) -> Vec<u8> {
    let (mut header, _) = Ipv4Header::from_slice(&frame[14..]).unwrap();
    change(&mut header);
    header.header_checksum = header.calc_header_checksum();
    frame.splice(14..34, header.to_bytes());
    frame
}

/// An IPv6 frame with an extension header of some kind put in front of its others.
fn behind(kind: u8, header: [u8; 8], mut frame: Vec<u8>) -> Vec<u8> {
    frame.splice(54..54, header);
    let length = (frame.len() as u16 - 54).to_be_bytes();
    frame.splice(18..21, [length[0], length[1], kind]);
    frame
}

fn options_header(next: u8) -> [u8; 8] {
    [next, 0, 1, 4, 0, 0, 0, 0]
}

/// More fragments follow. The offset is in bytes.
fn fragment_header(next: u8, offset: u16) -> [u8; 8] {
    let [high, low] = (offset | 1).to_be_bytes();
    [next, 0, high, low, 0, 0, 0, 7]
}

/// The error that the first switch sends its host about a frame.
fn error(rig: &Rig, about: &[u8], head: (u8, u8, u32)) -> (End, Vec<u8>) {
    error_from(A[usize::from(about[14] >> 4 == 6)], rig, about, head)
}

fn error_from(source: &str, rig: &Rig, about: &[u8], head: (u8, u8, u32)) -> (End, Vec<u8>) {
    let (host, family) = (&rig.topology.hosts()[0], usize::from(ip(source).is_ipv6()));
    let macs = [rig.topology.switch(host.at.switch).mac, host.mac];
    let quote = &about[14..about.len().min(14 + [548, 1232][family])];
    let frame = message(macs, [ip(source), host.addresses[family].ip.addr()], head, quote);
    let as_control = |header: &mut Ipv4Header| header.dscp = 48.try_into().unwrap();
    (host.at, if family == 0 { with_ipv4(frame, as_control) } else { frame })
}

fn macs(rig: &Rig, host: &Host) -> [Mac; 2] {
    [host.mac, rig.topology.switch(host.at.switch).mac]
}

pub(crate) fn the_gateway_and_the_switchs_own_addresses_answer_ping(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fcp);
    let host = &rig.topology.hosts()[0];
    let [own, router] = macs(&rig, host);
    let pairs =
        [["10.0.1.1", "10.0.1.254"], ["10.0.1.1", A[0]], ["fe80::7", "fe80::1"], [H2[1], A[1]]];
    for [from, to] in pairs.map(|pair| pair.map(ip)) {
        let (request, reply) = if to.is_ipv4() { (8, 0) } else { (128, 129) };
        for (rest, body) in [(0x1234_0001, &[0xa5; 1001][..]), (0xffff_fffe, &[0, 2])] {
            let ping = message([own, router], [from, to], (request, 0, rest), body);
            let expected = message([router, own], [to, from], (reply, 0, rest), body);
            assert_eq!(rig.hop(host.at, &ping), (host.at, expected), "{to}");
        }
    }
}

pub(crate) fn errors_quote_as_much_of_the_packet_as_fits(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fcp);
    let host = &rig.topology.hosts()[0];
    let cases = [
        (H2[0], 1, (11, 0, 0)),
        (H2[1], 1, (3, 0, 0)),
        ("192.0.2.1", TTL, (3, 0, 0)),
        ("2001:db8::1", TTL, (1, 0, 0)),
        (A[0], 1, (3, 3, 0)),
        (A[1], 1, (1, 4, 0)),
    ];
    for (to, ttl, head) in cases {
        for bytes in [0, 33, 1400] {
            let payload: Vec<_> = (0..bytes).map(|n: u32| (n % 251) as u8).collect();
            let frame = datagram_to(&rig, host, to, ttl, &payload);
            // Ethernet's padding is no part of the packet.
            let padded = [&frame, &[0x55; 5][..]].concat();
            assert_eq!(answer(&rig, host.at, &padded), error(&rig, &frame, head), "{to} {bytes}");
        }
    }
}

pub(crate) fn an_error_about_a_packet_to_the_gateway_comes_from_the_gateway(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fcp);
    let host = &rig.topology.hosts()[0];
    for (gateway, head) in [("10.0.1.254", (3, 3, 0)), ("fe80::1", (1, 4, 0))] {
        let frame = datagram_to(&rig, host, gateway, TTL, b"probe");
        assert_eq!(answer(&rig, host.at, &frame), error_from(gateway, &rig, &frame, head));
    }
}

pub(crate) fn a_packet_in_a_repair_header_or_a_tunnel_is_quoted_bare(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fcp);
    let (host, core) = (&rig.topology.hosts()[0], End { switch: rig.id("a"), port: Port(2) });
    let links: Vec<_> = rig.topology.links().map(|(id, _)| id).collect();
    let tunnel = Header::Tunnel { source: rig.id("c"), waypoint: rig.id("b"), id: 1 };
    for (to, head) in [(H2[0], (11, 0, 0)), (H2[1], (3, 0, 0))] {
        let frame = datagram_to(&rig, host, to, 1, b"probe");
        let route = Header::Route { ports: vec![Port(1)], failures: vec![links[1]] };
        for wrapped in [
            frames::with_header(frame.clone(), &Header::Fcp(vec![links[1]])),
            frames::with_header(frame.clone(), &route),
            frames::in_tunnel(frame.clone(), &tunnel, 1),
        ] {
            assert_eq!(answer(&rig, core, &wrapped), error(&rig, &frame, head));
        }
    }
}

pub(crate) fn no_error_answers_an_error_or_a_later_fragment(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fcp);
    let host = &rig.topology.hosts()[0];
    let unroutable = |family: usize, kind| {
        let ips = [host.addresses[family].ip.addr(), ip(["192.0.2.1", "2001:db8::1"][family])];
        message(macs(&rig, host), ips, (kind, 0, 0), &[0; 48])
    };
    let mut silent = [3, 4, 5, 11, 12].map(|kind| unroutable(0, kind)).to_vec();
    silent.extend([1, 2, 3, 4, 137].map(|kind| unroutable(1, kind)));
    silent.push(with_ipv4(unroutable(0, 8), |ip| ip.fragment_offset = 1.try_into().unwrap()));
    silent.push(with_ipv4(unroutable(0, 3), |ip| {
        ip.options = [1; 4].into();
        ip.total_len += 4;
    }));
    let [first, later] = [0, 8].map(|offset| fragment_header(58, offset));
    silent.push(behind(60, options_header(58), unroutable(1, 1)));
    silent.push(behind(44, first, unroutable(1, 1)));
    silent.push(behind(44, later, unroutable(1, 128)));
    silent.push(behind(0, options_header(44), behind(44, first, unroutable(1, 1))));

    silent.iter().for_each(|frame| rig.expect_drop(host.at, frame, Drop::NoRoute));
    let to_switch = [host.addresses[1].ip.addr(), ip(A[1])];
    let to_switch = message(macs(&rig, host), to_switch, (128, 0, 0), &[0; 1400]);
    rig.expect_drop(host.at, &behind(44, first, to_switch), Drop::NotRoutable);
    for (frame, head) in [
        (unroutable(0, 8), (3, 0, 0)),
        (unroutable(1, 128), (1, 0, 0)),
        (behind(44, first, unroutable(1, 128)), (1, 0, 0)),
        (behind(43, options_header(41), unroutable(1, 1)), (1, 0, 0)),
    ] {
        assert_eq!(answer(&rig, host.at, &frame), error(&rig, &frame, head));
    }
    assert_eq!(rig.counts(host.at.switch, "icmp").values().sum::<i64>(), 4);
}

pub(crate) fn an_ipv6_packet_that_is_too_big_is_answered_whatever_its_headers(target: Target) {
    let rig = Rig::start(target, &format!("{TRIANGLE}\nmtu: 1400"), Scheme::Fcp);
    let host = &rig.topology.hosts()[0];
    for (kind, header) in [
        (60, options_header(41)),
        (43, options_header(58)),
        (0, options_header(43)),
        (44, fragment_header(17, 1400)),
    ] {
        let frame = behind(kind, header, datagram_to(&rig, host, H2[1], TTL, &[7; 1400]));
        assert_eq!(answer(&rig, host.at, &frame), error(&rig, &frame, (2, 0, 1400)), "{kind}");
    }
}

pub(crate) fn one_port_cannot_use_up_anothers_errors(target: Target) {
    let hosts = "switches: [a]\nhosts: {quiet: {switch: a}, loud: {switch: a}}";
    let rig = Rig::start(target, hosts, Scheme::Fcp);
    let [quiet, loud] = rig.topology.hosts() else { unreachable!() };
    let counts = || rig.counts(loud.at.switch, "icmp");
    let (start, mut sent) = (Instant::now(), 0);
    while counts()[&RATE_LIMITED] == 0 {
        assert!(sent < 4000, "no error was held back");
        let frame = datagram_to(&rig, loud, "192.0.2.1", TTL, b"");
        // BMv2 captures no more than 32 frames at once.
        (0..25).for_each(|_| rig.switches.send(loud.at, &frame));
        sent += 25;
        let dropped = || rig.counts(loud.at.switch, "dropped")[&(Drop::NoRoute as i64)];
        eventually("every packet is counted", || dropped() == sent);
    }
    let (answered, allowed) = (sent - counts()[&RATE_LIMITED], start.elapsed().as_millis() / 10);
    assert!((50..=52 + allowed as i64).contains(&answered), "{answered} of {sent}");

    let frame = datagram_to(&rig, quiet, "192.0.2.1", TTL, b"");
    rig.switches.send(quiet.at, &frame);
    while rig.switches.receive_any(Duration::from_secs(20)).unwrap().0 != quiet.at {}
}

pub(crate) fn a_packet_too_big_for_its_detour_is_answered_with_what_fits(target: Target) {
    let rig = Rig::blank(target, &format!("{TRIANGLE}\nmtu: 1500"));
    let (host, (link, _)) = (&rig.topology.hosts()[0], rig.topology.links().next().unwrap());
    for (scheme, fits) in [(Scheme::Fcp, 1488), (Scheme::Ecycle, 1492), (Scheme::SrFcp, 1480)] {
        rig.program(scheme);
        rig.set_link(link, false);
        for (to, headers, head) in [(H2[0], 28, (3, 4, fits)), (H2[1], 48, (2, 0, fits))] {
            let sized =
                |bytes| datagram_to(&rig, host, to, TTL, &vec![7; bytes as usize - headers]);
            assert_eq!(rig.hop(host.at, &sized(fits)).1.len(), 14 + 1500);
            let frame = sized(fits + 1);
            assert_eq!(answer(&rig, host.at, &frame), error(&rig, &frame, head), "{scheme}");
        }
    }
    assert_eq!(rig.counts(host.at.switch, "dropped")[&(Drop::TooBig as i64)], 6);
}
