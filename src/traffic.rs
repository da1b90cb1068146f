//! The flags that say what a network carries, and how figures of traffic are written.

use std::num::NonZeroU64;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use tablegen::Topology;

use crate::output::grouped;

/// The TTL that most hosts send with. A packet that loops loads the links for this many hops.
pub(crate) const USUAL_TTL: u8 = 64;

#[derive(clap::Args)]
pub(crate) struct Traffic {
    /// The demands, in place of the topology's: CSV of from,to,rate, or REPETITA's .demands
    #[arg(long, value_name = "FILE")]
    demands: Option<PathBuf>,

    /// The capacity of every link that states none, in the unit of the demands
    #[arg(long, value_name = "N")]
    capacity: Option<NonZeroU64>,

    /// How fcp chooses its detours [default: the file's, or else shortest]
    #[arg(long, value_name = "HOW", value_parser = ["shortest", "balanced"])]
    detours: Option<String>,
}

impl Traffic {
    pub(crate) fn apply(&self, mut topology: Topology) -> Result<Topology> {
        if let Some(path) = &self.demands {
            topology.load_demands(path)?;
        }
        if let Some(capacity) = self.capacity {
            topology.set_default_capacity(capacity);
        }
        if let Some(detours) = &self.detours {
            topology.set_balanced_detours(detours == "balanced");
        }
        if topology.has_balanced_detours() {
            ensure!(!topology.has_policy(), "a network of several ASes cannot balance its detours");
            topology.check_capacities()?;
        }
        Ok(topology)
    }
}

/// Where a report's demands came from.
pub(crate) fn source(topology: &Topology) -> &'static str {
    if topology.has_demands() { "stated" } else { "gravity" }
}

pub(crate) const GRAVITY: &str = "No demands are stated, so these follow a gravity model, scaled to \
    fill half of the busiest link.";

/// `130.0%`
pub(crate) fn utilisation(share: f64) -> String {
    format!("{:.1}%", 100.0 * share)
}

/// `1,234,567`, `12.5`, `0.0031`
pub(crate) fn amount(value: f64) -> String {
    let decimals = (2.0 - value.log10().floor()).clamp(0.0, 9.0) as usize;
    let text = format!("{value:.decimals$}");
    match text.split_once('.') {
        Some(_) => text.trim_end_matches('0').trim_end_matches('.').into(),
        None => grouped(text),
    }
}

#[test]
fn amounts_have_three_figures_at_least() {
    let amounts = [0.0, 0.1, 10.1, 0.003_14, 100.0, 1_234_567.8].map(amount);
    assert_eq!(amounts, ["0", "0.1", "10.1", "0.00314", "100", "1,234,568"]);
}
