//! Switches with the test for their cables. It carries each frame from one switch to the next,
//! and so sees every byte of every hop.

use std::collections::BTreeMap;
use std::net::TcpStream;
use std::path::{Path, PathBuf};
use std::process::{Command, Output, Stdio};
use std::time::Duration;

use controller::port_event;
use p4runtime::{Client, Schema, Session};
use tablegen::{End, Host, LinkId, Port, Scheme, SwitchId, Topology};
use tokio::runtime::Runtime;

use super::frames;
use super::machine::{Process, eventually, p4reroute, stderr};
use super::tap::Tap;

/// The indices of the counter `dropped`.
#[derive(Clone, Copy, Debug)]
pub(crate) enum Drop {
    Malformed = 1,
    Untrusted = 3,
    NotRoutable = 4,
    NoRoute = 5,
    Ttl = 6,
    NoRepair = 7,
    RepairDown = 8,
}

pub(crate) struct Rig {
    pub(crate) topology: Topology,
    pub(crate) file: PathBuf,
    pub(crate) schema: Schema,
    pub(crate) runtime: Runtime,
    pub(crate) switches: Vec<Process>,
    clients: Vec<Client>,
    taps: BTreeMap<End, Tap>,
    _folder: tempfile::TempDir,
}

impl Rig {
    /// Starts switches that have no pipeline yet.
    pub(crate) fn blank(yaml: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("topology.yaml");
        std::fs::write(&file, yaml).unwrap();
        let topology = Topology::load(&file).unwrap();

        let agents =
            topology.switches().map(|(switch, _)| End { switch, port: Port(p4src::AGENT_PORT) });
        let links = topology.links().flat_map(|(_, link)| link.ends);
        let ends = agents.chain(links).chain(topology.hosts().iter().map(|host| host.at));
        let interface = |end: &End| format!("s{}p{}", end.switch.number(), end.port);
        let taps: BTreeMap<_, _> = ends.map(|end| (end, Tap::plug(&interface(&end)))).collect();

        let switches = topology.switches().map(|(id, switch)| {
            let mut command = Command::new("simple_switch_grpc");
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
        let switches = switches.collect();

        let runtime = Runtime::new().unwrap();
        let clients = topology.switches().map(|(_, switch)| {
            eventually("a switch listens", || TcpStream::connect(&switch.address).is_ok());
            let client =
                Client::connect(&switch.address, switch.device_id, Duration::from_secs(60));
            runtime.block_on(client).unwrap()
        });
        let clients = clients.collect();
        let schema = Schema::from_text(p4src::P4INFO).unwrap();
        Self { topology, file, schema, runtime, switches, clients, taps, _folder: folder }
    }

    pub(crate) fn start(yaml: &str, scheme: Scheme) -> Self {
        let rig = Self::blank(yaml);
        rig.program(scheme);
        rig
    }

    pub(crate) fn from_file(path: &Path, scheme: Scheme) -> Self {
        Self::start(&std::fs::read_to_string(path).unwrap(), scheme)
    }

    pub(crate) fn push(&self, arguments: &[&str]) -> Output {
        p4reroute().arg("push").arg(&self.file).args(arguments).output().unwrap()
    }

    pub(crate) fn program(&self, scheme: Scheme) {
        let output = self.push(&["--scheme", scheme.name(), "--timeout", "60"]);
        assert!(output.status.success(), "{}", stderr(&output));
    }

    pub(crate) fn id(&self, name: &str) -> SwitchId {
        self.topology.find_switch(name).unwrap()
    }

    pub(crate) fn client(&self, switch: SwitchId) -> &Client {
        &self.clients[switch.index()]
    }

    pub(crate) fn session(&self, switch: SwitchId, election_id: u128) -> Session {
        let mut session = None;
        // The stream of a push that has just ended may linger for a moment.
        eventually("the test is primary", || {
            session = self.runtime.block_on(Session::open(self.client(switch), election_id)).ok();
            session.is_some()
        });
        session.unwrap()
    }

    /// A switch's entries, by their names.
    pub(crate) fn entries(&self, switch: SwitchId) -> Vec<String> {
        let entries = self.runtime.block_on(self.client(switch).table_entries()).unwrap();
        let mut entries: Vec<_> = entries.iter().map(|entry| self.schema.describe(entry)).collect();
        entries.sort();
        entries
    }

    pub(crate) fn counter(&self, switch: SwitchId, name: &str, index: i64) -> i64 {
        let counts = self.client(switch).packet_counts(self.schema.counter_id(name).unwrap());
        self.runtime.block_on(counts).unwrap()[&index]
    }

    /// Tells both ends of a link, as their agents would, and waits until they know.
    pub(crate) fn set_link(&self, link: LinkId, is_up: bool) {
        for End { switch, port } in self.topology.link(link).ends {
            let agent = End { switch, port: Port(p4src::AGENT_PORT) };
            self.taps[&agent].send(&port_event(port, is_up));
            self.expect_drop(agent, &[0; 60], Drop::Malformed);
        }
    }

    /// A datagram as `from` sends it. Family 0 is IPv4, and 1 is IPv6.
    pub(crate) fn datagram(
        &self,
        from: &Host,
        to: &Host,
        family: usize,
        payload: &[u8],
    ) -> Vec<u8> {
        let macs = [from.mac, self.topology.switch(from.at.switch).mac];
        frames::udp(
            macs,
            [from, to].map(|host| host.addresses[family].ip.addr()),
            frames::TTL,
            payload,
        )
    }

    /// Puts a frame into a port, and returns the frame that comes out.
    #[track_caller]
    pub(crate) fn hop(&self, into: End, frame: &[u8]) -> (End, Vec<u8>) {
        self.taps[&into].send(frame);
        self.receive(Duration::from_secs(20))
            .unwrap_or_else(|| panic!("a frame was lost at {into:?}"))
    }

    /// Puts a frame into a port, and requires the switch to drop it for this reason.
    #[track_caller]
    pub(crate) fn expect_drop(&self, into: End, frame: &[u8], reason: Drop) {
        let count = || self.counter(into.switch, "dropped", reason as i64);
        let before = count();
        self.taps[&into].send(frame);
        eventually(&format!("{frame:02x?} is counted as {reason:?}"), || {
            assert_eq!(self.receive(Duration::ZERO), None, "it was not dropped as {reason:?}");
            count() == before + 1
        });
    }

    /// The other end of the link at `end`, unless a host is there.
    pub(crate) fn far_end(&self, end: End) -> Option<End> {
        let (_, link) = self.topology.links().find(|(_, link)| link.ends.contains(&end))?;
        link.ends.into_iter().find(|&other| other != end)
    }

    fn receive(&self, timeout: Duration) -> Option<(End, Vec<u8>)> {
        let (index, frame) = Tap::receive(&self.taps.values().collect::<Vec<_>>(), timeout)?;
        Some((*self.taps.keys().nth(index)?, frame))
    }
}
