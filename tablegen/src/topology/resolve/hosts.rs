//! The hosts of a draft: their ports and their addresses.

use super::{Claim, Resolver};
use crate::SwitchId;
use crate::topology::draft::At;
use crate::topology::problem::{Place, quoted};
use crate::topology::{End, Host, HostAddress, Trunk, defaults, draft, limits};

impl Resolver<'_> {
    /// Every host by name, with `None` for one that has a mistake.
    pub(super) fn hosts(&mut self, mut drafts: Vec<draft::Host>) -> Vec<(String, Option<Host>)> {
        for name in drafts.iter().map(|host| &host.name) {
            if let Some(id) = self.ids.get(name.value.as_str()) {
                let place = self.drafts[id.index()].name.place;
                self.problems.add(name.place.problem(
                    format!(
                        "{} names both this host and the switch at {place}",
                        quoted(&name.value)
                    ),
                    "`links` joins switches only; a host names its switch with `switch`",
                ));
            }
        }
        if drafts.is_empty() {
            drafts.extend(self.drafts.iter().enumerate().map(|(index, switch)| {
                let number = self.numbering.switch(SwitchId::at(index));
                let name = switch.name.place.holds(defaults::host_name(number));
                draft::Host::new(name, Some(draft::End { switch: switch.name.clone(), port: None }))
            }));
        }

        let mut counts = vec![0; self.drafts.len()];
        let mut hosts: Vec<_> = drafts.iter().map(|draft| self.host(draft, &mut counts)).collect();
        // Logical ports come last, so that they never take the number of a real one.
        for (draft, host) in drafts.iter().zip(&mut hosts) {
            *host = host.take().and_then(|host| self.give_logical_port(host, draft.name.place));
        }
        for (draft, host) in drafts.iter().zip(&hosts) {
            for (stated, address) in
                draft.gateways.iter().zip(host.iter().flat_map(|h| h.addresses))
            {
                if let Some(owner) = self.routes.0.get(&address.gateway.into()) {
                    self.problems.add(Claim::of(stated.as_ref(), draft.name.place).place.problem(
                        format!(
                            "gateway {} is the host address at {}",
                            address.gateway, owner.place
                        ),
                        "set `gateway` to an address that no host has",
                    ));
                }
            }
        }
        drafts.into_iter().map(|draft| draft.name.value).zip(hosts).collect()
    }

    /// Assigns a host's physical port. Hosts may share one if their VLAN tags differ.
    fn plug_host(&mut self, draft: &draft::Host) -> Option<End> {
        let end = draft.at.as_ref()?;
        let stated = self.ids.get(end.switch.value.as_str()).zip(end.port);
        let shared = stated.map(|(&switch, port)| End { switch, port });
        let at = match shared.filter(|at| self.host_ports.contains(at)) {
            Some(at) => at,
            None => self.plug(end, defaults::host_ports())?,
        };
        self.host_ports.insert(at);

        let vlan = draft.vlan.map(|vlan| vlan.value);
        let claim = Claim { place: end.switch.place, by_default: end.port.is_none() };
        let tag = vlan.map_or(String::new(), |vlan| format!("VLAN {vlan} on "));
        let what = || format!("{tag}port {} of {}", at.port, quoted(&end.switch.value));
        self.problems.check(self.tags.take((at, vlan), claim, what))?;
        Some(at)
    }

    /// Moves a host that is in a VLAN to a logical port of its own.
    fn give_logical_port(&mut self, host: Host, place: Place) -> Option<Host> {
        let Some(trunk) = host.trunk else { return Some(host) };
        let switch = place.holds(self.drafts[host.at.switch.index()].name.value.clone());
        let at = self.plug(&draft::End { switch, port: None }, defaults::logical_ports(trunk))?;
        Some(Host { at, ..host })
    }

    fn host(&mut self, draft: &draft::Host, counts: &mut [u16]) -> Option<Host> {
        let at = self.plug_host(draft)?;
        draft.vlan.inspect(|vlan| self.require_software(at.switch, "vlan", vlan.place));
        draft.bfd.inspect(|&place| self.require_software(at.switch, "bfd", place));
        if let Some(At { value: port, place }) = draft.linux_port {
            self.require_software(at.switch, "linux_port", place);
            let switch = place.holds(self.drafts[at.switch.index()].name.value.clone());
            self.plug(&draft::End { switch, port: Some(port) }, std::iter::empty())?;
        }
        counts[at.switch.index()] += 1;
        let nth = counts[at.switch.index()];
        let number = self.numbering.switch(at.switch);
        let default_ips = defaults::host_ips(number, nth);

        let [v4, v6] = [0, 1].map(|family| {
            let stated = draft.ips[family].as_ref();
            let ip = stated.map(|at| at.value).or(default_ips[family]).ok_or_else(|| {
                draft.name.place.problem("the switch's default subnet is full", "state an `ip`")
            });
            let ip = self.problems.check(ip)?;
            let claim = Claim::of(stated, draft.name.place);
            if limits::is_martian(ip.addr()) {
                let what = "routers forward nothing to or from these addresses:";
                self.problems.warn(claim.place, what, ip.addr().to_string());
            }
            let what = || format!("address {}", ip.addr());
            self.problems.check(self.routes.take(ip.addr().into(), claim, what))?;
            let gateway = draft.gateways[family].as_ref().map(|at| at.value);
            Some(HostAddress { ip, gateway: gateway.unwrap_or_else(|| defaults::gateway(ip)) })
        });
        let mac = draft.mac.unwrap_or_else(|| defaults::host_mac(number, nth));
        let name = draft.name.value.clone();
        Some(Host {
            name,
            at,
            trunk: draft.vlan.map(|vlan| Trunk { port: at.port, vlan: vlan.value }),
            linux_port: draft.linux_port.map(|port| port.value),
            mac,
            has_stated_mac: draft.mac.is_some(),
            has_static_arp: draft.static_arp.unwrap_or(draft.mac.is_some()),
            stated_mtu: draft.mtu,
            has_bfd: draft.bfd.is_some(),
            addresses: [v4?, v6?],
            prefixes: Vec::new(),
        })
    }
}
