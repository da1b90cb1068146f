//! A Tofino with two pipes, each a built-in switch with registers of its own. They run the model
//! of the pipeline that a test server was given, with that server's entries.

use std::sync::mpsc;
use std::time::Duration;

use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use p4runtime::{Client, Schema, Session};
use tokio::runtime::{Handle, Runtime};

use super::server::Server;

const LOOP_PORT: u16 = 68;
/// No frame goes there, so those for the real CPU port come out like any other.
const UNUSED_PORT: u16 = 500;

pub(crate) struct Chip {
    pipes: [(softswitch::Switch, Client); 2],
    sent: mpsc::Receiver<(u16, Vec<u8>)>,
    schema: Schema,
    runtime: Handle,
}

impl Chip {
    pub(crate) fn behind(server: &Server, runtime: &Runtime) -> Self {
        let (state, (outbox, sent)) = (server.state(), mpsc::channel());
        let (schema, files, _) = state.pipeline.as_ref().unwrap();
        let inserts: Vec<_> =
            state.all_entries().map(|entry| Update::new(Type::Insert, entry.clone())).collect();
        let pipe = async |outbox: mpsc::Sender<_>| {
            let switch = softswitch::Switch::new(1, UNUSED_PORT, move |port, frame| {
                outbox.send((port, frame)).unwrap()
            });
            let listener = tokio::net::TcpListener::bind("127.0.0.1:0").await.unwrap();
            let address = listener.local_addr().unwrap().to_string();
            tokio::spawn(switch.clone().serve(listener));
            let client = Client::connect(&address, 1, Duration::from_secs(60)).await.unwrap();
            let session = Session::open(&client, 1).await.unwrap();
            session.set_pipeline(schema, &files.binary, 0).await.unwrap();
            session.write(inserts.clone()).await.unwrap();
            (switch, client)
        };
        let pipes = [outbox.clone(), outbox].map(|outbox| runtime.block_on(pipe(outbox)));
        Self { pipes, sent, schema: schema.clone(), runtime: runtime.handle().clone() }
    }

    /// What comes of a frame, once it has stopped recirculating.
    pub(crate) fn pass(&self, mut port: u16, frame: &[u8]) -> Option<(u16, Vec<u8>)> {
        let mut frame = frame.to_vec();
        for _ in 0..10 {
            self.pipes[usize::from(port / 128)]
                .0
                .receive(1, &[&port.to_be_bytes(), &frame[..]].concat());
            (port, frame) = self.sent.try_recv().ok()?;
            if port % 128 != LOOP_PORT {
                return Some((port, frame));
            }
        }
        panic!("a frame recirculates for ever: {frame:02x?}")
    }

    /// Does what the packet generator does when a port goes down, around the agent's frame.
    pub(crate) fn lose_port(&self, port: u16) -> Option<(u16, Vec<u8>)> {
        let mut frame = controller::port_event(tablegen::Port(0), false);
        let ([high, low], pipe) = (port.to_be_bytes(), port / 128);
        frame[..6].copy_from_slice(&[(pipe as u8) << 3, 0, high, low, 0, 0]);
        self.pass(pipe * 128 + LOOP_PORT, &frame)
    }

    /// A counter's cell, over both pipes.
    pub(crate) fn count(&self, counter: &str, index: i64) -> i64 {
        let id = self.schema.counter_id(counter).unwrap();
        self.pipes
            .iter()
            .map(|(_, client)| self.runtime.block_on(client.packet_counts(id)).unwrap()[&index])
            .sum()
    }
}
