//! Compares the cabling that the agents detect with the links of a map.
//!
//! The neighbour heard on a port that has a link in the map is trusted. On any other port a host may
//! have forged it, so it counts only if the named port reports the same cable.

use std::collections::BTreeMap;

use agent::signal::NumberedPort;
use tablegen::Port;

use super::{Engine, RequestError};
use crate::MiscabledPort;
use crate::records::{CableEnd, Network};

impl Engine {
    /// The port that an agent names by its switch's number. `None` if no map has that number.
    pub(super) fn port_numbered(&self, port: NumberedPort) -> Option<CableEnd> {
        let device = self.plan.maps().find_map(|map| map.network().numbered(port.switch))?;
        Some((device.clone(), Port(port.port.try_into().ok()?)))
    }

    fn heard_at(&self, end: &CableEnd) -> Option<NumberedPort> {
        self.agents.details(end, self.now)?.far_end
    }

    fn place(&self, (device, port): &CableEnd) -> String {
        format!("{}:{port}", self.plan.name(device))
    }

    fn place_numbered(&self, port: NumberedPort) -> String {
        let foreign = || format!("port {} of a switch that is not in the map", port.port);
        self.port_numbered(port).map_or_else(foreign, |end| self.place(&end))
    }

    pub(super) fn miscabled_ports(&self) -> Vec<MiscabledPort> {
        let network = self.plan.latest().network();
        let hearers: BTreeMap<_, _> = (self.agents.all_details(self.now))
            .filter(|(end, _)| network.cable_at(end).is_none())
            .filter_map(|(end, details)| Some((self.port_numbered(details.far_end?)?, end)))
            .collect();
        let check = |end: &CableEnd, expected: &CableEnd| {
            let leads_to = match self.heard_at(end) {
                Some(heard) if self.port_numbered(heard).as_ref() == Some(expected) => return None,
                Some(heard) => self.place_numbered(heard),
                // If the cable ends at a port without a link, no echo comes back. But the agent there
                // reports which port it hears.
                None => self.place(hearers.get(end).filter(|_| self.ports.is_port_down(end))?),
            };
            let (switch, expected) = (self.plan.name(&end.0).into(), self.place(expected));
            Some(MiscabledPort { switch, port: end.1.0, leads_to, expected })
        };
        network.cables.iter().flat_map(|[a, b]| [check(a, b), check(b, a)]).flatten().collect()
    }

    /// Refuses a topology that puts a different link, or a host, on a port where the agents detect a
    /// cable. Leaving the port unused is allowed.
    pub(super) fn check_cabling(&self, wanted: &Network) -> Result<(), RequestError> {
        let running = self.plan.current.network();
        let mut contradictions = Vec::new();
        for (end, details) in self.agents.all_details(self.now) {
            let Some((heard, &switch)) = details.far_end.zip(wanted.switches.get(&end.0)) else {
                continue;
            };
            let far = self.port_numbered(heard);
            let heard_there = far.as_ref().and_then(|far| self.port_numbered(self.heard_at(far)?));
            if running.cable_at(end).is_none() && heard_there.as_ref() != Some(end) {
                continue;
            }
            let at = tablegen::End { switch, port: end.1 };
            let host = wanted.topology.hosts().iter().find(|host| host.cable_end() == at);
            let stated = match (wanted.far_end(end), host) {
                (Some(stated), _) if Some(stated) == far.as_ref() => continue,
                // A newly added switch may still send a number from some earlier map, so an unknown
                // number is no contradiction.
                (Some(stated), _) if far.is_none() && running.name(&stated.0).is_none() => continue,
                (Some((device, port)), _) => {
                    format!("{}:{port}", wanted.name(device).unwrap_or(""))
                }
                (None, Some(host)) => format!("host {}", host.name),
                (None, None) => continue,
            };
            let (port, heard) = (self.place(end), self.place_numbered(heard));
            contradictions.push(format!("{port} leads to {heard}, and not to {stated}"));
        }
        contradictions.is_empty().then_some(()).ok_or(RequestError::Miscabled(contradictions))
    }
}
