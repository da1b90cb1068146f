//! What FCP's slow path adds to a running switch: an agent's detours, and a controller's rows.

use rustc_hash::FxHashMap;

use super::failure_lists::{FailureList, FcpBackup, FcpMiss, FcpRoute};
use super::source_routes::{Segment, SourceRoute};
use super::{Entry, MECHANISMS, Row};
use crate::topology::Hop;
use crate::{End, LinkId, Numbering, Port, SwitchId};

/// How many detours of the slow path a switch has room for.
pub const CACHED_DETOURS: u16 = 1024;

const CARRY_CACHED: &str = "carry_cached";
const GIVE_UP: &str = "give_up";

/// Whether a table keeps [`CACHED_DETOURS`] of its entries free for the slow path.
pub fn holds_cached_detours(table: &str) -> bool {
    let mut tables = MECHANISMS.iter().flat_map(|mechanism| mechanism.tables);
    tables.any(|spec| spec.name == table && spec.holds_cached_detours)
}

/// Whether an entry starts a cached detour, and counts its use in
/// [`DETOUR_USED`](super::DETOUR_USED).
pub fn counts_detour_use(entry: &Entry) -> bool {
    [CARRY_CACHED, GIVE_UP].contains(&entry.action)
}

/// The tables and actions that the slow path may write on a switch that has entries in `table`.
/// There are none unless that table sends packets to the controller.
pub fn slow_path_actions(table: &str) -> &'static [(&'static str, &'static str)] {
    const ACTIONS: &[(&str, &str)] = &[
        (FcpRoute::TABLE, "avoid"),
        (FcpBackup::TABLE, CARRY_CACHED),
        (FcpBackup::TABLE, GIVE_UP),
    ];
    if table == FcpMiss::TABLE { ACTIONS } else { &[] }
}

impl FcpBackup {
    /// The entry of a backup that the slow path has made, whose use is counted in `slot`. An empty
    /// `extended` means that no path is left, and the entry then drops the packet.
    pub(crate) fn cached_entry(&self, numbering: &Numbering, slot: u16) -> Entry {
        let mut entry = Entry { action: CARRY_CACHED, ..self.entry(numbering) };
        if self.gives_up() {
            (entry.action, entry.params) = (GIVE_UP, Vec::new());
        }
        entry.params.push(("slot", slot.into()));
        entry
    }

    /// Reads the action of a compiled backup, or of a cached one.
    pub(super) fn read_action(entry: &Entry) -> Option<(FailureList, Port)> {
        match entry.action {
            "carry" | CARRY_CACHED => Some((entry.param("failures")?, entry.param("port")?)),
            GIVE_UP => Some((FailureList::default(), entry.match_field("dead_port")?)),
            _ => None,
        }
    }
}

/// A detour that an agent has computed, which a packet carries in its long header.
#[doc(hidden)]
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LocalDetour {
    /// The packet's new list.
    pub failures: Vec<u16>,
    /// The port to take at this switch, and at each after it. There is none if no path is left.
    pub ports: Vec<Port>,
}

impl LocalDetour {
    /// How many failures a packet can list.
    pub const MAX_FAILURES: usize = 32;
    /// How many ports it can carry. Where they run out, that switch's agent computes more.
    pub const MAX_PORTS: usize = 14;
    /// What it adds to a packet, with the shim.
    pub const HEADER_BYTES: usize = 4 + 16 + 8 + 2 * Self::MAX_FAILURES;
}

/// The rows that make packets take some detours towards one destination.
#[derive(Clone, Default)]
pub(crate) struct DetourRows {
    pub(crate) backups: Vec<FcpBackup>,
    pub(crate) routes: Vec<FcpRoute>,
    pub(crate) source_routes: Vec<SourceRoute>,
    pub(crate) segments: Vec<Segment>,
}

/// How a scheme answers the packets that switches send to the controller, for one destination.
pub(crate) trait SlowPath {
    /// The rows for a packet that carries `list` and finds the port `dead` dead. `None` if no path
    /// is left, or if the packet is not one of this map's.
    fn repair(&mut self, dead: End, list: FailureList) -> Option<DetourRows>;

    /// The same for a packet whose failures are known: it has met `failed`, of which `dead` is the
    /// last, and `lists` are its header before and after.
    fn rows(&mut self, dead: Hop, failed: &[LinkId], lists: [FailureList; 2])
    -> Option<DetourRows>;

    /// The links that each label given out so far stands for.
    fn labels(&self) -> &[Vec<LinkId>];
}

/// What the slow path has installed for one destination, by the list that packets then carry.
#[derive(Default)]
pub(crate) struct CachedRows(FxHashMap<FailureList, DetourRows>);

impl CachedRows {
    /// Adds the rows of one detour, and returns the row that starts it.
    pub(crate) fn install(&mut self, detour: DetourRows) -> FcpBackup {
        let backup = detour.backups[0];
        let installed = self.0.entry(backup.extended).or_default();
        if !installed.backups.contains(&backup) {
            installed.backups.push(backup);
            installed.routes.extend(detour.routes);
            installed.source_routes.extend(detour.source_routes);
            installed.segments.extend(detour.segments);
        }
        backup
    }

    pub(super) fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub(crate) fn routes(&self, list: FailureList) -> &[FcpRoute] {
        self.0.get(&list).map_or(&[], |rows| &rows.routes)
    }

    /// The row of one table for packets that carry `list`. It outranks a compiled one.
    pub(super) fn get<R: Row>(
        &self,
        list: FailureList,
        table: impl Fn(&DetourRows) -> &Vec<R>,
        (switch, key): (SwitchId, R::Key),
    ) -> Option<&R> {
        table(self.0.get(&list)?).iter().find(|row| row.switch() == switch && row.key() == key)
    }
}
