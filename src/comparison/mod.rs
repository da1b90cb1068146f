//! Every scheme on one network, measured alike. `compare` prints it, and the page draws it.

mod advice;
mod notes;

use std::time::{Duration, Instant};

use anyhow::Result;
use serde::Serialize;
use tablegen::{
    Report, Sample, Scenarios, Scheme, Scope, Tables, Topology, compile, load, peak_utilisation,
    verify_sample, verify_scope,
};

use self::advice::Recommendation;
use crate::args::usable_schemes;
use crate::output::percent;
use crate::own_tables::OwnTables;
use crate::traffic::USUAL_TTL;

/// Which failures of several links to try. They take far longer than all the rest.
#[derive(Clone, Copy)]
pub(crate) struct Extent {
    pub(crate) pairs: bool,
    /// The K of `--links K`, and the sample to draw if not all of its cases are tried.
    pub(crate) more: Option<(usize, Option<Sample>)>,
}

#[derive(Serialize)]
pub(crate) struct Comparison {
    pub(crate) switches: usize,
    pub(crate) links: usize,
    pub(crate) schemes: Vec<Row>,
    /// How many links fail in the rows' `k_links`.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) k: Option<usize>,
    /// The random seed, if `k_links` comes from a sample.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) sample_seed: Option<u64>,
    /// The schemes that cannot work among the network's legacy routers.
    pub(crate) left_out: Vec<&'static str>,
    /// The peak link utilisation under any one link failure, after reconvergence. `None` without
    /// demands.
    pub(crate) reconverged_utilisation: Option<f64>,
    /// The `worst_utilisation` that fcp would have with balanced detours. `None` without demands,
    /// or if the detours are balanced already or cannot be.
    pub(crate) balanced_utilisation: Option<f64>,
    pub(crate) recommendation: Recommendation,
}

#[derive(Serialize)]
pub(crate) struct Row {
    pub(crate) scheme: &'static str,
    pub(crate) depth: Option<usize>,
    /// What serves as the scheme's slow path, if it has one, as the footnotes word it.
    #[serde(skip)]
    pub(crate) slow_path: &'static str,
    pub(crate) one_link: Option<Coverage>,
    pub(crate) two_links: Option<Coverage>,
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(crate) k_links: Option<Coverage>,
    pub(crate) one_switch: Option<Coverage>,
    pub(crate) risk_groups: Option<Coverage>,
    /// Under one link failure only. There the schemes repair much the same cases, so their
    /// stretches can be compared.
    pub(crate) mean_stretch: Option<f64>,
    pub(crate) worst_stretch: Option<f64>,
    pub(crate) entries: usize,
    pub(crate) fullest_switch_entries: usize,
    pub(crate) fits: bool,
    pub(crate) header_bytes: usize,
    /// Under one link failure.
    pub(crate) against_policy: u64,
    pub(crate) compile_seconds: f64,
    /// Under the failure of one link or one switch.
    pub(crate) hidden_loops: u64,
    /// The longest list of segments, under the schemes that have such lists.
    pub(crate) segments: Option<usize>,
    /// The peak link utilisation under any one link failure. `None` without demands.
    pub(crate) worst_utilisation: Option<f64>,
}

/// What becomes of the cases that stay connected under one kind of failure.
#[derive(Clone, Copy, Serialize)]
pub(crate) struct Coverage {
    /// The share that the switches deliver by themselves, rounded down, so that 100 means all.
    pub(crate) percent: f64,
    /// The same share of only the cases that meet a failure, if there are any.
    pub(crate) affected_percent: Option<f64>,
    /// The share of the pairs that lose nothing in either direction, where that is known.
    pub(crate) both_ways_percent: Option<f64>,
    pub(crate) connected: u64,
    pub(crate) delivered: u64,
    pub(crate) via_controller: u64,
    pub(crate) dropped: u64,
    pub(crate) looped: u64,
}

/// A kind of failure: its name in a sentence, and the getter of a row's coverage under it.
pub(crate) type Kind = (&'static str, fn(&Row) -> Option<Coverage>);

pub(crate) const ONE_LINK: Kind = ("one link", |row| row.one_link);
pub(crate) const TWO_LINKS: Kind = ("two links", |row| row.two_links);
pub(crate) const ONE_SWITCH: Kind = ("one switch", |row| row.one_switch);
pub(crate) const RISK_GROUPS: Kind = ("one risk group", |row| row.risk_groups);
/// In the order of the columns.
pub(crate) const KINDS: [Kind; 4] = [ONE_LINK, TWO_LINKS, ONE_SWITCH, RISK_GROUPS];

impl Comparison {
    /// The user's own tables, if any, get the last row. `progress` is called with the work done and
    /// the total.
    pub(crate) fn of(
        topology: &Topology,
        own: Option<&OwnTables>,
        extent: Extent,
        progress: impl Fn(usize, usize) + Sync,
    ) -> Result<Self> {
        let all = usable_schemes(topology).count() + usize::from(own.is_some());
        let mut schemes = Vec::new();
        let mut add = |name, tables: &Tables, time| {
            let index = schemes.len();
            let progress = |done, of| progress(index * of + done, all * of);
            progress(0, 1);
            Row::measure(topology, (name, tables, time), extent, progress)
                .map(|it| schemes.push(it))
        };
        for scheme in usable_schemes(topology) {
            let start = Instant::now();
            add(scheme.name(), &compile(topology, scheme), start.elapsed())?;
        }
        own.map(|own| add(own.name, &own.tables, own.reading_time)).transpose()?;
        let left_out = Scheme::all().filter(|&one| usable_schemes(topology).all(|it| it != one));
        let can_balance = !topology.has_policy() && !topology.has_legacy_routers();
        let balanced = (can_balance && !topology.has_balanced_detours() && has_load(topology))
            .then(|| {
                let mut balanced = topology.clone();
                balanced.set_balanced_detours(true);
                peaks(&balanced, &compile(&balanced, Scheme::Fcp))
            });
        let balanced_utilisation = balanced.transpose()?.map(|[worst, _]| worst);
        let plain = has_load(topology).then(|| peaks(topology, &compile(topology, Scheme::None)));
        Ok(Self {
            reconverged_utilisation: plain.transpose()?.map(|[_, reconverged]| reconverged),
            balanced_utilisation,
            k: extent.more.map(|(links, _)| links),
            sample_seed: extent.more.and_then(|(_, sample)| Some(sample?.seed)),
            switches: topology.switches().len(),
            links: topology.links().len(),
            recommendation: advice::recommend(&schemes, balanced_utilisation),
            left_out: left_out.map(Scheme::name).collect(),
            schemes,
        })
    }
}

fn has_load(topology: &Topology) -> bool {
    topology.has_demands() && topology.check_capacities().is_ok()
}

/// The peak link utilisation under any one link failure: as repaired, and as reconverged.
fn peaks(topology: &Topology, tables: &Tables) -> Result<[f64; 2]> {
    let mut scope = Scope::from(Scenarios::Links(1));
    scope.ttl = USUAL_TTL;
    let found = load(topology, tables, scope, |_, _| {})?;
    Ok([&found.worst, &found.reconverged].map(|links| peak_utilisation(links)))
}

impl Row {
    fn measure(
        topology: &Topology,
        (scheme, tables, compile_time): (&'static str, &Tables, Duration),
        extent: Extent,
        progress: impl Fn(usize, usize) + Sync,
    ) -> Result<Self> {
        let under =
            |scenarios: Scenarios| verify_scope(topology, tables, scenarios.into(), |_, _| {});
        let (links, switches) = (under(Scenarios::Links(1))?, under(Scenarios::Switches)?);
        let has_groups = topology.links().any(|(_, link)| !link.risk_groups.is_empty());
        let groups = has_groups.then(|| under(Scenarios::RiskGroups)).transpose()?;
        let pairs = (extent.pairs && topology.links().len() >= 2)
            .then(|| verify_scope(topology, tables, Scenarios::Links(2).into(), &progress))
            .transpose()?;
        let more =
            extent.more.map(|(links, sample)| match (Scenarios::Links(links).into(), sample) {
                (scope, Some(sample)) => Ok(verify_sample(topology, tables, scope, sample)),
                (scope, None) => verify_scope(topology, tables, scope, &progress),
            });

        let counts: Vec<usize> = tables.counts().iter().map(|of| of.values().sum()).collect();
        Ok(Self {
            scheme,
            depth: tables.depth(),
            slow_path: match topology.switches().any(|(_, switch)| switch.tofino.is_some()) {
                true => "the coordinator",
                false => "the agents' slow path",
            },
            one_link: Coverage::of(&links),
            two_links: pairs.as_ref().and_then(Coverage::of),
            k_links: more.transpose()?.as_ref().and_then(Coverage::of),
            one_switch: Coverage::of(&switches),
            risk_groups: groups.as_ref().and_then(Coverage::of),
            mean_stretch: links.stretch.map(|stretch| stretch.mean),
            worst_stretch: links.stretch.map(|stretch| stretch.worst),
            entries: counts.iter().sum(),
            fullest_switch_entries: counts.iter().copied().max().unwrap_or(0),
            fits: controller::check_fit(topology, tables).is_ok(),
            header_bytes: tables.header_bytes(),
            against_policy: links.against_policy,
            compile_seconds: compile_time.as_secs_f64(),
            hidden_loops: links.hidden_loops + switches.hidden_loops,
            worst_utilisation: has_load(topology)
                .then(|| peaks(topology, tables))
                .transpose()?
                .map(|[worst, _]| worst),
            segments: tables.segment_depths().len().checked_sub(1),
        })
    }
}

impl Coverage {
    /// `None` if no case stays connected.
    pub(crate) fn of(report: &Report) -> Option<Self> {
        let &Report { cases, delivered, disconnected, dropped, looped, via_controller, .. } =
            report;
        let connected = cases - disconnected;
        let unaided = report.affected.saturating_sub(dropped + looped + via_controller);
        Some(Self {
            percent: percent(delivered - via_controller, connected)?,
            affected_percent: percent(unaided, report.affected),
            both_ways_percent: report.both_ways.and_then(|cases| percent(cases, connected)),
            connected,
            delivered,
            via_controller,
            dropped,
            looped,
        })
    }

    pub(crate) fn lost(self) -> u64 {
        self.dropped + self.looped
    }
}
