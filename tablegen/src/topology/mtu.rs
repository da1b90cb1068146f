//! How large a packet each link carries. An MTU counts all that follows the Ethernet header.

use super::{Host, Topology};
use crate::LinkId;

const ETHERNET_MTU: u16 = 1500;

impl Host {
    /// The MTU of its link.
    pub fn mtu(&self) -> u16 {
        self.stated_mtu.unwrap_or(ETHERNET_MTU)
    }
}

impl Topology {
    /// The MTU that every link states, if they all state the same.
    pub(crate) fn common_mtu(&self) -> Option<u16> {
        let first = self.links.first()?.mtu;
        first.filter(|_| self.links.iter().all(|link| link.mtu == first))
    }

    /// Whether any link or host states an MTU. If none does, the switches check none.
    pub fn states_mtus(&self) -> bool {
        self.links.iter().any(|link| link.mtu.is_some())
            || self.hosts.iter().any(|host| host.stated_mtu.is_some())
    }

    /// The MTU that links need, which is the largest host MTU plus `header_bytes` of repair header,
    /// and the links whose stated MTU is below it.
    pub fn narrow_links(&self, header_bytes: usize) -> (usize, Vec<LinkId>) {
        let largest = self.hosts.iter().map(Host::mtu).max().unwrap_or(ETHERNET_MTU);
        let needed = usize::from(largest) + header_bytes;
        let is_narrow = |mtu: u16| usize::from(mtu) < needed;
        let narrow = self.links().filter(|(_, link)| link.mtu.is_some_and(is_narrow));
        (needed, narrow.map(|(id, _)| id).collect())
    }
}
