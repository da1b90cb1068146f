//! Packets do what `trace` says: the same switches, ports and headers, byte for byte.

use std::collections::BTreeSet;

use tablegen::{Failures, Outcome, Port, Scheme, Trace, compile};

use crate::support::fabric::{Drop, Fabric};
use crate::support::follow::{all_pairs, are_delivered, uses};
use crate::support::frames::{self, TTL};
use crate::support::machine::example;
use crate::support::rig::Rig;
use crate::support::switches::Target;

fn every_link_of_abilene(target: Target, scheme: Scheme, repair_index: i64) {
    let rig = Rig::from_file(target, &example("abilene"), scheme);
    let tables = compile(&rig.topology, scheme);
    let repairs = || {
        rig.topology
            .switches()
            .map(|(id, _)| rig.counts(id, "repaired")[&repair_index])
            .sum::<i64>()
    };
    assert!(are_delivered(&all_pairs(&rig, &tables, &Failures::default(), 2)));
    assert_eq!(repairs(), 0);
    for (link, _) in rig.topology.links() {
        let before = repairs();
        assert!(are_delivered(&all_pairs(&rig, &tables, &Failures::link(link), 2)));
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

pub(crate) fn ccp_takes_the_traced_path_for_every_link_of_abilene(target: Target) {
    every_link_of_abilene(target, Scheme::Ccp, 5);
}

pub(crate) fn ti_lfa_takes_the_traced_path_for_every_link_of_abilene(target: Target) {
    every_link_of_abilene(target, Scheme::TiLfa, 6);
}

pub(crate) fn not_via_takes_the_traced_path_for_every_link_of_abilene(target: Target) {
    every_link_of_abilene(target, Scheme::NotVia, 7);
}

pub(crate) fn every_switch_of_abilene_is_survived_where_promised(target: Target) {
    let rig = Rig::from_file(target, &example("abilene"), Scheme::Ecycle);
    for scheme in [Scheme::Ecycle, Scheme::TiLfa, Scheme::NotVia] {
        rig.program(scheme);
        let tables = compile(&rig.topology, scheme);
        for (switch, _) in rig.topology.switches() {
            let mut failures = Failures::default();
            failures.switches.push(switch);
            assert!(are_delivered(&all_pairs(&rig, &tables, &failures, 1)), "{scheme}");
        }
    }
}

/// The ring of RFC 7490, where only a tunnel to the far side protects a link.
pub(crate) fn remote_lfa_tunnels_round_a_ring(target: Target) {
    let ring = "links: [[s, e], [e, d], [d, c], [c, b], [b, a], [a, s]]";
    let rig = Rig::start(target, ring, Scheme::RemoteLfa);
    let tables = compile(&rig.topology, Scheme::RemoteLfa);
    for (link, _) in rig.topology.links() {
        let traces = all_pairs(&rig, &tables, &Failures::link(link), 2);
        assert!(are_delivered(&traces) && traces.iter().any(|trace| uses(trace, "own_segment")));
    }
}

/// Both links of `d` are down, which is how its neighbours see a dead switch.
pub(crate) fn packets_for_a_dead_switch_are_dropped_at_its_second_neighbour(target: Target) {
    let rig = Rig::blank(target, "links: [[a, d], [b, d], [a, b]]");
    let mut failures = Failures::default();
    failures.links.extend(rig.topology.links().map(|(id, _)| id).take(2));
    for scheme in Scheme::all() {
        rig.program(scheme);
        let traces = all_pairs(&rig, &compile(&rig.topology, scheme), &failures, 2);
        assert!(traces.iter().all(|trace| !trace.loops && trace.steps.len() <= 2), "{scheme}");
    }
}

/// The verifier must be right about packets that are lost, too.
pub(crate) fn every_scheme_goes_as_traced_under_double_failures(target: Target) {
    let rig =
        Rig::blank(target, "links: [[a, b], [a, b, 3], [b, c], [c, d, [1, 4]], [d, a], [d, e]]");
    let links: Vec<_> = rig.topology.links().map(|(id, _)| id).collect();
    let mut outcomes = BTreeSet::new();
    for scheme in Scheme::all() {
        rig.program(scheme);
        let tables = compile(&rig.topology, scheme);
        for (index, &first) in links.iter().enumerate() {
            for &second in &links[index..] {
                let mut failures = Failures::link(first);
                failures.links.push(second);
                for trace in all_pairs(&rig, &tables, &failures, 1) {
                    assert!(
                        scheme != Scheme::Fcp
                            || trace.outcome <= Outcome::Disconnected && !trace.via_controller
                    );
                    outcomes.insert(trace.outcome);
                }
            }
        }
    }
    assert_eq!(outcomes.len(), 4, "only {outcomes:?} were seen");
}

/// Two diamonds in a row, where switches that chose alike would use only two of the four paths.
const DIAMONDS: &str = "links: [[a, b], [a, c], [b, m], [c, m], [m, x], [m, y], [x, z], [y, z]]
hosts: {first: {switch: a}, last: {switch: z}}";

/// How many different paths there are, in both directions together.
fn paths(traces: &[Trace]) -> usize {
    traces.iter().map(|trace| trace.path().collect::<Vec<_>>()).collect::<BTreeSet<_>>().len()
}

pub(crate) fn flows_spread_over_equal_paths_and_leave_dead_ones(target: Target) {
    let rig = Rig::blank(target, DIAMONDS);
    for scheme in Scheme::all().filter(|scheme| scheme.protects_every_link()) {
        rig.program(scheme);
        let tables = compile(&rig.topology, scheme);
        // A source route is chosen at the first switch alone.
        let expected = if scheme == Scheme::SrFcp { 4 } else { 8 };
        assert_eq!(paths(&all_pairs(&rig, &tables, &Failures::default(), 32)), expected);
        for (link, _) in rig.topology.links() {
            assert!(
                are_delivered(&all_pairs(&rig, &tables, &Failures::link(link), 12)),
                "{scheme}"
            );
        }
    }
}

pub(crate) fn the_flows_of_a_dead_next_hop_spread_over_the_others_and_no_other_moves(
    target: Target,
) {
    let fan = "links: [[a, p], [a, q], [a, r], [a, s], [p, z], [q, z], [r, z], [s, z]]
hosts: {first: {switch: a}, last: {switch: z}}";
    let rig = Rig::blank(target, fan);
    let links: Vec<_> = rig.topology.links().map(|(id, _)| id).collect();
    let repairs = || rig.counts(rig.id("a"), "repaired")[&1] as usize;
    for scheme in Scheme::all().filter(|&scheme| scheme != Scheme::None) {
        rig.program(scheme);
        let tables = compile(&rig.topology, scheme);
        // The port by which each of 48 flows leaves a.
        let ports = |dead: usize| -> Vec<_> {
            let mut failures = Failures::default();
            failures.links.extend(&links[..dead]);
            let traces = all_pairs(&rig, &tables, &failures, 48);
            traces[..48].iter().map(|trace| trace.steps[0].port).collect()
        };
        let (before, counted) = (ports(0), repairs());
        let moves = before.into_iter().zip(ports(1)).filter(|(from, to)| from != to);
        let (from, to): (BTreeSet<_>, Vec<_>) = moves.unzip();
        assert_eq!(repairs() - counted, to.len(), "{scheme}");
        assert_eq!(from, [Some(Port(1))].into(), "{scheme}");
        assert_eq!(
            BTreeSet::from_iter(to),
            [2, 3, 4].map(|port| Some(Port(port))).into(),
            "{scheme}"
        );
        assert!(scheme != Scheme::Fcp || ports(2).iter().all(|&port| port > Some(Port(2))));
    }
}

pub(crate) fn without_ecmp_all_flows_take_one_path(target: Target) {
    let rig = Rig::start(target, &format!("ecmp: false\n{DIAMONDS}"), Scheme::Fir);
    let tables = compile(&rig.topology, Scheme::Fir);
    assert_eq!(paths(&all_pairs(&rig, &tables, &Failures::default(), 32)), 2);
}

pub(crate) fn pinned_routes_are_followed_and_protected(target: Target) {
    let network = "links: [[a, b], [b, c], [c, d], [d, a], [a, c]]
pins: [{at: a, to: b, via: d}, {at: d, to: b, via: c}]";
    let rig = Rig::start(target, network, Scheme::Resilient);
    let tables = compile(&rig.topology, Scheme::Resilient);
    let from_a_to_b = &all_pairs(&rig, &tables, &Failures::default(), 1)[0];
    assert!(from_a_to_b.path().eq(["a", "d", "c", "b"].map(|name| rig.id(name))));
    for (link, _) in rig.topology.links() {
        assert!(are_delivered(&all_pairs(&rig, &tables, &Failures::link(link), 2)));
    }
}

pub(crate) fn fcp_gets_past_several_dead_ports_and_then_asks_the_controller(target: Target) {
    let rig = Rig::start(
        target,
        "depth: 3\nlinks: [[a, b, 1], [a, b, 2], [a, b, 3], [a, b, 4], [a, b, 5]]",
        Scheme::Fcp,
    );
    let tables = compile(&rig.topology, Scheme::Fcp);
    let links: Vec<_> = rig.topology.links().map(|(id, _)| id).collect();
    let mut failures = Failures::default();
    failures.links.extend(&links[..3]);
    assert!(are_delivered(&all_pairs(&rig, &tables, &failures, 2)));

    links[..4].iter().for_each(|&link| rig.set_link(link, false));
    let (session, hosts) = (rig.session(rig.id("a")), rig.topology.hosts());
    let frame = rig.datagram(&hosts[0], &hosts[1], 0, b"help");
    rig.switches.send(hosts[0].at, &frame);
    let packet = rig.runtime.block_on(session.receive_packet()).unwrap();
    let field = |name| rig.schema.packet_in_field(&packet, name).unwrap();
    assert_eq!(["dead_port", "destination", "failures"].map(field), [4, 2, 0x0001_0002_0003]);
    assert_eq!(
        packet.payload,
        frames::with_header(frame, &tablegen::Header::Fcp(links[..3].into()))
    );

    // Handed back, it takes up where it left off.
    rig.set_link(links[3], true);
    let packet = rig.schema.packet_out(packet.payload, &[("dead_port", 4)]).unwrap();
    rig.runtime.block_on(session.send_packet(packet)).unwrap();
    let (exit, _) = rig.switches.receive(std::time::Duration::from_secs(20)).unwrap();
    assert_eq!(exit.port, Port(4));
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
