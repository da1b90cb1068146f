use proptest::prelude::*;

use super::*;
use crate::testing::{awkward_networks, example, pairs, parse, seeded};
use crate::{Failures, LinkId, Outcome, compile, trace};

const TRIANGLE: &str = "links: [[a, b], [b, c], [c, a]]\ndemands: [[a, b, 40]]";
const TIMERS: Timers = Timers { detect: 0.05, converge: 5.0, t_down: 1000.0, t_up: 30.0 };

fn run(network: &str, failures: &str, timers: Timers) -> Simulation {
    let topology = parse(network);
    simulate(
        &topology,
        &Outage::parse(&topology, "", failures.as_bytes()).unwrap(),
        timers,
        |_, _| {},
    )
}

fn lost(Simulation { scheme, reconvergence }: Simulation) -> [f64; 2] {
    [scheme, reconvergence].map(|losses| (losses.lost_pair_seconds * 1e6).round() / 1e6)
}

#[test]
fn a_repair_costs_the_detection_and_reconvergence_costs_the_convergence_too() {
    let found = run(TRIANGLE, "0,100,a,b", TIMERS);
    assert_eq!(lost(found), [0.1, 10.1]);
    assert_eq!((found.scheme.lost_traffic, found.scheme.downtime), (2.0, 0.05));
    assert_eq!((found.scheme.maps, found.reconvergence.maps), (0, 2));
    assert_eq!(lost(run(TRIANGLE, "0,1,a,b\n0.5,2,a,b", TIMERS)), [0.1, 5.0]);
}

#[test]
fn what_no_scheme_repairs_is_lost_until_the_new_map_is_in_force() {
    let found =
        run(&format!("scheme: none\n{TRIANGLE}"), "0,100,a,b", Timers { t_down: 10.0, ..TIMERS });
    assert_eq!((lost(found), found.scheme.maps), ([30.1, 10.1], 2));
}

#[test]
fn a_link_that_fails_again_while_it_is_withdrawn_costs_nothing_more() {
    let found = run(TRIANGLE, "0,100,a,b\n110,1,a,b", Timers { t_down: 10.0, ..TIMERS });
    assert_eq!((lost(found), found.scheme.maps), ([0.1, 12.1], 2));
}

#[test]
fn a_flapping_link_is_withdrawn_at_its_fourth_failure_unless_it_is_the_only_way() {
    let flaps: String = (0..20).map(|n| format!("{},1,a,b\n", 2 * n)).collect();
    let timers = Timers { converge: 1.0, ..TIMERS };
    let found = run(TRIANGLE, &flaps, timers);
    assert_eq!((lost(found)[0], found.scheme.maps), (0.4, 2));
    assert_eq!(run("links: [[a, b]]", &flaps, timers).scheme.maps, 0);
}

#[test]
fn a_bridge_that_returns_costs_only_the_time_to_put_it_back_in_the_map() {
    let bridge = "links: [[a, b]]";
    assert_eq!(lost(run(bridge, "0,100,a,b", TIMERS)), [0.0, 0.0]);
    assert_eq!(lost(run(bridge, "0,100,a,b", Timers { t_down: 10.0, ..TIMERS })), [10.0, 0.0]);
}

#[test]
fn a_second_failure_takes_the_slow_path_beyond_the_depth() {
    let network = "depth: 1\nlinks: [[a, b], [a, b, 2], [a, b, 3]]";
    let found = run(network, "0,100,a,b\n10,20,a,b", Timers { detect: 0.0, ..TIMERS });
    assert_eq!((lost(found)[0], found.scheme.slow_path_pair_seconds), (0.0, 40.0));
}

#[test]
fn the_model_is_seeded_and_has_the_means_that_it_is_given() {
    let topology = example("abilene");
    let year = |seed| Outage::random(&topology, 3e7, [1e4, 100.0], seed).unwrap();
    assert!(year(1) == year(1) && year(1) != year(2));
    let (count, expected) = (year(1).len() as f64, 14.0 * 3e7 / 10_100.0);
    let mean = year(1).iter().map(|outage| outage.duration).sum::<f64>() / count;
    assert!(
        (count / expected - 1.0).abs() < 0.03 && (mean / 100.0 - 1.0).abs() < 0.15,
        "{count} {mean}"
    );
    assert!(Outage::random(&topology, 3e7, [1.0, 1.0], 1).is_err());
}

proptest! {
    #![proptest_config(seeded(100))]

    /// With whole seconds for all times, the network can simply be traced once in each second.
    #[test]
    fn the_timeline_agrees_with_tracing_each_second(
        topology in awkward_networks(),
        scheme in prop::sample::select(Scheme::all().collect::<Vec<_>>()),
        drawn in prop::collection::vec((any::<prop::sample::Index>(), 0..8_u8, 1..7_u8), 1..5),
    ) {
        let mut topology = topology;
        topology.set_scheme(scheme);
        let outage = |&(pick, start, duration): &(prop::sample::Index, u8, u8)| {
            Outage { link: LinkId::at(pick.index(topology.links().len())), start: start.into(), duration: duration.into() }
        };
        let outages: Vec<_> = drawn.iter().map(outage).collect();
        let is_down = |link, second: i32| outages.iter().any(|it| it.link == link && (it.start..it.end()).contains(&second.into()));

        // A link leaves the map after two seconds down, and is back after one second up, or at
        // once if no working link joins its ends.
        let (mut withdrawn, mut expected) = (Vec::new(), 0.0);
        for second in 0..20 {
            let all = || topology.links().map(|(id, _)| id);
            let is_out = |&link: &LinkId| match withdrawn.contains(&link) {
                true => is_down(link, second) || is_down(link, second - 1),
                false => (0..=2).all(|ago| is_down(link, second - ago)),
            };
            withdrawn = all().filter(is_out).collect::<Vec<_>>();
            for link in withdrawn.clone() {
                let parts = topology.components(|it| !is_down(it, second) && !withdrawn.contains(&it));
                let [a, b] = topology.link(link).ends.map(|end| parts[end.switch.index()]);
                withdrawn.retain(|&it| it != link || is_down(link, second) || a == b);
            }
            let (map, real) = (topology.without(&withdrawn), Failures { links: all().filter(|&link| is_down(link, second)).collect(), switches: Vec::new() });
            let links = real.links.iter().filter_map(|&link| Some(map.hop(topology.link(link).ends[0])?.link)).collect();
            let (failures, tables, parts) = (Failures { links, switches: Vec::new() }, compile(&map, scheme), real.parts(&topology));
            let connected = pairs(&topology).filter(|(a, b)| parts[a.index()] == parts[b.index()]);
            expected += connected.filter(|&(a, b)| trace(&map, &tables, a, b, &failures).outcome != Outcome::Delivered).count() as f64;
        }
        let timers = Timers { detect: 0.0, converge: 0.0, t_down: 2.0, t_up: 1.0 };
        prop_assert_eq!(simulate(&topology, &outages, timers, |_, _| {}).scheme.lost_pair_seconds, expected);
    }
}
