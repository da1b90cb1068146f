//! Linux network interfaces as a switch's ports.
//!
//! Frames are read and written in batches, with `recvmmsg` and `sendmmsg`. Each port can have a
//! second receive queue for one EtherType, so that a flood does not crowd out hellos.

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io::{self, IoSlice, IoSliceMut};
use std::os::fd::{AsFd, AsRawFd};
use std::path::Path;

use nix::errno::Errno;
use nix::libc;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use nix::sys::socket::{self, LinkAddr, MsgFlags, MultiHeaders, sockopt};
use socket2::{Domain, SockFilter, Socket, Type};

use crate::pcap::Capture;
use crate::{Switch, netlink, vlan};

const RECEIVE_BUFFER_BYTES: usize = 4 << 20;
const MAX_FRAME_BYTES: usize = 1 << 16;
/// How many frames one system call reads or writes at most.
const BATCH: usize = 32;

/// Raw sockets, by port number.
pub struct Interfaces(BTreeMap<u16, Interface>);

struct Interface {
    address: LinkAddr,
    socket: Socket,
    /// Receives the frames that have priority.
    urgent: Option<Socket>,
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
            let socket = open_socket(&address, libc::ETH_P_ALL as u16)?;
            // If that is not permitted, it still gets the frames that the NIC accepts anyway.
            let _ = netlink::set_promiscuous(address.ifindex() as u32, true);
            let capture =
                |folder: &Path, way| Capture::create(&folder.join(format!("{name}_{way}.pcap")));
            let captures = captures
                .map(|folder| io::Result::Ok([capture(folder, "in")?, capture(folder, "out")?]));
            Ok(Interface { address, socket, urgent: None, captures: captures.transpose()? })
        };
        let opened = ports.iter().map(|(port, name)| match open(name) {
            Ok(interface) => Ok((*port, interface)),
            Err(error) => {
                Err(io::Error::new(error.kind(), format!("cannot open interface {name}: {error}")))
            }
        });
        opened.collect::<io::Result<_>>().map(Self)
    }

    /// Gives frames of one EtherType a receive queue of their own on every port, which is served
    /// first. They then get through however full the other queues are.
    pub fn prioritize(&mut self, ether_type: u16) -> io::Result<()> {
        for interface in self.0.values_mut() {
            interface.urgent = Some(open_socket(&interface.address, ether_type)?);
            interface.socket.attach_filter(&incoming_except(Some(ether_type)))?;
        }
        Ok(())
    }

    /// Sends a frame. One that the interface will not take is lost, as on any wire.
    pub fn send(&self, port: u16, frame: &[u8]) {
        if let Some(interface) = self.0.get(&port) {
            interface.record(1, frame);
            let _ = interface.socket.send(frame);
        }
    }

    /// Records a frame that has come in by another way than these sockets.
    pub(crate) fn record_incoming(&self, port: u16, frame: &[u8]) {
        self.0.get(&port).inspect(|interface| interface.record(0, frame));
    }

    /// Hands every frame that arrives to `switch`, which sends what comes of it as it was told to.
    pub fn feed(&self, switch: &Switch) -> io::Result<Infallible> {
        self.listen(|port, frames| frames.for_each(|frame| switch.receive(port, frame)))
    }

    /// Runs every frame that arrives through `switch`, and sends what comes of it out of these
    /// same interfaces. This is faster than [`feed`](Self::feed), because it sends in batches.
    pub fn forward(&self, switch: &Switch) -> io::Result<Infallible> {
        let mut outboxes: BTreeMap<_, _> = self.0.keys().map(|&p| (p, Outbox::default())).collect();
        let mut headers = MultiHeaders::preallocate(BATCH, None);
        self.listen(|port, frames| {
            switch.receive_batch(port, frames, |port, frame| {
                outboxes.entry(port).and_modify(|outbox| outbox.push(frame));
            });
            for (outbox, interface) in outboxes.values_mut().zip(self.0.values()) {
                outbox.flush(interface, &mut headers);
            }
        })
    }

    /// Hands `handle` batch after batch. Every queue gets one turn in each round.
    fn listen(
        &self,
        mut handle: impl FnMut(u16, &mut dyn Iterator<Item = &[u8]>),
    ) -> io::Result<Infallible> {
        let urgent = self.0.iter().filter_map(|(&port, at)| Some((port, at, at.urgent.as_ref()?)));
        let ordinary = self.0.iter().map(|(&port, at)| (port, at, &at.socket));
        let queues: Vec<_> = urgent.chain(ordinary).collect();
        let sockets: Vec<&Socket> = queues.iter().map(|queue| queue.2).collect();
        let mut waiting: Vec<_> =
            sockets.iter().map(|socket| PollFd::new(socket.as_fd(), PollFlags::POLLIN)).collect();
        let mut buffers = vec![0; BATCH * MAX_FRAME_BYTES];
        let mut headers = MultiHeaders::preallocate(BATCH, Some(vlan::room_for_report()));
        let mut lengths = Vec::with_capacity(BATCH);
        loop {
            match poll(&mut waiting, PollTimeout::NONE) {
                Err(Errno::EINTR) => continue,
                ready => ready?,
            };
            let ready = queues.iter().zip(&waiting).filter(|(_, fd)| fd.any() == Some(true));
            for (&(port, interface, socket), _) in ready {
                receive(socket, &mut headers, &mut buffers, &mut lengths)?;
                let frames = buffers.chunks(MAX_FRAME_BYTES).zip(&lengths);
                let frames = frames.map(|(buffer, &length)| &buffer[..length]);
                handle(port, &mut frames.inspect(|frame| interface.record(0, frame)));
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

/// A socket for the frames of one EtherType, or of all, that come in on one interface.
fn open_socket(address: &LinkAddr, ether_type: u16) -> io::Result<Socket> {
    let protocol = i32::from(ether_type.to_be()).into();
    let socket = Socket::new(Domain::PACKET, Type::RAW.nonblocking(), Some(protocol))?;
    // Until it is bound, the socket hears every interface.
    socket.attach_filter(&[verdict(0)])?;
    socket::bind(socket.as_raw_fd(), address)?;
    while socket::recv(socket.as_raw_fd(), &mut [0], MsgFlags::empty()).is_ok() {}
    vlan::ask_for_reports(&socket)?;
    socket.attach_filter(&incoming_except(None))?;
    // Without the right to, the switch makes do with the default.
    let _ = socket::setsockopt(&socket, sockopt::RcvBufForce, &RECEIVE_BUFFER_BYTES);
    Ok(socket)
}

/// The classic BPF instruction that keeps so many bytes of a frame.
fn verdict(bytes: u32) -> SockFilter {
    SockFilter::new((libc::BPF_RET | libc::BPF_K) as u16, 0, 0, bytes)
}

/// A socket filter that drops what this machine sends, and frames of one EtherType.
fn incoming_except(ether_type: Option<u16>) -> Vec<SockFilter> {
    let drop_if = |property: i32, value: u32| {
        let load = (libc::BPF_LD | libc::BPF_W | libc::BPF_ABS) as u16;
        [
            SockFilter::new(load, 0, 0, (libc::SKF_AD_OFF + property).cast_unsigned()),
            SockFilter::new((libc::BPF_JMP | libc::BPF_JEQ | libc::BPF_K) as u16, 0, 1, value),
            verdict(0),
        ]
    };
    let outgoing = drop_if(libc::SKF_AD_PKTTYPE, libc::PACKET_OUTGOING.into());
    let excepted = ether_type.map(|value| drop_if(libc::SKF_AD_PROTOCOL, value.into()));
    outgoing.into_iter().chain(excepted.into_iter().flatten()).chain([verdict(u32::MAX)]).collect()
}

/// Reads the frames that are waiting into equal parts of `buffers`, and notes their lengths.
fn receive(
    socket: &Socket,
    headers: &mut MultiHeaders<()>,
    buffers: &mut [u8],
    lengths: &mut Vec<usize>,
) -> io::Result<()> {
    // The last 4 bytes of each buffer stay free, for putting a VLAN tag back.
    let mut parts =
        buffers.chunks_mut(MAX_FRAME_BYTES).map(|part| &mut part[..MAX_FRAME_BYTES - 4]);
    let mut slices: [_; BATCH] =
        std::array::from_fn(|_| [IoSliceMut::new(parts.next().unwrap_or_default())]);
    let mut tags = [None; BATCH];
    lengths.clear();
    match socket::recvmmsg(socket.as_raw_fd(), headers, &mut slices, MsgFlags::empty(), None) {
        Ok(received) => {
            for (message, tag) in received.zip(&mut tags) {
                lengths.push(message.bytes);
                *tag = vlan::reported_tag(&message);
            }
        }
        Err(Errno::EAGAIN | Errno::ENETDOWN | Errno::EINTR) => {}
        Err(error) => return Err(error.into()),
    }
    for ((buffer, length), tag) in buffers.chunks_mut(MAX_FRAME_BYTES).zip(lengths).zip(tags) {
        *length = tag.map_or(*length, |tag| vlan::put_back(tag, buffer, *length));
    }
    Ok(())
}

/// The frames that wait to leave by one port. Its buffers are used again and again.
#[derive(Default)]
struct Outbox {
    buffers: Vec<Vec<u8>>,
    used: usize,
}

impl Outbox {
    fn push(&mut self, frame: &[u8]) {
        if self.used == self.buffers.len() {
            self.buffers.push(Vec::new());
        }
        frame.clone_into(&mut self.buffers[self.used]);
        self.used += 1;
    }

    fn flush(&mut self, interface: &Interface, headers: &mut MultiHeaders<()>) {
        let mut frames = &self.buffers[..std::mem::take(&mut self.used)];
        frames.iter().for_each(|frame| interface.record(1, frame));
        while !frames.is_empty() {
            let slices: [_; BATCH] =
                std::array::from_fn(|at| [IoSlice::new(frames.get(at).map_or(&[], Vec::as_slice))]);
            let (socket, slices) =
                (interface.socket.as_raw_fd(), &slices[..frames.len().min(BATCH)]);
            let sent =
                socket::sendmmsg(socket, headers, slices, [None; BATCH], [], MsgFlags::empty());
            // The call stops at a frame that the interface will not take. That one is lost.
            frames = &frames[sent.map_or(0, Iterator::count).max(1)..];
        }
    }
}
