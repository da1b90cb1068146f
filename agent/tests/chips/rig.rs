//! An agent on a thread, servers on loopback, and the frames that the agent sends.

use std::os::fd::{AsRawFd, OwnedFd};
use std::process::Command;
use std::time::{Duration, Instant};
use std::{panic, thread};

use libtest_mimic::{Completion, Trial};
use nix::sched::{CloneFlags, unshare};
use nix::sys::socket::{self, AddressFamily, MsgFlags, SockFlag, SockProtocol, SockType};
use p4reroute_agent::Agent;
use tablegen::Port;
use tokio::runtime::Runtime;
use tonic::service::Routes;
use tonic::transport::server::{Server, TcpIncoming};

pub(crate) const GNMI: &str = "127.0.0.1:9339";
pub(crate) const BFRT: &str = "127.0.0.1:50052";
pub(crate) const REFRESH: Duration = Duration::from_millis(50);

pub(crate) fn isolated(name: &str, test: fn()) -> Trial {
    Trial::ignorable_test(name, move || {
        let thread = thread::spawn(move || {
            let raise = || Command::new("ip").args(["link", "set", "lo", "up"]).status();
            if unshare(CloneFlags::CLONE_NEWNET).is_err() || !raise().is_ok_and(|ip| ip.success()) {
                return Completion::ignored_with(
                    "needs root and iproute2, for a network namespace",
                );
            }
            test();
            Completion::Completed
        });
        Ok(thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause)))
    })
}

/// Serves until the runtime is dropped.
pub(crate) fn serve(address: &str, routes: Routes) -> Runtime {
    let runtime = Runtime::new().unwrap();
    let listener = runtime.block_on(tokio::net::TcpListener::bind(address)).unwrap();
    runtime.spawn(Server::builder().serve_with_incoming(routes, TcpIncoming::from(listener)));
    runtime
}

/// An agent for ports 1 and 2, under these names.
pub(crate) fn agent(names: [&str; 2], gnmi: Option<&str>, bfrt: Option<&str>) -> Agent {
    let mut agent =
        Agent::new("lo".into(), [1, 2].map(Port).into_iter().zip(names.map(Into::into)).collect());
    (agent.gnmi, agent.bfrt) = (gnmi.map(Into::into), bfrt.map(Into::into));
    (agent.refresh, agent.hello_multiplier) = (REFRESH, 0);
    agent
}

#[track_caller]
pub(crate) fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed().as_secs() < 60, "it never came true that {what}");
        thread::sleep(REFRESH / 10);
    }
}

/// The port events that reach the switch.
pub(crate) struct Events(OwnedFd);

impl Events {
    pub(crate) fn of(agent: Agent) -> Self {
        let flags = SockFlag::SOCK_NONBLOCK;
        let tap = socket::socket(AddressFamily::Packet, SockType::Raw, flags, SockProtocol::EthAll);
        thread::spawn(move || agent.run(|_, _| {}));
        Self(tap.unwrap())
    }

    /// Those since the last call.
    pub(crate) fn recent(&self) -> Vec<(u16, bool)> {
        let (mut events, mut frame) = (Vec::new(), [0; 18]);
        while socket::recv(self.0.as_raw_fd(), &mut frame, MsgFlags::empty()).is_ok() {
            if let [.., 0x88, 0xb6, 1, is_up, high, low] = frame {
                events.push((u16::from_be_bytes([high, low]), is_up == 1));
            }
        }
        events
    }

    /// Waits until the switch is told these states of ports 1 and 2, and nothing else.
    #[track_caller]
    pub(crate) fn settle_on(&self, [first, second]: [Option<bool>; 2]) {
        let expected: Vec<_> = [(1, first), (2, second)]
            .into_iter()
            .filter_map(|(port, is_up)| Some((port, is_up?)))
            .collect();
        eventually(&format!("the events are {expected:?}"), || {
            thread::sleep(3 * REFRESH);
            let mut events = self.recent();
            events.sort_unstable();
            events.dedup();
            events == expected
        });
    }
}
