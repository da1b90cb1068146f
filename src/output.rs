//! Results go to standard output, and everything else to standard error.

use std::fmt::Display;
use std::io::{self, ErrorKind, Write};

use anyhow::{Context, Result};
use serde::Serialize;

/// The answer of a command that could do its work: exit status 0 or 1.
pub(crate) enum Verdict {
    Passed,
    Failed,
}

impl From<bool> for Verdict {
    fn from(passed: bool) -> Self {
        if passed { Self::Passed } else { Self::Failed }
    }
}

#[derive(clap::Args)]
pub(crate) struct Format {
    /// Print one JSON object
    #[arg(long)]
    pub(crate) json: bool,
}

impl Format {
    /// Prints a report, which is the same data whether people or programs read it.
    pub(crate) fn print(&self, report: &(impl Display + Serialize)) -> Result<()> {
        if self.json { print(serde_json::to_string_pretty(report)? + "\n") } else { print(report) }
    }
}

/// A reader that has stopped reading, as `head` does, is no error.
pub(crate) fn print(text: impl Display) -> Result<()> {
    match io::stdout().write_all(text.to_string().as_bytes()) {
        Err(error) if error.kind() == ErrorKind::BrokenPipe => Ok(()),
        result => result.context("cannot write to standard output"),
    }
}

pub(crate) fn note(message: impl Display) {
    let _ = writeln!(io::stderr(), "note: {message}");
}

pub(crate) fn warning(message: impl Display) {
    let _ = writeln!(io::stderr(), "warning: {message}");
}

pub(crate) fn error(message: impl Display) {
    let _ = writeln!(io::stderr(), "error: {message}");
}

/// Says why the work failed, although its input was sound.
pub(crate) fn failure(message: impl Display) -> Verdict {
    error(message);
    Verdict::Failed
}

/// `1 link`, `1,540 links`.
pub(crate) fn count(number: impl Display, one: &str, many: &str) -> String {
    let number = grouped(number);
    format!("{number} {}", if number == "1" { one } else { many })
}

/// A share in percent, rounded down to two decimals so that 100 means all. `None` if `whole` is 0.
pub(crate) fn percent(part: u64, whole: u64) -> Option<f64> {
    Some((u128::from(part) * 10_000).checked_div(whole.into())? as f64 / 100.0)
}

pub(crate) fn grouped(number: impl Display) -> String {
    let mut digits = number.to_string();
    for position in (1..digits.len()).rev().skip(2).step_by(3) {
        digits.insert(position, ',');
    }
    digits
}

/// A list cut short for the text report. `--json` has all of it.
pub(crate) fn abridged(items: &[String]) -> String {
    first_of(items, items.len())
}

/// Like `abridged`, where `items` holds only the start of a list of `all` items.
pub(crate) fn first_of(items: &[String], all: usize) -> String {
    const SHOWN: usize = 20;
    match all {
        0 => "none".into(),
        1..=SHOWN => items.join(", "),
        _ => format!("{}, and {} more", items[..SHOWN].join(", "), all - SHOWN),
    }
}

/// Lines up rows under each other: the first `text_columns` to the left, and the rest right.
pub(crate) fn table(rows: &[Vec<String>], text_columns: usize) -> String {
    let width = |column: usize| {
        rows.iter().filter_map(|row| row.get(column)).map(|cell| cell.chars().count()).max()
    };
    let widths: Vec<usize> = (0..).map_while(width).collect();
    let line = |row: &Vec<String>| {
        let cells = row.iter().zip(&widths).enumerate().map(|(column, (cell, &width))| {
            if column < text_columns {
                format!("{cell:<width$}")
            } else {
                format!("{cell:>width$}")
            }
        });
        cells.collect::<Vec<_>>().join("  ").trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}

#[test]
fn digits_are_grouped_in_threes() {
    let numbers = [0, 999, 1540, 100_000, 1_234_567].map(grouped);
    assert_eq!(numbers, ["0", "999", "1,540", "100,000", "1,234,567"]);
}
