//! Hosts in VLANs, the way to the switch's own Linux, and a stated source for ICMP.

use std::process::Command;
use std::time::{Duration, Instant};

use tablegen::{End, Host, Mac, Port, Scheme};

use super::{answer, datagram_to, ip};
use crate::support::fabric::{Drop, Fabric};
use crate::support::frames::{self, tagged};
use crate::support::machine::{p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// The source address of an untagged IPv4 or IPv6 packet.
fn source(frame: &[u8]) -> std::net::IpAddr {
    match frame[14] >> 4 {
        4 => <[u8; 4]>::try_from(&frame[26..30]).unwrap().into(),
        _ => <[u8; 16]>::try_from(&frame[22..38]).unwrap().into(),
    }
}

pub(crate) fn hosts_in_vlans_share_a_port_and_its_failure(target: Target) {
    let yaml = "links: [[a, b]]
hosts:
  red: {switch: a, port: 7, vlan: 10, ip: 10.1.0.1/24}
  blue: {switch: a, port: 7, vlan: 20, ip: 10.2.0.1/24}
  plain: {switch: b}
prefixes: {prefix: 0.0.0.0/0, via: blue, backup: plain}";
    let rig = Rig::start(target, yaml, Scheme::Fcp);
    let [red, blue, plain] = rig.topology.hosts() else { panic!() };
    let (trunk, mac) = (red.cable_end(), rig.topology.switch(red.at.switch).mac);
    assert_eq!((trunk, trunk.port), (blue.cable_end(), Port(7)));

    for family in [0, 1] {
        let ips = [red, blue].map(|host| host.addresses[family].ip.addr());
        let routed = frames::udp([mac, blue.mac], ips, frames::TTL - 1, b"next door");
        let sent = rig.datagram(red, blue, family, b"next door");
        assert_eq!(rig.hop(trunk, &tagged(&sent, 10)), (trunk, tagged(&routed, 20)));
    }
    let across = |from: End, frame: &[u8]| {
        let (link, frame) = rig.hop(from, frame);
        rig.hop(rig.far_end(link).unwrap(), &frame)
    };
    let (exit, frame) = across(plain.at, &rig.datagram(plain, red, 0, b"from afar"));
    assert_eq!((exit, &frame[12..18]), (trunk, &[0x81, 0, 0, 10, 0x08, 0][..]));
    let outward = rig.datagram(red, plain, 0, b"to afar");
    let (exit, frame) = across(trunk, &tagged(&outward, 10));
    assert_eq!((exit, &frame[12..14]), (plain.at, &[0x08, 0][..]));

    // The switch's own answers are tagged too.
    let (exit, error) =
        answer(&rig, trunk, &tagged(&datagram_to(&rig, red, "10.2.0.1", 1, b"late"), 10));
    assert_eq!((exit, &error[12..18], error[38]), (trunk, &[0x81, 0, 0, 10, 0x08, 0][..], 11));
    rig.expect_drop(trunk, &tagged(&outward, 30), Drop::NotRoutable);

    let beyond = rig.datagram_to(plain, ip("192.0.2.1"));
    assert_eq!(across(plain.at, &beyond).0, trunk);
    rig.set_port(trunk, false);
    let (back, frame) = across(plain.at, &beyond);
    assert_eq!(rig.hop(rig.far_end(back).unwrap(), &frame).0, plain.at);
}

pub(crate) fn errors_come_from_the_stated_address(target: Target) {
    let yaml = "switches: {a: {icmp_source: [192.0.2.9, '2001:db8::9']}, b: }\nlinks: [[a, b]]";
    let rig = Rig::start(target, yaml, Scheme::Fcp);
    let host = &rig.topology.hosts()[0];
    for (to, stated) in [("10.0.2.1", "192.0.2.9"), ("fd00:0:0:2::1", "2001:db8::9")] {
        let (exit, error) = answer(&rig, host.at, &datagram_to(&rig, host, to, 1, b"late"));
        assert_eq!((exit, source(&error)), (host.at, ip(stated)));
    }
}

fn with_linux(target: Target) -> Rig {
    let hosts = "hosts: {h1: {switch: a, ip: 10.1.0.1/24, linux_port: 9}, h2: {switch: a, ip: 10.2.0.1/24}}";
    Rig::start(target, &format!("switches: [a]\n{hosts}"), Scheme::Fcp)
}

fn linux_end(host: &Host) -> End {
    End { port: host.linux_port.unwrap(), ..host.at }
}

pub(crate) fn linux_gets_what_is_for_its_gateway_or_its_link_and_can_send(target: Target) {
    let rig = with_linux(target);
    let [h1, h2] = rig.topology.hosts() else { panic!() };
    let (linux, mac) = (linux_end(h1), rig.topology.switch(h1.at.switch).mac);

    let to_group =
        |group: Mac, ips: [&str; 2]| frames::udp([h1.mac, group], ips.map(ip), 1, b"anyone?");
    for frame in [
        datagram_to(&rig, h1, "10.1.0.254", 255, b"next door"),
        datagram_to(&rig, h1, "10.1.0.254", 1, b"single hop"),
        datagram_to(&rig, h1, "fe80::1", 255, b"link-local"),
        to_group(Mac([0xff; 6]), ["0.0.0.0", "255.255.255.255"]),
        to_group(Mac([1, 0, 0x5e, 0, 0, 5]), ["10.1.0.1", "224.0.0.5"]),
        to_group(Mac([0x33, 0x33, 0, 0, 0, 2]), ["fe80::9", "ff02::2"]),
    ] {
        assert_eq!(answer(&rig, h1.at, &frame), (linux, frame));
    }
    assert_eq!(answer(&rig, h2.at, &datagram_to(&rig, h2, "10.1.0.254", 9, b"afar")).0, linux);
    assert_eq!(rig.hop(h1.at, &rig.datagram(h1, h2, 0, b"passing")).0, h2.at);

    let direct = frames::udp([mac, h1.mac], ["10.1.0.254", "10.1.0.1"].map(ip), 255, b"as it is");
    assert_eq!(answer(&rig, linux, &direct), (h1.at, direct));
    let routed = frames::udp([mac, mac], ["10.1.0.254", "10.2.0.1"].map(ip), 64, b"routed");
    assert_eq!(answer(&rig, linux, &routed).0, h2.at);
}

pub(crate) fn a_flood_towards_linux_is_limited_and_spares_its_neighbours_frames(target: Target) {
    let rig = with_linux(target);
    let h1 = &rig.topology.hosts()[0];
    let [flood, hello] = [9, 255].map(|ttl| datagram_to(&rig, h1, "10.1.0.254", ttl, b"to Linux"));
    let dropped = || rig.counts(h1.at.switch, "dropped")[&(Drop::NotRoutable as i64)];
    let (start, mut passed) = (Instant::now(), 0);
    while dropped() == 0 {
        // A switch that is slower than the limit can never reach it.
        assert!(
            start.elapsed() < Duration::from_secs(30),
            "{passed} frames have passed, and none was dropped"
        );
        for _ in 0..20 {
            (0..50).for_each(|_| rig.switches.send(h1.at, &flood));
            rig.switches.send(h1.at, &hello);
            let received =
                std::iter::repeat_with(|| rig.switches.receive_any(Duration::from_secs(20)));
            passed +=
                received.take_while(|it| it.as_ref().expect("the hello passes").1 != hello).count();
        }
    }
    assert!(
        passed >= 200 && passed as f64 <= 201.0 + 2000.0 * start.elapsed().as_secs_f64(),
        "{passed}"
    );
}

pub(crate) fn the_example_has_frrouting_bfd_and_dnsmasq_on_a_switch(target: Target) {
    let mut script = Command::new(concat!(env!("CARGO_MANIFEST_DIR"), "/examples/edge-router/run"));
    let output =
        script.arg(target.name()).env("P4REROUTE", p4reroute().get_program()).output().unwrap();
    let printed = String::from_utf8_lossy(&output.stdout);
    assert!(
        output.status.success() && printed.ends_with("All is well.\n"),
        "{printed}{}",
        stderr(&output)
    );
}
