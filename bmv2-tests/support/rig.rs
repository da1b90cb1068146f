//! Software switches, programmed by `push`, with a client for each.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::process::Output;
use std::time::{Duration, UNIX_EPOCH};

use controller::port_event;
use p4runtime::{Client, Match, Schema, Session};
use tablegen::{End, LinkId, Port, Scheme, SwitchId, Topology};
use tokio::runtime::Runtime;

use super::fabric::{Drop, Fabric};
use super::machine::{eventually, p4reroute, stderr};
use super::switches::{Switches, Target};

pub(crate) struct Rig {
    pub(crate) topology: Topology,
    pub(crate) file: PathBuf,
    pub(crate) schema: Schema,
    pub(crate) runtime: Runtime,
    pub(crate) switches: Switches,
    clients: Vec<Client>,
    _folder: tempfile::TempDir,
}

impl Rig {
    /// Starts switches that have no pipeline yet.
    pub(crate) fn blank(target: Target, yaml: &str) -> Self {
        Self::with(yaml, |topology, runtime| Switches::start(target, topology, runtime))
    }

    /// The same, but even the built-in switch is a process with interfaces.
    pub(crate) fn wired(target: Target, yaml: &str) -> Self {
        Self::with(yaml, |topology, _| Switches::wired(target, topology))
    }

    fn with(yaml: &str, start: impl FnOnce(&mut Topology, &Runtime) -> Switches) -> Self {
        let runtime = Runtime::new().unwrap();
        let mut topology = Topology::parse("test", yaml.as_bytes()).unwrap();
        let switches = start(&mut topology, &runtime);
        let folder = tempfile::tempdir().unwrap();
        let file = folder.path().join("topology.yaml");
        std::fs::write(&file, topology.to_yaml()).unwrap();

        let clients = topology.switches().map(|(_, switch)| {
            let client =
                Client::connect(&switch.address, switch.device_id, Duration::from_secs(60));
            runtime.block_on(client).unwrap()
        });
        let clients = clients.collect();
        let schema = Schema::from_text(p4src::P4INFO).unwrap();
        Self { topology, file, schema, runtime, switches, clients, _folder: folder }
    }

    pub(crate) fn start(target: Target, yaml: &str, scheme: Scheme) -> Self {
        let rig = Self::blank(target, yaml);
        rig.program(scheme);
        rig
    }

    pub(crate) fn from_file(target: Target, path: &Path, scheme: Scheme) -> Self {
        Self::start(target, &std::fs::read_to_string(path).unwrap(), scheme)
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

    /// The `switches:` section of another file for these of the running switches, in this order.
    pub(crate) fn switch_section(&self, names: &[&str]) -> String {
        let line = |name: &&str| {
            let tablegen::Switch { address, device_id, .. } = self.topology.switch(self.id(name));
            format!("  {name}: {{address: '{address}', device_id: {device_id}}}\n")
        };
        format!("switches:\n{}", names.iter().map(line).collect::<String>())
    }

    pub(crate) fn client(&self, switch: SwitchId) -> &Client {
        &self.clients[switch.index()]
    }

    /// Takes over as the primary controller, as a push does.
    pub(crate) fn session(&self, switch: SwitchId) -> Session {
        let election_id = UNIX_EPOCH.elapsed().unwrap().as_micros() << 64;
        self.runtime.block_on(Session::open(self.client(switch), election_id)).unwrap()
    }

    /// Gives a switch our program afresh, which empties its tables as a restart would.
    pub(crate) fn reload(&self, switch: SwitchId, cookie: u64) {
        let (session, program) = (self.session(switch), p4src::BMV2_JSON.as_bytes());
        self.runtime.block_on(session.set_pipeline(&self.schema, program, cookie)).unwrap();
    }

    /// An entry of the first map's `route`.
    pub(crate) fn route(&self, destination: u128, port: u128) -> p4runtime::proto::TableEntry {
        let key = [("bank", Match::Exact(1)), ("destination", Match::Exact(destination))];
        self.schema.entry("route", &key, "forward", &[("port", port)]).unwrap()
    }

    /// A switch's entries, by their names.
    pub(crate) fn entries(&self, switch: SwitchId) -> Vec<String> {
        let entries = self.runtime.block_on(self.client(switch).table_entries()).unwrap();
        let mut entries: Vec<_> = entries.iter().map(|entry| self.schema.describe(entry)).collect();
        entries.sort();
        entries
    }

    pub(crate) fn counts(&self, switch: SwitchId, counter: &str) -> BTreeMap<i64, i64> {
        let counts = self.client(switch).packet_counts(self.schema.counter_id(counter).unwrap());
        self.runtime.block_on(counts).unwrap()
    }

    /// Tells both ends of a link, as their agents would, and waits until they know.
    pub(crate) fn set_link(&self, link: LinkId, is_up: bool) {
        self.topology.link(link).ends.into_iter().for_each(|end| self.set_port(end, is_up));
    }
}

impl Fabric for Rig {
    fn topology(&self) -> &Topology {
        &self.topology
    }

    fn hop(&self, into: End, frame: &[u8]) -> (End, Vec<u8>) {
        self.switches.send(into, frame);
        self.switches
            .receive(Duration::from_secs(20))
            .unwrap_or_else(|| panic!("a frame was lost at {into:?}"))
    }

    fn expect_counted(&self, into: End, frame: &[u8], counter: &str, index: i64) {
        let count = || self.counts(into.switch, counter)[&index];
        let before = count();
        self.switches.send(into, frame);
        eventually(&format!("{frame:02x?} is counted in {counter}[{index}]"), || {
            assert_eq!(self.switches.receive(Duration::ZERO), None, "expected {counter}[{index}]");
            count() == before + 1
        });
    }

    fn set_port(&self, End { switch, port }: End, is_up: bool) {
        let agent = End { switch, port: Port(p4src::AGENT_PORT) };
        self.switches.send(agent, &port_event(port, is_up));
        self.expect_drop(agent, &[0; 60], Drop::Malformed);
    }
}
