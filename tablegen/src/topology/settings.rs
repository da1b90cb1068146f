//! How the network routes while nothing has failed.

use std::collections::{BTreeMap, BTreeSet};

use super::{Bgp, Hop, defaults};
use crate::SwitchId;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    /// Whether flows spread over all equal-cost next hops.
    pub(crate) ecmp: bool,
    /// By destination, the switches whose next hops the operator has chosen.
    pub(crate) pins: BTreeMap<SwitchId, Pins>,
    /// How many of its preferred routes an AS allows a source route to use, if not all.
    pub(crate) route_limits: BTreeMap<u32, usize>,
    /// For how many seconds a learned MAC address is used after it was last heard.
    pub(crate) host_timeout: u16,
    pub(crate) bgp: Option<Bgp>,
    /// The indices of the hosts that a coordinator has drained as exits. No file states any.
    pub(crate) drained_exits: BTreeSet<usize>,
}

/// For one destination, the next hops that the operator has chosen at each switch.
pub(crate) type Pins = BTreeMap<SwitchId, Vec<Hop>>;

impl Default for Settings {
    fn default() -> Self {
        Self {
            ecmp: true,
            pins: BTreeMap::new(),
            route_limits: BTreeMap::new(),
            host_timeout: defaults::HOST_TIMEOUT,
            bgp: None,
            drained_exits: BTreeSet::new(),
        }
    }
}
