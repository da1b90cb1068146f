//! How the admin socket and the metrics reach the leader, for as long as this process leads.

use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::block_in_place;
use tokio::time::timeout;

use super::error::{Reason, Refusal};
use super::leader::{Answer, COUNTER_WAIT, Message, compile};
use super::probing::Sessions;
use crate::bgp::Bgp;
use crate::engine::{Engine, Publication, Request, RequestError};
use crate::records::Network;
use crate::{
    Discovered, Earlier, HistoryEntry, Lookup, MapFile, Preview, ProbeOptions, Probed, Route,
    Status,
};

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

    async fn read_counters(&self) {
        let (reading, mut all_read) = mpsc::channel(1);
        self.send(Message::ReadCounters(reading)).await;
        let _ = timeout(COUNTER_WAIT, all_read.recv()).await;
    }

    pub(super) async fn history(&self) -> Option<Vec<HistoryEntry>> {
        self.read_counters().await;
        self.read(Engine::history).await
    }

    pub(super) async fn earlier_file(
        &self,
        which: Earlier,
    ) -> Result<(u64, MapFile), RequestError> {
        let found = self.read(move |engine| engine.plan().earlier_file(which)).await;
        Ok(found.ok_or(RequestError::Standby)??)
    }

    /// A dry run: reads and compiles the file as a publish would, without changing the engine's
    /// state.
    pub(super) async fn preview(&self, publication: Publication) -> Result<Preview, RequestError> {
        let Sessions { map: base, predecessors, shared, .. } =
            self.sessions().await.map_err(|_| RequestError::Standby)?;
        let network = block_in_place(|| publication.file().read(&predecessors))?;
        let tried = self.read(|engine| {
            (engine.try_out(network, &publication), engine.plan().exit_sets.clone(), publication)
        });
        let (outcome, exit_sets, publication) = tried.await.ok_or(RequestError::Standby)?;
        let (spec, objection) = outcome?;
        let map = block_in_place(|| compile(&spec, &base, &exit_sets, &shared.pipelines))?;
        let work = self.read(move |engine| engine.preview((spec, map, base), &publication)).await;
        let mut preview = block_in_place(work.ok_or(RequestError::Standby)?);
        preview.error = objection.map(|error| error.to_string()).or(preview.error);
        Ok(preview)
    }

    pub(super) async fn status(&self) -> Status {
        let (reply, status) = oneshot::channel();
        self.read_counters().await;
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
