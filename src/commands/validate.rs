//! `p4reroute validate`

use std::fmt;

use anyhow::Result;
use serde::Serialize;
use tablegen::{LinkId, LocalDetour};

use crate::args::Network;
use crate::compiling::{check_memory, compiled};
use crate::output::{self, Format, Verdict, count};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,
    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report<'a> {
    switches: usize,
    links: usize,
    hosts: usize,
    bridges: Vec<[String; 2]>,
    cut_switches: Vec<&'a str>,
    /// The links whose MTU leaves no room for the scheme's header, or a move's stamp, on a host's
    /// largest packet.
    narrow_links: Vec<[String; 2]>,
    /// The same for the longer header of FCP's slow path.
    narrow_links_for_slow_path: Vec<[String; 2]>,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let topology = self.network.load()?;
        let (scheme, has_mtus) = (topology.scheme(), topology.states_mtus());
        let header = match has_mtus {
            true => compiled(&topology).map(|tables| tables.header_bytes_in_move()),
            false => check_memory(&topology).map(|()| 0),
        };
        let header = match header {
            Ok(bytes) => bytes,
            Err(too_large) => {
                let unchecked = if has_mtus { "no MTU is checked for a header, as " } else { "" };
                output::warning(format_args!("{unchecked}{too_large}"));
                0
            }
        };
        let (needed_mtu, narrow_links) = topology.narrow_links(header);
        let (slow_path_mtu, mut narrow_for_slow_path) =
            topology.narrow_links(LocalDetour::HEADER_BYTES);
        narrow_for_slow_path.retain(|_| topology.has_local_slow_path());
        let names =
            |links: Vec<LinkId>| links.into_iter().map(|id| topology.link_name(id)).collect();
        let report = Report {
            switches: topology.switches().len(),
            links: topology.links().len(),
            hosts: topology.hosts().len(),
            bridges: names(topology.bridges()),
            cut_switches: topology
                .cut_switches()
                .into_iter()
                .map(|id| &*topology.switch(id).name)
                .collect(),
            narrow_links: names(narrow_links),
            narrow_links_for_slow_path: names(narrow_for_slow_path),
        };

        let [bridges, narrow, slow] =
            [&report.bridges, &report.narrow_links, &report.narrow_links_for_slow_path]
                .map(|links| links.iter().map(|ends| ends.join(" - ")).collect::<Vec<_>>());
        let splits = "whose failure splits the network whatever the scheme";
        warn_of(&bridges, ["bridge", "bridges"], splits);
        warn_of(&report.cut_switches, ["cut switch", "cut switches"], splits);
        let too_small = format!(
            "whose MTU is below the {needed_mtu} that a host's largest packet needs with {header} \
             bytes of header under {scheme}, in a repair or in a move"
        );
        warn_of(&narrow, ["link", "links"], &too_small);
        let too_small = format!(
            "whose MTU is below the {slow_path_mtu} that a host's largest packet needs on a detour of \
             the slow path"
        );
        warn_of(&slow, ["link", "links"], &too_small);
        self.format.print(&report)?;
        Ok(Verdict::Passed)
    }
}

fn warn_of(names: &[impl std::borrow::Borrow<str>], [one, many]: [&str; 2], why: &str) {
    const NAMED: usize = 10;
    if !names.is_empty() {
        let rest = if names.len() > NAMED { ", ... (--json lists all)" } else { "" };
        output::warning(format_args!(
            "{}, {why}: {}{rest}",
            count(names.len(), one, many),
            names[..names.len().min(NAMED)].join(", "),
        ));
    }
}

impl fmt::Display for Report<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let switches = count(self.switches, "switch", "switches");
        let links = count(self.links, "link", "links");
        writeln!(f, "valid: {switches}, {links}, {}", count(self.hosts, "host", "hosts"))
    }
}
