//! `p4reroute demo`

mod network;
mod report;

use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use controller::Mode;
use tablegen::{Failures, Host, LinkId, Scheme, Topology};

use self::network::{Journey, Network};
use self::report::{Cut, Detour, Report, Round};
use crate::args;
use crate::output::{self, Format, Verdict};
use crate::own_tables::TablesFlag;
use crate::progress::Progress;

const ABILENE: &str = include_str!("../../../examples/abilene.yaml");
const MAX_CUTS: usize = 32;
const MAX_PAIRS: usize = 4000;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The topology file [default: Abilene]
    #[arg(value_name = "TOPO")]
    path: Option<PathBuf>,

    #[command(flatten)]
    tables: TablesFlag,

    #[command(flatten)]
    program: crate::program::OwnProgram,

    /// The repair scheme [default: the file's, or else fcp]
    #[arg(long)]
    scheme: Option<Scheme>,

    #[command(flatten)]
    format: Format,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = match self.path {
            Some(path) => args::Network::new(path).load()?,
            None => Topology::parse("abilene.yaml", ABILENE.as_bytes())?,
        };
        topology.set_scheme(self.scheme.unwrap_or(topology.scheme()));
        topology.simplify_edge_ports();
        anyhow::ensure!(
            !topology.has_legacy_routers(),
            "the demo cannot run legacy routers; use `p4reroute lab`"
        );

        let program = self.program.load(&topology)?;
        topology.forget_hardware();
        let (scheme, tables) = self.tables.or_compiled(&mut topology)?;

        let progress = Progress::start("Programming the switches");
        let runtime = args::runtime()?;
        let mut network = Network::start(&mut topology, &runtime)?;
        let pushed = runtime.block_on(program.push(
            &topology,
            tables.into(),
            Mode::Write,
            Duration::from_secs(600),
        ));
        drop(progress);
        let pushed = match pushed {
            Ok(pushed) => pushed,
            Err(unfit) => return Ok(output::failure(unfit)),
        };
        for ((_, switch), pushed) in topology.switches().zip(&pushed) {
            if let Some(error) = &pushed.error {
                return Ok(output::failure(format_args!("switch {}: {error}", switch.name)));
            }
        }

        let entries = pushed.iter().map(|pushed| pushed.changes.len()).sum();
        let report = experiment(&topology, &mut network, (scheme, entries));
        self.format.print(&report)?;
        Ok((report.lost == 0).into())
    }
}

/// Up to `most` of the numbers below `count`: one from each equal slice of the range. A hash picks
/// it, since a fixed stride could keep choosing the same destination.
fn sample(count: usize, most: usize) -> impl Iterator<Item = usize> {
    let taken = count.min(most);
    (0..taken).map(move |nth| {
        let (start, end) = (nth * count / taken, (nth + 1) * count / taken);
        start + nth.wrapping_mul(0x9e37_79b9) / 251 % (end - start)
    })
}

fn experiment<'a>(
    topology: &'a Topology,
    network: &mut Network,
    pushed: (&'static str, usize),
) -> Report<'a> {
    let hosts = topology.hosts();
    let all_pairs = hosts.len() * (hosts.len() - 1);
    let pair = |index: usize| {
        let from = index / (hosts.len() - 1);
        [&hosts[from], &hosts[(from + 1 + index % (hosts.len() - 1)) % hosts.len()]]
    };
    let pairs: Vec<_> = sample(all_pairs, MAX_PAIRS).map(pair).collect();
    let links: Vec<_> = topology.links().map(|(id, _)| id).collect();
    let cuts: Vec<_> = sample(links.len(), MAX_CUTS).map(|index| links[index]).collect();

    let progress = Progress::start("Cutting links");
    let (intact, before) = round(topology, network, &pairs, &Failures::default());
    let cuts = cuts.iter().enumerate().map(|(done, &link)| {
        progress.show(done, cuts.len());
        network.set_link(topology, link, false);
        let (round, after) = round(topology, network, &pairs, &Failures::link(link));
        network.set_link(topology, link, true);
        let rerouted = before.iter().zip(&after).filter(|(old, new)| is_rerouted(link, old, new));
        let names = |journey: &Journey| {
            journey.switches.iter().map(|&id| &*topology.switch(id).name).collect()
        };
        let shortest = rerouted.clone().min_by_key(|(old, _)| old.links.len());
        let example = shortest.map(|(old, new)| Detour { before: names(old), after: names(new) });
        Cut { link: topology.link_name(link), round, rerouted: rerouted.count(), example }
    });
    Report::new(topology, pushed, [pairs.len(), all_pairs], intact, cuts.collect())
}

fn is_rerouted(link: LinkId, before: &Journey, after: &Journey) -> bool {
    before.links.contains(&link) && after.is_delivered
}

/// Sends a frame between each pair, in IPv4 and IPv6 by turns.
fn round(
    topology: &Topology,
    network: &Network,
    pairs: &[[&Host; 2]],
    failures: &Failures,
) -> (Round, Vec<Journey>) {
    let parts = failures.parts(topology);
    let mut round = Round::default();
    let journeys = pairs.iter().enumerate().map(|(index, &hosts)| {
        let journey = network.send(topology, hosts, index % 2);
        let [from, to] = hosts.map(|host| parts[host.at.switch.index()]);
        round.sent += 1;
        match (journey.is_delivered, from == to) {
            (true, _) => round.delivered += 1,
            (false, false) => round.disconnected += 1,
            (false, true) => round.lost += 1,
        }
        journey
    });
    let journeys = journeys.collect();
    (round, journeys)
}

#[test]
fn a_sample_is_everything_if_that_fits_and_never_repeats() {
    assert!(sample(5, 10).eq(0..5));
    assert_eq!(sample(0, 10).count(), 0);
    let some: Vec<_> = sample(98_910, 4000).collect();
    assert!(some.len() == 4000 && some.is_sorted_by(|a, b| a < b) && some[3999] < 98_910);
}
