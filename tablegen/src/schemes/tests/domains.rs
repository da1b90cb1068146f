use proptest::prelude::*;

use crate::testing::{
    example, networks_of_ases, pairs, parse, path, seeded, trace_named, verified,
};
use crate::{
    Failures, Header, Outcome, Scenarios, Scheme, Topology, compile, trace, unprotectable, verify,
};

fn route(topology: &Topology, ends: [&str; 2], failed: &[&str]) -> String {
    path(topology, &trace_named(topology, &compile(topology, topology.scheme()), ends, failed))
}

/// One switch for each AS, and links such as `a<b` from a customer to its provider or `a=b`
/// between peers, each perhaps with more keys.
fn ases(scheme: Scheme, links: &[&str]) -> Topology {
    let mut names: Vec<_> = links.iter().flat_map(|link| [&link[..1], &link[2..3]]).collect();
    names.sort_unstable();
    names.dedup();
    let switches = names.iter().map(|name| format!("  {name}: {{as: {}}}\n", name.as_bytes()[0]));
    let links = links.iter().map(|link| {
        let kind = if &link[1..2] == "<" { "customer-provider" } else { "peer" };
        format!(
            "  - {{endpoints: [{}, {}], relationship: {kind}{}}}\n",
            &link[..1],
            &link[2..3],
            &link[3..]
        )
    });
    parse(&format!(
        "scheme: {scheme}\nswitches:\n{}links:\n{}",
        switches.collect::<String>(),
        links.collect::<String>()
    ))
}

#[test]
fn customers_are_preferred_then_peers_and_no_route_has_a_valley() {
    let all = ["d<c", "c<b", "b<a", "a=e", "d<f", "f<e", "a<p", "d<p"];
    assert_eq!(route(&ases(Scheme::None, &all), ["a", "d"], &[]), "a-b-c-d");
    assert_eq!(route(&ases(Scheme::None, &all[1..]), ["a", "d"], &[]), "a-e-f-d");
    assert_eq!(route(&ases(Scheme::None, &all[5..]), ["a", "d"], &[]), "a-p-d");

    let valley = ases(Scheme::None, &["c<a", "c<b"]);
    let report = verified(&valley, &compile(&valley, Scheme::None), Scenarios::Links(0));
    assert_eq!((report.delivered, report.disconnected), (4, 2));
}

#[test]
fn figure_6a_is_protected_by_the_parallel_link_both_ways() {
    let topology = example("parallel-borders");
    assert_eq!(route(&topology, ["R2", "R4"], &["R2-R4"]), "R2-R1-R3-R4");
    assert_eq!(route(&topology, ["R4", "R2"], &["R2-R4"]), "R4-R3-R1-R2");
    let report = verify(&topology, &compile(&topology, Scheme::Ecycle));
    assert_eq!((report.cases, report.delivered), (72, 72));
}

#[test]
fn figure_6b_is_protected_by_the_other_provider_and_a_tunnel_back() {
    let topology = example("two-providers");
    let tables = compile(&topology, Scheme::Ecycle);
    assert_eq!(route(&topology, ["R2", "R3"], &["R2-R3"]), "R2-R1-R4-T-R3");
    let back = trace_named(&topology, &tables, ["R3", "R2"], &["R2-R3"]);
    assert_eq!(path(&topology, &back), "R3-T-R4-R1-R2");
    assert!(matches!(back.steps[1].header, Some(Header::Tunnel { .. })));
    let transit = topology.find_switch("T").unwrap();
    assert!(tables.entries(transit).all(|entry| entry.table != "cycle_route"));
}

#[test]
fn figure_7_survives_its_border_switch() {
    let topology = example("two-providers");
    let (tables, dead) = (compile(&topology, Scheme::Ecycle), topology.find_switch("R2").unwrap());
    let failures = Failures { switches: vec![dead], ..Failures::default() };
    for (from, to) in pairs(&topology).filter(|&(from, to)| from != dead && to != dead) {
        assert_eq!(trace(&topology, &tables, from, to, &failures).outcome, Outcome::Delivered);
    }
    assert_eq!(route(&topology, ["R6", "R3"], &["R6-R2"]), "R6-R5-R1-R4-T-R3");
}

#[test]
fn a_parallel_link_goes_before_another_provider() {
    let topology = ases(Scheme::Ecycle, &["x<y", "x<y, weight: 50", "x<z", "y<t", "z<t"]);
    assert_eq!(route(&topology, ["x", "y"], &["x-y"]), "x-y");
}

#[test]
fn a_spare_needs_capacity_and_no_shared_fate_or_the_reason_is_given() {
    let cases = [
        ("x<z, capacity: 10", None),
        ("x<z, capacity: 9", Some("x - z has a capacity of 9, and 10 is needed")),
        ("x<z, srlg: duct", Some("x - z shares the risk group duct")),
        ("x<z, hidden_as: [AS7, 8]", Some("x - z shares the hidden AS 7")),
        ("x=z", Some("AS 120 has no other link to a provider")),
    ];
    for (spare, expected) in cases {
        let topology = ases(
            Scheme::Ecycle,
            &["x<y, capacity: 10, srlg: duct, hidden_as: 7", spare, "y<t", "z<t"],
        );
        let reasons = unprotectable(&topology, Scheme::Ecycle);
        let reason =
            reasons.iter().find(|(link, _)| link.index() == 0).map(|(_, why)| why.as_str());
        assert_eq!(reason, expected);
        let routes =
            [route(&topology, ["x", "y"], &["x-y"]), route(&topology, ["y", "x"], &["x-y"])];
        assert_eq!(routes, if expected.is_none() { ["x-z-t-y", "y-t-z-x"] } else { ["x", "y"] });
        assert_eq!(parse(&topology.to_yaml()), topology);
    }
}

#[test]
fn a_repair_through_a_valley_is_reported() {
    let topology = ases(Scheme::Fir, &["a=b", "c<a", "c<b"]);
    let report = verify(&topology, &compile(&topology, Scheme::Fir));
    assert!(report.against_policy > 0 && !report.passed() && report.keeps_promise_of(Scheme::Fir));
    let trace = trace_named(&topology, &compile(&topology, Scheme::Fir), ["a", "b"], &["a-b"]);
    assert_eq!(
        trace.steps.iter().map(|step| step.breaks_policy).collect::<Vec<_>>(),
        [false, true, false]
    );
    assert_eq!(verify(&topology, &compile(&topology, Scheme::SrFcp)).against_policy, 0);
}

#[test]
fn a_route_that_an_as_forbids_is_a_failure() {
    let strict = example("policy");
    let trace = trace_named(&strict, &compile(&strict, Scheme::SrFcp), ["A", "D"], &["A-D"]);
    assert_eq!((trace.outcome, trace.via_controller), (Outcome::Delivered, false));
    assert_eq!(path(&strict, &trace), "A-P-A-R-Q-D");
    let lenient = parse(&strict.to_yaml().replace("routes: 1", "routes: 2"));
    assert_eq!(route(&lenient, ["A", "D"], &["A-D"]), "A-P-Q-D");
}

#[test]
fn mistakes_about_ases_are_named() {
    let two = "switches: {a: {as: 1}, b: {as: 2}}\nlinks:\n";
    let peers = "- {endpoints: [a, b], relationship: peer}\n";
    let cases = [
        ("switches: {a: {as: 1}, b: }".into(), "\"b\" is in no AS"),
        ("switches: {a: {as: 0}}".into(), "expected an AS number"),
        (format!("{two}- [a, b]"), "has no `relationship`"),
        (format!("links:\n{peers}"), "only a link between two ASes"),
        (format!("{two}- {{endpoints: [a, b], relationship: friend}}"), "expected a relationship"),
        (
            format!("{two}{peers}- {{endpoints: [b, a], relationship: customer-provider}}"),
            "another relationship at line 3",
        ),
        (format!("{two}{peers}ases: {{3: {{routes: 1}}}}"), "no switch is in AS 3"),
        (format!("{two}{peers}pins: {{at: a, to: b, via: b}}"), "cannot have pins"),
        (format!("{two}{peers}hosts: {{h: {{switch: a, ip: 198.19.0.2}}}}"), "used twice"),
    ];
    for (text, expected) in cases {
        let error = Topology::parse("net", text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn every_scheme_keeps_its_promise_between_ases(topology in networks_of_ases()) {
        for scheme in Scheme::all() {
            let tables = compile(&topology, scheme);
            let intact = verified(&topology, &tables, Scenarios::Links(0));
            prop_assert!(intact.passed(), "{scheme}: {intact:?}\n{}", topology.to_yaml());
            let report = verify(&topology, &tables);
            prop_assert!(report.keeps_promise_of(scheme), "{scheme}: {report:?}\n{}", topology.to_yaml());
        }
    }

    #[test]
    fn ecycle_gets_round_each_link_that_it_gives_no_reason_for(topology in networks_of_ases()) {
        let (tables, excused) = (compile(&topology, Scheme::Ecycle), unprotectable(&topology, Scheme::Ecycle));
        for (id, link) in topology.links().filter(|(id, _)| topology.has_policy() && excused.iter().all(|(link, _)| link != id)) {
            let [a, b] = link.ends.map(|end| end.switch);
            for (from, to) in [(a, b), (b, a)] {
                let outcome = trace(&topology, &tables, from, to, &Failures::link(id)).outcome;
                prop_assert_eq!(outcome, Outcome::Delivered, "{:?}\n{}", id, topology.to_yaml());
            }
        }
    }
}
