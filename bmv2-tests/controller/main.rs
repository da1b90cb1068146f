//! How fast the controller is: `sudo -E cargo bench --bench controller -- [TOPO]...`.
//!
//! It fills one BMv2 beside finsy, times FCP's slow path, and programs each TOPO's switches.
//! With `--serve` it runs only the coordinator on each TOPO, which needs neither root nor BMv2.

#[allow(dead_code, reason = "the benchmark shares the tests' support, and needs only a part")]
#[path = "../support/mod.rs"]
mod support;

mod serving;

use std::process::{Command, ExitCode};
use std::sync::Arc;
use std::time::{Duration, Instant};

use controller::Mode;
use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use tablegen::{Scheme, Topology, compile};

use crate::support::coordinator::{Coordinator, prefixes};
use crate::support::fabric::Fabric;
use crate::support::machine::{self, Need, p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::{Switches, Target};

const ROUNDS: usize = 5;
const PATIENCE: Duration = Duration::from_secs(600);

fn main() -> ExitCode {
    let paths = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    if std::env::args().any(|argument| argument == "--serve") {
        rlimit::increase_nofile_limit(1 << 16).unwrap();
        serving::change_a_weight();
        paths.for_each(|path| serving::measure(&path));
        return ExitCode::SUCCESS;
    }
    if let Some(reason) = machine::lacks(&[Need::Namespaces, Need::Bmv2]) {
        eprintln!("The benchmark {reason}.");
        return ExitCode::from(2);
    }
    machine::isolated(entries_per_second);
    machine::isolated(first_packet_delay);
    paths.for_each(|path| whole_network(&path));
    ExitCode::SUCCESS
}

fn timed<T>(work: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    work();
    start.elapsed().as_secs_f64()
}

fn median(mut values: Vec<f64>) -> f64 {
    values.sort_by(f64::total_cmp);
    values[values.len() / 2]
}

/// Each contestant finds the pipeline in place and the tables empty, and starts from entries by
/// their names. Our time also includes connecting, reading the tables and planning the writes.
fn entries_per_second() {
    let yaml = format!("switches: [a]\n{}", prefixes(16_000, "h1"));
    let rig = Rig::start(Target::Bmv2, &yaml, Scheme::Fcp);
    let (switch, tables) = (rig.id("a"), Arc::new(compile(&rig.topology, Scheme::Fcp)));
    let files = tempfile::tempdir().unwrap();
    let compiled =
        p4reroute().arg("compile").arg(&rig.file).arg("--out").arg(files.path()).output();
    assert!(compiled.unwrap().status.success());

    let installed = || rig.runtime.block_on(rig.client(switch).table_entries()).unwrap();
    let entries = installed();
    let cookie = rig.runtime.block_on(rig.client(switch).cookie()).unwrap().unwrap();
    let ours = || {
        let push = controller::push(&rig.topology, Arc::clone(&tables), Mode::Write, PATIENCE);
        timed(|| rig.runtime.block_on(push).unwrap())
    };
    let ready_made = || {
        let updates: Vec<_> =
            entries.iter().map(|entry| Update::new(Type::Insert, entry.clone())).collect();
        let (session, batches) = (rig.session(switch), updates.chunks(1000).map(<[_]>::to_vec));
        let batches: Vec<_> = batches.collect();
        timed(|| {
            batches
                .into_iter()
                .for_each(|batch| rig.runtime.block_on(session.write(batch)).unwrap())
        })
    };
    let finsy = || {
        let mut python = Command::new("python3");
        python.arg(concat!(env!("CARGO_MANIFEST_DIR"), "/bmv2-tests/controller/with_finsy.py"));
        let output =
            python.arg(&rig.topology.switch(switch).address).arg(files.path()).output().unwrap();
        assert!(output.status.success(), "finsy (`pip install finsy`) failed: {}", stderr(&output));
        String::from_utf8_lossy(&output.stdout).trim().parse().unwrap()
    };

    let contestants: [&dyn Fn() -> f64; 3] = [&ours, &finsy, &ready_made];
    let mut times = [(); 3].map(|()| Vec::new());
    for (index, contestant) in contestants.iter().enumerate().cycle().take(3 * ROUNDS) {
        rig.reload(switch, cookie);
        times[index].push(contestant());
        assert_eq!(installed().len(), entries.len());
    }
    let [ours, finsy, ready_made] = times.map(|times| entries.len() as f64 / median(times));
    println!(
        "Entries a second into one BMv2: {ours:.0}, finsy {finsy:.0}, ready-made requests {ready_made:.0}. \
         That is {:.1} times finsy, and {:.0}% of ready-made.",
        ours / finsy,
        100.0 * ours / ready_made
    );
}

/// Two dead ports at one switch, where FCP has precomputed one. Each destination is a new miss.
fn first_packet_delay() {
    let spokes: String = (1..=9).map(|n| format!(", [c, s{n}]")).collect();
    let yaml = format!("depth: 1\nlinks: [[a, c], [a, c, 2], [a, b, 5], [b, c, 5]{spokes}]");
    let rig = Rig::blank(Target::Bmv2, &yaml);
    let _coordinator = Coordinator::start(&rig.file, "--t-down 3600");
    rig.topology.links().take(2).for_each(|(link, _)| rig.set_link(link, false));

    let hosts = rig.topology.hosts();
    let [first, later] = [(); 2].map(|()| {
        let delays = hosts[3..].iter().map(|to| {
            std::thread::sleep(Duration::from_millis(100));
            let frame = rig.datagram(&hosts[0], to, 0, b"first");
            timed(|| rig.hop(hosts[0].at, &frame))
        });
        1000.0 * median(delays.collect())
    });
    println!(
        "Through the switch that misses: {first:.1} ms for a first packet, {later:.1} ms later."
    );
}

fn whole_network(path: &str) {
    let mut topology = Topology::load(path.as_ref()).unwrap_or_else(|error| panic!("{error}"));
    rlimit::increase_nofile_limit(1 << 16).unwrap();
    let runtime = tokio::runtime::Runtime::new().unwrap();
    let _switches = Switches::start(Target::Builtin, &mut topology, &runtime);
    let (start, tables) = (Instant::now(), compile(&topology, topology.scheme()));
    let pushed =
        runtime.block_on(controller::push(&topology, tables.into(), Mode::Write, PATIENCE));
    let (pushed, elapsed) = (pushed.unwrap(), start.elapsed());
    assert!(pushed.iter().all(|switch| switch.error.is_none()));

    let entries: usize = pushed.iter().map(|switch| switch.changes.len()).sum();
    let status = std::fs::read_to_string("/proc/self/status").unwrap();
    let peak = status.lines().find_map(|line| line.strip_prefix("VmHWM:")).unwrap().trim();
    println!(
        "{path}: {entries} entries compiled and pushed to {} switches in {elapsed:.1?}. \
         The controller and the switches together peaked at {peak}.",
        pushed.len()
    );
}
