//! FCP, section 5.3.4: SR-FCP where the switches' maps differ.
//!
//! The paper fixes only the share `d` of the links that are missing from *some* map. It does not
//! say from how many maps each is missing, and that decides the stretch. So this tries two
//! readings: half of the maps, and a twentieth, which still leaves hardly a link in all of Sprint's
//! maps. The paper also sets every weight to 1 and counts hops, which is tried beside the file's
//! weights.

use p4reroute_tablegen::{Failures, Outcome, Scheme, Topology, compile, trace};
use petgraph::unionfind::UnionFind;
use rayon::prelude::*;

use crate::networks::{own_weights, pair, restated};
use crate::plot::{Series, draw};

const DOUBTS: [f64; 4] = [0.0, 0.1, 0.2, 0.3];
const PAIRS: usize = 3000;

/// A name, whether every weight is 1, and the share of the maps that lack a doubtful link.
const MODELS: [(&str, bool, f64); 4] = [
    ("own weights, half of the maps", false, 0.5),
    ("hops, half of the maps", true, 0.5),
    ("own weights, a twentieth", false, 0.05),
    ("hops, a twentieth", true, 0.05),
];

/// The links in doubt are taken at random from those outside one random spanning tree.
fn with_doubts(
    topology: &Topology,
    share: f64,
    (_, is_unit, lacking): (&str, bool, f64),
) -> Topology {
    let (mut rng, switches) = (fastrand::Rng::with_seed(1), topology.switches().len());
    let (mut links, mut tree) = (topology.links().collect::<Vec<_>>(), UnionFind::new(switches));
    rng.shuffle(&mut links);
    links.retain(|(_, link)| !tree.union(link.ends[0].switch.index(), link.ends[1].switch.index()));
    rng.shuffle(&mut links);
    links.truncate((share * topology.links().len() as f64) as usize);
    restated(topology, "depth: 1", |index, link| {
        let is_doubtful = links.iter().any(|(id, _)| id.index() == index);
        let unaware = (0..switches).filter(|_| is_doubtful && rng.f64() < lacking);
        let unaware: Vec<_> = unaware.map(|index| format!("s{index}")).collect();
        let weight = if is_unit { "weight: 1".into() } else { own_weights(link) };
        format!("{weight}, unknown_to: [{}]", unaware.join(", "))
    })
}

/// The mean stretch over the true shortest path, and the mean route at two bytes a hop.
fn measure(topology: &Topology) -> [f64; 2] {
    let tables = [Scheme::SrFcp, Scheme::None].map(|scheme| compile(topology, scheme));
    let mut rng = fastrand::Rng::with_seed(2);
    let pairs: Vec<_> = (0..PAIRS).map(|_| pair(topology, &mut rng)).collect();
    let of_pair = |&[from, to]: &[_; 2]| {
        let [taken, best] =
            tables.each_ref().map(|tables| trace(topology, tables, from, to, &Failures::default()));
        assert_eq!(taken.outcome, Outcome::Delivered);
        [taken.cost.0 as f64 / best.cost.0 as f64, 2.0 * (taken.steps.len() - 1) as f64]
    };
    let all: Vec<_> = pairs.par_iter().map(of_pair).collect();
    [0, 1].map(|figure| all.iter().map(|pair| pair[figure]).sum::<f64>() / PAIRS as f64)
}

pub(crate) fn run(sprint: &Topology) {
    let found = MODELS.map(|model| DOUBTS.map(|share| measure(&with_doubts(sprint, share, model))));
    println!("Mean stretch, and header bytes    d = 0       0.1         0.2         0.3");
    for ((name, ..), figures) in MODELS.iter().zip(found) {
        let cells = figures.map(|[stretch, bytes]| format!("{stretch:.3} {bytes:>4.1}"));
        println!("{name:<30} {}", cells.join("  "));
    }
    println!("The paper, at 0.3: under 1.03, and under 10 bytes.");
    let lines = |figure: usize, paper| {
        let line = |((name, ..), figures): ((&str, bool, f64), [[f64; 2]; 4])| {
            Series::ours(name, DOUBTS.into_iter().zip(figures.map(|it| it[figure])))
        };
        MODELS
            .into_iter()
            .zip(found)
            .map(line)
            .chain([Series::paper("at most", [(0.3, paper)])])
            .collect()
    };
    let x = "share of links that some map lacks";
    draw("sr-fcp", &[([x, "mean stretch"], lines(0, 1.03)), ([x, "header bytes"], lines(1, 10.0))]);
}
