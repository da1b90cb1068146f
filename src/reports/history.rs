//! A coordinator's history as a table.

use std::fmt;
use std::time::{Duration, UNIX_EPOCH};

use controller::HistoryEntry;
use serde::Serialize;

use crate::output::{self, grouped};

#[derive(Serialize)]
pub(crate) struct Report {
    pub(crate) entries: Vec<HistoryEntry>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if self.entries.is_empty() {
            return writeln!(f, "Nothing is written down for that.");
        }
        let titles = ["start (UTC)", "what", "cause", "seconds", "repaired", "dropped"];
        let row = |entry: &HistoryEntry| {
            let start = UNIX_EPOCH + Duration::try_from_secs_f64(entry.start).unwrap_or_default();
            let what = entry.version.map_or_else(|| entry.names.join(" - "), |it| it.to_string());
            vec![
                humantime::format_rfc3339_seconds(start).to_string().replace(['T', 'Z'], " "),
                format!("{} {what}", entry.kind),
                entry.cause.clone(),
                entry.seconds.map_or("ongoing".into(), |seconds| format!("{seconds:.3}")),
                grouped(entry.repaired),
                grouped(entry.dropped),
            ]
        };
        let rows: Vec<_> = [titles.map(String::from).into()]
            .into_iter()
            .chain(self.entries.iter().map(row))
            .collect();
        f.write_str(&output::table(&rows, 3))
    }
}
