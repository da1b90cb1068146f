//! The switch as a full router: ICMP, hosts that it learns, what it must not forward, and MTUs.

pub(crate) mod edge_ports;
pub(crate) mod filter;
pub(crate) mod hosts;
pub(crate) mod icmp;
pub(crate) mod legacy;
pub(crate) mod linux;

use std::net::IpAddr;
use std::time::Duration;

use tablegen::{End, Host};

use crate::support::frames;
use crate::support::rig::Rig;

const TRIANGLE: &str = "links: [[a, b], [b, c], [c, a]]";

fn ip(text: &str) -> IpAddr {
    text.parse().unwrap()
}

/// A datagram from a host's own address.
fn datagram_to(rig: &Rig, from: &Host, to: &str, ttl: u8, payload: &[u8]) -> Vec<u8> {
    let macs = [from.mac, rig.topology.switch(from.at.switch).mac];
    let source = from.addresses[usize::from(ip(to).is_ipv6())].ip.addr();
    frames::udp(macs, [source, ip(to)], ttl, payload)
}

/// Puts a frame into a port, and returns what comes out, even if that is an ICMP error.
#[track_caller]
fn answer(rig: &Rig, into: End, frame: &[u8]) -> (End, Vec<u8>) {
    rig.switches.send(into, frame);
    rig.switches.receive_any(Duration::from_secs(20)).expect("the switch sends something")
}
