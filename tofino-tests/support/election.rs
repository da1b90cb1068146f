//! Which client of a test server is primary, by the rules of Stratum or of P4 Studio's PI.

use std::collections::BTreeMap;

use p4runtime::proto::google::rpc;
use p4runtime::proto::stream_message_response::Update;
use p4runtime::proto::{MasterArbitrationUpdate, StreamMessageResponse, Uint128};
use tablegen::TofinoServer;
use tokio::sync::mpsc;
use tonic::{Code, Status};

pub(crate) type Outbox = mpsc::UnboundedSender<Result<StreamMessageResponse, Status>>;

#[derive(Default)]
pub(crate) struct Election {
    clients: BTreeMap<u128, Outbox>,
    /// Stratum keeps this until it restarts, and PI only while its client is there.
    pub(crate) highest: u128,
}

fn number(id: Option<Uint128>) -> u128 {
    id.map_or(0, |id| u128::from(id.high) << 64 | u128::from(id.low))
}

impl Election {
    pub(crate) fn bid(
        &mut self,
        kind: TofinoServer,
        bid: MasterArbitrationUpdate,
        outbox: &Outbox,
    ) -> Result<(), Status> {
        let id = number(bid.election_id);
        if id == 0 && kind == TofinoServer::Stratum {
            return Err(Status::invalid_argument("Invalid election ID."));
        } else if self.clients.contains_key(&id) {
            return Err(Status::invalid_argument("Election id already exists"));
        }
        self.clients.insert(id, outbox.clone());
        self.highest = self.highest.max(id);
        let election_id = Uint128 { high: (self.highest >> 64) as u64, low: self.highest as u64 };
        let told = self.clients.iter().filter(|(other, _)| id == self.highest || **other == id);
        for (&other, outbox) in told {
            let code = match self.clients.contains_key(&self.highest) {
                true if other == self.highest => Code::Ok,
                true => Code::AlreadyExists,
                false => Code::NotFound,
            };
            let status = Some(rpc::Status { code: code.into(), ..Default::default() });
            let election_id = Some(election_id);
            let answer = MasterArbitrationUpdate { election_id, status, ..bid.clone() };
            send(outbox, Update::Arbitration(answer));
        }
        Ok(())
    }

    pub(crate) fn leave(&mut self, kind: TofinoServer, outbox: &Outbox) {
        self.clients.retain(|_, other| !other.same_channel(outbox));
        if kind == TofinoServer::P4Studio {
            self.highest = self.clients.keys().copied().max().unwrap_or(0);
        }
    }

    pub(crate) fn is_empty(&self) -> bool {
        self.clients.is_empty()
    }

    pub(crate) fn admit(&self, election_id: Option<Uint128>) -> Result<(), Status> {
        let id = number(election_id);
        let is_primary = id == self.highest && self.clients.contains_key(&id);
        is_primary.then_some(()).ok_or_else(|| Status::permission_denied("not primary"))
    }

    pub(crate) fn tell_primary(&self, update: Update) {
        send(&self.clients[&self.highest], update);
    }
}

fn send(outbox: &Outbox, update: Update) {
    let _ = outbox.send(Ok(StreamMessageResponse { update: Some(update) }));
}
