//! What a switch knows about its ports: `p4src/shared/ports.p4`.

use super::{Entry, Mechanism, Row, TableSpec};
use crate::{End, Mac};

/// The table that opens ports. A switch answers hellos only on a port that is open.
pub const PORT_ROLE: &str = PortRole::TABLE;

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[TableSpec::early(Neighbor::TABLE), TableSpec::early(PortRole::TABLE)],
    ..Mechanism::EMPTY
};

/// What an open port leads to.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Role {
    /// Leads to a host, which is not trusted.
    Edge,
    /// Leads to another switch.
    Core,
}

impl Role {
    fn action(self) -> &'static str {
        match self {
            Self::Edge => "edge",
            Self::Core => "core",
        }
    }

    fn read(entry: &Entry) -> Option<Self> {
        [Self::Edge, Self::Core].into_iter().find(|role| role.action() == entry.action)
    }
}

/// Opens a port. Frames on any other are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "port_role", action = (self.role.action(), Vec::new()), read = Role::read)]
pub(crate) struct PortRole {
    #[row(port = "port")]
    pub(crate) at: End,
    pub(crate) role: Role,
}

/// The Ethernet addresses of the frames that leave by a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "neighbor", action = "set_macs")]
pub(crate) struct Neighbor {
    #[row(port = "port")]
    pub(crate) at: End,
    pub(crate) source: Mac,
    pub(crate) destination: Mac,
}
