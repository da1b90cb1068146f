//! Two kinds of switch side by side: the same frames in, the same bytes out on the same ports.

use std::time::Duration;

use controller::port_event;
use fastrand::Rng;
use tablegen::{End, Header, Host, Mac, Port, Scheme};

use crate::edge::{arp, ndp};
use crate::support::fabric::{Drop, Fabric};
use crate::support::frames;
use crate::support::machine::eventually_equal;
use crate::support::rig::Rig;
use crate::support::switches::Target;

pub(crate) const NETWORK: &str =
    "links: [[a, b], [b, c], [c, d], [d, e], [e, a], [a, c, 2], [a, b, 3]]
prefixes: [{prefix: 128.0.0.0/1, via: h3}, {prefix: '2000::/3', via: [h4, h1]}]";
const FRAMES_PER_SCHEME: usize = 1200;

/// A frame of any kind that the pipeline knows, now and then damaged.
pub(crate) fn frame(rig: &Rig, from: &Host, rng: &mut Rng) -> Vec<u8> {
    let to = rng.choice(rig.topology.hosts()).unwrap();
    let links: Vec<_> = rig.topology.links().map(|(id, _)| id).collect();
    let payload: Vec<u8> = (0..rng.usize(..40)).map(|_| rng.u8(..)).collect();
    let datagram = rig.datagram(from, to, rng.usize(..2), &payload);

    let mut frame = match rng.u8(..15) {
        0..3 => datagram,
        3 => [&datagram[..12], &[0x88, 0xb5, 3, rng.u8(..3)], &datagram[12..]].concat(),
        4..7 => frames::with_header(
            datagram,
            &Header::Fcp(rng.choose_multiple(links, 1 + payload.len() % 2)),
        ),
        7..9 => frames::with_header(
            datagram,
            &Header::Cycle { id: rng.u8(..6).into(), hops: rng.u8(..4) },
        ),
        9 => {
            let mut signal = port_event(Port(rng.u16(..600)), rng.bool());
            signal[14] = rng.u8(..5);
            signal
        }
        12 => {
            let ports = (0..rng.usize(..8)).map(|_| Port(rng.u16(1..4))).collect();
            let failures = rng.choose_multiple(links, payload.len() % 3);
            frames::with_header(datagram, &Header::Route { ports, failures })
        }
        13 => {
            let cost = Header::Cost { remaining: rng.u32(..5), fingerprint: rng.u32(..) };
            frames::with_header(datagram, &cost)
        }
        14 => {
            let (source, waypoint) = (from.at.switch, to.at.switch);
            let mut tunnel = frames::with_header(
                datagram,
                &Header::Tunnel { source, waypoint, id: rng.u32(..6) },
            );
            // This network has no loopback addresses, and a host's leads to its switch as well.
            tunnel[30..34].copy_from_slice(&[10, 0, waypoint.number() as u8, 1]);
            tunnel
        }
        10 => {
            let target = (Mac([0; 6]), [10, 0, rng.u8(1..3), 254]);
            arp(
                etherparse::ArpOperation::REQUEST,
                Mac([0xff; 6]),
                (from.mac, [10, 0, 1, 1]),
                target,
            )
        }
        _ => {
            let ips = ["fd00::1", "ff02::1:ff00:1", "fe80::1"].map(|ip| ip.parse().unwrap());
            ndp(135, [from.mac, to.mac], ips, 0, rng.bool().then_some(1))
        }
    };
    let somewhere = rng.usize(..frame.len());
    match rng.u8(..10) {
        0 => frame.truncate(somewhere.max(14)),
        1 => frame[12..14].copy_from_slice(&rng.u16(0x0600..0x8000).to_be_bytes()),
        2 | 3 => frame[somewhere] = rng.u8(..),
        _ => {}
    }
    frame
}

/// The interpreter answers at once, so it says what to wait for. Any other switch must do the same.
pub(crate) fn both_switches_do_the_same_with_seeded_frames(target: Target) {
    let [ours, theirs] = [Target::Builtin, target].map(|target| Rig::blank(target, NETWORK));
    let topology = &ours.topology;
    let links: Vec<_> = topology.links().collect();
    let mut ports: Vec<_> = links.iter().flat_map(|(_, link)| link.ends).collect();
    ports.extend(topology.hosts().iter().map(|host| host.at));
    let counters = |rig: &Rig, switch| ["dropped", "repaired"].map(|name| rig.counts(switch, name));

    let mut rng = Rng::with_seed(9559);
    let (mut forwarded, mut dropped) = (0, 0);
    for scheme in Scheme::all() {
        ours.program(scheme);
        theirs.program(scheme);
        for _ in 0..FRAMES_PER_SCHEME {
            if rng.u8(..25) == 0 {
                let ((link, _), is_up) = (rng.choice(&links).unwrap(), rng.u8(..3) > 0);
                ours.set_link(*link, is_up);
                theirs.set_link(*link, is_up);
            }
            // A switch may send an ICMP error after the next link event has overtaken it. With a
            // sender on the same switch, no link has a say in that error's way.
            let into = *rng.choice(&ports).unwrap();
            let sender = topology.hosts().iter().find(|host| host.at.switch == into.switch);
            let mut frame = frame(&ours, sender.unwrap(), &mut rng);
            if frame[0] == 2 && rng.u8(..10) > 0 {
                frame[..6].copy_from_slice(&topology.switch(into.switch).mac.0);
            }
            ours.switches.send(into, &frame);
            if let Some(expected) = ours.switches.receive(Duration::ZERO) {
                assert_eq!(theirs.hop(into, &frame), expected, "{frame:02x?} into {into:?}");
                forwarded += 1;
            } else {
                theirs.switches.send(into, &frame);
                let expected = counters(&ours, into.switch);
                let what = format!("{frame:02x?} into {into:?} is dropped alike");
                eventually_equal(&what, &expected, || {
                    assert_eq!(theirs.switches.receive(Duration::ZERO), None);
                    counters(&theirs, into.switch)
                });
                dropped += 1;
            }
        }
    }
    assert!(forwarded > dropped / 2 && dropped > forwarded / 4, "{forwarded} and {dropped}");

    let agent = End { switch: ours.id("a"), port: Port(p4src::AGENT_PORT) };
    for rig in [&ours, &theirs] {
        rig.expect_drop(agent, &port_event(Port(512), false), Drop::Malformed);
    }
}
