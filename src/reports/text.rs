//! A report as lines and tables. A command prints it, and the page gets it as JSON.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::fmt;

use serde::Serialize;

use crate::output;

/// How much a line or a row matters to an operator.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "lowercase")]
pub(crate) enum Level {
    Plain,
    /// Unusual, but intended or harmless.
    Notice,
    /// Something has failed, or would not notice a failure.
    Warning,
    /// Traffic is lost, or the coordinator cannot do its work.
    Problem,
}

#[derive(Default, Serialize)]
pub(crate) struct Text(Vec<Block>);

#[derive(Serialize)]
#[serde(tag = "kind", rename_all = "lowercase")]
enum Block {
    Line {
        level: Level,
        text: String,
    },
    /// The first `text_columns` are aligned to the left, and the rest to the right.
    Table {
        titles: Vec<String>,
        rows: Vec<(Level, Vec<String>)>,
        text_columns: usize,
    },
    /// An empty line.
    Gap,
}

impl Text {
    pub(super) fn line(&mut self, level: Level, text: impl Into<String>) {
        self.0.push(Block::Line { level, text: text.into() });
    }

    pub(super) fn gap(&mut self) {
        self.0.push(Block::Gap);
    }

    /// A line with an empty one before it.
    pub(super) fn paragraph(&mut self, level: Level, text: String) {
        self.gap();
        self.line(level, text);
    }

    pub(super) fn table(
        &mut self,
        titles: &[&str],
        text_columns: usize,
        rows: impl Iterator<Item = (Level, Vec<String>)>,
    ) {
        let titles = titles.iter().map(|&title| title.into()).collect();
        self.0.push(Block::Table { titles, rows: rows.collect(), text_columns });
    }

    /// All that is above the plain level, the most serious first. The rows of a table that have the
    /// same state, which is their second cell, make one line.
    pub(crate) fn alerts(&self) -> Vec<(Level, String)> {
        let mut alerts = Vec::new();
        for block in &self.0 {
            match block {
                Block::Line { level, text } => alerts.push((*level, text.clone())),
                Block::Table { titles, rows, .. } => {
                    let mut by_state = BTreeMap::<_, Vec<_>>::new();
                    for (level, cells) in rows {
                        by_state.entry((*level, &cells[1])).or_default().push(cells[0].clone());
                    }
                    alerts.extend(by_state.into_iter().map(|((level, state), names)| {
                        (level, format!("{} {}: {state}", titles[0], output::abridged(&names)))
                    }));
                }
                Block::Gap => {}
            }
        }
        alerts.retain(|&(level, _)| level > Level::Plain);
        alerts.sort_by_key(|&(level, _)| Reverse(level));
        alerts
    }
}

impl fmt::Display for Text {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|block| match block {
            Block::Line { text, .. } => writeln!(f, "{text}"),
            Block::Table { titles, rows, text_columns } => {
                let rows = [titles].into_iter().chain(rows.iter().map(|(_, cells)| cells));
                f.write_str(&output::table(&rows.cloned().collect::<Vec<_>>(), *text_columns))
            }
            Block::Gap => writeln!(f),
        })
    }
}
