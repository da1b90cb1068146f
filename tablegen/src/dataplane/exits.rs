//! The edge ports by which prefixes with several exits leave: `p4src/shared/exits.p4`.

use super::{MapView, Mechanism, Observer, Row, TableSpec};
use crate::End;

pub(crate) const MECHANISM: Mechanism =
    Mechanism { tables: &[TableSpec::early(ExitPort::TABLE)], ..Mechanism::EMPTY };

/// Takes any repair header off the packets that leave by a port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "exit_port", action = "leave")]
pub(crate) struct ExitPort {
    #[row(port = "port")]
    pub(crate) at: End,
}

/// Whether a packet leaves the network by this port, and so loses its header.
#[inline(always)]
pub(crate) fn is_exit(map: &MapView, from: End, observer: &mut impl Observer) -> bool {
    observer.note(map.ports.exits.get(from.switch, from.port)).is_some()
}
