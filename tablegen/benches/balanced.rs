//! The busiest link under all single link failures: with FCP's shortest and balanced detours, after
//! reconvergence, and at the optimum of the linear programme.
//!
//! `cargo bench -p p4reroute-tablegen --bench balanced -- FOLDER...` measures each of REPETITA's
//! `NAME.graph` in the folders that has a `NAME.0000.demands` in any of them.

use std::path::PathBuf;

use p4reroute_tablegen::{
    Scenarios, Scheme, Topology, compile, load, optimal_utilisation, peak_utilisation, verify,
};

/// The linear programme is solved for networks up to this size.
const SMALL: usize = 60;

/// The worst as repaired, the worst as reconverged, and the mean stretch.
fn measure(topology: &Topology) -> [f64; 3] {
    let tables = compile(topology, Scheme::Fcp);
    let found = load(topology, &tables, Scenarios::Links(1).into(), |_, _| {}).unwrap();
    let stretch = verify(topology, &tables).stretch.map_or(1.0, |stretch| stretch.mean);
    [peak_utilisation(&found.worst), peak_utilisation(&found.reconverged), stretch]
}

fn summary(what: &str, mut ratios: Vec<f64>) {
    ratios.sort_by(f64::total_cmp);
    let (count, above) = (ratios.len(), ratios.iter().filter(|&&ratio| ratio > 1.0 + 1e-6).count());
    let mean = ratios.iter().sum::<f64>() / count as f64;
    if let (Some(least), Some(most)) = (ratios.first(), ratios.last()) {
        println!(
            "{what}: mean {mean:.3}, from {least:.3} to {most:.3}; above 1 on {above} of {count}"
        );
    }
}

fn main() {
    let folders = std::env::args().skip(1).filter(|argument| !argument.starts_with("--"));
    let mut files: Vec<PathBuf> = folders
        .flat_map(|folder| std::fs::read_dir(folder).unwrap())
        .map(|file| file.unwrap().path())
        .collect();
    files.sort();
    let [mut shortest, mut balanced, mut to_optimum, mut bound, mut stretches] =
        [const { Vec::new() }; 5];
    println!("{:<24} shortest reconverged balanced  optimum  stretch", "network");
    for graph in files.iter().filter(|file| file.extension().is_some_and(|kind| kind == "graph")) {
        let name = graph.with_extension("0000.demands");
        let Some(demands) = files.iter().find(|file| file.file_name() == name.file_name()) else {
            continue;
        };
        let shallow = format!("depth: 1\n{}", Topology::load(graph).unwrap().to_yaml());
        let mut topology = Topology::parse("", shallow.as_bytes()).unwrap();
        topology.load_demands(demands).unwrap();
        let [plain, reconverged, plain_stretch] = measure(&topology);
        topology.set_balanced_detours(true);
        let [ours, _, stretch] = measure(&topology);
        let optimum =
            (topology.links().len() <= SMALL).then(|| optimal_utilisation(&topology)).flatten();

        let (name, best) =
            (graph.file_stem().unwrap().to_string_lossy(), optimum.map(|it| format!("{it:.2}")));
        println!(
            "{name:<24} {plain:>8.2} {reconverged:>11.2} {ours:>8.2} {:>8} {stretch:>8.2}",
            best.unwrap_or_default()
        );
        shortest.push(plain / reconverged);
        balanced.push(ours / reconverged);
        stretches.push(stretch / plain_stretch);
        to_optimum.extend(optimum.map(|optimum| ours / optimum));
        bound.extend(optimum.map(|optimum| optimum / reconverged));
    }
    summary("shortest over reconverged", shortest);
    summary("balanced over reconverged", balanced);
    summary("balanced over the optimum", to_optimum);
    summary("the optimum over reconverged", bound);
    summary("mean stretch, balanced over shortest", stretches);
}
