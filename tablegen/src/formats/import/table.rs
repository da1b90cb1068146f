//! Text as a table, whether a spreadsheet saved it or a person typed it.

use std::collections::HashSet;

use super::rows::rows;
use crate::topology::draft::At;
use crate::topology::limits;
use crate::topology::problem::{Locator, Place, Problem, quoted};

/// How many lines show what kind of table it is.
const SAMPLE: usize = 30;

pub(in crate::formats) struct Table {
    /// `None` for spaces.
    pub(in crate::formats) separator: Option<char>,
    /// The rows that are neither empty nor comments, without the empty cells at their ends.
    pub(in crate::formats) rows: Vec<Vec<At<String>>>,
    /// The `#` line just above the first row, split into cells. Some files name their columns there.
    pub(in crate::formats) comment: Vec<At<String>>,
}

fn is_comment(line: &str) -> bool {
    line.trim_start().starts_with(['#', '%'])
}

/// Such as `#N/A` or `#REF!`, in any language. At the start of a row, it looks like a comment.
fn is_spreadsheet_error(cell: &str) -> bool {
    let is_code = |code: &str| code.chars().all(|c| c.is_uppercase() || "/0¡¿".contains(c));
    cell.strip_prefix('#').is_some_and(|rest| match rest.strip_suffix(['!', '?']) {
        Some(code) => code.len() > 2 && is_code(code),
        None => ["N/A", "N/D", "N/B", "NV"].contains(&rest),
    })
}

/// The separator that Excel's `sep=;` line states, or else the one that most lines have. A comma
/// loses a tie, since in a file with decimal commas every line has both.
fn separator(text: &str) -> Option<char> {
    if let Some(stated) = text.strip_prefix("sep=") {
        return stated.chars().next().filter(char::is_ascii);
    }
    let lines = text.lines().filter(|line| !line.trim().is_empty() && !is_comment(line));
    // NetworkX ends a line with a dictionary of attributes.
    let lines: Vec<_> = lines.take(SAMPLE).filter_map(|line| line.split(" {").next()).collect();
    let outside_quotes =
        |line: &str, mark| line.split('"').step_by(2).any(|part| part.contains(mark));
    let count = |mark: char| lines.iter().filter(|line| outside_quotes(line, mark)).count();
    let best = [',', '|', ';', '\t'].into_iter().max_by_key(|&mark| count(mark))?;
    // In `a b 2,5` the comma is a decimal one.
    let ends_in_decimal = |line: &&str| match line.split_whitespace().collect::<Vec<_>>()[..] {
        [a, b, last] => {
            !(a.contains(',') || b.contains(',')) && last.replace(',', ".").parse::<f64>().is_ok()
        }
        _ => false,
    };
    let is_decimal = best == ',' && lines.iter().all(ends_in_decimal);
    // Tabs that only pad the columns are as good as spaces, which other lines may have instead.
    let words = |line: &&str| line.split_whitespace().count();
    let has_one_word_cells = |line: &&str| {
        !line.contains('\t') || line.split('\t').all(|cell| cell.split_whitespace().count() <= 1)
    };
    let is_padded = |line: &&str| !line.contains('\t') || line.trim().contains("\t\t");
    let is_padding = best == '\t'
        && lines.iter().any(is_padded)
        && lines.iter().all(|line| has_one_word_cells(line) && words(line) == words(&lines[0]));
    (count(best) > 0 && 2 * count(best) >= lines.len() && !is_decimal && !is_padding)
        .then_some(best)
}

/// Whether the first lines look like an edge list: they have a separator, or mostly two or three
/// words, or a header.
pub(super) fn is_table(text: &str) -> bool {
    let lines = text.lines().filter(|line| !line.trim().is_empty() && !is_comment(line));
    let widths = lines.take(SAMPLE).filter_map(|line| line.split(" {").next()?.split(" #").next());
    let widths: Vec<_> = widths.map(|line| line.split_whitespace().count()).collect();
    let fitting = widths.iter().filter(|width| (2..=3).contains(*width)).count();
    let has_header =
        || rows(text).next().is_some_and(|row| row.words().any(crate::formats::titles::is_source));
    separator(text).is_some() || 2 * fitting > widths.len() || has_header()
}

pub(in crate::formats) fn read(text: &str) -> Result<Table, Problem> {
    let separator = separator(text);
    let is_skipped = |row: &Vec<At<String>>| is_comment(&row[0].value) || row[0].value == "sep=";
    let (skipped, rows): (Vec<_>, Vec<_>) =
        cells(text, separator)?.into_iter().partition(is_skipped);

    let names = rows.iter().flatten().map(|cell| cell.value.as_str());
    let names: HashSet<_> = names.filter(|name| name.len() > 1 && is_comment(name)).collect();
    for row in &skipped {
        let [At { value, place }, _, ..] = &row[..] else { continue };
        if is_spreadsheet_error(value) {
            let message = format!("this row starts with a spreadsheet's error, {value}");
            return Err(place.problem(message, "mend that cell, or delete the row"));
        } else if names.contains(value.as_str()) {
            let message = format!("this row is a comment, but other rows name {}", quoted(value));
            return Err(place.problem(message, "rename that node, or delete the row"));
        }
    }
    let first = rows.iter().find(|row| row.len() > 1);
    let is_above = |row: &&Vec<At<String>>| first.is_some_and(|it| row[0].place < it[0].place);
    let mut comment = skipped.iter().rfind(is_above).cloned().unwrap_or_default();
    if let Some(At { value, .. }) = comment.first_mut() {
        *value = value.trim_start_matches(['#', '%', ' ']).into();
    }
    comment.retain(|cell| !cell.value.is_empty());
    Ok(Table { separator, rows, comment })
}

/// The cells of every row that is not empty, comments included.
fn cells(text: &str, separator: Option<char>) -> Result<Vec<Vec<At<String>>>, Problem> {
    let mut rows = Vec::new();
    let (mut locator, mut values) = (Locator::new(text), 0);
    let mut add = |place: Place, cells: &mut dyn Iterator<Item = &str>| {
        let mut row = Vec::new();
        for cell in cells {
            values += 1;
            limits::check_shape(place, 0, values)?;
            // The CSV reader leaves the quotes on a cell that starts with a space, as in `a, "b"`.
            let cell = cell.trim();
            let bare = cell.strip_prefix('"').and_then(|cell| cell.strip_suffix('"'));
            row.push(place.holds(bare.unwrap_or(cell).to_owned()));
        }
        while row.pop_if(|cell| cell.value.is_empty()).is_some() {}
        if !row.is_empty() {
            rows.push(row);
        }
        Ok(())
    };

    let Some(separator) = separator else {
        for (line, number) in text.lines().zip(1..) {
            let line = line.split(" #").next().unwrap_or_default();
            let (cells, attributes) = line.split_at(line.find(" {").unwrap_or(line.len()));
            let parts = cells.split('"').zip([false, true].into_iter().cycle());
            let cells = parts.flat_map(|(part, is_quoted)| {
                part.split(move |c: char| !is_quoted && c.is_whitespace())
            });
            let mut cells = cells.filter(|cell| !cell.is_empty()).chain([attributes]);
            add(Place::new(number, 1), &mut cells)?;
        }
        return Ok(rows);
    };
    let has_odd_quote = text.matches('"').count() % 2 == 1;
    let mut options = csv::ReaderBuilder::new();
    options.has_headers(false).flexible(true).delimiter(separator as u8);
    for record in options.from_reader(text.as_bytes()).records() {
        let invalid = |error| format!("this is not valid CSV: {error}");
        let record =
            record.map_err(|error| Place::START.problem(invalid(error), "save it again"))?;
        // A record's position is before the empty lines that precede it.
        let rest = &text[record.position().map_or(0, |at| at.byte() as usize)..];
        let place = locator.place(text.len() - rest.trim_start_matches('\n').len());
        if has_odd_quote && record.iter().any(|cell| cell.contains('\n')) {
            return Err(place.problem("a quote in this row is never closed", "close it"));
        }
        add(place, &mut record.iter())?;
    }
    Ok(rows)
}

/// Whether `mark` may group thousands in this number, as in `1,500`.
pub(in crate::formats) fn could_be_thousands(text: &str, mark: char) -> bool {
    text.split_once(mark).is_some_and(|(before, after)| {
        (1..=3).contains(&before.len()) && !before.starts_with('0') && after.len() == 3
    })
}

pub(in crate::formats) fn ambiguous_number(cell: &At<String>) -> Problem {
    let message = format!("{} could be in thousands or have decimals", quoted(&cell.value));
    cell.place.problem(message, "save numbers without a separator of thousands")
}
