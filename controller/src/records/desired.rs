//! What one switch should hold, and how that differs from what it held before.

use std::collections::{BTreeMap, HashSet};
use std::sync::Arc;

use tablegen::dataplane::{DEFAULT_MAP, PORT_ROLE, PREFIX_TABLES, STAMPED_MAP};
use tablegen::{Entry, SwitchId};

use super::{Bank, Map, PrefixTable, family};
use crate::programming::agent_maps::AgentMaps;

#[derive(Clone)]
pub(crate) struct Desired {
    /// The maps whose port entries the switch gets, with its id in each. Where two disagree, the
    /// first wins.
    pub(crate) maps: Vec<(Arc<Map>, SwitchId)>,
    /// What each bank holds. Between moves, both hold the map in force, so that the next move has
    /// only to write what differs from that.
    pub(crate) banks: [(Arc<Bank>, SwitchId); 2],
    /// `None` until a new leader knows what routes the switches have. The switch is then asked for its
    /// own, and nothing is written.
    pub(crate) prefixes: Option<PrefixTable>,
    /// The few entries that change often: the choice of map, and cached detours.
    pub(crate) live: Vec<Entry>,
    /// Whether it may get this release's program although it is forwarding under an older one.
    pub(crate) may_load_pipeline: bool,
    /// Whether its agent may be its slow path. An older program could not read the agent's detours.
    pub(crate) allows_local_slow_path: bool,
}

/// The part of a switch's entries that a new [`Desired`] changes.
#[derive(Default)]
pub(crate) struct Difference {
    /// The entries before and after. Both also have those that open ports and choose maps, changed
    /// or not, since the order of the writes depends on them.
    pub(crate) sides: [Vec<Entry>; 2],
    /// How many entries of each table stay as they are and are left out, where they were looked at.
    pub(crate) unchanged: BTreeMap<&'static str, usize>,
}

impl Desired {
    pub(crate) fn has_same_ports(&self, other: &Self) -> bool {
        let identity = |(map, _): &(Arc<Map>, _)| Arc::as_ptr(map);
        self.maps.iter().map(identity).eq(other.maps.iter().map(identity))
    }

    pub(crate) fn has_same_banks(&self, other: &Self) -> bool {
        let mut pairs = self.banks.iter().zip(&other.banks);
        pairs.all(|(ours, theirs)| ours.1 == theirs.1 && ours.0.has_same_entries(&theirs.0))
    }

    pub(crate) fn is_same(&self, other: &Self) -> bool {
        self.has_same_ports(other)
            && self.has_same_banks(other)
            && self.prefixes == other.prefixes
            && self.live == other.live
            && self.may_load_pipeline == other.may_load_pipeline
            && self.allows_local_slow_path == other.allows_local_slow_path
    }

    /// What its agent should hold. A bank that is only a copy of the other needs nothing.
    pub(crate) fn agent_maps(&self) -> AgentMaps {
        [0, 1].map(|number| {
            let (bank, _) = &self.banks[usize::from(number)];
            let is_served = self.allows_local_slow_path && bank.map.bank() == number;
            is_served.then(|| bank.for_agents().cloned())?
        })
    }

    /// Every entry but the prefixes, each key once.
    pub(crate) fn entries(&self) -> Vec<Entry> {
        self.map_entries([true; 2])
    }

    pub(crate) fn bank_entries(&self) -> impl Iterator<Item = Entry> {
        let banks = self.banks.iter().zip(0..);
        banks.flat_map(|((bank, switch), number)| bank.entries(*switch, number))
    }

    pub(crate) fn prefix_table(&self) -> PrefixTable {
        self.prefixes.clone().unwrap_or_default()
    }

    /// The live entries, and those of the ports and the banks if they are asked for.
    fn map_entries(&self, [with_ports, with_banks]: [bool; 2]) -> Vec<Entry> {
        let mut entries = self.live.clone();
        for (map, switch) in self.maps.iter().filter(|_| with_ports) {
            entries.extend(map.compiled.port_entries(*switch));
        }
        entries.extend(with_banks.then(|| self.bank_entries()).into_iter().flatten());

        let mut keys = HashSet::with_capacity(entries.len());
        let is_first: Vec<_> = entries.iter().map(|it| keys.insert((it.table, &it.key))).collect();
        entries
            .into_iter()
            .zip(is_first)
            .filter_map(|(it, is_first)| is_first.then_some(it))
            .collect()
    }

    /// What turns `held` into this. The parts that the two share are not looked at.
    pub(crate) fn difference_from(&self, held: &Self) -> Difference {
        let parts = [!self.has_same_ports(held), !self.has_same_banks(held)];
        let [old, new] = [held, self].map(|desired| desired.map_entries(parts));
        let (mut difference, mut gone) = (Difference::default(), HashSet::<_>::from_iter(&old));
        for entry in new {
            let decides_order = [PORT_ROLE, STAMPED_MAP, DEFAULT_MAP].contains(&entry.table);
            match !decides_order && gone.remove(&entry) {
                true => *difference.unchanged.entry(entry.table).or_default() += 1,
                false => difference.sides[1].push(entry),
            }
        }
        difference.sides[0].extend(old.iter().filter(|entry| gone.contains(entry)).cloned());

        difference.add_prefixes([held, self].map(Self::prefix_table).each_ref());
        difference
    }
}

impl Difference {
    /// Adds the entries that differ between the prefixes before and after.
    pub(crate) fn add_prefixes(&mut self, tables @ [before, after]: [&PrefixTable; 2]) {
        let mut unchanged = before.counts();
        for prefix in before.differences(after) {
            unchanged[family(prefix)] -= usize::from(before.get(prefix).is_some());
            for (side, table) in self.sides.iter_mut().zip(tables) {
                side.extend(table.get(prefix).map(|route| route.entry(prefix)));
            }
        }
        self.unchanged.extend(PREFIX_TABLES.into_iter().zip(unchanged));
    }
}
