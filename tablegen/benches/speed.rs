//! Compiling and verifying, against petgraph's Dijkstra from every switch in the same run.
//!
//! `cargo bench -p p4reroute-tablegen --bench speed -- TOPO...` measures the given files. A file of
//! demands after one adds `load` and balanced detours, and a number N stands for a random network
//! of N switches and three times as many links. `ring-N`, `hub-N` and `dense-N` stand for those shapes,
//! whose cost grows fastest. `ONLY=A|B` picks the lines that have either text.

use std::fmt::Write;
use std::hint::black_box;
use std::sync::LazyLock;
use std::time::{Duration, Instant};

use p4reroute_tablegen::{
    Scenarios, Scheme, Topology, compile, load, recompile, verify, verify_scope,
};
use petgraph::graph::{Graph, NodeIndex};
use rayon::{ThreadPool, ThreadPoolBuilder};

/// How long some work takes, without the time to free its result.
fn time<T>(work: impl FnOnce() -> T) -> f64 {
    let start = Instant::now();
    let _result = black_box(work());
    start.elapsed().as_secs_f64()
}

/// The least of each time, over as many rounds as fit in four seconds, and one at least. Times that
/// are compared take turns, so that a machine whose speed drifts treats them alike.
fn best<const N: usize>(mut round: impl FnMut() -> [f64; N]) -> [f64; N] {
    let (start, mut best) = (Instant::now(), round());
    while start.elapsed() < Duration::from_secs(4) {
        best.iter_mut().zip(round()).for_each(|(best, time)| *best = best.min(time));
    }
    best
}

fn threads(count: usize) -> ThreadPool {
    ThreadPoolBuilder::new().num_threads(count).build().unwrap()
}

fn parse(text: &str) -> Topology {
    Topology::parse("benchmark", text.as_bytes()).unwrap()
}

/// A random tree, so that it is connected, and then random links. Weights run from 1 to 100.
fn random(switches: usize, links: usize) -> Topology {
    let (mut rng, mut text) = (fastrand::Rng::with_seed(1), String::from("links:\n"));
    for index in 1..=links {
        let a = if index < switches { index } else { rng.usize(1..switches) };
        let b =
            if index < switches { rng.usize(..a) } else { (a + rng.usize(1..switches)) % switches };
        writeln!(text, "- [s{a}, s{b}, {}]", rng.u8(1..=100)).unwrap();
    }
    parse(&text)
}

/// A ring, a ring with a hub that has a link to each, or a network with half of all possible links.
fn shape(name: &str) -> Option<Topology> {
    let (kind, size) = name.split_once('-')?;
    let size: usize = size.parse().ok()?;
    let ring = (0..size).map(|at| format!("- [s{at}, s{}]\n", (at + 1) % size));
    let links: String = match kind {
        "ring" => ring.collect(),
        "hub" => ring.chain((0..size).map(|at| format!("- [hub, s{at}]\n"))).collect(),
        "dense" => return Some(random(size, size * size / 4)),
        _ => return None,
    };
    Some(parse(&format!("links:\n{links}")))
}

fn graph(topology: &Topology) -> Graph<(), u64> {
    let mut graph = Graph::new();
    let nodes: Vec<_> = topology.switches().map(|_| graph.add_node(())).collect();
    for (_, link) in topology.links() {
        let [a, b] = link.ends.map(|end| nodes[end.switch.index()]);
        graph.extend_with_edges([(a, b, link.weights[0].0), (b, a, link.weights[1].0)]);
    }
    graph
}

fn dijkstra_from_every_switch(topology: &Topology) -> f64 {
    let graph = graph(topology);
    time(|| {
        for node in graph.node_indices() {
            black_box(petgraph::algo::dijkstra(&graph, node, None, |edge| *edge.weight()));
        }
    })
}

/// For each destination, the graph of its shortest paths, pointing away from it.
fn ordinary_routes(topology: &Topology) -> Vec<(NodeIndex, Graph<(), u64>)> {
    let graph = graph(topology);
    let from = |root| {
        let distances = petgraph::algo::dijkstra(&graph, root, None, |edge| *edge.weight());
        let mut routes = graph.clone();
        routes.retain_edges(|routes, edge| {
            let (a, b) = routes.edge_endpoints(edge).unwrap();
            distances.get(&a).map(|near| near + routes[edge]) == distances.get(&b).copied()
        });
        (root, routes)
    };
    graph.node_indices().map(from).collect()
}

/// The mean cost of recompiling without one link, over links spread through the file.
fn recompile_without_a_link(topology: &Topology, scheme: Scheme) -> f64 {
    let tables = compile(topology, scheme);
    let links = topology.links().len();
    let sample = topology.links().step_by(links.div_ceil(if links > 2000 { 5 } else { 50 }));
    let changed: Vec<_> = sample.map(|(link, _)| topology.without(&[link])).collect();
    let again = |changed| recompile(topology, &tables, changed);
    assert!(changed.iter().all(|changed| again(changed) == compile(changed, scheme)));
    let all = || changed.iter().map(|changed| time(|| again(changed))).sum();
    let [yardstick, all] =
        threads(1).install(|| best(|| [dijkstra_from_every_switch(topology), all()]));
    all / changed.len() as f64 / yardstick
}

fn is_wanted(what: &str) -> bool {
    std::env::var("ONLY").map_or(true, |only| only.split('|').any(|text| what.contains(text)))
}

/// Prints the time of some work as a multiple of the yardstick, which is Dijkstra from every
/// switch, and the speed-up from a second thread.
fn show<T>(what: &str, topology: &Topology, work: impl Fn() -> T + Sync) {
    if !is_wanted(what) {
        return;
    }
    let pools = [1, 2].map(threads);
    let [yardstick, one, two] = best(|| {
        let [one, two] = pools.each_ref().map(|pool| pool.install(|| time(&work)));
        [pools[0].install(|| dijkstra_from_every_switch(topology)), one, two]
    });
    let (cost, gain) = (one / yardstick, one / two);
    println!("  {what:<34} {cost:>8.2} yardsticks; two threads are {gain:.2} times as fast");
}

fn measure(name: &str, topology: &Topology) {
    let yardstick = dijkstra_from_every_switch(topology);
    let (switches, links) = (topology.switches().len(), topology.links().len());
    println!(
        "{name}: {switches} switches, {links} links; the yardstick is {:.1} ms",
        yardstick * 1e3
    );

    let shallow = parse(&format!("depth: 1\n{}", topology.to_yaml()));
    for scheme in [Scheme::Fir, Scheme::Resilient, Scheme::Ecycle, Scheme::Fcp] {
        let depth = if scheme == Scheme::Fcp { " to depth 1" } else { "" };
        show(&format!("compile {scheme}{depth}"), topology, || compile(&shallow, scheme));
        let tables = LazyLock::new(|| compile(&shallow, scheme));
        let what = format!("verify {scheme}, single links");
        is_wanted(&what).then(|| LazyLock::force(&tables));
        show(&what, topology, || assert!(verify(topology, &tables).passed()));
    }
    for scheme in [Scheme::Fir, Scheme::Fcp] {
        let what = format!("recompile {scheme} without a link");
        if is_wanted(&what) {
            println!("  {what:<34} {:>8.2} yardsticks", recompile_without_a_link(topology, scheme));
        }
    }

    if links < 2000 {
        show("compile none", topology, || compile(topology, Scheme::None));
        let routes = ordinary_routes(topology);
        show("petgraph's dominators alone", topology, || {
            for (root, graph) in &routes {
                black_box(petgraph::algo::dominators::simple_fast(graph, *root));
            }
        });
        show("compile sr-fcp to depth 1", topology, || compile(&shallow, Scheme::SrFcp));
        for scheme in [Scheme::Ccp, Scheme::TiLfa, Scheme::NotVia, Scheme::RemoteLfa] {
            show(&format!("compile {scheme}"), topology, || compile(topology, scheme));
        }
        show("compile fcp, default depth", topology, || compile(topology, Scheme::Fcp));
        let tables = LazyLock::new(|| compile(topology, Scheme::Fcp));
        let pairs =
            || verify_scope(topology, &tables, Scenarios::Links(2).into(), |_, _| {}).unwrap();
        show("verify fcp, pairs of links", topology, || assert!(pairs().passed()));
    }
}

fn measure_traffic(topology: &Topology) {
    let tables = compile(topology, Scheme::Fcp);
    let single_links = || load(topology, &tables, Scenarios::Links(1).into(), |_, _| {}).unwrap();
    show("load under fcp, single links", topology, single_links);
    let mut balanced = topology.clone();
    balanced.set_balanced_detours(true);
    show("compile fcp, balanced", topology, || compile(&balanced, Scheme::Fcp));
}

fn main() {
    let mut last: Option<Topology> = None;
    for argument in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        if let Some(topology) = last.as_mut().filter(|_| argument.ends_with(".demands")) {
            topology.load_demands(argument.as_ref()).unwrap_or_else(|error| panic!("{error}"));
            measure_traffic(topology);
            continue;
        }
        let topology = match argument.parse() {
            Ok(switches) => random(switches, 3 * switches),
            Err(_) => shape(&argument).unwrap_or_else(|| {
                Topology::load(argument.as_ref()).unwrap_or_else(|error| panic!("{error}"))
            }),
        };
        measure(&argument, last.insert(topology));
    }
}
