//! `p4reroute verify`, and the same check before anything is pushed.

mod report;

use std::path::PathBuf;

use anyhow::Result;
use controller::Program;
use tablegen::{
    Scenarios, Scope, Tables, Topology, compile, unprotectable, verify_by_destination, verify_scope,
};

use self::report::{Report, Rerun};
use crate::args::{Failing, Lifetime, Network};
use crate::output::{self, Format, Verdict, count, grouped};
use crate::progress::Progress;
use crate::traffic::USUAL_TTL;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    failing: Failing,

    /// Verify a change to this map instead, under every mixture of updated and stale switches
    #[arg(long, value_name = "NEW_TOPO", group = "scenarios")]
    transition: Option<PathBuf>,

    #[command(flatten)]
    lifetime: Lifetime,

    #[command(flatten)]
    format: Format,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let topology = self.network.load()?;
        let ttl = self.lifetime.ttl;
        let rerun = Rerun {
            file: &self.network.path,
            scheme: topology.scheme(),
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
        let (depth, found) = verify_in_least_memory(&topology, scope)?;
        let mut report = Report::new(&topology, &rerun, in_words, &found);
        report.depth = depth;
        report.explain(&topology, unprotectable(&topology, topology.scheme()));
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
    let (tables, found) = compile_and_verify(topology, scope)?;
    if !tables.overlong_repairs().is_empty() {
        controller::check_fit(topology, &tables).err().into_iter().for_each(output::warning);
    }
    Ok((tables.depth(), found))
}

fn compile_and_verify(topology: &Topology, scope: Scope) -> Result<(Tables, tablegen::Report)> {
    let compiling = Progress::start("Compiling");
    let tables = compile(topology, topology.scheme());
    drop(compiling);
    let verifying = Progress::start("Verifying");
    let found = verify_scope(topology, &tables, scope, |done, all| verifying.show(done, all))?;
    drop(verifying);
    warn_of_long_paths(&found);
    Ok((tables, found))
}

fn warn_of_long_paths(found: &tablegen::Report) {
    if found.ttl_needed() > USUAL_TTL.into() {
        output::warning(format_args!(
            "the longest path needs a TTL of {}, and most hosts send with {USUAL_TTL}",
            found.ttl_needed(),
        ));
    }
}

/// The topology's tables, if they keep their scheme's promise under every single link failure.
/// Otherwise, the message that says why they must not be pushed.
pub(super) fn proven_tables(topology: &Topology, program: &Program) -> Result<Tables, String> {
    let (tables, found) = compile_and_verify(topology, Scenarios::Links(1).into())
        .map_err(|error| error.to_string())?;
    if !tables.overlong_repairs().is_empty() {
        program.check_fit(topology, &tables).map_err(|unfit| unfit.to_string())?;
    }
    let scheme = tables.scheme();
    if found.keeps_promise_of(scheme) {
        if scheme.protects_every_link() && !found.passed() {
            output::warning(
                "with one link down, some packets are lost or break policy; `p4reroute verify` shows which",
            );
        }
        return Ok(tables);
    }
    let found = found.exits.iter().find(|exits| !exits.keeps_promise_of(scheme)).unwrap_or(&found);
    let reason = found.examples.first().and_then(|lost| lost.trace.drop_reason);
    Err(format!(
        "the tables break the promise of {}: with one link down, {} are dropped, {} loop and {} need the slow path{}. \
         `p4reroute verify` shows which",
        scheme,
        count(found.dropped, "case", "cases"),
        grouped(found.looped),
        grouped(found.via_controller),
        reason.map(|reason| format!(" (the first is lost because {reason})")).unwrap_or_default(),
    ))
}
