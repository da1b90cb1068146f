//! The pipeline's counters, and what their cells mean.

use super::MECHANISMS;

/// The counter of the packets that start a detour at a switch.
pub const REPAIRED: &str = "repaired";
/// The counter of the frames that a switch drops.
pub const DROPPED: &str = "dropped";
/// The counter with a cell for each detour that the slow path has cached.
pub const DETOUR_USED: &str = "detour_used";
/// The counter of the local slow path. Its first cell has the packets that a switch has sent to its
/// agent, and its second those that it has dropped because there were too many.
#[doc(hidden)]
pub const MISSES: &str = "misses";

/// The labels of the drop reasons from index 1 up, in the order of `drop_reason_t` in `p4src`.
const DROP_REASONS: &[&str] = &[
    "malformed",
    "unknown_port",
    "untrusted",
    "not_routable",
    "no_route",
    "ttl",
    "no_repair",
    "repair_down",
    "martian_source",
    "martian_destination",
    "checksum",
    "link_broadcast",
    "other_mac",
    "too_big",
    "unresolved",
];

/// The index and the label of each cell of [`REPAIRED`].
pub fn repair_kinds() -> impl Iterator<Item = (u8, &'static str)> {
    MECHANISMS.iter().flat_map(|mechanism| mechanism.counts).copied()
}

/// The index and the label of each cell of [`DROPPED`].
pub fn drop_reasons() -> impl Iterator<Item = (u8, &'static str)> {
    (1..).zip(DROP_REASONS.iter().copied())
}
