//! The files of `compile --out`, in the form that the loader of p4lang/tutorials reads.

use std::collections::BTreeMap;
use std::fs;
use std::io::ErrorKind;
use std::net::IpAddr;
use std::path::Path;

use anyhow::Result;
use controller::Program;
use serde::{Serialize, Serializer};
use tablegen::{Entry, Tables, Topology, Value};

use super::runner;
use super::staging::Staging;
use crate::args::GENERATOR;
use crate::output;
use crate::own_tables::{P4INFO, runtime_file};

const PROGRAM: &str = "p4reroute.json";

pub(super) fn write(
    folder: &Path,
    topology: &Topology,
    (scheme, tables): (&'static str, &Tables),
    program: &Program,
) -> Result<()> {
    let mut staging = Staging::new(folder)?;
    staging.add(PROGRAM.into(), program.json())?;
    staging.add(P4INFO.into(), program.p4info())?;
    for (id, switch) in topology.programmable_switches() {
        let (mut table_entries, mut replication) = (Vec::new(), BTreeMap::<_, Vec<_>>::new());
        for (list, entry) in program.entries(&switch.name) {
            match list {
                "table_entries" => table_entries.push(Listed::Users(entry)),
                _ => replication.entry(list).or_default().push(entry),
            }
        }
        table_entries.extend(tables.entries(id).map(|entry| Listed::Ours(entry.into())));
        let runtime = Runtime {
            target: "bmv2",
            p4info: P4INFO,
            bmv2_json: PROGRAM,
            scheme,
            table_entries,
            replication,
        };
        staging
            .add(runtime_file(topology, id), &(serde_json::to_string_pretty(&runtime)? + "\n"))?;
    }
    for (name, text) in runner::files(topology) {
        let path = folder.join(name);
        if topology.has_legacy_routers() {
            if path.exists() {
                output::warning(format_args!(
                    "{} may describe another network: the runner cannot start legacy routers, so \
                     it is not written again",
                    path.display()
                ));
            }
            continue;
        }
        // An exercise's folder has a topology.json already, which may well be our input.
        let is_ours = match fs::read(&path) {
            Ok(old) => String::from_utf8_lossy(&old).contains(GENERATOR),
            Err(error) => error.kind() == ErrorKind::NotFound,
        };
        if is_ours {
            staging.add(name.into(), &text)?;
        } else {
            output::warning(format_args!(
                "{} is not from p4reroute, and is left as it is",
                path.display()
            ));
        }
    }
    staging.commit()
}

#[derive(Serialize)]
struct Runtime<'a> {
    target: &'static str,
    p4info: &'static str,
    bmv2_json: &'static str,
    /// What the entries are compiled for. The loader ignores it.
    scheme: &'static str,
    table_entries: Vec<Listed<'a>>,
    #[serde(flatten)]
    replication: BTreeMap<&'static str, Vec<&'a serde_json::Value>>,
}

#[derive(Serialize)]
#[serde(untagged)]
enum Listed<'a> {
    Ours(TableEntry),
    Users(&'a serde_json::Value),
}

#[derive(Serialize)]
struct TableEntry {
    table: &'static str,
    r#match: Fields,
    action_name: &'static str,
    action_params: Params,
}

impl From<Entry> for TableEntry {
    fn from(entry: Entry) -> Self {
        let (r#match, action_params) = (Fields(entry.key), Params(entry.params));
        Self { table: entry.table, r#match, action_name: entry.action, action_params }
    }
}

struct Fields(Vec<(&'static str, Value)>);

struct Params(Vec<(&'static str, Value)>);

#[derive(Serialize)]
#[serde(untagged)]
enum Field {
    Number(u128),
    Mac(String),
    Ipv4(String, u8),
    /// An integer, which every version of the loader takes. Text works only since April 2024.
    Ipv6(u128, u8),
}

impl Serialize for Fields {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let field = |value: Value| match value {
            Value::Number(number) => Some(Field::Number(number.into())),
            Value::Mac(mac) => Some(Field::Mac(mac.to_string())),
            // P4Runtime requires a field that matches everything to be left out.
            Value::Prefix(prefix) if prefix.prefix_len() == 0 => None,
            Value::Prefix(prefix) => Some(match prefix.addr() {
                IpAddr::V4(address) => Field::Ipv4(address.to_string(), prefix.prefix_len()),
                IpAddr::V6(address) => Field::Ipv6(address.to_bits(), prefix.prefix_len()),
            }),
        };
        serializer
            .collect_map(self.0.iter().filter_map(|&(name, value)| Some((name, field(value)?))))
    }
}

impl Serialize for Params {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        let param = |value: Value| match value {
            Value::Number(number) => Field::Number(number.into()),
            Value::Mac(mac) => Field::Mac(mac.to_string()),
            Value::Prefix(address) => Field::Number(match address.addr() {
                IpAddr::V4(address) => address.to_bits().into(),
                IpAddr::V6(address) => address.to_bits(),
            }),
        };
        serializer.collect_map(self.0.iter().map(|&(name, value)| (name, param(value))))
    }
}
