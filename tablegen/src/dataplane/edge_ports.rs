//! VLANs on an edge port, and the way to the switch's own Linux: `vlans.p4` and `linux.p4` in
//! `p4src/v1model`. A Tofino switch has none of these tables.

use super::router::Mapped;
use super::{Action, AnyTable, Mechanism, Row, Table, TableSpec};
use crate::{End, Mac, Port, SwitchId};

/// A table can be applied only once to a packet, and the pipeline asks for a logical port's real
/// port three times: before a repair, after it, and as the frame leaves.
const TRUNK_OF_ROUTE: &str = "trunk_of_route";
const TRUNK_OF_REPAIR: &str = "trunk_of_repair";
const VLAN_EGRESS: &str = "vlan_egress";

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(VLAN_EGRESS).rarely_used(),
        TableSpec::early(TRUNK_OF_ROUTE).rarely_used(),
        TableSpec::early(TRUNK_OF_REPAIR).rarely_used(),
        TableSpec::early(VlanIngress::TABLE).rarely_used(),
        TableSpec::early(LinuxPort::TABLE).rarely_used(),
        TableSpec::early(LinuxAddress::TABLE).rarely_used(),
    ],
    ..Mechanism::EMPTY
};

/// The tables for VLANs and Linux ports. They have no banks: a switch's two maps share them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct EdgeTables {
    pub(crate) vlan_ingresses: Table<VlanIngress>,
    /// The same logical ports in each of [`Self::TRUNK_TABLES`].
    pub(crate) trunks: [Table<TrunkOf>; 3],
    pub(crate) linux_ports: Table<LinuxPort>,
    pub(crate) linux_addresses: Table<LinuxAddress>,
}

impl EdgeTables {
    pub(crate) const TRUNK_TABLES: [&str; 3] = [TRUNK_OF_ROUTE, TRUNK_OF_REPAIR, VLAN_EGRESS];

    pub(super) fn all(&self) -> [&dyn AnyTable; 6] {
        let [of_route, of_repair, egress] = &self.trunks;
        [
            &self.vlan_ingresses,
            of_route,
            of_repair,
            egress,
            &self.linux_ports,
            &self.linux_addresses,
        ]
    }
}

/// Maps an ingress port and a VLAN tag to a logical port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "vlan_ingress", action = "untag")]
pub(crate) struct VlanIngress {
    #[row(port = "port")]
    pub(crate) at: End,
    #[row(key)]
    pub(crate) vlan: u16,
    pub(crate) logical_port: Port,
}

/// Maps a logical port to its physical port and its VLAN.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = self.table, action = self.action())]
pub(crate) struct TrunkOf {
    #[row(port = "port")]
    pub(crate) at: End,
    pub(crate) table: &'static str,
    pub(crate) trunk: Port,
    pub(crate) vlan: u16,
}

impl TrunkOf {
    fn action(&self) -> Action {
        let trunk = ("trunk", self.trunk.into());
        match self.table {
            TRUNK_OF_ROUTE => ("route_by_trunk", vec![trunk]),
            TRUNK_OF_REPAIR => ("repair_by_trunk", vec![trunk]),
            _ => ("tag", vec![trunk, ("vlan", self.vlan.into())]),
        }
    }
}

/// Pairs an edge port with the port of the switch's Linux that serves it. Each of the two has a row.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "linux_port", action = self.action())]
pub(crate) struct LinuxPort {
    #[row(port = "port")]
    pub(crate) at: End,
    /// Whether `at` is the one that leads to Linux.
    pub(crate) is_linux: bool,
    pub(crate) other: Port,
    /// The switch's MAC address, which Linux has too.
    pub(crate) mac: Mac,
}

impl LinuxPort {
    fn action(&self) -> Action {
        match self.is_linux {
            true => {
                ("from_linux", vec![("edge_port", self.other.into()), ("mac", self.mac.into())])
            }
            false => ("served_by_linux", vec![("linux_port", self.other.into())]),
        }
    }
}

/// A gateway's address whose packets go to Linux, from whichever port they come.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "linux_address", action = "to_linux")]
pub(crate) struct LinuxAddress {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    #[row(key)]
    pub(crate) address: Mapped,
    pub(crate) linux_port: Port,
    pub(crate) mac: Mac,
}
