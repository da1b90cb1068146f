//! Compiled entries as P4Runtime messages for one pipeline.

use std::net::IpAddr;
use std::sync::LazyLock;

use p4runtime::proto::TableEntry;
use p4runtime::{Match, Schema, SchemaError};
use sha2::{Digest, Sha256};
use tablegen::{Entry, Tables, Topology, Value};

/// The cells of the counter `detour_used`, one for each detour that the slow path can cache.
pub(crate) const CACHED_DETOURS: u16 = 1024;

/// A compiled P4 program.
pub(crate) struct Pipeline {
    pub(crate) schema: Schema,
    pub(crate) device_config: &'static [u8],
    /// Tells this program from any other without fetching it.
    pub(crate) cookie: u64,
}

pub(crate) static PIPELINE: LazyLock<Pipeline> = LazyLock::new(|| {
    let digest =
        Sha256::new().chain_update(p4src::P4INFO).chain_update(p4src::BMV2_JSON).finalize();
    Pipeline {
        schema: Schema::from_text(p4src::P4INFO).expect("the tests read the embedded P4Info"),
        device_config: p4src::BMV2_JSON.as_bytes(),
        cookie: digest.iter().take(8).fold(0, |cookie, &byte| cookie << 8 | u64::from(byte)),
    }
});

/// Tables that the pipeline has no room for.
#[derive(Debug, thiserror::Error)]
#[error(
    "the tables do not fit the pipeline:\n  {}\nRaise the sizes in p4src/shared/types.p4, run `cargo recompile-p4` and rebuild.",
    .0.join("\n  ")
)]
pub struct Unfit(Vec<String>);

/// Checks every switch's entries against the sizes of the pipeline's tables.
pub fn check_fit(topology: &Topology, tables: &Tables) -> Result<(), Unfit> {
    const NAMED: usize = 10;
    let mut overflows = Vec::new();
    for ((_, switch), counts) in topology.switches().zip(tables.counts()) {
        for (table, count) in counts {
            let capacity = room_for_one_map(table);
            if count > capacity {
                let name = &switch.name;
                overflows.push(format!(
                    "switch {name}: table {table} needs {count} entries and holds {capacity}"
                ));
            }
        }
    }
    if overflows.len() > NAMED {
        let more = overflows.split_off(NAMED).len();
        overflows.push(format!("and {more} more"));
    }
    if overflows.is_empty() { Ok(()) } else { Err(Unfit(overflows)) }
}

/// A table with banks holds two maps, and the FCP tables hold the cached detours besides.
fn room_for_one_map(table: &str) -> usize {
    let capacity = PIPELINE.schema.capacity(table).unwrap_or(0);
    match table {
        "fcp_route" | "fcp_backup" | "source_route" | "next_segment" => {
            capacity.saturating_sub(CACHED_DETOURS.into()) / 2
        }
        _ if PIPELINE.schema.has_field(table, "bank") => capacity / 2,
        _ => capacity,
    }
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
        let mut used = BTreeSet::new();
        for (topology, scheme) in
            examples.iter().flat_map(|net| Scheme::all().map(move |scheme| (net, scheme)))
        {
            let tables = compile(topology, scheme);
            for entry in topology.switches().flat_map(|(id, _)| tables.entries(id)) {
                let bound = bind(&PIPELINE.schema, &entry).unwrap();
                assert_eq!(PIPELINE.schema.describe(&bound), entry.to_string());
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
        assert!(has_fallen_back && deepest > room_for_one_map("fcp_backup") * 9 / 10, "{deepest}");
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
        let capacity = room_for_one_map("ipv4_prefix");
        fit(capacity - 1).unwrap();
        let expected = format!(
            "switch a: table ipv4_prefix needs {} entries and holds {capacity}",
            capacity + 1
        );
        assert!(fit(capacity).unwrap_err().to_string().contains(&expected));
    }
}
