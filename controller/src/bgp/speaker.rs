//! The one task that owns the peers and their routes.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::io;
use std::net::{IpAddr, SocketAddr};
use std::os::fd::AsFd;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use netgauze_bgp_pkt::notification::CeaseError;
use tokio::net::{TcpListener, TcpStream};
use tokio::sync::{mpsc, oneshot, watch};
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, interval, timeout};

use super::peer::{CALL_EVERY, Peer};
use super::rib::Rib;
use super::session::{Ending, Event, Session, SessionId};
use super::settings::{Peering, Settings};
use super::{BgpError, decision, socket};
use crate::records::{BgpPath, Exits, Learned, PeerStatus, with_supernets};

const TICK: Duration = Duration::from_millis(500);
const QUEUED_EVENTS: usize = 256;
/// The most changed prefixes in one message to the leader.
const PREFIXES_PER_MESSAGE: usize = 4096;

type SessionEvent = (SessionId, Event);

pub(super) enum Command {
    Follow(Settings),
    Subscribe(mpsc::Sender<Learned>),
    Peers(oneshot::Sender<Vec<PeerStatus>>),
    Paths(IpAddr, oneshot::Sender<Vec<BgpPath>>),
}

pub(super) struct Speaker {
    own_address: IpAddr,
    listener: TcpListener,
    peers: BTreeMap<IpAddr, Peer>,
    hosts: HashMap<IpAddr, String>,
    subnets: watch::Sender<Arc<BTreeSet<IpNet>>>,
    rib: Rib,
    /// Interned sets of exits, so that all prefixes with the same exits share one allocation.
    known_exits: HashSet<Arc<Exits>>,
    /// When it was first told of its peers.
    started: Option<Instant>,
    /// Whether every peer has sent its table since then, or `restart_time` has passed.
    has_all_tables: bool,
    /// The channel to the leader, and whether the leader has been told that the tables are complete.
    subscriber: Option<(mpsc::Sender<Learned>, bool)>,
    calls: JoinSet<(IpAddr, io::Result<TcpStream>)>,
    sessions: JoinSet<()>,
    /// Which session each of those tasks runs.
    tasks: HashMap<tokio::task::Id, SessionId>,
    last_session: SessionId,
    events: (mpsc::Sender<SessionEvent>, mpsc::Receiver<SessionEvent>),
    /// The last address that was turned away, so that one which keeps connecting is logged once.
    last_stranger: Option<IpAddr>,
}

/// Reads a peer's password, and sets it as that peer's TCP MD5 key on the listening socket.
fn install_md5_key(
    listener: &impl AsFd,
    own: IpAddr,
    peering: &Peering,
) -> Result<Option<Vec<u8>>, BgpError> {
    let (peer, Some(file)) = (peering.peer.address, &peering.peer.password_file) else {
        return Ok(None);
    };
    let password = socket::read_password(file).map_err(|cause| BgpError::Password {
        peer,
        file: file.clone(),
        cause,
    })?;
    if let Some(seen) = socket::as_seen_from(own, peer) {
        socket::set_password(listener, seen, &password)
            .map_err(|cause| BgpError::Md5(peer, cause))?;
    }
    Ok(Some(password))
}

impl Speaker {
    pub(super) fn new(address: SocketAddr, settings: Option<Settings>) -> Result<Self, BgpError> {
        let cannot_listen = |cause| BgpError::Listen(address, cause);
        let socket = socket::bound(address).map_err(cannot_listen)?;
        // The TCP MD5 keys are set before listening, so that no unsigned connection is ever accepted.
        for peering in settings.iter().flat_map(|settings| &settings.peers) {
            install_md5_key(&socket, address.ip(), peering)?;
        }
        let listener = socket.listen(128).map_err(cannot_listen)?;
        tracing::info!(address = %listener.local_addr().map_err(cannot_listen)?, "listening for BGP peers");
        let mut speaker = Self {
            own_address: address.ip(),
            listener,
            peers: BTreeMap::new(),
            hosts: HashMap::new(),
            subnets: watch::Sender::default(),
            rib: Rib::default(),
            known_exits: HashSet::new(),
            started: None,
            has_all_tables: false,
            subscriber: None,
            calls: JoinSet::new(),
            sessions: JoinSet::new(),
            tasks: HashMap::new(),
            last_session: 0,
            events: mpsc::channel(QUEUED_EVENTS),
            last_stranger: None,
        };
        settings.into_iter().for_each(|settings| speaker.follow(settings));
        Ok(speaker)
    }

    pub(super) async fn run(mut self, mut commands: mpsc::UnboundedReceiver<Command>) {
        let (mut ticks, mut events) = (interval(TICK), Vec::new());
        ticks.set_missed_tick_behavior(MissedTickBehavior::Delay);
        let mut may_accept = true;
        loop {
            let has_news = |(_, is_told): &(_, bool)| {
                !self.rib.changed.is_empty() || self.has_all_tables && !is_told
            };
            let leader = self.subscriber.clone().filter(has_news).map(|(leader, _)| leader);
            tokio::select! {
                Some(command) = commands.recv() => self.obey(command),
                _ = ticks.tick() => {
                    may_accept = true;
                    self.follow_time();
                }
                accepted = self.listener.accept(), if may_accept => match accepted {
                    Ok((stream, from)) => self.start_session(from.ip().to_canonical(), stream, false),
                    Err(error) => {
                        tracing::warn!(%error, "cannot accept a BGP connection");
                        may_accept = false;
                    }
                },
                Some(Ok((peer, outcome))) = self.calls.join_next() => self.on_called(peer, outcome),
                Some(ended) = self.sessions.join_next_with_id() => self.on_task_ended(ended),
                _ = self.events.1.recv_many(&mut events, QUEUED_EVENTS) => {
                    events.drain(..).for_each(|(id, event)| self.handle(id, event));
                }
                Some(permit) = async { Some(leader?.reserve_owned().await) } => match permit {
                    Ok(permit) => _ = permit.send(self.news()),
                    Err(_) => self.subscriber = None,
                },
            }
            if self.subscriber.is_none() {
                self.rib.changed.clear();
            }
            self.has_all_tables |= self.started.is_some_and(|started| {
                let has_had_its_time = |peer: &Peer| started.elapsed() >= peer.peering.restart_time;
                self.peers.values().all(|peer| peer.has_sent_its_table() || has_had_its_time(peer))
            });
        }
    }

    fn obey(&mut self, command: Command) {
        match command {
            Command::Follow(settings) => self.follow(settings),
            Command::Subscribe(leader) => {
                self.subscriber = Some((leader, false));
                self.rib.mark_all_changed();
            }
            Command::Peers(reply) => {
                _ = reply.send(
                    self.peers.values().map(|it| it.status(&self.rib, &self.hosts)).collect(),
                );
            }
            Command::Paths(address, reply) => {
                let explain =
                    |prefix| decision::explain(prefix, self.rib.paths(prefix), &self.hosts);
                _ = reply.send(with_supernets(address.into()).flat_map(explain).collect());
            }
        }
    }

    fn follow(&mut self, Settings { peers, hosts, subnets }: Settings) {
        self.started.get_or_insert_with(Instant::now);
        self.subnets
            .send_if_modified(|old| std::mem::replace(old, Arc::clone(&subnets)) != subnets);
        if std::mem::replace(&mut self.hosts, hosts) != self.hosts {
            self.rib.mark_all_changed();
        }

        let mut old = std::mem::take(&mut self.peers);
        for peering in peers {
            let password = install_md5_key(&self.listener, self.own_address, &peering);
            let password =
                password.inspect_err(|error| tracing::warn!(%error)).map_err(|it| it.to_string());
            let address = peering.peer.address;
            let peer = match old.get(&address) {
                Some(known) if known.peering == peering && known.password == password => {
                    old.remove(&address)
                }
                _ => Some(Peer::new(peering, password)),
            };
            self.peers.extend(peer.map(|peer| (address, peer)));
        }
        for (address, peer) in old {
            let (successor, value) = (self.peers.get(&address), Box::default());
            let has_password = successor.is_some_and(|it| it.peering.peer.password_file.is_some());
            if let Some(seen) =
                socket::as_seen_from(self.own_address, address).filter(|_| !has_password)
            {
                let _ = socket::set_password(&self.listener, seen, &[]);
            }
            let error = match successor {
                Some(_) => CeaseError::OtherConfigurationChange { value },
                None => CeaseError::PeerDeConfigured { value },
            };
            peer.remove(error, &mut self.rib);
        }
    }

    fn follow_time(&mut self) {
        self.known_exits.retain(|exits| Arc::strong_count(exits) > 1);
        for (&address, peer) in &mut self.peers {
            peer.follow_time(&mut self.rib);
            if peer.take_call() {
                let password = peer.password.clone().unwrap_or_default();
                let call = socket::call(
                    self.own_address,
                    (address, peer.peering.peer.port).into(),
                    password,
                );
                self.calls.spawn(async move {
                    (
                        address,
                        timeout(CALL_EVERY, call).await.unwrap_or_else(|late| Err(late.into())),
                    )
                });
            }
        }
    }

    fn on_called(&mut self, address: IpAddr, outcome: io::Result<TcpStream>) {
        match (outcome, self.peers.get_mut(&address)) {
            (Ok(stream), _) => self.start_session(address, stream, true),
            (Err(error), Some(peer)) => {
                let port = peer.peering.peer.port;
                peer.call_error = Some(format!(
                    "it has not connected, and calling its port {port} fails: {error}"
                ));
            }
            (Err(_), None) => {}
        }
    }

    fn start_session(&mut self, address: IpAddr, stream: TcpStream, is_outgoing: bool) {
        let Some(peer) = self.peers.get_mut(&address) else {
            if self.last_stranger.replace(address) != Some(address) {
                tracing::warn!(%address, "refused a BGP connection from an address that is no listed peer");
            }
            return;
        };
        self.last_session += 1;
        let Some(stop) = peer.connect(self.last_session, is_outgoing) else { return };
        let session = Session {
            id: self.last_session,
            peering: peer.peering.clone(),
            is_starting: !self.has_all_tables,
            subnets: self.subnets.subscribe(),
            events: self.events.0.clone(),
        };
        self.tasks.insert(self.sessions.spawn(session.run(stream, stop)).id(), self.last_session);
    }

    /// A session reports its own end, unless something that a peer sent has made it panic.
    fn on_task_ended(&mut self, ended: Result<(tokio::task::Id, ()), tokio::task::JoinError>) {
        let task = ended.as_ref().map_or_else(|error| error.id(), |(task, ())| *task);
        if let (Some(id), Err(error)) = (self.tasks.remove(&task), ended) {
            self.handle(id, Event::Ended(Ending::Lost(error.into())));
        }
    }

    fn handle(&mut self, id: SessionId, event: Event) {
        if let Some(peer) = self.peers.values_mut().find(|peer| peer.has(id)) {
            peer.handle(id, event, &mut self.rib);
        }
    }

    /// The next message for the leader: a batch of changed prefixes, each with its present exits.
    fn news(&mut self) -> Learned {
        let mut routes = Vec::new();
        while routes.len() < PREFIXES_PER_MESSAGE
            && let Some(prefix) = self.rib.changed.pop_first()
        {
            let exits = decision::exits(self.rib.paths(prefix), &self.hosts).map(|exits| {
                let shared = self.known_exits.get(&exits).cloned().unwrap_or_else(|| exits.into());
                self.known_exits.insert(Arc::clone(&shared));
                shared
            });
            routes.push((prefix, exits));
        }
        let is_complete = self.has_all_tables && self.rib.changed.is_empty();
        self.subscriber.iter_mut().for_each(|(_, is_told)| *is_told |= is_complete);
        Learned { routes, is_complete }
    }
}
