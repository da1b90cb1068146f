//! What a topology may hold. docs/topology.md states the same numbers.

use std::net::IpAddr;
use std::ops::RangeInclusive;

use super::problem::{Place, Problem};

pub(crate) const FILE_BYTES: usize = 16 << 20;
/// Keys, scalars, lists and mappings, all told. This is what bounds a reader's memory.
pub(crate) const VALUES: usize = 1_000_000;
pub(crate) const NESTING: usize = 32;
/// Values and bytes of text that aliases may add to a document, all told.
pub(crate) const ALIAS_EXPANSION: usize = 4_000_000;
pub(crate) const NAME_BYTES: usize = 255;
pub(crate) const SWITCHES: usize = 20_000;
/// Link ids are 16 bits wide, and each link may need a cycle id in both directions.
pub(crate) const LINKS: usize = 32_767;
/// Different sets of exits. Each is a destination, and is compiled and verified like a switch.
pub(crate) const EXIT_SETS: usize = 4_000;
/// The cost from an exit to a prefix. OSPF's external metrics have 24 bits.
pub(crate) const METRIC: u32 = (1 << 24) - 1;
/// Ports are 9 bits wide. The last three are the agent's, the CPU's and BMv2's drop port.
pub(crate) const PORTS: RangeInclusive<u16> = 1..=508;
/// 802.1Q reserves 0 and 4095.
pub(crate) const VLANS: RangeInclusive<u16> = 1..=4094;
/// IPv6 needs 1,280 bytes.
pub(crate) const HOST_MTUS: RangeInclusive<u16> = 1280..=9216;
/// The smallest leaves IPv6 its 1,280 bytes after any repair header.
pub(crate) const LINK_MTUS: RangeInclusive<u16> = 1320..=9216;
/// A reader gives up after this many mistakes.
pub(crate) const PROBLEMS: usize = 50;

/// Refuses a value that is nested too deep, or that comes after too many others.
pub(crate) fn check_shape(place: Place, depth: usize, values: usize) -> Result<(), Problem> {
    let message = if depth > NESTING {
        format!("values are nested more than {NESTING} deep")
    } else if values > VALUES {
        format!("the file has more than {VALUES} values")
    } else {
        return Ok(());
    };
    Err(place.problem(message, "check that this is the topology file"))
}

/// Whether the pipeline routes towards this address at all.
pub(crate) fn is_routable(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => ip.octets()[0] < 224,
        IpAddr::V6(ip) => ip.octets()[0] < 0xfe,
    }
}

/// Whether routers refuse to forward to or from this address, though it may be stated.
pub(crate) fn is_martian(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => ip.octets()[0] == 0 || ip.is_link_local(),
        IpAddr::V6(ip) => ip.to_bits() >> 64 == 0,
    }
}

/// Whether an address means something on one link alone.
pub(crate) fn is_link_local(ip: IpAddr) -> bool {
    match ip {
        IpAddr::V4(ip) => ip.is_link_local(),
        IpAddr::V6(ip) => ip.is_unicast_link_local(),
    }
}

pub(crate) fn is_host_address(ip: IpAddr) -> bool {
    is_routable(ip) && !ip.is_unspecified() && !ip.is_loopback()
}

/// Whether some text is fit to be a name.
pub(crate) fn is_short_line(text: &str) -> bool {
    text.len() <= NAME_BYTES && !text.contains(char::is_control)
}
