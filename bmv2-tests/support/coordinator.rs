//! `p4reroute serve`, and traffic that keeps flowing while things are done to it.

use std::collections::VecDeque;
use std::fs::{self, File};
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use nix::sys::signal::Signal;
use serde_json::Value;
use tablegen::End;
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
        let folder = tempfile::tempdir().unwrap();
        let mut serve = p4reroute();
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
        self.status()["switches"]
            .as_array()
            .unwrap()
            .iter()
            .map(|switch| switch["writes"].as_u64().unwrap())
            .sum()
    }

    pub(crate) fn file(&self, yaml: &str) -> PathBuf {
        let path = self.folder.path().join("next.yaml");
        fs::write(&path, yaml).unwrap();
        path
    }

    /// The exit status and the report of `publish`.
    pub(crate) fn publish(&self, path: &Path) -> (i32, Value) {
        let output = self.command("publish").arg(path).output().unwrap();
        (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap_or_default())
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

impl Drop for Coordinator {
    fn drop(&mut self) {
        if std::thread::panicking() {
            eprintln!("{}\n{}", self.log(), self.status());
        }
    }
}

/// Packets between all hosts, several in flight at once. Losing one, or one that crosses a link
/// twice the same way with the same header, fails the test.
pub(crate) struct Traffic<'a> {
    rig: &'a Rig,
    in_flight: VecDeque<Flight>,
    sent: usize,
    /// How many hops have been made with a stamp.
    pub(crate) stamped: usize,
}

struct Flight {
    at: End,
    frame: Vec<u8>,
    exit: End,
    seen: Vec<(End, Vec<u8>)>,
}

impl<'a> Traffic<'a> {
    pub(crate) fn new(rig: &'a Rig) -> Self {
        Self { rig, in_flight: VecDeque::new(), sent: 0, stamped: 0 }
    }

    /// Keeps packets flowing until `is_done`, which is asked from another thread.
    pub(crate) fn until(&mut self, is_done: impl FnMut() -> bool + Send) {
        std::thread::scope(|scope| {
            let waiter = scope.spawn(|| eventually("the traffic can stop", is_done));
            let pairs = self.rig.topology.hosts().len().pow(2);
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
        let hosts = self.rig.topology.hosts();
        let (from, to) =
            (&hosts[self.sent % hosts.len()], &hosts[self.sent / hosts.len() % hosts.len()]);
        let frame = self.rig.datagram(from, to, self.sent % 2, b"steady");
        let frame = super::frames::with_source_port(frame, self.sent as u16);
        self.in_flight.push_back(Flight { at: from.at, frame, exit: to.at, seen: Vec::new() });
        self.sent += 1;
    }

    fn step(&mut self) {
        let Some(mut flight) = self.in_flight.pop_front() else { return };
        let (exit, frame) = self.rig.hop(flight.at, &flight.frame);
        let header = super::frames::header_of(&frame);
        let Some(next) = self.rig.far_end(exit) else {
            return assert!(
                exit == flight.exit && header.is_empty(),
                "a packet for {:?} left at {exit:?}",
                flight.exit
            );
        };
        self.stamped += usize::from(header.first() == Some(&3));
        let crossing = (exit, header.to_vec());
        assert!(!flight.seen.contains(&crossing), "a packet has looped: {:?}", flight.seen);
        flight.seen.push(crossing);
        self.in_flight.push_back(Flight { at: next, frame, ..flight });
    }
}
