//! The edge ports by which prefixes with several exits leave.

use super::{Entry, Row};
use crate::{End, Port, SwitchId};

/// Takes any repair header off the packets that leave by a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) struct ExitPort {
    pub(crate) at: End,
}

impl Row for ExitPort {
    type Key = Port;

    fn switch(&self) -> SwitchId {
        self.at.switch
    }

    fn key(&self) -> Self::Key {
        self.at.port
    }

    fn entry(&self) -> Entry {
        Entry::new("exit_port", [("port", self.at.port.into())], "leave", [])
    }
}
