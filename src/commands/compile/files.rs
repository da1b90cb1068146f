//! The files of `compile --out`, in the form that the loader of p4lang/tutorials reads.

use std::fs;
use std::path::Path;

use anyhow::{Result, ensure};
use serde_json::{Map, Value as Json, json};
use tablegen::{Entry, Tables, Topology, Value};

const PROGRAM: &str = "p4reroute.json";
const P4INFO: &str = "p4reroute.p4info.txtpb";

/// Every file is finished in a hidden folder before the first one moves into place.
pub(super) fn write(folder: &Path, topology: &Topology, tables: &Tables) -> Result<()> {
    fs::create_dir_all(folder)?;
    let staging = tempfile::Builder::new().prefix(".p4reroute-").tempdir_in(folder)?;
    let mut names = Vec::new();
    let mut stage = |name: String, text: &str| {
        ensure!(!folder.join(&name).is_dir(), "{name} is a folder there");
        let path = staging.path().join(&name);
        ensure!(!path.exists(), "this file system cannot tell {name} from another switch's file");
        names.push(name);
        Ok(fs::write(path, text)?)
    };

    stage(PROGRAM.into(), p4src::BMV2_JSON)?;
    stage(P4INFO.into(), p4src::P4INFO)?;
    for (id, _) in topology.switches() {
        let runtime = json!({
            "target": "bmv2",
            "p4info": P4INFO,
            "bmv2_json": PROGRAM,
            "table_entries": tables.entries(id).map(table_entry).collect::<Json>(),
        });
        stage(format!("{}-runtime.json", topology.file_stem(id)), &format!("{runtime:#}\n"))?;
    }
    for name in names {
        fs::rename(staging.path().join(&name), folder.join(&name))?;
    }
    Ok(())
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
