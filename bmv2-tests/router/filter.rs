//! What a router must not forward.

use etherparse::Ipv4Header;
use tablegen::{Mac, Scheme};

use super::{TRIANGLE, datagram_to, ip};
use crate::support::fabric::{Drop, Fabric};
use crate::support::frames::{self, TTL};
use crate::support::rig::Rig;
use crate::support::switches::Target;

pub(crate) fn each_fault_is_counted_by_its_reason_and_gets_no_answer(target: Target) {
    let everything = "prefixes: [{prefix: 0.0.0.0/0, via: h2}, {prefix: '::/0', via: h2}]";
    let rig = Rig::start(target, &format!("{TRIANGLE}\n{everything}"), Scheme::Fcp);
    let (host, router) = (&rig.topology.hosts()[0], rig.topology.switch(rig.id("a")).mac);
    let to = |address| datagram_to(&rig, host, address, TTL, b"payload");
    let from = |address| {
        let to = ip(if ip(address).is_ipv4() { "10.0.2.1" } else { "fd00:0:0:2::1" });
        frames::udp([host.mac, router], [ip(address), to], TTL, b"payload")
    };
    let by_mac = |mac: [u8; 6], address| [&mac, &to(address)[6..]].concat();
    let mut damaged = to("10.0.2.1");
    damaged[19] ^= 1;

    let v4 = ["0.0.0.0", "0.1.2.3", "127.0.0.1", "169.254.7.7", "240.0.0.1"];
    let v6 = ["::", "::1", "::ffff:10.0.1.254"];
    let sources = v4.iter().chain(&v6).chain(&[
        "10.0.1.255",
        "224.0.0.5",
        "255.255.255.255",
        "ff02::1",
        "fe80::7",
    ]);
    let destinations = v4.iter().chain(&v6).chain(&["10.0.1.255"]);
    let mut cases = vec![
        (damaged, Drop::Checksum),
        (to("10.0.2.1")[..45].to_vec(), Drop::Malformed),
        (by_mac([0xff; 6], "10.0.2.1"), Drop::LinkBroadcast),
        (by_mac([0x33, 0x33, 0, 0, 0, 1], "fd00:0:0:2::1"), Drop::LinkBroadcast),
        (by_mac([2, 9, 9, 9, 9, 9], "10.0.2.1"), Drop::OtherMac),
        (by_mac([2, 9, 9, 9, 9, 9], "fd00:0:0:2::1"), Drop::OtherMac),
    ];
    cases.extend(sources.map(|address| (from(address), Drop::MartianSource)));
    cases.extend(destinations.map(|address| (to(address), Drop::MartianDestination)));
    for (frame, reason) in cases {
        rig.expect_drop(host.at, &frame, reason);
    }
    assert!(rig.counts(rig.id("a"), "icmp").values().all(|&count| count == 0));
}

pub(crate) fn the_checksum_covers_options_and_may_be_either_zero(target: Target) {
    let rig = Rig::start(target, TRIANGLE, Scheme::Fcp);
    let host = &rig.topology.hosts()[0];
    let plain = datagram_to(&rig, host, "10.0.2.1", TTL, b"");
    let (mut header, udp) = Ipv4Header::from_slice(&plain[14..]).unwrap();
    header.options = [1; 40].into();
    header.set_payload_len(udp.len()).unwrap();
    header.identification = 0;
    header.identification = header.calc_header_checksum();

    for zero in [0, 0xffff] {
        header.header_checksum = zero;
        let mut frame = [&plain[..14], &header.to_bytes(), udp].concat();
        assert_eq!(rig.hop(host.at, &frame).1[34..], frame[34..]);
        frame[14 + 59] = 0;
        rig.expect_drop(host.at, &frame, Drop::Checksum);
    }
}

pub(crate) fn a_host_with_static_arp_entries_may_use_any_mac_address(target: Target) {
    let exercise = r#"{
        "hosts": {
            "h1": {"ip": "10.0.1.1/24", "mac": "08:00:00:00:01:11", "commands": [
                "route add default gw 10.0.1.10 dev eth0",
                "arp -i eth0 -s 10.0.1.10 08:00:00:00:01:00"]},
            "h2": {"ip": "10.0.2.2/24", "mac": "08:00:00:00:02:22"}},
        "switches": {"s1": {}},
        "links": [["h1", "s1-p1"], ["h2", "s1-p2"]]}"#;
    let rig = Rig::start(target, exercise, Scheme::Fcp);
    let [one, two] = rig.topology.hosts() else { unreachable!() };
    let macs = [one.mac, Mac([8, 0, 0, 0, 1, 0])];
    let frame = frames::udp(macs, [ip("10.0.1.1"), ip("10.0.2.2")], TTL, b"");
    assert_eq!(rig.hop(one.at, &frame).0, two.at);
}
