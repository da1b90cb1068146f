//! e-cycle, section IV-B: extra entries and path inflation, against Not-via.
//!
//! Entries are counted as the paper does, over one route for each pair of switches: those that
//! forward a packet that is being repaired. The entries that start a repair are shown apart.
//! Inflation is how much more a path costs than with nothing failed. The paper does not say over
//! which cases, so it is given over all single links, and over those that the path crosses.

use p4reroute_tablegen::{Failures, Scheme, Topology, compile, trace};

use crate::networks::{own_weights, restated};
use crate::plot::{Series, draw};

/// For each network, the paper's extra entries and inflation in percent: Not-via's, then e-cycle's.
const PAPER: [(&str, [[f64; 2]; 2]); 2] =
    [("Abilene", [[200.0, 20.0], [27.0, 21.0]]), ("GEANT", [[200.0, 20.0], [11.5, 13.0]])];

/// In percent: forwarding entries, starting entries, inflation of all cases, and of those affected.
fn measure(topology: &Topology, scheme: Scheme) -> [f64; 4] {
    let tables = compile(topology, scheme);
    let ids: Vec<_> = topology.switches().map(|(id, _)| id).collect();
    let share = |names: &[&str]| {
        let counts = tables.counts();
        let entries: usize =
            counts.iter().flat_map(|of| names.iter().filter_map(|name| of.get(name))).sum();
        100.0 * entries as f64 / (ids.len() * (ids.len() - 1)) as f64
    };
    let (mut inflation, mut cases, mut affected, bridges) = (0.0, 0.0, 0.0, topology.bridges());
    for (&from, &to) in
        ids.iter().flat_map(|from| ids.iter().map(move |to| (from, to))).filter(|(a, b)| a != b)
    {
        let ordinary = trace(topology, &tables, from, to, &Failures::default()).cost.0 as f64;
        for (link, _) in topology.links().filter(|(link, _)| !bridges.contains(link)) {
            let trace = trace(topology, &tables, from, to, &Failures::link(link));
            inflation += 100.0 * (trace.cost.0 as f64 / ordinary - 1.0);
            cases += 1.0;
            affected += f64::from(trace.steps.iter().any(|step| step.header.is_some()));
        }
    }
    let forwarding = share(&["cycle_route", "not_via_route"]);
    [
        forwarding,
        share(&["cycle_start", "cycle_exception", "not_via_backup"]),
        inflation / cases,
        inflation / affected,
    ]
}

pub(crate) fn run(networks: [Topology; 2]) {
    println!("In percent              forwarding  starting  inflation of     the paper:");
    println!("                        entries     entries   all  affected    entries  inflation");
    let mut charts = Vec::new();
    for (network, (name, paper)) in networks.iter().zip(PAPER) {
        let mut series = Vec::new();
        for (scheme, [entries, inflation]) in
            [Scheme::NotVia, Scheme::Ecycle].into_iter().zip(paper)
        {
            let points = ["node", "link"].map(|protect| {
                let topology = restated(network, &format!("protect: {protect}"), |_, link| own_weights(link));
                let [forwarding, starting, all, affected] = measure(&topology, scheme);
                let row = format!("{name} {scheme}, {protect}");
                println!("{row:<24} {forwarding:>6.1} {starting:>10.1} {all:>7.1} {affected:>7.1} {entries:>10} {inflation:>8}");
                (forwarding, all)
            });
            series.push(Series::ours(format!("{scheme}, from link to node protection"), points));
            series.push(Series::paper(scheme.name(), [(entries, inflation)]));
        }
        let titles =
            if name == "Abilene" { "Abilene: extra entries, %" } else { "GEANT: extra entries, %" };
        charts.push(([titles, "inflation over all cases, %"], series));
    }
    draw("ecycle", &charts);
}
