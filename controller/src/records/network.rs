//! A published topology, with its switches and links as they are known from map to map.

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::Arc;

use tablegen::{End, Host, LinkId, Port, Switch, SwitchId, Topology};

use super::{MapError, MapFile};

/// Identifies a switch across maps, which may name and place it differently.
#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Device {
    pub(crate) id: u64,
    pub(crate) address: Arc<str>,
}

impl From<&Switch> for Device {
    fn from(switch: &Switch) -> Self {
        Self { address: switch.address.as_str().into(), id: switch.device_id }
    }
}

pub(crate) type CableEnd = (Device, Port);
/// Identifies a link across maps: its two ends, sorted.
pub(crate) type Cable = [CableEnd; 2];

/// A published topology, indexed by devices and cables.
pub(crate) struct Network {
    pub(crate) topology: Topology,
    /// The topology as canonical YAML. Networks are compared by this text, and stored as it.
    pub(crate) yaml: String,
    /// The file that it was read from, if that is signed. Agents get it as it is, to check it.
    pub(crate) signed: Option<MapFile>,
    /// By `SwitchId`.
    pub(crate) devices: Vec<Device>,
    /// By `LinkId`.
    pub(crate) cables: Vec<Cable>,
    pub(crate) switches: BTreeMap<Device, SwitchId>,
    links: BTreeMap<CableEnd, LinkId>,
    /// By the numbers that the switches write into hellos.
    numbered: BTreeMap<u32, SwitchId>,
    pub(crate) has_legacy_routers: bool,
}

impl PartialEq for Network {
    fn eq(&self, other: &Self) -> bool {
        std::ptr::eq(self, other) || self.yaml == other.yaml
    }
}

impl Network {
    #[cfg(test)]
    pub(crate) fn new(topology: Topology) -> Arc<Self> {
        Self::with_source(topology, None)
    }

    pub(super) fn with_source(topology: Topology, signed: Option<MapFile>) -> Arc<Self> {
        let devices: Vec<Device> = topology.switches().map(|(_, switch)| switch.into()).collect();
        let (mut cables, mut links) = (Vec::new(), BTreeMap::new());
        for (id, link) in topology.links() {
            let mut cable =
                link.ends.map(|End { switch, port }| (devices[switch.index()].clone(), port));
            cable.sort();
            links.extend(cable.clone().map(|end| (end, id)));
            cables.push(cable);
        }
        let switches = topology.switches().map(|(id, _)| (devices[id.index()].clone(), id));
        let (switches, yaml) = (switches.collect(), topology.to_yaml());
        let has_legacy_routers = topology.has_legacy_routers();
        let numbered =
            topology.switches().map(|(id, _)| (topology.numbering().switch(id).into(), id));
        let numbered = numbered.collect();
        Arc::new(Self {
            topology,
            yaml,
            signed,
            devices,
            cables,
            switches,
            links,
            numbered,
            has_legacy_routers,
        })
    }

    /// The switches that run our program, which legacy routers do not.
    pub(crate) fn programmable(&self) -> impl Iterator<Item = &Device> {
        self.topology.programmable_switches().map(|(id, _)| &self.devices[id.index()])
    }

    pub(crate) fn end(&self, end: End) -> CableEnd {
        (self.devices[end.switch.index()].clone(), end.port)
    }

    pub(crate) fn numbered(&self, number: u32) -> Option<&Device> {
        Some(&self.devices[self.numbered.get(&number)?.index()])
    }

    /// The other end of the link at a port.
    pub(crate) fn far_end(&self, end: &CableEnd) -> Option<&CableEnd> {
        self.cable_at(end)?.iter().find(|other| *other != end)
    }

    pub(crate) fn cable_at(&self, end: &CableEnd) -> Option<&Cable> {
        Some(&self.cables[self.links.get(end)?.index()])
    }

    pub(crate) fn link(&self, cable: &Cable) -> Option<LinkId> {
        self.links.get(&cable[0]).copied().filter(|id| self.cables[id.index()] == *cable)
    }

    pub(crate) fn name(&self, device: &Device) -> Option<&str> {
        Some(&self.topology.switch(*self.switches.get(device)?).name)
    }

    /// The host in whose subnet an address lies.
    pub(crate) fn host_with(&self, address: IpAddr) -> Option<&Host> {
        let subnets =
            self.topology.hosts().iter().flat_map(|host| host.addresses.map(|it| (it.ip, host)));
        let around = subnets.filter(|(subnet, _)| subnet.contains(&address));
        around.max_by_key(|(it, _)| (it.addr() == address, it.prefix_len())).map(|(_, host)| host)
    }

    /// Whether a session between these addresses, the coordinator's and a switch's, passes through the
    /// network itself. It does if the switch's is behind an edge port, and the coordinator's is not
    /// behind the same.
    pub(crate) fn is_in_band(&self, addresses: [IpAddr; 2]) -> bool {
        let [ours, theirs] = addresses.map(|it| self.host_with(it).map(|host| host.at));
        theirs.is_some() && ours != theirs
    }

    /// Requires every switch to keep its pipeline, since loading another empties both banks.
    pub(crate) fn check_follows(&self, previous: &Self) -> Result<(), MapError> {
        let program = |network: &Self, id| {
            let tofino = network.topology.switch(id).tofino.as_ref();
            tofino.map(|tofino| (tofino.server, tofino.pipeline.clone()))
        };
        for (device, &id) in &self.switches {
            let old = previous.switches.get(device);
            if old.is_some_and(|&old| program(previous, old) != program(self, id)) {
                return Err(MapError::OtherPipeline(self.topology.switch(id).name.clone()));
            }
        }
        Ok(())
    }
}
