//! `p4reroute verify`, and the same check before anything is pushed.

use std::fmt;
use std::path::Path;

use anyhow::{Result, ensure};
use serde::Serialize;
use tablegen::{Culprit, Scenarios, Scope, Tables, Topology, compile, verify_scope};

use crate::args::{Lifetime, Network};
use crate::output::{self, Format, Verdict, count, grouped};
use crate::progress::Progress;

/// The TTL that most hosts send with.
const USUAL_TTL: u32 = 64;

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    /// Fail every choice of exactly K links [default: 1]
    #[arg(long, value_name = "K", group = "scenarios")]
    links: Option<usize>,

    /// Fail every switch
    #[arg(long, group = "scenarios")]
    nodes: bool,

    /// Fail every shared-risk group
    #[arg(long, group = "scenarios")]
    srlgs: bool,

    #[command(flatten)]
    lifetime: Lifetime,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report<'a> {
    scheme: &'static str,
    depth: Option<usize>,
    #[serde(skip)]
    scenarios: String,
    cases: u64,
    delivered: u64,
    disconnected: u64,
    dropped: u64,
    looped: u64,
    via_controller: u64,
    mean_stretch: Option<f64>,
    worst_stretch: Option<f64>,
    longest_path: u32,
    unprotected: Vec<Unprotected>,
    examples: Vec<Example<'a>>,
}

#[derive(Serialize)]
struct Unprotected {
    failure: String,
    cases: u64,
}

#[derive(Serialize)]
struct Example<'a> {
    source: &'a str,
    destination: &'a str,
    failed_links: Vec<[String; 2]>,
    failed_nodes: Vec<&'a str>,
    outcome: String,
    path: Vec<&'a str>,
    command: String,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let topology = self.network.load()?;
        let (scenarios, in_words) = self.scenarios(&topology)?;
        let mut scope = Scope::from(scenarios);
        scope.ttl = self.lifetime.ttl;

        let (tables, found) = compile_and_verify(&topology, scope)?;
        let lost = found.examples.iter();
        self.format.print(&Report {
            scheme: topology.scheme().name(),
            depth: tables.depth(),
            scenarios: in_words,
            cases: found.cases,
            delivered: found.delivered,
            disconnected: found.disconnected,
            dropped: found.dropped,
            looped: found.looped,
            via_controller: found.via_controller,
            mean_stretch: found.stretch.map(|stretch| stretch.mean),
            worst_stretch: found.stretch.map(|stretch| stretch.worst),
            longest_path: found.longest_path,
            unprotected: found
                .unprotected
                .iter()
                .map(|lost| unprotected(&topology, lost))
                .collect(),
            examples: lost
                .map(|lost| example(&topology, &self.network.path, scope.ttl, lost))
                .collect(),
        })?;
        Ok(found.passed().into())
    }

    /// A run with no scenario would pass whatever the tables did, so asking for one is an error.
    fn scenarios(&self, topology: &Topology) -> Result<(Scenarios, String)> {
        if self.nodes {
            return Ok((Scenarios::Switches, "any one switch".into()));
        } else if self.srlgs {
            let has_groups = topology.links().any(|(_, link)| !link.risk_groups.is_empty());
            ensure!(has_groups, "no link is in a shared-risk group; name them with `srlg: [NAME]`");
            return Ok((Scenarios::RiskGroups, "any one shared-risk group".into()));
        }
        let (links, all) = (self.links.unwrap_or(1), topology.links().len());
        ensure!(links <= all.max(1), "{links} links cannot fail: the network has {all}");
        Ok((Scenarios::Links(links), format!("any {}", count(links, "link", "links"))))
    }
}

fn compile_and_verify(topology: &Topology, scope: Scope) -> Result<(Tables, tablegen::Report)> {
    let compiling = Progress::start("Compiling");
    let tables = compile(topology, topology.scheme());
    drop(compiling);
    let verifying = Progress::start("Verifying");
    let found = verify_scope(topology, &tables, scope, |done, all| verifying.show(done, all))?;
    drop(verifying);
    if found.ttl_needed() > USUAL_TTL {
        output::warning(format_args!(
            "the longest path needs a TTL of {}, and most hosts send with {USUAL_TTL}",
            found.ttl_needed(),
        ));
    }
    Ok((tables, found))
}

/// The topology's tables, if they do under single links what their scheme promises.
pub(super) fn proven_tables(topology: &Topology) -> Result<Tables, String> {
    let (tables, found) = compile_and_verify(topology, Scenarios::Links(1).into())
        .map_err(|error| error.to_string())?;
    if found.keeps_promise_of(tables.scheme()) {
        return Ok(tables);
    }
    let reason = found.examples.first().and_then(|lost| lost.trace.drop_reason);
    Err(format!(
        "the tables break the promise of {}: with one link down, {} are dropped, {} loop and {} need the controller{}. \
         `p4reroute verify` shows which",
        tables.scheme(),
        count(found.dropped, "case", "cases"),
        grouped(found.looped),
        grouped(found.via_controller),
        reason.map(|reason| format!(" (first because {reason})")).unwrap_or_default(),
    ))
}

fn unprotected(topology: &Topology, (culprit, cases): &(Culprit, u64)) -> Unprotected {
    Unprotected { failure: culprit.describe(topology), cases: *cases }
}

fn example<'a>(
    topology: &'a Topology,
    file: &Path,
    ttl: u8,
    lost: &tablegen::Example,
) -> Example<'a> {
    let name = |id| topology.switch(id).name.as_str();
    let (source, destination) = (name(lost.source), name(lost.destination));
    let failed_links: Vec<_> =
        lost.failures.links.iter().map(|&id| topology.link_name(id)).collect();
    let failed_nodes: Vec<_> = lost.failures.switches.iter().copied().map(name).collect();

    let (file, ttl_text) = (file.to_string_lossy(), ttl.to_string());
    let mut flags = vec!["--scheme", topology.scheme().name()];
    flags.extend(failed_links.iter().flat_map(|[a, b]| ["--fail-link", a, b]));
    flags.extend(failed_nodes.iter().flat_map(|node| ["--fail-node", node]));
    if ttl != u8::MAX {
        flags.extend(["--ttl", &ttl_text]);
    }
    let operands = [&*file, source, destination];
    let words = match operands.iter().any(|word| word.starts_with('-')) {
        true => [&flags[..], &["--"], &operands].concat(),
        false => [&operands[..], &flags].concat(),
    };
    let command =
        format!("p4reroute trace {}", shlex::try_join(words).expect("names and paths have no NUL"));

    let (outcome, path) = (lost.trace.outcome.to_string(), lost.trace.path().map(name).collect());
    Example { source, destination, failed_links, failed_nodes, outcome, path, command }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMED: usize = 10;
        let depth = self.depth.map(|depth| format!(" to depth {depth}")).unwrap_or_default();
        writeln!(
            f,
            "{}{depth}, {}: {}",
            self.scheme,
            self.scenarios,
            count(self.cases, "case", "cases")
        )?;
        let slow =
            (self.via_controller > 0).then_some(("  via the controller", self.via_controller));
        let lost = [
            ("disconnected", self.disconnected),
            ("dropped", self.dropped),
            ("looped", self.looped),
        ];
        let counts = [("delivered", self.delivered)].into_iter().chain(slow).chain(lost);
        let rows: Vec<_> =
            counts.map(|(outcome, cases)| vec![format!("  {outcome}"), grouped(cases)]).collect();
        f.write_str(&output::table(&rows, 1))?;

        if let (Some(mean), Some(worst)) = (self.mean_stretch, self.worst_stretch) {
            writeln!(f, "Stretch of repaired paths: mean {mean:.3}, worst {worst:.3}.")?;
        }
        writeln!(f, "Longest path: {}.", count(self.longest_path, "link", "links"))?;

        if !self.unprotected.is_empty() {
            writeln!(f, "\nUnprotected:")?;
        }
        for Unprotected { failure, cases } in self.unprotected.iter().take(NAMED) {
            writeln!(f, "  {failure}: {}", count(cases, "case", "cases"))?;
        }
        if self.unprotected.len() > NAMED {
            writeln!(f, "  and {} more, which --json lists", self.unprotected.len() - NAMED)?;
        }
        if !self.examples.is_empty() {
            writeln!(f, "\nExamples:")?;
        }
        for Example { source, destination, outcome, path, command, .. } in &self.examples {
            writeln!(
                f,
                "  {source} to {destination} is {outcome}: {}\n    {command}",
                path.join(" > ")
            )?;
        }
        Ok(())
    }
}
