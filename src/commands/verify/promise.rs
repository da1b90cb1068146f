//! The check before anything is pushed: that the tables keep their scheme's promise, and the user's.

use anyhow::Result;
use controller::Program;
use tablegen::{Report, Scenarios, Tables, Topology, parse_promise};

use super::{compiled, verify_all};
use crate::args::{check_can_fail, in_words};
use crate::output::{self, count, grouped};
use crate::own_tables::OwnTables;

#[derive(clap::Args)]
pub(crate) struct Promises {
    /// Go on only if nothing is lost under "any K links", "any switch" or "any risk group"; may be
    /// repeated
    #[arg(long = "promise", value_name = "FAILURES", value_parser = parse_promise)]
    stated: Vec<Scenarios>,
}

impl Promises {
    /// The user's tables or else the scheme's, if they keep every promise. Otherwise, the message that
    /// says why they must not be pushed.
    pub(crate) fn proven_tables(
        &self,
        topology: &Topology,
        own: Option<OwnTables>,
        program: &Program,
    ) -> Result<Result<Tables, String>> {
        let mut promises = self.stated.clone();
        promises.extend(own.iter().flat_map(|own| &own.promises));
        promises.iter().try_for_each(|&promise| check_can_fail(topology, promise))?;
        let is_scheme = own.is_none();
        let tables = own.map_or_else(|| compiled(topology), |own| Ok(own.tables))?;
        let one_link = verify_all(topology, &tables, Scenarios::Links(1).into())?;
        if is_scheme && let Err(refusal) = check_scheme(topology, &tables, &one_link, program) {
            return Ok(Err(refusal));
        }
        for promise in promises {
            // "Any 3 links" covers fewer failures too. Those are verified separately, since packets
            // may take other paths under them.
            let kinds = match promise {
                Scenarios::Links(most) => (0..=most).map(Scenarios::Links).collect(),
                other => vec![other],
            };
            for scenarios in kinds {
                let found = verify_all(topology, &tables, scenarios.into())?;
                if !found.passed() {
                    return Ok(Err(broken(promise, scenarios, &found)));
                }
            }
        }
        if is_scheme {
            crate::compiling::warn_of_unkept_promise(topology, Some(&tables));
        }
        if (!is_scheme || tables.scheme().protects_every_link()) && !one_link.passed() {
            output::warning(
                "with one link down, some packets are lost or break policy; `p4reroute verify` shows which",
            );
        }
        Ok(Ok(tables))
    }
}

fn broken(promise: Scenarios, under: Scenarios, found: &Report) -> String {
    let total = |of: fn(&Report) -> u64| of(found) + found.exits.iter().map(of).sum::<u64>();
    let flag = match under {
        Scenarios::Links(links) => format!("--links {links}"),
        Scenarios::Switches => "--nodes".into(),
        _ => "--srlgs".into(),
    };
    format!(
        "the tables break the promise of {}: {} are dropped, {} loop and {} break policy. \
         `p4reroute verify {flag}` shows which",
        in_words(promise),
        count(total(|it| it.dropped), "case", "cases"),
        grouped(total(|it| it.looped)),
        grouped(total(|it| it.against_policy)),
    )
}

/// Checks that a built-in scheme's tables keep its promise, and that no repair is too long for the
/// pipeline. `found` is the result of verifying them under every single link failure.
fn check_scheme(
    topology: &Topology,
    tables: &Tables,
    found: &Report,
    program: &Program,
) -> Result<(), String> {
    if !tables.overlong_repairs().is_empty() {
        program.check_fit(topology, tables).map_err(|unfit| unfit.to_string())?;
    }
    let scheme = tables.scheme();
    if found.keeps_promise_of(scheme) {
        return Ok(());
    }
    let found = found.exits.iter().find(|exits| !exits.keeps_promise_of(scheme)).unwrap_or(found);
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
