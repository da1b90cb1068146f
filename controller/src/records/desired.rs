//! What one switch should hold.

use std::sync::Arc;

use tablegen::dataplane::PREFIX_TABLES;
use tablegen::{Entry, SwitchId};

use super::Map;

/// What a switch should hold.
#[derive(Clone)]
pub(crate) struct Desired {
    /// Its maps, with its id in each. Where two disagree about a port or a bank, the first wins.
    pub(crate) maps: Vec<(Arc<Map>, SwitchId)>,
    /// The few entries that change often: the choice of map, and cached detours.
    pub(crate) live: Vec<Entry>,
    /// Whether it may get this release's program although it is forwarding under an older one.
    pub(crate) may_load_pipeline: bool,
}

impl Desired {
    pub(crate) fn has_same_maps(&self, other: &Self) -> bool {
        let identity = |(map, _): &(Arc<Map>, _)| Arc::as_ptr(map);
        self.maps.iter().map(identity).eq(other.maps.iter().map(identity))
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.has_same_maps(other)
            && self.live == other.live
            && self.may_load_pipeline == other.may_load_pipeline
    }

    /// The compiled entries for each of the maps.
    ///
    /// An idle bank holds only a copy of the prefixes. The next map finds them there, so it writes
    /// only the prefixes that differ, and none if it just withdraws a link.
    pub(crate) fn compiled(&self) -> impl Iterator<Item = (&Map, SwitchId, Vec<Entry>)> {
        let first_bank = self.maps[0].0.bank();
        let has_idle_bank = self.maps.iter().all(|(map, _)| map.bank() == first_bank);
        self.maps.iter().enumerate().map(move |(position, &(ref map, switch))| {
            let (tables, mut entries) = (&map.compiled.tables, map.compiled.port_entries(switch));
            if position == 0 || !has_idle_bank {
                entries.extend(tables.map_entries(switch, map.tag));
            }
            if position == 0 && has_idle_bank {
                let copy = tables.map_entries(switch, map.tag.wrapping_add(1));
                entries.extend(copy.filter(|entry| PREFIX_TABLES.contains(&entry.table)));
            }
            (&**map, switch, entries)
        })
    }
}
