//! `load` against what real switches send.

use std::collections::BTreeMap;

use tablegen::{Failures, Scheme, compile, load_under};

use crate::support::fabric::Fabric;
use crate::support::frames;
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// With a capacity of 1, a utilisation is a number of packets. The demand from a to d has two
/// equal-cost paths, and balancing sends some detours by e.
const NETWORK: &str = "detours: balanced
links:
- {endpoints: [a, b], capacity: 1}
- {endpoints: [a, c], capacity: 1}
- {endpoints: [b, d], capacity: 1}
- {endpoints: [c, d], capacity: 1}
- {endpoints: [b, e], capacity: 1, weight: 3}
- {endpoints: [e, d], capacity: 1, weight: 3}
demands: [[a, d, 200], [b, d, 90], [c, d, 60], [d, e, 20]]";
const DEMANDS: [(usize, usize, u16); 4] = [(0, 3, 200), (1, 3, 90), (2, 3, 60), (3, 4, 20)];
/// 200 flows that split evenly have a standard deviation of 7.
const TOLERANCE: f64 = 21.0;

pub(crate) fn each_links_packets_and_the_switches_counters_are_as_load_says(target: Target) {
    let rig = Rig::start(target, NETWORK, Scheme::Fcp);
    let (topology, hosts) = (&rig.topology, rig.topology.hosts());
    let failures = Failures::link(topology.find_link("b", "d", &[]).unwrap());
    rig.set_links(topology, &failures, false);

    let mut sent = BTreeMap::<_, f64>::new();
    for (from, to, flows) in DEMANDS {
        for flow in 0..flows {
            let frame =
                frames::with_source_port(rig.datagram(&hosts[from], &hosts[to], 0, b"load"), flow);
            let (mut exit, mut frame) = rig.hop(hosts[from].at, &frame);
            while let Some(next) = rig.far_end(exit) {
                *sent.entry(exit).or_default() += 1.0;
                (exit, frame) = rig.hop(next, &frame);
            }
            assert_eq!(exit, hosts[to].at);
        }
    }

    let expected =
        load_under(topology, &compile(topology, Scheme::Fcp), &failures, 64).utilisations;
    for ((_, link), expected) in topology.links().zip(&expected) {
        let counted = link.ends.map(|end| sent.get(&end).copied().unwrap_or(0.0));
        let is_close = |(counted, expected): (&f64, &f64)| {
            (counted - expected).abs() <= TOLERANCE.min(*expected)
        };
        assert!(
            counted.iter().zip(expected).all(is_close),
            "{link:?}: {counted:?}, not {expected:?}"
        );
    }
    // All that b repairs takes the long way, where the shortest would overload c - d.
    let repaired = rig.counts(rig.id("b"), "repaired")[&2] as f64;
    assert_eq!(expected[4][0], 190.0);
    assert_eq!(repaired, sent[&topology.links().nth(4).unwrap().1.ends[0]]);
}
