//! The harm that a new map would do, and that therefore needs an operator's `--force`.

use tablegen::dataplane::STAMP_BYTES;
use tablegen::{Failures, Host, Outcome, Topology, trace};

use super::{Engine, Phase};
use crate::records::{Compiled, Device, MapSpec, Method, Network};

impl Engine {
    /// The hazards of moving to a map, each as a clause that can follow "because" in an error
    /// message.
    pub(super) fn hazards(
        &self,
        spec: &MapSpec,
        compiled: &Compiled,
        method: Method,
    ) -> Vec<String> {
        let narrow = too_narrow(&compiled.topology).filter(|_| method == Method::Banked);
        let stranded =
            self.switches.keys().filter(|device| self.is_stranded(device, spec, compiled));
        let stranded = self.names(stranded).join(", ");
        let stranded = (!stranded.is_empty()).then(|| {
            format!("the coordinator reaches {stranded} through the network, and would lose its way there")
        });
        narrow.into_iter().chain(stranded).collect()
    }

    /// A warning if packets are being stamped with their map's version, and some link's MTU has no
    /// room for the stamp.
    pub(super) fn loss_to_stamps(&self) -> Option<String> {
        let is_banked = !self.plan.is_in_place();
        let is_stamping = self.plan.phase().is_some_and(|it| is_banked && it != Phase::Filling);
        (is_stamping || self.plan.keeps_stamping)
            .then(|| too_narrow(&self.plan.latest().compiled.topology))?
    }

    /// Whether the coordinator's session with a switch passes through that switch's own pipeline.
    pub(super) fn is_in_band(&self, device: &Device) -> bool {
        let addresses = self.switches.get(device).and_then(|switch| switch.addresses);
        addresses.is_some_and(|addresses| self.plan.current.network().is_in_band(addresses))
    }

    /// Whether the new map would break the coordinator's in-band session with a switch. A switch that
    /// the map removes, or that is declared gone, does not count.
    fn is_stranded(&self, device: &Device, spec: &MapSpec, compiled: &Compiled) -> bool {
        let (old, new) = (self.plan.current.network(), &spec.intent.network);
        let addresses = self.switches[device].addresses.filter(|_| self.is_in_band(device));
        let is_needed = new.switches.contains_key(device) && !spec.intent.gone.contains(device);
        let Some(addresses) = addresses.filter(|_| is_needed && self.answers(device)) else {
            return false;
        };
        let [before, after] = [old, new].map(|network| addresses.map(|it| network.host_with(it)));
        let has_moved = |side: usize| {
            let before = before[side].map(|host| attachment(old, host));
            before.is_some() && before != after[side].map(|host| attachment(new, host))
        };
        let [Some(ours), Some(theirs)] = after else { return has_moved(0) || has_moved(1) };

        let (topology, cables): (_, Vec<_>) = (&compiled.topology, spec.cables().collect());
        let mut failures = Failures::default();
        let links = topology.links().map(|(id, _)| id);
        failures.links.extend(links.filter(|id| self.is_down(cables[id.index()])));
        let is_lost = |[from, to]: [&Host; 2]| {
            let way = trace(topology, &compiled.tables, from.at.switch, to.at.switch, &failures);
            way.outcome != Outcome::Delivered
        };
        has_moved(0) || has_moved(1) || is_lost([ours, theirs]) || is_lost([theirs, ours])
    }
}

/// How a host is attached: its port, VLAN, Linux port and gateways. If any of these changes, the
/// machine must be recabled or reconfigured.
fn attachment(network: &Network, host: &Host) -> impl PartialEq + use<> {
    let gateways = host.addresses.map(|address| address.gateway);
    let vlan = host.trunk.map(|trunk| trunk.vlan);
    (network.end(host.cable_end()), vlan, host.linux_port, gateways)
}

fn too_narrow(topology: &Topology) -> Option<String> {
    let (needed, narrow) = topology.narrow_links(STAMP_BYTES);
    let first = topology.link_name(*narrow.first()?).join(" - ");
    let others = match narrow.len() - 1 {
        0 => String::new(),
        more => format!(" and {more} more"),
    };
    Some(format!(
        "full-size packets are dropped during a move: its stamp needs an MTU of {needed}, which link \
         {first}{others} lacks"
    ))
}
