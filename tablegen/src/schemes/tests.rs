use proptest::prelude::*;

use crate::testing::{
    awkward_networks, example, pairs, parse, path, seeded, shortest, trace_named,
};
use crate::{Failures, Outcome, Scheme, Tables, Topology, compile, trace, verify};

fn entries(topology: &Topology, tables: &Tables, table: &str) -> usize {
    topology.switch_ids().map(|id| tables.counts(id).get(table).copied().unwrap_or(0)).sum()
}

#[test]
fn every_scheme_delivers_every_case_of_the_examples() {
    for (name, cases) in [("abilene", 1540), ("fir-paper", 210), ("fat-tree", 12160)] {
        let topology = example(name);
        for scheme in Scheme::all() {
            let report = verify(&topology, &compile(&topology, scheme));
            assert_eq!((report.cases, report.delivered), (cases, cases), "{name} {scheme}");
        }
    }
}

#[test]
fn abilene_has_the_published_costs() {
    let topology = example("abilene");
    let tables = compile(&topology, Scheme::Fcp);
    let cost = |from, failed| trace_named(&topology, &tables, [from, "KC"], failed).cost.0;
    assert_eq!([cost("DN", &[]), cost("SV", &[]), cost("DN", &["DN-KC"])], [639, 1934, 4456]);
}

#[test]
fn abilene_needs_no_more_cycle_entries_than_in_the_paper() {
    let topology = example("abilene");
    assert!(entries(&topology, &compile(&topology, Scheme::Ecycle), "cycle_route") <= 30);
}

#[test]
fn a_straddling_link_needs_no_cycle_of_its_own() {
    let topology = parse("links: [[a, b], [b, c], [c, d], [d, a], [a, c]]");
    let tables = compile(&topology, Scheme::Ecycle);
    let starts = topology
        .switch_ids()
        .flat_map(|id| tables.entries(id))
        .filter(|e| e.table == "cycle_start");
    let cycles: std::collections::BTreeSet<_> =
        starts.map(|entry| entry.params[0].1.to_string()).collect();
    assert_eq!(cycles.len(), 2, "one cycle, in both directions");
    assert_eq!(trace_named(&topology, &tables, ["a", "c"], &["a-c"]).cost.0, 2);
}

#[test]
fn a_terminator_is_the_first_switch_that_cannot_send_the_packet_back() {
    // From f, the paths to b through a and through e cost the same, so f will not do.
    let topology = parse("links: [[a, b, 1], [b, e, 1], [e, f, 1], [f, a, 1], [e, z, 1]]");
    let trace = trace_named(&topology, &compile(&topology, Scheme::Ecycle), ["a", "z"], &["a-b"]);
    assert_eq!(path(&topology, &trace), "a-f-e-z");
    let in_cycle: Vec<_> = trace.steps.iter().map(|step| step.header.is_some()).collect();
    assert_eq!(in_cycle, [true, true, false, false]);
}

#[test]
fn prefixes_add_no_protection_entries() {
    let links = "links: [[a, b], [b, c], [c, a]]\n";
    let routed = parse(&format!(
        "{links}prefixes: [{{prefix: 0.0.0.0/0, via: h1}}, {{prefix: '::/0', via: h2}}]"
    ));
    for scheme in Scheme::all() {
        assert_eq!(compile(&routed, scheme).switches, compile(&parse(links), scheme).switches);
    }
}

#[test]
fn the_tables_do_not_depend_on_the_threads() {
    let ring = (0..150)
        .map(|n| format!("- [s{n}, s{}]\n- [s{n}, s{}, 3]\n", (n + 1) % 150, (n + 7) % 150));
    let topology = parse(&("links:\n".to_owned() + &ring.collect::<String>()));
    for scheme in Scheme::all() {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            pool.install(|| compile(&topology, scheme))
        });
        assert!(one == three, "{scheme}");
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn every_scheme_survives_any_link_that_leaves_a_path(topology in awkward_networks()) {
        for scheme in Scheme::all() {
            let report = verify(&topology, &compile(&topology, scheme));
            prop_assert!(report.passed(), "{scheme}: {:?}\n{}", report.examples[0], topology.to_yaml());
        }
    }

    #[test]
    fn routes_are_shortest_and_so_are_fcp_detours(topology in awkward_networks()) {
        let tables = compile(&topology, Scheme::Fcp);
        for (from, to) in pairs(&topology) {
            let cost = |failures: &Failures| {
                let trace = trace(&topology, &tables, from, to, failures);
                (trace.outcome == Outcome::Delivered).then_some(trace.cost.0)
            };
            let adjacent = topology.hops(from).iter().map(|hop| Failures::link(hop.link));
            for failures in adjacent.chain([Failures::default()]) {
                prop_assert_eq!(cost(&failures), shortest(&topology, from, to, &failures));
            }
        }
    }
}
