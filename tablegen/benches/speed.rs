//! Compiling and verifying, against petgraph's Dijkstra from every switch in the same run.
//!
//! `cargo bench -p p4reroute-tablegen --bench speed -- [TOPO]...` measures the given files, and
//! then a random network of 3,000 switches and 9,000 links.

use std::fmt::Write;
use std::hint::black_box;
use std::time::{Duration, Instant};

use p4reroute_tablegen::{Scenarios, Scheme, Topology, compile, recompile, verify, verify_scope};

/// The best of as many runs as fit in a second, and of two at least.
fn time<T>(mut work: impl FnMut() -> T) -> f64 {
    let (start, mut best, mut runs) = (Instant::now(), Duration::MAX, 0);
    while runs < 2 && best.min(start.elapsed()) < Duration::from_secs(5)
        || start.elapsed() < Duration::from_secs(1)
    {
        let run = Instant::now();
        let result = black_box(work());
        (best, runs) = (best.min(run.elapsed()), runs + 1);
        drop(result);
    }
    best.as_secs_f64()
}

fn on_threads<T: Send>(threads: usize, work: impl FnOnce() -> T + Send) -> T {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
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

fn dijkstra_from_every_switch(topology: &Topology) -> f64 {
    let mut graph = petgraph::Graph::new();
    let nodes: Vec<_> = topology.switches().map(|_| graph.add_node(())).collect();
    for (_, link) in topology.links() {
        let [a, b] = link.ends.map(|end| nodes[end.switch.index()]);
        graph.extend_with_edges([(a, b, link.weights[0].0), (b, a, link.weights[1].0)]);
    }
    time(|| {
        for &node in &nodes {
            black_box(petgraph::algo::dijkstra(&graph, node, None, |edge| *edge.weight()));
        }
    })
}

/// The mean time to recompile without one link, over up to 100 links spread through the file.
fn recompile_without_a_link(topology: &Topology) -> f64 {
    let tables = compile(topology, Scheme::Fir);
    let links = topology.links().len();
    let sample = topology.links().step_by(links.div_ceil(if links > 2000 { 10 } else { 100 }));
    let times = sample.map(|(link, _)| {
        let changed = topology.without(&[link]);
        let start = Instant::now();
        let recompiled = recompile(topology, &tables, &changed);
        let elapsed = start.elapsed().as_secs_f64();
        assert!(recompiled == compile(&changed, Scheme::Fir));
        elapsed
    });
    let times: Vec<_> = times.collect();
    times.iter().sum::<f64>() / times.len() as f64
}

/// Prints what some work takes in yardsticks, and what a second thread gains.
fn show<T>(what: &str, yardstick: f64, work: impl Fn() -> T + Sync) {
    let [one, two] = [1, 2].map(|threads| on_threads(threads, || time(&work)));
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
        show(&format!("compile {scheme}{depth}"), yardstick, || compile(&shallow, scheme));
        let tables = compile(&shallow, scheme);
        show(&format!("verify {scheme}, single links"), yardstick, || {
            assert!(verify(topology, &tables).passed())
        });
    }
    let incremental = on_threads(1, || recompile_without_a_link(topology));
    println!(
        "  {:<34} {:>8.2} yardsticks",
        "recompile fir without a link",
        incremental / yardstick
    );

    if links < 2000 {
        show("compile sr-fcp to depth 1", yardstick, || compile(&shallow, Scheme::SrFcp));
        show("compile ccp", yardstick, || compile(topology, Scheme::Ccp));
        show("compile fcp, default depth", yardstick, || compile(topology, Scheme::Fcp));
        let tables = compile(topology, Scheme::Fcp);
        let pairs =
            || verify_scope(topology, &tables, Scenarios::Links(2).into(), |_, _| {}).unwrap();
        show("verify fcp, pairs of links", yardstick, || assert!(pairs().passed()));
    }
}

fn main() {
    for path in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        measure(&path, &Topology::load(path.as_ref()).unwrap_or_else(|error| panic!("{error}")));
    }
    measure("random", &random(3000, 9000));
}
