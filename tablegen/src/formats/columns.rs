//! Tables that go with a topology, such as its demands: rows of known columns, in CSV or with
//! spaces between them.

use std::collections::HashMap;

use super::import::table::{Table, ambiguous_number, could_be_thousands};
use super::text;
use super::titles::TITLE_ROWS;
use crate::topology::draft::At;
use crate::topology::lookup::composed;
use crate::topology::problem::{Problem, Problems, quoted};
use crate::{LoadError, SwitchId, Topology};

/// The largest file that is read. A week of traffic matrices is far larger than any topology.
pub(super) const FILE_BYTES: usize = 256 << 20;

/// Decodes a file and gives its text to `read`. Any mistake that `read` records or returns makes
/// the whole file an error. The result comes with the warnings.
pub(super) fn parse<T>(
    file: &str,
    bytes: &[u8],
    read: impl FnOnce(&str, &mut Problems) -> Result<T, Problem>,
) -> Result<(T, Vec<String>), LoadError> {
    let text = text::decode_up_to(bytes, FILE_BYTES)
        .map_err(|bad| Problems::from(bad).into_error(file, ""))?;
    let mut problems = Problems::default();
    let value = read(&text, &mut problems);
    match problems.check(value).filter(|_| problems.is_empty()) {
        Some(value) => Ok((value, problems.into_warnings(file))),
        None => Err(problems.into_error(file, &text)),
    }
}

/// A column's usual title, and a test that accepts all of its possible titles.
pub(super) type Column = (&'static str, fn(&str) -> bool);

/// A table's rows, with their cells in the order of the columns that were asked for.
pub(super) struct Columns<const N: usize> {
    pub(super) rows: Vec<[At<String>; N]>,
    /// The file's own titles for them, if it has a header.
    pub(super) titles: Option<[String; N]>,
    /// Whether a comma in a number is a decimal one. That is assumed only if semicolons separate
    /// the cells; elsewhere it more likely groups thousands, and is refused.
    has_decimal_commas: bool,
    /// Whether a point may then group thousands: no number shows that points are decimal ones.
    may_group_by_points: bool,
}

impl<const N: usize> Columns<N> {
    /// The first row that has all the columns' titles, and where each is in it.
    pub(super) fn header(table: &Table, columns: [Column; N]) -> Option<(usize, [usize; N])> {
        table.rows.iter().take(TITLE_ROWS).enumerate().find_map(|(index, row)| {
            let places = columns.map(|(_, is)| row.iter().position(|cell| is(&cell.value)));
            let is_own = |at: usize| places[at].is_some() && !places[..at].contains(&places[at]);
            (0..N).all(is_own).then(|| (index, places.map(Option::unwrap)))
        })
    }

    /// A header gives the columns' order, and may name others, which are ignored. It may be a comment,
    /// and may have a heading above it.
    pub(super) fn read(mut table: Table, columns: [Column; N], problems: &mut Problems) -> Self {
        let is_titled = |comment: &[At<String>]| {
            columns.iter().all(|(_, is)| comment.iter().any(|cell| is(&cell.value)))
        };
        let is_as_wide = table.rows.first().is_some_and(|row| row.len() == table.comment.len());
        if is_as_wide && is_titled(&table.comment) && Self::header(&table, columns).is_none() {
            table.rows.insert(0, table.comment.clone());
        }
        let has_decimal_commas = table.separator == Some(';');
        let has_decimal_point = |text: &str| {
            text.contains('.') && text.parse::<f64>().is_ok() && !could_be_thousands(text, '.')
        };
        let may_group_by_points = has_decimal_commas
            && !table.rows.iter().flatten().any(|cell| has_decimal_point(&cell.value));

        let header = Self::header(&table, columns);
        let titles =
            header.map(|(index, places)| places.map(|at| table.rows[index][at].value.clone()));
        let (places, width) = header
            .map_or((std::array::from_fn(|place| place), N), |(index, places)| {
                (places, table.rows[index].len())
            });
        let heading = table.rows.iter().take_while(|row| is_heading(row)).count();
        let rows = table.rows.into_iter().skip(header.map_or(heading, |(index, _)| index + 1));

        let cells = |row: Vec<At<String>>| {
            if row.len() > width || places.iter().any(|&place| place >= row.len()) {
                let message =
                    format!("this row has {} cells, and the table has {width}", row.len());
                let hint = format!("the columns are {}", columns.map(|(usual, _)| usual).join(","));
                return problems.check(Err(row[0].place.problem(message, hint)));
            }
            Some(places.map(|place| row[place].clone()))
        };
        let rows = rows.filter_map(cells).collect();
        Self { rows, titles, has_decimal_commas, may_group_by_points }
    }

    /// A cell as a number, by `parse`, which takes a decimal point.
    pub(super) fn number(
        &self,
        cell: &At<String>,
        parse: impl Fn(&str) -> Option<f64>,
        [what, hint]: [&str; 2],
    ) -> Result<f64, Problem> {
        if self.may_group_by_points && could_be_thousands(&cell.value, '.') {
            return Err(ambiguous_number(cell));
        }
        let number = match self.has_decimal_commas {
            true => parse(&cell.value.replace(',', ".")),
            false => parse(&cell.value),
        };
        let message = || format!("expected {what}, found {}", quoted(&cell.value));
        number.ok_or_else(|| cell.place.problem(message(), hint))
    }
}

/// Whether a row is one cell of words, as the heading of a spreadsheet is.
pub(super) fn is_heading(row: &[At<String>]) -> bool {
    matches!(row, [only] if only.value.contains(char::is_alphabetic))
}

/// Finds switches by name, in constant time.
pub(super) struct Switches<'a>(&'a Topology, HashMap<&'a str, SwitchId>);

impl<'a> Switches<'a> {
    pub(super) fn of(topology: &'a Topology) -> Self {
        Self(topology, topology.switches().map(|(id, switch)| (switch.name.as_str(), id)).collect())
    }

    pub(super) fn has(&self, name: &str) -> bool {
        self.1.contains_key(composed(name).as_str())
    }

    pub(super) fn find(&self, name: &At<String>) -> Result<SwitchId, Problem> {
        let known = self.1.get(composed(&name.value).as_str()).copied();
        known.map_or_else(|| self.0.find_switch(&name.value), Ok).map_err(|unknown| {
            name.place.problem(unknown.to_string(), "name a switch of this network")
        })
    }
}
