//! Which of its two maps a switch uses for which packets: `p4src/shared/versions.p4`.

use super::ports::Role;
use super::{Entry, Mechanism, TableSpec};

/// The match field that says which of a switch's two maps an entry belongs to.
pub const BANK: &str = "bank";

/// The table that picks the map for a packet whose header names one.
pub const STAMPED_MAP: &str = "stamped_map";
/// The table that picks the map for any other packet. Without entries here, nothing is forwarded.
pub const DEFAULT_MAP: &str = "default_map";
/// The parameter by which both tables' entries name a map. Its lowest bit is the map's bank.
pub const MAP_VERSION: &str = "version";

/// What a stamp adds to a packet.
#[doc(hidden)]
pub const STAMP_BYTES: usize = super::packet::SHIM_BYTES;

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[TableSpec::late(STAMPED_MAP), TableSpec::late(DEFAULT_MAP)],
    ..Mechanism::EMPTY
};

/// A map, and whether packets that use it must name it to the next switch.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct MapUse {
    /// The low byte of the map's version, as headers have it.
    pub version: u8,
    /// Whether packets without a repair header get a stamp.
    pub stamp: bool,
}

impl MapUse {
    /// The map that `push` installs, in a network with no coordinator.
    #[doc(hidden)]
    pub const FIRST: Self = Self { version: 1, stamp: false };

    /// The map that an entry of either table picks.
    pub(super) fn read(entry: &Entry) -> Option<Self> {
        let (version, stamp) = (entry.param(MAP_VERSION)?, entry.param::<u8>("stamp")?);
        (entry.action == "use_map" && stamp <= 1).then_some(Self { version, stamp: stamp == 1 })
    }
}

/// The value of the match field `role` for packets from a port.
pub(super) fn role_number(role: Role) -> u8 {
    match role {
        Role::Edge => 1,
        Role::Core => 2,
    }
}

/// The map for each kind of packet.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Stamping {
    /// For packets from hosts.
    pub edge: MapUse,
    /// For packets from other switches that name no map, or one that is not among `named`.
    pub core: MapUse,
    /// For packets that name one of these.
    pub named: Vec<MapUse>,
}

impl Stamping {
    /// One map for everything, and no stamps.
    pub fn steady(version: u8) -> Self {
        let only = MapUse { version, stamp: false };
        Self { edge: only, core: only, named: vec![only] }
    }

    /// The entries of [`STAMPED_MAP`] and [`DEFAULT_MAP`] that make a switch choose its maps this
    /// way.
    pub fn entries(&self) -> Vec<Entry> {
        let entry = |table, key: (&'static str, u8), MapUse { version, stamp }| {
            let params =
                [(MAP_VERSION, u16::from(version).into()), ("stamp", u16::from(stamp).into())];
            Entry::new(table, [(key.0, u16::from(key.1).into())], "use_map", params)
        };
        let named = self.named.iter().map(|&map| entry(STAMPED_MAP, ("version", map.version), map));
        let defaults = [(Role::Edge, self.edge), (Role::Core, self.core)]
            .map(|(role, map)| entry(DEFAULT_MAP, ("role", role_number(role)), map));
        named.chain(defaults).collect()
    }
}
