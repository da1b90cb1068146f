//! Carrier changes of network interfaces, from rtnetlink.

use std::io;
use std::os::fd::{AsFd, AsRawFd, BorrowedFd, OwnedFd};

use netlink_packet_core::{
    Emitable, NLM_F_REQUEST, NLMSG_ERROR, NetlinkBuffer, NetlinkMessage, NlasIterator,
};
use netlink_packet_route::RouteNetlinkMessage;
use netlink_packet_route::link::{LinkAttribute, LinkFlags, LinkHeader, LinkMessage};
use nix::errno::Errno;
use nix::libc::{IFLA_IFNAME, RTM_DELLINK, RTM_NEWLINK};
use nix::sys::socket::{
    self, AddressFamily, MsgFlags, NetlinkAddr, SockFlag, SockProtocol, SockType,
};

const LINK_GROUP: u32 = 1;
/// More messages than a socket's queue holds. It bounds the work while a flood goes on.
const QUEUE_LIMIT: usize = 10_000;

pub(super) fn open() -> io::Result<OwnedFd> {
    let (family, protocol) = (AddressFamily::Netlink, SockProtocol::NetlinkRoute);
    Ok(socket::socket(family, SockType::Raw, SockFlag::SOCK_CLOEXEC, protocol)?)
}

/// Sends a request, whose answer will have the same `number`.
pub(super) fn ask(socket: &OwnedFd, request: RouteNetlinkMessage, number: u32) -> io::Result<()> {
    let mut request = NetlinkMessage::from(request);
    (request.header.flags, request.header.sequence_number) = (NLM_F_REQUEST, number);
    request.finalize();
    let mut bytes = vec![0; request.buffer_len()];
    request.serialize(&mut bytes);
    socket::send(socket.as_raw_fd(), &bytes, MsgFlags::empty())?;
    Ok(())
}

/// Follows the carrier of some interfaces, by name, so that one may go away and come back.
pub(super) struct Carriers {
    socket: OwnedFd,
    names: Vec<String>,
    /// The interfaces to ask about. Asking one at a time keeps answers from flooding the socket.
    unasked: Vec<usize>,
    is_waiting: bool,
    buffer: Vec<u8>,
}

impl Carriers {
    pub(super) fn watch(names: Vec<String>) -> io::Result<Self> {
        let socket = open()?;
        socket::bind(socket.as_raw_fd(), &NetlinkAddr::new(0, LINK_GROUP))?;
        let unasked = (0..names.len()).rev().collect();
        Ok(Self { socket, names, unasked, is_waiting: false, buffer: vec![0; 1 << 16] })
    }

    /// The next report, if there is one: the position of an interface's name, and whether it has a
    /// carrier. Answers and announcements share one socket, so they arrive in order.
    pub(super) fn next_change(&mut self) -> io::Result<Option<(usize, bool)>> {
        match socket::recv(self.socket.as_raw_fd(), &mut self.buffer, MsgFlags::MSG_DONTWAIT) {
            Err(Errno::EAGAIN | Errno::EINTR) => Ok(None),
            Ok(length) => Ok(self.interpret(length)),
            // The kernel has dropped messages, and any of them may have been ours.
            Err(Errno::ENOBUFS) => {
                self.drain();
                self.unasked.clear();
                self.recheck();
                Ok(None)
            }
            Err(error) => Err(error.into()),
        }
    }

    /// Empties the queue. Until it has been empty once, the kernel drops even the answers to our
    /// own questions, and reports no second error.
    fn drain(&mut self) {
        for _ in 0..QUEUE_LIMIT {
            let flags = MsgFlags::MSG_DONTWAIT;
            if socket::recv(self.socket.as_raw_fd(), &mut self.buffer, flags) == Err(Errno::EAGAIN)
            {
                break;
            }
        }
    }

    /// Asks about every interface again, in case a message or an answer was lost.
    pub(super) fn recheck(&mut self) {
        self.is_waiting = false;
        if self.unasked.is_empty() {
            self.unasked = (0..self.names.len()).rev().collect();
        }
    }

    /// Asks about the next interface whose state is not known, once the last has been answered.
    pub(super) fn ask(&mut self) -> io::Result<()> {
        let Some(index) = self.unasked.pop_if(|_| !self.is_waiting) else { return Ok(()) };
        let mut link = LinkMessage::default();
        link.attributes.push(LinkAttribute::IfName(self.names[index].clone()));
        ask(&self.socket, RouteNetlinkMessage::GetLink(link), index as u32 + 1)?;
        self.is_waiting = true;
        Ok(())
    }

    /// Reads only the flags and the name. Decoding every attribute would lose the message
    /// whenever a newer kernel changes one.
    fn interpret(&mut self, length: usize) -> Option<(usize, bool)> {
        let message = NetlinkBuffer::new_checked(&self.buffer[..length]).ok()?;
        let asked = (message.sequence_number() as usize).checked_sub(1);
        self.is_waiting &= asked.is_none();
        let exists = match message.message_type() {
            RTM_NEWLINK => true,
            RTM_DELLINK => false,
            NLMSG_ERROR => return Some((asked?, false)),
            _ => return None,
        };
        // Bridges announce their ports too, under their own address family.
        let header = LinkHeader::parse(message.payload()).ok();
        let header = header.filter(|header| u8::from(header.interface_family) == 0)?;
        let attributes = NlasIterator::new(message.payload().get(header.buffer_len()..)?);
        let name = attributes.map_while(Result::ok).find(|found| found.kind() == IFLA_IFNAME)?;
        let name = name.value().strip_suffix(&[0])?;
        let index = self.names.iter().position(|ours| ours.as_bytes() == name)?;
        // A dormant or testing interface has a carrier, but passes no traffic (RFC 2863).
        let works = LinkFlags::Up | LinkFlags::LowerUp | LinkFlags::Running;
        Some((index, exists && header.flags.contains(works)))
    }
}

impl AsFd for Carriers {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.socket.as_fd()
    }
}
