//! What a read gives back, and what it leaves out.

use std::time::Duration;

use p4reroute_softswitch::Switch;
use p4runtime::proto::p4_runtime_client::P4RuntimeClient;
use p4runtime::proto::update::Type;
use p4runtime::proto::{
    Entity, Index, P4Data, ReadRequest, RegisterEntry, TableEntry, Update, entity, p4_data,
};
use p4runtime::{Client, Error, Match, Schema, Session};
use tonic::Code;

struct Programmed {
    switch: Switch,
    address: String,
    schema: Schema,
    session: Session,
}

impl Programmed {
    async fn new() -> Self {
        let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
        let address = listener.local_addr().unwrap().to_string();
        let switch = Switch::new(1, p4src::CPU_PORT, |_, _| {});
        tokio::spawn(switch.clone().serve(listener));
        let client = Client::connect(&address, 1, Duration::from_secs(60)).await.unwrap();
        let (schema, session) =
            (Schema::from_text(p4src::P4INFO).unwrap(), Session::open(&client, 1).await.unwrap());
        session.set_pipeline(&schema, p4src::BMV2_JSON.as_bytes(), 0).await.unwrap();
        Self { switch, address, schema, session }
    }

    fn role(&self, port: u128, role: &str) -> TableEntry {
        self.schema.entry("port_role", &[("port", Match::Exact(port))], role, &[]).unwrap()
    }

    async fn read(&self, wanted: Entity) -> Result<Vec<Entity>, Code> {
        let channel = p4runtime::channel(&self.address, None).await.unwrap();
        let request = ReadRequest { device_id: 1, entities: vec![wanted] };
        let response = P4RuntimeClient::new(channel).read(request).await;
        let (mut responses, mut found) = (response.map_err(|it| it.code())?.into_inner(), vec![]);
        while let Some(response) = responses.message().await.unwrap() {
            found.extend(response.entities);
        }
        Ok(found)
    }

    async fn read_entries(&self, wanted: TableEntry) -> Vec<TableEntry> {
        let entry = |found: Entity| match found.entity {
            Some(entity::Entity::TableEntry(entry)) => entry,
            other => panic!("{other:?}"),
        };
        self.read(wanted.into()).await.unwrap().into_iter().map(entry).collect()
    }
}

#[tokio::test]
async fn entries_come_back_as_written_and_a_read_filters_them() {
    let it = Programmed::new().await;
    let entries = [
        TableEntry { metadata: b"mine".into(), ..it.role(1, "edge") },
        TableEntry { controller_metadata: 7, ..it.role(2, "edge") },
        it.role(3, "core"),
    ];
    let insertions = entries.clone().map(|entry| Update::new(Type::Insert, entry));
    it.session.write(insertions.into()).await.unwrap();

    let all = TableEntry { table_id: entries[0].table_id, ..TableEntry::default() };
    for (filter, expected) in [
        (all.clone(), &entries[..]),
        (TableEntry { action: entries[0].action.clone(), ..all.clone() }, &entries[..2]),
        (TableEntry { metadata: b"mine".into(), ..all.clone() }, &entries[..1]),
        (TableEntry { controller_metadata: 7, ..TableEntry::default() }, &entries[1..2]),
        (TableEntry { priority: 5, ..all.clone() }, &[]),
        (TableEntry { action: entries[0].action.clone(), ..entries[2].clone() }, &[]),
    ] {
        assert_eq!(it.read_entries(filter.clone()).await, expected, "{filter:?}");
    }
}

#[tokio::test]
async fn what_a_table_does_not_keep_is_refused() {
    let it = Programmed::new().await;
    for entry in [
        TableEntry { counter_data: Some(Box::default()), ..it.role(1, "edge") },
        TableEntry { meter_config: Some(Box::default()), ..it.role(1, "edge") },
        TableEntry { time_since_last_hit: Some(Box::default()), ..it.role(1, "edge") },
    ] {
        let written = it.session.write(vec![Update::new(Type::Insert, entry.clone())]).await;
        let Err(Error::Refused(refusals)) = written else { panic!("{written:?}") };
        assert_eq!(refusals[0].code, Code::InvalidArgument);
        assert!(it.read(entry.into()).await.is_err());
    }
    assert_eq!(it.read_entries(TableEntry::default()).await, []);
}

#[tokio::test]
async fn a_register_shows_what_a_packet_or_the_controller_wrote() {
    let it = Programmed::new().await;
    let mut names = it.schema.p4info().registers.iter().filter_map(|found| found.preamble.as_ref());
    let register_id = names.find(|found| found.name == "port_down").unwrap().id;
    let cell = |index, value: Option<u8>| {
        let data = value.map(|value| P4Data { data: Some(p4_data::Data::Bitstring(vec![value])) });
        let entry = RegisterEntry { register_id, index: Some(Index { index }), data };
        Entity { register_entry: Some(entry.into()), ..Entity::default() }
    };
    let write = |entity| it.session.write(vec![Update { r#type: Type::Modify.into(), entity }]);

    // A port event: port 3 is down.
    let event = [&[0; 12][..], &p4src::SIGNAL_ETHER_TYPE.to_be_bytes(), &[1, 0, 0, 3], &[0; 42]];
    it.switch.receive(p4src::AGENT_PORT, &event.concat());
    write(Some(cell(4, Some(1)))).await.unwrap();
    assert!(write(Some(cell(5, Some(2)))).await.is_err());
    for (index, value) in [(3, 1), (4, 1), (5, 0)] {
        assert_eq!(it.read(cell(index, None)).await, Ok(vec![cell(index, Some(value))]));
    }
}
