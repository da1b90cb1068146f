//! What `verify` prints.

use std::fmt;
use std::path::Path;

use serde::Serialize;
use tablegen::{LinkId, Outcome, Topology};

use crate::output::{self, count, grouped};

/// There can be millions of failing sets. `--cases` has them all.
const LISTED_SETS: usize = 10_000;

#[derive(Serialize)]
pub(super) struct Report {
    scheme: &'static str,
    pub(super) depth: Option<usize>,
    /// The random seed, if the cases are a sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) sample_seed: Option<u64>,
    #[serde(skip)]
    scenarios: String,
    #[serde(skip)]
    has_local_slow_path: bool,
    #[serde(flatten)]
    findings: Findings,
    unprotectable: Vec<Unprotectable>,
    exits: Vec<Exits>,
}

#[derive(Serialize)]
struct Findings {
    cases: u64,
    delivered: u64,
    disconnected: u64,
    dropped: u64,
    looped: u64,
    via_controller: u64,
    against_policy: u64,
    mean_stretch: Option<f64>,
    worst_stretch: Option<f64>,
    longest_path: u32,
    unprotected: Vec<Unprotected>,
    /// The worst of the sets of links that lose packets, and how many such sets there are in all.
    failing_sets: Option<Vec<FailingSet>>,
    failing_set_count: Option<usize>,
    /// Whether some case counts for several links in `unprotected`.
    #[serde(skip)]
    has_joint_failures: bool,
    examples: Vec<Example>,
    /// The cases that have a path and meet a failure.
    affected: u64,
    /// The delivered cases whose opposite direction is delivered too.
    both_ways: Option<u64>,
    hidden_loops: u64,
    hidden_loop_examples: Vec<Example>,
}

/// The findings for the prefixes that share their exits with this one.
#[derive(Serialize)]
struct Exits {
    prefix: String,
    #[serde(flatten)]
    findings: Findings,
}

#[derive(Serialize)]
struct Unprotected {
    failure: String,
    cases: u64,
}

#[derive(Serialize)]
struct FailingSet {
    links: Vec<[String; 2]>,
    cases: u64,
}

#[derive(Serialize)]
struct Unprotectable {
    link: [String; 2],
    reason: String,
}

#[derive(Serialize)]
struct Example {
    source: String,
    destination: String,
    failed_links: Vec<[String; 2]>,
    failed_nodes: Vec<String>,
    outcome: String,
    path: Vec<String>,
    /// The first switch that carries the packet against its AS's policy.
    against_policy_at: Option<String>,
    command: String,
}

/// The arguments of this run, for the `trace` command that reproduces an example.
pub(super) struct Rerun<'a> {
    pub(super) file: &'a Path,
    /// The scheme's name, or that of the user's tables in `folder`.
    pub(super) name: &'static str,
    pub(super) folder: Option<&'a Path>,
    pub(super) ttl: u8,
    pub(super) transition: Option<&'a Path>,
}

impl Rerun<'_> {
    fn command(&self, case: &Example) -> String {
        let (file, ttl) = (self.file.to_string_lossy(), self.ttl.to_string());
        let transition = self.transition.map(|path| format!("--transition={}", path.display()));
        let tables = self.folder.map(|path| format!("--tables={}", path.display()));
        let mut flags = tables.as_deref().map_or(vec!["--scheme", self.name], |flag| vec![flag]);
        match &transition {
            Some(flag) => flags.push(flag),
            None => flags.extend(case.failed_links.iter().flat_map(|[a, b]| ["--fail-link", a, b])),
        }
        flags.extend(case.failed_nodes.iter().flat_map(|node| ["--fail-node", node]));
        if self.ttl != u8::MAX {
            flags.extend(["--ttl", &ttl]);
        }
        let operands = [&*file, &case.source, &case.destination];
        let words = match operands.iter().any(|word| word.starts_with('-')) {
            true => [&flags[..], &["--"], &operands].concat(),
            false => [&operands[..], &flags].concat(),
        };
        format!("p4reroute trace {}", shlex::try_join(words).expect("names and paths have no NUL"))
    }
}

impl Report {
    pub(super) fn new(
        topology: &Topology,
        rerun: &Rerun,
        scenarios: String,
        found: &tablegen::Report,
    ) -> Self {
        let exits = topology.exit_networks().zip(&found.exits).filter_map(|(network, found)| {
            let prefix = network.switch(network.beyond_exits()?).name.clone();
            Some(Exits { prefix, findings: Findings::new(&network, rerun, found) })
        });
        Self {
            scheme: rerun.name,
            depth: None,
            sample_seed: None,
            scenarios,
            has_local_slow_path: topology.has_local_slow_path(),
            findings: Findings::new(topology, rerun, found),
            unprotectable: Vec::new(),
            exits: exits.collect(),
        }
    }

    pub(super) fn explain(&mut self, topology: &Topology, links: Vec<(LinkId, String)>) {
        let named = links
            .into_iter()
            .map(|(id, reason)| Unprotectable { link: topology.link_name(id), reason });
        self.unprotectable.extend(named);
    }
}

impl Findings {
    fn new(topology: &Topology, rerun: &Rerun, found: &tablegen::Report) -> Self {
        let unprotected = found.unprotected.iter().map(|(culprit, cases)| Unprotected {
            failure: culprit.describe(topology),
            cases: *cases,
        });
        let examples = |cases: &[tablegen::Example]| {
            cases.iter().map(|case| Example::new(topology, rerun, case)).collect()
        };
        let sets = found.failing_sets.as_deref();
        let named = |(links, cases): &(Vec<LinkId>, u64)| FailingSet {
            links: links.iter().map(|&id| topology.link_name(id)).collect(),
            cases: *cases,
        };
        let blamed: u128 = found.unprotected.iter().map(|&(_, cases)| u128::from(cases)).sum();
        Self {
            failing_sets: sets.map(|sets| sets.iter().take(LISTED_SETS).map(named).collect()),
            failing_set_count: sets.map(<[_]>::len),
            has_joint_failures: blamed > (found.dropped + found.looped).into(),
            cases: found.cases,
            delivered: found.delivered,
            disconnected: found.disconnected,
            dropped: found.dropped,
            looped: found.looped,
            via_controller: found.via_controller,
            against_policy: found.against_policy,
            mean_stretch: found.stretch.map(|stretch| stretch.mean),
            worst_stretch: found.stretch.map(|stretch| stretch.worst),
            longest_path: found.longest_path,
            unprotected: unprotected.collect(),
            examples: examples(&found.examples),
            affected: found.affected,
            both_ways: found.both_ways,
            hidden_loops: found.hidden_loops,
            hidden_loop_examples: examples(&found.hidden_loop_examples),
        }
    }
}

impl Example {
    fn new(topology: &Topology, rerun: &Rerun, lost: &tablegen::Example) -> Self {
        let name = |id| topology.switch(id).name.clone();
        let valley = lost.trace.steps.iter().find(|step| step.breaks_policy);
        let case = Self {
            source: name(lost.source),
            destination: name(lost.destination),
            failed_links: lost.failures.links.iter().map(|&id| topology.link_name(id)).collect(),
            failed_nodes: lost.failures.switches.iter().copied().map(name).collect(),
            outcome: lost.trace.outcome.to_string(),
            path: lost.trace.path().map(name).collect(),
            against_policy_at: valley
                .filter(|_| lost.trace.outcome == Outcome::Delivered)
                .map(|step| name(step.switch)),
            command: String::new(),
        };
        Self { command: rerun.command(&case), ..case }
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let depth = self.depth.map(|depth| format!(" to depth {depth}")).unwrap_or_default();
        let sample = self.sample_seed.map(|seed| format!(", sampled with seed {seed}"));
        let sample = sample.unwrap_or_default();
        write!(f, "{}{depth}, {}{sample}: {}", self.scheme, self.scenarios, self.findings)?;
        let mut all = self.exits.iter().map(|exits| &exits.findings).chain([&self.findings]);
        if all.any(|findings| findings.via_controller > 0) {
            f.write_str(match self.has_local_slow_path {
                true => "The slow path is each switch's own agent, and needs no coordinator.\n",
                false => "The slow path is the coordinator, since the network has Tofinos.\n",
            })?;
        }
        if !self.unprotectable.is_empty() {
            writeln!(f, "\nCannot be protected:")?;
        }
        for Unprotectable { link, reason } in &self.unprotectable {
            writeln!(f, "  link {}: {reason}", link.join(" - "))?;
        }
        self.exits.iter().try_for_each(|Exits { prefix, findings }| {
            write!(f, "\nTo the exits of {prefix}: {findings}")
        })
    }
}

impl fmt::Display for Findings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        const NAMED: usize = 10;
        writeln!(f, "{}", count(self.cases, "case", "cases"))?;
        let of_delivered = [
            ("  by the slow path", self.via_controller),
            ("  against policy", self.against_policy),
        ];
        let of_delivered = of_delivered.into_iter().filter(|&(_, cases)| cases > 0);
        let lost = [
            ("disconnected", self.disconnected),
            ("dropped", self.dropped),
            ("looped", self.looped),
        ];
        let counts = [("delivered", self.delivered)].into_iter().chain(of_delivered).chain(lost);
        let rows: Vec<_> =
            counts.map(|(outcome, cases)| vec![format!("  {outcome}"), grouped(cases)]).collect();
        f.write_str(&output::table(&rows, 1))?;

        let lost = self.dropped + self.looped;
        if lost > 0 {
            let share = |part, whole| output::percent(part, whole).unwrap_or_default();
            write!(
                f,
                "Delivered: {}% of the {} that meet a failure",
                share(self.affected - lost, self.affected),
                count(self.affected, "case", "cases")
            )?;
            if let Some(both_ways) = self.both_ways {
                write!(
                    f,
                    ", and {}% of all pairs in both directions",
                    share(both_ways, self.delivered + lost)
                )?;
            }
            writeln!(f, ".")?;
        }
        if let (Some(mean), Some(worst)) = (self.mean_stretch, self.worst_stretch) {
            writeln!(f, "Stretch of repaired paths: mean {mean:.3}, worst {worst:.3}.")?;
        }
        writeln!(f, "Longest path: {}.", count(self.longest_path, "link", "links"))?;

        if let (Some(sets), Some(all), true) =
            (&self.failing_sets, self.failing_set_count, self.has_joint_failures)
        {
            writeln!(f, "\nFailing sets, with each lost case counted once:")?;
            for FailingSet { links, cases } in sets.iter().take(NAMED) {
                let links: Vec<_> = links.iter().map(|link| link.join(" - ")).collect();
                let links = if links.is_empty() { "no link".into() } else { links.join(" and ") };
                writeln!(f, "  {links}: {}", count(cases, "case", "cases"))?;
            }
            if all > NAMED {
                writeln!(f, "  and {} more: see --json and --cases", grouped(all - NAMED))?;
            }
        }
        if self.has_joint_failures {
            writeln!(f, "\nUnprotected, with a case counted for each link that has a part in it:")?;
        } else if !self.unprotected.is_empty() {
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
        for Example { source, destination, outcome, path, against_policy_at, command, .. } in
            &self.examples
        {
            let how = against_policy_at
                .as_ref()
                .map(|at| format!(" against policy at {at}"))
                .unwrap_or_default();
            writeln!(
                f,
                "  {source} to {destination} is {outcome}{how}: {}\n    {command}",
                path.join(" > ")
            )?;
        }
        if self.hidden_loops > 0 {
            writeln!(
                f,
                "\nHidden loops: in {}, a packet that has no path circles until its TTL runs out.",
                count(self.hidden_loops, "case", "cases")
            )?;
        }
        for Example { source, destination, path, command, .. } in
            self.hidden_loop_examples.iter().take(3)
        {
            writeln!(f, "  {source} to {destination}: {}\n    {command}", path.join(" > "))?;
        }
        Ok(())
    }
}
