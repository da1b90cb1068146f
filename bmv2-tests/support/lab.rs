//! `p4reroute lab`, driven through its prompt, with the test's own traffic between its hosts.

use std::fs::{self, File};
use std::io::{BufRead, BufReader, Write};
use std::net::UdpSocket;
use std::path::Path;
use std::process::{ChildStdout, ExitStatus, Output, Stdio};
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use nix::sys::socket::{setsockopt, sockopt};
use serde_json::Value;
use tempfile::TempDir;

use super::coordinator::scrape;
use super::machine::{Process, eventually, p4reroute, within};
use super::switches::Target;

/// A variable that all of a lab's processes inherit. It names the test's network namespace.
pub(crate) const STARTED_IN: &str = "TEST_NAMESPACE";

/// The agents' flags in a lab that must lose no link. Other processes can keep an unoptimised
/// built-in switch off the cores for its 30 ms, and its neighbours then rightly take it for dead.
pub(crate) fn steady_timers(target: Target) -> &'static str {
    if target == Target::Builtin { "--hello-interval 0.1" } else { "" }
}

pub(crate) struct Lab {
    pub(crate) process: Process,
    pub(crate) logs: TempDir,
    output: BufReader<ChildStdout>,
}

impl Lab {
    pub(crate) fn start(target: Target, topology: &Path, arguments: &[&str]) -> Self {
        let logs = tempfile::tempdir().unwrap();
        let mut command = p4reroute();
        command.env(STARTED_IN, std::fs::read_link("/proc/thread-self/ns/net").unwrap());
        command
            .arg("lab")
            .arg(topology)
            .args(["--switch", target.name()])
            .args(arguments)
            .arg("--logs")
            .arg(logs.path());
        if !arguments.iter().any(|word| word.starts_with("--agent-flags")) {
            command.arg(format!("--agent-flags={}", steady_timers(target)));
        }
        let stderr = File::create(logs.path().join("stderr")).unwrap();
        let mut process =
            Process::spawn(command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(stderr));
        let output = BufReader::new(process.0.stdout.take().unwrap());
        Self { process, logs, output }
    }

    /// Runs one line, which must succeed, and returns what it printed.
    pub(crate) fn run(&mut self, line: &str) -> String {
        const DONE: &str = "-- done --\n";
        let _ = write!(self.process.0.stdin.as_ref().unwrap(), "{line}\nsh echo {DONE}");
        let mut printed = String::new();
        while !printed.ends_with(DONE) {
            assert!(
                self.output.read_line(&mut printed).unwrap() > 0,
                "the lab ended:\n{}",
                self.stderr()
            );
        }
        assert!(!self.stderr().contains("failed:"), "{printed}{}", self.stderr());
        printed.replace(DONE, "")
    }

    pub(crate) fn stderr(&self) -> String {
        fs::read_to_string(self.logs.path().join("stderr")).unwrap()
    }

    /// Runs a command that talks to the lab's coordinator, and may fail.
    pub(crate) fn ask(&self, words: &[&str]) -> Output {
        let state = self.logs.path().join("coordinator");
        p4reroute().args(words).arg("--state").arg(state).output().unwrap()
    }

    pub(crate) fn status(&self) -> Value {
        serde_json::from_slice(&self.ask(&["status", "--json"]).stdout).unwrap_or_default()
    }

    pub(crate) fn status_text(&self) -> String {
        String::from_utf8(self.ask(&["status"]).stdout).unwrap()
    }

    pub(crate) fn passes_strictly(&self) -> bool {
        self.ask(&["status", "--strict"]).status.success()
    }

    pub(crate) fn agent_log(&self, switch: &str) -> String {
        fs::read_to_string(self.logs.path().join(format!("{switch}.agent.log"))).unwrap()
    }

    /// How often any agent has told its switch that a port is down.
    pub(crate) fn alarms(&self) -> usize {
        let logs = fs::read_dir(self.logs.path()).unwrap().map(|entry| entry.unwrap().path());
        let logs = logs.filter(|path| path.to_string_lossy().ends_with(".agent.log"));
        logs.map(|path| fs::read_to_string(path).unwrap().matches(" down\n").count()).sum()
    }

    /// How many routers the answer to a ping has crossed, if one comes.
    pub(crate) fn hops(&mut self, from: &str, to: &str) -> Option<u8> {
        let printed = self.run(&format!("{from} ping -c 1 -W 0.5 {to} || true"));
        let ttl: u8 = printed.split_once("ttl=")?.1.split(' ').next()?.parse().ok()?;
        Some(64 - ttl)
    }

    pub(crate) fn wait(&mut self) -> ExitStatus {
        self.process.0.wait().unwrap()
    }

    /// Makes something, such as a socket, in a host's namespace. It stays there afterwards.
    pub(crate) fn on<T: Send>(&mut self, host: &str, make: impl FnOnce() -> T + Send) -> T {
        within(&self.namespace(host), make)
    }

    pub(crate) fn namespace(&mut self, host: &str) -> File {
        let pid = self.run(&format!("py {host}.pid"));
        File::open(format!("/proc/{}/ns/net", pid.trim())).unwrap()
    }

    /// Starts numbered datagrams from one host to another, and waits until the first arrives.
    pub(crate) fn flow(&mut self, from: &str, to: &str, per_second: u32) -> Flow {
        let address = self.run(&format!("py {to}.IP()"));
        self.flow_to_any(from, address.trim(), &[to], per_second)
    }

    /// The same to an IPv4 address that several hosts have. Any of them may get each datagram.
    pub(crate) fn flow_to_any(
        &mut self,
        from: &str,
        address: &str,
        hosts: &[&str],
        per_second: u32,
    ) -> Flow {
        let (mut receivers, mut port) = (Vec::new(), 0);
        for host in hosts {
            let receiver = self.on(host, || UdpSocket::bind((address, port)).unwrap());
            setsockopt(&receiver, sockopt::RcvBufForce, &(64 << 20)).unwrap();
            receiver.set_read_timeout(Some(Duration::from_millis(50))).unwrap();
            port = receiver.local_addr().unwrap().port();
            receivers.push(receiver);
        }
        let sender = self.on(from, || UdpSocket::bind("0.0.0.0:0").unwrap());
        sender.connect((address, port)).unwrap();
        eventually(&format!("{from} reaches {address}"), || {
            sender.send(b"hello").is_ok() && receivers.iter().any(|it| it.recv(&mut [0; 8]).is_ok())
        });

        let stop = Arc::new(AtomicBool::new(false));
        let stopped = Arc::clone(&stop);
        let sender = thread::spawn(move || {
            let (start, mut sent) = (Instant::now(), 0_u32);
            while !stopped.load(Ordering::Relaxed) && start.elapsed() < Duration::from_secs(60) {
                // A router without a route answers with ICMP, which fails the next send.
                let _ =
                    sender.send(&sent.to_be_bytes()).or_else(|_| sender.send(&sent.to_be_bytes()));
                sent += 1;
                thread::sleep(
                    (Duration::from_secs(1) * sent / per_second).saturating_sub(start.elapsed()),
                );
            }
            sent
        });
        Flow { receivers, sender, stop }
    }
}

impl Drop for Lab {
    fn drop(&mut self) {
        let logs = fs::read_dir(self.logs.path()).unwrap().map(|entry| entry.unwrap().path());
        for log in logs.filter(|it| thread::panicking() && it.extension() == Some("log".as_ref())) {
            let text = String::from_utf8_lossy(&fs::read(&log).unwrap_or_default()).into_owned();
            let lines: Vec<_> = text.lines().collect();
            eprintln!("{}:\n{}", log.display(), lines[lines.len().saturating_sub(20)..].join("\n"));
        }
        // Dropping `process` sends SIGKILL, so the lab gets no chance to delete its coordinator's
        // state folder. Delete it here.
        if let Ok(state) = fs::read_link(self.logs.path().join("coordinator")) {
            let _ = fs::remove_dir_all(state);
        }
    }
}

/// The page of metrics of a lab whose coordinator has `--metrics 9100`.
pub(crate) fn metrics() -> String {
    scrape("127.0.0.1:9100")
}

pub(crate) struct Flow {
    receivers: Vec<UdpSocket>,
    sender: JoinHandle<u32>,
    stop: Arc<AtomicBool>,
}

impl Flow {
    /// Ends the flow, and returns how many datagrams were sent and how many were lost.
    pub(crate) fn finish(self) -> (u32, u32) {
        let arrived = self.arrivals(Duration::from_millis(500));
        (arrived.len() as u32, arrived.iter().filter(|&&has_arrived| !has_arrived).count() as u32)
    }

    /// Ends the flow, and says of each datagram whether it arrived. It waits `patience` for more.
    pub(crate) fn arrivals(self, patience: Duration) -> Vec<bool> {
        self.stop.store(true, Ordering::Relaxed);
        let sent = self.sender.join().unwrap();
        let mut arrived = std::collections::HashSet::new();
        let mut number = [0; 5];
        for receiver in &self.receivers {
            receiver.set_read_timeout(Some(patience)).unwrap();
            while arrived.len() < sent as usize
                && let Ok(length) = receiver.recv(&mut number)
            {
                // A late hello is longer than a number.
                arrived.extend(<[u8; 4]>::try_from(&number[..length]));
            }
        }
        (0..sent).map(|number| arrived.contains(&number.to_be_bytes())).collect()
    }
}
