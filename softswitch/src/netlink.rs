//! Questions to the kernel about network interfaces, and changes to them, over netlink.
//!
//! `aya` can attach an XDP program too, but only through a BPF link, which ends with the process. A
//! program that is attached over netlink outlives the process, and is replaced atomically.

use std::collections::BTreeMap;
use std::ffi::CStr;
use std::io;
use std::os::fd::{AsRawFd, RawFd};

use netlink_packet_core::{
    DefaultNla, Emitable, NLA_F_NESTED, NLM_F_ACK, NLM_F_REQUEST, NLMSG_ERROR, NetlinkBuffer,
    NetlinkHeader, NlasIterator,
};
use nix::libc::{self, IFLA_MTU, IFLA_XDP, RTM_GETLINK, RTM_SETLINK};
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};

// From linux/if_link.h.
const IFLA_XDP_FD: u16 = 1;
const IFLA_XDP_ATTACHED: u16 = 2;
const IFLA_XDP_FLAGS: u16 = 3;
const IFLA_XDP_PROG_ID: u16 = 4;
const XDP_ATTACHED_DRV: u64 = 1;
const XDP_FLAGS_SKB_MODE: u32 = 2;
const XDP_FLAGS_DRV_MODE: u32 = 4;
// From linux/netdev.h.
const NETDEV_CMD_DEV_GET: u8 = 1;
const NETDEV_A_DEV_IFINDEX: u16 = 1;
const NETDEV_A_DEV_XDP_FEATURES: u16 = 3;
// From linux/ethtool_netlink.h.
const ETHTOOL_MSG_FEATURES_SET: u8 = 12;
const ETHTOOL_A_FEATURES_HEADER: u16 = 1;
const ETHTOOL_A_HEADER_DEV_INDEX: u16 = 1;
const ETHTOOL_A_FEATURES_WANTED: u16 = 3;
const ETHTOOL_A_BITSET_BITS: u16 = 3;
const ETHTOOL_A_BITSET_BITS_BIT: u16 = 1;
const ETHTOOL_A_BITSET_BIT_NAME: u16 = 2;

/// `BASIC`, `REDIRECT` and `NDO_XMIT`: it runs programs, and frames can be redirected from it and to it.
const NEEDED_XDP_FEATURES: u64 = 0b111;

/// Where the kernel runs an XDP program.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// In the driver, before the kernel has allocated a socket buffer for the frame.
    Native,
    /// In the network stack, just after the driver. This works on every interface.
    Generic,
}

/// What the kernel reports about a network interface.
pub(crate) struct Link {
    pub(crate) mtu: u64,
    /// The id of its XDP program, and where that runs.
    pub(crate) program: Option<(u32, Mode)>,
}

type Attributes = BTreeMap<u16, Vec<u8>>;

fn attributes(bytes: &[u8]) -> Attributes {
    NlasIterator::new(bytes).flatten().map(|it| (it.kind(), it.value().into())).collect()
}

fn number(attributes: &Attributes, kind: u16) -> Option<u64> {
    let bytes = attributes.get(&kind)?;
    Some(bytes.iter().rev().fold(0, |all, &byte| all << 8 | u64::from(byte)))
}

fn encode(attributes: &[(u16, &[u8])]) -> Vec<u8> {
    let list: Vec<_> =
        attributes.iter().map(|&(kind, it)| DefaultNla::new(kind, it.into())).collect();
    let mut bytes = vec![0; list.as_slice().buffer_len()];
    list.as_slice().emit(&mut bytes);
    bytes
}

/// Sends one request: a header that depends on its kind, and attributes. Returns the attributes of
/// the answer, which has a header of the same size.
fn ask(
    protocol: SockProtocol,
    kind: u16,
    own_header: &[u8],
    given: &[(u16, &[u8])],
) -> io::Result<Attributes> {
    let mut header = NetlinkHeader::default();
    let mut request = [&vec![0; header.buffer_len()], own_header, &encode(given)].concat();
    (header.length, header.message_type) = (request.len() as u32, kind);
    header.flags = NLM_F_REQUEST | NLM_F_ACK;
    header.emit(&mut request);

    let socket =
        socket::socket(AddressFamily::Netlink, SockType::Raw, SockFlag::SOCK_CLOEXEC, protocol)?;
    socket::send(socket.as_raw_fd(), &request, MsgFlags::empty())?;
    let mut answer = vec![0; 1 << 16];
    let length = socket::recv(socket.as_raw_fd(), &mut answer, MsgFlags::empty())?;
    let answer = NetlinkBuffer::new_checked(&answer[..length]).map_err(io::Error::other)?;
    if answer.message_type() != NLMSG_ERROR {
        return Ok(attributes(answer.payload().get(own_header.len()..).unwrap_or_default()));
    }
    match answer.payload().first_chunk().map_or(0, |&code| i32::from_ne_bytes(code)) {
        0 => Ok(Attributes::new()),
        code => Err(io::Error::from_raw_os_error(-code)),
    }
}

/// Sends one generic netlink request, after looking up the id of the family called `name`.
fn ask_family(name: &CStr, command: u8, given: &[(u16, &[u8])]) -> io::Result<Attributes> {
    let generic = |family: u64, command: u8, given: &[(u16, &[u8])]| {
        ask(SockProtocol::NetlinkGeneric, family as u16, &[command, 1, 0, 0], given)
    };
    let name = [(libc::CTRL_ATTR_FAMILY_NAME as u16, name.to_bytes_with_nul())];
    let family = generic(libc::GENL_ID_CTRL as u64, libc::CTRL_CMD_GETFAMILY as u8, &name)?;
    generic(number(&family, libc::CTRL_ATTR_FAMILY_ID as u16).unwrap_or(0), command, given)
}

/// An `ifinfomsg`, which sets those of the `changed` flags that are in `flags`, and clears the others.
fn link_header(index: u32, flags: u32, changed: u32) -> Vec<u8> {
    [0, index, flags, changed].map(u32::to_ne_bytes).concat()
}

pub(crate) fn link(index: u32) -> io::Result<Link> {
    let found = ask(SockProtocol::NetlinkRoute, RTM_GETLINK, &link_header(index, 0, 0), &[])?;
    let xdp = found.get(&IFLA_XDP).map(|nested| attributes(nested)).unwrap_or_default();
    let program = number(&xdp, IFLA_XDP_ATTACHED).filter(|&place| place != 0).map(|place| {
        let mode = if place == XDP_ATTACHED_DRV { Mode::Native } else { Mode::Generic };
        // With programs attached in several modes at once, the kernel reports no single id.
        (number(&xdp, IFLA_XDP_PROG_ID).unwrap_or(0) as u32, mode)
    });
    Ok(Link { mtu: number(&found, IFLA_MTU).unwrap_or(0), program })
}

/// Attaches a program in place of the one that is there, or with `None` detaches that.
pub(crate) fn set_program(index: u32, program: Option<RawFd>, mode: Mode) -> io::Result<()> {
    let flags = if mode == Mode::Native { XDP_FLAGS_DRV_MODE } else { XDP_FLAGS_SKB_MODE };
    let fd = program.unwrap_or(-1).to_ne_bytes();
    let xdp = encode(&[(IFLA_XDP_FD, &fd), (IFLA_XDP_FLAGS, &flags.to_ne_bytes())]);
    let given = [(IFLA_XDP | NLA_F_NESTED, &xdp[..])];
    ask(SockProtocol::NetlinkRoute, RTM_SETLINK, &link_header(index, 0, 0), &given).map(drop)
}

/// Turns promiscuous mode on or off. Without it, a NIC drops unicast frames for other MAC addresses.
pub(crate) fn set_promiscuous(index: u32, is_on: bool) -> io::Result<()> {
    let flag = libc::IFF_PROMISC.cast_unsigned();
    let header = link_header(index, if is_on { flag } else { 0 }, flag);
    ask(SockProtocol::NetlinkRoute, RTM_SETLINK, &header, &[]).map(drop)
}

/// Whether the driver supports native XDP redirects both from and to this interface. Without that,
/// redirected frames are lost silently. Only Linux 6.3 and later answer this query.
pub(crate) fn can_redirect_natively(index: u32) -> io::Result<bool> {
    let given = [(NETDEV_A_DEV_IFINDEX, &index.to_ne_bytes()[..])];
    let found = ask_family(c"netdev", NETDEV_CMD_DEV_GET, &given)?;
    let features = number(&found, NETDEV_A_DEV_XDP_FEATURES).unwrap_or(0);
    Ok(features & NEEDED_XDP_FEATURES == NEEDED_XDP_FEATURES)
}

/// Stops a NIC from stripping VLAN tags, which hides them from XDP, as `ethtool -K rxvlan off`
/// does. Returns whether stripping is now off.
pub(crate) fn keep_vlan_tags(index: u32) -> io::Result<bool> {
    let nest = |kind: u16, inner: &[u8]| encode(&[(kind | NLA_F_NESTED, inner)]);
    let off = [c"rx-vlan-hw-parse", c"rx-vlan-stag-hw-parse"].map(|name| {
        let name = encode(&[(ETHTOOL_A_BITSET_BIT_NAME, name.to_bytes_with_nul())]);
        nest(ETHTOOL_A_BITSET_BITS_BIT, &name)
    });
    let header = encode(&[(ETHTOOL_A_HEADER_DEV_INDEX, &index.to_ne_bytes())]);
    let wanted = nest(ETHTOOL_A_BITSET_BITS, &off.concat());
    let given = [
        (ETHTOOL_A_FEATURES_HEADER | NLA_F_NESTED, &header[..]),
        (ETHTOOL_A_FEATURES_WANTED | NLA_F_NESTED, &wanted[..]),
    ];
    // The answer lists the features that are not as they were wanted.
    let answer = ask_family(c"ethtool", ETHTOOL_MSG_FEATURES_SET, &given)?;
    let refused = answer.get(&ETHTOOL_A_FEATURES_WANTED).map(|bitset| attributes(bitset));
    Ok(refused.unwrap_or_default().get(&ETHTOOL_A_BITSET_BITS).is_none_or(Vec::is_empty))
}
