//! TI-LFA, Not-via and remote LFA: the examples of their RFCs, and their own promises.

use proptest::prelude::*;

use super::links_only;
use crate::dataplane::{MAX_SEGMENTS, routing};
use crate::testing::{
    awkward_networks, pairs, parse, path, seeded, shortest, trace_named, verified,
};
use crate::{
    End, Failures, Header, Outcome, Scenarios, Scheme, SwitchId, Topology, compile, trace, verify,
};

/// The path of a repair, and the header that it starts with.
fn repair(links: &str, scheme: Scheme, ends: [&str; 2], failed: &str) -> (String, String) {
    let topology = parse(&format!("links: [{links}]"));
    let trace = trace_named(&topology, &compile(&topology, scheme), ends, &[failed]);
    let header = trace.steps.iter().find_map(|step| step.header.as_ref());
    (path(&topology, &trace), header.map(|header| header.describe(&topology)).unwrap_or_default())
}

#[test]
fn rfc_9855_figure_1_needs_a_node_segment_and_two_adjacencies() {
    // Ports count from 1 in this order, so R1-R2 is R1's port 1, and R2-R3 is R2's port 2.
    let links = "[R1, R2, 1000], [R2, R3, 1000], [S, N1], [N1, D], [S, N2], [S, N3, 1000], \
        [N1, R1], [N1, R2], [D, R3], [N2, R1], [N3, R1, 1000]";
    let (path, header) = repair(links, Scheme::TiLfa, ["S", "D"], "S-N1");
    assert_eq!((&*path, &*header), ("S-N2-R1-R2-R3-D", "segments [node R1, port 1, port 2]"));
}

#[test]
fn rfc_9855_figure_2_needs_two_adjacencies() {
    let links = "[R7, R8, 1000], [R8, R4, 1000], [S, R2], [R2, R3], [R3, R4], [R4, R5], [R5, D], \
        [R2, R7, 1000], [R3, R7], [R3, R8], [R7, R9, 1000], [R8, R10], [R9, R10]";
    let (path, header) = repair(links, Scheme::TiLfa, ["S", "D"], "R2-R3");
    assert_eq!((&*path, &*header), ("S-R2-R7-R8-R4-R5-D", "segments [port 1, port 2]"));
}

#[test]
fn rfc_7490_figure_1_tunnels_to_the_far_side_of_the_ring() {
    let ring = "[S, E], [E, D], [D, C], [C, B], [B, A], [A, S]";
    let (path, header) = repair(ring, Scheme::RemoteLfa, ["S", "D"], "S-E");
    assert_eq!((&*path, &*header), ("S-A-B-C-D", "segments [node C]"));
    assert_eq!(repair(ring, Scheme::Lfa, ["S", "D"], "S-E").0, "S");
    // With a heavy link there, the P-space and the Q-space do not meet.
    let heavy = ring.replace("[C, B]", "[C, B, 4]");
    assert_eq!(repair(&heavy, Scheme::RemoteLfa, ["S", "D"], "S-E").0, "S");
    assert_eq!(repair(&heavy, Scheme::TiLfa, ["S", "D"], "S-E").0, "S-A-B-C-D");
}

#[test]
fn rfc_6981_tunnels_to_the_next_next_hop_or_else_round_the_link() {
    let links =
        "[S, P], [P, B], [B, D], [P, A], [P, C], [S, X, 2], [X, Y, 2], [Y, B, 2], [A, B, 9]";
    let of = |to| repair(links, Scheme::NotVia, ["S", to], "S-P");
    assert_eq!(of("D"), ("S-X-Y-B-D".into(), "to B not via P".into()));
    assert_eq!(of("A"), ("S-X-Y-B-A".into(), "to A not via P".into()));
    // P is the only way to C.
    assert_eq!(of("C"), ("S-X-Y-B-P-C".into(), "to P not via link S - P".into()));
}

#[test]
fn a_packet_in_a_not_via_tunnel_is_not_repaired_again() {
    let topology = parse("links: [[a, b], [a, c], [c, b], [c, d], [d, b]]");
    let tables = compile(&topology, Scheme::NotVia);
    assert_eq!(trace_named(&topology, &tables, ["c", "b"], &["c-b"]).outcome, Outcome::Delivered);
    let trace = trace_named(&topology, &tables, ["a", "b"], &["a-b", "c-b"]);
    assert_eq!((trace.outcome, path(&topology, &trace)), (Outcome::Dropped, "a-c".into()));
}

#[test]
fn ti_lfa_keeps_clear_of_the_links_that_share_a_risk() {
    let links = "links: [{endpoints: [a, b], srlg: duct}, {endpoints: [c, b], srlg: duct}, [a, c], \
        [c, d], [d, b]]";
    let passes = |protect| {
        let topology = parse(&format!("protect: {protect}\n{links}"));
        assert_eq!(parse(&topology.to_yaml()), topology);
        verified(&topology, &compile(&topology, Scheme::TiLfa), Scenarios::RiskGroups).passed()
    };
    assert_eq!(["node", "srlg", "link"].map(passes), [true, true, false]);
}

#[test]
fn a_repair_that_the_header_cannot_hold_is_named() {
    // Every switch of the rim is one cheap link from the hub, so each step round it is a segment.
    let wheel = |rim: usize| {
        let spokes = (0..rim).map(|n| format!("- [hub, r{n}]\n"));
        let arcs = (1..rim).map(|n| format!("- [r{}, r{n}, 9]\n", n - 1));
        let topology = parse(&("links:\n".to_owned() + &spokes.chain(arcs).collect::<String>()));
        let tables = compile(&topology, Scheme::TiLfa);
        let is_sound = verified(&topology, &tables, Scenarios::Switches).passed();
        (tables.segment_depths().len() - 1, tables.overlong_repairs().len(), is_sound)
    };
    assert_eq!(wheel(MAX_SEGMENTS + 2), (MAX_SEGMENTS, 0, true));
    assert_eq!(wheel(MAX_SEGMENTS + 3), (MAX_SEGMENTS + 1, 2, false));
}

/// The fewest segments that take a packet from `at` along a shortest path left, by trying all.
fn fewest_segments(topology: &Topology, [at, to]: [SwitchId; 2], failures: &Failures) -> usize {
    let plain = compile(topology, Scheme::None);
    let left = |from| shortest(topology, from, to, failures);
    let ordinary = |from, to| {
        let trace = trace(topology, &plain, from, to, failures);
        (trace.outcome == Outcome::Delivered).then_some(trace.cost.0)
    };
    let steps = |from: SwitchId| {
        let hops = topology.hops(from).iter().filter(|hop| !failures.links.contains(&hop.link));
        hops.map(move |hop| (from, hop.cost().0, hop.to.switch))
    };
    let onward = |(from, cost, next): (SwitchId, u64, SwitchId)| {
        (cost > 0 && left(next).map(|rest| rest + cost) == left(from)).then_some(next)
    };
    let mut reached: Vec<_> = steps(at).filter_map(onward).collect();
    for segments in 0.. {
        if reached.iter().any(|&from| ordinary(from, to).is_some()) {
            return segments;
        }
        let jumps = |from| {
            topology.switch_ids().filter_map(move |next| Some((from, ordinary(from, next)?, next)))
        };
        reached = reached
            .iter()
            .flat_map(|&from| steps(from).chain(jumps(from)))
            .filter_map(onward)
            .collect();
        reached.sort_unstable();
        reached.dedup();
    }
    unreachable!()
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn ti_lfa_takes_a_shortest_path_left_with_the_fewest_segments(topology in awkward_networks()) {
        let topology = links_only(topology);
        let tables = compile(&topology, Scheme::TiLfa);
        for (from, to) in pairs(&topology) {
            let rows = &tables.destinations[to.index()];
            for port in routing::ports(rows, from) {
                let failures = Failures::link(topology.hop(End { switch: from, port }).unwrap().link);
                let Some(left) = shortest(&topology, from, to, &failures) else { continue };
                prop_assert_eq!(trace(&topology, &tables, from, to, &failures).cost.0, left);
                let segments = rows.segment_backups.get(from, port).unwrap().segments.segments().count();
                prop_assert_eq!(segments, fewest_segments(&topology, [from, to], &failures));
            }
        }
    }

    #[test]
    fn remote_lfa_keeps_every_alternate_and_tunnels_by_one_segment(topology in awkward_networks()) {
        let [local, remote] = [Scheme::Lfa, Scheme::RemoteLfa].map(|scheme| compile(&topology, scheme));
        prop_assert!(remote.segment_depths().len() <= 2);
        let alternates: usize = local.destinations.iter().map(|rows| rows.backup_routes.rows().len()).sum();
        prop_assert_eq!(remote.segment_depths().first().copied().unwrap_or(0), alternates);
        prop_assert!(verify(&topology, &remote).delivered >= verify(&topology, &local).delivered);
    }

    #[test]
    fn a_not_via_tunnel_ends_beyond_the_failure(topology in awkward_networks()) {
        let tables = compile(&topology, Scheme::NotVia);
        for (from, to) in pairs(&topology) {
            for hop in topology.hops(from) {
                let trace = trace(&topology, &tables, from, to, &Failures::link(hop.link));
                if let Some(Header::NotVia { endpoint, .. }) = trace.steps[0].header {
                    let beyond = topology.hops(hop.to.switch).iter().any(|next| next.to.switch == endpoint);
                    prop_assert!(beyond || endpoint == hop.to.switch);
                }
            }
        }
    }
}
