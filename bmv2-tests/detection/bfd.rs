//! BFD echo, with Linux's own forwarding as the neighbour.

use std::fs;
use std::process::Stdio;
use std::time::Duration;

use etherparse::{Ipv4Header, SlicedPacket, TransportSlice};
use serde_json::{Value, json};
use tablegen::{End, Port};

use super::{metric, start, wait_for_status};
use crate::support::coordinator::Coordinator;
use crate::support::fabric::Fabric;
use crate::support::frames::tagged;
use crate::support::lab::{Lab, steady_timers};
use crate::support::machine::{Process, eventually, ip, p4reroute};
use crate::support::rig::Rig;
use crate::support::switches::{Target, interface};

/// An address that both exits answer for.
const BEYOND: &str = "192.0.2.1";

fn set_forwarding(lab: &mut Lab, node: &str, is_on: bool) {
    let value = u8::from(is_on).to_string();
    lab.on(node, || fs::write("/proc/sys/net/ipv4/ip_forward", value).unwrap());
}

/// For each neighbour, whether it has echoed and whether it is up.
fn neighbors(status: &Value) -> Vec<(bool, bool)> {
    let all = status["bfd_neighbors"].as_array().into_iter().flatten();
    all.map(|it| (it["has_echoed"] == true, it["up"] == true)).collect()
}

pub(crate) fn an_exit_that_stops_forwarding_is_left_and_one_that_never_has_is_named(
    target: Target,
) {
    let yaml = "links: [[a, b], [b, c], [c, d], [d, a]]
hosts: {h1: {switch: a}, h2: {switch: b, bfd: true}, h3: {switch: c, bfd: true}}
prefixes: [{prefix: 192.0.2.0/24, via: h2, backup: h3}]";
    let mut lab = start(target, yaml, steady_timers(target), "");
    for exit in ["h2", "h3"] {
        lab.on(exit, || ip(&format!("address add {BEYOND} dev lo")));
        set_forwarding(&mut lab, exit, exit == "h2");
    }
    wait_for_status(&lab, "h2 echoes", |status| neighbors(status) == [(true, true), (false, true)]);
    let text = lab.status_text();
    assert!(text.contains("never echoed, and are NOT WATCHED: h3 at c\n"), "{text}");
    assert!(!lab.passes_strictly() && lab.hops("h1", BEYOND) == Some(2));

    set_forwarding(&mut lab, "h2", false);
    wait_for_status(&lab, "h2 is down", |status| status["failed_exits"] == json!(["h2"]));
    assert_eq!(lab.hops("h1", BEYOND), Some(3));
    assert_eq!(metric(r#"bfd_neighbor_up{switch="b",neighbor="h2"}"#), 0.0);
    assert!(!lab.agent_log("c").contains("down"));

    ["h2", "h3"].into_iter().for_each(|exit| set_forwarding(&mut lab, exit, true));
    eventually("both are up", || lab.passes_strictly() && lab.hops("h1", BEYOND) == Some(2));
}

pub(crate) fn a_legacy_router_that_stops_forwarding_is_repaired_round(target: Target) {
    let yaml = "switches: {a: , b: , c: , d: , old: {legacy: true}}
links: [[a, c], [c, d], [d, b], {endpoints: [a, old], bfd: true}, {endpoints: [old, b], bfd: true}]";
    let mut lab = start(target, yaml, "", "");
    wait_for_status(&lab, "it echoes", |status| neighbors(status) == [(true, true); 2]);
    lab.run("stop-controller");
    assert_eq!(lab.hops("h1", "h2"), Some(3));
    for (forwards, routers) in [(false, 4), (true, 3)] {
        set_forwarding(&mut lab, "old", forwards);
        eventually("the way has changed", || lab.hops("h1", "h2") == Some(routers));
    }
}

/// The test is the two hosts, and routes their packets back as RFC 9747 asks.
pub(crate) fn a_host_in_a_vlan_goes_down_alone(target: Target) {
    let yaml = "switches: [a]
hosts:
  red: {switch: a, port: 7, vlan: 10, ip: 10.1.0.1/24, bfd: true, mac: '02:00:00:00:00:0a'}
  blue: {switch: a, port: 7, vlan: 20, ip: 10.2.0.1/24, bfd: true, mac: '02:00:00:00:00:14'}
prefixes: [{prefix: 192.0.2.0/24, via: red, backup: blue}]";
    let rig = Rig::wired(target, yaml);
    let coordinator = Coordinator::start(&rig.file, "");
    let trunk = rig.topology.hosts()[0].cable_end();
    let [wire, events] = [trunk.port, Port(p4src::AGENT_PORT)]
        .map(|port| interface(&rig.topology, End { port, ..trunk }));
    let mut agent = p4reroute();
    agent.args(["agent", "--events", &format!("{events}-tap"), "--port", &format!("7@{wire}")]);
    let _agent = Process::spawn(agent.stdout(Stdio::null()));

    let echo_until = |vlans: &[u8], wanted: [(bool, bool); 2]| {
        std::thread::scope(|scope| {
            let is_seen = || neighbors(&coordinator.status()) == wanted;
            let waiter = scope.spawn(move || eventually("the status has changed", is_seen));
            while !waiter.is_finished() {
                let frame = rig.switches.receive_any(Duration::from_millis(10));
                let Some((_, frame)) = frame.filter(|it| it.0 == trunk) else { continue };
                let packet = SlicedPacket::from_ethernet(&frame).unwrap();
                let Some(TransportSlice::Udp(udp)) = packet.transport else { continue };
                let (mut header, _) = Ipv4Header::from_slice(&frame[18..]).unwrap();
                assert_eq!((udp.destination_port(), header.time_to_live), (3785, 255));
                assert_eq!(header.header_checksum, header.calc_header_checksum());
                assert_eq!(
                    (header.destination, frame[5]),
                    ([10, frame[15] / 10, 0, 254], frame[15])
                );
                header.time_to_live -= 1;
                header.header_checksum = header.calc_header_checksum();
                let (macs, tag) = ([&frame[6..12], &frame[..6]].concat(), &frame[12..18]);
                if vlans.contains(&frame[15]) {
                    rig.switches
                        .send(trunk, &[&macs, tag, &header.to_bytes(), &frame[38..]].concat());
                }
            }
        });
    };
    echo_until(&[10, 20], [(true, true); 2]);
    echo_until(&[20], [(true, false), (true, true)]);
    assert_eq!(coordinator.status()["failed_exits"], json!(["red"]));

    let sent = rig.datagram_to(&rig.topology.hosts()[1], BEYOND.parse().unwrap());
    rig.switches.send(trunk, &tagged(&sent, 20));
    let mut frames = std::iter::from_fn(|| rig.switches.receive_any(Duration::from_secs(20)));
    let routed = frames.find(|(_, frame)| frame.ends_with(b"far away")).unwrap().1;
    assert_eq!(routed[15], 20, "it leaves by the backup");
}
