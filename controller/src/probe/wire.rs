//! Sends test packets, and matches them with their reports.

use std::collections::BTreeMap;
use std::hash::{BuildHasher, RandomState};
use std::ops::Range;
use std::time::Duration;

use tablegen::{End, SwitchId};
use tokio::sync::mpsc;
use tokio::time::{Instant, timeout_at};

use super::packet::{Ending, Heard, Injection, Packet, Token};

/// So few are under way at once that no switch's queue fills.
const IN_FLIGHT: usize = 32;
/// A packet is sent once for each of these, and given up after that long without any report.
const PATIENCE: [Duration; 3] =
    [Duration::from_millis(200), Duration::from_millis(500), Duration::from_secs(1)];

/// The switch that reported a packet and what it said, or `None` if the packet was lost.
pub(super) type Answer = Option<(SwitchId, Ending)>;

/// The way to and from every switch's CPU port.
pub(crate) struct Wire {
    send: Box<dyn Fn(SwitchId, Injection) + Send + Sync>,
    heard: mpsc::Receiver<(SwitchId, Heard)>,
    /// A random number for this probe, which is the first half of every packet's token.
    nonce: [u8; 8],
    /// The next packet's number, which is the second half of its token.
    serial: usize,
    packets_sent: usize,
    opened: Instant,
    /// Whether each port is up, as its agent last said.
    pub(super) port_states: BTreeMap<End, bool>,
}

impl Wire {
    /// Also returns where to put what the switches send.
    pub(crate) fn new(
        send: impl Fn(SwitchId, Injection) + Send + Sync + 'static,
    ) -> (Self, mpsc::Sender<(SwitchId, Heard)>) {
        let (hear, heard) = mpsc::channel(1024);
        let wire = Self {
            send: Box::new(send),
            heard,
            nonce: RandomState::new().hash_one(()).to_be_bytes(),
            serial: 0,
            packets_sent: 0,
            opened: Instant::now(),
            port_states: BTreeMap::new(),
        };
        (wire, hear)
    }

    pub(super) fn packets_sent(&self) -> usize {
        self.packets_sent
    }

    /// Starts each packet at its switch, and returns what became of each.
    pub(super) async fn exchange(&mut self, packets: &[(SwitchId, Packet)]) -> Vec<Answer> {
        let serials = self.serial..self.serial + packets.len();
        self.serial = serials.end;
        let mut answers = vec![None; packets.len()];
        for patience in PATIENCE {
            let open: Vec<_> = (0..packets.len()).filter(|&n| answers[n].is_none()).collect();
            for burst in open.chunks(IN_FLIGHT) {
                for &n in burst {
                    let (switch, packet) = packets[n];
                    (self.send)(switch, packet.with_token(self.token(serials.start + n)));
                }
                self.packets_sent += burst.len();
                let mut deadline = Instant::now() + patience;
                while burst.iter().any(|&n| answers[n].is_none()) {
                    let Some((switch, heard)) = self.hear(deadline).await else { break };
                    if let Heard::Report(ending, frame) = heard
                        && let Some(n) = self.position(&frame, &serials)
                    {
                        answers[n] = Some((switch, ending));
                        deadline = Instant::now() + patience;
                    }
                }
            }
        }
        answers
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

    async fn hear(&mut self, deadline: Instant) -> Option<(SwitchId, Heard)> {
        let (switch, heard) = timeout_at(deadline, self.heard.recv()).await.ok()??;
        if let Heard::PortEvent(event) = heard
            && !event.is_from_coordinator
        {
            self.port_states.insert(End { switch, port: event.port }, event.is_up);
        }
        Some((switch, heard))
    }

    fn token(&self, serial: usize) -> Token {
        (u128::from(u64::from_be_bytes(self.nonce)) << 64 | serial as u128).to_be_bytes()
    }

    /// Which of the packets with these serials a frame is. Repair headers may have moved its token.
    fn position(&self, frame: &[u8], serials: &Range<usize>) -> Option<usize> {
        let token =
            frame.windows(size_of::<Token>()).find(|bytes| bytes.starts_with(&self.nonce))?;
        let serial = usize::try_from(u64::from_be_bytes(*token.last_chunk()?)).ok()?;
        serials.contains(&serial).then(|| serial - serials.start)
    }
}
