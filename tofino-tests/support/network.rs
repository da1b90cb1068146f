//! A site whose switches are models of the chip, running a profile's own sources.

use std::collections::BTreeMap;

use controller::port_event;
use tablegen::{End, Port, Scheme, SwitchId, Topology};

use super::chip::Chip;
use super::fabric::Fabric;
use super::folder;
use super::site::{Site, in_hardware, own_ports};

pub(crate) const PACKET_IN_BYTES: usize = 13;

pub(crate) struct Network {
    site: Site,
    pub(crate) chips: Vec<Chip>,
}

impl Network {
    pub(crate) fn start(yaml: &str, scheme: Scheme) -> Self {
        Self::on_profile(yaml, scheme, scheme.tofino_profile(&[]).unwrap().name)
    }

    pub(crate) fn on_profile(yaml: &str, scheme: Scheme, profile: &str) -> Self {
        let yaml = in_hardware(&Topology::parse("net", yaml.as_bytes()).unwrap(), "tofino");
        let site = Site::start(&yaml, |out| folder::model(out, profile));
        site.push(scheme.name());
        Self::as_it_stands(site)
    }

    /// Chips with the entries that the site's servers have now.
    pub(crate) fn as_it_stands(site: Site) -> Self {
        let chips =
            site.servers.values().map(|server| Chip::behind(server, &site.runtime)).collect();
        Self { site, chips }
    }

    /// The SDK's number for each of a switch's ports.
    pub(crate) fn ports(&self, switch: SwitchId) -> &BTreeMap<Port, u16> {
        &self.site.topology.switch(switch).tofino.as_ref().unwrap().ports
    }

    /// What leaves a switch by a cable, in the topology's port numbers.
    fn pass(&self, End { switch, port }: End, frame: &[u8]) -> Option<(End, Vec<u8>)> {
        let (exit, frame) = self.chips[switch.index()].pass(self.ports(switch)[&port], frame)?;
        let (&port, _) = self.ports(switch).iter().find(|&(_, &sdk_port)| sdk_port == exit)?;
        Some((End { switch, port }, frame))
    }
}

impl Fabric for Network {
    fn topology(&self) -> &Topology {
        &self.site.topology
    }

    fn hop(&self, into: End, frame: &[u8]) -> (End, Vec<u8>) {
        self.pass(into, frame).unwrap_or_else(|| panic!("a frame was lost at {into:?}"))
    }

    fn expect_counted(&self, into: End, frame: &[u8], counter: &str, index: i64) {
        let count = || self.chips[into.switch.index()].count(counter, index);
        let before = count();
        assert_eq!((self.pass(into, frame), count()), (None, before + 1), "{counter}[{index}]");
    }

    /// The generator tells of a cut, and the agent of a link that is back.
    fn set_port(&self, End { switch, port }: End, is_up: bool) {
        let (chip, [cpu, agent]) = (&self.chips[switch.index()], own_ports("tofino"));
        let told = match is_up {
            true => chip.pass(agent, &port_event(port, true)),
            false => chip.lose_port(self.ports(switch)[&port]),
        };
        let (exit, frame) = told.expect("the controller is told");
        assert_eq!((exit, &frame[..PACKET_IN_BYTES]), (cpu, &[0; PACKET_IN_BYTES][..]));
        assert_eq!(frame[PACKET_IN_BYTES + 12..], port_event(port, is_up)[12..]);
    }
}
