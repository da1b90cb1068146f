//! The sets of exits that live routes need. Each is a destination with its own routes and repairs,
//! which are added to the maps in use without a move.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, Mutex};

use tablegen::{ExitSetTables, Topology};

use super::{Compiled, Exits};

/// A file's own destinations have the numbers below this.
pub(crate) const FIRST_SET: u16 = 0x8000;
pub(crate) const MAX_SETS: usize = 1000;

/// The sets in use, by their destination numbers.
pub(crate) type NumberedSets = BTreeMap<u16, Arc<Exits>>;

/// One set, compiled and verified for one map.
pub(crate) struct ExitSet {
    /// The map's topology, with this set as its only one.
    pub(crate) topology: Topology,
    pub(crate) tables: ExitSetTables,
}

/// What has been compiled for a map so far. `None` is for a set that failed.
#[derive(Default)]
pub(super) struct KnownSets(Mutex<HashMap<NumberedSet, Option<Arc<ExitSet>>>>);
type NumberedSet = (u16, Arc<Exits>);

impl Compiled {
    /// Those of the sets that keep the scheme's promise in this map, as far as its tables have room.
    /// Each is compiled only the first time that it is asked for.
    pub(crate) fn exit_sets(&self, sets: &NumberedSets) -> BTreeMap<u16, Arc<ExitSet>> {
        let mut known = self.known_sets.0.lock().expect("nothing panics while it holds this");
        if known.len() > sets.len() + MAX_SETS {
            known.retain(|(number, exits), _| sets.get(number) == Some(exits));
        }
        let (mut spare, mut usable) = (self.spare.clone(), BTreeMap::new());
        for (&number, exits) in sets {
            let set = known.entry((number, Arc::clone(exits)));
            let Some(set) = set.or_insert_with(|| self.compile_set(number, exits)) else {
                continue;
            };
            let counts = set.tables.counts();
            let fits = |(table, needs): (&&str, &Vec<usize>)| {
                needs.iter().zip(&spare[table]).all(|(needed, spare)| needed <= spare)
            };
            if !counts.iter().all(fits) {
                continue;
            }
            for (table, needs) in counts.iter().filter(|it| !ExitSetTables::is_shared(it.0)) {
                let rooms = spare.get_mut(table).into_iter().flatten();
                rooms.zip(needs).for_each(|(room, needed)| *room -= needed);
            }
            usable.insert(number, Arc::clone(set));
        }
        usable
    }

    fn compile_set(&self, number: u16, exits: &Exits) -> Option<Arc<ExitSet>> {
        let hosts = self.topology.hosts();
        let place = |(name, is_backup): (&String, bool)| {
            Some((hosts.iter().position(|host| host.name == *name)?, is_backup))
        };
        let mut topology = self.topology.without(&[]);
        topology.drain_exits(|host| self.drained_exits.contains(&host.name));
        let places: Vec<_> = exits.ranked().filter_map(place).collect();
        let topology = topology.with_exit_set(&places, number)?;
        let tables = ExitSetTables::compile(&topology, &self.tables)?;
        Some(ExitSet { topology, tables }.into())
    }
}
