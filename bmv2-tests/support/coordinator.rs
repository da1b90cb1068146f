//! `p4reroute serve`, and traffic that keeps flowing while things are done to it.

use std::collections::{BTreeSet, VecDeque};
use std::fs::{self, DirBuilder, File};
use std::io::{Read, Write};
use std::net::{IpAddr, TcpStream};
use std::os::unix::fs::DirBuilderExt;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;
use serde_json::{Value, json};
use tablegen::{End, Host};
use tempfile::TempDir;

use super::fabric::Fabric;
use super::machine::{Process, eventually, p4reroute};
use super::rig::Rig;

pub(crate) struct Coordinator {
    pub(crate) process: Process,
    pub(crate) folder: TempDir,
    serve: Command,
}

impl Coordinator {
    pub(crate) fn spawn(topology: &Path, flags: &str) -> Self {
        Self::spawn_as(p4reroute(), topology, flags, None)
    }

    /// Runs `serve` of some binary, perhaps with a `maps.json` to start from.
    pub(crate) fn spawn_as(
        mut serve: Command,
        topology: &Path,
        flags: &str,
        maps: Option<&str>,
    ) -> Self {
        let folder = tempfile::tempdir().unwrap();
        if let Some(maps) = maps {
            DirBuilder::new().mode(0o700).create(folder.path().join("state")).unwrap();
            fs::write(folder.path().join("state/maps.json"), maps).unwrap();
        }
        serve
            .arg("serve")
            .arg(topology)
            .arg("--json")
            .arg("--state")
            .arg(folder.path().join("state"));
        serve
            .args(flags.split_whitespace())
            .stderr(File::create(folder.path().join("log")).unwrap());
        Self { process: Process::spawn(&mut serve), folder, serve }
    }

    pub(crate) fn start(topology: &Path, flags: &str) -> Self {
        let coordinator = Self::spawn(topology, flags);
        coordinator.wait_for(1);
        coordinator
    }

    /// Kills it outright, and starts it again with the same state.
    pub(crate) fn restart(&mut self) {
        self.process.signal(Signal::SIGKILL);
        self.process.0.wait().unwrap();
        self.process = Process::spawn(&mut self.serve);
    }

    pub(crate) fn state(&self) -> PathBuf {
        self.folder.path().join("state")
    }

    pub(crate) fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap()
    }

    pub(crate) fn command(&self, name: &str) -> Command {
        let mut command = p4reroute();
        command.args([name, "--json", "--state"]).arg(self.state());
        command
    }

    /// The exit status and the report of a command that talks to it.
    pub(crate) fn run(&self, line: &str) -> (i32, Value) {
        let mut words = line.split(' ');
        report(self.command(words.next().unwrap()).args(words))
    }

    /// The exit status and the report of `route` with these words.
    pub(crate) fn route(&self, line: &str) -> (i32, Value) {
        report(
            p4reroute()
                .arg("route")
                .args(line.split(' '))
                .args(["--json", "--state"])
                .arg(self.state()),
        )
    }

    /// Waits until every switch routes an address by these hosts, which are written as in
    /// `h1, h2; backup h3`, or has no route for it.
    #[track_caller]
    pub(crate) fn wait_for_exits(&self, address: &str, exits: &str) {
        eventually(&format!("{address} leaves by {exits:?}"), || {
            let found = self.route(&format!("get {address}")).1;
            let route: Option<controller::Route> =
                serde_json::from_value(found["route"].clone()).unwrap();
            !found.is_null()
                && route.map(|it| it.exits).unwrap_or_default().to_string() == exits
                && self.status()["routes_pending"] == 0
        });
    }

    /// Why a command fails, as it must.
    pub(crate) fn error(&self, line: &str) -> String {
        let (status, report) = self.run(line);
        assert_eq!(status, 1, "{line}: {report}");
        report["error"].as_str().unwrap_or_default().into()
    }

    /// The page of metrics, which must be on loopback.
    pub(crate) fn metrics(&self) -> String {
        let log = self.log();
        let announcement = log.lines().rfind(|line| line.contains("serving /metrics")).unwrap();
        let announcement: Value = serde_json::from_str(announcement).unwrap();
        let address = announcement["fields"]["address"].as_str().unwrap();
        assert!(address.starts_with("127.0.0.1:"));
        scrape(address)
    }

    /// Whether the map in force has every link, and no move is under way.
    pub(crate) fn is_whole(&self) -> bool {
        let status = self.status();
        status["next_version"].is_null() && status["withdrawn_links"] == json!([])
    }

    /// Stops it while a test changes a switch behind its back. It would otherwise take the switch
    /// back before the test's request had arrived.
    pub(crate) fn while_frozen<T>(&self, work: impl FnOnce() -> T) -> T {
        self.process.signal(Signal::SIGSTOP);
        let outcome = work();
        self.process.signal(Signal::SIGCONT);
        outcome
    }

    /// The status, or null while nobody answers.
    pub(crate) fn status(&self) -> Value {
        serde_json::from_slice(&self.command("status").output().unwrap().stdout).unwrap_or_default()
    }

    /// Whether a map is in force, with every switch in sync.
    pub(crate) fn has_settled_on(&self, version: u64) -> bool {
        let status = self.status();
        let in_sync =
            |switches: &Vec<Value>| switches.iter().all(|switch| switch["in_sync"] == true);
        status["version"] == version
            && status["next_version"].is_null()
            && status["switches"].as_array().is_some_and(in_sync)
    }

    #[track_caller]
    pub(crate) fn wait_for(&self, version: u64) {
        eventually(&format!("map {version} is in force"), || self.has_settled_on(version));
    }

    pub(crate) fn writes(&self) -> u64 {
        self.writes_by_switch().iter().sum()
    }

    pub(crate) fn writes_by_switch(&self) -> Vec<u64> {
        let status = self.status();
        let switches = status["switches"].as_array().unwrap().iter();
        switches.map(|switch| switch["writes"].as_u64().unwrap()).collect()
    }

    pub(crate) fn file(&self, yaml: &str) -> PathBuf {
        let path = self.folder.path().join("next.yaml");
        fs::write(&path, yaml).unwrap();
        path
    }

    /// The exit status and the report of `publish`.
    pub(crate) fn publish(&self, path: &Path) -> (i32, Value) {
        report(self.command("publish").arg(path))
    }

    pub(crate) fn publish_in_background(&self, yaml: &str) -> Process {
        Process::spawn(
            self.command("publish")
                .arg(self.file(yaml))
                .stdout(Stdio::null())
                .stderr(Stdio::null()),
        )
    }
}

/// The page of metrics that is served at an address.
pub(crate) fn scrape(address: &str) -> String {
    let (mut stream, mut page) = (TcpStream::connect(address).unwrap(), String::new());
    stream.write_all(b"GET /metrics HTTP/1.0\r\n\r\n").unwrap();
    stream.read_to_string(&mut page).unwrap();
    page.split_once("\r\n\r\n").unwrap().1.into()
}

fn report(command: &mut Command) -> (i32, Value) {
    let output = command.output().unwrap();
    (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap_or_default())
}

/// A topology's section with this many prefixes behind one host.
pub(crate) fn prefixes(count: usize, host: &str) -> String {
    let line = |n| format!("- {{prefix: 172.{}.{}.0/24, via: {host}}}\n", n / 256, n % 256);
    format!("prefixes:\n{}", (0..count).map(line).collect::<String>())
}

impl Drop for Coordinator {
    fn drop(&mut self) {
        if std::thread::panicking() {
            // The process's state tells a hang from a death or a stop, when the log just ends.
            let state = std::fs::read_to_string(format!("/proc/{}/stat", self.process.0.id()));
            eprintln!("{}\n{}\n{}", self.log(), self.status(), state.unwrap_or_default());
        }
    }
}

/// Packets between all hosts, several in flight at once. Losing one, or one that crosses a link
/// twice the same way with the same header, fails the test.
pub(crate) struct Traffic<'a> {
    rig: &'a Rig,
    hosts: Vec<&'a Host>,
    /// An address that every packet goes to, with the ports by which it may leave.
    beyond: Option<(IpAddr, Vec<End>)>,
    in_flight: VecDeque<Flight>,
    sent: usize,
    /// How many hops have been made with a stamp.
    pub(crate) stamped: usize,
    /// The ports by which packets have left for other switches.
    pub(crate) exits: BTreeSet<End>,
}

struct Flight {
    at: End,
    frame: Vec<u8>,
    exits: Vec<End>,
    seen: Vec<(End, Vec<u8>)>,
}

impl<'a> Traffic<'a> {
    pub(crate) fn new(rig: &'a Rig) -> Self {
        let (hosts, in_flight) = (rig.topology.hosts().iter().collect(), VecDeque::new());
        Self { rig, hosts, beyond: None, in_flight, sent: 0, stamped: 0, exits: BTreeSet::new() }
    }

    /// Packets from all hosts to an IPv4 address that lies behind one of the hosts `exits`.
    pub(crate) fn beyond(rig: &'a Rig, address: &str, exits: &[&Host]) -> Self {
        let exits = exits.iter().map(|host| host.at).collect();
        Self { beyond: Some((address.parse().unwrap(), exits)), ..Self::new(rig) }
    }

    /// Packets between the hosts of these switches only.
    pub(crate) fn among(rig: &'a Rig, switches: &[&str]) -> Self {
        let mut traffic = Self::new(rig);
        traffic.hosts.retain(|host| switches.iter().any(|name| rig.id(name) == host.at.switch));
        traffic
    }

    /// Keeps packets flowing while `work` runs on another thread.
    pub(crate) fn during<T: Send>(&mut self, work: impl FnOnce() -> T + Send) -> T {
        std::thread::scope(|scope| {
            let worker = scope.spawn(work);
            self.until(|| worker.is_finished());
            worker.join().unwrap()
        })
    }

    /// Keeps packets flowing until `is_done`, which is asked from another thread.
    pub(crate) fn until(&mut self, is_done: impl FnMut() -> bool + Send) {
        std::thread::scope(|scope| {
            let waiter = scope.spawn(|| eventually("the traffic can stop", is_done));
            let pairs = self.hosts.len().pow(2);
            let enough = self.sent + pairs;
            while !waiter.is_finished() || self.sent < enough {
                if self.in_flight.len() < 8 {
                    self.send();
                }
                self.step();
            }
        });
        while !self.in_flight.is_empty() {
            self.step();
        }
    }

    fn send(&mut self) {
        let hosts = &self.hosts;
        let (from, to) =
            (hosts[self.sent % hosts.len()], hosts[self.sent / hosts.len() % hosts.len()]);
        let (frame, exits) = match &self.beyond {
            None => (self.rig.datagram(from, to, self.sent % 2, b"steady"), vec![to.at]),
            Some((address, exits)) => (self.rig.datagram_to(from, *address), exits.clone()),
        };
        let frame = super::frames::with_source_port(frame, self.sent as u16);
        self.in_flight.push_back(Flight { at: from.at, frame, exits, seen: Vec::new() });
        self.sent += 1;
    }

    fn step(&mut self) {
        let Some(mut flight) = self.in_flight.pop_front() else { return };
        let (exit, frame) = self.rig.hop(flight.at, &flight.frame);
        let header = super::frames::header_of(&frame);
        let Some(next) = self.rig.far_end(exit) else {
            return assert!(
                flight.exits.contains(&exit) && header.is_empty(),
                "a packet for {:?} left at {exit:?}",
                flight.exits
            );
        };
        self.exits.insert(exit);
        self.stamped += usize::from(header.first() == Some(&3));
        let crossing = (exit, header.to_vec());
        assert!(!flight.seen.contains(&crossing), "a packet has looped: {:?}", flight.seen);
        flight.seen.push(crossing);
        self.in_flight.push_back(Flight { at: next, frame, ..flight });
    }
}
