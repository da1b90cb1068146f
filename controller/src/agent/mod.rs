//! The agent runs beside a switch and tells its pipeline which ports are up. It needs no
//! controller: the kernel announces a lost carrier, and one frame later the switch knows.

mod netlink;
mod ports;

use std::convert::Infallible;
use std::io;
use std::os::fd::{AsRawFd, OwnedFd};
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockType};
use tablegen::Port;

use self::netlink::Carriers;
use self::ports::Ports;
use crate::port_event;

/// What an agent watches, and where it reports.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Agent {
    /// The interface whose frames reach the switch's agent port.
    pub events: String,
    /// Each port, with its interface.
    pub ports: Vec<(Port, String)>,
    /// How often every port's state is repeated. A frame can be lost, and a pipeline push makes
    /// the switch forget.
    pub refresh: Duration,
    /// How long a carrier must be back before its port counts as up.
    pub hold: Duration,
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
    /// The kernel refused something else.
    #[error("the agent cannot reach the kernel: {0}")]
    Io(#[from] io::Error),
}

impl Agent {
    /// An agent with the default timers.
    pub fn new(events: String, ports: Vec<(Port, String)>) -> Self {
        Self { events, ports, refresh: Duration::from_secs(1), hold: Duration::from_millis(50) }
    }

    /// Runs until it fails. `on_change` hears each port's first state and every change, after the
    /// switch has been told.
    pub fn run(&self, mut on_change: impl FnMut(Port, bool)) -> Result<Infallible, AgentError> {
        let names: Vec<_> = self.ports.iter().map(|(_, name)| name.clone()).collect();
        if let Some(name) =
            names.iter().find(|name| nix::net::if_::if_nametoindex(name.as_str()).is_err())
        {
            return Err(AgentError::NoInterface(name.clone()));
        }
        let switch = EventSocket::open(&self.events)?;
        let mut carriers = Carriers::watch(names)?;
        let mut ports = Ports::new(self.hold);
        let mut next_refresh = Instant::now() + self.refresh;

        loop {
            let wake = ports.next_rise().map_or(next_refresh, |rise| rise.min(next_refresh));
            let news = carriers.next(wake.saturating_duration_since(Instant::now()))?;
            let now = Instant::now();
            let changed = news.and_then(|(index, present)| {
                let (port, _) = self.ports[index];
                ports.carrier(port, present, now).map(|is_up| (port, is_up))
            });
            let risen = ports.risen(now).into_iter().map(|port| (port, true));
            for (port, is_up) in changed.into_iter().chain(risen) {
                switch.tell(port, is_up)?;
                on_change(port, is_up);
            }
            if now >= next_refresh {
                ports.states().try_for_each(|(port, is_up)| switch.tell(port, is_up))?;
                next_refresh = now + self.refresh;
            }
        }
    }
}

/// A socket that only sends.
struct EventSocket<'a> {
    socket: OwnedFd,
    interface: &'a str,
}

impl<'a> EventSocket<'a> {
    fn open(interface: &'a str) -> Result<Self, AgentError> {
        let all = nix::ifaddrs::getifaddrs().map_err(io::Error::from)?;
        let mut named = all.filter(|found| found.interface_name == interface);
        let address = named.find_map(|found| found.address?.as_link_addr().copied());
        let address = address.ok_or_else(|| AgentError::NoInterface(interface.into()))?;

        let flags = SockFlag::SOCK_CLOEXEC | SockFlag::SOCK_NONBLOCK;
        let socket = match socket::socket(AddressFamily::Packet, SockType::Raw, flags, None) {
            Err(Errno::EPERM | Errno::EACCES) => return Err(AgentError::NotPermitted),
            other => other.map_err(io::Error::from)?,
        };
        socket::bind(socket.as_raw_fd(), &address).map_err(io::Error::from)?;
        Ok(Self { socket, interface })
    }

    fn tell(&self, port: Port, is_up: bool) -> Result<(), AgentError> {
        match socket::send(self.socket.as_raw_fd(), &port_event(port, is_up), MsgFlags::empty()) {
            // The next refresh makes up for a frame that cannot go now.
            Ok(_) | Err(Errno::ENETDOWN | Errno::ENOBUFS | Errno::EAGAIN) => Ok(()),
            Err(Errno::ENXIO | Errno::ENODEV) => {
                Err(AgentError::NoInterface(self.interface.into()))
            }
            Err(error) => Err(io::Error::from(error).into()),
        }
    }
}
