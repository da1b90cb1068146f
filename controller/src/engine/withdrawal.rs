//! Which links a map leaves out.
//!
//! Failed links, and the links of switches that are gone, are always left out. Drained links are
//! *spare*, and so are the links of a switch that is drained, being upgraded or unreachable. A spare
//! link is used only where nothing else joins its two sides, as in Kruskal's algorithm. So such a
//! switch normally keeps one link: its hosts are still reached, and under no scheme does a route or
//! a repair pass through it.

use std::cmp::Reverse;
use std::collections::BTreeSet;

use itertools::Itertools;
use petgraph::unionfind::UnionFind;

use super::Engine;
use crate::records::{Cable, Device, Intent, MapSpec, Network};

/// The connected parts of a network.
struct Parts<'a> {
    network: &'a Network,
    sets: UnionFind<usize>,
}

impl<'a> Parts<'a> {
    fn new(network: &'a Network) -> Self {
        Self { network, sets: UnionFind::new(network.devices.len()) }
    }

    /// Adds a link, and says whether it joins two parts.
    fn join(&mut self, cable: &Cable) -> bool {
        let [a, b] = cable.each_ref().map(|(device, _)| self.network.switches[device].index());
        self.sets.union(a, b)
    }

    /// The switches in the parts that consist of `devices` alone.
    fn only_of(&self, devices: &BTreeSet<Device>) -> BTreeSet<Device> {
        let all = || self.network.devices.iter().zip(0..);
        let others = all().filter(|(device, _)| !devices.contains(device));
        let mixed: BTreeSet<_> = others.map(|(_, index)| self.sets.find(index)).collect();
        let alone = all().filter(|&(_, index)| !mixed.contains(&self.sets.find(index)));
        alone.map(|(device, _)| device.clone()).collect()
    }
}

impl Engine {
    /// The map for `intent` in the present state of the links.
    pub(super) fn spec_for(
        &self,
        intent: &Intent,
        bypassed: BTreeSet<Device>,
        upgrading: Option<&Device>,
    ) -> MapSpec {
        let network = &intent.network;
        // Legacy routers would keep their routes, and send rerouted packets straight back.
        if network.topology.has_legacy_routers() {
            return MapSpec::whole(intent.clone());
        }
        let failed = self.ports.failed.iter().filter(|cable| network.link(cable).is_some());
        let failed: BTreeSet<_> = failed.cloned().collect();
        let ends_among = |cable: &Cable, devices: &BTreeSet<Device>| {
            cable.iter().filter(|(device, _)| devices.contains(device)).count()
        };
        let current = self.plan.current.network();
        let mut stuck = self.unreachable();
        stuck.retain(|device| current.switches.contains_key(device));
        let mut drained = intent.drained_switches.clone();
        drained.extend(upgrading.cloned());

        let mut unopened = BTreeSet::new();
        let (mut withdrawn, mut spare, mut in_service) =
            (failed.clone(), Vec::new(), Vec::<&Cable>::new());
        for (id, link) in network.topology.links() {
            let cable = &network.cables[id.index()];
            let (unreachable_ends, is_drained) =
                (ends_among(cable, &bypassed), intent.drained_links.contains(cable));
            // An unreachable switch cannot open the port of a new link.
            let is_new =
                || current.link(cable).is_none() || self.plan.current.spec.unopened.contains(cable);
            let is_unopened = unreachable_ends + ends_among(cable, &stuck) > 0 && is_new();
            unopened.extend(is_unopened.then(|| cable.clone()));
            let reluctance = (unreachable_ends, is_drained, ends_among(cable, &drained));
            if failed.contains(cable) || is_unopened || ends_among(cable, &intent.gone) > 0 {
                withdrawn.insert(cable.clone());
            } else if reluctance == (0, false, 0) {
                in_service.push(cable);
            } else if self.is_down(cable) && (unreachable_ends > 0 || is_drained) {
                withdrawn.insert(cable.clone());
            } else {
                spare.push((self.is_down(cable), reluctance, link.weights, cable));
            }
        }

        if !spare.is_empty() {
            spare.sort();
            // Joins the switches by `cables`, and then by spare links where needed. Returns the
            // connected parts, and the spare links that were not needed.
            let connect = |cables: &mut dyn Iterator<Item = &Cable>| {
                let (mut parts, mut unused) = (Parts::new(network), spare.clone());
                cables.for_each(|cable| _ = parts.join(cable));
                unused.retain(|&(.., cable)| !parts.join(cable));
                (parts, unused)
            };
            let (down, up): (Vec<&Cable>, Vec<&Cable>) =
                in_service.iter().partition(|cable| self.is_down(cable));
            let (parts, mut unused) = connect(&mut up.into_iter());
            // If a failure leaves a spare link as the only path, no repair can work, since the map
            // lacks that link. So the failed links are withdrawn at once, without waiting for
            // `t_down`.
            if !down.is_empty() && connect(&mut in_service.into_iter()).1.len() > unused.len() {
                withdrawn.extend(down.into_iter().cloned());
            }
            // Nothing can be changed where no switch answers, so those links stay as they are.
            let cut_off = parts.only_of(&bypassed);
            unused.retain(|&(_, (_, is_drained, _), _, cable)| {
                is_drained || !cut_off.contains(&cable[0].0)
            });
            withdrawn.extend(unused.into_iter().map(|(.., cable)| cable.clone()));
        }
        let drained_exits = self.drained_exits(intent, upgrading);
        MapSpec { intent: intent.clone(), withdrawn, failed, unopened, bypassed, drained_exits }
    }

    /// The hosts that are drained, or whose switches are. Without a set of exits there is no other
    /// exit to prefer, and an upgrade then needs no move for this.
    fn drained_exits(&self, intent: &Intent, upgrading: Option<&Device>) -> BTreeSet<String> {
        let Network { topology, devices, .. } = &*intent.network;
        let has_sets = topology.exit_networks().len() + self.plan.exit_sets.len() > 0;
        let on_drained_switches = topology.hosts().iter().filter(|host| {
            let device = &devices[host.at.switch.index()];
            intent.drained_switches.contains(device) || has_sets && upgrading == Some(device)
        });
        let names = on_drained_switches.map(|host| &host.name).chain(&intent.drained_exits);
        names.cloned().collect()
    }

    /// Those of the `returned` links that join parts which the working links leave apart. Of several
    /// between the same parts, only the first is needed.
    pub(super) fn only_ways(
        &self,
        mut returned: Vec<&Cable>,
        failed: &BTreeSet<Cable>,
    ) -> Vec<Cable> {
        let Intent { network, gone, .. } = &self.plan.wanted;
        let is_usable = |cable: &Cable| {
            network.link(cable).is_some() && cable.iter().all(|(device, _)| !gone.contains(device))
        };
        returned.retain(|cable| is_usable(cable));
        if returned.is_empty() {
            return Vec::new();
        }
        let mut parts = Parts::new(network);
        for cable in &network.cables {
            if is_usable(cable) && !failed.contains(cable) && !self.is_down(cable) {
                parts.join(cable);
            }
        }
        returned.into_iter().filter(|cable| parts.join(cable)).cloned().collect()
    }

    /// The switches that link failures have cut off from the largest part of their network. Drained
    /// and gone switches are ignored.
    pub(super) fn cut_off(&self, network: &Network) -> Vec<Device> {
        let (mut cabled, mut working) = (Parts::new(network), Parts::new(network));
        for cable in &network.cables {
            cabled.join(cable);
            _ = !self.is_down(cable) && working.join(cable);
        }
        let Intent { drained_switches, gone, .. } = &self.plan.wanted;
        let is_missed = |&index: &usize| {
            let device = &network.devices[index];
            !drained_switches.contains(device) && !gone.contains(device)
        };
        let missed: Vec<_> = (0..network.devices.len()).filter(is_missed).collect();
        let sizes = missed.iter().counts_by(|&index| working.sets.find(index));
        let largest = (missed.iter().into_grouping_map_by(|&&index| cabled.sets.find(index)))
            .min_by_key(|_, &&index| Reverse(sizes[&working.sets.find(index)]));
        let is_apart =
            |&&index: &&usize| !working.sets.equiv(index, *largest[&cabled.sets.find(index)]);
        missed.iter().filter(is_apart).map(|&index| network.devices[index].clone()).collect()
    }

    pub(super) fn unreachable(&self) -> BTreeSet<Device> {
        let unreachable = self.switches.iter().filter(|(_, it)| it.is_unreachable(self.now));
        unreachable.map(|(device, _)| device.clone()).collect()
    }

    /// The unreachable switches that a map connects to a reachable one, so that they get its
    /// packets. The others are dead, or behind a partition.
    pub(super) fn unreachable_in_use(&self, spec: &MapSpec) -> BTreeSet<Device> {
        let (network, mut unreachable) = (&spec.intent.network, self.unreachable());
        if unreachable.is_empty() || unreachable.len() == self.switches.len() {
            return unreachable;
        }
        let mut parts = Parts::new(network);
        for cable in spec.cables() {
            parts.join(cable);
        }
        let cut_off = parts.only_of(&unreachable);
        unreachable.retain(|d| network.switches.contains_key(d) && !cut_off.contains(d));
        unreachable
    }
}

/// The drained links and switches that a map sends traffic through, for lack of another way.
pub(super) fn drained_in_use(spec: &MapSpec) -> BTreeSet<String> {
    let Intent { network, drained_links, drained_switches, .. } = &spec.intent;
    let links = drained_links.difference(&spec.withdrawn).filter_map(|cable| network.link(cable));
    let links = links.map(|id| format!("link {}", network.topology.link_name(id).join(" - ")));
    let switches = drained_switches.iter().filter(|device| spec.is_transit(device));
    let switches = switches.filter_map(|device| Some(format!("switch {}", network.name(device)?)));
    links.chain(switches).collect()
}
