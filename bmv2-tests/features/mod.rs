//! The interpreter against BMv2 or the kernel switch, on a program that uses what ordinary programs use.

use std::process::Command;
use std::time::Duration;

use fastrand::Rng;
use p4runtime::proto::p4_runtime_client::P4RuntimeClient;
use p4runtime::proto::packet_replication_engine_entry::Type as Replication;
use p4runtime::proto::replica::PortKind;
use p4runtime::proto::update::Type;
use p4runtime::proto::{self, Entity, TableEntry, Update};
use p4runtime::{Match, Schema};
use tablegen::{End, Port};

use crate::support::machine::stderr;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const FRAMES: usize = 2500;
const NETWORK: &str = "switches: [a]
hosts: {h1: {switch: a, port: 1}, h2: {switch: a, port: 2}, h3: {switch: a, port: 3}}";

fn compile() -> (Schema, Vec<u8>) {
    let folder = tempfile::tempdir().unwrap();
    let output = Command::new("p4c-bm2-ss")
        .arg(concat!(env!("CARGO_MANIFEST_DIR"), "/bmv2-tests/features/features.p4"))
        .args(["-o", "program.json", "--p4runtime-files", "p4info.txtpb"])
        .current_dir(&folder)
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    let p4info = std::fs::read_to_string(folder.path().join("p4info.txtpb")).unwrap();
    (
        Schema::from_text(&p4info).unwrap(),
        std::fs::read(folder.path().join("program.json")).unwrap(),
    )
}

fn update(kind: Type, entity: Entity) -> Update {
    Update { r#type: kind.into(), entity: Some(entity) }
}

/// Every entity of a switch that matches `wanted`.
pub(crate) async fn read((address, device_id): (&str, u64), wanted: Entity) -> Vec<Entity> {
    let mut client = P4RuntimeClient::new(p4runtime::channel(address, None).await.unwrap());
    let request = proto::ReadRequest { device_id, entities: vec![wanted] };
    let (mut responses, mut found) = (client.read(request).await.unwrap().into_inner(), Vec::new());
    while let Some(response) = responses.message().await.unwrap() {
        found.extend(response.entities);
    }
    found
}

fn rule(schema: &Schema, priority: i32, rng: &mut Rng) -> TableEntry {
    let (mask, low, length) = (rng.u128(..256) & rng.u128(..256), rng.u128(..200), rng.u8(..3));
    let key = [
        ("a", Match::Ternary(rng.u128(..256) & mask, mask)),
        ("b", if rng.bool() { Match::Range(low, rng.u128(low..256)) } else { Match::Any }),
        ("c", if rng.bool() { Match::Exact(rng.u128(..8)) } else { Match::Any }),
        ("has_labels", Match::Exact(rng.u128(..2))),
        ("checksum", Match::Prefix(rng.u128(..1 << length) << (16 - length), length)),
    ];
    let entry = schema.entry("rules", &key, "mark", &[("rule", priority as u128)]).unwrap();
    TableEntry { priority, ..entry }
}

/// Rules, prefixes, a default action, groups, sessions and a meter.
fn configuration(schema: &Schema, rng: &mut Rng) -> Vec<Update> {
    let mut rules: Vec<_> = (1..60).map(|priority| rule(schema, priority, rng)).collect();
    rng.shuffle(&mut rules);
    let prefixes = (0..16).map(|number: u8| {
        let (length, after) = (number / 2, u128::from(number % 2));
        let prefix = Match::Prefix(0xb4 >> (8 - length) << (8 - length), length);
        let key = [("a", prefix), ("after", Match::Exact(after))];
        schema.entry("prefixes", &key, "mark_prefix", &[("rule", number.into())]).unwrap()
    });
    let prefixes: Vec<_> = prefixes.collect();
    let inserts = rules.iter().chain(&prefixes[1..]).map(|e| Update::new(Type::Insert, e.clone()));
    let mut updates: Vec<_> = inserts.collect();
    updates.extend([&rules[0], &prefixes[5]].map(|e| Update::new(Type::Delete, e.clone())));
    let default =
        TableEntry { is_default_action: true, r#match: Vec::new(), ..prefixes[9].clone() };
    updates.push(Update::new(Type::Modify, default));

    for id in 1..3 {
        let replicas: Vec<_> = [(3, 7), (1, 8), (3, 9)][..2 * id as usize - 1]
            .iter()
            .map(|&(port, instance)| proto::Replica {
                port_kind: Some(PortKind::EgressPort(port)),
                instance,
            })
            .collect();
        let group =
            proto::MulticastGroupEntry { multicast_group_id: id, replicas: replicas.clone() };
        let session = proto::CloneSessionEntry { session_id: id, replicas, ..Default::default() };
        for entry in
            [Replication::MulticastGroupEntry(group), Replication::CloneSessionEntry(session)]
        {
            let entry = proto::PacketReplicationEngineEntry { r#type: Some(entry) };
            let packet_replication_engine_entry = Some(entry.into());
            let entity = Entity { packet_replication_engine_entry, ..Entity::default() };
            updates.push(update(Type::Insert, entity));
        }
    }
    // With rates of 0, the colours do not depend on how fast the test runs.
    let meter = proto::MeterEntry {
        meter_id: schema.p4info().meters[0].preamble.as_ref().unwrap().id,
        index: Some(proto::Index { index: 4 }),
        config: Some(proto::MeterConfig { cir: 0, cburst: 20, pir: 0, pburst: 50 }),
    };
    updates.push(update(
        Type::Modify,
        Entity { meter_entry: Some(meter.into()), ..Entity::default() },
    ));
    updates
}

fn frame(rng: &mut Rng) -> Vec<u8> {
    let mut frame = vec![2, 0, 0, 0, 0, 1, 2, 0, 0, 0, 0, 2, 0x12, 0x34];
    frame.push(rng.u8(..10) << 4 | rng.u8(..7));
    frame.extend((0..rng.usize(5..50)).map(|_| rng.u8(..)));
    if rng.bool() {
        (frame[18], frame[19]) = (!frame[15], !frame[16]);
    }
    frame
}

pub(crate) fn both_switches_do_the_same_with_an_ordinary_program(target: Target) {
    let (schema, program) = compile();
    let [ours, theirs] = [Target::Builtin, target].map(|target| Rig::blank(target, NETWORK));
    let (switch, mut rng) = (ours.id("a"), Rng::with_seed(4));
    let updates = configuration(&schema, &mut rng);
    for rig in [&ours, &theirs] {
        let session = rig.session(switch);
        rig.runtime.block_on(session.set_pipeline(&schema, &program, 1)).unwrap();
        rig.runtime.block_on(session.write(updates.clone())).unwrap();
    }

    let into = End { switch, port: Port(1) };
    let mut copies_seen = [0; 7];
    for _ in 0..FRAMES {
        let frame = frame(&mut rng);
        ours.switches.send(into, &frame);
        theirs.switches.send(into, &frame);
        let mut expected: Vec<_> =
            std::iter::from_fn(|| ours.switches.receive(Duration::ZERO)).collect();
        let receive = |_| theirs.switches.receive(Duration::from_secs(20));
        let mut found: Vec<_> = expected.iter().map_while(receive).collect();
        expected.sort();
        found.sort();
        assert!(found == expected, "{frame:02x?}\nfound: {found:02x?}\nexpected: {expected:02x?}");
        copies_seen[found.len()] += 1;
    }
    assert_eq!(theirs.switches.receive(Duration::from_millis(200)), None);
    assert!(copies_seen[..5].iter().all(|&frames| frames > 0), "{copies_seen:?}");

    let rules = TableEntry { table_id: schema.table_id("rules").unwrap(), ..Default::default() };
    let prefixes = TableEntry { table_id: schema.table_id("prefixes").unwrap(), ..rules.clone() };
    let hits = proto::DirectCounterEntry { table_entry: Some(rules.clone()), data: None };
    for wanted in [
        rules.into(),
        prefixes.into(),
        Entity { direct_counter_entry: Some(hits.into()), ..Entity::default() },
        proto::entity::Entity::CounterEntry(proto::CounterEntry::default()).into(),
    ] {
        let [ours, theirs] = [&ours, &theirs].map(|rig| {
            let tablegen::Switch { address, device_id, .. } = rig.topology.switch(switch);
            let found = rig.runtime.block_on(read((address, *device_id), wanted.clone()));
            let mut found: Vec<_> = found.iter().map(|entity| format!("{entity:?}")).collect();
            found.sort();
            found
        });
        assert!(ours.len() > 10);
        assert_eq!(ours, theirs);
    }
}
