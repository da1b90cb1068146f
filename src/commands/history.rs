//! `p4reroute history`

use std::time::{SystemTime, UNIX_EPOCH};

use anyhow::Result;
use controller::HistoryEntry;

use crate::args::{self, StateFolder};
use crate::output::{self, Format, Verdict};
use crate::reports::history::Report;

#[derive(clap::Args)]
pub(crate) struct Args {
    /// Only what was going on at this time or later: how long ago, such as 12h, or a time in UTC,
    /// such as "2027-01-01 22:00:00"
    #[arg(long, value_name = "TIME", value_parser = time)]
    since: Option<f64>,

    /// Only what had begun by this time
    #[arg(long, value_name = "TIME", value_parser = time)]
    until: Option<f64>,

    /// Only what concerns this switch or host. Give it twice for the links between two switches
    #[arg(long, value_name = "NAME")]
    name: Vec<String>,

    /// Print the links' failures as the file that `simulate --failures` reads
    #[arg(long, conflicts_with = "json")]
    csv: bool,

    #[command(flatten)]
    state: StateFolder,

    #[command(flatten)]
    format: Format,
}

fn since_1970(time: SystemTime) -> f64 {
    time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

fn time(text: &str) -> Result<f64, &'static str> {
    let now = since_1970(SystemTime::now());
    let ago = humantime::parse_duration(text).ok().map(|ago| now - ago.as_secs_f64());
    let stated = [text, &format!("{text}:00"), &format!("{text} 00:00:00")]
        .into_iter()
        .find_map(|text| humantime::parse_rfc3339_weak(text).ok());
    ago.or(stated.map(since_1970)).ok_or(
        "write how long ago, such as 90m or 2d, or a time in UTC, such as \"2027-01-01 22:00\"",
    )
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let mut entries = match args::runtime()?.block_on(controller::history(&self.state.path()?))
        {
            Ok(entries) => entries,
            Err(error) => return Ok(output::failure(error)),
        };
        entries.retain(|entry| self.includes(entry));
        match self.csv {
            true => output::print(failures_file(&entries)?)?,
            false => self.format.print(&Report { entries })?,
        }
        Ok(Verdict::Passed)
    }

    fn includes(&self, entry: &HistoryEntry) -> bool {
        // The end of a parallel link is called SWITCH:PORT.
        let has = |name: &String| {
            let mut names = entry.names.iter();
            names.any(|it| {
                it == name || it.rsplit_once(':').is_some_and(|(switch, _)| switch == name)
            })
        };
        let end = entry.start + entry.seconds.unwrap_or(f64::INFINITY);
        self.since.is_none_or(|since| end >= since)
            && self.until.is_none_or(|until| entry.start <= until)
            && self.name.iter().all(has)
    }
}

/// The link failures as CSV for `simulate --failures`. Times count from the first failure, and one
/// that is still going on ends at the present time. Lossy links are left out, since they are not down.
fn failures_file(entries: &[HistoryEntry]) -> Result<String> {
    let failures = || entries.iter().filter(|entry| entry.kind == "link" && entry.cause != "lossy");
    let (first, now) =
        (failures().next().map_or(0.0, |it| it.start), since_1970(SystemTime::now()));
    let mut file = csv::Writer::from_writer(Vec::new());
    file.write_record(["start", "duration", "a", "b"])?;
    for HistoryEntry { start, seconds, names, .. } in failures() {
        let times = [start - first, seconds.unwrap_or((now - start).max(0.0))];
        file.write_record(times.map(|seconds| format!("{seconds:.3}")).iter().chain(names))?;
    }
    Ok(String::from_utf8(file.into_inner()?)?)
}
