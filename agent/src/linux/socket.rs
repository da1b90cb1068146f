//! The agent's line to its switch.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, LinkAddr, MsgFlags, SockFlag, SockProtocol, SockType};

use super::AgentError;
use crate::signal::Signal;

const LONGEST_SIGNAL: usize = 512;

pub(super) struct SignalSocket<'a> {
    socket: OwnedFd,
    interface: &'a str,
    /// By their interfaces' indices.
    other_addresses: BTreeMap<u32, LinkAddr>,
}

impl<'a> SignalSocket<'a> {
    pub(super) fn open(interface: &'a str) -> Result<Self, AgentError> {
        let address = address_of(interface)?;
        let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
        let socket =
            match socket::socket(AddressFamily::Packet, SockType::Raw, flags, SockProtocol::EthAll)
            {
                Err(Errno::EPERM | Errno::EACCES) => return Err(AgentError::NotPermitted),
                other => other.map_err(io::Error::from)?,
            };
        socket::bind(socket.as_raw_fd(), &address).map_err(io::Error::from)?;
        Ok(Self { socket, interface, other_addresses: BTreeMap::new() })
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

    /// Sends a signal out of another interface. One that cannot go is lost.
    pub(super) fn send_by(&mut self, interface: &str, index: u32, signal: Signal) {
        if !self.other_addresses.contains_key(&index) {
            self.other_addresses.extend(address_of(interface).ok().map(|it| (index, it)));
        }
        if let Some(address) = self.other_addresses.get(&index) {
            let socket = self.socket.as_raw_fd();
            let _ = socket::sendto(socket, &signal.frame(), address, MsgFlags::empty());
        }
    }

    /// The next frame that has come in, if any has, and its signal if it is one.
    pub(super) fn receive(&self) -> Option<Option<Signal>> {
        let mut frame = [0; LONGEST_SIGNAL];
        let length = socket::recv(self.socket.as_raw_fd(), &mut frame, MsgFlags::empty()).ok()?;
        Some(Signal::parse(&frame[..length]))
    }
}

fn address_of(interface: &str) -> Result<LinkAddr, AgentError> {
    let all = nix::ifaddrs::getifaddrs().map_err(io::Error::from)?;
    let mut named = all.filter(|found| found.interface_name == interface);
    let address = named.find_map(|found| found.address?.as_link_addr().copied());
    address.ok_or_else(|| AgentError::NoInterface(interface.into()))
}

impl AsFd for SignalSocket<'_> {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
