//! Reads a `SWITCH-runtime.json` back, as `compile --out` writes it and as a user has edited it.

use std::collections::BTreeMap;
use std::net::{IpAddr, Ipv6Addr};

use p4runtime::proto::TableEntry;
use p4runtime::proto::config::match_field::{Match as Declared, MatchType};
use p4runtime::proto::config::{MatchField, Table};
use p4runtime::{EntryKey, Match, Schema};
use serde::Deserialize;
use serde_json::value::RawValue;
use tablegen::{Entry, SwitchId, TablesBuilder, Value};

use super::entries::address_bits;
use super::name;
use crate::programming::bind::bind;
use crate::programming::pipeline::PIPELINE;

/// What is wrong with a file. It names the entry, and the caller names the file.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct RuntimeFileError(String);

/// What a file says besides the entries of p4reroute's tables.
#[derive(Debug)]
#[non_exhaustive]
pub struct RuntimeFile {
    /// The scheme that it was compiled for, before any edit.
    pub scheme: Option<String>,
    /// How many entries were left out because they are for the user's own program.
    pub foreign_entries: usize,
}

#[derive(Deserialize)]
struct File<'a> {
    scheme: Option<String>,
    #[serde(borrow)]
    table_entries: Vec<&'a RawValue>,
    #[serde(default)]
    multicast_group_entries: Vec<&'a RawValue>,
    #[serde(default)]
    clone_session_entries: Vec<&'a RawValue>,
}

/// One of a file's `table_entries`. Its values are kept as the file's text, since `serde_json::Value`
/// would round an IPv6 address that is written as an integer.
#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Listed<'a> {
    table: String,
    #[serde(default, borrow)]
    r#match: BTreeMap<String, &'a RawValue>,
    action_name: String,
    #[serde(default)]
    action_params: BTreeMap<String, &'a RawValue>,
}

#[derive(Deserialize)]
struct TableName {
    table: String,
}

impl RuntimeFile {
    /// Adds a switch's entries to `tables`. `p4info` is that of the program that the file was written
    /// for, if known: its own tables' entries are counted and left out.
    ///
    /// The entries that follow from the topology, such as those of ports and prefixes, must be all
    /// there and unchanged, or all absent.
    pub fn read(
        text: &str,
        p4info: Option<&Schema>,
        switch: SwitchId,
        tables: &mut TablesBuilder,
    ) -> Result<Self, RuntimeFileError> {
        let file: File =
            serde_json::from_str(text).map_err(|error| RuntimeFileError(error.to_string()))?;
        let mut reader = Reader::new(switch, tables);
        let mut foreign_entries =
            file.multicast_group_entries.len() + file.clone_session_entries.len();
        let is_foreign = |raw: &RawValue| {
            serde_json::from_str(raw.get()).is_ok_and(|TableName { table }| {
                PIPELINE.schema.table(&table).is_err()
                    && p4info.is_some_and(|theirs| theirs.table(&table).is_ok())
            })
        };
        for (raw, number) in file.table_entries.into_iter().zip(1..) {
            match reader.add(raw, number) {
                Ok(()) => {}
                Err(_) if is_foreign(raw) => foreign_entries += 1,
                Err(problem) => {
                    let before = &text[..raw.get().as_ptr().addr() - text.as_ptr().addr()];
                    let line = before.matches('\n').count() + 1;
                    return Err(RuntimeFileError(format!(
                        "entry {number}, line {line}: {problem}"
                    )));
                }
            }
        }
        reader.check_wiring_is_whole().map_err(RuntimeFileError)?;
        Ok(Self { scheme: file.scheme, foreign_entries })
    }
}

struct Reader<'a, 'b> {
    switch: SwitchId,
    tables: &'a mut TablesBuilder<'b>,
    /// The entries that follow from the topology.
    wiring: BTreeMap<EntryKey, TableEntry>,
    /// The number of the entry that has each key.
    seen: BTreeMap<EntryKey, usize>,
}

impl<'a, 'b> Reader<'a, 'b> {
    fn new(switch: SwitchId, tables: &'a mut TablesBuilder<'b>) -> Self {
        let bound = tables.wiring(switch).into_iter().map(|entry| {
            let entry = bind(&PIPELINE.schema, &entry).expect("our pipeline takes our entries");
            (EntryKey::from(&entry), entry)
        });
        Self { switch, wiring: bound.collect(), tables, seen: BTreeMap::new() }
    }

    fn add(&mut self, raw: &RawValue, number: usize) -> Result<(), String> {
        let schema = &PIPELINE.schema;
        // The line and column in serde's message would be counted from the start of the entry.
        let listed: Listed = serde_json::from_str(raw.get())
            .map_err(|error| error.to_string().split(" at line ").take(1).collect::<String>())?;
        let table = schema.table(&listed.table).map_err(|unknown| unknown.to_string())?;
        let bound = listed.bind(table)?;
        let (key, described) = (EntryKey::from(&bound), || schema.describe(&bound));
        if let Some(first) = self.seen.insert(key.clone(), number) {
            return Err(format!("{} has the same key as entry {first}", described()));
        }
        if !TablesBuilder::is_wiring(name(&table.preamble)) {
            let inserted = self.tables.insert(self.switch, typed(table, &bound));
            return inserted.map_err(|problem| format!("{}: {problem}", described()));
        }
        let theirs = match self.wiring.get(&key) {
            Some(ours) if *ours == bound => return Ok(()),
            Some(ours) => format!("the topology gives {}", schema.describe(ours)),
            None => "the topology gives no such entry".into(),
        };
        Err(format!("{}: {theirs}. {FROM_TOPOLOGY}", described()))
    }

    fn check_wiring_is_whole(&self) -> Result<(), String> {
        let (stated, missing): (Vec<_>, Vec<_>) =
            self.wiring.iter().partition(|(key, _)| self.seen.contains_key(key));
        match missing.first().filter(|_| !stated.is_empty()) {
            Some((_, entry)) => {
                Err(format!("{} is missing. {FROM_TOPOLOGY}", PIPELINE.schema.describe(entry)))
            }
            None => Ok(()),
        }
    }
}

const FROM_TOPOLOGY: &str = "Entries for ports, addresses and prefixes follow from the topology: \
    give the one that they were compiled for, or leave them all out";

impl Listed<'_> {
    fn bind(&self, table: &Table) -> Result<TableEntry, String> {
        let mut key = Vec::new();
        for (field, value) in &self.r#match {
            let parts = serde_json::from_str(value.get()).unwrap_or_else(|_| vec![*value]);
            let numbers: Result<Vec<_>, _> = parts.iter().map(|part| number(field, part)).collect();
            let wanted = match numbers?[..] {
                [value] => Match::Exact(value),
                [value, length @ ..=128] => Match::Prefix(value, length as u8),
                _ => return Err(format!("`{field}` is neither a value nor [address, length]")),
            };
            key.push((field.as_str(), wanted));
        }
        // A prefix that matches everything is left out.
        let is_left_out = |field: &&MatchField| {
            field.r#match == Some(Declared::MatchType(MatchType::Lpm.into()))
                && !self.r#match.contains_key(&field.name)
        };
        let left_out = table.match_fields.iter().filter(is_left_out);
        key.extend(left_out.map(|field| (field.name.as_str(), Match::Any)));

        let params = self.action_params.iter().map(|(name, raw)| Ok((&**name, number(name, raw)?)));
        let params: Vec<_> = params.collect::<Result<_, String>>()?;
        let entry = PIPELINE.schema.entry(&self.table, &key, &self.action_name, &params);
        entry.map_err(|mismatch| mismatch.to_string())
    }
}

fn number(field: &str, raw: &RawValue) -> Result<u128, String> {
    let address = || address_bits(serde_json::from_str(raw.get()).ok()?);
    raw.get().parse().ok().or_else(address).ok_or_else(|| {
        let shown: String = raw.get().chars().take(40).collect();
        format!("`{field}` is {shown}, and not a whole number, an IP address or a MAC address")
    })
}

/// An entry of a repair or routing table, which has only exact keys and no MAC address.
fn typed(table: &'static Table, bound: &TableEntry) -> Entry {
    let schema = &PIPELINE.schema;
    let field = |name: &'static String, bits: Option<u128>, width| {
        let bits = bits.expect("a bound entry has all its fields");
        let value = match width {
            ..=64 => Value::Number(bits as u64),
            _ => Value::Prefix(IpAddr::from(Ipv6Addr::from(bits)).into()),
        };
        (name.as_str(), value)
    };
    let id = bound.direct_action().map(|call| call.action_id);
    let mut actions = schema.p4info().actions.iter();
    let action = actions.find(|action| action.preamble.as_ref().map(|it| it.id) == id);
    let action = action.expect("a bound entry has one of the pipeline's actions");
    let key = table.match_fields.iter();
    let key = key.map(|it| field(&it.name, schema.exact_value(bound, &it.name), it.bitwidth));
    let params = action.params.iter();
    let params = params.map(|it| field(&it.name, schema.param_value(bound, &it.name), it.bitwidth));
    Entry::named(name(&table.preamble), key.collect(), name(&action.preamble), params.collect())
}
