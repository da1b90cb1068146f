//! Repair without a header, by the port that a packet comes in on: `p4src/shared/fir.p4`.

use super::{Forwarding, MapView, Mechanism, Observer, Row, TableSpec};
use crate::{End, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[TableSpec::early(InterfaceRoute::TABLE), TableSpec::late(BackupRoute::TABLE)],
    header_bytes: 0,
    counts: &[(1, "backup")],
};

/// Keeps a packet on its detour. The ingress port shows that it is on one.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "interface_route", action = "divert")]
pub(crate) struct InterfaceRoute {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "ingress_port")]
    pub(crate) ingress: End,
    pub(crate) port: Port,
}

/// Starts a detour.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "backup_route", action = "use_backup")]
pub(crate) struct BackupRoute {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "dead_port")]
    pub(crate) dead: End,
    pub(crate) port: Port,
}

/// The port for a packet that came in by `ingress`, where that is not the ordinary one.
#[inline(always)]
pub(crate) fn follow(map: &MapView, ingress: End, observer: &mut impl Observer) -> Option<Port> {
    observer.note(map.index.interface_routes.get(ingress.switch, ingress.port)).map(|row| row.port)
}

#[inline(always)]
pub(crate) fn repair(map: &MapView, dead: End, observer: &mut impl Observer) -> Option<Forwarding> {
    observer.note(map.index.backup_routes.get(dead.switch, dead.port)).map(|row| (row.port, None))
}
