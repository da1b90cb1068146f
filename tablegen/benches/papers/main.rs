//! The papers' experiments. Each prints a table with the paper's figures beside ours, and draws a
//! plot in `target/tmp`.
//!
//! ```sh
//! cargo bench -p p4reroute-tablegen --bench papers -- fir
//! cargo bench -p p4reroute-tablegen --bench papers -- fcp|recomputation|ccp|sr-fcp SPRINT
//! cargo bench -p p4reroute-tablegen --bench papers -- ecycle ABILENE GEANT
//! ```

mod ccp;
mod ecycle;
mod fcp;
mod fir;
mod networks;
mod plot;
mod recomputation;
mod sr_fcp;

use std::process::ExitCode;

use p4reroute_tablegen::Topology;

fn main() -> ExitCode {
    let arguments: Vec<_> =
        std::env::args().skip(1).filter(|word| !word.starts_with("--")).collect();
    let load = |path: &str| Topology::load(path.as_ref()).unwrap_or_else(|error| panic!("{error}"));
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["fir"] => fir::run(),
        ["fcp", sprint] => fcp::run(&load(sprint)),
        ["recomputation", sprint] => recomputation::run(&load(sprint)),
        ["ccp", sprint] => ccp::run(&load(sprint)),
        ["sr-fcp", sprint] => sr_fcp::run(&load(sprint)),
        ["ecycle", abilene, geant] => ecycle::run([load(abilene), load(geant)]),
        _ => {
            eprintln!(
                "give fir; fcp, recomputation, ccp or sr-fcp and Sprint's file; or ecycle, \
                 Abilene's and GEANT's"
            );
            return ExitCode::from(2);
        }
    }
    ExitCode::SUCCESS
}
