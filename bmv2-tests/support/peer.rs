//! A BGP peer that sends exactly the bytes that a test gives it, and nothing by itself.

use std::io::{Read, Write};
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4, TcpStream};
use std::os::fd::AsRawFd;
use std::time::Duration;

use ipnet::Ipv4Net;
use nix::sys::socket::{self, AddressFamily, SockFlag, SockType, SockaddrIn};

use super::machine::eventually;

const OPEN: u8 = 1;
const UPDATE: u8 = 2;
const NOTIFICATION: u8 = 3;
const KEEPALIVE: u8 = 4;

pub(crate) struct Peer(TcpStream);

impl Peer {
    /// Connects from an address, and says nothing yet.
    pub(crate) fn connect(from: &str, to: &str) -> Self {
        let (from, to) =
            (SocketAddrV4::new(from.parse().unwrap(), 0), to.parse::<SocketAddr>().unwrap());
        let mut connected = None;
        eventually("the coordinator listens", || {
            let socket =
                socket::socket(AddressFamily::Inet, SockType::Stream, SockFlag::SOCK_CLOEXEC, None)
                    .unwrap();
            socket::bind(socket.as_raw_fd(), &SockaddrIn::from(from)).unwrap();
            let outcome = socket::connect(socket.as_raw_fd(), &socket::SockaddrStorage::from(to));
            connected = Some(TcpStream::from(socket));
            outcome.is_ok()
        });
        let stream = connected.unwrap();
        stream.set_nodelay(true).unwrap();
        stream.set_read_timeout(Some(Duration::from_secs(60))).unwrap();
        Self(stream)
    }

    /// Opens an IPv4 session with two-byte AS numbers and no keepalives. `restart_time` is for how
    /// many seconds its routes should outlast the session.
    pub(crate) fn open(from: &str, to: &str, asn: u16, restart_time: u8) -> Self {
        let (mut peer, id) = (Self::connect(from, to), from.parse::<Ipv4Addr>().unwrap().octets());
        let graceful_restart = [10, 2, 8, 64, 6, 0, restart_time, 0, 1, 1, 0x80];
        peer.send(OPEN, &[&[4][..], &asn.to_be_bytes(), &[0, 0], &id, &graceful_restart].concat());
        peer.send(KEEPALIVE, &[]);
        peer
    }

    fn send(&mut self, kind: u8, body: &[u8]) {
        let length = (19 + body.len() as u16).to_be_bytes();
        // A coordinator that has hung up is noticed by reading.
        let _ = self.0.write_all(&[&[0xff; 16][..], &length, &[kind], body].concat());
    }

    pub(crate) fn update(&mut self, withdrawn: &[u8], attributes: &[u8], announced: &[u8]) {
        let length = |part: &[u8]| (part.len() as u16).to_be_bytes();
        self.send(
            UPDATE,
            &[&length(withdrawn), withdrawn, &length(attributes), attributes, announced].concat(),
        );
    }

    pub(crate) fn announce(&mut self, next_hop: &str, prefixes: &[&str]) {
        let origin_and_path = [0x40, 1, 1, 0, 0x40, 2, 4, 2, 1, 0xfd, 0xe9];
        let next_hop = next_hop.parse::<Ipv4Addr>().unwrap().octets();
        for some in prefixes.chunks(500) {
            self.update(
                &[],
                &[&origin_and_path[..], &[0x40, 3, 4], &next_hop].concat(),
                &packed(some),
            );
        }
    }

    pub(crate) fn withdraw(&mut self, prefixes: &[&str]) {
        self.update(&packed(prefixes), &[], &[]);
    }

    pub(crate) fn end_table(&mut self) {
        self.update(&[], &[], &[]);
    }

    /// Waits until the coordinator hangs up. Returns the code and subcode of its NOTIFICATION, if it
    /// has sent one.
    pub(crate) fn ending(mut self) -> Option<[u8; 2]> {
        let mut header = [0; 19];
        while self.0.read_exact(&mut header).is_ok() {
            let mut body = vec![0; usize::from(u16::from_be_bytes([header[16], header[17]])) - 19];
            self.0.read_exact(&mut body).unwrap();
            if header[18] == NOTIFICATION {
                return Some([body[0], body[1]]);
            }
        }
        None
    }
}

/// Prefixes as an UPDATE has them.
pub(crate) fn packed(prefixes: &[&str]) -> Vec<u8> {
    let bytes = |prefix: &&str| {
        let prefix: Ipv4Net = prefix.parse().unwrap();
        let length = prefix.prefix_len();
        [&[length], &prefix.addr().octets()[..length.div_ceil(8).into()]].concat()
    };
    prefixes.iter().flat_map(bytes).collect()
}
