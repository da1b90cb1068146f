//! How the admin socket and the metrics reach the leader, for as long as this process leads.

use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::time::timeout;

use super::error::{Reason, Refusal};
use super::leader::{Answer, COUNTER_WAIT, Message};
use super::probing::Sessions;
use crate::bgp::Bgp;
use crate::engine::{Engine, Request, RequestError};
use crate::records::Network;
use crate::{Discovered, Lookup, MapFile, ProbeOptions, Probed, Route, Status};

#[derive(Clone)]
pub(super) struct Leadership {
    pub(super) leader: watch::Receiver<Option<mpsc::Sender<Message>>>,
    pub(super) bgp: Option<Bgp>,
}

impl Leadership {
    async fn send(&self, message: Message) -> Option<()> {
        let inbox = self.leader.borrow().clone()?;
        inbox.send(message).await.ok()
    }

    pub(super) async fn status(&self) -> Status {
        let ((reading, mut all_read), (reply, status)) = (mpsc::channel(1), oneshot::channel());
        self.send(Message::ReadCounters(reading)).await;
        let _ = timeout(COUNTER_WAIT, all_read.recv()).await;
        self.send(Message::Status(reply)).await;
        let mut status = status.await.unwrap_or_default();
        if let Some(bgp) = &self.bgp {
            status.bgp_peers = bgp.peers().await;
        }
        status
    }

    /// Has the leader read something from its engine. `None` if this replica stands by.
    async fn read<T: Send + 'static>(
        &self,
        read: impl FnOnce(&Engine) -> T + Send + 'static,
    ) -> Option<T> {
        let (reply, answer) = oneshot::channel();
        self.send(Message::Read(Box::new(move |engine| _ = reply.send(read(engine))))).await;
        answer.await.ok()
    }

    pub(super) async fn routes(&self, after: Option<IpNet>, limit: usize) -> Option<Vec<Route>> {
        self.read(move |engine| engine.list_routes(after, limit)).await
    }

    pub(super) async fn look_up(&self, address: IpAddr) -> Option<Lookup> {
        let mut lookup = self.read(move |engine| engine.look_up(address)).await?;
        if let Some(bgp) = &self.bgp {
            let shortest = lookup.route.as_ref().map_or(0, |route| route.prefix.prefix_len());
            lookup.paths = bgp.paths(address).await;
            lookup.paths.retain(|path| path.prefix.prefix_len() >= shortest);
        }
        Some(lookup)
    }

    /// The topology of the map in force.
    pub(super) async fn network(&self) -> Option<Arc<Network>> {
        self.read(|engine| Arc::clone(engine.plan().current.network())).await
    }

    async fn sessions(&self) -> Result<Sessions, Reason> {
        let (reply, sessions) = oneshot::channel();
        self.send(Message::Sessions(reply)).await;
        sessions.await.map_err(|_| Reason::Standby)
    }

    pub(super) async fn discover(&self, file: MapFile) -> Result<Discovered, Refusal> {
        let sessions = self.sessions().await.map_err(|why| Refusal(why.to_string()))?;
        sessions.discover(file).await.map_err(|why| Refusal(why.to_string()))
    }

    pub(super) async fn probe(&self, options: ProbeOptions) -> Result<Probed, Reason> {
        let sessions =
            Some(self.sessions().await?).filter(|it| it.is_at_rest).ok_or(Reason::Moving)?;
        let map = (sessions.map.version, sessions.map.spec.intent.revision);
        let probed = sessions.probe(options).await;
        let status = self.status().await;
        let has_stood_still =
            (status.version, status.revision) == map && status.next_version.is_none();
        has_stood_still.then_some(probed).ok_or(Reason::Moving)
    }

    /// `None` if the leader stood down before it had answered.
    pub(super) async fn request(&self, request: Request) -> Option<Answer> {
        let (reply, answer) = oneshot::channel();
        match self.send(Message::Request(request, reply)).await {
            Some(()) => answer.await.ok(),
            None => Some(Err(RequestError::Standby)),
        }
    }
}
