//! What a switch knows about its ports.

use super::{Entry, Row, Value};
use crate::{End, Mac, Port, SwitchId};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Role {
    /// Leads to a host, which is not trusted.
    Edge,
    /// Leads to another switch.
    Core,
}

/// Opens a port. Frames on any other are dropped.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct PortRole {
    pub(crate) at: End,
    pub(crate) role: Role,
}

impl Row for PortRole {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.at.switch
    }

    fn key(&self) -> Self::Key {
        self.at.port
    }

    fn entry(&self) -> Entry {
        let action = match self.role {
            Role::Edge => "edge",
            Role::Core => "core",
        };
        Entry::new("port_role", [("port", self.at.port.into())], action, [])
    }
}

/// The Ethernet addresses of the frames that leave by a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct Neighbor {
    pub(crate) at: End,
    pub(crate) source: Mac,
    pub(crate) destination: Mac,
}

impl Row for Neighbor {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.at.switch
    }

    fn key(&self) -> Self::Key {
        self.at.port
    }

    fn entry(&self) -> Entry {
        let macs =
            [("source", Value::Mac(self.source)), ("destination", Value::Mac(self.destination))];
        Entry::new("neighbor", [("port", self.at.port.into())], "set_macs", macs)
    }
}
