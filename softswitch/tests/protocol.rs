//! The switch's side of P4Runtime.

use std::time::Duration;

use p4reroute_softswitch::Switch;
use p4runtime::proto::update::Type;
use p4runtime::proto::{TableEntry, Update, field_match::FieldMatchType};
use p4runtime::{Client, Error, Match, Schema, Session};
use serde_json::{Value, json};
use tonic::Code;

async fn connect(device_id: u64) -> Result<Client, Error> {
    let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
    let address = listener.local_addr().unwrap().to_string();
    tokio::spawn(Switch::new(1, p4src::CPU_PORT, |_, _| {}).serve(listener));
    Client::connect(&address, device_id, Duration::from_secs(60)).await
}

fn schema() -> Schema {
    Schema::from_text(p4src::P4INFO).unwrap()
}

async fn programmed() -> (Client, Session) {
    let client = connect(1).await.unwrap();
    let session = Session::open(&client, 10).await.unwrap();
    session.set_pipeline(&schema(), p4src::BMV2_JSON.as_bytes(), 42).await.unwrap();
    (client, session)
}

fn edge(schema: &Schema, port: u128) -> TableEntry {
    schema.entry("port_role", &[("port", Match::Exact(port))], "edge", &[]).unwrap()
}

fn code<T: std::fmt::Debug>(result: Result<T, Error>) -> Code {
    match result {
        Err(Error::Rpc(status)) => status.code(),
        other => panic!("{other:?}"),
    }
}

fn refusals(result: Result<(), Error>) -> Vec<(usize, Code)> {
    match result {
        Err(Error::Refused(refusals)) => {
            refusals.iter().map(|refusal| (refusal.index, refusal.code)).collect()
        }
        other => panic!("{other:?}"),
    }
}

#[tokio::test]
async fn a_switch_has_one_device_id_and_starts_with_no_pipeline() {
    assert_eq!(code(connect(2).await), Code::NotFound);
    let client = connect(1).await.unwrap();
    assert_eq!(client.cookie().await.unwrap(), None);
    assert_eq!(code(client.table_entries().await), Code::FailedPrecondition);
}

#[tokio::test]
async fn the_highest_election_id_ever_seen_is_primary() {
    let (client, first) = programmed().await;
    assert!(matches!(Session::open(&client, 9).await, Err(Error::NotPrimary)));
    assert_eq!(code(Session::open(&client, 10).await), Code::InvalidArgument);

    let second = Session::open(&client, 11).await.unwrap();
    let insert = || vec![Update::new(Type::Insert, edge(&schema(), 1))];
    assert_eq!(code(first.write(insert()).await), Code::PermissionDenied);
    second.write(insert()).await.unwrap();
    drop(second);
    assert_eq!(code(first.write(insert()).await), Code::PermissionDenied);
}

#[tokio::test]
async fn a_push_sets_the_cookie_and_empties_the_tables() {
    let (client, session) = programmed().await;
    session.write(vec![Update::new(Type::Insert, edge(&schema(), 1))]).await.unwrap();
    assert_eq!(
        (client.cookie().await.unwrap(), client.table_entries().await.unwrap().len()),
        (Some(42), 1)
    );
    session.set_pipeline(&schema(), p4src::BMV2_JSON.as_bytes(), 43).await.unwrap();
    assert_eq!(
        (client.cookie().await.unwrap(), client.table_entries().await.unwrap().len()),
        (Some(43), 0)
    );
}

#[tokio::test]
async fn each_update_of_a_batch_has_its_own_verdict() {
    let ((client, session), schema) = (programmed().await, schema());
    let with_port = |value: &[u8]| {
        let mut entry = edge(&schema, 0);
        if let Some(FieldMatchType::Exact(exact)) = &mut entry.r#match[0].field_match_type {
            exact.value = value.into();
        }
        entry
    };
    let one = edge(&schema, 1);
    let updates = [
        (Type::Insert, with_port(&[0, 0, 0, 1]), Code::Ok),
        (Type::Insert, one.clone(), Code::AlreadyExists),
        (Type::Modify, edge(&schema, 2), Code::NotFound),
        (Type::Delete, edge(&schema, 2), Code::NotFound),
        (Type::Insert, with_port(&[2, 0]), Code::OutOfRange),
        (Type::Insert, with_port(&[]), Code::OutOfRange),
        (Type::Modify, TableEntry { priority: 1, ..one.clone() }, Code::InvalidArgument),
        (Type::Modify, TableEntry { action: None, ..one.clone() }, Code::InvalidArgument),
        (Type::Modify, TableEntry { r#match: Vec::new(), ..one.clone() }, Code::InvalidArgument),
        (
            Type::Modify,
            TableEntry { is_default_action: true, ..one.clone() },
            Code::PermissionDenied,
        ),
        (Type::Insert, TableEntry { table_id: 5, ..one.clone() }, Code::NotFound),
        (Type::Insert, edge(&schema, 3), Code::Ok),
    ];
    let expected =
        updates.iter().map(|update| update.2).enumerate().filter(|&(_, code)| code != Code::Ok);
    let expected: Vec<_> = expected.collect();
    let batch = updates.map(|(kind, entry, _)| Update::new(kind, entry));
    assert_eq!(refusals(session.write(batch.into()).await), expected);
    assert_eq!(client.table_entries().await.unwrap(), [one, edge(&schema, 3)]);
}

#[tokio::test]
async fn a_table_holds_as_many_entries_as_it_says() {
    let ((client, session), schema) = (programmed().await, schema());
    let capacity = schema.capacity("ipv4_prefix").unwrap();
    let inserts = (0..=capacity as u128).map(|address| {
        let (key, params) =
            ([("address", Match::Prefix(address, 32))], [("destination", 1), ("edge_port", 1)]);
        Update::new(
            Type::Insert,
            schema.entry("ipv4_prefix", &key, "set_destination", &params).unwrap(),
        )
    });
    assert_eq!(
        refusals(session.write(inserts.collect()).await),
        [(capacity, Code::ResourceExhausted)]
    );
    assert_eq!(client.table_entries().await.unwrap().len(), capacity);
}

#[tokio::test]
async fn what_is_not_supported_is_refused_by_name_and_changes_nothing() {
    let (client, session) = programmed().await;
    let original: Value = serde_json::from_str(p4src::BMV2_JSON).unwrap();
    let tables = original["pipelines"][0]["tables"].as_array().unwrap();
    let keyed = format!(
        "/pipelines/0/tables/{}",
        tables.iter().position(|table| table["name"] == "route").unwrap()
    );
    let actions = original["actions"].as_array().unwrap();
    let used_action = actions.iter().position(|action| action["name"] == "forward").unwrap();
    let queue = json!({"type": "field", "value": ["standard_metadata", "enq_qdepth"]});
    let changes = [
        ("/meter_arrays".into(), json!([{"name": "m", "is_direct": true}]), "direct meter `m`"),
        ("/header_unions".into(), json!([{"name": "u"}]), "`header_unions`"),
        ("/header_types/1/fields/0/1".into(), json!("*"), "variable"),
        (
            format!("/actions/{used_action}/primitives"),
            json!([{"op": "generate_digest", "parameters": []}]),
            "`generate_digest`",
        ),
        ("/calculations/0/algo".into(), json!("crc32_custom"), "`crc32_custom`"),
        ("/pipelines/0/action_profiles".into(), json!([{"name": "p"}]), "`action_profiles`"),
        ("/pipelines/0/conditionals/0/expression".into(), queue, "`standard_metadata.enq_qdepth`"),
        (
            format!("{keyed}/key/0/match_type"),
            json!("selector"),
            "table `route`: the built-in switch does not support `selector`",
        ),
        (format!("{keyed}/support_timeout"), json!(true), "`support_timeout`"),
        (format!("{keyed}/next_tables/forward"), json!("route"), "comes back to `route`"),
        (format!("{keyed}/key/0/name"), json!("other"), "disagree about `other`"),
        (String::new(), json!([]), "not a BMv2 JSON program"),
    ];
    for (place, value, expected) in changes {
        let mut program = original.clone();
        *program.pointer_mut(&place).unwrap() = value;
        let refusal =
            session.set_pipeline(&schema(), program.to_string().as_bytes(), 1).await.unwrap_err();
        assert!(refusal.to_string().contains(expected), "{refusal}");
    }
    assert_eq!(client.cookie().await.unwrap(), Some(42));
}

#[tokio::test]
async fn a_program_in_the_old_wrapper_is_taken() {
    let (client, session) = programmed().await;
    // `reassign` is true, and `device_data` follows.
    let mut wrapped = vec![0x08, 1, 0x1a];
    prost::encode_length_delimiter(p4src::BMV2_JSON.len(), &mut wrapped).unwrap();
    wrapped.extend(p4src::BMV2_JSON.bytes());
    session.set_pipeline(&schema(), &wrapped, 43).await.unwrap();
    assert_eq!(client.cookie().await.unwrap(), Some(43));
}
