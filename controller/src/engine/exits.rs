//! Which exits are down, and which prefixes have none left. An exit is a host with prefixes behind it.

use std::collections::BTreeSet;

use itertools::Itertools;
use tablegen::Host;

use super::Engine;
use crate::Status;
use crate::records::Network;

/// A status names at most this many prefixes. One exit may have a million.
const NAMED_PREFIXES: usize = 100;

impl Engine {
    /// Fills in what a status says about the exits of the map in force.
    pub(super) fn check_exits(&self, status: &mut Status) {
        let network = self.plan.current.network();
        let exits = network.topology.prefixes_by_exits().flat_map(|(exits, _)| exits);
        let down = exits.unique_by(|host| host.at).filter(|host| self.is_exit_down(network, host));
        let down: BTreeSet<_> = down.map(|host| &host.name).collect();

        for (exits, prefixes) in network.topology.prefixes_by_exits() {
            if exits.iter().all(|host| down.contains(&host.name)) {
                let room = NAMED_PREFIXES - status.prefixes_without_exit.len();
                let named = prefixes.iter().take(room).map(ToString::to_string);
                status.prefixes_without_exit.extend(named);
                status.prefixes_without_exit_count += prefixes.len();
            }
        }
        status.failed_exits = down.into_iter().cloned().collect();
    }

    /// An exit is down with its port, and also with its switch. A dead switch reports nothing, but
    /// its neighbours report every link to it.
    fn is_exit_down(&self, network: &Network, host: &Host) -> bool {
        let device = &network.devices[host.at.switch.index()];
        let cables = network.cables.iter().filter(|cable| cable.iter().any(|end| end.0 == *device));
        self.ports.is_port_down(&(device.clone(), host.cable_end().port))
            || self.plan.wanted.gone.contains(device)
            || cables.map(|cable| self.is_down(cable)).all_equal_value() == Ok(true)
    }
}
