//! Where the agent hears of carriers: from the kernel, or from a switch chip's servers.

use std::io;
use std::os::fd::{AsFd, BorrowedFd};

use super::netlink::Carriers;
use super::remote::Remote;
use super::{Agent, AgentError};

pub(super) enum Source {
    Kernel(Carriers),
    Remote(Remote),
}

impl Source {
    pub(super) fn open(agent: &Agent) -> Result<Self, AgentError> {
        if agent.gnmi.is_some() || agent.bfrt.is_some() {
            return Ok(Self::Remote(Remote::watch(agent)?));
        }
        let names: Vec<_> = agent.ports.iter().map(|(_, name)| name.clone()).collect();
        match names.iter().find(|name| nix::net::if_::if_nametoindex(name.as_str()).is_err()) {
            Some(name) => Err(AgentError::NoInterface(name.clone())),
            None => Ok(Self::Kernel(Carriers::watch(names)?)),
        }
    }

    pub(super) fn ask(&mut self) -> io::Result<()> {
        match self {
            Self::Kernel(kernel) => kernel.ask(),
            Self::Remote(_) => Ok(()),
        }
    }

    /// Has the kernel confirm every carrier. A chip's servers are followed by their own tasks.
    pub(super) fn recheck(&mut self) {
        if let Self::Kernel(kernel) = self {
            kernel.recheck();
        }
    }

    /// The next report, if there is one: the position of a port, and whether it has a carrier.
    pub(super) fn next_change(&mut self) -> Result<Option<(usize, bool)>, AgentError> {
        match self {
            Self::Kernel(kernel) => Ok(kernel.next_change()?),
            Self::Remote(remote) => remote.next_change(),
        }
    }

    /// Whether the known port states are still valid. Repeating a stale "up" could overwrite a
    /// "down" from the packet generator.
    pub(super) fn is_current(&self) -> bool {
        match self {
            Self::Kernel(_) => true,
            Self::Remote(remote) => remote.is_current(),
        }
    }
}

impl AsFd for Source {
    fn as_fd(&self) -> BorrowedFd<'_> {
        match self {
            Self::Kernel(kernel) => kernel.as_fd(),
            Self::Remote(remote) => remote.as_fd(),
        }
    }
}
