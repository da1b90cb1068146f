//! Sends test packets, and matches them with their reports.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::hash::{BuildHasher, RandomState};
use std::time::Duration;

use tablegen::{End, SwitchId};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::packet::{Ending, Heard, Injection, Packet, Token};

/// The most packets in flight at once. It is low, so that no switch's queue fills.
const IN_FLIGHT: usize = 32;
/// The timeout of each attempt to send a packet. An attempt ends after that long without any new
/// report.
const PATIENCE: [Duration; 3] =
    [Duration::from_millis(200), Duration::from_millis(500), Duration::from_secs(1)];

/// The switch that reported a packet and what it said, or `None` if the packet was lost.
pub(super) type Answer = Option<(SwitchId, Ending)>;

/// The way to and from every switch's CPU port.
pub(crate) struct Wire {
    outboxes: BTreeMap<SwitchId, Box<dyn Fn(Injection) + Send + Sync>>,
    inbox: mpsc::Sender<(SwitchId, Heard)>,
    heard: mpsc::Receiver<(SwitchId, Heard)>,
    /// A secret, so that whoever sees one packet's token cannot make another's.
    key: RandomState,
    /// The first half of every token, by which it is found in a frame.
    nonce: [u8; 8],
    /// The report for each packet that has been sent, by its token.
    answers: HashMap<Token, Answer>,
    packets_sent: usize,
    opened: Instant,
    /// Whether each port is up, as its agent last said.
    pub(super) port_states: BTreeMap<End, bool>,
    /// The switches that have sent anything, and so have a CPU port that works.
    pub(super) heard_from: BTreeSet<SwitchId>,
}

impl Wire {
    /// Test packets go only to the switches that are then added with [`connect`](Self::connect).
    pub(crate) fn new() -> Self {
        let ((inbox, heard), key) = (mpsc::channel(1024), RandomState::new());
        Self {
            outboxes: BTreeMap::new(),
            inbox,
            heard,
            nonce: key.hash_one(()).to_be_bytes(),
            key,
            answers: HashMap::new(),
            packets_sent: 0,
            opened: Instant::now(),
            port_states: BTreeMap::new(),
            heard_from: BTreeSet::new(),
        }
    }

    pub(crate) fn connect(
        &mut self,
        switch: SwitchId,
        send: impl Fn(Injection) + Send + Sync + 'static,
    ) {
        self.outboxes.insert(switch, Box::new(send));
    }

    /// Where to put what the switches send.
    pub(crate) fn inbox(&self) -> mpsc::Sender<(SwitchId, Heard)> {
        self.inbox.clone()
    }

    pub(super) fn reaches(&self, switch: SwitchId) -> bool {
        self.outboxes.contains_key(&switch)
    }

    pub(super) fn packets_sent(&self) -> usize {
        self.packets_sent
    }

    fn new_token(&mut self) -> Token {
        let serial = self.key.hash_one(self.answers.len());
        let token = u128::from(u64::from_be_bytes(self.nonce)) << 64 | u128::from(serial);
        self.answers.insert(token.to_be_bytes(), None);
        token.to_be_bytes()
    }

    fn send(&mut self, switch: SwitchId, packet: Packet, token: Token) {
        self.outboxes.get(&switch).inspect(|send| send(packet.with_token(token)));
        self.packets_sent += 1;
    }

    /// Starts a packet at a switch, once, and does not wait for it.
    pub(super) fn post(&mut self, switch: SwitchId, packet: Packet) -> Token {
        let token = self.new_token();
        self.send(switch, packet, token);
        token
    }

    /// What has been heard of a packet so far.
    pub(super) fn answer(&self, token: Token) -> Answer {
        self.answers[&token]
    }

    /// Starts each packet at its switch, and returns what became of each.
    pub(super) async fn exchange(&mut self, packets: &[(SwitchId, Packet)]) -> Vec<Answer> {
        let tokens: Vec<_> = packets.iter().map(|_| self.new_token()).collect();
        for patience in PATIENCE {
            let open: Vec<_> =
                (0..packets.len()).filter(|&n| self.answer(tokens[n]).is_none()).collect();
            for burst in open.chunks(IN_FLIGHT) {
                burst.iter().for_each(|&n| self.send(packets[n].0, packets[n].1, tokens[n]));
                let mut deadline = Instant::now() + patience;
                while burst.iter().any(|&n| self.answer(tokens[n]).is_none()) {
                    match self.hear(deadline).await {
                        Some(true) => deadline = Instant::now() + patience,
                        Some(false) => {}
                        None => break,
                    }
                }
            }
        }
        tokens.into_iter().map(|token| self.answer(token)).collect()
    }

    pub(super) async fn listen_for(&mut self, time: Duration) {
        let deadline = Instant::now() + time;
        while Instant::now() < deadline && self.hear(deadline).await.is_some() {}
    }

    /// Listens until agents have reported on all of `ports`, or have had `time` to.
    pub(super) async fn await_agents(&mut self, ports: &[End], time: Duration) {
        for port in ports {
            while !self.port_states.contains_key(port) {
                if self.hear(self.opened + time).await.is_none() {
                    return;
                }
            }
        }
    }

    /// Notes the next thing that a switch sends, and says whether it is a packet's first report.
    async fn hear(&mut self, deadline: Instant) -> Option<bool> {
        let (switch, heard) = timeout_at(deadline, self.heard.recv()).await.ok()??;
        self.heard_from.insert(switch);
        match heard {
            Heard::PortEvent(event) if !event.is_from_coordinator => {
                self.port_states.insert(End { switch, port: event.port }, event.is_up);
            }
            Heard::PortEvent(_) => {}
            Heard::Report(ending, frame) => {
                // Search for the token, since repair headers may have shifted it in the frame.
                let token = frame.array_windows().find(|it: &&Token| it.starts_with(&self.nonce));
                if let Some(answer @ None) = token.and_then(|token| self.answers.get_mut(token)) {
                    *answer = Some((switch, ending));
                    return Some(true);
                }
            }
        }
        Some(false)
    }
}
