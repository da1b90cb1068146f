use std::sync::Arc;

use proptest::prelude::*;

use crate::dataplane::routing::Next;
use crate::dataplane::{DestinationTables, Row, Table};
use crate::testing::{
    configured_networks, example, networks_of_ases, pairs, parse, path, seeded, shortest,
    trace_named, verified,
};
use crate::{
    Culprit, Failures, Header, LinkId, Outcome, Port, Probe, Scenarios, Scheme, Scope, Tables,
    Topology, compile, trace, trace_probe, verify, verify_scope,
};

fn rows(tables: &mut Tables, destination: usize) -> &mut DestinationTables {
    Arc::make_mut(&mut tables.destinations[destination])
}

/// Damages each row of one table in turn, and requires `verify` to notice every time.
#[track_caller]
fn assert_noticed<R: Row>(
    scheme: Scheme,
    table: fn(&mut Tables, usize) -> &mut Table<R>,
    damage: fn(&mut Vec<R>, usize),
) {
    let mut topology = example("abilene");
    topology.change_options(|options| options.depth = Some(1));
    let tables = compile(&topology, scheme);
    let mut tried = 0;
    for destination in 0..tables.switches {
        for index in 0..table(&mut tables.clone(), destination).rows().len() {
            let mut damaged = tables.clone();
            damage(table(&mut damaged, destination).rows_mut(), index);
            assert!(
                !verify(&topology, &damaged).keeps_promise_of(scheme),
                "row {index} for {destination}"
            );
            tried += 1;
        }
    }
    assert!(tried > 0);
}

fn delete<R>(rows: &mut Vec<R>, index: usize) {
    rows.remove(index);
}

#[test]
fn deleting_any_one_entry_of_abilene_fails() {
    assert_noticed(Scheme::Fir, |t, _| &mut t.ports.roles, delete);
    assert_noticed(Scheme::Fir, |t, _| &mut t.ports.neighbors, delete);
    assert_noticed(Scheme::Fir, |t, d| &mut rows(t, d).routes, delete);
    assert_noticed(Scheme::Fir, |t, d| &mut rows(t, d).interface_routes, delete);
    assert_noticed(Scheme::Fir, |t, d| &mut rows(t, d).backup_routes, delete);
    assert_noticed(Scheme::Fcp, |t, d| &mut rows(t, d).fcp_routes, delete);
    assert_noticed(Scheme::Fcp, |t, d| &mut rows(t, d).fcp_backups, delete);
    assert_noticed(Scheme::Ecycle, |t, _| &mut t.ports.cycle_routes, delete);
    assert_noticed(Scheme::Ecycle, |t, _| &mut t.ports.cycle_starts, delete);

    let topology = example("abilene");
    let tables = compile(&topology, Scheme::Fir);
    for prefix in topology.hosts().iter().flat_map(|host| host.routes()) {
        let mut damaged = tables.clone();
        damaged.prefixes.remove(&prefix);
        assert_eq!(verify(&topology, &damaged).dropped, 140);
    }
}

#[test]
fn deleting_any_one_backup_of_ccp_or_sr_fcp_fails() {
    assert_noticed(Scheme::Ccp, |t, d| &mut rows(t, d).cost_backups, delete);
    assert_noticed(Scheme::SrFcp, |t, d| &mut rows(t, d).fcp_backups, delete);
}

#[test]
fn pointing_any_one_repair_the_wrong_way_fails() {
    assert_noticed(
        Scheme::Fir,
        |t, d| &mut rows(t, d).interface_routes,
        |r, i| r[i].port = r[i].ingress.port,
    );
    assert_noticed(
        Scheme::Fir,
        |t, d| &mut rows(t, d).backup_routes,
        |r, i| r[i].port = r[i].dead.port,
    );
    assert_noticed(
        Scheme::Fcp,
        |t, d| &mut rows(t, d).fcp_backups,
        |r, i| r[i].port = r[i].dead.port,
    );
    assert_noticed(Scheme::Fcp, |t, d| &mut rows(t, d).fcp_routes, |r, i| r[i].port = Port(500));
    assert_noticed(
        Scheme::Ecycle,
        |t, _| &mut t.ports.cycle_starts,
        |r, i| r[i].action.port = r[i].dead.port,
    );
    assert_noticed(
        Scheme::Ecycle,
        |t, d| &mut rows(t, d).cycle_exceptions,
        |r, i| r[i].action.port = r[i].dead.port,
    );
}

#[test]
fn one_bad_equal_cost_branch_loses_the_case_and_is_the_one_traced() {
    let topology = parse("links: [[a, b], [a, c], [b, d], [c, d]]");
    let mut tables = compile(&topology, Scheme::None);
    rows(&mut tables, 3).routes.rows_mut()[2].next = Next::Forward(Port(1));
    let report = verified(&topology, &tables, Scenarios::Links(0));
    assert_eq!((report.cases, report.looped), (12, 2));
    let trace = trace_named(&topology, &tables, ["a", "d"], &[]);
    assert_eq!((trace.outcome, path(&topology, &trace)), (Outcome::Looped, "a-c-a-c".into()));
}

#[test]
fn unprotected_failures_are_named_worst_first() {
    let topology = parse(
        "links: [[a, b], [b, c], {endpoints: [c, a], weight: 9, srlg: [x, y]}, {endpoints: [a, b], weight: 9, srlg: y}]",
    );
    let tables = compile(&topology, Scheme::None);
    let named = |scenarios| {
        let unprotected = verified(&topology, &tables, scenarios).unprotected.into_iter();
        unprotected
            .map(|(culprit, cases): (Culprit, _)| {
                format!("{}: {cases}", culprit.describe(&topology))
            })
            .collect::<Vec<_>>()
    };
    assert_eq!(named(Scenarios::Links(1)), ["link a:1 - b:1: 4", "link b - c: 4"]);
    assert_eq!(named(Scenarios::Switches), ["switch b: 2"]);
    assert!(named(Scenarios::RiskGroups).is_empty());
}

#[test]
fn a_path_that_outlives_the_ttl_is_dropped() {
    let topology = parse("links: [[a, b], [b, c], [c, d], [d, e], [e, a]]");
    let tables = compile(&topology, Scheme::Fcp);
    let needed = verify(&topology, &tables).ttl_needed() as u8;
    let with = |ttl| verified(&topology, &tables, Scope { ttl, ..Scenarios::Links(1).into() });
    // The longest goes one hop on, and then four back.
    assert_eq!((needed, with(7).dropped, with(6).dropped), (7, 0, 10));
    assert_eq!(with(6).examples[0].trace.drop_reason, Some("the TTL has run out"));
}

#[test]
fn a_dead_end_of_the_path_is_disconnected() {
    let topology = parse("links: [[a, b], [b, c], [c, a]]");
    let tables = compile(&topology, Scheme::Fir);
    let [a, b] = ["a", "b"].map(|name| topology.find_switch(name).unwrap());
    let failures = Failures { switches: vec![b], ..Failures::default() };
    for (from, to) in [(a, b), (b, a), (b, b)] {
        assert_eq!(trace(&topology, &tables, from, to, &failures).outcome, Outcome::Disconnected);
    }
}

#[test]
fn only_cases_that_meet_the_failure_are_affected() {
    let topology = parse("links: [[a, b], [b, c], [c, a]]");
    let of = |scheme| {
        let report = verify(&topology, &compile(&topology, scheme));
        (report.cases, report.affected, report.dropped, report.both_ways)
    };
    assert_eq!([of(Scheme::None), of(Scheme::Fcp)], [(18, 6, 6, Some(12)), (18, 6, 0, Some(18))]);
}

#[test]
fn without_a_header_some_packets_for_a_dead_switch_still_circle() {
    let hidden = |links, scheme| {
        let topology = parse(links);
        verified(&topology, &compile(&topology, scheme), Scenarios::Switches).hidden_loops
    };
    let (triangle, abilene) = ("links: [[a, b], [b, c], [c, a]]", example("abilene").to_yaml());
    assert_eq!(hidden(triangle, Scheme::Fir), 0);
    assert!(hidden(&abilene, Scheme::Fir) > 0 && hidden(&abilene, Scheme::Ecycle) == 0);
}

#[test]
fn verifying_by_destination_finds_the_same() {
    let mut topology = example("fat-tree");
    for scheme in [Scheme::Fir, Scheme::Lfa, Scheme::Resilient] {
        topology.set_scheme(scheme);
        let scope = Scenarios::Switches.into();
        let found = crate::verify_by_destination(&topology, scope, |_, _| {}).unwrap().unwrap();
        assert_eq!(found, verified(&topology, &compile(&topology, scheme), scope));
    }
}

#[test]
fn counts_that_would_overflow_are_refused() {
    let topology = parse(&("links:\n".to_owned() + &"- [a, b]\n".repeat(100)));
    let tables = compile(&topology, Scheme::None);
    assert!(verify_scope(&topology, &tables, Scenarios::Links(50).into(), |_, _| {}).is_err());
}

fn subsets(links: &[LinkId], size: usize) -> Vec<Vec<LinkId>> {
    let Some(smaller) = size.checked_sub(1) else { return vec![Vec::new()] };
    let with = |(index, &link)| {
        subsets(&links[index + 1..], smaller)
            .into_iter()
            .map(move |rest| [vec![link], rest].concat())
    };
    links.iter().enumerate().flat_map(with).collect()
}

fn listed(topology: &Topology, scenarios: Scenarios) -> Vec<Failures> {
    let links: Vec<_> = topology.links().map(|(id, _)| id).collect();
    let of_links = |links| Failures { links, ..Failures::default() };
    match scenarios {
        Scenarios::Links(size) => subsets(&links, size).into_iter().map(of_links).collect(),
        Scenarios::Switches => topology
            .switch_ids()
            .map(|id| Failures { switches: vec![id], ..Failures::default() })
            .collect(),
        Scenarios::RiskGroups => {
            let group = |name: &str| {
                links
                    .iter()
                    .copied()
                    .filter(|&id| topology.link(id).risk_groups.contains(&name.into()))
                    .collect()
            };
            ["x", "y"]
                .map(group)
                .into_iter()
                .filter(|links: &Vec<_>| !links.is_empty())
                .map(of_links)
                .collect()
        }
    }
}

proptest! {
    #![proptest_config(seeded(250))]

    #[test]
    fn counting_agrees_with_tracing_every_case(
        topology in prop_oneof![2 => configured_networks(), 1 => networks_of_ases()].prop_filter("brute force is slow", |net| net.links().len() < 12),
        damages in prop::collection::vec((any::<usize>(), any::<usize>(), 1..4_u16), 0..3),
        scheme in prop::sample::select(Scheme::all().collect::<Vec<_>>()),
        scenarios in prop_oneof![(0..4_usize).prop_map(Scenarios::Links), Just(Scenarios::Switches), Just(Scenarios::RiskGroups)],
        groups in any::<u64>(),
        ttl in prop_oneof![Just(255), 3..8_u8],
    ) {
        let mut topology = topology;
        for (id, _) in topology.clone().links() {
            let names = ["x", "y"].into_iter().zip(0..).filter(|(_, bit)| groups >> (2 * id.index() + bit) & 1 == 1);
            topology.link_mut(id).risk_groups = names.map(|(name, _)| name.into()).collect();
        }
        let mut tables = compile(&topology, scheme);
        for (destination, row, port) in damages {
            let routes = rows(&mut tables, destination % topology.switches().len()).routes.rows_mut();
            let row = row % routes.len();
            routes[row].next = Next::Forward(Port(port));
        }

        let (mut counts, mut slow, mut valleys, mut stretches) = ([0; 4], 0, 0, Vec::new());
        let (mut hidden_loops, mut both_ways, mut affected) = (0, 0, 0);
        for failures in listed(&topology, scenarios) {
            for (from, to) in pairs(&topology).filter(|(from, _)| !failures.switches.contains(from)) {
                let [there, back] = [(from, to), (to, from)].map(|(a, b)| trace_probe(&topology, &tables, &Probe { ttl, ..Probe::new(a, b) }, &failures));
                hidden_loops += u64::from(there.loops && there.outcome == Outcome::Disconnected);
                both_ways += u64::from(there.outcome == Outcome::Delivered && back.outcome == Outcome::Delivered);
                affected += u64::from(there.outcome > Outcome::Disconnected);
            }
            for (from, to) in pairs(&topology).filter(|(a, b)| failures.switches.iter().all(|dead| dead != a && dead != b)) {
                let probe = Probe { ttl, ..Probe::new(from, to) };
                let trace = trace_probe(&topology, &tables, &probe, &failures);
                let shortest = shortest(&topology, from, to, &failures);
                prop_assert!(topology.has_policy() || (trace.outcome == Outcome::Disconnected) == shortest.is_none());
                counts[trace.outcome as usize] += 1;

                // No flow fares worse than the worst branch.
                let flow = trace_probe(&topology, &tables, &Probe { flow_hash: Some(groups as u32), ..probe }, &failures);
                prop_assert!(flow.outcome <= trace.outcome);
                if trace.outcome == Outcome::Delivered {
                    slow += u64::from(trace.via_controller);
                    valleys += u64::from(trace.steps.iter().any(|step| step.breaks_policy));
                    if trace.steps.iter().any(|step| matches!(step.header, Some(Header::Fcp(_)))) {
                        stretches.push(trace.cost.0 as f64 / shortest.unwrap() as f64);
                    }
                }
            }
        }

        let report = verified(&topology, &tables, Scope { scenarios, ttl });
        prop_assert_eq!([report.delivered, report.disconnected, report.dropped, report.looped], counts, "{} {:?} {}\n{}", scheme, scenarios, ttl, topology.to_yaml());
        prop_assert_eq!((report.via_controller, report.against_policy), (slow, valleys));
        prop_assert_eq!((report.hidden_loops, report.both_ways), (hidden_loops, (!topology.has_policy()).then_some(both_ways)));
        prop_assert!(report.hidden_loop_examples.iter().all(|case| case.trace.loops));
        prop_assert!((affected..=affected + report.delivered).contains(&report.affected));
        prop_assert_eq!(report.examples.is_empty(), report.passed());
        prop_assert!(report.examples.iter().all(|lost| lost.trace.outcome > Outcome::Disconnected || lost.trace.steps.iter().any(|step| step.breaks_policy)));
        let has_one_branch = tables.destinations.iter().all(|rows| rows.members.rows().is_empty());
        if let Some(stretch) = report.stretch.filter(|_| scheme == Scheme::Fcp && has_one_branch) {
            prop_assert!((stretch.mean - stretches.iter().sum::<f64>() / stretches.len() as f64).abs() < 1e-9);
            prop_assert_eq!(Some(stretch.worst), stretches.into_iter().reduce(f64::max));
        }
    }
}
