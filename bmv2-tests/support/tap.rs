//! Raw frames on a veth pair.

use std::io::IoSliceMut;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::time::Duration;

use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};

use super::machine::ip;
use super::vlan;

/// The test's end of a veth pair.
pub(crate) struct Tap(OwnedFd);

impl Tap {
    /// Makes the interface `name`, with a silent peer called `name-tap`.
    pub(crate) fn plug(name: &str) -> Self {
        let _ = std::fs::write("/proc/sys/net/ipv6/conf/default/disable_ipv6", "1");
        ip(&format!("link add {name} mtu 1600 arp off up type veth peer name {name}-tap mtu 1600"));
        ip(&format!("link set {name}-tap arp off up"));
        Self::on(&format!("{name}-tap"))
    }

    /// Listens and sends on an interface that exists.
    pub(crate) fn on(interface: &str) -> Self {
        let peer =
            nix::ifaddrs::getifaddrs().unwrap().find(|found| found.interface_name == interface);
        let address = *peer.unwrap().address.unwrap().as_link_addr().unwrap();
        let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
        let socket =
            socket::socket(AddressFamily::Packet, SockType::Raw, flags, SockProtocol::EthAll)
                .unwrap();
        socket::bind(socket.as_raw_fd(), &address).unwrap();
        // Until it was bound, the socket heard every interface.
        while socket::recv(socket.as_raw_fd(), &mut [0], MsgFlags::empty()).is_ok() {}
        vlan::ask_for_reports(&socket2::SockRef::from(&socket)).unwrap();
        Self(socket)
    }

    pub(crate) fn send(&self, frame: &[u8]) {
        socket::send(self.0.as_raw_fd(), frame, MsgFlags::empty()).unwrap();
    }

    /// The next frame on any of `taps`, with that tap's position.
    pub(crate) fn receive(taps: &[&Self], timeout: Duration) -> Option<(usize, Vec<u8>)> {
        let mut waiting: Vec<_> =
            taps.iter().map(|tap| PollFd::new(tap.0.as_fd(), PollFlags::POLLIN)).collect();
        poll(&mut waiting, PollTimeout::try_from(timeout).unwrap()).unwrap();
        let index = waiting.iter().position(|fd| fd.any() == Some(true))?;
        let (mut frame, mut report) = (vec![0; 2048], vlan::room_for_report());
        let (socket, mut parts) = (taps[index].0.as_raw_fd(), [IoSliceMut::new(&mut frame)]);
        let message =
            socket::recvmsg(socket, &mut parts, Some(&mut report), MsgFlags::empty()).unwrap();
        let (length, tag) = (message.bytes, vlan::reported_tag(&message));
        let length = tag.map_or(length, |tag| vlan::put_back(tag, &mut frame, length));
        frame.truncate(length);
        Some((index, frame))
    }
}
