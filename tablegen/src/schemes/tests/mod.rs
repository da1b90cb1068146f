mod ccp;
mod domains;
mod exits;
mod legacy;
mod local;
mod numbering;
mod own;
mod recompiling;
mod rfcs;
mod risk_groups;
mod source_routed;

use proptest::prelude::*;

use crate::dataplane::BASIC;
use crate::schemes::{Protect, Survives};
use crate::testing::{
    awkward_networks, configured_networks, example, pairs, parse, path, seeded, shortest,
    trace_named, verified,
};
use crate::{Failures, Outcome, Scenarios, Scheme, Tables, Topology, compile, trace, verify};

fn entries(tables: &Tables, table: &str) -> usize {
    tables.counts().iter().filter_map(|counts| counts.get(table)).sum()
}

fn protecting() -> impl Iterator<Item = Scheme> {
    Scheme::all().filter(|scheme| scheme.protects_every_link())
}

fn surviving(failures: Survives) -> impl Iterator<Item = Scheme> {
    Scheme::all().filter(move |scheme| scheme.promise().survives >= failures)
}

fn links_only(mut topology: Topology) -> Topology {
    topology.change_options(|options| options.protect = Protect::Link);
    topology
}

#[test]
fn every_scheme_delivers_every_case_of_the_examples() {
    for (name, cases) in [("abilene", 1540), ("fir-paper", 210), ("fat-tree", 12160)] {
        let topology = example(name);
        for scheme in protecting() {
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
    assert!(
        entries(&compile(&links_only(example("abilene")), Scheme::Ecycle), "cycle_route") <= 30
    );
}

#[test]
fn loop_free_alternates_protect_72_of_abilenes_110_routes() {
    let topology = example("abilene");
    let tables = compile(&topology, Scheme::Lfa);
    let report = verify(&topology, &tables);
    assert_eq!(entries(&tables, "backup_route"), 72);
    assert!(
        report.dropped > 0
            && report.keeps_promise_of(Scheme::Lfa)
            && !report.keeps_promise_of(Scheme::Fir)
    );
}

#[test]
fn a_p_cycle_runs_to_the_far_end_of_the_link() {
    let topology = parse("links: [[a, b], [b, c], [c, d], [d, e], [e, a, 2], [c, z]]");
    let detour = |scheme| {
        path(&topology, &trace_named(&topology, &compile(&topology, scheme), ["a", "z"], &["a-b"]))
    };
    assert_eq!([detour(Scheme::Pcycle), detour(Scheme::Ecycle)], ["a-e-d-c-b-c-z", "a-e-d-c-z"]);
}

#[test]
fn the_operators_cycles_are_used_where_they_serve() {
    let network =
        "protect: link\nlinks: [[a, b], [b, c], [c, d], [d, e], [e, a], [a, c], [e, x], [x, d]]\n";
    let topology = parse(&format!("{network}cycles: [[a, b, c, d, e, a]]"));
    let tables = compile(&topology, Scheme::Pcycle);
    assert_eq!(
        path(&topology, &trace_named(&topology, &tables, ["a", "b"], &["a-b"])),
        "a-e-d-c-b"
    );
    assert!(verify(&topology, &tables).passed());
    assert_eq!(parse(&topology.to_yaml()), topology);
}

#[test]
fn no_scheme_claims_to_survive_a_cut_switch() {
    let topology = parse("links: [[p, q], [q, hub], [hub, p], [x, y], [y, hub], [hub, x]]");
    for scheme in surviving(Survives::AnyLinkOrSwitch) {
        let report = verified(&topology, &compile(&topology, scheme), Scenarios::Switches);
        assert_eq!((report.cases, report.delivered, report.disconnected), (60, 52, 8));
    }
}

#[test]
fn fcp_folds_a_full_list_into_a_label() {
    let spokes = (1..=12).map(|n| format!("- [a, b, {n}]\n"));
    let topology = parse(&("links:\n".to_owned() + &spokes.collect::<String>()));
    let trace = trace_named(&topology, &compile(&topology, Scheme::Fcp), ["a", "b"], &["a-b"; 11]);
    assert_eq!((trace.outcome, trace.cost.0, trace.via_controller), (Outcome::Delivered, 12, true));
    let carried = topology.links().map(|(id, _)| id).take(11).collect();
    assert_eq!(trace.steps[0].header, Some(crate::Header::Fcp(carried)));
}

#[test]
fn a_straddling_link_needs_no_cycle_of_its_own() {
    let topology = links_only(parse("links: [[a, b], [b, c], [c, d], [d, a], [a, c]]"));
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
    let topology =
        links_only(parse("links: [[a, b, 1], [b, e, 1], [e, f, 1], [f, a, 1], [e, z, 1]]"));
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
        let [with, without] = [&routed, &parse(links)].map(|topology| compile(topology, scheme));
        assert_eq!((with.ports, with.destinations), (without.ports, without.destinations));
    }
}

#[test]
fn the_tables_do_not_depend_on_the_threads() {
    let ring =
        (0..80).map(|n| format!("- [s{n}, s{}]\n- [s{n}, s{}, 3]\n", (n + 1) % 80, (n + 7) % 80));
    let topology = parse(&("links:\n".to_owned() + &ring.collect::<String>()));
    for scheme in Scheme::all() {
        let [one, three] = [1, 3].map(|threads| {
            let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
            let tables = pool.install(|| compile(&topology, scheme));
            (pool.install(|| verify(&topology, &tables)), tables)
        });
        assert!(one == three, "{scheme}");
    }
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn every_scheme_keeps_its_promise(topology in configured_networks()) {
        let variants = Scheme::all().map(|scheme| (scheme, topology.clone()));
        for (scheme, topology) in variants.chain([(Scheme::Ecycle, links_only(topology.clone()))]) {
            let report = verify(&topology, &compile(&topology, scheme));
            prop_assert!(report.keeps_promise_of(scheme), "{scheme}: {report:?}\n{}", topology.to_yaml());
        }
    }

    #[test]
    fn any_failures_are_survived_where_promised_and_alone_up_to_the_depth(topology in configured_networks()) {
        for tables in surviving(Survives::AnyFailures).map(|scheme| compile(&topology, scheme)) {
            for links in 2..=4 {
                let report = verified(&topology, &tables, Scenarios::Links(links));
                prop_assert!(report.passed(), "{report:?}\n{}", topology.to_yaml());
                prop_assert!(report.via_controller == 0 || Some(links) > tables.depth());
            }
        }
    }

    #[test]
    fn any_switch_is_survived_where_promised(topology in configured_networks()) {
        for scheme in surviving(Survives::AnyLinkOrSwitch) {
            let report = verified(&topology, &compile(&topology, scheme), Scenarios::Switches);
            prop_assert!(report.passed(), "{scheme}: {report:?}\n{}", topology.to_yaml());
        }
    }

    #[test]
    fn a_scheme_uses_only_the_mechanisms_that_it_states(topology in configured_networks()) {
        for scheme in Scheme::all() {
            let mechanisms = BASIC.iter().chain(scheme.definition().mechanisms());
            let of_software = [&crate::dataplane::router::MECHANISM, &crate::dataplane::watching::MECHANISM, &crate::dataplane::respreads::MECHANISM];
            let mechanisms = mechanisms.chain(&of_software);
            let stated: Vec<_> = mechanisms.flat_map(|one| one.tables).map(|table| table.name).collect();
            for table in compile(&topology, scheme).counts().iter().flat_map(|counts| counts.keys()) {
                prop_assert!(stated.contains(table), "{scheme} uses {table}");
            }
        }
    }

    #[test]
    fn traffic_follows_the_pins(topology in configured_networks()) {
        for scheme in Scheme::all() {
            let tables = compile(&topology, scheme);
            for (&to, pins) in &topology.settings.pins {
                for (&from, next) in pins {
                    let port = trace(&topology, &tables, from, to, &Failures::default()).steps[0].port;
                    prop_assert!(next.iter().any(|hop| Some(hop.from.port) == port));
                }
            }
        }
    }

    #[test]
    fn names_and_order_change_no_coverage(topology in awkward_networks(), seed in any::<u64>()) {
        let mut lines: Vec<_> = topology.links().map(|(_, link)| {
            let [a, b] = link.ends.map(|end| end.switch.index() as u64 ^ seed);
            format!("- [n{b}, n{a}, [{}, {}]]\n", link.weights[1], link.weights[0])
        }).collect();
        fastrand::Rng::with_seed(seed).shuffle(&mut lines);
        let shuffled = parse(&("links:\n".to_owned() + &lines.concat()));
        for scheme in Scheme::all() {
            let [before, after] = [&topology, &shuffled].map(|net| verify(net, &compile(net, scheme)));
            prop_assert_eq!((before.delivered, before.disconnected), (after.delivered, after.disconnected), "{}", scheme);
        }
    }

    #[test]
    fn with_a_header_nothing_circles_for_a_dead_or_cut_off_switch(topology in configured_networks()) {
        for topology in [links_only(topology.clone()), topology] {
            let has_header = |scheme: &Scheme| scheme.definition().mechanisms().iter().any(|one| one.header_bytes > 0);
            for tables in Scheme::all().filter(has_header).map(|scheme| compile(&topology, scheme)) {
                for scenarios in [Scenarios::Links(1), Scenarios::Switches] {
                    let report = verified(&topology, &tables, scenarios);
                    prop_assert_eq!(report.hidden_loops, 0, "{} {:?}\n{}", tables.scheme(), report.hidden_loop_examples[0], topology.to_yaml());
                }
            }
        }
    }

    #[test]
    fn refusing_a_repair_loses_no_packet_that_would_arrive(topology in configured_networks()) {
        for scheme in [Scheme::Fir, Scheme::Resilient, Scheme::Lfa] {
            let refusing = compile(&topology, scheme);
            let mut plain = refusing.clone();
            for rows in &mut plain.destinations {
                std::sync::Arc::make_mut(rows).detour_ends = Default::default();
            }
            let [with, without] = [refusing, plain].map(|tables| verified(&topology, &tables, Scenarios::Links(2)));
            prop_assert!(with.delivered == without.delivered && with.hidden_loops <= without.hidden_loops);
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
