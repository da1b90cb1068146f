use proptest::prelude::*;

use crate::testing::{awkward_networks, example, parse, path, seeded, trace_named, verified};
use crate::{Header, Scenarios, Scheme, Topology, compile, verify};

#[test]
fn each_switch_writes_from_its_own_map_and_the_others_obey() {
    let topology = example("long-ring");
    let tables = compile(&topology, Scheme::SrFcp);
    let route = |from| path(&topology, &trace_named(&topology, &tables, [from, "g"], &[]));
    assert_eq!([route("b"), route("a")], ["b-g", "a-b-c-d-e-f-g"]);
    assert_eq!(parse(&topology.to_yaml()), topology);
}

#[test]
fn a_long_route_is_continued_in_segments() {
    let ring = (0..40).map(|n| format!("- [s{n}, s{}]\n", (n + 1) % 40));
    let topology = parse(&("links:\n".to_owned() + &ring.collect::<String>()));
    let tables = compile(&topology, Scheme::SrFcp);
    assert!(verify(&topology, &tables).keeps_promise_of(Scheme::SrFcp));

    let trace = trace_named(&topology, &tables, ["s0", "s1"], &["s0-s1"]);
    let left = trace.steps.iter().filter_map(|step| match &step.header {
        Some(Header::Route { ports, failures }) if failures.len() == 1 => Some(ports.len()),
        _ => None,
    });
    assert_eq!(left.take(10).collect::<Vec<_>>(), [7, 6, 5, 4, 3, 2, 1, 0, 6, 5]);
    assert_eq!(trace.cost.0, 39);
}

/// A ring that all switches know, long enough for segments, and links that only some do.
fn on_a_ring(extra: &Topology, rng: &mut fastrand::Rng) -> Topology {
    let size = 24;
    let mut text: String =
        (0..size).map(|n| format!("- [s{n}, s{}, {}]\n", (n + 1) % size, rng.u8(1..4))).collect();
    for (_, link) in extra.links() {
        let [a, b] = link.ends.map(|end| 2 * end.switch.index());
        let unaware: Vec<_> =
            (0..size).filter(|_| rng.u8(..4) > 0).map(|n| format!("s{n}")).collect();
        text += &format!(
            "- {{endpoints: [s{a}, s{b}], weight: {}, unknown_to: [{}]}}\n",
            link.weights[0],
            unaware.join(", ")
        );
    }
    parse(&format!("depth: 1\nlinks:\n{text}"))
}

proptest! {
    #![proptest_config(seeded(40))]

    /// Lemma 3. The ring survives any one link, so what the maps have in common stays connected.
    #[test]
    fn maps_may_differ_as_long_as_what_they_share_is_connected(extra in awkward_networks(), seed: u64) {
        let topology = on_a_ring(&extra, &mut fastrand::Rng::with_seed(seed));
        let tables = compile(&topology, Scheme::SrFcp);
        for links in [0, 1] {
            let report = verified(&topology, &tables, Scenarios::Links(links));
            prop_assert_eq!((report.delivered, report.via_controller), (report.cases, 0), "{}", topology.to_yaml());
        }
        prop_assert_eq!(verified(&topology, &tables, Scenarios::Links(2)).looped, 0);
    }
}
