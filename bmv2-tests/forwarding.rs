//! How fast the built-in switch forwards: `sudo -E cargo bench --bench forwarding`.
//!
//! First in process, on one core. Then in the lab, taking turns with BMv2, under iperf3.

#[allow(dead_code, reason = "the benchmark shares the tests' support, and needs only part")]
#[path = "support/mod.rs"]
mod support;

use std::hint::black_box;
use std::time::Instant;

use tablegen::Scheme;

use crate::support::fabric::Fabric;
use crate::support::lab::Lab;
use crate::support::machine::{self, Need, eventually, example, file};
use crate::support::rig::Rig;
use crate::support::switches::{Switches, Target};

const FRAMES: usize = 1_000_000;
const TURNS: usize = 3;

fn main() {
    in_process();
    let lack = machine::lacks(&[Need::Namespaces, Need::Bmv2, Need::Mininet]);
    match lack.or(which::which("iperf3").is_err().then_some("needs iperf3")) {
        Some(reason) => println!("The comparison with BMv2 {reason}."),
        None => (0..TURNS).for_each(|_| machine::isolated(in_the_lab)),
    }
}

/// Abilene's first switch, with IPv4 datagrams for every other host in turn.
fn in_process() {
    let rig = Rig::from_file(Target::Builtin, &example("abilene"), Scheme::Fcp);
    let (from, others) = rig.topology.hosts().split_first().unwrap();
    let frames: Vec<_> = others.iter().map(|to| rig.datagram(from, to, 0, &[0; 64])).collect();
    let Switches::Builtin { switches, .. } = &rig.switches else { unreachable!() };
    let turn = || {
        let (start, mut forwarded) = (Instant::now(), 0);
        let frames = frames.iter().map(Vec::as_slice).cycle().take(FRAMES);
        switches[from.at.switch.index()].receive_batch(from.at.port.0, frames, |port, frame| {
            black_box(frame);
            forwarded += usize::from(port != from.at.port.0);
        });
        assert_eq!(forwarded, FRAMES);
        FRAMES as f64 / start.elapsed().as_secs_f64()
    };
    println!("In process, packets a second: {:.0?}", [(); TURNS].map(|()| turn()));
}

fn in_the_lab() {
    let [builtin, bmv2] = [Target::Builtin, Target::Bmv2].map(received_per_second);
    println!("In the lab: built-in {builtin:.0}, BMv2 {bmv2:.0}, ratio {:.1}", builtin / bmv2);
}

fn received_per_second(target: Target) -> f64 {
    let topology = file("switches: [a]\nhosts: {h1: {switch: a}, h2: {switch: a}}");
    let mut lab = Lab::start(target, topology.path(), &[]);
    lab.run("h2 iperf3 --server --one-off --daemon");
    eventually("iperf3 listens", || lab.run("h2 ss -ltn").contains(":5201"));
    let report = lab.run("h1 iperf3 --client h2 --udp --bitrate 0 --length 64 --time 2 --json");
    assert!(lab.wait().success());
    let report: serde_json::Value = serde_json::from_str(&report).unwrap();
    report["end"]["sum_received"]["bits_per_second"].as_f64().unwrap() / (64.0 * 8.0)
}
