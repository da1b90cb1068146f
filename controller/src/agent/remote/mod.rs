//! Ports that the kernel does not see, because they are a switch chip's. Their state comes from
//! the switch's `gnmi` server or else from `bfrt`, which also keeps the packet `generator` armed.
//!
//! All that is gRPC, so it runs on a thread of its own, and wakes the agent through a socket.

mod bfrt;
mod generator;
mod gnmi;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io;
use std::os::fd::{AsFd, BorrowedFd};
use std::os::unix::net::UnixDatagram;
use std::sync::mpsc;
use std::time::Duration;

use tokio::sync::watch;
use tonic::Code;

use super::{Agent, AgentError};

const RETRY: Duration = Duration::from_millis(250);

enum News {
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
    Passing(String),
}

impl From<p4runtime::Error> for Failure {
    fn from(error: p4runtime::Error) -> Self {
        Self::Passing(error.to_string())
    }
}

impl From<tonic::Status> for Failure {
    fn from(status: tonic::Status) -> Self {
        let text = format!("{} ({:?})", status.message(), status.code());
        match status.code() {
            Code::InvalidArgument | Code::NotFound | Code::Unimplemented => Self::Refused(text),
            _ => Self::Passing(text),
        }
    }
}

/// The agent's end. The other stops at its next news after this is dropped.
pub(super) struct Remote {
    bell: UnixDatagram,
    news: mpsc::Receiver<News>,
    is_current: bool,
}

impl Remote {
    pub(super) fn watch(agent: &Agent) -> io::Result<Self> {
        let ((bell, ringer), (sender, news)) = (UnixDatagram::pair()?, mpsc::channel());
        bell.set_nonblocking(true)?;
        let watcher =
            Watcher { agent: agent.clone(), ringer, sender, sdk_ports: watch::Sender::default() };
        let runtime = tokio::runtime::Builder::new_current_thread().enable_all().build()?;
        std::thread::Builder::new().spawn(move || runtime.block_on(watcher.run()))?;
        Ok(Self { bell, news, is_current: false })
    }

    /// The next news, if any has come: the position of a port, and whether it is up.
    pub(super) fn news(&mut self) -> Result<Option<(usize, bool)>, AgentError> {
        match self.bell.recv(&mut [0]).ok().and_then(|_| self.news.try_recv().ok()) {
            Some(News::Carrier(index, is_up)) => {
                self.is_current = true;
                return Ok(Some((index, is_up)));
            }
            Some(News::Lost) => self.is_current = false,
            Some(News::Fatal(reason)) => return Err(AgentError::Refused(reason)),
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
        self.bell.as_fd()
    }
}

struct Watcher {
    agent: Agent,
    ringer: UnixDatagram,
    sender: mpsc::Sender<News>,
    /// Whether each SDK port is up, as far as is known.
    sdk_ports: watch::Sender<BTreeMap<u16, bool>>,
}

impl Watcher {
    async fn run(self) {
        let arm = async {
            let Some(address) = &self.agent.bfrt else { return std::future::pending().await };
            let mut complaints = Complaints::default();
            loop {
                let Err(failure) =
                    generator::keep_armed(&self.agent, address, self.sdk_ports.subscribe()).await;
                complaints
                    .note(format!("cannot arm the packet generator at {address}: {failure}"))
                    .await;
            }
        };
        tokio::select! {
            () = self.follow() => {}
            () = arm => {}
        }
    }

    /// Follows the ports through every restart of the server. A refusal is fatal only at first,
    /// when it means that the agent was given a port that the switch does not have.
    async fn follow(&self) {
        let (mut complaints, mut has_heard) = (Complaints::default(), false);
        loop {
            let Err(failure) = self.attend(&mut has_heard).await;
            let address = self.agent.gnmi.iter().chain(&self.agent.bfrt).next().map_or("", |at| at);
            let complaint = format!("cannot follow the ports at {address}: {failure}");
            if matches!(failure, Failure::Refused(_)) && !has_heard {
                let _ = self.tell(News::Fatal(complaint));
                return;
            }
            if self.tell(News::Lost).is_err() {
                return;
            }
            complaints.note(complaint).await;
        }
    }

    async fn attend(&self, has_heard: &mut bool) -> Result<Infallible, Failure> {
        let names: Vec<_> = self.agent.ports.iter().map(|(_, name)| name.as_str()).collect();
        let mut report = |sdk_ports: &[u16], index: usize, is_up| {
            *has_heard = true;
            if let Some(&sdk_port) = sdk_ports.get(index) {
                self.sdk_ports.send_modify(|known| {
                    sdk_ports.iter().for_each(|&port| _ = known.entry(port).or_default());
                    known.insert(sdk_port, is_up);
                });
            }
            self.tell(News::Carrier(index, is_up))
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
        let device = bfrt::Device::connect(bfrt.as_deref().unwrap_or_default(), access).await?;
        device.follow(&sdk_ports, |index, is_up| report(&sdk_ports, index, is_up)).await
    }

    fn tell(&self, news: News) -> Result<(), Failure> {
        let is_heard = self.sender.send(news).is_ok() && self.ringer.send(&[0]).is_ok();
        is_heard.then_some(()).ok_or_else(|| Failure::Passing("the agent has stopped".into()))
    }
}

/// Logs a failure unless it is the last one again, and waits before the next try.
#[derive(Default)]
struct Complaints(String);

impl Complaints {
    async fn note(&mut self, complaint: String) {
        if complaint != self.0 {
            tracing::warn!("{complaint}; trying again");
            self.0 = complaint;
        }
        tokio::time::sleep(RETRY).await;
    }
}

async fn within<T>(
    limit: Duration,
    work: impl Future<Output = Result<T, Failure>>,
) -> Result<T, Failure> {
    tokio::time::timeout(limit, work).await.map_err(|_| p4runtime::Error::Timeout(limit))?
}
