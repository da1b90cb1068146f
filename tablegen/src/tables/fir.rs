//! Repair without a header.

use super::{Entry, Row};
use crate::{Port, SwitchId};

/// Keeps a packet on its detour, which the port that it came in by gives away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct InterfaceRoute {
    pub(crate) destination: SwitchId,
    pub(crate) ingress_port: Port,
    pub(crate) port: Port,
}

impl Row for InterfaceRoute {
    type Key = (SwitchId, Port);

    fn key(&self) -> Self::Key {
        (self.destination, self.ingress_port)
    }

    fn entry(&self) -> Entry {
        let key =
            [("destination", self.destination.into()), ("ingress_port", self.ingress_port.into())];
        Entry::new("interface_route", key, "divert", [("port", self.port.into())])
    }
}

/// Starts a detour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BackupRoute {
    pub(crate) destination: SwitchId,
    pub(crate) dead_port: Port,
    pub(crate) port: Port,
}

impl Row for BackupRoute {
    type Key = (SwitchId, Port);

    fn key(&self) -> Self::Key {
        (self.destination, self.dead_port)
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("dead_port", self.dead_port.into())];
        Entry::new("backup_route", key, "use_backup", [("port", self.port.into())])
    }
}
