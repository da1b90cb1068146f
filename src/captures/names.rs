//! Names for the numbers and addresses in a frame. Without a topology, they are shown as they are.

use std::collections::HashMap;
use std::net::IpAddr;

use tablegen::{End, Mac, Port, SwitchId, Topology};

#[derive(Default)]
pub(crate) struct Names {
    switches: HashMap<u16, String>,
    links: HashMap<u16, String>,
    macs: HashMap<Mac, (String, Option<SwitchId>)>,
    ips: HashMap<IpAddr, String>,
    /// For each port that has a link: the switch at its far end, and that switch's name.
    neighbors: HashMap<End, (SwitchId, String)>,
}

impl Names {
    pub(crate) fn of(topology: &Topology) -> Self {
        let (mut names, numbering) = (Self::default(), topology.numbering());
        for (id, switch) in topology.switches() {
            names.switches.insert(numbering.destination(id), switch.name.clone());
            names.macs.insert(switch.mac, (switch.name.clone(), Some(id)));
            names.ips.insert(numbering.loopback(id).into(), switch.name.clone());
        }
        for (id, link) in topology.links() {
            names.links.insert(numbering.link(id), topology.link_name(id).join(" - "));
            let [a, b] = link.ends;
            let behind = |far: End| (far.switch, topology.switch(far.switch).name.clone());
            names.neighbors.extend([(a, behind(b)), (b, behind(a))]);
        }
        for host in topology.hosts() {
            names.macs.insert(host.mac, (host.name.clone(), None));
            names.ips.extend(host.addresses.map(|address| (address.ip.addr(), host.name.clone())));
        }
        names
    }

    pub(super) fn switch(&self, number: u16) -> String {
        self.switches.get(&number).cloned().unwrap_or_else(|| format!("switch {number}"))
    }

    pub(super) fn link(&self, number: u16) -> String {
        self.links.get(&number).cloned().unwrap_or_else(|| format!("link {number}"))
    }

    pub(super) fn mac(&self, mac: Mac) -> String {
        self.macs.get(&mac).map_or_else(|| mac.to_string(), |(name, _)| name.clone())
    }

    pub(super) fn ip(&self, ip: IpAddr) -> String {
        self.ips.get(&ip).cloned().unwrap_or_else(|| ip.to_string())
    }

    /// A source route that starts at the switch with this address: each port, and where it leads.
    pub(super) fn route(&self, start: Mac, ports: impl Iterator<Item = Port>) -> Vec<String> {
        let mut at = self.macs.get(&start).and_then(|&(_, switch)| switch);
        let step = |port| {
            let next = at.and_then(|switch| self.neighbors.get(&End { switch, port }));
            at = next.map(|&(switch, _)| switch);
            next.map_or_else(|| port.to_string(), |(_, name)| format!("{port} to {name}"))
        };
        ports.map(step).collect()
    }
}
