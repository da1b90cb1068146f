//! Reads entries for a user's own tables, in the JSON that the loader of p4lang/tutorials takes.

use std::collections::BTreeMap;
use std::net::IpAddr;

use p4runtime::proto::config::match_field::{Match as Declared, MatchType};
use p4runtime::proto::packet_replication_engine_entry::Type as Replication;
use p4runtime::proto::replica::PortKind;
use p4runtime::proto::{self, Entity};
use p4runtime::{Match, SchemaError};
use serde::Deserialize;
use serde_json::Value;
use tablegen::Topology;

use super::{Problem, Program};
use crate::programming::order::table_positions;
use crate::programming::pipeline::UserEntry;

#[derive(Debug, thiserror::Error)]
pub(super) enum EntryError {
    #[error(transparent)]
    Json(#[from] serde_json::Error),
    #[error(transparent)]
    Schema(#[from] SchemaError),
    #[error("the topology has no switch `{0}`")]
    NoSwitch(String),
    #[error("the table `{0}` is p4reroute's, and is filled from the topology")]
    OurTable(String),
    #[error("the table has no key field `{0}`")]
    NoField(String),
    #[error("{0} is not a whole number below 2^64, an IP address or a MAC address")]
    Value(Value),
    #[error("`{0}` is not written as its kind of match needs")]
    Shape(String),
    #[error("a positive `priority` is needed just where a key is ternary, range or optional")]
    Priority,
    #[error("a default action has no `match`")]
    DefaultWithKey,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    table_entries: Vec<Value>,
    multicast_group_entries: Vec<Value>,
    clone_session_entries: Vec<Value>,
    // These say what the tutorials' loader should push, which `--pipeline` says here.
    #[serde(rename = "target")]
    _target: Value,
    #[serde(rename = "p4info")]
    _p4info: Value,
    #[serde(rename = "bmv2_json")]
    _bmv2_json: Value,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct TableEntry {
    table: String,
    #[serde(default)]
    r#match: BTreeMap<String, Value>,
    #[serde(default)]
    priority: i32,
    #[serde(default)]
    default_action: bool,
    action_name: String,
    #[serde(default)]
    action_params: BTreeMap<String, Value>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Group {
    #[serde(alias = "multicast_group_id", alias = "clone_session_id")]
    id: u32,
    replicas: Vec<Replica>,
}

#[derive(Deserialize)]
#[serde(deny_unknown_fields)]
struct Replica {
    egress_port: u32,
    instance: u32,
}

type Reader = fn(&Value, &Program) -> Result<Entity, EntryError>;

pub(super) fn read(
    text: &str,
    program: &Program,
    topology: &Topology,
) -> Result<Vec<UserEntry>, Problem> {
    let file: File = serde_json::from_str(text).map_err(Problem::Json)?;
    let lists: [(_, _, Reader); 3] = [
        ("multicast_group_entries", file.multicast_group_entries, |one, _| group(one, false)),
        ("clone_session_entries", file.clone_session_entries, |one, _| group(one, true)),
        ("table_entries", file.table_entries, table_entry),
    ];
    let mut entries = Vec::new();
    for (list, sources, reader) in lists {
        let entry = |mut source: Value| {
            let switches = source.as_object_mut().and_then(|keys| keys.shift_remove("switches"));
            let switches: Option<Vec<String>> = switches.map(serde_json::from_value).transpose()?;
            let is_known = |name: &&String| topology.switches().any(|(_, s)| s.name == **name);
            if let Some(unknown) = switches.iter().flatten().find(|name| !is_known(name)) {
                return Err(EntryError::NoSwitch(unknown.clone()));
            }
            Ok(UserEntry { entity: reader(&source, program)?, list, source, switches })
        };
        for (number, source) in (1..).zip(sources) {
            entries.push(entry(source).map_err(|cause| Problem::Entry { list, number, cause })?);
        }
    }
    Ok(entries)
}

fn table_entry(source: &Value, program: &Program) -> Result<Entity, EntryError> {
    let (given, schema) = (TableEntry::deserialize(source)?, &program.pipeline.schema);
    if table_positions(schema).contains_key(&schema.table_id(&given.table)?) {
        return Err(EntryError::OurTable(given.table));
    }
    let fields = &schema.table(&given.table)?.match_fields;
    if let Some(name) = given.r#match.keys().find(|name| fields.iter().all(|f| f.name != **name)) {
        return Err(EntryError::NoField(name.clone()));
    } else if given.default_action && !given.r#match.is_empty() {
        return Err(EntryError::DefaultWithKey);
    }

    let (mut key, mut takes_priority) = (Vec::new(), false);
    for field in fields {
        let kind = field.r#match.and_then(|Declared::MatchType(kind)| kind.try_into().ok());
        takes_priority |= !matches!(kind, Some(MatchType::Exact | MatchType::Lpm));
        let value = given.r#match.get(&field.name);
        let parts =
            value.map(|one| one.as_array().map_or(std::slice::from_ref(one), Vec::as_slice));
        let numbers: Vec<_> = parts.into_iter().flatten().map(number).collect::<Result<_, _>>()?;
        let wanted = match (kind, numbers.as_slice()) {
            // A default action's key is dropped below.
            (Some(MatchType::Exact), []) if given.default_action => Match::Exact(0),
            (Some(MatchType::Exact), []) => continue,
            (_, []) if value.is_none() => Match::Any,
            (Some(MatchType::Exact | MatchType::Optional), &[value]) => Match::Exact(value),
            (Some(MatchType::Lpm), &[value, length @ ..=128]) => Match::Prefix(value, length as u8),
            (Some(MatchType::Ternary), &[value, mask]) => Match::Ternary(value, mask),
            (Some(MatchType::Range), &[low, high]) => Match::Range(low, high),
            _ => return Err(EntryError::Shape(field.name.clone())),
        };
        key.push((field.name.as_str(), wanted));
    }
    if given.priority < 0 || (given.priority > 0) != (takes_priority && !given.default_action) {
        return Err(EntryError::Priority);
    }
    let params =
        given.action_params.iter().map(|(name, value)| Ok((name.as_str(), number(value)?)));
    let params: Vec<_> = params.collect::<Result<_, EntryError>>()?;
    let mut entry = schema.entry(&given.table, &key, &given.action_name, &params)?;
    (entry.priority, entry.is_default_action) = (given.priority, given.default_action);
    entry.r#match.retain(|_| !given.default_action);
    Ok(entry.into())
}

/// The bits of an IP address or a MAC address.
pub(super) fn address_bits(text: &str) -> Option<u128> {
    match text.parse() {
        Ok(IpAddr::V4(address)) => Some(address.to_bits().into()),
        Ok(IpAddr::V6(address)) => Some(address.to_bits()),
        Err(_) => {
            let bytes: Vec<_> = text.split(':').collect();
            let is_mac = bytes.len() == 6 && bytes.iter().all(|byte| byte.len() == 2);
            u128::from_str_radix(&bytes.concat(), 16).ok().filter(|_| is_mac)
        }
    }
}

fn number(value: &Value) -> Result<u128, EntryError> {
    let number = value.as_u64().map(u128::from).or_else(|| address_bits(value.as_str()?));
    number.ok_or_else(|| EntryError::Value(value.clone()))
}

fn group(source: &Value, is_clone_session: bool) -> Result<Entity, EntryError> {
    let Group { id, replicas } = Group::deserialize(source)?;
    let replicas = replicas.into_iter().map(|Replica { egress_port, instance }| proto::Replica {
        port_kind: Some(PortKind::EgressPort(egress_port)),
        instance,
    });
    let replicas = replicas.collect();
    let entry = if is_clone_session {
        let session = proto::CloneSessionEntry { session_id: id, replicas, ..Default::default() };
        Replication::CloneSessionEntry(session)
    } else {
        let group = proto::MulticastGroupEntry { multicast_group_id: id, replicas };
        Replication::MulticastGroupEntry(group)
    };
    let entry = proto::PacketReplicationEngineEntry { r#type: Some(entry) };
    Ok(Entity { packet_replication_engine_entry: Some(entry.into()), ..Entity::default() })
}
