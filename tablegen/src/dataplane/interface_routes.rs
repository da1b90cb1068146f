//! Repair without a header.

use super::{Entry, Row};
use crate::{End, Port, SwitchId};

/// Keeps a packet on its detour, which the port that it came in by gives away.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct InterfaceRoute {
    pub(crate) ingress: End,
    pub(crate) destination: SwitchId,
    pub(crate) port: Port,
}

impl Row for InterfaceRoute {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.ingress.switch
    }

    fn key(&self) -> Self::Key {
        self.ingress.port
    }

    fn entry(&self) -> Entry {
        let key =
            [("destination", self.destination.into()), ("ingress_port", self.ingress.port.into())];
        Entry::new("interface_route", key, "divert", [("port", self.port.into())])
    }
}

/// Starts a detour.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct BackupRoute {
    pub(crate) dead: End,
    pub(crate) destination: SwitchId,
    pub(crate) port: Port,
}

impl Row for BackupRoute {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.dead.switch
    }

    fn key(&self) -> Self::Key {
        self.dead.port
    }

    fn entry(&self) -> Entry {
        let key = [("destination", self.destination.into()), ("dead_port", self.dead.port.into())];
        Entry::new("backup_route", key, "use_backup", [("port", self.port.into())])
    }
}
