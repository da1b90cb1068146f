//! How much traffic a cut costs, here and under FRRouting: `sudo -E cargo bench --bench outage`.
//!
//! In the lab, numbered datagrams cross a link while it fails. The loss of a cut is the time that
//! the lost ones took to send. Every contestant has the same cables, hosts, cuts and traffic. Words
//! after `--` choose among `fir`, `fcp`, `ecycle` and `frr`. docs/benchmarks.md has the results.

mod frr;
#[allow(dead_code, reason = "the benchmark shares the tests' support, and needs only the lab")]
#[path = "../support/mod.rs"]
mod support;

use std::fs::File;
use std::io::{self, Write};
use std::process::ExitCode;
use std::sync::mpsc;
use std::thread::sleep;
use std::time::Duration;

use tablegen::{Link, LinkId, Scheme, Topology};

use crate::frr::Routers;
use crate::support::lab::Lab;
use crate::support::machine::{self, Need, example};
use crate::support::switches::Target;

const PER_SECOND: u32 = 2000;
/// The agent's defaults, for our hellos and FRRouting's BFD alike.
const HELLO_INTERVAL: Duration = Duration::from_millis(100);
const HELLO_MULTIPLIER: u32 = 5;
/// Each failure's name, and its flag at the lab's prompt.
type Failure = (&'static str, &'static str);
const FAILURES: [Failure; 2] = [("carrier lost", ""), ("silent", "--silent")];
const BEFORE_A_CUT: Duration = Duration::from_millis(200);
const AFTER_A_CUT: Duration = Duration::from_millis(400);
/// Which of the times in `/proc/stat` went to other virtual machines. Switches stand still then.
const STOLEN: usize = 7;

/// For each kind of failure, the datagrams lost at each cut, in ascending order.
type Losses = Vec<Vec<u32>>;

fn main() -> ExitCode {
    let chosen: Vec<_> = std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let runs = |name: &str| chosen.is_empty() || chosen.iter().any(|word| word == name);
    let lack = machine::lacks(&[Need::Namespaces, Need::Bmv2, Need::Mininet]);
    if let Some(reason) = lack.or_else(|| frr::lacks().filter(|_| runs("frr"))) {
        eprintln!("The benchmark {reason}.");
        return ExitCode::from(2);
    }
    let _awake = keep_cores_awake().inspect_err(|error| println!("Idle cores may sleep: {error}."));
    println!(
        "Abilene, each link cut once for each direction, {PER_SECOND} packets/s, hellos at \
         {HELLO_INTERVAL:?} x {HELLO_MULTIPLIER}."
    );

    // Hellos are the same under every scheme, so silent failures are tried under one.
    let entrants =
        [(Scheme::Fir, &FAILURES[..1]), (Scheme::Ecycle, &FAILURES[..1]), (Scheme::Fcp, &FAILURES)];
    let ours: Vec<_> = entrants
        .into_iter()
        .filter(|(scheme, _)| runs(scheme.name()))
        .map(|(scheme, failures)| {
            (scheme, run(&format!("{scheme} on BMv2"), move || on_bmv2(scheme, failures)))
        })
        .collect();
    if runs("frr") {
        let theirs = run(&frr::version(), on_frrouting);
        println!();
        for (scheme, ours) in ours {
            for (((failure, _), ours), theirs) in FAILURES.iter().zip(&ours).zip(&theirs) {
                // Less than one datagram cannot be measured.
                let ratio = median(theirs) / median(ours).max(1.0);
                println!("{failure}: FRRouting loses {ratio:.2} times as much as {scheme}");
            }
        }
    }
    ExitCode::SUCCESS
}

/// No core sleeps while the file is open. In a virtual machine, waking one can take milliseconds.
fn keep_cores_awake() -> io::Result<File> {
    let mut limit = File::options().write(true).open("/dev/cpu_dma_latency")?;
    limit.write_all(&0_i32.to_ne_bytes())?;
    Ok(limit)
}

fn run(name: &str, contestant: impl FnOnce() -> Losses + Send + 'static) -> Losses {
    let (finish, result) = mpsc::channel();
    let load = std::fs::read_to_string("/proc/loadavg").unwrap();
    println!("\n{name}, from a load average of {}", load.split(' ').next().unwrap());
    let before = ticks();
    machine::isolated(move || finish.send(contestant()).unwrap());
    let losses = result.recv().unwrap();
    let spent: Vec<_> = ticks().iter().zip(before).map(|(now, before)| now - before).collect();
    let stolen = 100.0 * spent[STOLEN] / spent.iter().sum::<f64>();
    println!("  a hypervisor took {stolen:.1}% of the processors' time");
    for ((failure, _), lost) in FAILURES.iter().zip(&losses) {
        let [median, worst] = [median(lost), lost[lost.len() - 1].into()]
            .map(|datagrams| datagrams * 1000.0 / f64::from(PER_SECOND));
        println!("  {failure:<12}  median {median:.1} ms, worst {worst:.1} ms; packets: {lost:?}");
    }
    losses
}

/// The processors' time so far, by what it went to.
fn ticks() -> Vec<f64> {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    stat.split_whitespace().skip(1).take(STOLEN + 1).map(|count| count.parse().unwrap()).collect()
}

fn median(sorted: &[u32]) -> f64 {
    f64::from(sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
}

fn abilene() -> Topology {
    Topology::load(&example("abilene")).unwrap()
}

/// The switches repair alone, with no coordinator running.
fn on_bmv2(scheme: Scheme, failures: &[Failure]) -> Losses {
    let seconds = HELLO_INTERVAL.as_secs_f64();
    let hellos = format!("--hello-interval {seconds} --hello-multiplier {HELLO_MULTIPLIER}");
    let flags = ["--scheme", scheme.name(), "--agent-flags", &hellos];
    let mut lab = Lab::start(Target::Bmv2, &example("abilene"), &flags);
    lab.run("stop-controller");
    let losses = cut_every_link(&mut lab, failures, || {});
    assert!(lab.wait().success());
    losses
}

fn on_frrouting() -> Losses {
    let flags = ["--agent-flags", "--hello-multiplier 0"];
    let mut lab = Lab::start(Target::Builtin, &example("abilene"), &flags);
    lab.run("stop-controller");
    let routers = Routers::in_place_of_the_switches(&mut lab, &abilene());
    let losses = cut_every_link(&mut lab, &FAILURES, || routers.wait_until_calm());
    assert!(lab.wait().success());
    losses
}

fn cut_every_link(lab: &mut Lab, failures: &[Failure], wait_until_ready: impl Fn()) -> Losses {
    let topology = abilene();
    let mut cut = |(id, link): (LinkId, &Link), side: usize, flag: &str| {
        // Each of Abilene's links is the shortest path between its ends.
        let [a, b] = topology.link_name(id);
        let [from, to] =
            [side, 1 - side].map(|end| &topology.hosts()[link.ends[end].switch.index()].name);
        wait_until_ready();
        let flow = lab.flow(from, to, PER_SECOND);
        sleep(BEFORE_A_CUT);
        lab.run(&format!("fail {a} {b} {flag}"));
        sleep(AFTER_A_CUT);
        // A flow starts only once a datagram has arrived, so no outage is cut short.
        let proof = lab.flow(from, to, 10);
        let (_, lost) = flow.finish();
        proof.finish();
        lab.run(&format!("restore {a} {b}"));
        lost
    };
    let cuts = || topology.links().flat_map(|link| [(link, 0), (link, 1)]);
    let losses = failures.iter().map(|(_, flag)| {
        let mut losses: Vec<_> = cuts().map(|(link, side)| cut(link, side, flag)).collect();
        losses.sort_unstable();
        losses
    });
    losses.collect()
}
