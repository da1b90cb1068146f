//! Linux network interfaces as a switch's ports.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io;
use std::os::fd::{AsFd, AsRawFd, OwnedFd};
use std::path::Path;

use nix::errno::Errno;
use nix::libc::PACKET_OUTGOING;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{
    self, AddressFamily, LinkAddr, MsgFlags, SockFlag, SockProtocol, SockType, sockopt,
};

use crate::Switch;
use crate::pcap::Capture;

const RECEIVE_BUFFER_BYTES: usize = 4 << 20;

/// Raw sockets, by port number.
pub struct Interfaces(BTreeMap<u16, Interface>);

struct Interface {
    socket: OwnedFd,
    index: usize,
    /// What comes in, and what goes out.
    captures: Option<[Capture; 2]>,
}

impl Interfaces {
    /// Opens each port's interface. With a folder for `captures`, every frame is recorded there.
    pub fn open(ports: &[(u16, String)], captures: Option<&Path>) -> io::Result<Self> {
        let known: Vec<_> = nix::ifaddrs::getifaddrs()?.collect();
        let open = |name: &str| -> io::Result<Interface> {
            let mut named = known.iter().filter(|found| found.interface_name == name);
            let address = named
                .find_map(|found| found.address?.as_link_addr().copied())
                .ok_or(Errno::ENODEV)?;
            let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
            let socket =
                socket::socket(AddressFamily::Packet, SockType::Raw, flags, SockProtocol::EthAll)?;
            socket::bind(socket.as_raw_fd(), &address)?;
            // Without the right to, the switch makes do with the default.
            let _ = socket::setsockopt(&socket, sockopt::RcvBufForce, &RECEIVE_BUFFER_BYTES);
            let capture =
                |folder: &Path, way| Capture::create(&folder.join(format!("{name}_{way}.pcap")));
            let captures = captures
                .map(|folder| io::Result::Ok([capture(folder, "in")?, capture(folder, "out")?]));
            Ok(Interface { socket, index: address.ifindex(), captures: captures.transpose()? })
        };
        let opened = ports.iter().map(|(port, name)| match open(name) {
            Ok(interface) => Ok((*port, interface)),
            Err(error) => {
                Err(io::Error::new(error.kind(), format!("cannot open interface {name}: {error}")))
            }
        });
        opened.collect::<io::Result<_>>().map(Self)
    }

    /// Sends a frame. One that the interface will not take is lost, as on any wire.
    pub fn send(&self, port: u16, frame: &[u8]) {
        if let Some(interface) = self.0.get(&port) {
            interface.record(1, frame);
            let _ = socket::send(interface.socket.as_raw_fd(), frame, MsgFlags::empty());
        }
    }

    /// Hands every frame that arrives to `switch`.
    pub fn feed(&self, switch: &Switch) -> io::Result<Infallible> {
        let mut buffer = vec![0; 1 << 16];
        let mut waiting: Vec<_> = self
            .0
            .values()
            .map(|port| PollFd::new(port.socket.as_fd(), PollFlags::POLLIN))
            .collect();
        loop {
            match poll(&mut waiting, PollTimeout::NONE) {
                Err(Errno::EINTR) => continue,
                ready => ready?,
            };
            for ((&port, interface), _) in
                self.0.iter().zip(&waiting).filter(|(_, fd)| fd.any() == Some(true))
            {
                match socket::recvfrom::<LinkAddr>(interface.socket.as_raw_fd(), &mut buffer) {
                    // Until it was bound, the socket heard every interface.
                    Ok((length, Some(from)))
                        if from.ifindex() == interface.index
                            && from.pkttype() != PACKET_OUTGOING =>
                    {
                        interface.record(0, &buffer[..length]);
                        switch.receive(port, &buffer[..length]);
                    }
                    Ok(_) | Err(Errno::EAGAIN | Errno::ENETDOWN | Errno::EINTR) => {}
                    Err(error) => return Err(error.into()),
                }
            }
        }
    }
}

impl Interface {
    fn record(&self, way: usize, frame: &[u8]) {
        if let Some(Err(error)) = self.captures.as_ref().map(|captures| captures[way].record(frame))
        {
            eprintln!("a frame is missing from the capture: {error}");
        }
    }
}
