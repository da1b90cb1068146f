//! How much traffic a cut costs, here and under FRRouting: `sudo -E cargo bench --bench outage`.
//!
//! In the lab, numbered datagrams cross a link in both directions while it fails. The loss of a
//! cut is that of the direction that lost more, as the time that those datagrams took to send.
//! Every contestant has the same cables, hosts, cuts and traffic. docs/benchmarks.md has the results.

mod frr;
#[allow(dead_code, reason = "the benchmark shares the tests' support, and needs only the lab")]
#[path = "../support/mod.rs"]
mod support;

use std::process::ExitCode;
use std::sync::mpsc;
use std::thread::sleep;
use std::time::Duration;

use tablegen::{Scheme, Topology};

use crate::frr::Routers;
use crate::support::lab::Lab;
use crate::support::machine::{self, Need, example};
use crate::support::switches::Target;

/// At twice this, detours starve BMv2 on two cores until it loses hellos.
const PER_SECOND: u32 = 500;
/// The agent's defaults, for our hellos and FRRouting's BFD alike.
const HELLO_INTERVAL: Duration = Duration::from_millis(100);
const HELLO_MULTIPLIER: u32 = 5;
/// Each failure's name, and its flag at the lab's prompt.
const FAILURES: [(&str, &str); 2] = [("carrier lost", ""), ("silent", "--silent")];
const BEFORE_A_CUT: Duration = Duration::from_millis(200);
const AFTER_A_CUT: Duration = Duration::from_millis(400);

/// For each kind of failure, the datagrams lost at each cut, in ascending order.
type Losses = [Vec<u32>; 2];

fn main() -> ExitCode {
    let lack = machine::lacks(&[Need::Namespaces, Need::Bmv2, Need::Mininet]).or_else(frr::lacks);
    if let Some(reason) = lack {
        eprintln!("The benchmark {reason}.");
        return ExitCode::from(2);
    }
    println!(
        "Abilene, each link cut once, {PER_SECOND} packets/s each way, hellos at \
         {HELLO_INTERVAL:?} x {HELLO_MULTIPLIER}. {}.",
        frr::version()
    );
    let ours = run("fcp on BMv2", || on_bmv2(Scheme::Fcp));
    let theirs = run("FRRouting", on_frrouting);
    for (((failure, _), ours), theirs) in FAILURES.iter().zip(&ours).zip(&theirs) {
        // Less than one datagram cannot be measured.
        let ratio = median(theirs) / median(ours).max(1.0);
        println!("{failure}: FRRouting loses {ratio:.2} times as much at the median");
    }
    ExitCode::SUCCESS
}

fn run(name: &str, contestant: impl FnOnce() -> Losses + Send + 'static) -> Losses {
    let (finish, result) = mpsc::channel();
    let load = std::fs::read_to_string("/proc/loadavg").unwrap();
    println!("\n{name}, from a load average of {}", load.split(' ').next().unwrap());
    machine::isolated(move || finish.send(contestant()).unwrap());
    let losses = result.recv().unwrap();
    for ((failure, _), lost) in FAILURES.iter().zip(&losses) {
        let [median, worst] = [median(lost), lost[lost.len() - 1].into()]
            .map(|datagrams| datagrams * 1000.0 / f64::from(PER_SECOND));
        println!("  {failure:<12}  median {median:.1} ms, worst {worst:.1} ms; packets: {lost:?}");
    }
    losses
}

fn median(sorted: &[u32]) -> f64 {
    f64::from(sorted[(sorted.len() - 1) / 2] + sorted[sorted.len() / 2]) / 2.0
}

fn abilene() -> Topology {
    Topology::load(&example("abilene")).unwrap()
}

/// The switches repair alone, with no coordinator running.
fn on_bmv2(scheme: Scheme) -> Losses {
    let seconds = HELLO_INTERVAL.as_secs_f64();
    let hellos = format!("--hello-interval {seconds} --hello-multiplier {HELLO_MULTIPLIER}");
    let flags = ["--scheme", scheme.name(), "--agent-flags", &hellos];
    let mut lab = Lab::start(Target::Bmv2, &example("abilene"), &flags);
    lab.run("stop-controller");
    let losses = cut_every_link(&mut lab, || {});
    assert!(lab.wait().success());
    losses
}

fn on_frrouting() -> Losses {
    let flags = ["--agent-flags", "--hello-multiplier 0"];
    let mut lab = Lab::start(Target::Builtin, &example("abilene"), &flags);
    lab.run("stop-controller");
    let routers = Routers::in_place_of_the_switches(&mut lab, &abilene());
    let losses = cut_every_link(&mut lab, || routers.wait_until_calm());
    assert!(lab.wait().success());
    losses
}

fn cut_every_link(lab: &mut Lab, wait_until_ready: impl Fn()) -> Losses {
    let topology = abilene();
    FAILURES.map(|(_, flag)| {
        let cuts = topology.links().map(|(id, link)| {
            // Each of Abilene's links is the shortest path between its ends.
            let [a, b] = topology.link_name(id);
            let [near, far] = link.ends.map(|end| &topology.hosts()[end.switch.index()].name);
            wait_until_ready();
            let flows = [lab.flow(near, far, PER_SECOND), lab.flow(far, near, PER_SECOND)];
            sleep(BEFORE_A_CUT);
            lab.run(&format!("fail {a} {b} {flag}"));
            sleep(AFTER_A_CUT);
            // A flow starts only once a datagram has arrived, so no outage is cut short.
            let proofs = [lab.flow(near, far, 100), lab.flow(far, near, 100)];
            let [(_, there), (_, back)] = flows.map(|flow| flow.finish());
            let _ = proofs.map(|flow| flow.finish());
            lab.run(&format!("restore {a} {b}"));
            there.max(back)
        });
        let mut losses: Vec<_> = cuts.collect();
        losses.sort_unstable();
        losses
    })
}
