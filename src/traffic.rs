//! The flags that say what a network carries, and how figures of traffic are written.

use std::num::NonZeroU64;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use tablegen::{DemandsFile, Topology, bits_per_second};

use crate::output::grouped;

/// The TTL that most hosts send with. A packet that loops loads the links for this many hops.
pub(crate) const USUAL_TTL: u8 = 64;

#[derive(clap::Args)]
pub(crate) struct Traffic {
    /// The demands, in place of the topology's: a table of from,to,rate, a matrix or a series of
    /// them, or a file of SNDlib, REPETITA or node-link JSON
    #[arg(long, value_name = "FILE")]
    demands: Option<PathBuf>,

    /// The capacity of every link that states none, in the unit of the demands or as in 10Gbps
    #[arg(long, value_name = "N", value_parser = capacity)]
    capacity: Option<NonZeroU64>,

    /// How fcp chooses its detours [default: the file's, or else shortest]
    #[arg(long, value_name = "HOW", value_parser = ["shortest", "balanced"])]
    detours: Option<String>,
}

fn capacity(text: &str) -> Result<NonZeroU64, &'static str> {
    let with_unit = || NonZeroU64::new(bits_per_second(text).filter(|&it| it < 1e19)? as u64);
    text.parse().ok().or_else(with_unit).ok_or("expected a whole number above 0, or such as 10Gbps")
}

impl Traffic {
    /// The topology with these flags applied. Of a series of matrices it gets the heaviest.
    pub(crate) fn apply(&self, topology: Topology) -> Result<Topology> {
        let (topology, file) = self.apply_with_series(topology)?;
        if let Some(file) = file.filter(|file| file.matrices.len() > 1) {
            let (all, name) = (crate::output::grouped(file.matrices.len()), &file.heaviest().name);
            crate::output::note(format_args!(
                "of the {all} matrices, that of {name} has the most traffic and is used; `load` \
                 tries them all"
            ));
        }
        Ok(topology)
    }

    /// The same, and also the file of demands, if there is one.
    pub(crate) fn apply_with_series(
        &self,
        mut topology: Topology,
    ) -> Result<(Topology, Option<DemandsFile>)> {
        let file =
            self.demands.as_ref().map(|path| DemandsFile::load(&topology, path)).transpose()?;
        if let Some(file) = &file {
            file.warnings.iter().for_each(crate::output::warning);
            topology.set_demands(file.heaviest());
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
        Ok((topology, file))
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
