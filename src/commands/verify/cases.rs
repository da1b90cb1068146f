//! The file of `verify --cases`.

use std::fs::File;
use std::io::Write;
use std::path::Path;

use anyhow::Result;
use tablegen::{Case, Culprit, Sample, Scope, Tables, Topology, each_case};

use crate::progress::Progress;
use crate::scratch::Scratch;

const TITLES: [&str; 8] =
    ["failure", "source", "destination", "outcome", "hops", "cost", "stretch", "via_controller"];

/// Writes a CSV row for each case. `all` is their number, for showing progress. A file is replaced
/// only once the new one is whole. A pipe or a device, such as /dev/stdout, gets the rows as they
/// come.
pub(super) fn write(
    path: &Path,
    topology: &Topology,
    tables: &Tables,
    which: (Scope, Option<Sample>),
    all: u64,
) -> Result<()> {
    let rows = |file: &mut dyn Write| {
        let (mut csv, progress) =
            (csv::Writer::from_writer(file), Progress::start("Writing cases"));
        csv.write_record(TITLES)?;
        let (mut failure, mut written) = (None::<(Vec<Culprit>, String)>, 0);
        each_case(topology, tables, which, |case| {
            // A failure's cases come together, so its name is worked out once.
            failure.take_if(|(failed, _)| failed != case.failed);
            let (_, name) = failure.get_or_insert_with(|| (case.failed.into(), failure_name(case)));
            written += 1;
            if written % 4096 == 0 {
                progress.show(written, all as usize);
            }
            csv.write_field(as_text(name))?;
            csv.write_record(other_cells(case))
        })?;
        anyhow::Ok(csv.flush()?)
    };
    if path.symlink_metadata().is_ok_and(|existing| !existing.is_file()) {
        return rows(&mut File::create(path)?);
    }
    let folder = path.parent().filter(|it| *it != "").unwrap_or(".".as_ref());
    let scratch = Scratch::inside(folder)?;
    let staged = scratch.path().join("cases.csv");
    let held = scratch.uninterrupted();
    let mut file = File::create_new(&staged)?;
    drop(held);
    rows(&mut file)?;
    let _held = scratch.uninterrupted();
    Ok(std::fs::rename(staged, path)?)
}

/// `A - B; C - D` for links, and otherwise the name of the switch or the risk group.
fn failure_name(case: &Case) -> String {
    let name = |culprit: &Culprit| match culprit {
        Culprit::Link(link) => case.topology.link_name(*link).join(" - "),
        Culprit::Switch(switch) => case.topology.switch(*switch).name.clone(),
        Culprit::RiskGroup(name) => name.clone(),
        other => other.describe(case.topology),
    };
    case.failed.iter().map(name).collect::<Vec<_>>().join("; ")
}

fn other_cells(case: &Case) -> [String; 7] {
    let name = |id| as_text(&case.topology.switch(id).name);
    let (hops, cost) = case.path.unzip();
    let stretch = cost.zip(case.shortest).filter(|(_, shortest)| shortest.0 > 0);
    let stretch =
        stretch.map(|(cost, shortest)| format!("{:.6}", cost.0 as f64 / shortest.0 as f64));
    [
        name(case.source),
        name(case.destination),
        case.outcome.to_string(),
        hops.map(|hops| hops.to_string()).unwrap_or_default(),
        cost.map(|cost| cost.to_string()).unwrap_or_default(),
        stretch.unwrap_or_default(),
        case.via_controller.to_string(),
    ]
}

/// A spreadsheet would run a name that starts like a formula, unless an apostrophe comes first.
fn as_text(name: &str) -> String {
    if name.starts_with(['=', '+', '-', '@']) { format!("'{name}") } else { name.into() }
}
