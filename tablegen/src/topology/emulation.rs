//! How the lab makes a link behave. No route depends on it.

use std::time::Duration;

/// A link's rate, delay and loss in the lab, each way. The default is a perfect link.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Emulation {
    /// The most that it carries, in bits a second.
    pub rate: Option<u64>,
    /// How long a frame takes to cross it.
    pub delay: Option<Duration>,
    /// How many frames in a million it loses.
    pub loss_ppm: Option<u64>,
}
