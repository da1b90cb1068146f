//! The agent's settings and its loop, which waits for the kernel, the switch and the clock.

mod counters;
mod machine;
mod mtu;
mod netlink;
pub mod pace;
mod remote;
mod slow_path;
mod socket;
mod source;

use std::convert::Infallible;
use std::io;
use std::os::fd::AsFd;
use std::path::PathBuf;
use std::sync::mpsc;
use std::thread;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, ppoll};
use p4runtime::Access;
use tablegen::Port;

use self::machine::Linux;
use self::pace::{FastSwitch, use_realtime_priority};
use self::slow_path::{PortStates, SlowPath};
use crate::maps::TrustedKey;
use crate::signal::{Signal, Timers};
use crate::watch::{SLOW_TIMERS, Settings, Watch};

/// The agent warns once its own switch has answered no hello for this long.
const SILENCE_BEFORE_WARNING: Duration = Duration::from_secs(5);
/// After this many signals the agent looks at its timers, however many more are waiting.
const SIGNALS_AT_ONCE: usize = 4096;
const LONGEST_SIGNAL: usize = 512;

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
    /// Whether to send hellos faster than `hello_interval` on links whose two switches can keep up.
    pub chooses_timers: bool,
    /// The loss ratio, from 0 to 1, above which a link is avoided if it has a detour.
    pub max_loss: f64,
    /// The half-life of a flapping link's penalty. With 0, flaps are not damped.
    pub flap_half_life: Duration,
    /// The gNMI server that knows the state of the ports, as `host:port`.
    pub gnmi: Option<String>,
    /// The BF Runtime server through which to arm Tofino's packet generator. Without `gnmi`, the
    /// state of the ports comes from there too.
    pub bfrt: Option<String>,
    /// How to connect to the gNMI and BF Runtime servers. TLS is for gNMI only.
    pub access: Access,
    /// The folder in which it keeps its maps. Without one, it must fetch them after each start.
    pub folder: Option<PathBuf>,
    /// The key that must have signed every map.
    #[doc(hidden)]
    pub trusted: Option<TrustedKey>,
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
            hello_interval: SLOW_TIMERS.interval(),
            hello_multiplier: SLOW_TIMERS.multiplier,
            chooses_timers: false,
            max_loss: 0.01,
            flap_half_life: Duration::from_secs(10),
            gnmi: None,
            bfrt: None,
            access: Duration::from_secs(5).into(),
            folder: None,
            trusted: None,
        }
    }

    /// Runs until it fails. `on_change` hears each port's first state and every change, after the
    /// switch has been told.
    pub fn run(&self, mut on_change: impl FnMut(Port, bool)) -> Result<Infallible, AgentError> {
        let states = PortStates::default();
        let linux = Linux::open(self, &states, &mut on_change)?;
        // A switch chip's pipeline sends no miss to its agent.
        let is_software = self.gnmi.is_none() && self.bfrt.is_none();
        let slow_path = is_software.then(|| SlowPath::open(self, &states)).transpose()?;
        // The slow path's thread is started before this one asks for real-time priority, so that it
        // does not inherit that.
        thread::scope(|scope| {
            let (_running, stopped) = mpsc::channel();
            scope.spawn(move || slow_path.map(|slow_path| slow_path.run(&stopped)));
            self.watch_ports(linux)
        })
    }

    fn watch_ports(&self, mut linux: Linux) -> Result<Infallible, AgentError> {
        let settings = Settings {
            timers: self.timers(&linux, 0),
            agrees_on_timers: self.chooses_timers,
            hold: self.hold,
            max_loss: self.max_loss,
            flap_half_life: self.flap_half_life,
        };
        let ports = self.ports.iter().map(|&(port, _)| port);
        let mut watch = Watch::new(ports, settings, &mut linux, Instant::now());
        let mut next_refresh = Instant::now() + self.refresh;
        let (mut has_asked_for_priority, mut has_warned) = (false, false);
        let mut buffer = [0; LONGEST_SIGNAL];

        loop {
            let timers = watch.settings.timers;
            let is_fast = timers.multiplier > 0 && timers.interval() < SLOW_TIMERS.interval();
            if is_fast
                && !std::mem::replace(&mut has_asked_for_priority, true)
                && !use_realtime_priority()
            {
                tracing::warn!(
                    "without CAP_SYS_NICE, failures are noticed late while the cores are busy"
                );
            }

            if let Some((index, has_carrier)) = linux.source.next_change()? {
                watch.set_carrier(self.ports[index].0, has_carrier, &mut linux, Instant::now());
            }
            for _ in 0..SIGNALS_AT_ONCE {
                let Some(frame) = linux.switch.receive(&mut buffer) else { break };
                let signal = Signal::parse(frame);
                signal.into_iter().for_each(|it| watch.hear(it, &mut linux, Instant::now()));
            }
            let now = Instant::now();
            let due = watch.advance(&mut linux, now);
            if now >= next_refresh {
                watch.refresh(linux.source.is_current(), &mut linux, now);
                linux.source.recheck();
                linux.look_at_interfaces();
                watch.settings.timers = self.timers(&linux, watch.links_with_agents());
                next_refresh = now + self.refresh;
            }

            let is_mute = watch.unanswered_for() >= SILENCE_BEFORE_WARNING;
            if !std::mem::replace(&mut has_warned, is_mute) && is_mute {
                tracing::warn!(
                    interface = self.events,
                    "the switch answers no hello, so it repairs nothing: check that it runs the \
                     pipeline, and has opened port 509 on this interface's peer"
                );
            }
            linux.failure.take().map_or(Ok(()), Err)?;
            linux.source.ask()?;
            wait(
                [&linux.source, &linux.switch],
                due.map_or(next_refresh, |it| it.min(next_refresh)),
            )?;
        }
    }

    /// The hello timers: the configured ones, or with `chooses_timers` the fastest that this kind of
    /// switch, if known, sustains on `links` links.
    fn timers(&self, linux: &Linux, links: usize) -> Timers {
        let first_port = linux.interface_names().next().filter(|_| self.chooses_timers);
        let stated = Timers::new(self.hello_interval, self.hello_multiplier);
        first_port.and_then(FastSwitch::find).map_or(stated, |kind| kind.timers(links))
    }
}

/// Sleeps until one of the sockets has something to read, or until `wake`.
fn wait<const N: usize>(sockets: [&dyn AsFd; N], wake: Instant) -> io::Result<()> {
    let timeout = wake.saturating_duration_since(Instant::now());
    let mut sockets = sockets.map(|socket| PollFd::new(socket.as_fd(), PollFlags::POLLIN));
    match ppoll(&mut sockets, Some(timeout.into()), None) {
        Ok(_) | Err(Errno::EINTR) => Ok(()),
        Err(error) => Err(error.into()),
    }
}
