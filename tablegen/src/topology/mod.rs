//! The checked network: switches, links, hosts, and how it routes while nothing has failed.
//!
//! A reader or the [`TopologyBuilder`] makes a draft of what is stated (`draft`). The draft becomes
//! a [`Topology`] once it is checked and its defaults are filled in (`resolve`).

mod alignment;
mod attachments;
mod bgp;
mod builder;
mod connectivity;
pub(crate) mod defaults;
mod demands;
pub(crate) mod domains;
pub(crate) mod draft;
mod edge;
mod emulation;
mod exits;
mod hardware;
mod legacy;
pub(crate) mod limits;
pub(crate) mod lookup;
mod mtu;
mod numbering;
pub(crate) mod problem;
mod recabling;
pub(crate) mod resolve;
mod settings;
mod succession;
#[cfg(test)]
mod tests;
mod warning;
mod worsening;

use std::net::IpAddr;

pub(crate) use alignment::Aligned;
pub use alignment::Unalignable;
use attachments::Attachments;
pub(crate) use attachments::{Attachment, HopMap};
#[doc(hidden)]
pub use bgp::{Bgp, BgpPeer};
pub use builder::TopologyBuilder;
use demands::Origin;
pub use demands::bits_per_second;
pub(crate) use demands::{Demand, Demands, Target};
pub(crate) use domains::{Border, Relationship};
pub use edge::Trunk;
pub use emulation::Emulation;
pub(crate) use exits::{ExitSet, RANK_COST, RankedExit};
pub use hardware::{Tofino, TofinoServer};
use ipnet::IpNet;
pub use legacy::LegacyError;
pub use lookup::NotFound;
pub use numbering::Numbering;
pub use problem::{LoadError, LoadErrorKind, Mistake};
pub(crate) use settings::{Pins, Settings};
pub(crate) use succession::Numbers;
pub(crate) use worsening::Worsening;

use crate::{Cost, LinkId, Mac, Port, SwitchId};

/// Switches, the links between them, and the hosts and prefixes at their edge.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Topology {
    pub(crate) name: Option<String>,
    pub(crate) switches: Vec<Switch>,
    pub(crate) links: Vec<Link>,
    pub(crate) hosts: Vec<Host>,
    /// The hops that leave each switch, in the order of their ports.
    hops: Vec<Vec<Hop>>,
    /// The links that each switch's map lacks, in order.
    unknown: Vec<Vec<LinkId>>,
    /// Whether any link joins two ASes.
    pub(crate) has_policy: bool,
    pub(crate) exit_sets: Vec<ExitSet>,
    /// How many of the switches are real. Any others stand for sets of exits: see `exits`.
    real_switches: usize,
    pub(crate) settings: Settings,
    numbering: Numbering,
    pub(crate) origin: Origin,
    attachments: Attachments,
}

/// A switch, and where its P4Runtime server is.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Switch {
    /// Any text, unique among the switches.
    pub name: String,
    /// The P4Runtime server, as `host:port`.
    pub address: String,
    /// The switch's id at that server.
    pub device_id: u64,
    /// The source address of every frame that the switch sends.
    pub mac: Mac,
    /// Where to draw it, if the file says.
    pub position: Option<Position>,
    /// The autonomous system that it belongs to, if the file says.
    pub as_number: Option<u32>,
    /// Its hardware, unless it is a software switch.
    pub tofino: Option<Tofino>,
    /// Whether it is a legacy router, which runs no pipeline of ours and has no such server.
    pub is_legacy: bool,
    /// The source of its ICMP errors in IPv4 and in IPv6, where the file states one.
    pub(crate) icmp_sources: [Option<IpAddr>; 2],
}

/// A point in a drawing. Both coordinates are finite.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Position {
    /// To the right: the longitude, on a map.
    pub x: f64,
    /// Upwards: the latitude, on a map.
    pub y: f64,
}

impl Eq for Position {}

impl Position {
    pub(crate) fn coordinate(text: &str) -> Option<f64> {
        text.trim().parse().ok().filter(|number: &f64| number.is_finite())
    }
}

/// A cable between two switches.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Link {
    /// Where it is plugged in.
    pub ends: [End; 2],
    /// The weight of leaving by each end.
    pub weights: [Cost; 2],
    /// The shared-risk groups that it belongs to.
    pub risk_groups: Vec<String>,
    /// How much it carries from the first end and from the second, in the unit of the demands.
    pub(crate) capacity: Option<[u64; 2]>,
    /// Its rate, delay and loss in the lab.
    pub emulation: Emulation,
    /// Its MTU, if the file says.
    pub mtu: Option<u16>,
    /// Its business relationship, if it joins two ASes.
    pub(crate) border: Option<Border>,
    /// The switches whose maps lack it, in order.
    pub(crate) unknown_to: Vec<SwitchId>,
    /// Whether a software switch watches a legacy router at its other end with BFD echo.
    pub(crate) has_bfd: bool,
}

impl Link {
    /// A link of which nothing else is stated.
    fn plain(ends: [End; 2], weight: Cost) -> Self {
        Self {
            ends,
            weights: [weight; 2],
            risk_groups: Vec::new(),
            capacity: None,
            emulation: Emulation::default(),
            mtu: None,
            border: None,
            unknown_to: Vec::new(),
            has_bfd: false,
        }
    }
}

/// A port of a particular switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct End {
    /// The switch.
    pub switch: SwitchId,
    /// Its port.
    pub port: Port,
}

/// A host or a router that is not ours, alone on an edge port or in one VLAN of it.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Host {
    /// Any text, unique among the hosts.
    pub name: String,
    /// Where it is plugged in. For a host in a VLAN, this is a logical port that has no interface.
    pub at: End,
    /// If it is in a VLAN, the real port and the tag.
    pub trunk: Option<Trunk>,
    /// The port whose interface is the switch's own Linux, for the daemons that serve this host.
    pub linux_port: Option<Port>,
    /// Its Ethernet address, or the one that it is taken to have until another is learned.
    pub mac: Mac,
    /// Whether `mac` is stated, so that no other is learned.
    pub(crate) has_stated_mac: bool,
    /// Whether it may send its packets to any unicast MAC address.
    pub(crate) has_static_arp: bool,
    pub(crate) stated_mtu: Option<u16>,
    /// Whether its switch watches it with BFD echo.
    pub(crate) has_bfd: bool,
    /// Its IPv4 address, then its IPv6 address.
    pub addresses: [HostAddress; 2],
    /// The networks that are routed behind it and no other host.
    pub prefixes: Vec<IpNet>,
}

/// A host's configuration in one address family.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct HostAddress {
    /// The address, with the length of its subnet.
    pub ip: IpNet,
    /// The router's address, for which the host's switch answers.
    pub gateway: IpAddr,
}

impl Host {
    fn without_prefixes(&self) -> Self {
        Self { name: self.name.clone(), prefixes: Vec::new(), ..*self }
    }

    /// Everything that is routed to this host: its own addresses and the prefixes behind it.
    pub(crate) fn routes(&self) -> impl Iterator<Item = IpNet> {
        let own = self.addresses.map(|address| IpNet::from(address.ip.addr()));
        own.into_iter().chain(self.prefixes.iter().copied())
    }
}

/// One direction of a link. Paths are made of hops, never of neighbours, since links can be
/// parallel.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Hop {
    pub(crate) link: LinkId,
    pub(crate) from: End,
    pub(crate) to: End,
    weights: [u32; 2],
}

impl Hop {
    pub(crate) fn cost(self) -> Cost {
        Cost(self.weights[0].into())
    }

    /// A number below twice the count of links, and different for each hop.
    pub(crate) fn index(self) -> usize {
        2 * self.link.index() + usize::from(self.from.switch > self.to.switch)
    }

    pub(crate) fn reversed(self) -> Self {
        let [there, back] = self.weights;
        Self { link: self.link, from: self.to, to: self.from, weights: [back, there] }
    }
}

impl Topology {
    fn new(
        name: Option<String>,
        switches: Vec<Switch>,
        links: Vec<Link>,
        hosts: Vec<Host>,
    ) -> Self {
        let mut hops = vec![Vec::new(); switches.len()];
        let mut unknown = vec![Vec::new(); switches.len()];
        for (index, link) in links.iter().enumerate() {
            link.unknown_to.iter().for_each(|id| unknown[id.index()].push(LinkId::at(index)));
            let [from, to] = link.ends;
            let narrow = |weight: Cost| u32::try_from(weight.0).expect("weights are 32 bits wide");
            let hop = Hop { link: LinkId::at(index), from, to, weights: link.weights.map(narrow) };
            hops[from.switch.index()].push(hop);
            hops[to.switch.index()].push(hop.reversed());
        }
        for leaving in &mut hops {
            leaving.sort_unstable_by_key(|hop| hop.from.port);
        }
        Self {
            name,
            has_policy: links.iter().any(|link| link.border.is_some()),
            real_switches: switches.len(),
            switches,
            links,
            hosts,
            hops,
            unknown,
            exit_sets: Vec::new(),
            settings: Settings::default(),
            numbering: Numbering::default(),
            origin: Origin::default(),
            attachments: Attachments::default(),
        }
    }

    /// The name that the file gives the network.
    pub fn name(&self) -> Option<&str> {
        self.name.as_deref()
    }

    /// Moves a switch's P4Runtime server.
    pub fn set_address(&mut self, switch: SwitchId, address: std::net::SocketAddr) {
        self.switches[switch.index()].address = address.to_string();
    }

    /// Changes a switch's id at its P4Runtime server.
    pub fn set_device_id(&mut self, switch: SwitchId, device_id: u64) {
        self.switches[switch.index()].device_id = device_id;
    }

    /// The switches, in the file's order.
    pub fn switches(&self) -> impl ExactSizeIterator<Item = (SwitchId, &Switch)> {
        self.switches.iter().enumerate().map(|(index, switch)| (SwitchId::at(index), switch))
    }

    /// The links between switches, in the file's order.
    pub fn links(&self) -> impl ExactSizeIterator<Item = (LinkId, &Link)> {
        self.links.iter().enumerate().map(|(index, link)| (LinkId::at(index), link))
    }

    /// The hosts, in the file's order.
    pub fn hosts(&self) -> &[Host] {
        &self.hosts
    }

    /// One switch.
    pub fn switch(&self, id: SwitchId) -> &Switch {
        &self.switches[id.index()]
    }

    /// One link.
    pub fn link(&self, id: LinkId) -> &Link {
        &self.links[id.index()]
    }

    #[cfg(test)]
    pub(crate) fn link_mut(&mut self, id: LinkId) -> &mut Link {
        &mut self.links[id.index()]
    }

    pub(crate) fn switch_ids(&self) -> impl ExactSizeIterator<Item = SwitchId> + Clone + use<> {
        (0..self.switches.len()).map(SwitchId::at)
    }

    /// Whether any link is `unknown_to` a switch, and so missing from that switch's map. Only
    /// SR-FCP takes that into account.
    pub fn has_differing_maps(&self) -> bool {
        self.unknown.iter().any(|links| !links.is_empty())
    }

    pub(crate) fn unknown_to(&self, switch: SwitchId) -> &[LinkId] {
        &self.unknown[switch.index()]
    }

    pub(crate) fn hops(&self, from: SwitchId) -> &[Hop] {
        &self.hops[from.index()]
    }

    /// The hop that leaves by a port, if a link is plugged in there.
    pub(crate) fn hop(&self, from: End) -> Option<Hop> {
        let hops = self.hops(from.switch);
        // With default ports, port N is the Nth hop, which saves the search.
        let usual = hops.get(usize::from(from.port.0).wrapping_sub(1));
        let search = || Some(&hops[hops.binary_search_by_key(&from, |hop| hop.from).ok()?]);
        usual.filter(|hop| hop.from == from).or_else(search).copied()
    }
}
