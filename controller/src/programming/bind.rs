//! Compiled entries as P4Runtime messages for one pipeline.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::{Arc, LazyLock};

use p4runtime::proto::TableEntry;
use p4runtime::{Match, Schema, SchemaError};
use sha2::{Digest, Sha256};
use tablegen::dataplane::{BANK, CACHED_DETOURS, MAX_SEGMENTS, holds_cached_detours, is_optional};
use tablegen::{Entry, SwitchId, Tables, TofinoServer, Topology, Value};

use crate::programming::pipelines::Pipelines;
use crate::programming::tofino::{self, Chip};

/// A compiled P4 program.
pub(crate) struct Pipeline {
    pub(crate) schema: Schema,
    pub(crate) device_config: Cow<'static, [u8]>,
    /// A hash of the program, which a switch stores with it and reports back.
    pub(crate) cookie: u64,
    /// The chip that it is for, unless it is for a software switch.
    pub(crate) chip: Option<Chip>,
    /// The server of that chip.
    pub(crate) server: Option<TofinoServer>,
}

impl Pipeline {
    pub(crate) fn new(p4info: &str, schema: Schema, device_config: Cow<'static, [u8]>) -> Self {
        let digest = Sha256::new().chain_update(p4info).chain_update(&device_config).finalize();
        let cookie = digest.iter().take(8).fold(0, |cookie, &byte| cookie << 8 | u64::from(byte));
        Self { schema, device_config, cookie, chip: None, server: None }
    }

    /// Whether a table's entries are for this pipeline. One that was compiled before an optional
    /// table existed goes without them.
    pub(crate) fn takes(&self, table: &str) -> bool {
        !is_optional(table) || self.schema.table_id(table).is_ok()
    }

    /// All that a switch should hold: the `compiled` entries that this pipeline takes, and on a
    /// Tofino its own.
    pub(crate) fn bind_all(
        &self,
        topology: &Topology,
        switch: SwitchId,
        compiled: &[Entry],
    ) -> Result<Vec<TableEntry>, SchemaError> {
        let mut entries = tofino::entries(self, topology, switch, compiled)?;
        for entry in compiled.iter().filter(|entry| self.takes(entry.table)) {
            entries.push(bind(&self.schema, entry)?);
        }
        Ok(entries)
    }
}

/// The embedded pipeline, which software switches run.
pub(crate) static PIPELINE: LazyLock<Arc<Pipeline>> = LazyLock::new(|| {
    let schema = Schema::from_text(p4src::P4INFO).expect("the tests read the embedded P4Info");
    Pipeline::new(p4src::P4INFO, schema, p4src::BMV2_JSON.as_bytes().into()).into()
});

/// Tables that are too large for a switch's pipeline, or that the pipeline lacks.
#[derive(Debug, thiserror::Error)]
#[error("the tables do not fit the pipeline:\n  {}\n{advice}", .problems.join("\n  "))]
pub struct Unfit {
    problems: Vec<String>,
    advice: &'static str,
}

/// Checks every switch's entries against the sizes of its pipeline's tables. On Tofino, that
/// pipeline must also be readable, and have all that the scheme uses.
pub fn check_fit(topology: &Topology, tables: &Tables) -> Result<(), Unfit> {
    fit(&Pipelines::default(), topology, tables)
}

pub(crate) fn fit(
    pipelines: &Pipelines,
    topology: &Topology,
    tables: &Tables,
) -> Result<(), Unfit> {
    const NAMED: usize = 10;
    let mut problems = Vec::new();
    let mut advice = "Give such a table more room with --table-size TABLE=ENTRIES.";
    for ((id, switch), counts) in topology.switches().zip(tables.counts()) {
        let found = match pipelines.of(switch) {
            Ok(pipeline) => match tofino::check(&pipeline, topology, tables, id) {
                mismatches if mismatches.is_empty() => overflows(&pipeline, counts),
                mismatches => mismatches,
            },
            Err(unreadable) => vec![unreadable.to_string()],
        };
        if !found.is_empty() && switch.tofino.is_some() {
            advice = "docs/hardware.md says how to compile a Tofino pipeline, and what each holds.";
        }
        problems.extend(found.iter().map(|problem| format!("switch {}: {problem}", switch.name)));
    }
    for repair in tables.overlong_repairs() {
        let name = |id| &topology.switch(id).name;
        problems.push(format!(
            "switch {}: the repair of port {} towards {} needs {} segments, and the header holds \
             {MAX_SEGMENTS}",
            name(repair.dead.switch),
            repair.dead.port,
            name(repair.destination),
            repair.segments,
        ));
        advice = "`protect: link` may need fewer segments, and not-via needs none.";
    }
    if problems.len() > NAMED {
        let more = problems.split_off(NAMED).len();
        problems.push(format!("and {more} more"));
    }
    if problems.is_empty() { Ok(()) } else { Err(Unfit { problems, advice }) }
}

fn overflows(pipeline: &Pipeline, counts: BTreeMap<&str, usize>) -> Vec<String> {
    let overflow = |(table, count)| {
        let capacity = room_for_one_map(&pipeline.schema, table);
        (count > capacity)
            .then(|| format!("table {table} needs {count} entries and holds {capacity}"))
    };
    counts.into_iter().filter(|(table, _)| pipeline.takes(table)).filter_map(overflow).collect()
}

/// How many maps a table holds, and how many entries it keeps free for cached detours besides.
pub(crate) fn sharing(schema: &Schema, table: &str) -> (usize, usize) {
    let maps = if schema.has_field(table, BANK) { 2 } else { 1 };
    (maps, if holds_cached_detours(table) { CACHED_DETOURS.into() } else { 0 })
}

fn room_for_one_map(schema: &Schema, table: &str) -> usize {
    let (maps, reserved) = sharing(schema, table);
    schema.capacity(table).unwrap_or(0).saturating_sub(reserved) / maps
}

pub(crate) fn bind(schema: &Schema, entry: &Entry) -> Result<TableEntry, SchemaError> {
    let matching = |value: Value| match value {
        Value::Prefix(prefix) => Match::Prefix(bits(value), prefix.prefix_len()),
        _ => Match::Exact(bits(value)),
    };
    let key: Vec<_> = entry.key.iter().map(|&(name, value)| (name, matching(value))).collect();
    let params: Vec<_> = entry.params.iter().map(|&(name, value)| (name, bits(value))).collect();
    schema.entry(entry.table, &key, entry.action, &params)
}

fn bits(value: Value) -> u128 {
    match value {
        Value::Number(number) => number.into(),
        Value::Mac(mac) => mac.0.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte)),
        Value::Prefix(prefix) => match prefix.addr() {
            IpAddr::V4(address) => address.to_bits().into(),
            IpAddr::V6(address) => address.to_bits(),
        },
    }
}

#[cfg(test)]
mod tests {
    use std::collections::BTreeSet;

    use tablegen::{Scheme, TABLE_ORDER, compile};

    use super::*;

    #[test]
    fn every_table_of_the_pipeline_gets_entries_that_bind_and_read_the_same() {
        let examples = ["abilene", "fat-tree", "long-ring", "two-exits", "two-providers", "policy"]
            .map(|name| {
                let path = format!("{}/../examples/{name}.yaml", env!("CARGO_MANIFEST_DIR"));
                Topology::load(path.as_ref()).unwrap()
            });
        let mut examples = Vec::from(examples);
        examples.push(examples[0].with_legacy(|id| id.index() % 2 == 0).unwrap());
        examples.push(Topology::parse("", b"links: [[a, b]]\nmtu: 1500").unwrap());
        let mut used = BTreeSet::new();
        for (topology, scheme) in
            examples.iter().flat_map(|net| Scheme::all().map(move |scheme| (net, scheme)))
        {
            let tables = compile(topology, scheme);
            for entry in topology.switches().flat_map(|(id, _)| tables.entries(id)) {
                let bound = bind(&PIPELINE.schema, &entry).unwrap();
                // P4Runtime leaves out a prefix that matches everything.
                let expected = entry.to_string().replace("=0.0.0.0/0", "=*").replace("=::/0", "=*");
                assert_eq!(PIPELINE.schema.describe(&bound), expected);
                used.insert(entry.table);
            }
        }
        assert_eq!(used, TABLE_ORDER.iter().copied().collect());
        assert_eq!(used.len(), PIPELINE.schema.p4info().tables.len());
    }

    #[test]
    fn fcp_precomputes_two_failures_exactly_as_long_as_the_pipeline_has_room() {
        let (mut deepest, mut has_fallen_back) = (0, false);
        // Every spoke's packets pass the hubs, whose entries grow with the square of the spokes.
        for spokes in [175, 180] {
            let spoke = |n| format!("- [a, s{n}]\n- [b, s{n}, 2]\n- [c, s{n}, 4]\n");
            let text = "links:\n".to_owned() + &(0..spokes).map(spoke).collect::<String>();
            let topology = Topology::parse("hubs", text.as_bytes()).unwrap();
            let tables = compile(&topology, Scheme::Fcp);
            check_fit(&topology, &tables).unwrap();
            let fullest = tables.counts().iter().map(|counts| counts["fcp_backup"]).max().unwrap();
            if tables.depth() == Some(2) {
                deepest = fullest;
            } else {
                has_fallen_back = true;
            }
        }
        assert!(
            has_fallen_back && deepest > room_for_one_map(&PIPELINE.schema, "fcp_backup") * 9 / 10,
            "{deepest}"
        );
    }

    #[test]
    fn a_table_fits_to_its_last_entry() {
        let fit = |prefixes: usize| {
            let line = |n| format!("- {{prefix: 172.{}.{}.0/24, via: h1}}\n", n / 256, n % 256);
            let text = "switches: [a]\nprefixes:\n".to_owned()
                + &(0..prefixes).map(line).collect::<String>();
            let topology = Topology::parse("big", text.as_bytes()).unwrap();
            check_fit(&topology, &compile(&topology, Scheme::Fcp))
        };
        let capacity = room_for_one_map(&PIPELINE.schema, "ipv4_prefix");
        // Besides these, there are the host, its subnet and the switch.
        fit(capacity - 3).unwrap();
        let expected = format!(
            "switch a: table ipv4_prefix needs {} entries and holds {capacity}",
            capacity + 1
        );
        assert!(fit(capacity - 2).unwrap_err().to_string().contains(&expected));
    }
}
