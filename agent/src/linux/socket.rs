//! The agent's line to its switch.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};

use super::AgentError;
use crate::signal::Signal;

pub(super) struct SignalSocket<'a> {
    socket: OwnedFd,
    interface: &'a str,
}

impl<'a> SignalSocket<'a> {
    pub(super) fn open(interface: &'a str) -> Result<Self, AgentError> {
        let all = nix::ifaddrs::getifaddrs().map_err(io::Error::from)?;
        let mut named = all.filter(|found| found.interface_name == interface);
        let address = named.find_map(|found| found.address?.as_link_addr().copied());
        let address = address.ok_or_else(|| AgentError::NoInterface(interface.into()))?;

        let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
        let socket =
            match socket::socket(AddressFamily::Packet, SockType::Raw, flags, SockProtocol::EthAll)
            {
                Err(Errno::EPERM | Errno::EACCES) => return Err(AgentError::NotPermitted),
                other => other.map_err(io::Error::from)?,
            };
        socket::bind(socket.as_raw_fd(), &address).map_err(io::Error::from)?;
        Ok(Self { socket, interface })
    }

    pub(super) fn send(&self, signal: Signal) -> Result<(), AgentError> {
        match socket::send(self.socket.as_raw_fd(), &signal.frame(), MsgFlags::empty()) {
            // Every signal is repeated, which makes up for one that cannot go now.
            Ok(_) | Err(Errno::ENETDOWN | Errno::ENOBUFS | Errno::EAGAIN) => Ok(()),
            Err(Errno::ENXIO | Errno::ENODEV) => {
                Err(AgentError::NoInterface(self.interface.into()))
            }
            Err(error) => Err(io::Error::from(error).into()),
        }
    }

    /// The signals that have come in, without waiting for more.
    pub(super) fn received(&self) -> impl Iterator<Item = Signal> {
        let mut frame = [0; 64];
        let next = move || {
            let length =
                socket::recv(self.socket.as_raw_fd(), &mut frame, MsgFlags::empty()).ok()?;
            Some(Signal::parse(&frame[..length]))
        };
        std::iter::from_fn(next).take(4096).flatten()
    }
}

impl AsFd for SignalSocket<'_> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
