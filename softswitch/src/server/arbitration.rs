//! Which client is primary (P4Runtime, "Client Arbitration and Controller Replication").

use std::collections::BTreeMap;

use p4runtime::proto::google::rpc;
use p4runtime::proto::stream_message_response::Update;
use p4runtime::proto::{MasterArbitrationUpdate, PacketIn, StreamMessageResponse, Uint128};
use tokio::sync::mpsc;
use tonic::{Code, Status};

pub(super) type Outbox = mpsc::Sender<Result<StreamMessageResponse, Status>>;

/// One open stream.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct StreamId(u64);

#[derive(Default)]
pub(crate) struct Arbiter {
    /// A client without an election id can never be primary.
    clients: BTreeMap<StreamId, (Option<u128>, Outbox)>,
    /// The highest id ever seen. It outlives its client, so that no older one takes over.
    highest: Option<u128>,
    streams_opened: u64,
}

fn number(id: Option<Uint128>) -> Option<u128> {
    id.map(|id| u128::from(id.high) << 64 | u128::from(id.low))
}

impl Arbiter {
    pub(super) fn open(&mut self) -> StreamId {
        self.streams_opened += 1;
        StreamId(self.streams_opened)
    }

    pub(super) fn bid(
        &mut self,
        stream: StreamId,
        bid: &MasterArbitrationUpdate,
        outbox: &Outbox,
    ) -> Result<(), Status> {
        let id = number(bid.election_id);
        if id.is_some()
            && self.clients.iter().any(|(&other, (held, _))| other != stream && *held == id)
        {
            // finsy looks for these words, and then tries another id.
            return Err(Status::invalid_argument("Election id is already used"));
        }
        let before = (self.primary(), self.highest);
        self.clients.insert(stream, (id, outbox.clone()));
        self.highest = self.highest.max(id);
        let concerns_all = before != (self.primary(), self.highest);
        self.announce(bid.device_id, |other| concerns_all || other == stream);
        Ok(())
    }

    pub(super) fn close(&mut self, stream: StreamId, device_id: u64) {
        let was_primary = self.primary() == Some(stream);
        self.clients.remove(&stream);
        self.announce(device_id, |_| was_primary);
    }

    pub(super) fn primary(&self) -> Option<StreamId> {
        self.clients
            .iter()
            .find(|(_, (id, _))| id.is_some() && *id == self.highest)
            .map(|(&stream, _)| stream)
    }

    /// Admits a request that changes the switch.
    pub(super) fn admit(&self, election_id: Option<Uint128>) -> Result<(), Status> {
        let is_primary = self.primary().is_some() && number(election_id) == self.highest;
        is_primary
            .then_some(())
            .ok_or_else(|| Status::permission_denied("the client is not primary"))
    }

    pub(crate) fn send_packet(&self, packet: PacketIn) {
        if let Some(primary) = self.primary() {
            self.send(primary, Update::Packet(packet));
        }
    }

    /// A client that does not keep up loses messages, as it would with any switch.
    fn send(&self, stream: StreamId, update: Update) {
        if let Some((_, outbox)) = self.clients.get(&stream) {
            let _ = outbox.try_send(Ok(StreamMessageResponse { update: Some(update) }));
        }
    }

    fn announce(&self, device_id: u64, to: impl Fn(StreamId) -> bool) {
        let election_id =
            self.highest.map(|id| Uint128 { high: (id >> 64) as u64, low: id as u64 });
        for &stream in self.clients.keys().filter(|&&stream| to(stream)) {
            let code = match self.primary() {
                Some(primary) if primary == stream => Code::Ok,
                Some(_) => Code::AlreadyExists,
                None => Code::NotFound,
            };
            let status = Some(rpc::Status { code: code.into(), ..rpc::Status::default() });
            self.send(
                stream,
                Update::Arbitration(MasterArbitrationUpdate {
                    device_id,
                    election_id,
                    status,
                    role: None,
                }),
            );
        }
    }
}
