//! How the network routes while nothing has failed.

use std::collections::{BTreeMap, BTreeSet};

use super::{Bgp, Hop, HopMap, Topology, defaults};
use crate::{LinkId, SwitchId};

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

impl Topology {
    /// The same network with some links taken out. Ports stay as they are, and the remaining links
    /// get new ids. They keep their [numbers](super::Numbering), unless those go by place. A pin
    /// loses its next hops over those links, and is dropped if it has no other. A cycle that used
    /// one is dropped.
    pub fn without(&self, gone: &[LinkId]) -> Self {
        let links = self.links().filter(|(id, _)| !gone.contains(id)).map(|(_, link)| link.clone());
        let mut rest = Self::new(
            self.name.clone(),
            self.switches.clone(),
            links.collect(),
            self.hosts.clone(),
        );

        let remaining: &HopMap = &|hop| rest.hop(hop.from);
        let mut settings = self.settings.clone();
        for pins in settings.pins.values_mut() {
            pins.retain(|_, next| {
                *next = next.iter().copied().filter_map(remaining).collect();
                !next.is_empty()
            });
        }
        rest.attachments = self.attachments.carried_over(remaining);
        (rest.settings, rest.exit_sets) = (settings, self.exit_sets.clone());
        rest.real_switches = self.real_switches;
        rest.numbering = self.numbering.without(gone, self.links.len());
        rest.origin.last_destination = self.origin.last_destination;
        rest
    }
}
