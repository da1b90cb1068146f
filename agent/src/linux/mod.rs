//! The agent's settings and its loop: waits for a change of carrier or a missing echo, and reports it.

mod netlink;
mod remote;
mod socket;
mod source;

use std::collections::BTreeMap;
use std::convert::Infallible;
use std::io;
use std::os::fd::AsFd;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use p4runtime::Access;
use tablegen::Port;

use self::socket::SignalSocket;
use self::source::Source;
use crate::signal::{PortEvent, Signal};
use crate::watch::hellos::Hellos;
use crate::watch::hold::Ports;

/// The agent warns once its own switch has left this many rounds of hellos unanswered.
const ROUNDS_BEFORE_WARNING: u32 = 50;

/// What an agent watches, and where it reports.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Agent {
    /// The interface whose frames reach the switch's agent port.
    pub events: String,
    /// Each port, with its interface: the kernel's, gNMI's, or with only `bfrt` its SDK port.
    pub ports: Vec<(Port, String)>,
    /// How often every port's state is repeated. A frame can be lost, and a pipeline push makes
    /// the switch forget.
    pub refresh: Duration,
    /// How long a carrier must be back before its port counts as up.
    pub hold: Duration,
    /// How often a hello goes out by each port.
    pub hello_interval: Duration,
    /// How many intervals without an echo make a port down. With 0, none are sent.
    pub hello_multiplier: u32,
    /// The gNMI server that knows the state of the ports, as `host:port`.
    pub gnmi: Option<String>,
    /// The BF Runtime server through which to arm Tofino's packet generator. Without `gnmi`, the
    /// state of the ports comes from there too.
    pub bfrt: Option<String>,
    /// How those two are reached. TLS is for gNMI only.
    pub access: Access,
}

/// Why an agent cannot go on.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum AgentError {
    /// An interface does not exist.
    #[error("there is no interface {0:?}; `ip link` lists them")]
    NoInterface(String),
    /// Raw sockets are not allowed.
    #[error("the agent sends raw frames: run it with sudo, or give it CAP_NET_RAW")]
    NotPermitted,
    /// A server of the switch does not have what the agent was told to follow.
    #[error("{0}")]
    Refused(String),
    /// The kernel refused something else.
    #[error("the agent cannot reach the kernel: {0}")]
    Io(#[from] io::Error),
}

impl Agent {
    /// An agent with the default timers.
    pub fn new(events: String, ports: Vec<(Port, String)>) -> Self {
        Self {
            events,
            ports,
            refresh: Duration::from_secs(1),
            hold: Duration::from_millis(50),
            hello_interval: Duration::from_millis(100),
            hello_multiplier: 5,
            gnmi: None,
            bfrt: None,
            access: Duration::from_secs(5).into(),
        }
    }

    /// Runs until it fails. `on_change` hears each port's first state and every change, after the
    /// switch has been told.
    pub fn run(&self, mut on_change: impl FnMut(Port, bool)) -> Result<Infallible, AgentError> {
        let mut source = Source::open(self)?;
        let switch = SignalSocket::open(&self.events)?;
        let mut hellos =
            Hellos::new(self.ports.iter().map(|&(port, _)| port), self.hello_multiplier);
        let (mut carriers, mut ports) = (BTreeMap::new(), Ports::new(self.hold));
        let mut unopened = self.unopened(&source, &[]);
        let mut next_refresh = Instant::now() + self.refresh;
        let mut next_hello = (self.hello_multiplier > 0).then(Instant::now);

        loop {
            let wake = [ports.next_rise(), next_hello]
                .into_iter()
                .flatten()
                .fold(next_refresh, Instant::min);
            source.ask()?;
            wait([&source, &switch], wake)?;
            if let Some((index, present)) = source.next_change()? {
                let port = self.ports[index].0;
                if carriers.insert(port, present) == Some(false) && present {
                    hellos.carrier_is_back(port);
                }
            }
            for signal in switch.received() {
                if let Signal::Echo(port) | Signal::EchoWantingFrame(port) = signal {
                    hellos.echo(port);
                }
                if let Signal::EchoWantingFrame(port) = signal {
                    switch.send(Signal::SpareFrame(port))?;
                }
            }

            let now = Instant::now();
            let round = next_hello.take_if(|due| *due <= now).map(|_| hellos.next_round());
            let works = |(&port, &present): (&Port, &bool)| {
                Some((port, ports.carrier(port, present && hellos.is_heard(port), now)?))
            };
            let mut changes: Vec<_> = carriers.iter().filter_map(works).collect();
            changes.extend(ports.risen(now).into_iter().map(|port| (port, true)));
            let event = |port, is_up| {
                let is_unopened = unopened.contains(&port);
                Signal::PortEvent(PortEvent { is_unopened, ..PortEvent::new(port, is_up) })
            };
            for (port, is_up) in changes {
                switch.send(event(port, is_up))?;
                on_change(port, is_up);
            }

            if let Some(round) = round {
                round.into_iter().try_for_each(|port| switch.send(Signal::Hello(port)))?;
                next_hello = Some(Instant::now() + self.hello_interval);
                if hellos.rounds_without_the_switch() == ROUNDS_BEFORE_WARNING {
                    tracing::warn!(
                        interface = self.events,
                        "the switch answers no hello, so it repairs nothing: check that it runs the \
                         pipeline, and has opened port 509 on this interface's peer"
                    );
                }
            }
            if now >= next_refresh {
                ports
                    .states()
                    .filter(|&(_, is_up)| !is_up || source.is_current())
                    .try_for_each(|(port, is_up)| switch.send(event(port, is_up)))?;
                source.recheck();
                unopened = self.unopened(&source, &unopened);
                next_refresh = now + self.refresh;
            }
        }
    }

    /// The ports that the switch has not opened. Those that are not `known` yet get a warning.
    fn unopened(&self, source: &Source, known: &[Port]) -> Vec<Port> {
        let unopened: Vec<_> = source.unopened().into_iter().map(|at| &self.ports[at]).collect();
        for (port, interface) in unopened.iter().filter(|(port, _)| !known.contains(port)) {
            tracing::warn!(port = port.0, interface, "the switch has not opened this interface");
        }
        unopened.into_iter().map(|&(port, _)| port).collect()
    }
}

/// Sleeps until one of the sockets has something to read, or until `wake`.
fn wait(sockets: [&dyn AsFd; 2], wake: Instant) -> io::Result<()> {
    let millis = wake.saturating_duration_since(Instant::now()).as_micros().div_ceil(1000);
    let mut sockets = sockets.map(|socket| PollFd::new(socket.as_fd(), PollFlags::POLLIN));
    match poll(&mut sockets, PollTimeout::try_from(millis).unwrap_or(PollTimeout::MAX)) {
        Ok(_) | Err(Errno::EINTR) => Ok(()),
        Err(error) => Err(error.into()),
    }
}
