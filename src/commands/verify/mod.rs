//! `p4reroute verify`

mod cases;
pub(super) mod promise;
mod report;

use std::path::PathBuf;

use anyhow::{Context, Result};
use tablegen::{
    Scope, Tables, Topology, unprotectable, verify_by_destination, verify_sample, verify_scope,
};

use self::report::{Report, Rerun};
use crate::args::{Failing, Lifetime, Network, Sampling};
use crate::compiling::compiled;
use crate::output::{self, Format, Verdict};
use crate::own_tables::TablesFlag;
use crate::progress::Progress;
use crate::traffic::USUAL_TTL;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    failing: Failing,

    /// Verify a change to this map instead, under every mixture of updated and stale switches
    #[arg(long, value_name = "NEW_TOPO", group = "scenarios")]
    #[arg(conflicts_with_all = ["tables", "cases", "sample"])]
    transition: Option<PathBuf>,

    /// Also write each case to this file, as CSV
    #[arg(long, value_name = "FILE")]
    cases: Option<PathBuf>,

    #[command(flatten)]
    sampling: Sampling,

    #[command(flatten)]
    lifetime: Lifetime,

    #[command(flatten)]
    format: Format,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = self.network.load_to_analyse()?;
        let own = self.tables.apply(&mut topology)?;
        let ttl = self.lifetime.ttl;
        let rerun = Rerun {
            file: &self.network.path,
            name: own.as_ref().map_or(topology.scheme().name(), |own| own.name),
            folder: self.tables.tables.as_deref().filter(|_| own.is_some()),
            ttl,
            transition: self.transition.as_deref(),
        };
        if let Some(path) = &self.transition {
            let verifying = Progress::start("Verifying");
            let transition = self.network.transition(&topology, path)?;
            let found = transition.verify(ttl);
            drop(verifying);
            if [&topology, transition.topology()].iter().any(|map| map.exit_networks().len() > 0) {
                output::warning(
                    "traffic to prefixes with several exits is not checked in a transition",
                );
            }
            let in_words = "any mixture of updated and stale switches".into();
            self.format.print(&Report::new(transition.topology(), &rerun, in_words, &found))?;
            return Ok(found.passed().into());
        }

        let (scenarios, in_words) = self.failing.scenarios(&topology)?;
        let mut scope = Scope::from(scenarios);
        scope.ttl = ttl;
        let (sample, is_scheme) = (self.sampling.sample(), own.is_none());
        let needs_all_tables = sample.is_some() || self.cases.is_some();
        let tables = own.map(|own| own.tables);
        let tables =
            tables.map(Ok).or_else(|| needs_all_tables.then(|| compiled(&topology))).transpose()?;
        let (depth, found) = match (&tables, sample) {
            (None, _) => verify_in_least_memory(&topology, scope)?,
            (Some(tables), None) => (tables.depth(), verify_all(&topology, tables, scope)?),
            (Some(tables), Some(sample)) => {
                let _verifying = Progress::start("Verifying");
                (tables.depth(), verify_sample(&topology, tables, scope, sample))
            }
        };
        if let Some((path, tables)) = self.cases.as_ref().zip(tables.as_ref()) {
            let all = found.cases + found.exits.iter().map(|exits| exits.cases).sum::<u64>();
            cases::write(path, &topology, tables, (scope, sample), all)
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        let mut report = Report::new(&topology, &rerun, in_words, &found);
        (report.depth, report.sample_seed) = (depth, sample.map(|sample| sample.seed));
        if is_scheme {
            report.explain(&topology, unprotectable(&topology, topology.scheme()));
        }
        self.format.print(&report)?;
        Ok(found.passed().into())
    }
}

/// Verifies a few destinations at a time if the scheme allows that, and otherwise compiles all the
/// tables first. Returns the number of failures that FCP precomputes, and the findings.
fn verify_in_least_memory(
    topology: &Topology,
    scope: Scope,
) -> Result<(Option<usize>, tablegen::Report)> {
    let verifying = Progress::start("Verifying");
    let found = verify_by_destination(topology, scope, |done, all| verifying.show(done, all));
    drop(verifying);
    if let Some(found) = found.transpose()? {
        warn_of_long_paths(&found);
        return Ok((None, found));
    }
    let tables = compiled(topology)?;
    let found = verify_all(topology, &tables, scope)?;
    if !tables.overlong_repairs().is_empty() {
        controller::check_fit(topology, &tables).err().into_iter().for_each(output::warning);
    }
    Ok((tables.depth(), found))
}

fn verify_all(topology: &Topology, tables: &Tables, scope: Scope) -> Result<tablegen::Report> {
    let verifying = Progress::start("Verifying");
    let found = verify_scope(topology, tables, scope, |done, all| verifying.show(done, all))?;
    drop(verifying);
    warn_of_long_paths(&found);
    Ok(found)
}

fn warn_of_long_paths(found: &tablegen::Report) {
    if found.ttl_needed() > USUAL_TTL.into() {
        output::warning(format_args!(
            "the longest path needs a TTL of {}, and most hosts send with {USUAL_TTL}",
            found.ttl_needed(),
        ));
    }
}
