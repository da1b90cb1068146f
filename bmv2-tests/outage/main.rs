//! How much traffic a cut costs: `sudo -E cargo bench --bench outage`.
//!
//! Our pipeline on three switches, Linux with static backup routes, and FRRouting each have a lab
//! with the same triangle, and take turns to lose a link under numbered datagrams. With `-- abilene`
//! it instead cuts every link of Abilene on BMv2, and with `-- silent`, `-- lossy` or `-- ports` it
//! measures how failures that keep their carrier are found. `-- slow-path TOPO` times an agent's
//! detours, and `-- storm` fails links ever more often under FCP and OSPF. docs/benchmarks.md has the results.

mod contestant;
mod detection;
mod frr;
mod linux;
mod ospf;
mod slow_path;
mod storm;
#[allow(dead_code, reason = "the benchmark shares the tests' support, and needs only the lab")]
#[path = "../support/mod.rs"]
mod support;

use std::fs::File;
use std::io::{self, Write};
use std::process::ExitCode;

use tablegen::LinkId;

use crate::contestant::{Contestant, Failure, Kind, Loss};
use crate::support::machine::{self, Need, example, triangle};
use crate::support::switches::Target;

const RUNS: usize = 5;
const CUTS_PER_RUN: usize = 9;
/// FRRouting needs seconds to settle after a cut, so it takes only one turn in this many.
const FRR_EVERY: usize = 5;
/// Which of the times in `/proc/stat` went to other virtual machines. Switches stand still then.
const STOLEN: usize = 7;

fn main() -> ExitCode {
    let lack = machine::lacks(&[Need::Namespaces, Need::Bmv2, Need::Xdp, Need::Mininet]);
    if let Some(reason) = lack.or_else(frr::lacks) {
        eprintln!("The benchmark {reason}.");
        return ExitCode::from(2);
    }
    let _awake = keep_cores_awake().inspect_err(|error| println!("Idle cores may sleep: {error}."));
    let before = ticks();
    let mut words = std::env::args().skip(1).filter(|word| !word.starts_with('-'));
    match words.next().as_deref() {
        None => race(),
        Some("abilene") => abilene(),
        Some("silent") => detection::outage_against_false_alarms(),
        Some("lossy") => detection::time_to_leave_a_lossy_link(),
        Some("ports") => detection::cost_of_64_ports(),
        Some("storm") => storm::loss_against_control_traffic(),
        Some("slow-path") if let Some(map) = words.next() => {
            slow_path::first_packet_and_memory(map.as_ref());
        }
        Some(_) => {
            eprintln!("Give abilene, silent, lossy, ports, storm, slow-path TOPO, or nothing.");
            return ExitCode::from(2);
        }
    }
    let spent: Vec<_> = ticks().iter().zip(before).map(|(now, before)| now - before).collect();
    let stolen = 100.0 * spent[STOLEN] / spent.iter().sum::<f64>();
    println!("\nA hypervisor took {stolen:.1}% of the processors' time.");
    ExitCode::SUCCESS
}

fn race() {
    let file = triangle();
    let kinds = [
        Kind::Linux,
        Kind::Ours(Target::Xdp),
        Kind::Ours(Target::Builtin),
        Kind::Ours(Target::Bmv2),
        Kind::Frr,
    ];
    let mut all = kinds.map(|kind| Contestant::start(kind, file.path(), "fcp"));
    let cuts = every_cut(&all[0]);
    println!("Milliseconds of lost traffic, with {}.", frr::version());

    for run in 1..=RUNS {
        println!("\nRun {run}");
        let mut losses = kinds.map(|_| Vec::new());
        for (turn, &(link, side)) in cuts.iter().cycle().take(CUTS_PER_RUN).enumerate() {
            for (contestant, losses) in all.iter_mut().zip(&mut losses) {
                if contestant.kind != Kind::Frr || turn % FRR_EVERY == 0 {
                    losses.push(contestant.cut(link, side, Failure::CarrierLost));
                }
            }
        }
        let (link, side) = cuts[run % cuts.len()];
        for (contestant, losses) in all.iter_mut().zip(&losses) {
            let control = contestant.cut(link, side, Failure::None);
            report(contestant, losses, &[control]);
        }
        let [linux, kernel, builtin, bmv2, _] =
            losses.map(|losses| median(&sorted(&losses, |l| l.gap)));
        // Less than one datagram cannot be measured.
        let linux = linux.max(1e3 / f64::from(all[0].rate()));
        println!(
            "  Over Linux's median: kernel {:.2}, built-in {:.2}, BMv2 {:.2}",
            kernel / linux,
            builtin / linux,
            bmv2 / linux
        );
    }
    all.into_iter().for_each(Contestant::stop);
}

/// Eleven BMv2 processes are more than a small machine can carry, which this tells from an outage.
fn abilene() {
    let mut bmv2 = Contestant::start(Kind::Ours(Target::Bmv2), &example("abilene"), "fir");
    let (cuts, controls): (Vec<_>, Vec<_>) = every_cut(&bmv2)
        .into_iter()
        .map(|(link, side)| {
            (bmv2.cut(link, side, Failure::CarrierLost), bmv2.cut(link, side, Failure::None))
        })
        .unzip();
    report(&bmv2, &cuts, &controls);
    bmv2.stop();
}

/// Each link, once for each direction.
fn every_cut(contestant: &Contestant) -> Vec<(LinkId, usize)> {
    contestant.topology.links().flat_map(|(link, _)| [(link, 0), (link, 1)]).collect()
}

fn report(contestant: &Contestant, cuts: &[Loss], controls: &[Loss]) {
    let (gaps, scattered) = (sorted(cuts, |loss| loss.gap), sorted(cuts, |loss| loss.scattered));
    println!("  {}, at {} datagrams a second", contestant.name(), contestant.rate());
    println!("    gap at the cut: median {:.2} of {gaps:.1?}", median(&gaps));
    println!("    other loss: median {:.2} of {scattered:.1?}", median(&scattered));
    println!("    with no cut: {:.1?}", sorted(controls, |loss| loss.gap + loss.scattered));
}

fn sorted(losses: &[Loss], part: fn(&Loss) -> f64) -> Vec<f64> {
    let mut values: Vec<_> = losses.iter().map(part).collect();
    values.sort_by(f64::total_cmp);
    values
}

fn median(sorted: &[f64]) -> f64 {
    sorted[(sorted.len() - 1) / 2].midpoint(sorted[sorted.len() / 2])
}

/// No core sleeps while the file is open. In a virtual machine, waking one can take milliseconds.
fn keep_cores_awake() -> io::Result<File> {
    let mut limit = File::options().write(true).open("/dev/cpu_dma_latency")?;
    limit.write_all(&0_i32.to_ne_bytes())?;
    Ok(limit)
}

/// The processors' time so far, by what it went to.
fn ticks() -> Vec<f64> {
    let stat = std::fs::read_to_string("/proc/stat").unwrap();
    stat.split_whitespace().skip(1).take(STOLEN + 1).map(|count| count.parse().unwrap()).collect()
}
