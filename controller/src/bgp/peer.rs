//! One peer: which of its connections is the session, and what becomes of its routes when that ends.

use std::collections::{BTreeMap, HashMap};
use std::net::IpAddr;
use std::time::Duration;

use netgauze_bgp_pkt::notification::CeaseError;
use tokio::sync::oneshot;
use tokio::time::Instant;

use super::open::Agreed;
use super::rib::Rib;
use super::session::{Ending, Event, SessionId};
use super::settings::Peering;
use super::update::Update;
use crate::records::PeerStatus;

/// How often the coordinator tries to open a TCP connection to a peer that has no session.
pub(super) const CALL_EVERY: Duration = Duration::from_secs(5);
/// A peer that has sent too many routes gets no session for this long.
const PENALTY: Duration = Duration::from_secs(60);
/// A peer that sends no End-of-RIB is taken to have sent its table after this long without an update.
const QUIET: Duration = Duration::from_secs(5);
/// A limit with some slack. A peer needs two connections at most: its own, and the coordinator's.
const MAX_CONNECTIONS: usize = 4;
const NAMED_NEXT_HOPS: usize = 10;
const BOTH: [bool; 2] = [true; 2];

pub(super) struct Peer {
    pub(super) peering: Peering,
    /// The TCP MD5 password, if any. If its file cannot be used, this is an error and the peer gets
    /// no session.
    pub(super) password: Result<Option<Vec<u8>>, String>,
    connections: BTreeMap<SessionId, Connection>,
    /// The connection that is established, and since when.
    session: Option<(SessionId, Instant)>,
    next_call: Instant,
    barred_until: Instant,
    /// When the stale routes from its last session are removed, unless it has sent them again by
    /// then.
    stale_until: Option<Instant>,
    /// For IPv4 and IPv6, whether its first End-of-RIB is still awaited.
    awaits_end_of_rib: [bool; 2],
    last_update: Instant,
    malformed_updates: u64,
    error: Option<String>,
    /// Why the coordinator's last attempt to connect failed. The peer may not listen at all and only
    /// connect itself, so any other error is shown in preference.
    pub(super) call_error: Option<String>,
}

struct Connection {
    is_outgoing: bool,
    since: Instant,
    /// Set once the peer's OPEN has come.
    agreed: Option<Agreed>,
    stop: oneshot::Sender<Ending>,
}

impl Peer {
    pub(super) fn new(peering: Peering, password: Result<Option<Vec<u8>>, String>) -> Self {
        let now = Instant::now();
        Self {
            peering,
            password,
            connections: BTreeMap::new(),
            session: None,
            next_call: now,
            barred_until: now,
            stale_until: None,
            awaits_end_of_rib: BOTH,
            last_update: now,
            malformed_updates: 0,
            error: None,
            call_error: None,
        }
    }

    fn address(&self) -> IpAddr {
        self.peering.peer.address
    }

    pub(super) fn has(&self, id: SessionId) -> bool {
        self.connections.contains_key(&id)
    }

    pub(super) fn has_sent_its_table(&self) -> bool {
        self.awaits_end_of_rib == [false; 2]
    }

    fn is_welcome(&self) -> bool {
        self.password.is_ok() && Instant::now() >= self.barred_until
    }

    /// Whether it is time to try a TCP connection to it. If so, the next try is scheduled.
    pub(super) fn take_call(&mut self) -> bool {
        let is_due =
            self.is_welcome() && self.connections.is_empty() && Instant::now() >= self.next_call;
        if is_due {
            self.next_call = Instant::now() + CALL_EVERY;
        }
        is_due
    }

    /// Registers a new TCP connection, and returns the channel that tells its task to stop. `None` if
    /// the peer is barred, has no usable password, or has too many connections.
    pub(super) fn connect(
        &mut self,
        id: SessionId,
        is_outgoing: bool,
    ) -> Option<oneshot::Receiver<Ending>> {
        if !self.is_welcome() || self.connections.len() >= MAX_CONNECTIONS {
            return None;
        }
        let (stop, stopped) = oneshot::channel();
        self.connections
            .insert(id, Connection { is_outgoing, since: Instant::now(), agreed: None, stop });
        Some(stopped)
    }

    pub(super) fn handle(&mut self, id: SessionId, event: Event, rib: &mut Rib) {
        match event {
            Event::Opened(agreed, go_on) => self.on_opened(id, agreed, go_on, rib),
            Event::Established => self.on_established(id, rib),
            Event::Update(update) => self.on_update(id, update, rib),
            Event::Ended(ending) => self.end(id, ending, rib),
        }
    }

    /// Of two connections that are opened at once, the one from the higher router id stays (RFC 4271,
    /// section 6.8). But a peer that connects anew may have restarted unnoticed (RFC 4724).
    fn on_opened(
        &mut self,
        id: SessionId,
        agreed: Agreed,
        go_on: oneshot::Sender<()>,
        rib: &mut Rib,
    ) {
        let collision = || {
            let error = CeaseError::ConnectionCollisionResolution { value: Box::default() };
            Ending::cease(error, "two connections were opened at once")
        };
        let Some(new) = self.connections.get(&id) else { return };
        let is_ours_kept =
            (self.peering.own_id, self.peering.own_asn) > (agreed.peer_id, self.peering.peer.asn);
        let rival = self.connections.iter().find(|(_, it)| it.agreed.is_some());
        match (rival, self.session) {
            (Some((&old, _)), Some((_, since)))
                if agreed.restart.is_some() && new.since > since =>
            {
                self.end(
                    old,
                    Ending::Lost(std::io::Error::other("the peer has connected anew")),
                    rib,
                );
            }
            (Some((&old, rival)), None)
                if new.is_outgoing == is_ours_kept || new.is_outgoing == rival.is_outgoing =>
            {
                self.end(old, collision(), rib);
            }
            (Some(_), _) => return self.end(id, collision(), rib),
            (None, _) => {}
        }
        self.connections.entry(id).and_modify(|connection| connection.agreed = Some(agreed));
        let _ = go_on.send(());
    }

    fn on_established(&mut self, id: SessionId, rib: &mut Rib) {
        let Some(agreed) = self.connections.get(&id).and_then(|it| it.agreed.as_ref()) else {
            return;
        };
        tracing::info!(peer = %self.address(), "BGP session established");
        let has_forwarded = agreed.restart.as_ref().map_or([false; 2], |it| it.has_forwarded);
        rib.remove_stale(self.address(), has_forwarded.map(|has| !has));
        let now = Instant::now();
        self.stale_until = self.stale_until.map(|_| now + self.peering.restart_time);
        self.awaits_end_of_rib =
            [0, 1].map(|family| self.awaits_end_of_rib[family] && agreed.families[family]);
        (self.session, self.last_update, self.error, self.call_error) =
            (Some((id, now)), now, None, None);
    }

    fn on_update(&mut self, id: SessionId, update: Update, rib: &mut Rib) {
        let peer = self.address();
        self.last_update = Instant::now();
        if let Some(fault) = update.fault {
            self.malformed_updates += 1;
            // Log only the 1st, 2nd, 4th and so on, since a peer may send a million.
            if self.malformed_updates.is_power_of_two() {
                tracing::warn!(%peer, fault, so_far = self.malformed_updates, "malformed update; its routes count as withdrawn");
            }
        }
        update.withdrawn.into_iter().for_each(|nlri| rib.set(peer, nlri, None));
        for (attributes, prefixes) in update.announced {
            prefixes.into_iter().for_each(|nlri| rib.set(peer, nlri, Some(&attributes)));
        }
        if let Some(family) = update.end_of_rib {
            self.awaits_end_of_rib[family] = false;
            if self.stale_until.is_some() {
                rib.remove_stale(peer, [family == 0, family == 1]);
            }
        }

        let count = rib.counts(peer).map_or(0, |counts| counts.all) as u64;
        if let Some(limit) = self.peering.peer.max_prefixes.filter(|&limit| count > limit) {
            let error = CeaseError::MaximumNumberOfPrefixesReached { value: Box::default() };
            let why = format!(
                "it sent more than its `max_prefixes` of {limit} routes, and is barred for {} s each time",
                PENALTY.as_secs()
            );
            (self.barred_until, self.awaits_end_of_rib) = (Instant::now() + PENALTY, [false; 2]);
            self.end(id, Ending::cease(error, why), rib);
        }
    }

    /// Ends a connection, or notes that it has ended.
    pub(super) fn end(&mut self, id: SessionId, ending: Ending, rib: &mut Rib) {
        let Some(connection) = self.connections.remove(&id) else { return };
        let was_session = self.session.take_if(|(session, _)| *session == id).is_some();
        if was_session {
            let restart = connection
                .agreed
                .and_then(|it| it.restart)
                .filter(|_| matches!(ending, Ending::Lost(_)));
            let keeps = restart.as_ref().map_or([false; 2], |restart| restart.keeps);
            rib.remove_all(self.address(), keeps.map(|keeps| !keeps));
            rib.mark_stale(self.address(), keeps);
            self.stale_until =
                restart.filter(|_| keeps.contains(&true)).map(|it| Instant::now() + it.time);
        }
        // Keep an earlier error, such as a refused OPEN, in preference to a mere lost connection.
        let says_less = matches!(ending, Ending::Lost(_)) && self.error.is_some();
        if was_session || self.session.is_none() && !ending.is_collision() && !says_less {
            let error = ending.to_string();
            if self.error.replace(error.clone()).as_ref() != Some(&error) {
                tracing::warn!(peer = %self.address(), error, "BGP session down");
            }
        }
        let _ = connection.stop.send(ending);
    }

    /// Ends every connection, and forgets the peer's routes.
    pub(super) fn remove(mut self, error: CeaseError, rib: &mut Rib) {
        for id in Vec::from_iter(self.connections.keys().copied()) {
            self.end(id, Ending::cease(error.clone(), "its settings have changed"), rib);
        }
        rib.remove_all(self.address(), BOTH);
    }

    pub(super) fn follow_time(&mut self, rib: &mut Rib) {
        if self.stale_until.take_if(|until| *until <= Instant::now()).is_some() {
            rib.remove_stale(self.address(), BOTH);
        }
        let agreed = self.session.and_then(|(id, _)| self.connections.get(&id)?.agreed.as_ref());
        if agreed.is_some_and(|agreed| agreed.restart.is_none())
            && self.last_update.elapsed() >= QUIET
        {
            self.awaits_end_of_rib = [false; 2];
        }
    }

    pub(super) fn status(&self, rib: &Rib, hosts: &HashMap<IpAddr, String>) -> PeerStatus {
        let counts = rib.counts(self.address());
        let next_hops = counts.into_iter().flat_map(|counts| &counts.by_next_hop);
        let unresolved = next_hops.filter(|(next_hop, _)| !hosts.contains_key(next_hop));
        let error =
            self.password.as_ref().err().or(self.error.as_ref()).or(self.call_error.as_ref());
        PeerStatus {
            address: self.address(),
            asn: self.peering.peer.asn,
            established: self.session.is_some(),
            routes: counts.map_or(0, |counts| counts.all),
            unresolved_routes: unresolved.clone().map(|(_, routes)| routes).sum(),
            unresolved_next_hops: unresolved.map(|it| *it.0).take(NAMED_NEXT_HOPS).collect(),
            malformed_updates: self.malformed_updates,
            error: error.filter(|_| self.session.is_none()).cloned(),
        }
    }
}
