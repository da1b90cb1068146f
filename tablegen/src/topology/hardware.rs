//! How a switch that is hardware is cabled and reached.

use std::collections::BTreeMap;
use std::path::PathBuf;

use super::problem::{Place, Problems, quoted};
use super::{End, Topology};
use crate::Port;

/// A switch with a Tofino or Tofino 2 chip.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Tofino {
    /// The software that serves P4Runtime for the chip.
    pub server: TofinoServer,
    /// The folder of compiled files.
    pub pipeline: PathBuf,
    /// The SDK's number for each of the topology's ports.
    pub ports: BTreeMap<Port, u16>,
    /// The SDK's number for the port that P4Runtime packet I/O uses.
    pub cpu_port: u16,
    /// The SDK's number for the port that the agent's frames arrive on.
    pub agent_port: Option<u16>,
}

/// A P4Runtime server for Tofino.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum TofinoServer {
    /// Stratum's `stratum_bfrt`.
    Stratum,
    /// P4 Studio's `bf_switchd --p4rt-server`.
    P4Studio,
}

impl TofinoServer {
    /// The device id that the server gives its first chip. Each switch runs its own server, so this
    /// is the default for all of them.
    pub(super) fn first_device_id(self) -> u64 {
        match self {
            Self::Stratum => 1,
            Self::P4Studio => 0,
        }
    }
}

impl Topology {
    pub(crate) fn has_tofino(&self) -> bool {
        self.switches.iter().any(|switch| switch.tofino.is_some())
    }

    /// Makes every switch a software one, for trying a network out without its hardware.
    pub fn forget_hardware(&mut self) {
        for switch in self.switches.iter_mut().filter(|switch| switch.tofino.is_some()) {
            // P4Runtime forbids the id 0, although P4 Studio uses it.
            (switch.tofino, switch.device_id) = (None, switch.device_id.max(1));
        }
    }
}

/// Checks that every port in use has an SDK number. `maps` has the place of each switch's map.
pub(super) fn check_port_maps(
    topology: &Topology,
    maps: &[Option<Place>],
    problems: &mut Problems,
) {
    let mut check = |End { switch, port }: End, user: &dyn Fn() -> String| {
        let (place, switch) = (maps[switch.index()], topology.switch(switch));
        if let Some((place, tofino)) = place.zip(switch.tofino.as_ref())
            && !tofino.ports.contains_key(&port)
        {
            let message = format!("port {port} of {} has no SDK port", quoted(&switch.name));
            problems.add(place.problem(message, format!("add it here: it leads to {}", user())));
        }
    };
    for &[a, b] in topology.links.iter().map(|link| &link.ends) {
        check(a, &|| quoted(&topology.switch(b.switch).name));
        check(b, &|| quoted(&topology.switch(a.switch).name));
    }
    for host in &topology.hosts {
        check(host.at, &|| format!("the host {}", quoted(&host.name)));
    }
}
