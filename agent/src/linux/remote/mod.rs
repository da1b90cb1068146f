//! Ports that the kernel does not see, because they are a switch chip's. Their state comes from
//! the switch's `gnmi` server or else from `bfrt`, which also keeps the packet `generator` armed.
//!
//! All that is gRPC, so it runs on a thread of its own, and wakes the agent through a socket.

mod bfrt;
mod fixed_tables;
mod generator;
mod gnmi;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixDatagram;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use tokio::sync::{Mutex, watch};
use tonic::Code;

use super::{Agent, AgentError};

const FIRST_RETRY: Duration = Duration::from_millis(250);
const LAST_RETRY: Duration = Duration::from_secs(4);

enum Event {
    /// The position of a port among the agent's, and whether it is up.
    Carrier(usize, bool),
    /// The server has gone, and what it said last may no longer be true.
    Lost,
    Fatal(String),
}

/// Why a connection has ended.
#[derive(Debug, thiserror::Error)]
enum Failure {
    /// The server does not take what the agent was told to ask for.
    #[error("{0}")]
    Refused(String),
    #[error("{0}")]
    Transient(String),
}

impl From<p4runtime::Error> for Failure {
    fn from(error: p4runtime::Error) -> Self {
        Self::Transient(error.to_string())
    }
}

impl From<tonic::Status> for Failure {
    fn from(status: tonic::Status) -> Self {
        let text = format!("{} ({:?})", status.message(), status.code());
        match status.code() {
            Code::InvalidArgument | Code::NotFound | Code::Unimplemented => Self::Refused(text),
            _ => Self::Transient(text),
        }
    }
}

/// The agent's handle on the watcher thread, which stops at its next event after this is dropped.
pub(super) struct Remote {
    wake_receiver: UnixDatagram,
    events: mpsc::Receiver<Event>,
    is_current: bool,
}

impl Remote {
    pub(super) fn watch(agent: &Agent) -> io::Result<Self> {
        let ((wake_receiver, wake_sender), (sender, events)) =
            (UnixDatagram::pair()?, mpsc::channel());
        wake_receiver.set_nonblocking(true)?;
        let watcher = Watcher {
            agent: agent.clone(),
            wake_sender,
            sender,
            sdk_ports: watch::Sender::default(),
            bfrt_turn: Mutex::default(),
        };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        std::thread::Builder::new().spawn(move || runtime.block_on(watcher.run()))?;
        Ok(Self { wake_receiver, events, is_current: false })
    }

    /// The next change of carrier, if there is one: the position of a port, and whether it is up.
    pub(super) fn next_change(&mut self) -> Result<Option<(usize, bool)>, AgentError> {
        match self.wake_receiver.recv(&mut [0]).ok().and_then(|_| self.events.try_recv().ok()) {
            Some(Event::Carrier(index, is_up)) => {
                self.is_current = true;
                return Ok(Some((index, is_up)));
            }
            Some(Event::Lost) => self.is_current = false,
            Some(Event::Fatal(reason)) => return Err(AgentError::Refused(reason)),
            None => {}
        }
        Ok(None)
    }

    pub(super) fn is_current(&self) -> bool {
        self.is_current
    }
}

impl AsFd for Remote {
    fn as_fd(&self) -> BorrowedFd<'_> {
        self.wake_receiver.as_fd()
    }
}

struct Watcher {
    agent: Agent,
    wake_sender: UnixDatagram,
    sender: mpsc::Sender<Event>,
    /// Whether each SDK port is up, as far as is known.
    sdk_ports: watch::Sender<BTreeMap<u16, bool>>,
    bfrt_turn: Mutex<()>,
}

impl Watcher {
    async fn run(self) {
        let arm = async {
            let Some(address) = &self.agent.bfrt else { return std::future::pending().await };
            let mut retries = Retries::new();
            loop {
                let Err(failure) = self.arm(address).await;
                retries
                    .note(format!("cannot arm the packet generator at {address}: {failure}"))
                    .await;
            }
        };
        tokio::select! {
            () = self.follow() => {}
            () = arm => {}
        }
    }

    async fn arm(&self, address: &str) -> Result<Infallible, Failure> {
        let device = bfrt::Device::connect(address, &self.agent.access, &self.bfrt_turn).await?;
        generator::keep_armed(&device, self.agent.refresh, self.sdk_ports.subscribe()).await
    }

    /// Follows the ports through every restart of the server. A refusal is fatal only at first,
    /// when it means that the agent was given a port that the switch does not have.
    async fn follow(&self) {
        let (mut retries, mut has_heard) = (Retries::new(), false);
        loop {
            let Err(failure) = self.run_session(&mut has_heard).await;
            let address = self.agent.gnmi.iter().chain(&self.agent.bfrt).next().map_or("", |at| at);
            let message = format!("cannot follow the ports at {address}: {failure}");
            if matches!(failure, Failure::Refused(_)) && !has_heard {
                let _ = self.send(Event::Fatal(message));
                return;
            }
            if self.send(Event::Lost).is_err() {
                return;
            }
            retries.note(message).await;
        }
    }

    async fn run_session(&self, has_heard: &mut bool) -> Result<Infallible, Failure> {
        let names: Vec<_> = self.agent.ports.iter().map(|(_, name)| name.as_str()).collect();
        let mut report = |sdk_ports: &[u16], index: usize, is_up| {
            *has_heard = true;
            if let Some(&sdk_port) = sdk_ports.get(index) {
                self.sdk_ports.send_modify(|known| {
                    sdk_ports.iter().for_each(|&port| _ = known.entry(port).or_default());
                    known.insert(sdk_port, is_up);
                });
            }
            self.send(Event::Carrier(index, is_up))
        };

        let Agent { gnmi, bfrt, access, .. } = &self.agent;
        if let Some(address) = gnmi {
            let server = gnmi::Server::connect(address, access, &names).await?;
            let sdk_ports = if bfrt.is_some() { server.sdk_ports().await? } else { Vec::new() };
            return server.follow(|index, is_up| report(&sdk_ports, index, is_up)).await;
        }
        let number = |name: &&str| {
            let port = name.parse().ok().filter(|&port| port < 512);
            port.ok_or_else(|| {
                Failure::Refused(format!("{name:?} is no SDK port; write them as in 1@132"))
            })
        };
        let sdk_ports = names.iter().map(number).collect::<Result<Vec<u16>, _>>()?;
        let address = bfrt.as_deref().unwrap_or_default();
        let device = bfrt::Device::connect(address, access, &self.bfrt_turn).await?;
        device.follow(&sdk_ports, |index, is_up| report(&sdk_ports, index, is_up)).await
    }

    fn send(&self, event: Event) -> Result<(), Failure> {
        let is_heard = self.sender.send(event).is_ok() && self.wake_sender.send(&[0]).is_ok();
        is_heard.then_some(()).ok_or_else(|| Failure::Transient("the agent has stopped".into()))
    }
}

/// Logs a failure unless it is the last one again, and waits longer before each further try.
struct Retries {
    logged: String,
    pause: Duration,
    last_try: Instant,
}

impl Retries {
    fn new() -> Self {
        Self { logged: String::new(), pause: FIRST_RETRY, last_try: Instant::now() }
    }

    async fn note(&mut self, message: String) {
        if message != self.logged {
            tracing::warn!("{message}; trying again");
            self.logged = message;
        }
        // A try that lasted had worked, so this failure is a new one.
        if self.last_try.elapsed() > self.pause {
            self.pause = FIRST_RETRY;
        }
        tokio::time::sleep(self.pause).await;
        (self.pause, self.last_try) = ((2 * self.pause).min(LAST_RETRY), Instant::now());
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    tokio::time::timeout(limit, work).await.map_err(|_| p4runtime::Error::Timeout(limit))?
}
