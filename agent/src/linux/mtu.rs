//! Checks that the interfaces' MTUs leave room for the header that the agent's detours add to a
//! packet.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use netlink_packet_core::{Emitable, NetlinkBuffer, NlasIterator};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::link::{LinkAttribute, LinkHeader, LinkMessage};
use nix::libc::{IFLA_MTU, RTM_NEWLINK};
use nix::sys::socket::{self, MsgFlags};
use tablegen::{End, LocalDetour, SwitchId, Topology};

use super::{Agent, netlink};

/// The extra bytes in front of that header when the switch sends a packet to the agent as a miss.
const MISS_BYTES: usize = 8;

/// A netlink socket of its own. The kernel queues its reply before `send` returns, so reading never
/// has to wait.
pub(super) struct MtuCheck(OwnedFd);

impl MtuCheck {
    pub(super) fn open() -> io::Result<Self> {
        netlink::open().map(Self)
    }

    /// Names an interface whose MTU would silently drop a full-size packet, and the MTU that it
    /// needs. Links with an `mtu` in the topology are skipped: there the pipeline sends an ICMP error
    /// instead.
    pub(super) fn problem(
        &self,
        agent: &Agent,
        map: &Topology,
        switch: SwitchId,
    ) -> Option<String> {
        let (needed, _) = map.narrow_links(LocalDetour::HEADER_BYTES);
        let unstated = map.links().filter(|(_, link)| link.mtu.is_none());
        let ends: Vec<_> = unstated.flat_map(|(_, link)| link.ends).collect();
        let links = agent.ports.iter().filter(|it| ends.contains(&End { switch, port: it.0 }));
        let needs = links.map(|(_, interface)| (interface, needed));
        needs.chain([(&agent.events, needed + MISS_BYTES)]).find_map(|(interface, needed)| {
            let mtu = self.read(interface).filter(|&mtu| mtu < needed)?;
            Some(format!("{interface} has the MTU {mtu}; raise it to {needed} at both ends"))
        })
    }

    fn read(&self, interface: &str) -> Option<usize> {
        let mut link = LinkMessage::default();
        link.attributes.push(LinkAttribute::IfName(interface.into()));
        netlink::ask(&self.0, RouteNetlinkMessage::GetLink(link), 0).ok()?;

        let mut bytes = [0; 1 << 14];
        let length = socket::recv(self.0.as_raw_fd(), &mut bytes, MsgFlags::MSG_DONTWAIT).ok()?;
        let message = NetlinkBuffer::new_checked(&bytes[..length]).ok();
        let message = message.filter(|message| message.message_type() == RTM_NEWLINK)?;
        let attributes = message.payload().get(LinkHeader::default().buffer_len()..)?;
        let mut attributes = NlasIterator::new(attributes).map_while(Result::ok);
        let mtu = attributes.find(|found| found.kind() == IFLA_MTU)?;
        Some(u32::from_ne_bytes(mtu.value().try_into().ok()?) as usize)
    }
}
