//! The writes that turn the entries a switch has into those it should have.
//!
//! Say that a prefix moves to a new switch. The new `route` goes in first, then the prefix is
//! pointed at it, and only then does the old `route` go. In general, tables are filled in
//! dependency order and emptied in reverse, one table to a batch, because a server may reorder
//! a batch. A bank that no packet uses loses its old entries before it gets the new ones, and so does
//! a table that is too full for the other order.
//!
//! The writes may stop at any point, so no packet may be let into a map that is half written:
//!
//! 1. A map whose bank is needed for another stops being a default, and loses its name.
//! 2. The wanted maps' banks are filled, and cleared of what does not belong there.
//! 3. Packets are pointed at those maps.
//! 4. A switch that was empty opens its ports. Until then it answers no hello, so its neighbours
//!    keep to their detours.
//! 5. The other bank is cleared, and gets what is wanted there for later.
//!
//! A prefix is in no bank. But a write that changes its exit for one bank alone counts as a write to
//! that bank.
//!
//! With two maps, steps 1 to 3 are done first for the one that hosts' packets use. A switch that
//! has missed some maps then serves the traffic of its neighbours as early as it can.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use p4runtime::proto::update::Type;
use p4runtime::proto::{TableEntry, Update};
use p4runtime::{EntryKey, Schema};
use tablegen::dataplane::{
    BANK, DEFAULT_MAP, MAP_VERSION, PORT_ROLE, PREFIX_TABLES, STAMPED_MAP, TABLE_ORDER,
};

use crate::programming::prefixes::number;
use crate::programming::tofino::{FIRST_TABLES, LAST_TABLES};

/// The most updates in one write request. A switch reports every refused update in gRPC's trailers,
/// whose size is limited, and the report must fit even if all are refused.
pub(crate) const BATCH: usize = 1000;

/// The tables that the controller writes, each after those that it relies on. No pipeline has all.
pub(crate) static WRITE_ORDER: LazyLock<Vec<&str>> =
    LazyLock::new(|| FIRST_TABLES.iter().chain(TABLE_ORDER).chain(&LAST_TABLES).copied().collect());

/// A table entry in any form, with all that its place among the writes depends on.
#[derive(Clone)]
pub(crate) struct Placed<T> {
    /// A position in [`WRITE_ORDER`].
    pub(crate) table: usize,
    /// The bank that it is in, or that it selects.
    pub(crate) bank: Option<u8>,
    /// For a prefix, its destination and edge port in each bank.
    pub(crate) exits: Option<[[u64; 2]; 2]>,
    pub(crate) entry: T,
}

impl<T: PartialEq> Placed<T> {
    /// Whether a bank's packets would notice if this replaced `old`.
    fn changes_bank(&self, old: &Self, bank: u8) -> bool {
        match self.exits.zip(old.exits) {
            Some((new, old)) => new[usize::from(bank)] != old[usize::from(bank)],
            None => self.bank == Some(bank) && self.entry != old.entry,
        }
    }
}

/// [`Placed::exits`], from the parameters of a prefix's action: one exit, or one for each bank.
pub(crate) fn exits(params: &[u64]) -> Option<[[u64; 2]; 2]> {
    Some([*params.first_chunk()?, *params.last_chunk()?])
}

/// The steps of the list above.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Stage {
    Unname,
    Fill,
    Clean,
    Select,
    Open,
    Clear,
    Prepare,
}

/// Groups of updates to send one after another. Entries are equal if their actions are too.
pub(crate) fn ordered_updates<K: Ord, T: PartialEq>(
    mut present: BTreeMap<K, Placed<T>>,
    wanted: Vec<(K, Placed<T>)>,
    capacity: impl Fn(&str) -> usize,
) -> Vec<Vec<(Type, T)>> {
    let position = |name| WRITE_ORDER.iter().position(|&table| table == name);
    let [names, defaults, ports] = [STAMPED_MAP, DEFAULT_MAP, PORT_ROLE].map(position);
    let named = wanted.iter().filter(|(_, placed)| Some(placed.table) == names);
    let named_banks: Vec<_> = named.map(|(_, placed)| placed.bank).collect();
    // The first `default_map` entry selects the map for packets from hosts.
    let first_default = wanted.iter().find(|(_, placed)| Some(placed.table) == defaults);
    let first_bank = first_default.and_then(|(_, placed)| placed.bank);
    let is_empty = !present.values().any(|placed| Some(placed.table) == ports);

    let wanted_names = || wanted.iter().filter(|(_, placed)| Some(placed.table) == names);
    let lost_names = present.iter().filter(|&(key, placed)| {
        Some(placed.table) == names && wanted_names().all(|(kept, _)| kept != key)
    });
    let reused_banks = lost_names.map(|(_, placed)| placed.bank);
    // A switch with one map goes on using its bank while that is rewritten, unless prefixes change
    // their exits: one map's routes may then make no sense beside the other's prefixes.
    let prefix_tables = PREFIX_TABLES.map(position);
    let has_new_exits = |bank: Option<u8>| {
        let mut prefixes =
            wanted.iter().filter(|(_, new)| prefix_tables.contains(&Some(new.table)));
        prefixes.any(|(key, new)| {
            present.get(key).zip(bank).is_some_and(|(old, bank)| new.changes_bank(old, bank))
        })
    };
    let (unusable_banks, mut banks_in_use): (Vec<_>, Vec<_>) =
        reused_banks.partition(|&bank| named_banks.len() > 1 || has_new_exits(bank));
    banks_in_use.retain(|&bank| {
        present.values().any(|placed| Some(placed.table) == defaults && placed.bank == bank)
    });
    let must_be_removed = |old: &Placed<T>, new: &Placed<T>| {
        let moves_away_first = new.bank == first_bank && old.bank != first_bank;
        unusable_banks.contains(&old.bank) && !moves_away_first
    };

    let is_selector = |table| [names, defaults].contains(&Some(table));
    let selectors = present.values().filter(|placed| is_selector(placed.table));
    let selected_banks: Vec<_> = selectors.map(|placed| placed.bank).collect();
    let is_unused = |bank: Option<u8>| {
        let is_unnamed_first = unusable_banks.contains(&bank) && named_banks.contains(&bank);
        bank.is_some() && (!selected_banks.contains(&bank) || is_unnamed_first)
    };
    let is_second = |bank| named_banks.contains(&bank) && bank != first_bank;
    let is_for_later = |bank: Option<u8>| {
        bank.is_some() && !named_banks.contains(&bank) && !named_banks.is_empty()
    };

    // The most entries that each table would hold if the banks in use lost theirs last.
    let (mut peaks, mut changes) = (vec![0; WRITE_ORDER.len()], Vec::new());
    present.values().for_each(|placed| peaks[placed.table] += 1);
    for (key, placed) in wanted {
        match present.remove(&key) {
            None => changes.push((Type::Insert, placed)),
            // Dropping packets while their bank is rewritten is better than sending them in circles.
            Some(old) if Some(old.table) == defaults && must_be_removed(&old, &placed) => {
                changes.extend([(Type::Delete, old), (Type::Insert, placed)]);
            }
            Some(old) if old.entry != placed.entry => {
                let bank = match [0, 1].map(|bank| placed.changes_bank(&old, bank)) {
                    [true, false] => Some(0),
                    [false, true] => Some(1),
                    _ => placed.bank,
                };
                changes.push((Type::Modify, Placed { bank, ..placed }));
            }
            Some(_) => {}
        }
    }
    changes.extend(present.into_values().map(|placed| (Type::Delete, placed)));
    for &(kind, Placed { table, bank, .. }) in &changes {
        match kind {
            Type::Insert if is_for_later(bank) || is_second(bank) && is_unused(bank) => {}
            Type::Insert => peaks[table] += 1,
            Type::Delete if is_unused(bank) && !is_second(bank) => peaks[table] -= 1,
            _ => {}
        }
    }
    let is_tight = |(&peak, table): (&usize, &&str)| peak > 0 && peak > capacity(table);
    let is_tight: Vec<_> = peaks.iter().zip(WRITE_ORDER.iter()).map(is_tight).collect();

    let mut groups = BTreeMap::<_, Vec<_>>::new();
    for (kind, Placed { table, bank, exits, entry }) in changes {
        let (is_deletion, is_named) = (kind == Type::Delete, named_banks.contains(&bank));
        let stage = match is_deletion {
            // Without its `stamped_map` entry, packets repaired under this map would be treated as
            // new ones.
            true if Some(table) == names && banks_in_use.contains(&bank) => Stage::Clear,
            true if is_named && is_selector(table) => Stage::Unname,
            true if is_unused(bank) || is_tight[table] => Stage::Fill,
            true if is_named => Stage::Clean,
            // A prefix goes before its destination does, unless the other bank needs it until then.
            true if exits.is_some_and(|[a, b]| a == b) => Stage::Clean,
            true => Stage::Clear,
            false if Some(table) == ports && is_empty => Stage::Open,
            false if Some(table) >= names.min(defaults) => Stage::Select,
            false if is_for_later(bank) => Stage::Prepare,
            false => Stage::Fill,
        };
        let is_reversed = matches!(stage, Stage::Unname | Stage::Clean | Stage::Clear);
        let rank = if is_reversed { WRITE_ORDER.len() - table } else { table };
        let is_later = stage > Stage::Select || is_second(bank);
        groups.entry((is_later, stage, rank, !is_deletion)).or_default().push((kind, entry));
    }
    groups.into_values().collect()
}

/// The position in [`WRITE_ORDER`] of each of a pipeline's tables that the controller writes, by id.
pub(crate) fn table_positions(schema: &Schema) -> BTreeMap<u32, usize> {
    let ids = WRITE_ORDER.iter().map(|table| schema.table_id(table).ok());
    ids.zip(0..).filter_map(|(id, position)| Some((id?, position))).collect()
}

/// Batches to send one after another. Both sets of entries must be normalized. `others` says how many
/// more entries a table holds, which stay as they are.
pub(crate) fn plan(
    schema: &Schema,
    [present, wanted]: [Vec<TableEntry>; 2],
    others: impl Fn(&str) -> usize,
) -> Vec<Vec<Update>> {
    let positions = table_positions(schema);
    let place = |entry: TableEntry| {
        let table = *positions.get(&entry.table_id)?;
        let bank = match WRITE_ORDER[table] {
            STAMPED_MAP | DEFAULT_MAP => schema.param_value(&entry, MAP_VERSION),
            _ => schema.exact_value(&entry, BANK),
        };
        let bank = bank.map(|value| (value % 2) as u8);
        let is_prefix = bank.is_none() && PREFIX_TABLES.contains(&WRITE_ORDER[table]);
        let exits = entry.direct_action().filter(|_| is_prefix).and_then(|action| {
            exits(&action.params.iter().map(|it| number(&it.value) as u64).collect::<Vec<_>>())
        });
        // Servers may add fields of their own to what they read back.
        let TableEntry { table_id, r#match, action, priority, .. } = entry;
        let entry = TableEntry { table_id, r#match, action, priority, ..TableEntry::default() };
        Some((EntryKey::from(&entry), Placed { table, bank, exits, entry }))
    };
    let present = present.into_iter().filter_map(place).collect();
    let wanted = wanted.into_iter().filter_map(place).collect();

    let mut batches = Vec::new();
    let room = |table: &str| schema.capacity(table).unwrap_or(0).saturating_sub(others(table));
    for group in ordered_updates(present, wanted, room) {
        let mut updates =
            group.into_iter().map(|(kind, entry)| Update::new(kind, entry)).peekable();
        while updates.peek().is_some() {
            batches.push(updates.by_ref().take(BATCH).collect());
        }
    }
    batches
}

#[cfg(test)]
mod tests {
    use p4runtime::Match;

    use super::*;
    use crate::programming::pipeline::PIPELINE;

    fn route(destination: u128, port: u128) -> TableEntry {
        let key = [("bank", Match::Exact(0)), ("destination", Match::Exact(destination))];
        PIPELINE.schema.entry("route", &key, "forward", &[("port", port)]).unwrap()
    }

    fn prefix(first_byte: u128, destination: u128) -> TableEntry {
        let key = [("address", Match::Prefix(first_byte << 24, 8))];
        let params = [("destination", destination), ("edge_port", 1)];
        PIPELINE.schema.entry("ipv4_prefix", &key, "set_destination", &params).unwrap()
    }

    /// The writes to a switch that is using bank 0.
    fn planned(present: &[TableEntry], wanted: &[TableEntry]) -> Vec<Vec<Update>> {
        let choice = PIPELINE.bind(&tablegen::Stamping::steady(0).entries()).unwrap();
        plan(&PIPELINE.schema, [present, wanted].map(|side| [side, &choice].concat()), |_| 0)
    }

    #[test]
    fn a_switch_that_is_right_gets_no_write() {
        assert!(planned(&[route(1, 1), prefix(10, 1)], &[prefix(10, 1), route(1, 1)]).is_empty());
    }

    #[test]
    fn entries_come_before_their_users_and_go_after_them() {
        let batches =
            planned(&[route(1, 1), prefix(10, 1), prefix(11, 1)], &[prefix(10, 2), route(2, 1)]);
        let expected = [
            (Type::Insert, route(2, 1)),
            (Type::Modify, prefix(10, 2)),
            (Type::Delete, prefix(11, 1)),
            (Type::Delete, route(1, 1)),
        ];
        assert_eq!(batches, expected.map(|(kind, entry)| vec![Update::new(kind, entry)]));
    }

    #[test]
    fn a_full_table_never_overflows_and_batches_are_bounded() {
        let capacity = PIPELINE.schema.capacity("route").unwrap();
        let routes = |first| (first..).take(capacity).map(|id| route(id, 1)).collect::<Vec<_>>();
        let batches = planned(&routes(0), &routes(2500));
        assert_eq!(
            batches.iter().map(Vec::len).collect::<Vec<_>>(),
            [1000, 1000, 500, 1000, 1000, 500]
        );
        let kinds: Vec<_> = batches.iter().flatten().map(Update::r#type).collect();
        assert_eq!(kinds, [[Type::Delete; 2500], [Type::Insert; 2500]].concat());
    }
}
