//! The switches under test, of any kind, with a way into and out of every port.

use std::collections::{BTreeMap, BTreeSet};
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, mpsc};
use std::time::Duration;

use tablegen::{End, Host, Port, SwitchId, Topology};
use tokio::runtime::Runtime;

use super::frames;
use super::machine::{Process, eventually, p4reroute};
use super::tap::Tap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Builtin,
    Bmv2,
    Xdp,
}

impl Target {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Builtin => "builtin",
            Self::Bmv2 => "bmv2",
            Self::Xdp => "xdp",
        }
    }
}

/// `simple_switch_grpc`, with a Thrift port and a notifications address of its own if its build
/// has those.
pub(crate) fn bmv2(number: u16) -> Command {
    static HELP: LazyLock<String> = LazyLock::new(|| {
        let help = Command::new("simple_switch_grpc").arg("--help").output().unwrap();
        String::from_utf8(help.stdout).unwrap()
    });
    let mut command = Command::new("simple_switch_grpc");
    // By default it formats a trace of every packet, even with nowhere to write it.
    command.args(["--log-level", "warn"]);
    let flags = [
        ("--thrift-port", (19_090 + number).to_string()),
        ("--notifications-addr", "inproc://notifications".into()),
    ];
    for (flag, value) in flags.into_iter().filter(|(flag, _)| HELP.contains(flag)) {
        command.arg(flag).arg(value);
    }
    command
}

/// Every port of every switch.
pub(crate) fn ends(topology: &Topology) -> impl Iterator<Item = End> {
    let agents =
        topology.switches().map(|(switch, _)| End { switch, port: Port(p4src::AGENT_PORT) });
    let links = topology.links().flat_map(|(_, link)| link.ends);
    let hosts: BTreeSet<_> = topology.hosts().iter().map(Host::cable_end).collect();
    let to_linux =
        topology.hosts().iter().filter_map(|it| Some(End { port: it.linux_port?, ..it.at }));
    agents.chain(links).chain(hosts).chain(to_linux)
}

/// The name has the switch's TCP port, so that two networks can share a namespace.
pub(crate) fn interface(topology: &Topology, end: End) -> String {
    let (_, tcp_port) = topology.switch(end.switch).address.rsplit_once(':').unwrap();
    format!("s{tcp_port}p{}", end.port)
}

/// What runs one switch on its interfaces.
pub(crate) fn command(target: Target, topology: &Topology, id: SwitchId) -> Command {
    let switch = topology.switch(id);
    let mut command = if target == Target::Bmv2 { bmv2(id.number()) } else { p4reroute() };
    match target {
        Target::Bmv2 => command.arg("--no-p4"),
        Target::Builtin => command.arg("softswitch"),
        Target::Xdp => command.args(["softswitch", "--xdp"]),
    };
    for end in ends(topology).filter(|end| end.switch == id) {
        command.args(["-i", &format!("{}@{}", end.port, interface(topology, end))]);
    }
    command.args(["--device-id", &switch.device_id.to_string()]);
    if target == Target::Bmv2 {
        command.args(["--", "--cpu-port", &p4src::CPU_PORT.to_string()]);
    }
    command.args(["--grpc-server-addr", &switch.address]);
    command
}

pub(crate) enum Switches {
    Builtin {
        switches: Vec<softswitch::Switch>,
        sent: mpsc::Receiver<(End, Vec<u8>)>,
    },
    /// A process for each switch, on veth pairs.
    Wired {
        taps: BTreeMap<End, Tap>,
        processes: Vec<Process>,
    },
}

impl Switches {
    /// Starts the switches, and notes in the topology where they listen.
    pub(crate) fn start(target: Target, topology: &mut Topology, runtime: &Runtime) -> Self {
        match target {
            Target::Builtin => Self::builtin(topology, runtime),
            Target::Bmv2 => Self::wired(target, topology),
            Target::Xdp => {
                for (id, _) in topology.clone().switches() {
                    topology.set_address(id, ([127, 0, 0, 1], 9858 + id.number()).into());
                }
                Self::wired(target, topology)
            }
        }
    }

    fn builtin(topology: &mut Topology, runtime: &Runtime) -> Self {
        let (outbox, sent) = mpsc::channel();
        let mut switches = Vec::new();
        for (id, described) in topology.clone().switches() {
            let outbox = outbox.clone();
            let transmit =
                move |port, frame| drop(outbox.send((End { switch: id, port: Port(port) }, frame)));
            let switch = softswitch::Switch::new(described.device_id, p4src::CPU_PORT, transmit);
            let listener = runtime.block_on(tokio::net::TcpListener::bind("127.0.0.1:0")).unwrap();
            topology.set_address(id, listener.local_addr().unwrap());
            runtime.spawn(switch.clone().serve(listener));
            switches.push(switch);
        }
        Self::Builtin { switches, sent }
    }

    pub(crate) fn wired(target: Target, topology: &Topology) -> Self {
        let plug = |end| (end, Tap::plug(&interface(topology, end)));
        let taps = ends(topology).map(plug).collect();
        let start = |(id, _)| {
            Process::spawn(
                command(target, topology, id).stdout(Stdio::null()).stderr(Stdio::null()),
            )
        };
        let processes = topology.switches().map(start).collect();
        for (_, switch) in topology.switches() {
            eventually("a switch listens", || TcpStream::connect(&switch.address).is_ok());
        }
        Self::Wired { taps, processes }
    }

    pub(crate) fn send(&self, into: End, frame: &[u8]) {
        match self {
            Self::Builtin { switches, .. } => {
                switches[into.switch.index()].receive(into.port.0, frame)
            }
            Self::Wired { taps, .. } => taps[&into].send(frame),
        }
    }

    /// The next frame that is not a switch's ICMP error, which may follow any dropped packet.
    pub(crate) fn receive(&self, timeout: Duration) -> Option<(End, Vec<u8>)> {
        let mut sent = std::iter::from_fn(|| self.receive_any(timeout));
        sent.find(|(_, frame)| !frames::is_from_a_switch(frame))
    }

    pub(crate) fn receive_any(&self, timeout: Duration) -> Option<(End, Vec<u8>)> {
        match self {
            Self::Builtin { sent, .. } => sent.recv_timeout(timeout).ok(),
            Self::Wired { taps, .. } => {
                let (index, frame) = Tap::receive(&taps.values().collect::<Vec<_>>(), timeout)?;
                Some((*taps.keys().nth(index)?, frame))
            }
        }
    }
}
