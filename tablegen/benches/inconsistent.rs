//! SR-FCP with switches whose maps differ, as in section 5.3 of its paper.
//!
//! `cargo bench -p p4reroute-tablegen --bench inconsistent -- TOPO...`
//!
//! A share of the links, none of them on one random spanning tree, is in doubt. Each switch's map
//! has each of those with even odds.

use p4reroute_tablegen::{Failures, Header, Outcome, Scheme, Topology, compile, trace};
use petgraph::unionfind::UnionFind;

fn with_doubts(topology: &Topology, share: f64) -> Topology {
    let (mut rng, switches) = (fastrand::Rng::with_seed(1), topology.switches().len());
    let mut links: Vec<_> = topology.links().map(|(_, link)| link).collect();
    rng.shuffle(&mut links);
    let (mut tree, mut doubtful) =
        (UnionFind::new(switches), (share * links.len() as f64) as usize);
    let names: Vec<_> = (0..switches).map(|n| format!("s{n}")).collect();
    let mut text = format!("depth: 1\nswitches: [{}]\nlinks:\n", names.join(", "));
    for link in links {
        let ([a, b], [there, back]) = (link.ends.map(|end| end.switch.index()), link.weights);
        let is_doubtful = !tree.union(a, b) && doubtful > 0;
        doubtful -= usize::from(is_doubtful);
        let unaware: Vec<_> = names.iter().filter(|_| is_doubtful && rng.bool()).cloned().collect();
        text += &format!(
            "- {{endpoints: [s{a}, s{b}], weight: [{there}, {back}], unknown_to: [{}]}}\n",
            unaware.join(", ")
        );
    }
    assert_eq!(doubtful, 0, "the network has too few links outside a spanning tree");
    Topology::parse("doubts", text.as_bytes()).unwrap()
}

fn measure(topology: &Topology) {
    let (tables, shortest) = (compile(topology, Scheme::SrFcp), compile(topology, Scheme::None));
    let ids: Vec<_> = topology.switches().map(|(id, _)| id).collect();
    let pairs: Vec<_> = ids
        .iter()
        .flat_map(|&a| ids.iter().map(move |&b| (a, b)))
        .filter(|(a, b)| a != b)
        .collect();
    let (mut stretch, mut hops, mut sent, mut needed) = (0.0, 0, 0, 0);
    for &(from, to) in &pairs {
        let [taken, best] = [&tables, &shortest]
            .map(|tables| trace(topology, tables, from, to, &Failures::default()));
        assert_eq!(taken.outcome, Outcome::Delivered);
        stretch += taken.cost.0 as f64 / best.cost.0 as f64;
        let links = taken.steps.len() - 1;
        hops += links;
        sent += taken.steps.iter().flat_map(|step| &step.header).map(Header::bytes).sum::<usize>();
        needed += 2 * links;
    }
    let count = pairs.len() as f64;
    println!(
        "all {count} pairs delivered, mean stretch {:.3}, {:.1} bytes of header on a link, {:.1} at 2 bytes a hop",
        stretch / count,
        sent as f64 / hops as f64,
        needed as f64 / count,
    );
}

fn main() {
    for path in std::env::args().skip(1).filter(|argument| !argument.starts_with("--")) {
        let topology = Topology::load(path.as_ref()).unwrap_or_else(|error| panic!("{error}"));
        for share in [0.0, 0.1, 0.2, 0.3] {
            print!("{path}, {:.0}% of links in doubt: ", 100.0 * share);
            measure(&with_doubts(&topology, share));
        }
    }
}
