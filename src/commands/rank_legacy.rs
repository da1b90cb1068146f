//! `p4reroute rank-legacy`

use std::fmt;
use std::path::PathBuf;

use anyhow::{Result, ensure};
use serde::Serialize;
use tablegen::{Scheme, SwitchId, Topology, compile, upgrade_order, verify};

use crate::args::Network;
use crate::comparison::Coverage;
use crate::output::{self, Format, Verdict, count, grouped};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The topology file. If it marks no node as legacy, all are taken to be
    #[arg(value_name = "TOPO")]
    path: PathBuf,

    /// How many nodes to upgrade
    #[arg(value_name = "K", value_parser = clap::value_parser!(u16).range(1..))]
    count: u16,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report<'a> {
    scheme: &'static str,
    legacy_routers: usize,
    /// `None`, as each upgrade's `after` is, if no case stays connected.
    before: Option<Coverage>,
    upgrades: Vec<Upgrade<'a>>,
}

#[derive(Serialize)]
struct Upgrade<'a> {
    name: &'a str,
    after: Option<Coverage>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut topology = Network::new(self.path).load_for_any_scheme()?;
        if !topology.has_legacy_routers() {
            topology = topology.with_legacy(|_| true)?;
        }
        let legacy_routers = topology.switches().len() - topology.programmable_switches().count();
        ensure!(
            usize::from(self.count) <= legacy_routers,
            "K is {}, but the network has only {}",
            self.count,
            count(legacy_routers, "legacy router", "legacy routers"),
        );

        let order = upgrade_order(&topology, self.count.into());
        let upgrades = order.iter().enumerate().map(|(index, &id)| {
            let after = coverage(&topology, &order[..=index])?;
            Ok(Upgrade { name: &topology.switch(id).name, after })
        });
        self.format.print(&Report {
            scheme: Scheme::Ecycle.name(),
            legacy_routers,
            before: coverage(&topology, &[])?,
            upgrades: upgrades.collect::<Result<_>>()?,
        })?;
        Ok(Verdict::Passed)
    }
}

/// What the verifier finds under one failed link, once these legacy routers are P4 switches.
fn coverage(topology: &Topology, upgraded: &[SwitchId]) -> Result<Option<Coverage>> {
    let then =
        topology.with_legacy(|id| topology.switch(id).is_legacy && !upgraded.contains(&id))?;
    Ok(Coverage::of(&verify(&then, &compile(&then, Scheme::Ecycle))))
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Some(before) = self.before else {
            return writeln!(f, "No failed link leaves a pair connected, so no upgrade helps.");
        };
        let row = |name: &str, coverage: Coverage| {
            vec![name.to_owned(), format!("{:.2}%", coverage.percent), grouped(coverage.lost())]
        };
        let mut rows = vec![["upgrade", "delivered", "lost"].map(String::from).into()];
        rows.push(row("(none)", before));
        rows.extend(self.upgrades.iter().filter_map(|step| Some(row(step.name, step.after?))));
        write!(
            f,
            "{}. Of the {} that stay connected with one link down, under {}:\n\n{}",
            count(self.legacy_routers, "legacy router", "legacy routers"),
            count(before.connected, "case", "cases"),
            self.scheme,
            output::table(&rows, 1),
        )
    }
}
