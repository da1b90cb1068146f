//! Which exits are down, and which prefixes have none left. An exit is a host with prefixes behind it.

use std::collections::BTreeSet;

use itertools::Itertools;
use tablegen::{End, Host};

use super::Engine;
use crate::Status;
use crate::records::{Intent, Network};

/// A status names at most this many prefixes. One exit may have a million.
pub(super) const NAMED_PREFIXES: usize = 100;

impl Engine {
    /// Fills in what a status says about the exits of the map in force.
    pub(super) fn add_exit_status(&self, status: &mut Status) {
        let network = self.plan.current.network();
        let exits: Vec<_> = self.exit_groups().flatten().unique_by(|host| host.at).collect();
        let down = exits.iter().filter(|host| self.is_exit_down(network, host));
        let down: BTreeSet<_> = down.map(|host| &host.name).collect();
        let are_all_down = |hosts: &[&Host]| hosts.iter().all(|host| down.contains(&host.name));

        let stated = network.topology.prefixes_by_exits().filter(|(exits, _)| are_all_down(exits));
        let stated: Vec<_> = stated.flat_map(|(_, prefixes)| prefixes).copied().collect();
        let live: Vec<_> = self.live_exits().filter(|(_, hosts, _)| are_all_down(hosts)).collect();
        status.prefixes_without_exit_count =
            stated.len() + live.iter().map(|it| it.2).sum::<usize>();
        let sets = live.into_iter().map(|(exits, ..)| exits).collect();
        let named = stated.into_iter().chain(self.prefixes_by(&sets)).take(NAMED_PREFIXES);
        status.prefixes_without_exit = named.map(|prefix| prefix.to_string()).collect();

        status.failed_exits = down.into_iter().cloned().collect();
        let Intent { drained_exits: by_name, .. } = &self.plan.current.spec.intent;
        let is_exit = |name: &&String| exits.iter().any(|host| host.name == **name);
        let drained = self.plan.current.spec.drained_exits.iter();
        status.drained_exits =
            drained.filter(|it| by_name.contains(*it) || is_exit(it)).cloned().collect();
    }

    /// The exits of the prefixes in force, as groups of hosts. Prefixes with the same exits share a
    /// group.
    pub(super) fn exit_groups(&self) -> impl Iterator<Item = Vec<&Host>> {
        let stated = self.plan.current.network().topology.prefixes_by_exits().map(|it| it.0);
        stated.chain(self.live_exits().map(|it| it.1))
    }

    /// Those of the `drained` hosts that some prefix would go on leaving by, because it has no other
    /// exit that is up.
    pub(super) fn only_exits(&self, drained: &BTreeSet<String>) -> BTreeSet<String> {
        // A shortcut: this runs for every status, and usually nothing is drained.
        if drained.is_empty() {
            return BTreeSet::new();
        }
        let network = self.plan.current.network();
        let working = self.exit_groups().map(|mut hosts| {
            hosts.retain(|host| !self.is_exit_down(network, host));
            hosts
        });
        let stuck = working.filter(|hosts| hosts.iter().all(|host| drained.contains(&host.name)));
        stuck.flatten().map(|host| host.name.clone()).collect()
    }

    /// An exit is down with its port, and also with its switch. A dead switch reports nothing, but
    /// its neighbours report every link to it.
    pub(super) fn is_exit_down(&self, network: &Network, host: &Host) -> bool {
        let device = &network.devices[host.at.switch.index()];
        let cables = network.cables.iter().filter(|cable| cable.iter().any(|end| end.0 == *device));
        self.is_host_down(network, host)
            || self.plan.wanted.gone.contains(device)
            || cables.map(|cable| self.is_down(cable)).all_equal_value() == Ok(true)
    }

    /// Whether the link or the host at a port is down.
    pub(super) fn is_port_down(&self, network: &Network, at: End) -> bool {
        if let Some(cable) = network.cable_at(&network.end(at)) {
            return self.is_down(cable);
        }
        let host = network.topology.hosts().iter().find(|host| host.at == at);
        host.is_some_and(|host| self.is_host_down(network, host))
    }

    /// A host in a VLAN is down if its trunk port is, or if BFD has lost that host alone.
    fn is_host_down(&self, network: &Network, host: &Host) -> bool {
        [host.cable_end(), host.at].into_iter().any(|at| self.ports.is_port_down(&network.end(at)))
    }
}
