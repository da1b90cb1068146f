//! A program that is attached to an interface, and the maps that it keeps alive.

use std::collections::BTreeMap;
use std::io;

use aya::maps::MapInfo;
use aya::programs::{ProgramInfo, loaded_programs};

use super::loader::PROGRAM_NAME;
use super::maps::Map;

pub(super) struct Attached {
    pub(super) info: ProgramInfo,
    /// The ids of its maps, by name.
    maps: BTreeMap<String, u32>,
}

impl Attached {
    pub(super) fn with_id(id: u32) -> io::Result<Self> {
        // Another program may be unloaded while the list is read, so errors in it are ignored.
        let found = loaded_programs().filter_map(Result::ok).find(|info| info.id() == id);
        let info = found.ok_or_else(|| {
            let advice = "looking at it takes CAP_SYS_ADMIN: run this as root";
            io::Error::other(format!("the XDP program {id} is attached, and {advice}"))
        })?;
        let ids = info.map_ids().map_err(io::Error::other)?.unwrap_or_default();
        let named = |id| {
            let map = MapInfo::from_id(id).map_err(io::Error::other)?;
            Ok((map.name_as_str().unwrap_or_default().to_owned(), id))
        };
        Ok(Self { maps: ids.into_iter().map(named).collect::<io::Result<_>>()?, info })
    }

    pub(super) fn name(&self) -> String {
        String::from_utf8_lossy(self.info.name()).into()
    }

    pub(super) fn is_ours(&self) -> bool {
        self.name() == PROGRAM_NAME
    }

    pub(super) fn has_map(&self, name: &str) -> bool {
        self.maps.contains_key(name)
    }

    pub(super) fn map(&self, name: &str) -> io::Result<Map> {
        let id = self.maps.get(name);
        Map::with_id(*id.ok_or_else(|| io::Error::other(format!("the map `{name}` is missing")))?)
    }
}
