//! How the network is to be routed and protected.

use std::collections::BTreeMap;

use super::{Hop, Topology};
use crate::{LinkId, SwitchId};

#[derive(Clone, Debug, PartialEq, Eq)]
pub(crate) struct Settings {
    /// Whether flows spread over all equal-cost next hops.
    pub(crate) ecmp: bool,
    /// How many failures FCP precomputes. Without it, two if the tables have room.
    pub(crate) depth: Option<usize>,
    pub(crate) protect: Protect,
    /// The operator's own cycles, each a closed path.
    pub(crate) cycles: Vec<Vec<Hop>>,
    /// By destination, the switches whose next hops the operator has chosen.
    pub(crate) pins: BTreeMap<SwitchId, Pins>,
    /// How many of its preferred routes an AS allows a source route to use, if not all.
    pub(crate) route_limits: BTreeMap<u32, usize>,
}

pub(crate) type Pins = BTreeMap<SwitchId, Vec<Hop>>;

/// What e-cycle takes to have failed when a port goes dead.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Protect {
    Link,
    /// The switch at the other end, wherever there is a way round it.
    Node,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            ecmp: true,
            depth: None,
            protect: Protect::Node,
            cycles: Vec::new(),
            pins: BTreeMap::new(),
            route_limits: BTreeMap::new(),
        }
    }
}

impl Topology {
    /// The same network with some links taken out. Ports stay as they are, and later links move
    /// up. Pins and cycles that used a link go with it.
    pub fn without(&self, gone: &[LinkId]) -> Self {
        let links = self.links().filter(|(id, _)| !gone.contains(id)).map(|(_, link)| link.clone());
        let mut rest = Self::new(
            self.name.clone(),
            self.scheme,
            self.switches.clone(),
            links.collect(),
            self.hosts.clone(),
        );

        let mut settings = self.settings.clone();
        let survivors =
            |hops: &[Hop]| hops.iter().filter_map(|hop| rest.hop(hop.from)).collect::<Vec<_>>();
        settings
            .cycles
            .retain_mut(|cycle| std::mem::replace(cycle, survivors(cycle)).len() == cycle.len());
        for pins in settings.pins.values_mut() {
            pins.retain(|_, next| {
                *next = survivors(next);
                !next.is_empty()
            });
        }
        (rest.settings, rest.exit_sets) = (settings, self.exit_sets.clone());
        rest.real_switches = self.real_switches;
        rest
    }
}
