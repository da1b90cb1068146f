//! The switch as a host meets it: a router that trusts nobody at its edge.

use std::net::Ipv6Addr;

use controller::port_event;
use etherparse::{ArpHardwareId, ArpOperation, ArpPacket, EtherType, Ipv4Header, PacketBuilder};
use tablegen::{End, Header, Host, Mac, Port, Scheme};

use crate::support::fabric::{Drop, Fabric};
use crate::support::frames::{self, TTL};
use crate::support::machine::eventually;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const TRIANGLE: &str = "links: [[a, b], [b, c], [c, a]]";

/// The port by which a datagram from the first host to the second leaves its first switch.
fn first_port(rig: &Rig) -> Port {
    let hosts = rig.topology.hosts();
    rig.hop(hosts[0].at, &rig.datagram(&hosts[0], &hosts[1], 0, b"probe")).0.port
}

fn to_address(rig: &Rig, from: &Host, address: &str, ttl: u8) -> Vec<u8> {
    let to: std::net::IpAddr = address.parse().unwrap();
    let macs = [from.mac, rig.topology.switch(from.at.switch).mac];
    frames::udp(macs, [from.addresses[usize::from(to.is_ipv6())].ip.addr(), to], ttl, b"payload")
}

pub(crate) fn hosts_cannot_send_repair_headers_or_port_events(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fcp);
    let hosts = rig.topology.hosts();
    let (link, _) = rig.topology.links().next().unwrap();
    for family in [0, 1] {
        for header in [Header::Fcp(vec![link]), Header::Cycle { id: 1, hops: 1 }] {
            let frame =
                frames::with_header(rig.datagram(&hosts[0], &hosts[1], family, b"x"), &header);
            rig.expect_drop(hosts[0].at, &frame, Drop::Untrusted);
        }
    }
    // Nor can another switch speak for this one's ports.
    for into in [hosts[0].at, End { switch: rig.id("a"), port: Port(2) }] {
        rig.expect_drop(into, &port_event(Port(1), false), Drop::Untrusted);
    }
    for kind in [2, 3] {
        let mut hello = port_event(Port(1), false);
        hello[14] = kind;
        rig.expect_drop(hosts[0].at, &hello, Drop::Untrusted);
    }
    assert_eq!(first_port(&rig), Port(1));
}

pub(crate) fn the_cpu_port_can_send_port_events(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fir);
    let session = rig.session(rig.id("a"));
    for (is_up, expected) in [(false, Port(2)), (true, Port(1))] {
        let packet = rig.schema.packet_out(port_event(Port(1), is_up), &[]).unwrap();
        rig.runtime.block_on(session.send_packet(packet)).unwrap();
        eventually("the switch has heard", || first_port(&rig) == expected);
    }
}

pub(crate) fn arp(
    operation: ArpOperation,
    to: Mac,
    sender: (Mac, [u8; 4]),
    target: (Mac, [u8; 4]),
) -> Vec<u8> {
    let (hardware, protocol) = (ArpHardwareId::ETHERNET, EtherType::IPV4);
    let packet = ArpPacket::new(
        hardware,
        protocol,
        operation,
        &sender.0.0,
        &sender.1,
        &target.0.0,
        &target.1,
    );
    let mut frame = Vec::new();
    PacketBuilder::ethernet2(sender.0.0, to.0).arp(packet.unwrap()).write(&mut frame).unwrap();
    frame
}

/// A solicitation (135) or an advertisement (136), which names the sender's MAC if `option` says.
pub(crate) fn ndp(
    kind: u8,
    macs: [Mac; 2],
    ips: [Ipv6Addr; 3],
    flags: u8,
    option: Option<u8>,
) -> Vec<u8> {
    let [from, to, target] = ips.map(|ip| ip.octets());
    let mut body = target.to_vec();
    body.extend(option.iter().flat_map(|&kind| [[kind, 1].as_slice(), &macs[0].0].concat()));
    let packet = PacketBuilder::ethernet2(macs[0].0, macs[1].0).ipv6(from, to, 255);
    let mut frame = Vec::new();
    packet.icmpv6_raw(kind, 0, [flags, 0, 0, 0]).write(&mut frame, &body).unwrap();
    frame
}

pub(crate) fn the_gateway_answers_arp_and_neighbour_solicitation(target: Target) {
    let hosts = "hosts: {alone: {switch: a}, one: {switch: b}, two: {switch: b}}";
    let rig = Rig::start(target, &format!("links: [[a, b]]\n{hosts}"), Scheme::Fcp);
    let [alone, one, _] = rig.topology.hosts() else { unreachable!() };
    let router = |host: &Host| rig.topology.switch(host.at.switch).mac;

    let asks = [
        (alone, [10, 0, 1, 1], [10, 0, 1, 254], true),
        (alone, [10, 0, 1, 1], [10, 0, 1, 9], false),
        (alone, [0, 0, 0, 0], [10, 0, 1, 254], false),
        (one, [10, 0, 2, 1], [10, 0, 2, 2], true),
        (one, [10, 0, 2, 7], [10, 0, 2, 1], false),
    ];
    for (host, own, target, is_answered) in asks {
        let request =
            arp(ArpOperation::REQUEST, Mac([0xff; 6]), (host.mac, own), (Mac([0; 6]), target));
        if is_answered {
            let reply = arp(ArpOperation::REPLY, host.mac, (router(host), target), (host.mac, own));
            assert_eq!(rig.hop(host.at, &request), (host.at, reply));
        } else {
            rig.expect_drop(host.at, &request, Drop::NotRoutable);
        }
    }

    let [own, group, gateway, other] =
        ["fd00:0:0:1::1", "ff02::1:ff00:1", "fe80::1", "fe80::2"].map(|ip| ip.parse().unwrap());
    let multicast = [alone.mac, Mac([0x33, 0x33, 0xff, 0, 0, 1])];
    let advertisement =
        ndp(136, [router(alone), alone.mac], [gateway, own, gateway], 0xe0, Some(2));
    for option in [Some(1), None] {
        let solicitation = ndp(135, multicast, [own, group, gateway], 0, option);
        assert_eq!(rig.hop(alone.at, &solicitation), (alone.at, advertisement.clone()));
    }
    rig.expect_drop(
        alone.at,
        &ndp(135, multicast, [own, group, other], 0, None),
        Drop::NotRoutable,
    );
}

pub(crate) fn what_cannot_be_routed_is_dropped_and_counted(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fcp);
    let host = &rig.topology.hosts()[0];
    let to = |address, ttl| to_address(&rig, host, address, ttl);
    let mut other_type = to("10.0.2.1", TTL);
    other_type[12..14].copy_from_slice(&[0x88, 0xcc]);
    let cases = [
        (to("10.0.2.1", 1), Drop::Ttl),
        (to("10.0.2.1", 0), Drop::Ttl),
        (to("fd00:0:0:2::1", 1), Drop::Ttl),
        (to("192.0.2.1", TTL), Drop::NoRoute),
        (to("2001:db8::1", TTL), Drop::NoRoute),
        (to("10.0.2.1", TTL)[..25].to_vec(), Drop::Malformed),
        (other_type, Drop::NotRoutable),
    ];
    for (frame, reason) in cases {
        rig.expect_drop(host.at, &frame, reason);
    }
}

pub(crate) fn a_default_route_installs_reads_back_and_loses_to_longer_prefixes(target: Target) {
    let prefixes = "prefixes:
      - {prefix: 0.0.0.0/0, via: [h2]}
      - {prefix: '::/0', via: [h2]}
      - {prefix: 192.0.2.0/25, via: [h3]}";
    let rig = Rig::start(target, &format!("{TRIANGLE}\n{prefixes}"), Scheme::Fcp);
    let entries = rig.entries(rig.id("a"));
    for table in ["ipv4_prefix", "ipv6_prefix"] {
        let entry = format!("{table}(address=*) -> set_destination(destination=2, edge_port=500)");
        assert!(entries.contains(&entry), "{entries:#?}");
    }
    assert!(String::from_utf8_lossy(&rig.push(&[]).stdout).contains("0 pipelines, 0 writes"));

    let hosts = rig.topology.hosts();
    for (address, host) in
        [("192.0.2.128", 1), ("2001:db8::1", 1), ("192.0.2.127", 2), ("10.0.3.1", 2)]
    {
        let (exit, frame) = rig.hop(hosts[0].at, &to_address(&rig, &hosts[0], address, TTL));
        assert_eq!(rig.hop(rig.far_end(exit).unwrap(), &frame).0, hosts[host].at, "{address}");
    }
    for address in ["224.0.0.1", "255.255.255.255", "ff02::2", "fe80::2"] {
        rig.expect_drop(hosts[0].at, &to_address(&rig, &hosts[0], address, TTL), Drop::NotRoutable);
    }
}

/// The checksum is adjusted and not recomputed, so try it with options and where it wraps round.
pub(crate) fn every_checksum_is_adjusted_correctly(target: Target) {
    let rig = Rig::start(target, "links: [[a, b]]", Scheme::Fcp);
    let hosts = rig.topology.hosts();
    let plain = rig.datagram(&hosts[0], &hosts[1], 0, b"");
    let (mut header, udp) = Ipv4Header::from_slice(&plain[14..]).unwrap();
    header.options = [1, 1, 1, 0].into();
    header.set_payload_len(udp.len()).unwrap();

    let mut tried = 0;
    for identification in 0..=u16::MAX {
        header.identification = identification;
        header.header_checksum = header.calc_header_checksum();
        if matches!(header.header_checksum, 0..=2 | 0xfefd..=0xff02 | 0xfffd..) {
            let (_, frame) =
                rig.hop(hosts[0].at, &[&plain[..14], &header.to_bytes(), udp].concat());
            let (aged, rest) = Ipv4Header::from_slice(&frame[14..]).unwrap();
            assert_eq!(
                (aged.time_to_live, aged.header_checksum, rest),
                (TTL - 1, aged.calc_header_checksum(), udp)
            );
            tried += 1;
        }
    }
    assert!(tried > 10);
}
