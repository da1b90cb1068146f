//! The frame counters of network interfaces, from rtnetlink.

use std::io;
use std::os::fd::{AsRawFd, OwnedFd};

use netlink_packet_core::{NetlinkMessage, NetlinkPayload};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::stats::{StatsAttribute, StatsFilterMask, StatsMessage};
use nix::sys::socket::{self, MsgFlags};

use super::netlink;
use crate::signal::Counters;

/// A netlink socket of its own. The kernel queues its reply before `send` returns, so reading never
/// has to wait.
pub(super) struct CounterReader(OwnedFd);

impl CounterReader {
    pub(super) fn open() -> io::Result<Self> {
        netlink::open().map(Self)
    }

    /// `None` if no interface has this index.
    pub(super) fn read(&self, index: u32) -> Option<Counters> {
        let mut question = StatsMessage::default();
        (question.header.ifindex, question.header.filter_mask) = (index, StatsFilterMask::Link64);
        netlink::ask(&self.0, RouteNetlinkMessage::GetStats(question), 0).ok()?;

        let mut bytes = [0; 1024];
        let length = socket::recv(self.0.as_raw_fd(), &mut bytes, MsgFlags::MSG_DONTWAIT).ok()?;
        let NetlinkPayload::InnerMessage(RouteNetlinkMessage::NewStats(answer)) =
            NetlinkMessage::deserialize(&bytes[..length]).ok()?.payload
        else {
            return None;
        };
        answer.attributes.into_iter().find_map(|attribute| {
            let StatsAttribute::Link64(counts) = attribute else { return None };
            Some(Counters {
                sent: counts.tx_packets,
                received: counts.rx_packets + counts.rx_missed_errors,
                damaged: counts.rx_crc_errors,
                sent_bytes: counts.tx_bytes,
                received_bytes: counts.rx_bytes,
            })
        })
    }
}
