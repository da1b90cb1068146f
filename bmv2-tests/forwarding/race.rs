//! Our switches and Linux's router in labs with the same cables, taking turns under iperf3.

use std::fs::File;
use std::sync::mpsc;

use serde_json::Value;
use tablegen::Topology;
use tempfile::NamedTempFile;

use crate::support::lab::Lab;
use crate::support::machine::{self, Need, eventually, file};
use crate::support::switches::Target;
use crate::{linux, median};

const TURNS: usize = 5;
pub(crate) const ONE_SWITCH: &str =
    "switches: [a]\nhosts: {h1: {switch: a}, h3: {switch: a, ip: 10.0.3.1}}";

/// One lab, in a namespace of its own, with no coordinator running.
pub(crate) struct Contestant {
    pub(crate) lab: Lab,
    pub(crate) file: NamedTempFile,
    /// The lab's own namespace, and those of its Linux routers.
    pub(crate) home: File,
    pub(crate) routers: Vec<File>,
}

impl Contestant {
    /// With no `target`, Linux routers with static routes take the switches' places.
    pub(crate) fn start(target: Option<Target>, yaml: &str) -> Self {
        let ((finish, started), file) = (mpsc::channel(), file(yaml));
        machine::isolated(move || {
            let flags = ["--agent-flags", "--hello-multiplier 0"];
            let mut lab = Lab::start(target.unwrap_or(Target::Builtin), file.path(), &flags);
            lab.run("stop-controller");
            let (topology, mut routers) = (Topology::load(file.path()).unwrap(), Vec::new());
            for (id, switch) in topology.switches().filter(|_| target.is_none()) {
                lab.run(&format!("switch {} stop", switch.name));
                routers.push(linux::with_static_backups(&topology, id));
            }
            let home = File::open("/proc/thread-self/ns/net").unwrap();
            finish.send(Self { lab, file, home, routers }).unwrap();
        });
        started.recv().unwrap()
    }

    /// What `h3` receives from `h1`, in bits a second.
    fn iperf(&mut self, flags: &str) -> f64 {
        self.lab.run("h3 iperf3 --server --one-off --daemon");
        eventually("iperf3 listens", || self.lab.run("h3 ss -ltn").contains(":5201"));
        let report = self.lab.run(&format!("h1 iperf3 --client h3 --time 1 --json {flags}"));
        eventually("iperf3 has ended", || !self.lab.run("h3 ss -ltn").contains(":5201"));
        let report: Value = serde_json::from_str(&report).unwrap();
        report["end"]["sum_received"]["bits_per_second"].as_f64().unwrap()
    }

    pub(crate) fn stop(mut self) {
        assert!(self.lab.wait().success());
    }
}

pub(crate) fn with_linux() {
    if which::which("iperf3").is_err() {
        return println!("`lab` needs iperf3.");
    }
    let mut targets = vec![None, Some(Target::Xdp)];
    if std::env::args().any(|word| word == "--all") {
        targets.push(Some(Target::Builtin));
        targets.extend(machine::lacks(&[Need::Bmv2]).is_none().then_some(Some(Target::Bmv2)));
    }
    // In both triangles the link from `a` to `c` is cut. Only in the second is it the shortest way.
    for (name, yaml) in [
        ("One switch", ONE_SWITCH),
        ("Three switches", "links: [[a, b], [b, c], [c, a, 5]]"),
        ("Three switches, on a detour", "links: [[a, b], [b, c], [c, a]]"),
    ] {
        let mut all: Vec<_> =
            targets.iter().map(|&target| Contestant::start(target, yaml)).collect();
        for contestant in all.iter_mut().filter(|_| yaml != ONE_SWITCH) {
            contestant.lab.run("fail a c");
        }
        println!("{name}");
        for (unit, bits, flags) in [
            ("thousand 64-byte datagrams a second", 64.0 * 8e3, "--udp --bitrate 0 --length 64"),
            ("Mbit/s of TCP", 1e6, ""),
        ] {
            let turn = |_| all.iter_mut().map(|it| it.iperf(flags) / bits).collect();
            let turns: Vec<Vec<_>> = (0..TURNS).map(turn).collect();
            for (at, target) in targets.iter().enumerate() {
                let (name, rate) =
                    (target.map_or("Linux", Target::name), median(turns.iter().map(|it| it[at])));
                let ratios: Vec<_> = turns.iter().map(|turn| turn[at] / turn[0]).collect();
                println!(
                    "  {name:>7}: {rate:5.0} {unit}, {:.2} times Linux {ratios:.2?}",
                    median(ratios.clone())
                );
            }
        }
        all.into_iter().for_each(Contestant::stop);
    }
}
