//! The files of `compile --out`, in the form that the loader of p4lang/tutorials reads.

use std::path::Path;

use anyhow::Result;
use serde_json::{Map, Value as Json, json};
use tablegen::{Entry, Tables, Topology, Value};

use super::staging::Staging;

const PROGRAM: &str = "p4reroute.json";
const P4INFO: &str = "p4reroute.p4info.txtpb";

pub(super) fn write(folder: &Path, topology: &Topology, tables: &Tables) -> Result<()> {
    let mut staging = Staging::new(folder)?;
    staging.add(PROGRAM.into(), p4src::BMV2_JSON)?;
    staging.add(P4INFO.into(), p4src::P4INFO)?;
    for (id, _) in topology.switches() {
        let runtime = json!({
            "target": "bmv2",
            "p4info": P4INFO,
            "bmv2_json": PROGRAM,
            "table_entries": tables.entries(id).map(table_entry).collect::<Json>(),
        });
        staging
            .add(format!("{}-runtime.json", topology.file_stem(id)), &format!("{runtime:#}\n"))?;
    }
    staging.commit()
}

fn table_entry(entry: Entry) -> Json {
    let (key, params) = (fields(&entry.key), fields(&entry.params));
    json!({"table": entry.table, "match": key, "action_name": entry.action, "action_params": params})
}

fn fields(fields: &[(&str, Value)]) -> Map<String, Json> {
    let json = |value: Value| match value {
        Value::Number(number) => Some(json!(number)),
        Value::Mac(mac) => Some(json!(mac.to_string())),
        // P4Runtime requires a field that matches everything to be left out.
        Value::Prefix(prefix) if prefix.prefix_len() == 0 => None,
        Value::Prefix(prefix) => Some(json!([prefix.addr(), prefix.prefix_len()])),
    };
    fields.iter().filter_map(|&(name, value)| Some((name.to_owned(), json(value)?))).collect()
}
