//! How soon failures that keep their carrier are found, at what risk, and at what cost. Our
//! switches have their default timers, and FRRouting's BFD its fastest.

use std::fs;
use std::thread::sleep;
use std::time::{Duration, Instant};

use crate::contestant::{Contestant, Failure, Kind};
use crate::support::lab::Lab;
use crate::support::machine::{self, eventually, file, triangle};
use crate::support::stress::stress;
use crate::support::switches::Target::{self, Bmv2, Builtin, Xdp};
use crate::{every_cut, frr, median, sorted};

/// The agents choose their own timers, which they do not in most tests.
const DEFAULT_TIMERS: &str = "--agent-flags=";

/// Time for two agents to agree on their timers.
const SETTLING: Duration = Duration::from_secs(2);

/// `LOAD_SECONDS` says how long each contestant is loaded. Four numbers give each its own.
pub(crate) fn outage_against_false_alarms() {
    let seconds = std::env::var("LOAD_SECONDS").unwrap_or("600".into());
    let times = seconds.split(',').map(|it| Duration::from_secs(it.parse().expect("LOAD_SECONDS")));
    println!("Milliseconds of lost traffic, with {}.", frr::version());

    let kinds = [Kind::Ours(Xdp), Kind::Ours(Builtin), Kind::Ours(Bmv2), Kind::Frr];
    let topology = triangle();
    for (kind, time) in kinds.into_iter().zip(times.cycle()) {
        let mut contestant = Contestant::start(kind, topology.path(), "fcp");
        println!("\n{}", contestant.name());
        sleep(SETTLING);
        for (name, failure) in [("silent", Failure::Silent), ("one-way", Failure::OneWay)] {
            let cuts = every_cut(&contestant).into_iter();
            let losses: Vec<_> = cuts.map(|(it, side)| contestant.cut(it, side, failure)).collect();
            let gaps = sorted(&losses, |loss| loss.gap);
            println!("  {name}: median {:.1} of {gaps:.1?}", median(&gaps));
        }

        contestant.wait_until_calm();
        let before = contestant.alarms();
        let carried = stress(&mut contestant.lab, time);
        sleep(SETTLING);
        let seconds = time.as_secs_f64();
        println!(
            "  {} false alarms in {seconds} s, with {:.1} Mbit/s of TCP and {:.0} datagrams a second",
            contestant.alarms() - before,
            carried.tcp_bytes as f64 * 8e-6 / seconds,
            carried.datagrams as f64 / seconds,
        );
        contestant.stop();
    }
}

pub(crate) fn time_to_leave_a_lossy_link() {
    println!(
        "Seconds until both ends avoid a link that loses frames one way, with no coordinator."
    );
    // Each case has a triangle of its own, since a lossy link takes long to return.
    let cases = [(30, 0), (30, 1000), (5, 0), (5, 1000), (2, 0), (2, 1000)];
    for target in [Xdp, Builtin, Bmv2] {
        for (percent, rate) in cases {
            machine::isolated(move || {
                let seconds = time_to_leave(target, percent, rate).as_secs_f64();
                println!(
                    "  {}, {percent}%, {rate} datagrams a second: {seconds:.2}",
                    target.name()
                );
            });
        }
    }
}

fn time_to_leave(target: Target, percent: u32, rate: u32) -> Duration {
    let topology = triangle();
    let mut lab = Lab::start(target, topology.path(), &[DEFAULT_TIMERS]);
    lab.run("stop-controller");
    let flow = (rate > 0).then(|| lab.flow("h1", "h2", rate));
    sleep(SETTLING);
    lab.run(&format!("fail a b --loss {percent} --one-way"));
    let start = Instant::now();
    eventually("it is avoided", || {
        ["a", "b"].iter().all(|it| lab.agent_log(it).contains("avoided"))
    });
    let time = start.elapsed();
    flow.map(|flow| flow.finish());
    assert!(lab.wait().success());
    time
}

pub(crate) fn cost_of_64_ports() {
    println!("An agent with 64 links, whose time includes the kernel's work on its frames.");
    for target in [Xdp, Builtin, Bmv2] {
        machine::isolated(move || report_cost(target));
    }
}

fn report_cost(target: Target) {
    let topology = file(&format!("scheme: lfa\nlinks: [{}]", ["[a, b]"; 64].join(", ")));
    let mut lab = Lab::start(target, topology.path(), &[DEFAULT_TIMERS]);
    // The lab would slow the hellos of so many links down, so the agents are started afresh.
    lab.run("px type(net.lab).needs_slow_hellos = lambda _: False");
    for switch in ["a", "b"] {
        lab.run(&format!(
            "px {switch}.agent.stop(); {switch}.agent = None; {switch}.start_agent()"
        ));
    }
    let threads = format!("/proc/{}/task", lab.run("py a.agent.process.pid").trim());
    let of_thread = |thread: fs::DirEntry| -> f64 {
        let stat = fs::read_to_string(thread.path().join("schedstat")).unwrap();
        stat.split(' ').next().unwrap().parse().unwrap()
    };
    let nanoseconds = || -> f64 { fs::read_dir(&threads).unwrap().flatten().map(of_thread).sum() };
    sleep(2 * SETTLING);
    let (start, before, alarms) = (Instant::now(), nanoseconds(), lab.alarms());
    sleep(Duration::from_secs(10));
    println!(
        "  {}: {:.1}% of a core, finds a failure in {} s, {} false alarms",
        target.name(),
        (nanoseconds() - before) / start.elapsed().as_secs_f64() / 1e7,
        lab.status()["links"][0]["detection_seconds"],
        lab.alarms() - alarms,
    );
    assert!(lab.wait().success());
}
