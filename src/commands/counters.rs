//! `p4reroute counters`

use std::collections::BTreeMap;
use std::fmt;
use std::path::PathBuf;

use anyhow::{Context, Result};
use p4runtime::proto::config::Preamble;
use p4runtime::proto::entity::Entity;
use p4runtime::proto::{CounterData, CounterEntry};
use p4runtime::{Access, Client, Schema};
use serde::Serialize;
use tablegen::dataplane::{DROPPED, REPAIRED, drop_reasons, repair_kinds};

use crate::args::{self, Network, Switches};
use crate::output::{self, Format, Verdict, grouped};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The topology file
    #[arg(value_name = "TOPO")]
    path: PathBuf,

    #[command(flatten)]
    switches: Switches,

    #[command(flatten)]
    format: Format,
}

#[derive(Serialize)]
struct Report {
    switches: Vec<SwitchReport>,
}

#[derive(Default, Serialize)]
struct SwitchReport {
    name: String,
    /// Why it could not be read.
    error: Option<String>,
    /// Packets by the kind of repair, and by the reason for the drop.
    repaired: BTreeMap<&'static str, i64>,
    dropped: BTreeMap<&'static str, i64>,
    /// The cells of the user's own counters that have counted anything.
    own: BTreeMap<String, Vec<Cell>>,
}

#[derive(Serialize)]
struct Cell {
    #[serde(flatten)]
    place: Place,
    packets: i64,
    bytes: i64,
}

#[derive(Serialize)]
#[serde(rename_all = "lowercase")]
enum Place {
    Index(i64),
    /// The table entry of a direct counter.
    Entry(String),
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let topology = Network::new(self.path).load_for_any_scheme()?;
        let (runtime, access) = (args::runtime()?, self.switches.access()?);
        let ours = Schema::from_text(p4src::P4INFO)?;
        let ours: Vec<_> = ours.p4info().counters.iter().map(|it| named(&it.preamble).1).collect();
        let reads = topology.programmable_switches().map(|(_, switch)| {
            let (switch, access, ours) = (switch.clone(), access.clone(), ours.clone());
            runtime.spawn(async move {
                let read = read(&switch, &access, &ours).await;
                let failed = |error| SwitchReport {
                    error: Some(format!("{error:#}")),
                    ..Default::default()
                };
                SwitchReport { name: switch.name, ..read.unwrap_or_else(failed) }
            })
        });
        let reads: Vec<_> = reads.collect();
        let switches: Result<Vec<_>, _> =
            reads.into_iter().map(|it| runtime.block_on(it)).collect();
        // A name look-up that hangs cannot be cancelled, and must not hold up the answer.
        runtime.shutdown_background();

        let report = Report { switches: switches? };
        for SwitchReport { name, error, .. } in &report.switches {
            error.iter().for_each(|error| output::error(format_args!("switch {name}: {error}")));
        }
        self.format.print(&report)?;
        Ok(report.switches.iter().all(|switch| switch.error.is_none()).into())
    }
}

fn named(preamble: &Option<Preamble>) -> (u32, String) {
    preamble.as_ref().map(|it| (it.id, it.name.clone())).unwrap_or_default()
}

/// Reads all the counters in the switch's own P4Info. Those not named in `ours` are the user's. A
/// P4Runtime read needs no mastership, so this does not disturb a coordinator.
async fn read(switch: &tablegen::Switch, access: &Access, ours: &[String]) -> Result<SwitchReport> {
    let (address, tls) = (&switch.address, access.tls.as_ref());
    let client = Client::connect_with(address, switch.device_id, access.deadline, tls).await;
    let client = client.with_context(|| format!("cannot reach {address}"))?;
    let schema = client.schema().await?.context("it has no pipeline")?;

    let labelled = async |counter, labels: Vec<(u8, &'static str)>| {
        let cells = client.packet_counts(schema.counter_id(counter)?).await?;
        let count = |index: u8| cells.get(&index.into()).copied().unwrap_or(0);
        anyhow::Ok(labels.into_iter().map(|(index, label)| (label, count(index))).collect())
    };
    let repaired = labelled(REPAIRED, repair_kinds().collect()).await?;
    let dropped = labelled(DROPPED, drop_reasons().collect()).await?;

    let mut own = BTreeMap::new();
    for counter in &schema.p4info().counters {
        let (counter_id, name) = named(&counter.preamble);
        if !ours.contains(&name) {
            let wanted = Entity::CounterEntry(CounterEntry { counter_id, ..Default::default() });
            let cells = client.read(wanted).await?.filter_map(|entity| match entity {
                Entity::CounterEntry(it) => Cell::new(Place::Index(it.index?.index), it.data?),
                _ => None,
            });
            own.insert(name, cells.collect());
        }
    }
    for counter in &schema.p4info().direct_counters {
        let counts = client.entry_counts(counter.direct_table_id).await?.into_iter();
        let cells = counts
            .filter_map(|(entry, data)| Cell::new(Place::Entry(schema.describe(&entry)), data));
        own.insert(named(&counter.preamble).1, cells.collect());
    }
    Ok(SwitchReport { repaired, dropped, own, ..SwitchReport::default() })
}

impl Cell {
    /// `None` if it has counted nothing.
    fn new(place: Place, data: CounterData) -> Option<Self> {
        let (packets, bytes) = (data.packet_count, data.byte_count);
        (packets != 0 || bytes != 0).then_some(Self { place, packets, bytes })
    }
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let mut rows =
            vec![["switch", "counter", "cell", "packets", "bytes"].map(String::from).into()];
        for SwitchReport { name, repaired, dropped, own, .. } in &self.switches {
            for (counter, cells) in [(REPAIRED, repaired), (DROPPED, dropped)] {
                for (&label, packets) in cells.iter().filter(|(_, packets)| **packets != 0) {
                    rows.push(vec![name.clone(), counter.into(), label.into(), grouped(packets)]);
                }
            }
            for (counter, cells) in own {
                rows.extend(cells.iter().map(|Cell { place, packets, bytes }| {
                    let place = match place {
                        Place::Index(index) => index.to_string(),
                        Place::Entry(entry) => entry.clone(),
                    };
                    vec![name.clone(), counter.clone(), place, grouped(packets), grouped(bytes)]
                }));
            }
        }
        match (rows.len(), self.switches.iter().any(|switch| switch.error.is_none())) {
            (1, true) => writeln!(f, "No switch has repaired or dropped a packet."),
            (1, false) => Ok(()),
            _ => f.write_str(&output::table(&rows, 3)),
        }
    }
}
