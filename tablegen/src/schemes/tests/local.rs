//! The agents' slow path, with a packet that follows nothing but their answers.

use fastrand::Rng;
use proptest::prelude::*;

use crate::paths::PolicyRoutes;
use crate::testing::{
    configured_networks, networks_of_ases, pairs, parse, renumbered, seeded, shortest, with_exits,
};
use crate::topology::Hop;
use crate::{End, Failures, LocalDetour, LocalMiss, Port, Scheme, SwitchId, Topology};

fn forbidden(network: &Topology, to: SwitchId) -> Vec<Hop> {
    match network.scheme() == Scheme::SrFcp && network.has_policy() {
        true => PolicyRoutes::new(network, to, |_| true).forbidden(),
        false => Vec::new(),
    }
}

/// How often a packet is answered before it arrives, or where it is dropped. `network` is the map, or
/// the exit network that has the destination.
fn answers(
    [map, network]: [&Topology; 2],
    (mut switch, to): (SwitchId, SwitchId),
    failed: &Failures,
) -> Result<usize, SwitchId> {
    let hop = |switch, port| network.hop(End { switch, port });
    let is_down =
        |switch, port| hop(switch, port).is_some_and(|it| failed.is_down(network, it.link));
    let forbidden = forbidden(network, to);
    let destination = network.numbering().destination(to);
    let (mut failures, mut dead_port) = (Vec::new(), Port(0));
    for count in 1..=LocalDetour::MAX_FAILURES + 1 {
        let miss = LocalMiss { switch, dead_port, destination, failures: &failures };
        let detour = LocalDetour::plan(map, miss, |port| is_down(switch, port)).unwrap();
        detour.ports.first().ok_or(switch)?;
        // The first answer stands for the ordinary route, which takes no room in the list.
        (failures, dead_port) = (detour.failures, Port(0));
        failures.retain(|&link| count > 1 || link != u16::MAX);
        for port in detour.ports {
            if is_down(switch, port) || forbidden.contains(&hop(switch, port).unwrap()) {
                dead_port = port;
                break;
            }
            switch = hop(switch, port).unwrap().to.switch;
        }
        if switch == to {
            return Ok(count);
        }
    }
    Err(switch)
}

fn half_cut(network: &Topology, rng: &mut Rng) -> Failures {
    let links = network.links().map(|(id, _)| id).filter(|_| rng.bool());
    Failures { links: links.collect(), ..Failures::default() }
}

fn of_links(lines: impl Iterator<Item = String>) -> Topology {
    parse(&format!("links: [{}]", lines.collect::<Vec<_>>().join(", ")))
}

proptest! {
    #![proptest_config(seeded(1000))]

    /// Lemma 1, also for prefixes with several exits, and whatever numbers the map has.
    #[test]
    fn a_packet_arrives_whenever_a_path_is_left(plain in configured_networks(), seed: u64) {
        let rng = &mut Rng::with_seed(seed);
        let mut map = renumbered(&with_exits(&plain, rng), rng);
        map.set_scheme(if rng.bool() { Scheme::Fcp } else { Scheme::SrFcp });
        let yaml = map.for_agents().to_yaml();
        let agents = Topology::parse_numbered("map", yaml.as_bytes(), map.numbering()).unwrap();
        for network in map.exit_networks().chain([map.clone()]) {
            let (failed, beyond) = (half_cut(&network, rng), network.beyond_exits());
            let is_asked = |&(from, to): &_| network.is_real(from) && beyond.is_none_or(|it| it == to);
            for (from, to) in pairs(&network).filter(is_asked) {
                let has_path = shortest(&network, from, to, &failed).is_some();
                let has_arrived = answers([&agents, &network], (from, to), &failed).is_ok();
                prop_assert_eq!(has_arrived, has_path, "{:?} to {:?} in {}", from, to, yaml);
            }
        }
    }

    /// A path that was left at the source may not be enough: no AS takes a packet through a valley.
    #[test]
    fn under_policy_a_packet_is_dropped_only_where_no_allowed_route_is_left(
        mut map in networks_of_ases(),
        seed: u64,
    ) {
        let rng = &mut Rng::with_seed(seed);
        map.set_scheme(if rng.bool() { Scheme::Fcp } else { Scheme::SrFcp });
        let failed = half_cut(&map, rng);
        for (from, to) in pairs(&map) {
            let forbidden = forbidden(&map, to);
            let is_open = |hop: Hop| !failed.is_down(&map, hop.link) && !forbidden.contains(&hop);
            if let Err(at) = answers([&map; 2], (from, to), &failed) {
                let has_route = PolicyRoutes::new(&map, to, is_open).reaches(at);
                prop_assert!(!has_route, "{:?} past {:?} in {}", [from, at, to], failed, map.to_yaml());
            }
        }
    }
}

#[test]
fn a_packet_survives_as_many_failures_as_its_header_lists() {
    // Each switch is joined to the next by a cheap link, which fails, and by a dear one.
    let arrives = |failures: usize| {
        let map = of_links((0..=failures).map(|n| format!("[s{n}, s{0}], [s{n}, s{0}, 2]", n + 1)));
        let cheap = map.links().map(|(id, _)| id).skip(2).step_by(2);
        let failed = Failures { links: cheap.collect(), ..Failures::default() };
        answers([&map; 2], (SwitchId::at(0), SwitchId::at(failures + 1)), &failed).is_ok()
    };
    assert_eq!([32, 33].map(arrives), [true, false]);
}

#[test]
fn a_dead_switch_of_many_links_takes_three_failures_to_get_round() {
    let spokes = (0..100).map(|n| format!("[s{n}, hub], [s{n}, s{}, 10]", n + 1));
    let map = of_links(spokes);
    let id = |name| map.find_switch(name).unwrap();
    let failed = Failures { switches: vec![id("hub")], ..Failures::default() };
    // The rest of the answers are for the 97 hops along the rim, 14 at a time.
    assert_eq!(answers([&map; 2], (id("s0"), id("s99")), &failed), Ok(3 + 6));
}
