//! Networks for the unit tests.

use proptest::prelude::*;
use proptest::test_runner::{Config, RngSeed};

use crate::paths::Routing;
use crate::{Failures, Report, Scope, SwitchId, Tables, Topology, Trace, trace, verify_scope};

pub(crate) fn parse(text: &str) -> Topology {
    Topology::parse("test.yaml", text.as_bytes()).unwrap_or_else(|error| panic!("{error}"))
}

pub(crate) fn example(name: &str) -> Topology {
    let path = format!("{}/../examples/{name}.yaml", env!("CARGO_MANIFEST_DIR"));
    Topology::load(path.as_ref()).unwrap()
}

/// The trace between two named switches, with links such as `"2-5"` failed.
pub(crate) fn trace_named(
    topology: &Topology,
    tables: &Tables,
    ends: [&str; 2],
    failed: &[&str],
) -> Trace {
    let mut failures = Failures::default();
    for (a, b) in failed.iter().map(|link| link.split_once('-').unwrap()) {
        failures.links.push(topology.find_link(a, b, &failures.links).unwrap());
    }
    let [source, destination] = ends.map(|name| topology.find_switch(name).unwrap());
    trace(topology, tables, source, destination, &failures)
}

pub(crate) fn path(topology: &Topology, trace: &Trace) -> String {
    trace.path().map(|id| topology.switch(id).name.as_str()).collect::<Vec<_>>().join("-")
}

pub(crate) fn pairs(topology: &Topology) -> impl Iterator<Item = (SwitchId, SwitchId)> + use<> {
    let ids = topology.switch_ids();
    ids.clone().flat_map(move |a| ids.clone().map(move |b| (a, b))).filter(|(a, b)| a != b)
}

pub(crate) fn seeded(cases: u32) -> Config {
    Config { cases, rng_seed: RngSeed::Fixed(4), failure_persistence: None, ..Config::default() }
}

/// Small networks full of ties, parallel links, bridges, asymmetry and separate parts.
pub(crate) fn awkward_networks() -> impl Strategy<Value = Topology> {
    (2..11_usize, any::<bool>(), 1..6_u32).prop_flat_map(|(switches, symmetric, heaviest)| {
        let link = (0..switches, 1..switches, 1..=heaviest, 1..=heaviest);
        prop::collection::vec(link, 1..=2 * switches).prop_map(move |links| {
            let line = |(a, step, there, back)| {
                let (b, back) = ((a + step) % switches, if symmetric { there } else { back });
                format!("- [s{a}, s{b}, [{there}, {back}]]\n")
            };
            parse(&("links:\n".to_owned() + &links.into_iter().map(line).collect::<String>()))
        })
    })
}

/// A link is in none of three groups, or in one or two.
pub(crate) fn networks_with_groups() -> impl Strategy<Value = Topology> {
    (configured_networks(), any::<u64>()).prop_map(|(mut topology, seed)| {
        let mut rng = fastrand::Rng::with_seed(seed);
        for link in &mut topology.links {
            let groups = ["duct", "bridge", "card"].into_iter().filter(|_| rng.u8(..6) == 0);
            link.risk_groups = groups.map(String::from).collect();
        }
        topology
    })
}

/// Those networks under any settings, with random pins that do not loop.
pub(crate) fn configured_networks() -> impl Strategy<Value = Topology> {
    let pins = prop::collection::vec((any::<usize>(), any::<usize>(), 1..8_u8), 0..12);
    (awkward_networks(), any::<[bool; 2]>(), 1..4_usize, pins).prop_map(
        |(mut topology, [ecmp, is_pinned], depth, pins)| {
            topology.settings.ecmp = ecmp;
            topology.change_options(|options| options.depth = Some(depth));
            for (at, to, choice) in pins.into_iter().filter(|_| is_pinned) {
                let [at, to] =
                    [at, to % 2].map(|index| SwitchId::at(index % topology.switches().len()));
                let hops =
                    topology.hops(at).iter().zip(0..3).filter(|(_, bit)| choice >> bit & 1 == 1);
                let next: Vec<_> = hops.map(|(hop, _)| *hop).collect();
                let reach = |topology: &Topology| Routing::towards(topology, to).order.len();
                let mut pinned = topology.clone();
                pinned.settings.pins.entry(to).or_default().insert(at, next.clone());
                let is_connected = Routing::tree(&topology, to).order[1..].contains(&at);
                if !next.is_empty() && is_connected && reach(&pinned) == reach(&topology) {
                    topology = pinned;
                }
            }
            topology
        },
    )
}

/// Those networks with their switches in a few ASes, where a lower number is never the customer.
pub(crate) fn networks_of_ases() -> impl Strategy<Value = Topology> {
    (awkward_networks(), any::<u64>()).prop_map(|(plain, seed)| {
        let mut rng = fastrand::Rng::with_seed(seed);
        let systems: Vec<_> = plain.switch_ids().map(|_| rng.u8(1..6)).collect();
        let peerings = rng.u64(..) & rng.u64(..);
        let mut text =
            format!("ases: {{{}: {{routes: {}}}}}\nswitches:\n", systems[0], rng.u8(1..3));
        text.extend(
            systems.iter().enumerate().map(|(n, system)| format!("  s{n}: {{as: {system}}}\n")),
        );
        text += "links:\n";
        for (_, link) in plain.links() {
            let [a, b] = link.ends.map(|end| end.switch.index());
            let (low, high) = (systems[a].min(systems[b]), systems[a].max(systems[b]));
            let relationship = match () {
                () if low == high => "null",
                () if peerings >> (8 * low + high) & 1 == 1 => "peer",
                () if systems[a] == low => "provider-customer",
                () => "customer-provider",
            };
            let weight = link.weights[0];
            text += &format!(
                "- {{endpoints: [s{a}, s{b}], weight: {weight}, relationship: {relationship}}}\n"
            );
        }
        parse(&text)
    })
}

pub(crate) fn verified(topology: &Topology, tables: &Tables, scope: impl Into<Scope>) -> Report {
    verify_scope(topology, tables, scope.into(), |_, _| {}).unwrap()
}

/// The cost of the shortest path that avoids `failures`, by petgraph's Dijkstra.
pub(crate) fn shortest(
    topology: &Topology,
    from: SwitchId,
    to: SwitchId,
    failures: &Failures,
) -> Option<u64> {
    let mut graph = petgraph::Graph::new();
    let nodes: Vec<_> = topology.switch_ids().map(|_| graph.add_node(())).collect();
    for hop in topology.switch_ids().flat_map(|id| topology.hops(id)) {
        if !failures.is_down(topology, hop.link) {
            graph.add_edge(
                nodes[hop.from.switch.index()],
                nodes[hop.to.switch.index()],
                hop.cost().0,
            );
        }
    }
    let costs = petgraph::algo::dijkstra(&graph, nodes[from.index()], None, |edge| *edge.weight());
    costs.get(&nodes[to.index()]).copied()
}

/// A network of default hosts, with those renamed, so that their names do not depend on numbers.
/// It gets two prefixes, each behind three random hosts that need not differ.
pub(crate) fn with_exits(topology: &Topology, rng: &mut fastrand::Rng) -> Topology {
    let mut text = topology.to_yaml() + "hosts:\n";
    for (id, switch) in topology.switches() {
        text += &format!("  x{}: {{switch: {}}}\n", id.index(), switch.name);
    }
    text += "prefixes:\n";
    for n in 1..=2 {
        let via = [(); 3].map(|()| format!("x{}", rng.usize(..topology.hosts().len()))).join(", ");
        text += &format!("- {{prefix: 172.{n}.0.0/16, via: [{via}]}}\n");
    }
    parse(&text)
}

/// The same file under random numbers.
pub(crate) fn renumbered(topology: &Topology, rng: &mut fastrand::Rng) -> Topology {
    let text = topology.to_yaml();
    let by_place = Topology::parse_after("test.yaml", text.as_bytes(), &[], 0).unwrap();
    let mut lists = serde_json::to_value(by_place.numbering()).unwrap();
    for list in lists.as_object_mut().unwrap().values_mut() {
        let count = list.as_array().unwrap().len();
        let mut numbers: Vec<_> = (1..=2 * count).chain([300, 20_000]).collect();
        rng.shuffle(&mut numbers);
        *list = numbers[..count].into();
    }
    let numbering = serde_json::from_value(lists).unwrap();
    Topology::parse_numbered("test.yaml", text.as_bytes(), &numbering).unwrap()
}
