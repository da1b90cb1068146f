//! Demands as a matrix, with a row for each source and a column for each destination.

use super::{Matrix, RATE, between};
use crate::formats::columns::{Switches, is_heading};
use crate::formats::import::rows::{Row, rows};
use crate::formats::import::table::{Table, ambiguous_number, could_be_thousands};
use crate::topology::draft::At;
use crate::topology::problem::{Place, Problem, Problems, quoted};
use crate::topology::{Demand, Target};
use crate::{SwitchId, Topology};

/// The published matrices of Abilene have five values for each pair. The first is the measured one,
/// and the others are estimates of it.
const ABILENE_VALUES: usize = 5;

fn rate(text: &str, place: Place) -> Result<f64, Problem> {
    let message = || format!("expected {}, found {}", RATE[0], quoted(text));
    Demand::rate(text).ok_or_else(|| place.problem(message(), RATE[1]))
}

fn cells(row: Row<'_>) -> impl Iterator<Item = &str> {
    // In a row with semicolons, a comma is a decimal comma and must not split a cell. Such a cell
    // is then reported as not being a number.
    let separator = if row.text().contains(';') { ';' } else { ',' };
    let cells = row.text().split(move |c: char| c == separator || c.is_whitespace());
    cells.filter(|cell| !cell.is_empty())
}

/// Reads matrices that have no labels, with the switches in the topology's order. They are square
/// blocks one below another, or one whole matrix on each line, perhaps after its time. `None` if
/// the text is not of that kind.
///
/// It makes no [`Table`], since a series has millions of cells.
pub(super) fn unlabelled(
    topology: &Topology,
    text: &str,
    problems: &mut Problems,
) -> Result<Option<Vec<Matrix>>, Problem> {
    let (switches, known) = (topology.switches().len(), Switches::of(topology));
    let Some(first) = rows(text).next() else { return Ok(None) };
    let (opening, pairs): (Vec<_>, _) = (cells(first).collect(), switches * switches);
    let is_number = |cell: &&str| Demand::rate(&cell.replace(',', ".")).is_some();
    let lists_ends =
        |row: Row| cells(row).count() == 3 && cells(row).take(2).all(|it| known.has(it));
    let has_labels = opening.iter().skip(1).all(|cell| known.has(cell));
    if opening.len() < 2
        || !opening.iter().skip(1).all(is_number)
        || has_labels
        || lists_ends(first)
    {
        return Ok(None);
    }
    // How many lines a matrix has, how many cells come before its values, and their spacing.
    let (lines, skipped, step) = match opening.len() {
        width if width == switches && is_number(&opening[0]) => (switches, 0, 1),
        width if width == pairs && is_number(&opening[0]) => (1, 0, 1),
        width if width == pairs + 1 => (1, 1, 1),
        width if width == ABILENE_VALUES * pairs => (1, 0, ABILENE_VALUES),
        width if width > 3 && is_number(&opening[0]) && width != switches + 1 => {
            let message =
                format!("this row has {width} numbers, and there are {switches} switches");
            let hint = format!("a matrix has {switches} on each line, or all {pairs} on one");
            return Err(first.place().problem(message, hint));
        }
        _ => return Ok(None),
    };
    for (_, switch) in topology.switches().take(20) {
        let what = "the matrix has no labels, and is taken to be in the topology's order:";
        problems.warn(first.place(), what, &switch.name);
    }
    if step > 1 {
        problems.warn(first.place(), "only the first is read of each pair's values:", step);
    }

    let mut matrices = Vec::new();
    for block in rows(text).collect::<Vec<_>>().chunks(lines) {
        if block.len() < lines {
            let message = format!("this matrix has {} rows, and needs {lines}", block.len());
            return Err(block[0].place().problem(message, "check that the file is whole"));
        }
        let (mut demands, mut index) = (Vec::new(), 0);
        for &row in block {
            let (width, place) = (cells(row).count(), row.place());
            if width != opening.len() {
                let message =
                    format!("this row has {width} cells, and the first has {}", opening.len());
                return Err(place.problem(message, "check that the file is whole"));
            }
            for cell in cells(row).skip(skipped).step_by(step) {
                let [from, to] = [index / switches, index % switches].map(SwitchId::at);
                let ends = (from, Target::Switch(to));
                demands.extend(between(topology, ends, rate(cell, place)?, place, problems));
                index += 1;
            }
        }
        demands.retain(|demand| demand.rate > 0.0);
        let time = cells(block[0]).take(skipped).next().map(String::from);
        let name = time.unwrap_or_else(|| block[0].place().to_string());
        matrices.push(Matrix { name, demands: demands.into() });
    }
    Ok(Some(matrices))
}

/// A matrix whose columns, rows or both are labelled with switches. `None` if the table is none.
pub(super) fn labelled(
    topology: &Topology,
    table: &Table,
    problems: &mut Problems,
) -> Option<Vec<Demand>> {
    let switches = Switches::of(topology);
    let rows: Vec<_> = table.rows.iter().skip_while(|row| is_heading(row)).collect();
    let [first, below @ ..] = &rows[..] else { return None };
    let is_switch = |cell: &At<String>| switches.has(&cell.value);
    let is_value = |cell: &At<String>| Demand::rate(&cell.value.replace(',', ".")).is_some();
    // The header may start with a corner, which is empty or says what the labels are.
    let titles = &first[usize::from(!is_switch(&first[0]))..];
    let is_square = below.len() == titles.len();
    let is_list = |rows: &[&Vec<At<String>>]| {
        rows.iter().all(|row| row.len() == 3 && row[..2].iter().all(is_switch) && is_value(&row[2]))
    };
    let known = titles.iter().filter(|&cell| is_switch(cell)).count();
    let (columns, body): (Vec<_>, _) = if is_list(&rows) {
        return None;
    } else if known >= 2 && (known == titles.len() && !titles.iter().any(is_value) || is_square) {
        (titles.iter().collect(), below)
    } else if rows.iter().all(|row| row.len() == rows.len() + 1 && !row[1..].iter().any(is_switch))
        && is_switch(&first[0])
    {
        (rows.iter().map(|row| &row[0]).collect(), &rows[..])
    } else {
        return None;
    };

    let ids: Vec<_> = columns.iter().map(|&label| problems.check(switches.find(label))).collect();
    let has_row_labels = body.iter().any(|row| row.len() > ids.len() || !is_value(&row[0]));
    let has_decimal_commas = table.separator == Some(';');
    let mut demands = Vec::new();
    for (index, row) in body.iter().enumerate() {
        let (from, values) = match has_row_labels {
            true => (problems.check(switches.find(&row[0])), &row[1..]),
            false => (ids.get(index).copied().flatten(), &row[..]),
        };
        if values.len() > ids.len() || !has_row_labels && body.len() != ids.len() {
            let message = format!("this row does not fit a matrix of {} switches", ids.len());
            problems.add(row[0].place.problem(message, "give each row and column a label"));
        }
        let cells = values.iter().zip(&ids).filter(|(cell, _)| !["", "-"].contains(&&*cell.value));
        for (cell, to) in cells {
            let rate = match has_decimal_commas {
                true if could_be_thousands(&cell.value, '.') => Err(ambiguous_number(cell)),
                true => rate(&cell.value.replace(',', "."), cell.place),
                false => rate(&cell.value, cell.place),
            };
            if let (Some(from), Some(to), Some(rate)) = (from, *to, problems.check(rate)) {
                let ends = (from, Target::Switch(to));
                demands.extend(between(topology, ends, rate, cell.place, problems));
            }
        }
    }
    demands.retain(|demand| demand.rate > 0.0);
    Some(demands)
}
