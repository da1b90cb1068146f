//! What a software switch tells its agent about its ports: `hellos.p4` and `bfd.p4` in
//! `p4src/v1model`. No packet's way depends on these tables, and a Tofino switch has none of them.

use super::{AnyTable, Mechanism, Row, Table, TableSpec};
use crate::{End, Mac, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(SwitchNumber::TABLE).optional(),
        TableSpec::early(FarEnd::TABLE).optional(),
        TableSpec::early(BfdNeighbor::TABLE).rarely_used(),
        TableSpec::late(NextBfdPort::TABLE).rarely_used(),
    ],
    ..Mechanism::EMPTY
};

/// The tables for hellos and BFD. They have no banks: a switch's two maps share them.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(crate) struct WatchTables {
    pub(crate) switch_numbers: Table<SwitchNumber>,
    pub(crate) far_ends: Table<FarEnd>,
    pub(crate) bfd_neighbors: Table<BfdNeighbor>,
    pub(crate) next_bfd_ports: Table<NextBfdPort>,
}

impl WatchTables {
    pub(super) fn all(&self) -> [&dyn AnyTable; 4] {
        [&self.switch_numbers, &self.far_ends, &self.bfd_neighbors, &self.next_bfd_ports]
    }
}

/// The number that a switch writes into the hellos that it sends and echoes.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "switch_number", action = "be_numbered")]
pub(crate) struct SwitchNumber {
    #[row(switch)]
    pub(crate) switch: SwitchId,
    /// Always the EtherType of hellos. It is here only because a table without a key takes no entries.
    #[row(key)]
    ether_type: u16,
    number: u16,
}

impl SwitchNumber {
    pub(crate) fn new(switch: SwitchId, number: u16) -> Self {
        Self { switch, ether_type: 0x88b6, number }
    }
}

/// The switch and the port that a port should lead to.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "far_end", action = "lead_to")]
pub(crate) struct FarEnd {
    #[row(port = "port")]
    pub(crate) at: End,
    pub(crate) number: u16,
    pub(crate) remote_port: Port,
}

/// A host or a legacy router that BFD echo watches. Both addresses are IPv4.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "bfd_neighbor", action = "echo_by")]
pub(crate) struct BfdNeighbor {
    #[row(port = "port")]
    pub(crate) at: End,
    pub(crate) address: u32,
    /// Its MAC address, unless another is learned.
    pub(crate) mac: Mac,
    /// An address of the switch's that the neighbour routes back by the same cable.
    pub(crate) own_address: u32,
    pub(crate) own_mac: Mac,
    pub(crate) real_port: Port,
}

/// One step in the list of a switch's ports that BFD watches, which starts at port 0.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "next_bfd_port", action = "then_watch")]
pub(crate) struct NextBfdPort {
    #[row(port = "port")]
    pub(crate) at: End,
    pub(crate) next_port: Port,
}
