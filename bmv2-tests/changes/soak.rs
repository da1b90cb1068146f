//! Everything at once, for as long as `SOAK_SECONDS` says: cuts, lossy links, publishes, rollbacks and
//! changes of leader, while BGP routes come and go. Every datagram that is lost must have been sent
//! during a failure that `history` lists.

use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::sleep;
use std::time::{Duration, Instant, UNIX_EPOCH};

use controller::HistoryEntry;
use nix::sys::signal::Signal;

use super::{entries, replaced};
use crate::etcd::{Etcd, URL};
use crate::support::coordinator::Coordinator;
use crate::support::lab::Lab;
use crate::support::machine::{eventually, file};
use crate::support::peer::Peer;
use crate::support::switches::Target;

const NETWORK: &str = "
links: [[a, b], [b, c], [c, d], [d, e], [e, a], [b, e, 2], [a, c, 3]]
bgp: {asn: 65000, peers: [{address: 127.0.0.2, asn: 65001}]}";
const CUTS: [&str; 5] = ["a b", "b c", "c d", "d e", "e a"];
const FLOWS: [[&str; 2]; 4] = [["h1", "h3"], ["h2", "h4"], ["h3", "h5"], ["h4", "h1"]];
const PER_SECOND: u32 = 500;
/// Both exits have this address, so its traffic may leave by either.
const BEYOND: &str = "203.0.113.7";
const BGP_PORTS: [u16; 2] = [1179, 1180];

/// The seconds since 1970.
fn now() -> f64 {
    UNIX_EPOCH.elapsed().unwrap().as_secs_f64()
}

/// A failure loses packets before it is listed, for as long as it takes to detect.
fn explains(failure: &HistoryEntry, sent: f64) -> bool {
    let detection = if failure.cause == "lossy" { 3.0 } else { 0.25 };
    let end = failure.start + failure.seconds.unwrap_or(f64::INFINITY);
    (failure.start - detection..end).contains(&sent)
}

/// Moves the prefix of [`BEYOND`] between two exits, and has 200 others come and go.
fn churn(mut peers: [Peer; 2], is_over: &AtomicBool) {
    let others: Vec<_> = (0..200).map(|n| format!("11.0.{n}.0/24")).collect();
    let others: Vec<_> = others.iter().map(String::as_str).collect();
    for (round, exit) in ["10.0.3.1", "10.0.4.1"].into_iter().cycle().enumerate() {
        for peer in &mut peers {
            peer.announce(exit, &["203.0.113.0/24"]);
            if round % 3 == 2 {
                peer.withdraw(&others)
            } else {
                peer.announce(exit, &others)
            }
            peer.end_table();
        }
        if is_over.load(Ordering::Relaxed) {
            return;
        }
        sleep(Duration::from_millis(700));
    }
}

struct Soak {
    lab: Lab,
    /// The leader comes first.
    replicas: [Coordinator; 2],
    yaml: String,
    rng: fastrand::Rng,
}

impl Soak {
    fn cut(&mut self, how: &str, seconds: u64) {
        let link = self.rng.choice(CUTS).unwrap();
        self.lab.run(&format!("fail {link} {how}"));
        sleep(Duration::from_secs(seconds));
        self.lab.run(&format!("restore {link}"));
    }

    fn publish(&mut self, flags: &str) {
        let yaml = replaced(&self.yaml, "[b, e, 2]", &format!("[b, e, {}]", self.rng.u32(1..999)));
        let line = format!("publish {} {flags}", self.replicas[0].file(&yaml).display());
        assert_eq!(self.replicas[0].run(line.trim()).0, 0);
    }

    fn change_leader(&mut self) {
        self.replicas.reverse();
        let [new, old] = &self.replicas;
        old.process.signal(Signal::SIGSTOP);
        eventually("the other replica leads", || new.status()["leader"] == true);
        old.process.signal(Signal::SIGCONT);
    }

    /// Does one thing under traffic. Returns how many datagrams were sent, and when the lost ones were.
    fn round(&mut self, number: usize) -> (usize, Vec<f64>) {
        let mut flows =
            vec![(self.lab.flow_to_any("h1", BEYOND, &["h3", "h4"], PER_SECOND), now())];
        flows.extend(FLOWS.map(|[from, to]| (self.lab.flow(from, to, PER_SECOND), now())));
        match number % 7 {
            0 => self.cut("", 3),
            1 => self.publish(""),
            2 => self.cut("--silent", 1),
            3 => self.change_leader(),
            4 => self.cut("--loss 20", 4),
            5 => assert_eq!(self.replicas[0].run("rollback").0, 0),
            _ => self.publish("--confirm-within 2"),
        }
        sleep(Duration::from_secs(1));
        eventually("the network is whole again", || {
            let status = self.replicas[0].status();
            let is_whole =
                self.replicas[0].is_whole() && status["confirm_within_seconds"].is_null();
            is_whole && status["problems"].as_array().is_some_and(Vec::is_empty)
        });
        let (mut sent, mut lost) = (0, Vec::new());
        for (flow, start) in flows {
            let arrivals = flow.arrivals(Duration::from_millis(300));
            let missing = arrivals.iter().enumerate().filter(|(_, has_arrived)| !**has_arrived);
            lost.extend(missing.map(|(n, _)| start + n as f64 / f64::from(PER_SECOND)));
            sent += arrivals.len();
        }
        (sent, lost)
    }
}

pub(crate) fn every_lost_packet_has_a_cause_in_the_history(target: Target) {
    let length = Duration::from_secs(std::env::var("SOAK_SECONDS").unwrap().parse().unwrap());
    let (network, _etcd) = (file(NETWORK), Etcd::start());
    let mut lab = Lab::start(target, network.path(), &[]);
    lab.run("stop-controller");
    for exit in ["h3", "h4"] {
        lab.run(&format!("{exit} ip address add {BEYOND} dev lo"));
    }
    let path = lab.logs.path().join("lab-topology.yaml");
    let flags = |port| format!("--etcd {URL} --bgp {port} --t-down 2 --t-up 2");
    let leader = Coordinator::start(&path, &flags(BGP_PORTS[0]));
    let replicas = [leader, Coordinator::spawn(&path, &flags(BGP_PORTS[1]))];
    let peers = BGP_PORTS.map(|it| Peer::open("127.0.0.2", &format!("127.0.0.1:{it}"), 65001, 0));
    let (yaml, rng) = (std::fs::read_to_string(path).unwrap(), fastrand::Rng::with_seed(1));
    let mut soak = Soak { lab, replicas, yaml, rng };

    let (is_over, start) = (std::sync::Arc::new(AtomicBool::new(false)), Instant::now());
    let churning = std::thread::spawn({
        let is_over = is_over.clone();
        move || churn(peers, &is_over)
    });
    let (mut sent, mut lost) = (0, 0);
    for number in (0..).take_while(|_| start.elapsed() < length) {
        let (count, times) = soak.round(number);
        let failures = entries(&soak.replicas[0], &["link", "exit", "switch"], "--since 2m");
        let is_explained = |time: &&f64| failures.iter().any(|it| explains(it, **time));
        let unexplained: Vec<_> = times.iter().filter(|time| !is_explained(time)).collect();
        assert!(unexplained.is_empty(), "round {number} lost {unexplained:?} beside {failures:?}");
        (sent, lost) = (sent + count, lost + times.len());
        println!("round {number}: {} of {count} lost", times.len());
    }
    is_over.store(true, Ordering::Relaxed);
    churning.join().unwrap();
    println!("{lost} of {sent} datagrams were lost, each during a failure in the history");
}
