//! The switches under test, of either kind, with a way into and out of every port.

use std::collections::BTreeMap;
use std::net::TcpStream;
use std::process::{Command, Stdio};
use std::sync::{LazyLock, mpsc};
use std::time::Duration;

use tablegen::{End, Port, Topology};
use tokio::runtime::Runtime;

use super::frames;
use super::machine::{Process, eventually};
use super::tap::Tap;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum Target {
    Builtin,
    Bmv2,
}

impl Target {
    pub(crate) fn name(self) -> &'static str {
        match self {
            Self::Builtin => "builtin",
            Self::Bmv2 => "bmv2",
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

pub(crate) enum Switches {
    Builtin { switches: Vec<softswitch::Switch>, sent: mpsc::Receiver<(End, Vec<u8>)> },
    Bmv2 { taps: BTreeMap<End, Tap>, _processes: Vec<Process> },
}

impl Switches {
    /// Starts the switches, and notes in the topology where they listen.
    pub(crate) fn start(target: Target, topology: &mut Topology, runtime: &Runtime) -> Self {
        match target {
            Target::Builtin => Self::builtin(topology, runtime),
            Target::Bmv2 => Self::bmv2(topology),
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

    fn bmv2(topology: &Topology) -> Self {
        let agents =
            topology.switches().map(|(switch, _)| End { switch, port: Port(p4src::AGENT_PORT) });
        let links = topology.links().flat_map(|(_, link)| link.ends);
        let ends = agents.chain(links).chain(topology.hosts().iter().map(|host| host.at));
        let interface = |end: &End| format!("s{}p{}", end.switch.number(), end.port);
        let taps: BTreeMap<_, _> = ends.map(|end| (end, Tap::plug(&interface(&end)))).collect();

        let processes = topology.switches().map(|(id, switch)| {
            let mut command = bmv2(id.number());
            for end in taps.keys().filter(|end| end.switch == id) {
                command.args(["-i", &format!("{}@{}", end.port, interface(end))]);
            }
            command.args(["--no-p4", "--device-id", &switch.device_id.to_string(), "--"]);
            command.args([
                "--grpc-server-addr",
                &switch.address,
                "--cpu-port",
                &p4src::CPU_PORT.to_string(),
            ]);
            Process::spawn(command.stdout(Stdio::null()).stderr(Stdio::null()))
        });
        let processes = processes.collect();
        for (_, switch) in topology.switches() {
            eventually("a switch listens", || TcpStream::connect(&switch.address).is_ok());
        }
        Self::Bmv2 { taps, _processes: processes }
    }

    pub(crate) fn send(&self, into: End, frame: &[u8]) {
        match self {
            Self::Builtin { switches, .. } => {
                switches[into.switch.index()].receive(into.port.0, frame)
            }
            Self::Bmv2 { taps, .. } => taps[&into].send(frame),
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
            Self::Bmv2 { taps, .. } => {
                let (index, frame) = Tap::receive(&taps.values().collect::<Vec<_>>(), timeout)?;
                Some((*taps.keys().nth(index)?, frame))
            }
        }
    }
}
