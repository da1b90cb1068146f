//! Whether packets wait while a controller reads and writes large tables.

use std::thread;
use std::time::{Duration, Instant};

use tempfile::NamedTempFile;

use crate::race::ONE_SWITCH;
use crate::support::coordinator::prefixes;
use crate::support::fabric::Fabric;
use crate::support::machine::{self, Need, file, p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::Target;

pub(crate) fn hold_no_packet_up() {
    let in_kernel = machine::lacks(&[Need::Xdp]).is_none().then_some(Target::Xdp);
    for target in [Target::Builtin].into_iter().chain(in_kernel) {
        machine::isolated(move || measure(target));
    }
}

fn measure(target: Target) {
    let rig = Rig::wired(target, ONE_SWITCH);
    let [from, to] = rig.topology.hosts() else { panic!() };
    let (frame, yaml) = (rig.datagram(from, to, 0, &[0; 64]), rig.topology.to_yaml());
    let [bare, full] =
        [String::new(), prefixes(40_000, "h3")].map(|it| file(&(yaml.clone() + &it)));
    let push = |network: &NamedTempFile, flags: &[&str]| {
        let output = p4reroute().arg("push").arg(network.path()).args(flags).output().unwrap();
        assert!(output.status.success(), "{}", stderr(&output));
    };
    push(&full, &[]);
    let jobs: [(_, &(dyn Fn() + Sync)); 3] = [
        ("nothing", &|| thread::sleep(Duration::from_secs(2))),
        ("reading 40,000 prefixes", &|| push(&full, &["--dry-run"])),
        ("deleting and inserting them", &|| {
            [&bare, &full].into_iter().for_each(|it| push(it, &[]))
        }),
    ];
    for (name, job) in jobs {
        let (start, mut longest) = (Instant::now(), Duration::ZERO);
        thread::scope(|scope| {
            let job = scope.spawn(job);
            while !job.is_finished() {
                let sent = Instant::now();
                assert_eq!(rig.hop(from.at, &frame).0, to.at);
                longest = longest.max(sent.elapsed());
                thread::sleep(Duration::from_millis(1));
            }
        });
        let (switch, time) = (target.name(), start.elapsed());
        println!("{switch}: during {time:.1?} of {name}, the slowest packet took {longest:.1?}.");
    }
}
