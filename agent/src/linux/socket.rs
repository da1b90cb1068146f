//! The raw socket by which the agent exchanges signals with its switch.

use std::collections::BTreeMap;
use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd};

use nix::errno::Errno;
use nix::libc::{BPF_ABS, BPF_B, BPF_JGE, BPF_JMP, BPF_K, BPF_LD, BPF_RET};
use nix::sys::socket::{self, LinkAddr, MsgFlags, sockopt};
use socket2::{Domain, SockFilter, Socket, Type};

use super::AgentError;
use crate::signal::{ETHER_TYPE, FIRST_SLOW_KIND, KIND_OFFSET, Signal};

/// Room for the pipeline's burst of misses, at full size.
const SLOW_PATH_BUFFER_BYTES: usize = 1 << 20;

/// Which signals a socket receives. The two have queues of their own in the kernel, so that no echo
/// waits behind a miss.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Queue {
    Ports,
    SlowPath,
}

impl Queue {
    fn filter(self) -> [SockFilter; 4] {
        let verdict = |queue| {
            let bytes_kept = if self == queue { u32::MAX } else { 0 };
            SockFilter::new((BPF_RET | BPF_K) as u16, 0, 0, bytes_kept)
        };
        [
            SockFilter::new((BPF_LD | BPF_B | BPF_ABS) as u16, 0, 0, KIND_OFFSET as u32),
            SockFilter::new((BPF_JMP | BPF_JGE | BPF_K) as u16, 0, 1, FIRST_SLOW_KIND.into()),
            verdict(Self::SlowPath),
            verdict(Self::Ports),
        ]
    }
}

pub(super) struct SignalSocket<'a> {
    socket: Socket,
    interface: &'a str,
    /// The socket addresses that `send_by` has looked up, by interface index.
    other_addresses: BTreeMap<u32, LinkAddr>,
}

impl<'a> SignalSocket<'a> {
    pub(super) fn open(interface: &'a str, queue: Queue) -> Result<Self, AgentError> {
        let address = address_of(interface)?;
        let protocol = i32::from(ETHER_TYPE.to_be()).into();
        let socket = match Socket::new(Domain::PACKET, Type::RAW.nonblocking(), Some(protocol)) {
            Err(error) if error.kind() == io::ErrorKind::PermissionDenied => {
                return Err(AgentError::NotPermitted);
            }
            other => other?,
        };
        socket.attach_filter(&queue.filter())?;
        socket::bind(socket.as_raw_fd(), &address).map_err(io::Error::from)?;
        // Discard what arrived before `bind`: until then the socket received from every interface,
        // including those that face hosts.
        while socket::recv(socket.as_raw_fd(), &mut [0], MsgFlags::empty()).is_ok() {}
        if queue == Queue::SlowPath {
            // Forcing the size needs CAP_NET_ADMIN. Without that, the buffer is capped at `rmem_max`.
            let _ = socket::setsockopt(&socket, sockopt::RcvBufForce, &SLOW_PATH_BUFFER_BYTES)
                .or_else(|_| socket::setsockopt(&socket, sockopt::RcvBuf, &SLOW_PATH_BUFFER_BYTES));
        }
        Ok(Self { socket, interface, other_addresses: BTreeMap::new() })
    }

    pub(super) fn send(&self, frame: &[u8]) -> Result<(), AgentError> {
        match socket::send(self.socket.as_raw_fd(), frame, MsgFlags::empty()) {
            // Signals are repeated periodically, so one that cannot be sent now may be dropped.
            Ok(_) | Err(Errno::ENETDOWN | Errno::ENOBUFS | Errno::EAGAIN) => Ok(()),
            Err(Errno::ENXIO | Errno::ENODEV) => {
                Err(AgentError::NoInterface(self.interface.into()))
            }
            Err(error) => Err(io::Error::from(error).into()),
        }
    }

    /// Sends a signal out of another interface. Errors are ignored.
    pub(super) fn send_by(&mut self, interface: &str, index: u32, signal: Signal) {
        if !self.other_addresses.contains_key(&index) {
            self.other_addresses.extend(address_of(interface).ok().map(|it| (index, it)));
        }
        if let Some(address) = self.other_addresses.get(&index) {
            let socket = self.socket.as_raw_fd();
            let _ = socket::sendto(socket, &signal.frame(), address, MsgFlags::empty());
        }
    }

    /// The next frame that has come in, if any has.
    pub(super) fn receive<'b>(&self, buffer: &'b mut [u8]) -> Option<&'b [u8]> {
        let length = socket::recv(self.socket.as_raw_fd(), buffer, MsgFlags::empty()).ok()?;
        Some(&buffer[..length])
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
