//! Networks in which some nodes are legacy routers.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use crate::testing::{awkward_networks, example, parse, seeded};
use crate::upgrades::saved_in;
use crate::{Failures, Header, Outcome, Scheme, Topology, compile, trace, upgrade_order, verify};

#[test]
fn a_repair_crosses_legacy_routers_in_a_tunnel_and_they_get_no_entries() {
    let topology = example("partial");
    assert_eq!((topology.scheme(), parse(&topology.to_yaml())), (Scheme::Ecycle, topology.clone()));
    let id = |name| topology.find_switch(name).unwrap();
    let (tables, (cut, _)) = (compile(&topology, Scheme::Ecycle), topology.links().next().unwrap());
    let trace = trace(&topology, &tables, id("a"), id("b"), &Failures::link(cut));
    assert_eq!(trace.outcome, Outcome::Delivered);
    assert!(trace.steps.iter().map(|step| step.switch).eq(["a", "old1", "old2", "c", "b"].map(id)));
    for step in &trace.steps[1..3] {
        assert!(matches!(step.header, Some(Header::Tunnel { .. })) && step.entries.is_empty());
        assert_eq!(tables.entries(step.switch).count(), 0);
    }
}

#[test]
fn the_verifier_knows_that_a_legacy_router_drops_our_ether_type() {
    let topology = example("partial");
    let mut tables = compile(&topology, Scheme::Fcp);
    tables.destinations =
        compile(&topology.with_legacy(|_| false).unwrap(), Scheme::Fcp).destinations;
    let (cut, link) = topology.links().next().unwrap();
    let [a, b] = link.ends.map(|end| end.switch);
    let trace = trace(&topology, &tables, a, b, &Failures::link(cut));
    assert_eq!(trace.drop_reason, Some("a legacy router drops the repair header"));
}

#[test]
fn routing_that_legacy_routers_would_not_follow_is_refused() {
    let network = "switches: {a: , b: {legacy: true}, c: }\nlinks: [[a, b], [b, c], [c, a]]\n";
    for more in ["pins: [{at: a, to: c, via: b}]", "prefixes: [{prefix: '::/0', via: [h1, h3]}]"] {
        let error = Topology::parse("net", (network.to_owned() + more).as_bytes()).unwrap_err();
        assert!(error.to_string().starts_with("net:1:29: legacy routers take"), "{error}");
    }
}

proptest! {
    #![proptest_config(seeded(100))]

    /// Every case that the planner counts on is delivered, and no other, so no repair goes astray.
    #[test]
    fn nothing_loops_and_each_repair_delivers(topology in awkward_networks(), ours in 0..512_u16) {
        let network = topology.with_legacy(|id| (2 * ours) >> id.index() & 1 == 0).unwrap();
        let [without, with, _] = [Scheme::None, Scheme::Ecycle, Scheme::Lfa].map(|scheme| {
            let report = verify(&network, &compile(&network, scheme));
            assert!(report.keeps_promise_of(scheme), "{scheme}");
            report.delivered
        });
        prop_assert_eq!(with - without, saved_in(&network)(&[]));
    }
}

/// `--nocapture` prints the figures of docs/benchmarks.md.
#[test]
fn the_upgrade_order_comes_close_to_the_exhaustive_optimum() {
    let mut runner = TestRunner::new(seeded(0));
    let random = (0..100).map(|_| awkward_networks().new_tree(&mut runner).unwrap().current());
    let (mut questions, mut optimal, mut worst) = (0, 0, 1.0_f64);
    for topology in random.chain([example("abilene")]) {
        let network = topology.with_legacy(|_| true).unwrap();
        let (size, saved) = (network.switches().len(), saved_in(&network));
        let members = |set: u32| network.switch_ids().filter(move |id| set >> id.index() & 1 == 1);
        for count in 2..size {
            let sets = (0..1_u32 << size).filter(|set| set.count_ones() as usize == count);
            let best = sets.map(|set| saved(&members(set).collect::<Vec<_>>())).max().unwrap();
            let order = upgrade_order(&network, count);
            let found = saved(&order);
            assert!(order.len() == count && found <= best);
            if best > 0 {
                (questions, optimal) = (questions + 1, optimal + usize::from(found == best));
                worst = worst.min(found as f64 / best as f64);
            }
        }
    }
    println!("optimal in {optimal} of {questions}; at worst {worst:.3} of the optimum's gain");
    assert!(questions > 200 && optimal * 100 >= questions * 97 && worst > 0.9);
}
