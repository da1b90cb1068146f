//! Tables that go with a topology, such as its demands: rows of known columns, in CSV or with
//! spaces between them.

use std::collections::HashMap;

use super::import::table::{self, ambiguous_number, could_be_thousands};
use super::text;
use crate::topology::draft::At;
use crate::topology::lookup::composed;
use crate::topology::problem::{Problem, Problems, quoted};
use crate::{LoadError, SwitchId, Topology};

/// Decodes a file and gives its text to `read`. Any mistake that `read` records or returns makes
/// the whole file an error.
pub(super) fn parse<T>(
    file: &str,
    bytes: &[u8],
    read: impl FnOnce(&str, &mut Problems) -> Result<T, Problem>,
) -> Result<T, LoadError> {
    let text = text::decode(bytes).map_err(|bad| Problems::from(bad).into_error(file, ""))?;
    let mut problems = Problems::default();
    let value = read(&text, &mut problems);
    problems
        .check(value)
        .filter(|_| problems.is_empty())
        .ok_or_else(|| problems.into_error(file, &text))
}

/// A table's rows, with their cells in the order of `titles`.
pub(super) struct Columns<const N: usize> {
    pub(super) rows: Vec<[At<String>; N]>,
    /// Whether a comma in a number is a decimal one. That is assumed only if semicolons separate
    /// the cells; elsewhere it more likely groups thousands, and is refused.
    has_decimal_commas: bool,
    /// Whether a point may then group thousands: no number shows that points are decimal ones.
    may_group_by_points: bool,
}

impl<const N: usize> Columns<N> {
    /// Each column has several titles, the usual one first. A first row that has all the columns'
    /// titles gives their order, and may name others, which are ignored.
    pub(super) fn read(
        text: &str,
        titles: [&[&str]; N],
        problems: &mut Problems,
    ) -> Result<Self, Problem> {
        let table = table::read(text)?;
        let has_decimal_commas = table.separator == Some(';');
        let has_decimal_point = |text: &str| {
            text.contains('.') && text.parse::<f64>().is_ok() && !could_be_thousands(text, '.')
        };
        let may_group_by_points = has_decimal_commas
            && !table.rows.iter().flatten().any(|cell| has_decimal_point(&cell.value));

        let mut rows = table.rows.into_iter().peekable();
        let titled = rows.peek().and_then(|first| {
            let is_title = |cell: &At<String>, names: &[&str]| {
                names.iter().any(|name| cell.value.eq_ignore_ascii_case(name))
            };
            let places = titles.map(|names| first.iter().position(|cell| is_title(cell, names)));
            places.iter().all(Option::is_some).then(|| (places.map(Option::unwrap), first.len()))
        });
        rows.next_if(|_| titled.is_some());
        let (places, width) = titled.unwrap_or((std::array::from_fn(|place| place), N));

        let cells = |row: Vec<At<String>>| {
            if row.len() > width || places.iter().any(|&place| place >= row.len()) {
                let message =
                    format!("this row has {} cells, and the table has {width}", row.len());
                let hint = format!("the columns are {}", titles.map(|names| names[0]).join(","));
                return problems.check(Err(row[0].place.problem(message, hint)));
            }
            Some(places.map(|place| row[place].clone()))
        };
        Ok(Self { rows: rows.filter_map(cells).collect(), has_decimal_commas, may_group_by_points })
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

/// Finds switches by name, in constant time.
pub(super) struct Switches<'a>(&'a Topology, HashMap<&'a str, SwitchId>);

impl<'a> Switches<'a> {
    pub(super) fn of(topology: &'a Topology) -> Self {
        Self(topology, topology.switches().map(|(id, switch)| (switch.name.as_str(), id)).collect())
    }

    pub(super) fn find(&self, name: &At<String>) -> Result<SwitchId, Problem> {
        let known = self.1.get(composed(&name.value).as_str()).copied();
        known.map_or_else(|| self.0.find_switch(&name.value), Ok).map_err(|unknown| {
            name.place.problem(unknown.to_string(), "name a switch of this network")
        })
    }
}
