//! One TCP connection with a peer, from the OPEN messages to its end.

use std::collections::BTreeSet;
use std::convert::Infallible;
use std::io;
use std::sync::Arc;
use std::time::Duration;

use ipnet::IpNet;
use netgauze_bgp_pkt::BgpMessage;
use netgauze_bgp_pkt::iana::BgpMessageType;
use netgauze_bgp_pkt::notification::{
    BgpNotificationMessage as Notification, CeaseError, FiniteStateMachineError,
    HoldTimerExpiredError, MessageHeaderError,
};
use netgauze_bgp_pkt::wire::deserializer::{
    BGP_MAX_MESSAGE_LENGTH, BGP_MIN_MESSAGE_LENGTH, BgpParsingContext,
};
use netgauze_parse_utils::WritablePdu;
use netgauze_parse_utils::reader::SliceReader;
use netgauze_parse_utils::traits::ParseFromWithOneInput;
use tokio::io::{AsyncReadExt, AsyncWriteExt, BufReader};
use tokio::net::TcpStream;
use tokio::net::tcp::{OwnedReadHalf, OwnedWriteHalf};
use tokio::sync::{Notify, mpsc, oneshot, watch};
use tokio::time::{interval, timeout};

use super::announce::{announcements, end_of_rib, withdrawals};
use super::open::{self, Agreed};
use super::settings::Peering;
use super::update::{Update, UpdateReader};
use crate::records::family;

const HEADER_BYTES: usize = BGP_MIN_MESSAGE_LENGTH as usize;
const MARKER: [u8; 16] = [0xff; 16];
/// How long a peer may take over each of its first two messages.
const OPENING_LIMIT: Duration = Duration::from_secs(30);
/// How long to wait for the closing NOTIFICATION to be sent.
const PARTING_LIMIT: Duration = Duration::from_secs(1);

pub(super) type SessionId = u64;

/// What a session tells the speaker.
pub(super) enum Event {
    /// The peer's OPEN is acceptable. The session waits until the speaker has checked for a
    /// connection collision, and replies on the channel.
    Opened(Agreed, oneshot::Sender<()>),
    Established,
    Update(Update),
    Ended(Ending),
}

/// Why a session has ended.
#[derive(Debug, thiserror::Error)]
pub(super) enum Ending {
    /// With no NOTIFICATION, as when the peer restarts.
    #[error("the connection was lost: {0}")]
    Lost(#[from] io::Error),
    #[error("it ended the session: {}", in_words(.0))]
    Notified(Notification),
    /// The coordinator has ended it, with this NOTIFICATION and for this reason.
    #[error("{1}")]
    Refused(Notification, String),
}

impl Ending {
    pub(super) fn cease(error: CeaseError, why: impl Into<String>) -> Self {
        Self::Refused(Notification::CeaseError(error), why.into())
    }

    /// Whether either end has closed one of two connections that were opened at once.
    pub(super) fn is_collision(&self) -> bool {
        let (Self::Notified(sent) | Self::Refused(sent, _)) = self else { return false };
        matches!(sent, Notification::CeaseError(CeaseError::ConnectionCollisionResolution { .. }))
    }
}

/// The names of a notification's code and subcode, without its data.
fn in_words(notification: &Notification) -> String {
    let whole = format!("{notification:?}");
    whole.split(" {").next().unwrap_or_default().replace('(', ", ")
}

pub(super) struct Session {
    pub(super) id: SessionId,
    pub(super) peering: Peering,
    /// Graceful Restart's Restart State bit. It is set until the coordinator has its peers' first
    /// tables.
    pub(super) is_starting: bool,
    pub(super) subnets: watch::Receiver<Arc<BTreeSet<IpNet>>>,
    pub(super) events: mpsc::Sender<(SessionId, Event)>,
}

impl Session {
    /// Runs until the session fails, or until `stop` says why it should end.
    pub(super) async fn run(self, stream: TcpStream, stop: oneshot::Receiver<Ending>) {
        let _ = stream.set_nodelay(true);
        let (reader, writer) = stream.into_split();
        let (mut reader, mut writer) = (Reader(BufReader::new(reader)), Writer(writer));
        let ending = tokio::select! {
            Err(ending) = self.converse(&mut reader, &mut writer) => ending,
            Ok(ending) = stop => ending,
        };
        if let Ending::Refused(notification, _) = &ending {
            let _ = timeout(
                PARTING_LIMIT,
                writer.send([BgpMessage::Notification(notification.clone())]),
            )
            .await;
        }
        self.tell(Event::Ended(ending)).await;
    }

    async fn tell(&self, event: Event) {
        let _ = self.events.send((self.id, event)).await;
    }

    async fn converse(
        &self,
        reader: &mut Reader,
        writer: &mut Writer,
    ) -> Result<Infallible, Ending> {
        writer.send([open::ours(&self.peering, self.is_starting)]).await?;
        let BgpMessage::Open(open) = parse(&reader.next(Some(OPENING_LIMIT)).await?)? else {
            return Err(out_of_turn());
        };
        let (agreed, (go_on, may_go_on)) = (open::agree(&self.peering, &open)?, oneshot::channel());
        self.tell(Event::Opened(agreed.clone(), go_on)).await;
        if may_go_on.await.is_err() {
            // The speaker has rejected this connection. Wait for the reason, which comes through
            // `stop`.
            std::future::pending::<()>().await;
        }
        writer.send([BgpMessage::KeepAlive]).await?;
        if parse(&reader.next(Some(OPENING_LIMIT)).await?)? != BgpMessage::KeepAlive {
            return Err(out_of_turn());
        }
        self.tell(Event::Established).await;

        // Keepalives go on while the speaker is too busy to take more updates.
        let refresh = Notify::new();
        tokio::select! {
            ending = self.listen(reader, &agreed, &refresh) => ending,
            ending = self.speak(writer, &agreed, &refresh) => ending,
        }
    }

    async fn listen(
        &self,
        reader: &mut Reader,
        agreed: &Agreed,
        refresh: &Notify,
    ) -> Result<Infallible, Ending> {
        let mut updates = UpdateReader::new(self.peering.clone(), agreed.clone());
        loop {
            let message = reader.next(agreed.hold_time).await?;
            match BgpMessageType::try_from(message[HEADER_BYTES - 1]) {
                Ok(BgpMessageType::Update) => {
                    self.tell(Event::Update(updates.read(&message[HEADER_BYTES..])?)).await
                }
                Ok(BgpMessageType::RouteRefresh) => refresh.notify_one(),
                _ if parse(&message)? == BgpMessage::KeepAlive => {}
                _ => return Err(out_of_turn()),
            }
        }
    }

    async fn speak(
        &self,
        writer: &mut Writer,
        agreed: &Agreed,
        refresh: &Notify,
    ) -> Result<Infallible, Ending> {
        let mut subnets = self.subnets.clone();
        let (mut announced, nothing) = (Arc::clone(&subnets.borrow_and_update()), BTreeSet::new());
        writer.send(self.changes(agreed, &nothing, &announced)).await?;
        writer.send((0..2).filter(|&family| agreed.families[family]).map(end_of_rib)).await?;

        let mut keepalives = interval(agreed.hold_time.unwrap_or(OPENING_LIMIT) / 3);
        loop {
            let messages = tokio::select! {
                _ = keepalives.tick(), if agreed.hold_time.is_some() => vec![BgpMessage::KeepAlive],
                () = refresh.notified() => self.changes(agreed, &nothing, &announced),
                Ok(()) = subnets.changed() => {
                    let old = std::mem::replace(&mut announced, Arc::clone(&subnets.borrow_and_update()));
                    self.changes(agreed, &old, &announced)
                }
            };
            writer.send(messages).await?;
        }
    }

    /// The updates that turn one list of announced subnets into another.
    fn changes(
        &self,
        agreed: &Agreed,
        old: &BTreeSet<IpNet>,
        new: &BTreeSet<IpNet>,
    ) -> Vec<BgpMessage> {
        let mut messages = Vec::new();
        for (number, next_hop) in self.peering.own_next_hops.into_iter().enumerate() {
            let Some(next_hop) = next_hop.filter(|_| agreed.families[number]) else { continue };
            let [gone, added] = [old.difference(new), new.difference(old)].map(|subnets| {
                subnets.copied().filter(|&it| family(it) == number).collect::<Vec<_>>()
            });
            messages.extend(announcements(&self.peering, agreed, next_hop, &added));
            messages.extend(withdrawals(number, &gone));
        }
        messages
    }
}

struct Reader(BufReader<OwnedReadHalf>);

impl Reader {
    /// The next message, with its header.
    async fn next(&mut self, limit: Option<Duration>) -> Result<Vec<u8>, Ending> {
        let Some(limit) = limit else { return self.read().await };
        timeout(limit, self.read()).await.unwrap_or_else(|_| {
            let error = HoldTimerExpiredError::Unspecific { sub_code: 0, value: Box::default() };
            let why = format!("it was silent for {} s", limit.as_secs());
            Err(Ending::Refused(Notification::HoldTimerExpiredError(error), why))
        })
    }

    async fn read(&mut self) -> Result<Vec<u8>, Ending> {
        let bad_header =
            |error, why| Err(Ending::Refused(Notification::MessageHeaderError(error), why));
        let mut message = vec![0; HEADER_BYTES];
        self.0.read_exact(&mut message).await?;
        let length = u16::from_be_bytes([message[16], message[17]]);
        if !message.starts_with(&MARKER) {
            let error = MessageHeaderError::ConnectionNotSynchronized { value: Box::default() };
            return bad_header(error, "it sent something that is no BGP message".into());
        }
        if !(BGP_MIN_MESSAGE_LENGTH..=BGP_MAX_MESSAGE_LENGTH).contains(&length) {
            let error = MessageHeaderError::BadMessageLength { value: length.to_be_bytes().into() };
            return bad_header(error, format!("it sent a message of {length} bytes"));
        }
        message.resize(length.into(), 0);
        self.0.read_exact(&mut message[HEADER_BYTES..]).await?;
        Ok(message)
    }
}

struct Writer(OwnedWriteHalf);

impl Writer {
    async fn send(&mut self, messages: impl IntoIterator<Item = BgpMessage>) -> io::Result<()> {
        let mut bytes = Vec::new();
        for message in messages {
            message.write(&mut bytes).map_err(io::Error::other)?;
        }
        self.0.write_all(&bytes).await
    }
}

/// For any message but an UPDATE. A NOTIFICATION ends the session, and is an error here.
fn parse(message: &[u8]) -> Result<BgpMessage, Ending> {
    // Capabilities that cannot be parsed are ignored, as unsupported ones are (RFC 5492).
    let mut context = BgpParsingContext::new(
        true,
        Default::default(),
        Default::default(),
        true,
        true,
        false,
        true,
    );
    match BgpMessage::parse(&mut SliceReader::new(message), &mut context) {
        Ok(BgpMessage::Notification(notification)) => Err(Ending::Notified(notification)),
        Ok(message) => Ok(message),
        Err(error) => {
            let why = format!("it sent a malformed message: {error}");
            Err(Ending::Refused(error.into(), why))
        }
    }
}

fn out_of_turn() -> Ending {
    let error = FiniteStateMachineError::Unspecific { value: Box::default() };
    Ending::Refused(
        Notification::FiniteStateMachineError(error),
        "it sent a message out of turn".into(),
    )
}
