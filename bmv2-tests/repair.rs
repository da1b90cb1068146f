//! Packets do what `trace` says: the same switches, ports and headers, byte for byte.

use tablegen::{End, Failures, Host, LinkId, Outcome, Scheme, Tables, compile, trace};

use crate::support::frames::{self, TTL};
use crate::support::machine::example;
use crate::support::rig::{Drop, Rig};
use crate::support::switches::Target;

/// Sends one datagram, checks it at every hop that the trace names, and returns the outcome.
fn follow(
    rig: &Rig,
    tables: &Tables,
    failures: &Failures,
    [from, to]: [&Host; 2],
    family: usize,
) -> Outcome {
    let topology = &rig.topology;
    let trace = trace(topology, tables, from.at.switch, to.at.switch, failures);
    // The largest packet that a host may send.
    let payload = vec![0xa5; 1500 - 8 - [20, 40][family]];
    let ips = [from, to].map(|host| host.addresses[family].ip.addr());
    let mac = |end: End| topology.switch(end.switch).mac;

    let (mut at, mut frame) = (from.at, rig.datagram(from, to, family, &payload));
    for (step, ttl) in trace.steps.iter().zip((0..TTL).rev()) {
        assert_eq!(at.switch, step.switch);
        let Some(port) = step.port else {
            match trace.drop_reason {
                Some(why) if why.contains("too") => rig.expect_drop(at, &frame, Drop::RepairDown),
                Some(_) => rig.expect_drop(at, &frame, Drop::NoRepair),
                None if trace.outcome == Outcome::Delivered => {
                    let plain = frames::udp([mac(at), to.mac], ips, ttl, &payload);
                    assert!(
                        rig.hop(at, &frame) == (to.at, plain),
                        "not delivered intact: {trace:#?}"
                    );
                }
                None => {}
            }
            break;
        };
        let exit = End { switch: step.switch, port };
        let next = rig.far_end(exit).unwrap();
        let plain = frames::udp([mac(exit), mac(next)], ips, ttl, &payload);
        let expected = step.header.iter().fold(plain, frames::with_header);
        let (left_by, sent) = rig.hop(at, &frame);
        assert_eq!((left_by, &sent[..70]), (exit, &expected[..70]), "{trace:#?}");
        (at, frame) = (next, sent);
    }
    trace.outcome
}

/// The outcomes of all pairs of hosts, in both families, while `links` are down.
fn all_pairs(rig: &Rig, tables: &Tables, links: &[LinkId]) -> Vec<Outcome> {
    let mut failures = Failures::default();
    failures.links = links.to_vec();
    links.iter().for_each(|&link| rig.set_link(link, false));
    let mut outcomes = Vec::new();
    for from in rig.topology.hosts() {
        for to in rig.topology.hosts().iter().filter(|&to| to != from) {
            outcomes
                .extend([0, 1].map(|family| follow(rig, tables, &failures, [from, to], family)));
        }
    }
    links.iter().for_each(|&link| rig.set_link(link, true));
    outcomes
}

fn every_link_of_abilene(target: Target, scheme: Scheme, repair_index: i64) {
    let rig = Rig::from_file(target, &example("abilene"), scheme);
    let tables = compile(&rig.topology, scheme);
    let repairs = || {
        rig.topology
            .switches()
            .map(|(id, _)| rig.counts(id, "repaired")[&repair_index])
            .sum::<i64>()
    };
    assert_eq!(all_pairs(&rig, &tables, &[]), [Outcome::Delivered; 220]);
    assert_eq!(repairs(), 0);
    for (link, _) in rig.topology.links() {
        let before = repairs();
        assert_eq!(all_pairs(&rig, &tables, &[link]), [Outcome::Delivered; 220]);
        assert!(repairs() > before);
    }
}

pub(crate) fn fir_takes_the_traced_path_for_every_link_of_abilene(target: Target) {
    every_link_of_abilene(target, Scheme::Fir, 1);
}

pub(crate) fn fcp_takes_the_traced_path_for_every_link_of_abilene(target: Target) {
    every_link_of_abilene(target, Scheme::Fcp, 2);
}

pub(crate) fn ecycle_takes_the_traced_path_for_every_link_of_abilene(target: Target) {
    every_link_of_abilene(target, Scheme::Ecycle, 3);
}

/// The verifier must be right about packets that are lost, too.
pub(crate) fn parallel_links_and_double_failures_go_as_traced(target: Target) {
    let rig =
        Rig::blank(target, "links: [[a, b], [a, b, 3], [b, c], [c, d, [1, 4]], [d, a], [d, e]]");
    let links: Vec<_> = rig.topology.links().map(|(id, _)| id).collect();
    let mut outcomes = Vec::new();
    for scheme in Scheme::all() {
        rig.program(scheme);
        let tables = compile(&rig.topology, scheme);
        for (index, &first) in links.iter().enumerate() {
            for &second in &links[index..] {
                outcomes.extend(all_pairs(&rig, &tables, &[first, second]));
            }
        }
    }
    for outcome in [Outcome::Delivered, Outcome::Disconnected, Outcome::Dropped] {
        assert!(outcomes.contains(&outcome), "no case was {outcome}");
    }
}

pub(crate) fn the_ttl_ends_firs_double_failure_loop(target: Target) {
    let rig = Rig::from_file(target, &example("fir-paper"), Scheme::Fir);
    for (a, b) in [("2", "5"), ("4", "6")] {
        rig.set_link(rig.topology.find_link(a, b, &[]).unwrap(), false);
    }
    let hosts = rig.topology.hosts();
    let (mut at, mut frame) =
        (hosts[0].at, rig.datagram(&hosts[0], &hosts[5], 0, b"round and round"));
    for name in ["1", "2", "1", "4"].into_iter().cycle().take(usize::from(TTL) - 1) {
        assert_eq!(at.switch, rig.id(name));
        let (exit, sent) = rig.hop(at, &frame);
        (at, frame) = (rig.far_end(exit).unwrap(), sent);
    }
    rig.expect_drop(at, &frame, Drop::Ttl);
}
