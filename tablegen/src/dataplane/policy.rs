//! An AS's veto on source routes: `Forbid` in `p4src/shared/source_route.p4`.

use super::{DestinationTables, Mechanism, Observer, Row, TableSpec};
use crate::{End, SwitchId};

pub(crate) const MECHANISM: Mechanism =
    Mechanism { tables: &[TableSpec::late(ForbiddenRoute::TABLE)], ..Mechanism::EMPTY };

/// A way out of the AS that its policy forbids, and that counts as a dead port.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Row)]
#[row(table = "forbidden_route", action = "forbid")]
pub(crate) struct ForbiddenRoute {
    #[row(destination)]
    pub(crate) destination: SwitchId,
    #[row(port = "port")]
    pub(crate) from: End,
}

#[inline(always)]
pub(crate) fn forbids(rows: &DestinationTables, from: End, observer: &mut impl Observer) -> bool {
    observer.note(rows.forbidden_routes.get(from.switch, from.port)).is_some()
}
