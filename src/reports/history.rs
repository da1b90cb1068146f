//! A coordinator's history as a table.

use std::fmt;
use std::time::{Duration, UNIX_EPOCH};

use controller::HistoryEntry;
use serde::Serialize;

use super::text::{Level, Text};
use crate::output::grouped;

#[derive(Serialize)]
pub(crate) struct Report {
    pub(crate) entries: Vec<HistoryEntry>,
}

impl fmt::Display for Report {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        describe(&self.entries).fmt(f)
    }
}

pub(crate) fn describe(entries: &[HistoryEntry]) -> Text {
    let row = |entry: &HistoryEntry| {
        let start = UNIX_EPOCH + Duration::try_from_secs_f64(entry.start).unwrap_or_default();
        let what = entry.version.map_or_else(|| entry.names.join(" - "), |it| it.to_string());
        let cells = vec![
            humantime::format_rfc3339_seconds(start).to_string().replace(['T', 'Z'], " "),
            format!("{} {what}", entry.kind),
            entry.cause.clone(),
            entry.seconds.map_or("ongoing".into(), |seconds| format!("{seconds:.3}")),
            grouped(entry.repaired),
            grouped(entry.dropped),
        ];
        (Level::Plain, cells)
    };
    let titles = ["start (UTC)", "what", "cause", "seconds", "repaired", "dropped"];
    let mut text = Text::default();
    match entries {
        [] => text.line(Level::Plain, "Nothing is written down for that."),
        _ => text.table(&titles, 3, entries.iter().map(row)),
    }
    text
}
