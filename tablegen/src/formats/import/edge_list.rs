//! A table with a row for each edge: two nodes and perhaps a weight, or the columns that a header
//! names.

use std::collections::HashSet;

use super::edge::{Direction, Edge};
use super::graph::{Graph, Vertex};
use super::table::{self, Table, ambiguous_number, could_be_thousands};
use crate::topology::draft::At;
use crate::topology::lookup::composed;
use crate::topology::problem::{Problem, Problems, quoted};

type Row = [At<String>];

/// How far down the header may be.
const TITLE_ROWS: usize = 10;
const SOURCES: [&str; 7] = ["source", "src", "from", "tail", "start", "origin", "local"];
const TARGETS: [&str; 9] =
    ["target", "dst", "dest", "destination", "to", "head", "end", "remote", "neighbor"];
/// These make the titles `Node A` and `Node B`, `node1` and `node2`, or `From node` and `To node`.
const NOUNS: [&str; 9] =
    ["node", "router", "switch", "site", "device", "endpoint", "end", "id", "name"];

pub(in crate::formats) fn recognises(text: &str) -> bool {
    table::is_table(text)
}

/// Whether a cell is a column's title: one of `words`, alone or joined to one of `NOUNS` (`From
/// node`), or a noun joined to one of `suffixes` (`Node A`). Case, spaces, `_` and `-` are ignored.
fn is_title(cell: &str, words: &[&str], suffixes: &[&str]) -> bool {
    let title = cell.to_lowercase().replace([' ', '_', '-'], "");
    let rests =
        NOUNS.iter().filter_map(|noun| title.strip_prefix(noun).or(title.strip_suffix(noun)));
    words.contains(&title.as_str())
        || rests.into_iter().any(|rest| words.contains(&rest) || suffixes.contains(&rest))
}

pub(super) fn is_source(cell: &str) -> bool {
    is_title(cell, &SOURCES, &["a", "1"])
}

fn is_target(cell: &str) -> bool {
    is_title(cell, &TARGETS, &["b", "z", "2"])
}

fn is_number(cell: &At<String>) -> bool {
    cell.value.replace(',', ".").parse::<f64>().is_ok()
}

/// The row that is the header, and the columns of the two ends.
fn header(rows: &[Vec<At<String>>]) -> Option<(usize, [usize; 2])> {
    let by_titles = rows.iter().take(TITLE_ROWS).enumerate().find_map(|(index, row)| {
        let column = |is: fn(&str) -> bool| row.iter().position(|cell| is(&cell.value));
        let ends = [column(is_source)?, column(is_target)?];
        can_be_header(row, ends, rows).then_some((index, ends))
    });
    by_titles.or_else(|| {
        let index = rows.iter().position(|row| width(row) > 1)?;
        let start = rows[index].iter().position(|cell| !cell.value.is_empty())?;
        let is_over_number = is_number(rows.get(index + 1)?.get(start + 2)?);
        let (title, ends) = (&rows[index].get(start + 2)?.value, [start, start + 1]);
        let is_title = title.starts_with(char::is_alphabetic);
        (is_over_number && is_title && can_be_header(&rows[index], ends, rows))
            .then_some((index, ends))
    })
}

/// Tells a header from a link between nodes that are named like titles, such as `node1,node2`. A
/// header has no number in it, and its two titles appear in no other row.
fn can_be_header(row: &Row, ends: [usize; 2], rows: &[Vec<At<String>>]) -> bool {
    let is_reused = |cell: &At<String>| ends.iter().any(|&end| row[end].value == cell.value);
    let is_same = |other: &Row| other.iter().map(|c| &c.value).eq(row.iter().map(|c| &c.value));
    let mut others = rows.iter().filter(|other| !is_same(other)).flatten();
    !row.iter().any(is_number) && !others.any(is_reused)
}

fn width(row: &Row) -> usize {
    row.iter().filter(|cell| !cell.value.is_empty()).count()
}

pub(in crate::formats) fn read(
    text: &str,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let Table { separator, rows } = table::read(text)?;
    check_not_matrix(&rows)?;
    let found = header(&rows);
    let first = found.map(|(index, _)| index).or(rows.iter().position(|row| width(row) > 1));
    let (above, rows) = rows.split_at(first.unwrap_or(0));
    for cell in above.iter().filter_map(|row| row.iter().find(|cell| !cell.value.is_empty())) {
        problems.warn(cell.place, "rows above the table are skipped:", quoted(&cell.value));
    }
    let margin = rows.iter().filter_map(|row| row.iter().position(|c| !c.value.is_empty())).min();
    let margin = margin.unwrap_or(0);
    let (titles, ends): (Vec<&str>, _) = match found {
        Some((_, ends)) => (rows[0].iter().map(|cell| cell.value.as_str()).collect(), ends),
        None => ([vec![""; margin + 2], vec!["weight"]].concat(), [margin, margin + 1]),
    };
    let is_weight = |cell: &&At<String>| cell.value.eq_ignore_ascii_case(graph.weight_key());
    if found.is_some() {
        warn_of_guess(&rows[0], ends, problems);
    } else if let Some(title) = rows.first().and_then(|row| row.iter().find(is_weight)) {
        let hint = "title them `source` and `target`";
        return Err(title.place.problem("this header has no columns for a link's two ends", hint));
    }

    let mut seen = HashSet::new();
    let is_header = |row: &Row| row.iter().map(|cell| &cell.value).eq(titles.iter());
    for row in rows.iter().filter(|row| !is_header(row)) {
        let names = ends.map(|column| row.get(column).filter(|cell| !cell.value.is_empty()));
        let ([Some(source), Some(target)], true) = (names, row.len() <= titles.len()) else {
            let cells: Vec<_> = row.iter().map(|cell| cell.value.as_str()).collect();
            let wanted =
                if found.is_some() { "the header's columns" } else { "`source target weight`" };
            problems.add(row[0].place.problem(
                format!("expected {wanted}, found {}", quoted(&cells.join(" "))),
                "a row has two nodes and perhaps a weight; name more columns in a header",
            ));
            continue;
        };
        let names = [source, target].map(|name| name.place.holds(spelling(&name.value)));
        for name in names.iter().filter(|name| seen.insert(name.value.clone())) {
            graph.add_vertex(Vertex::new(name.clone()))?;
        }
        let mut edge = graph.edge(names, Direction::Unstated);
        for (_, (title, cell)) in
            titles.iter().zip(row).enumerate().filter(|(at, _)| !ends.contains(at))
        {
            set(&mut edge, title, cell, separator, graph.weight_key(), problems);
        }
        graph.add_edge(edge)?;
    }
    Ok(())
}

/// A no-break space, or two spaces, must not make a second node.
fn spelling(name: &str) -> String {
    composed(&name.split_whitespace().collect::<Vec<_>>().join(" "))
}

/// Refuses a table whose columns are titled like its rows.
fn check_not_matrix(rows: &[Vec<At<String>>]) -> Result<(), Problem> {
    let [header, body @ ..] = rows else { return Ok(()) };
    let titles = header.iter().skip(1).map(|cell| &cell.value);
    if body.len() > 1 && !is_number(&header[0]) && titles.eq(body.iter().map(|row| &row[0].value)) {
        let hint = "write a row for each link instead: source, target, weight";
        return Err(header[0].place.problem("this is an adjacency matrix, not an edge list", hint));
    }
    Ok(())
}

/// Warns where it is a guess that the row is a header.
fn warn_of_guess(header: &Row, [source, target]: [usize; 2], problems: &mut Problems) {
    let [source, target] = [&header[source].value, &header[target].value];
    if !is_title(source, &SOURCES, &[]) {
        let titles = format!("{} and {}", quoted(source), quoted(target));
        problems.warn(header[0].place, "this row is taken for a header:", titles);
    }
}

fn set(
    edge: &mut Edge,
    title: &str,
    cell: &At<String>,
    separator: Option<char>,
    weight_key: &str,
    problems: &mut Problems,
) {
    let At { value: text, place } = cell;
    if let Some(pairs) = text.strip_prefix('{').and_then(|text| text.strip_suffix('}')) {
        // NetworkX's `{'weight': 2, 'color': 'red'}`.
        let bare = |text: &str| text.trim().trim_matches(['\'', '"']).to_owned();
        for (key, value) in pairs.split(',').filter_map(|pair| pair.split_once(':')) {
            edge.set(&bare(key), place.holds(&bare(value)), problems);
        }
    } else if ![weight_key, "capacity"].iter().any(|key| title.eq_ignore_ascii_case(key)) {
        edge.set(title, place.holds(text), problems);
        if !title.is_empty() {
            problems.warn(*place, "these columns are not read:", quoted(title));
        }
    } else if could_be_thousands(text, ',')
        || separator == Some(';') && could_be_thousands(text, '.')
    {
        problems.add(ambiguous_number(cell));
    } else if !text.is_empty() {
        edge.set(title, place.holds(&text.replacen(',', ".", 1)), problems);
    }
}
