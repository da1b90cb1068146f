//! Repair without a header, by the port that a packet comes in on: `p4src/shared/fir.p4`.

use super::{Forwarding, MapView, Mechanism, Observer, Row, TableSpec};
use crate::{End, Port, SwitchId};

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[
        TableSpec::early(InterfaceRoute::TABLE),
        TableSpec::early(DetourEnd::TABLE).optional(),
        TableSpec::late(BackupRoute::TABLE),
    ],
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

/// Refuses a repair that would send the packet back to the failure that it came from.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "detour_end", action = "refuse_repair")]
pub(crate) struct DetourEnd {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "ingress_port")]
    pub(crate) ingress: End,
    #[row(key)]
    pub(crate) dead_port: Port,
}

/// Whether any row matches on this ingress port. If none does, a packet's arrival by it makes no
/// difference.
#[inline(always)]
pub(crate) fn matches_ingress(map: &MapView, ingress: End) -> bool {
    follow(map, ingress, &mut ()).is_some()
        || map.index.detour_ends.of(ingress.switch).iter().any(|row| row.ingress == ingress)
}

/// The port for a packet that came in by `ingress`, where that is not the ordinary one.
#[inline(always)]
pub(crate) fn follow(map: &MapView, ingress: End, observer: &mut impl Observer) -> Option<Port> {
    observer.note(map.index.interface_routes.get(ingress.switch, ingress.port)).map(|row| row.port)
}

#[inline(always)]
pub(crate) fn repair(
    map: &MapView,
    (ingress_port, dead): (Option<Port>, End),
    observer: &mut impl Observer,
) -> Option<Forwarding> {
    let end =
        ingress_port.and_then(|port| map.index.detour_ends.get(dead.switch, (port, dead.port)));
    if observer.note(end).is_some() {
        return None;
    }
    observer.note(map.index.backup_routes.get(dead.switch, dead.port)).map(|row| (row.port, None))
}
