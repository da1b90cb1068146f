//! Switches with the test for their cables. It carries each frame from one switch to the next,
//! and so sees every byte of every hop.

use std::net::IpAddr;

use tablegen::{End, Failures, Host, Topology};

use super::frames;

/// The indices of the counter `dropped`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Drop {
    Malformed = 1,
    Untrusted = 3,
    NotRoutable = 4,
    NoRoute = 5,
    Ttl = 6,
    NoRepair = 7,
    RepairDown = 8,
    MartianSource = 9,
    MartianDestination = 10,
    Checksum = 11,
    LinkBroadcast = 12,
    OtherMac = 13,
    TooBig = 14,
}

pub(crate) trait Fabric {
    fn topology(&self) -> &Topology;

    /// Puts a frame into a port, and returns the frame that comes out.
    #[track_caller]
    fn hop(&self, into: End, frame: &[u8]) -> (End, Vec<u8>);

    /// Puts a frame into a port, and requires the switch to count it and send nothing on.
    #[track_caller]
    fn expect_counted(&self, into: End, frame: &[u8], counter: &str, index: i64);

    /// Tells a switch about its port, and waits until it knows.
    fn set_port(&self, end: End, is_up: bool);

    /// Puts a frame into a port, and requires the switch to drop it for this reason.
    #[track_caller]
    fn expect_drop(&self, into: End, frame: &[u8], reason: Drop) {
        self.expect_counted(into, frame, "dropped", reason as i64);
    }

    /// Tells both ends of all that has failed in `network`, which may have links to exits.
    fn set_links(&self, network: &Topology, failures: &Failures, is_up: bool) {
        let is_dead = |end: End| failures.switches.contains(&end.switch);
        let links = network
            .links()
            .filter(|(id, link)| failures.links.contains(id) || link.ends.into_iter().any(is_dead));
        let ends = links.flat_map(|(_, link)| link.ends);
        ends.filter(|end| Some(end.switch) != network.beyond_exits())
            .for_each(|end| self.set_port(end, is_up));
    }

    /// The other end of the link at `end`, unless a host is there.
    fn far_end(&self, end: End) -> Option<End> {
        let (_, link) = self.topology().links().find(|(_, link)| link.ends.contains(&end))?;
        link.ends.into_iter().find(|&other| other != end)
    }

    /// A datagram as `from` sends it. Family 0 is IPv4, and 1 is IPv6.
    fn datagram(&self, from: &Host, to: &Host, family: usize, payload: &[u8]) -> Vec<u8> {
        let macs = [from.mac, self.topology().switch(from.at.switch).mac];
        let ips = [from, to].map(|host| host.addresses[family].ip.addr());
        frames::udp(macs, ips, frames::TTL, payload)
    }

    /// A datagram for an IPv4 address that is no host's.
    fn datagram_to(&self, from: &Host, to: IpAddr) -> Vec<u8> {
        let macs = [from.mac, self.topology().switch(from.at.switch).mac];
        frames::udp(macs, [from.addresses[0].ip.addr(), to], frames::TTL, b"far away")
    }
}
