//! The fastest hellos that each kind of switch keeps up with, and how an agent finds its switch's kind.
//!
//! A switch of ours announces itself by a name in the abstract socket namespace. Such a name belongs
//! to the network namespace, and is gone when its process ends.

use std::io;
use std::os::linux::net::SocketAddrExt;
use std::os::unix::net::{SocketAddr, UnixDatagram};
use std::time::Duration;

use nix::net::if_::if_nametoindex;
use thread_priority::{
    RealtimeThreadSchedulePolicy, ThreadPriority, ThreadSchedulePolicy,
    set_thread_priority_and_policy, thread_native_id,
};

use crate::signal::Timers;

/// The kinds of switch that echo hellos ahead of other traffic, and so can have fast timers. BMv2
/// has one queue for all frames, and is not among them.
#[derive(Clone, Copy, Debug)]
pub enum FastSwitch {
    /// The kernel echoes them, with no process to wait for.
    Kernel,
    /// The built-in switch has a separate queue for them, but is a process that must be scheduled.
    Builtin,
}

impl FastSwitch {
    /// Tells the agent that `interface` belongs to this kind of switch, until the socket is dropped.
    pub fn announce(self, interface: &str) -> io::Result<UnixDatagram> {
        UnixDatagram::bind_addr(&self.address(interface)?)
    }

    pub(super) fn find(interface: &str) -> Option<Self> {
        let is_announced = |kind: &Self| {
            let connect = || UnixDatagram::unbound()?.connect_addr(&kind.address(interface)?);
            connect().is_ok()
        };
        [Self::Kernel, Self::Builtin].into_iter().find(is_announced)
    }

    fn address(self, interface: &str) -> io::Result<SocketAddr> {
        let kind = match self {
            Self::Kernel => "kernel",
            Self::Builtin => "builtin",
        };
        SocketAddr::from_abstract_name(format!("p4reroute-{kind}-{}", if_nametoindex(interface)?))
    }

    /// With many links, each gets its hellos less often. That keeps the agent under a tenth of a core.
    pub(super) fn timers(self, links: usize) -> Timers {
        let (least_micros, micros_for_each_link) = match self {
            Self::Kernel => (3300, 200),
            Self::Builtin => (10_000, 300),
        };
        Timers::new(
            Duration::from_micros((micros_for_each_link * links as u64).max(least_micros)),
            3,
        )
    }
}

/// Gives this thread about ten times an ordinary one's share of a busy core, if the kernel allows
/// that. A forwarding thread may be busy all the time, so real-time priority would let it starve the
/// others.
pub fn run_soon() {
    let nice_minus_11 = ThreadPriority::Crossplatform(74.try_into().expect("it is below 100"));
    let _ = thread_priority::set_current_thread_priority(nice_minus_11);
}

/// Has this thread run ahead of every ordinary one, at the lowest real-time priority. On a busy
/// machine it would otherwise wait longer for a core than a failure takes to find. Says whether the
/// kernel has allowed it.
pub(super) fn use_realtime_priority() -> bool {
    let policy = ThreadSchedulePolicy::Realtime(RealtimeThreadSchedulePolicy::Fifo);
    set_thread_priority_and_policy(thread_native_id(), ThreadPriority::Min, policy).is_ok()
}
