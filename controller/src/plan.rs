//! The writes that turn the entries a switch has into those it should have.
//!
//! Say that a prefix moves to a new switch. The new `route` goes in first, then the prefix is
//! pointed at it, and only then does the old `route` go. In general, tables are filled in
//! dependency order and emptied in reverse, one table to a batch, because a server may reorder
//! a batch. Only a table too full for that loses its old entries before it gets the new ones.

use std::collections::{BTreeMap, HashMap};

use p4runtime::proto::update::Type;
use p4runtime::proto::{TableEntry, Update};
use p4runtime::{EntryKey, Schema, SchemaError};
use tablegen::TABLE_ORDER;

use crate::tofino::{FIRST_TABLES, LAST_TABLES};

/// Small enough that the report on a batch that fails throughout fits in gRPC's trailers.
const BATCH: usize = 1000;

#[derive(Default)]
struct TableDiff {
    /// How many entries the table holds if nothing is deleted first.
    peak: usize,
    additions: Vec<Update>,
    deletions: Vec<Update>,
}

/// Batches to send one after another. Both sets of entries must be normalized.
pub(crate) fn plan(
    schema: &Schema,
    present: Vec<TableEntry>,
    wanted: Vec<TableEntry>,
) -> Result<Vec<Vec<Update>>, SchemaError> {
    let mut stale: BTreeMap<_, _> = present.into_iter().map(|e| (EntryKey::from(&e), e)).collect();
    let mut diffs = HashMap::<u32, TableDiff>::new();
    for entry in wanted {
        let diff = diffs.entry(entry.table_id).or_default();
        diff.peak += 1;
        match stale.remove(&EntryKey::from(&entry)) {
            None => diff.additions.push(Update::new(Type::Insert, entry)),
            Some(old) if old.action != entry.action => {
                diff.additions.push(Update::new(Type::Modify, entry))
            }
            Some(_) => {}
        }
    }
    for entry in stale.into_values() {
        let diff = diffs.entry(entry.table_id).or_default();
        diff.peak += 1;
        diff.deletions.push(Update::new(Type::Delete, entry));
    }

    let (mut first, mut last) = (Vec::new(), Vec::new());
    for table in FIRST_TABLES.iter().chain(TABLE_ORDER).chain(&LAST_TABLES) {
        // No pipeline has all of them.
        let Some(diff) = schema.table_id(table).ok().and_then(|id| diffs.remove(&id)) else {
            continue;
        };
        let is_tight = diff.peak > schema.capacity(table)?;
        if is_tight { &mut first } else { &mut last }.push(diff.deletions);
        first.push(diff.additions);
    }

    let mut batches = Vec::new();
    for stage in first.into_iter().chain(last.into_iter().rev()) {
        let mut updates = stage.into_iter().peekable();
        while updates.peek().is_some() {
            batches.push(updates.by_ref().take(BATCH).collect());
        }
    }
    Ok(batches)
}

#[cfg(test)]
mod tests {
    use p4runtime::Match;

    use super::*;
    use crate::bind::PIPELINE;

    fn route(destination: u128, port: u128) -> TableEntry {
        let key = [("bank", Match::Exact(0)), ("destination", Match::Exact(destination))];
        PIPELINE.schema.entry("route", &key, "forward", &[("port", port)]).unwrap()
    }

    fn prefix(first_byte: u128, destination: u128) -> TableEntry {
        let key = [("bank", Match::Exact(0)), ("address", Match::Prefix(first_byte << 24, 8))];
        let params = [("destination", destination), ("edge_port", 1)];
        PIPELINE.schema.entry("ipv4_prefix", &key, "set_destination", &params).unwrap()
    }

    fn planned(present: &[TableEntry], wanted: &[TableEntry]) -> Vec<Vec<Update>> {
        plan(&PIPELINE.schema, present.to_vec(), wanted.to_vec()).unwrap()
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
