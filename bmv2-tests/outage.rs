//! How much traffic a cut costs: `sudo -E cargo bench --bench outage`.
//!
//! In the lab, numbered datagrams cross a link in both directions while it is cut. The loss of a
//! cut is that of the direction that lost more, as the time that those datagrams took to send.

#[allow(dead_code, reason = "the benchmark shares the tests' support, and needs only the lab")]
mod support;

use std::process::ExitCode;
use std::thread::sleep;
use std::time::Duration;

use tablegen::{Scheme, Topology};

use crate::support::lab::Lab;
use crate::support::machine::{self, Need, example};
use crate::support::switches::Target;

const PER_SECOND: u32 = 2000;
const CUTS: usize = 28;
const SETTLE: Duration = Duration::from_millis(200);

fn main() -> ExitCode {
    if let Some(reason) = machine::lacks(&[Need::Namespaces, Need::Bmv2, Need::Mininet]) {
        eprintln!("The benchmark {reason}.");
        return ExitCode::from(2);
    }
    println!(
        "Abilene on BMv2, {CUTS} cuts, {PER_SECOND} packets/s each way. Traffic lost per cut:"
    );
    for scheme in [Scheme::Fir, Scheme::Fcp, Scheme::Ecycle] {
        machine::isolated(move || {
            let mut losses = measure(scheme);
            losses.sort_unstable();
            let time = |lost: u32| f64::from(lost) * 1000.0 / f64::from(PER_SECOND);
            let (median, worst) = (time(losses[CUTS / 2]), time(losses[CUTS - 1]));
            println!("{scheme:<7} median {median:.1} ms, worst {worst:.1} ms; packets: {losses:?}");
        });
    }
    ExitCode::SUCCESS
}

/// The packets lost at each cut, taking the links in turn.
fn measure(scheme: Scheme) -> Vec<u32> {
    let topology = Topology::load(&example("abilene")).unwrap();
    let mut lab = Lab::start(Target::Bmv2, &example("abilene"), &["--scheme", scheme.name()]);
    let links: Vec<_> = topology.links().collect();
    let losses = links.iter().cycle().take(CUTS).map(|&(id, link)| {
        let [a, b] = topology.link_name(id);
        let [near, far] = link.ends.map(|end| &topology.hosts()[end.switch.index()].name);
        let flows = [lab.flow(near, far, PER_SECOND), lab.flow(far, near, PER_SECOND)];
        sleep(SETTLE);
        lab.run(&format!("fail {a} {b}"));
        sleep(SETTLE);
        let [(_, there), (_, back)] = flows.map(|flow| flow.finish());
        lab.run(&format!("restore {a} {b}"));
        there.max(back)
    });
    let losses = losses.collect();
    assert!(lab.wait().success());
    losses
}
