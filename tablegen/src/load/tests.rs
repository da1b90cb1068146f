use proptest::prelude::*;

use super::*;
use crate::testing::{configured_networks, networks_of_ases, parse, seeded, verified};
use crate::{Scenarios, Scheme, compile, optimal_utilisation, verify};

fn report(topology: &Topology, scheme: Scheme, scenarios: Scenarios) -> LoadReport {
    load(topology, &compile(topology, scheme), scenarios.into(), |_, _| {}).unwrap()
}

fn peaks(report: &LoadReport) -> [f64; 3] {
    [&report.intact, &report.worst, &report.reconverged].map(|links| peak_utilisation(links))
}

fn network(text: &str) -> Topology {
    let mut topology = parse(text);
    topology.set_default_capacity(100.try_into().unwrap());
    topology
}

const TRIANGLE: &str = "links: [[a, b], [b, c], [c, a]]\ndemands: [[a, b, 60], [a, c, 70]]";

#[test]
fn a_detour_adds_its_traffic_to_what_is_there() {
    let topology = network(TRIANGLE);
    let found = report(&topology, Scheme::Fcp, Scenarios::Links(1));
    assert_eq!(found.intact, [[0.6, 0.0], [0.0, 0.0], [0.0, 0.7]]);
    assert_eq!(found.worst, [[1.3, 0.0], [0.7, 0.6], [0.0, 1.3]]);
    assert_eq!((found.scenarios, found.overloading, found.lost), (3, 2, (0, 0.0)));

    let (tables, worst) = (compile(&topology, Scheme::Fcp), &found.worst_failures[0]);
    let causes = &worst.causes(&topology, &tables, &[(LinkId::at(2), 1)], 5)[0];
    let causes: Vec<_> =
        causes.iter().map(|one| (one.to.index(), one.rate, one.intact_rate)).collect();
    assert_eq!(causes, [(1, 60.0, 0.0), (2, 70.0, 70.0)]);
}

#[test]
fn a_demand_divides_evenly_and_reconvergence_spares_the_way_back() {
    let square = network("links: [[a, b], [a, c], [b, d], [c, d]]\ndemands: [[a, d, 80]]");
    let found = report(&square, Scheme::Fcp, Scenarios::Links(1));
    assert_eq!(peaks(&found), [0.4, 0.8, 0.8]);
    assert_eq!((found.worst[0][1], found.reconverged[0][1]), (0.4, 0.0));
}

#[test]
fn the_flows_of_a_dead_next_hop_divide_evenly_among_the_others() {
    let mut fan = network(
        "links: [[a, p], [a, q], [a, r], [a, s], [p, z], [q, z], [r, z], [s, z]]\ndemands: [[a, z, 120]]",
    );
    let from_a = |topology: &Topology, scheme, dead: usize| {
        let failures =
            Failures { links: (0..dead).map(LinkId::at).collect(), switches: Vec::new() };
        let found = load_under(topology, &compile(topology, scheme), &failures, 64);
        [0, 1, 2, 3].map(|link| found.utilisations[link][0])
    };
    for scheme in Scheme::all().filter(|&scheme| scheme != Scheme::None) {
        assert_eq!(from_a(&fan, scheme, 1), [0.0, 0.4, 0.4, 0.4], "{scheme}");
    }
    assert_eq!(from_a(&fan, Scheme::None, 1), [0.0, 0.3, 0.3, 0.3]);
    // A third of each dead one's flows pick the other dead one, and take the detour by r.
    assert_eq!(from_a(&fan, Scheme::Fcp, 2), [0.0, 0.0, 0.7, 0.5]);
    fan.set_balanced_detours(true);
    assert_eq!(from_a(&fan, Scheme::Fcp, 1), [0.0, 0.4, 0.4, 0.4]);
}

#[test]
fn the_lost_demands_add_up_to_the_lost_traffic() {
    let topology = crate::testing::example("abilene");
    for scheme in [Scheme::None, Scheme::Lfa] {
        let tables = compile(&topology, scheme);
        let links = vec![topology.find_link("HS", "AT", &[]).unwrap()];
        let switches = vec![topology.find_switch("DN").unwrap()];
        let found = load_under(&topology, &tables, &Failures { links, switches }, 64);
        let losses = found.losses(&topology, &tables, usize::MAX);
        let sum: f64 = losses.iter().map(|one| one.rate).sum();
        assert!(found.lost > 0.0 && (sum - found.lost).abs() < 1e-6, "{scheme}: {sum}, {found:?}");
        assert_eq!(found.losses(&topology, &tables, 1), losses[..1]);
    }
}

#[test]
fn lost_looping_and_disconnected_traffic_are_told_apart() {
    let dropping = report(&network(TRIANGLE), Scheme::None, Scenarios::Links(1));
    assert_eq!((dropping.lost, dropping.looping), ((2, 70.0), (0, 0.0)));

    // The FIR paper's loop, 1-2-1-4-1, crosses 1-2 once in every four of a packet's 64 hops.
    let topology =
        network(&(crate::testing::example("fir-paper").to_yaml() + "demands: [['1', '6', 10]]"));
    let links =
        [("2", "5"), ("4", "6")].map(|(a, b)| topology.find_link(a, b, &[]).unwrap()).into();
    let tables = compile(&topology, Scheme::Fir);
    let found = load_under(&topology, &tables, &Failures { links, switches: Vec::new() }, 65);
    assert_eq!(
        (found.lost, found.looping, peak_utilisation(&found.utilisations)),
        (10.0, 10.0, 1.6)
    );
    assert_eq!(found.losses(&topology, &tables, 1)[0].rate, 10.0);

    let dead = Failures { links: Vec::new(), switches: vec![topology.find_switch("6").unwrap()] };
    let found = load_under(&topology, &tables, &dead, 64);
    assert_eq!((found.lost, found.looping, found.disconnected), (0.0, 10.0, 10.0));
}

#[test]
fn the_gravity_model_half_fills_the_busiest_link() {
    let topology = crate::testing::example("abilene");
    assert_eq!(peaks(&report(&topology, Scheme::Fir, Scenarios::Links(1)))[0], 0.5);
    assert!(topology.check_capacities().is_ok());
}

#[test]
fn a_missing_capacity_is_named_with_its_line() {
    let text = "links:\n- {endpoints: [a, b], capacity: 9}\n- [b, c]\n- [c, a]";
    let expected = "test.yaml:3:4: link b - c has no capacity, nor have 1 more";
    assert!(parse(text).check_capacities().unwrap_err().to_string().starts_with(expected));
    let balanced = Topology::parse("test.yaml", format!("{text}\ndetours: balanced").as_bytes());
    assert!(balanced.unwrap_err().to_string().starts_with(expected));
}

#[test]
fn balanced_detours_take_a_longer_way_that_has_room_unless_stretch_is_bounded() {
    let mut topology = network(
        "links: [[a, b], [b, c], [c, a], [a, d, 2], [d, b, 2], [d, c, 2]]\ndemands: [[a, b, 60], [a, c, 70]]",
    );
    assert_eq!(peaks(&report(&topology, Scheme::Fcp, Scenarios::Links(1)))[1], 1.3);
    assert_eq!(optimal_utilisation(&topology).map(round), Some(0.7));
    for (max_stretch, expected) in [(None, 0.7), (Some(2000), 0.7), (Some(1999), 1.3)] {
        topology.change_options(|options| {
            (options.is_balanced, options.max_stretch) = (true, max_stretch)
        });
        assert_eq!(parse(&topology.to_yaml()), topology);
        assert_eq!(peaks(&report(&topology, Scheme::Fcp, Scenarios::Links(1)))[1], expected);
    }
}

/// What each hop carries, by following every branch of every demand on its own.
fn by_tracing(topology: &Topology, tables: &Tables, links: &[LinkId]) -> Utilisations {
    let (network, traffic) = (Network::new(topology, tables), Traffic::of(topology));
    let of_hop = |hop: usize| {
        let towards = |to| {
            let sources: Vec<_> = topology.switch_ids().collect();
            let shares = Flows::new(&network, to).means(links, &sources, |leg, after| {
                [f64::from(leg.is_some_and(|leg| leg.hop == hop))
                    + after.map_or(0.0, |[share]| share)]
            });
            shares.iter().zip(traffic.towards(to)).map(|([share], rate)| share * rate).sum::<f64>()
        };
        topology.switch_ids().map(towards).sum::<f64>() / traffic.capacities()[hop]
    };
    topology.links().map(|(id, _)| hops_of(topology, id).map(of_hop)).collect()
}

fn are_close(one: &[[f64; 2]], other: &[[f64; 2]]) -> bool {
    one.as_flattened().iter().zip(other.as_flattened()).all(|(a, b)| (a - b).abs() < 1e-6)
}

proptest! {
    #![proptest_config(seeded(120))]

    #[test]
    fn changes_add_up_to_what_following_everything_gives(
        topology in prop_oneof![3 => configured_networks(), 1 => networks_of_ases()],
        scheme in prop::sample::select(Scheme::all().collect::<Vec<_>>()),
        picks in prop::collection::vec(any::<prop::sample::Index>(), 1..4),
    ) {
        let links: Vec<_> = picks.iter().map(|pick| LinkId::at(pick.index(topology.links().len()))).collect();
        let tables = compile(&topology, scheme);
        let model = Model::new(&topology, &[], &tables, 255);
        let scenario = Scenario::new(&topology, Failures { links: links.clone(), switches: Vec::new() }, None);
        let (found, reconverged) = model.follow(vec![scenario]).1.remove(0);
        prop_assert!(found.looping > 0.0 || are_close(&found.utilisations, &by_tracing(&topology, &tables, &links)));

        let (rest, mut loads) = (topology.without(&links), vec![0.0; 2 * topology.links().len()]);
        for to in topology.switch_ids() {
            let routing = crate::paths::Routing::towards(&rest, to);
            model.parts[0].traffic.route(&routing, |hop, rate| loads[topology.hop(hop.from).unwrap().index()] += rate);
        }
        prop_assert!(are_close(&reconverged, &model.utilisations(&loads, &vec![0.0; loads.len()])));
    }

    #[test]
    fn balanced_detours_keep_every_promise_and_lie_between_the_optimum_and_the_shortest(topology in configured_networks()) {
        let mut balanced = topology.clone();
        balanced.set_balanced_detours(true);
        let tables = compile(&balanced, Scheme::Fcp);
        prop_assert!(verify(&balanced, &tables).keeps_promise_of(Scheme::Fcp));
        for links in 2..=3 {
            let found = verified(&balanced, &tables, Scenarios::Links(links));
            prop_assert!(found.passed() && found.hidden_loops == 0);
            prop_assert!(found.via_controller == 0 || Some(links) > tables.depth());
        }
        let [ours, shortest] = [&balanced, &topology].map(|net| peaks(&report(net, Scheme::Fcp, Scenarios::Links(1)))[1]);
        prop_assert!(optimal_utilisation(&topology).unwrap() <= ours + 1e-6 && ours <= shortest + 1e-6);
    }
}

#[test]
fn no_figure_depends_on_the_threads() {
    let mut topology = crate::testing::example("fat-tree");
    topology.set_balanced_detours(true);
    let [one, three] = [1, 3].map(|threads| {
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        pool.install(|| report(&topology, Scheme::Fcp, Scenarios::Links(2)))
    });
    assert!(one == three && one.scenarios == 496);
}

#[test]
fn a_demand_to_a_prefix_follows_its_exits() {
    let topology = crate::testing::parse(
        "links:
  - {endpoints: [a, b], capacity: 10}
  - {endpoints: [a, c], capacity: 10}
prefixes: [{prefix: 0.0.0.0/0, via: h2, backup: h3}, {prefix: 192.0.2.0/24, via: h3}]
demands: [[a, 0.0.0.0/0, 6], [a, 192.0.2.0/24, 1], [c, 192.0.2.0/24, 5]]",
    );
    assert_eq!(crate::testing::parse(&topology.to_yaml()), topology);
    let tables = crate::compile(&topology, crate::Scheme::Fcp);
    let under = |failures: Failures| load_under(&topology, &tables, &failures, 64);
    assert_eq!(under(Failures::default()).utilisations, [[0.6, 0.0], [0.1, 0.0]]);

    let b = topology.find_switch("b").unwrap();
    let dead = under(Failures { switches: vec![b], ..Failures::default() });
    assert_eq!(dead.utilisations, [[0.0, 0.0], [0.7, 0.0]]);
    assert_eq!((dead.reconverged, dead.lost, dead.disconnected), (0.7, 0.0, 0.0));
    let cause = dead.causes(&topology, &tables, &[(LinkId::at(1), 0)], 1)[0][0];
    assert_eq!((cause.prefix, cause.rate), ("0.0.0.0/0".parse().ok(), 6.0));
}
