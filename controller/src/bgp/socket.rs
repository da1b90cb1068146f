//! Listening for peers and calling them, with TCP MD5 (RFC 2385) where a peer has a password.

use std::io;
use std::net::{IpAddr, SocketAddr};
use std::path::Path;

use tokio::net::{TcpSocket, TcpStream};

/// The longest password that Linux takes.
const PASSWORD_BYTES: usize = 80;

/// The first line of a file.
pub(super) fn read_password(file: &Path) -> io::Result<Vec<u8>> {
    let text = std::fs::read_to_string(file)?;
    match text.trim_start_matches('\u{feff}').lines().next().unwrap_or_default().as_bytes() {
        password if (1..=PASSWORD_BYTES).contains(&password.len()) => Ok(password.into()),
        _ => Err(io::Error::other(format!("its first line must have 1 to {PASSWORD_BYTES} bytes"))),
    }
}

/// A socket that is bound to an address, and neither listens nor connects yet.
pub(super) fn bound(address: SocketAddr) -> io::Result<TcpSocket> {
    let socket = if address.is_ipv4() { TcpSocket::new_v4() } else { TcpSocket::new_v6() }?;
    socket.set_reuseaddr(true)?;
    socket.bind(address)?;
    Ok(socket)
}

/// A peer's address in the form that a socket bound to `own` uses, which is IPv4-mapped on a
/// dual-stack socket. `None` if the families do not match.
pub(super) fn as_seen_from(own: IpAddr, peer: IpAddr) -> Option<IpAddr> {
    match (own, peer) {
        (IpAddr::V6(own), IpAddr::V4(peer)) if own.is_unspecified() => {
            Some(peer.to_ipv6_mapped().into())
        }
        _ => (own.is_ipv4() == peer.is_ipv4()).then_some(peer),
    }
}

/// Opens a TCP connection to a peer, from the address that the coordinator listens on.
pub(super) async fn call(
    own: IpAddr,
    peer: SocketAddr,
    password: Option<Vec<u8>>,
) -> io::Result<TcpStream> {
    let reachable =
        as_seen_from(own, peer.ip()).filter(|_| !own.is_loopback() || peer.ip().is_loopback());
    let Some(address) = reachable else {
        return Err(io::Error::other(format!(
            "it cannot be reached from {own}, where --bgp listens"
        )));
    };
    let socket = bound((own, 0).into())?;
    if let Some(password) = password {
        set_password(&socket, address, &password)?;
    }
    socket.connect((address, peer.port()).into()).await
}

/// Has the kernel sign every segment to a peer, and drop every unsigned one from it. An empty
/// password removes the key.
#[cfg(target_os = "linux")]
pub(super) fn set_password(
    socket: &impl std::os::fd::AsFd,
    peer: IpAddr,
    password: &[u8],
) -> io::Result<()> {
    use nix::libc;
    use nix::sys::socket::setsockopt;
    use nix::sys::socket::sockopt::SetStruct;

    /// Linux's `struct tcp_md5sig`: an address of 128 bytes, 8 of flags and lengths, and the key.
    type Key = [u8; 136 + PASSWORD_BYTES];
    #[derive(Clone)]
    struct TcpMd5Sig;
    nix::setsockopt_impl!(TcpMd5Sig, libc::IPPROTO_TCP, libc::TCP_MD5SIG, Key, SetStruct<'_, Key>);

    let mut key: Key = [0; _];
    let mut put = |at: usize, bytes: &[u8]| key[at..at + bytes.len()].copy_from_slice(bytes);
    let (family, offset, address) = match peer {
        IpAddr::V4(peer) => (libc::AF_INET, 4, peer.octets().to_vec()),
        IpAddr::V6(peer) => (libc::AF_INET6, 8, peer.octets().to_vec()),
    };
    put(0, &(family as u16).to_ne_bytes());
    put(offset, &address);
    put(130, &(password.len() as u16).to_ne_bytes());
    put(136, password);
    Ok(setsockopt(socket, TcpMd5Sig, &key)?)
}

#[cfg(not(target_os = "linux"))]
pub(super) fn set_password<S>(_: &S, _: IpAddr, _: &[u8]) -> io::Result<()> {
    Err(io::Error::other("that needs Linux"))
}
