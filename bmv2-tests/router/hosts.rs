//! Learning hosts' MAC addresses.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};
use std::thread::sleep;
use std::time::Duration;

use controller::port_event;
use etherparse::{ArpOperation, PacketBuilder};
use tablegen::{End, Mac, Port, Scheme};

use super::{answer, datagram_to, ip};
use crate::edge::{arp, ndp};
use crate::support::fabric::{Drop, Fabric};
use crate::support::frames::TTL;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const NETWORK: &str = "switches: [a]
hosts:
  sender: {switch: a, ip: [10.0.1.1/24, 'fd00:1::1/64']}
  learned: {switch: a, ip: [10.0.2.1/24, 'fd00:2::1/64']}
  pinned: {switch: a, ip: [10.0.3.1/24, 'fd00:3::1/64'], mac: '02:00:00:01:00:03'}
prefixes: [{prefix: 192.0.2.0/24, via: learned}]";
const ROUTER: Mac = Mac([2, 0, 0, 1, 0, 0]);
const BROADCAST: Mac = Mac([0xff; 6]);

fn mac(last: u8) -> Mac {
    Mac([6, 0, 0, 0, 0, last])
}

/// Tells the switch that an address is at a port, and waits until it has heard.
fn announce(rig: &Rig, at: End, address: &str, mac: Mac) {
    let frame = match ip(address) {
        IpAddr::V4(own) => {
            arp(ArpOperation::REQUEST, BROADCAST, (mac, own.octets()), (Mac([0; 6]), own.octets()))
        }
        IpAddr::V6(own) => ndp(136, [mac, ROUTER], [own, own, own], 0x20, Some(2)),
    };
    rig.switches.send(at, &frame);
    rig.expect_drop(at, &[0; 60], Drop::NotRoutable);
}

/// The port and the MAC address that a packet for `address` goes to.
#[track_caller]
fn delivery(rig: &Rig, address: &str) -> (End, Mac) {
    let sender = &rig.topology.hosts()[0];
    let (at, frame) = answer(rig, sender.at, &datagram_to(rig, sender, address, TTL, b""));
    (at, Mac(*frame.first_chunk().unwrap()))
}

pub(crate) fn a_host_is_followed_to_its_own_mac_unless_that_is_pinned(target: Target) {
    let rig = Rig::start(target, NETWORK, Scheme::Fcp);
    let [_, learned, pinned] = rig.topology.hosts() else { unreachable!() };
    for address in ["10.0.2.1", "fd00:2::1"] {
        assert_eq!(delivery(&rig, address), (learned.at, learned.mac));
        for own in [mac(1), mac(2)] {
            announce(&rig, learned.at, address, own);
            assert_eq!(delivery(&rig, address), (learned.at, own));
        }
    }
    announce(&rig, learned.at, "192.0.2.7", mac(3));
    assert_eq!(delivery(&rig, "192.0.2.7"), (learned.at, mac(2)));
    for address in ["10.0.3.1", "fd00:3::1"] {
        announce(&rig, pinned.at, address, mac(4));
        assert_eq!(delivery(&rig, address), (pinned.at, pinned.mac));
    }
}

pub(crate) fn a_further_host_is_solicited_and_no_other_port_can_claim_it(target: Target) {
    let rig = Rig::start(target, NETWORK, Scheme::Fcp);
    let [sender, learned, other] = rig.topology.hosts() else { unreachable!() };
    let [gateway, group, v6] =
        ["fe80::1", "ff02::1:ff00:9", "fd00:2::9"].map(|address| address.parse().unwrap());
    let for_v4 = (Mac([0; 6]), [10, 0, 2, 9]);
    let questions = [
        ("10.0.2.9", arp(ArpOperation::REQUEST, BROADCAST, (ROUTER, [10, 0, 2, 254]), for_v4)),
        (
            "fd00:2::9",
            ndp(135, [ROUTER, Mac([0x33, 0x33, 0xff, 0, 0, 9])], [gateway, group, v6], 0, Some(1)),
        ),
    ];
    for (address, question) in questions {
        announce(&rig, other.at, address, mac(66));
        let packet = datagram_to(&rig, sender, address, TTL, &[0; 500]);
        assert_eq!(rig.hop(sender.at, &packet), (learned.at, question));
        announce(&rig, learned.at, address, mac(9));
        announce(&rig, other.at, address, mac(66));
        assert_eq!(delivery(&rig, address), (learned.at, mac(9)));
    }
    announce(&rig, other.at, "10.0.2.1", mac(66));
    assert_eq!(delivery(&rig, "10.0.2.1"), (learned.at, learned.mac));
}

pub(crate) fn only_a_valid_advertisement_that_may_override_changes_a_mac(target: Target) {
    let rig = Rig::start(target, NETWORK, Scheme::Fcp);
    let (at, own) = (rig.topology.hosts()[1].at, "fd00:2::1".parse::<Ipv6Addr>().unwrap());
    // The frame comes from another MAC address than its option gives.
    let message = |(kind, code), flags, to: Ipv6Addr, options: &[&[u8]]| {
        let packet =
            PacketBuilder::ethernet2(mac(66).0, ROUTER.0).ipv6(own.octets(), to.octets(), 255);
        let subject = if kind == 135 { to } else { own };
        let (body, mut frame) = ([&subject.octets()[..], &options.concat()].concat(), Vec::new());
        packet.icmpv6_raw(kind, code, [flags, 0, 0, 0]).write(&mut frame, &body).unwrap();
        frame
    };
    let advertisement = |flags, options: &[&[u8]]| message((136, 0), flags, own, options);
    let option = |kind, last| [&[kind, 1][..], &mac(last).0].concat();
    for (frame, expected) in [
        (advertisement(0, &[&option(2, 1)]), 1),
        (advertisement(0, &[&option(2, 2)]), 1),
        (advertisement(0x20, &[]), 1),
        (advertisement(0x20, &[&option(1, 2)]), 1),
        (advertisement(0x20, &[&option(2, 3)]), 3),
        (advertisement(0x20, &[&option(2, 4), &option(14, 7)]), 4),
    ] {
        rig.switches.send(at, &frame);
        rig.expect_drop(at, &[0; 60], Drop::NotRoutable);
        assert_eq!(delivery(&rig, "fd00:2::1"), (at, mac(expected)));
    }

    let damaged = |mut frame: Vec<u8>| {
        *frame.last_mut().unwrap() ^= 0x10;
        frame
    };
    let (new, all_nodes) = (option(2, 5), "ff02::1".parse().unwrap());
    for (frame, reason) in [
        (damaged(advertisement(0x20, &[&new])), Drop::Checksum),
        (damaged(advertisement(0x20, &[&new, &option(14, 7)])), Drop::Checksum),
        (message((136, 1), 0x20, own, &[&new]), Drop::Malformed),
        (message((136, 0), 0x60, all_nodes, &[&new]), Drop::Malformed),
        (advertisement(0x20, &[&[2, 0], &mac(5).0]), Drop::Malformed),
    ] {
        rig.expect_drop(at, &frame, reason);
    }
    assert_eq!(delivery(&rig, "fd00:2::1"), (at, mac(4)));

    let question = message((135, 0), 0, "fe80::1".parse().unwrap(), &[&option(1, 6)]);
    assert_eq!(rig.hop(at, &question).1[..6], mac(6).0);
    assert_eq!(delivery(&rig, "fd00:2::1"), (at, mac(6)));
}

pub(crate) fn a_port_learns_64_further_hosts_and_then_keeps_them(target: Target) {
    let rig = Rig::start(target, NETWORK, Scheme::Fcp);
    let [_, full, other] = rig.topology.hosts() else { unreachable!() };
    let address = |last| Ipv4Addr::new(10, 0, 2, last).to_string();
    // The stated host comes last, and has a cell of its own.
    (2..70).chain([1]).for_each(|last| announce(&rig, full.at, &address(last), mac(last)));
    for last in 1..70 {
        let expected = if last < 66 { mac(last) } else { BROADCAST };
        assert_eq!(delivery(&rig, &address(last)), (full.at, expected));
    }
    announce(&rig, other.at, "10.0.3.2", mac(99));
    assert_eq!(delivery(&rig, "10.0.3.2"), (other.at, mac(99)));
}

pub(crate) fn a_silent_host_ages_out_and_is_then_unreachable(target: Target) {
    let rig = Rig::start(target, &format!("{NETWORK}\nhost_timeout: 2"), Scheme::Fcp);
    let [sender, learned, _] = rig.topology.hosts() else { unreachable!() };
    announce(&rig, learned.at, "10.0.2.9", mac(9));
    assert_eq!(delivery(&rig, "10.0.2.9"), (learned.at, mac(9)));
    sleep(Duration::from_secs(2));
    assert_eq!(delivery(&rig, "10.0.2.9"), (learned.at, BROADCAST));
    sleep(Duration::from_millis(250));
    let (at, error) = answer(&rig, sender.at, &datagram_to(&rig, sender, "10.0.2.9", TTL, b""));
    assert_eq!((at, &error[34..36]), (sender.at, &[3, 1][..]), "host unreachable");
}

pub(crate) fn several_absent_hosts_are_each_unreachable(target: Target) {
    let rig = Rig::start(target, NETWORK, Scheme::Fcp);
    let [sender, learned, _] = rig.topology.hosts() else { unreachable!() };
    let absent = ["10.0.2.8", "10.0.2.9", "fd00:2::9"];
    absent.iter().for_each(|address| assert_eq!(delivery(&rig, address).0, learned.at));
    sleep(Duration::from_millis(250));
    absent.iter().for_each(|address| assert_eq!(delivery(&rig, address).0, sender.at));
}

pub(crate) fn a_host_that_has_never_spoken_is_solicited_with_the_agents_frame(target: Target) {
    let rig = Rig::start(target, NETWORK, Scheme::Fcp);
    let learned = &rig.topology.hosts()[1];
    let agent = End { port: Port(p4src::AGENT_PORT), ..learned.at };
    let signal = |kind| {
        let mut frame = port_event(learned.at.port, false);
        frame[14] = kind;
        frame
    };
    let wants_frame = || rig.hop(agent, &signal(2)).1[14..16] == [3, 1];
    sleep(Duration::from_millis(200));
    assert!(!wants_frame());
    assert_eq!(delivery(&rig, "192.0.2.7"), (learned.at, learned.mac));
    // A sweep of other addresses does not put that off.
    assert_eq!(delivery(&rig, "10.0.2.77"), (learned.at, BROADCAST));
    assert!(wants_frame());

    let (gateway, host) = ((ROUTER, [10, 0, 2, 254]), (Mac([0; 6]), [10, 0, 2, 1]));
    let question = arp(ArpOperation::REQUEST, BROADCAST, gateway, host);
    assert_eq!(rig.hop(agent, &signal(4)), (learned.at, question));
    assert!(!wants_frame());

    // Nor does a host that never answers take every spare frame.
    delivery(&rig, "fd00:2::1");
    delivery(&rig, "192.0.2.7");
    let (at, question) = rig.hop(agent, &signal(4));
    assert_eq!((at, &question[..2]), (learned.at, &[0x33, 0x33][..]));
    rig.expect_drop(learned.at, &signal(4), Drop::Untrusted);
}
