//! A table with a row for each edge: two nodes and perhaps a weight, or the columns that a header
//! names.

use std::collections::HashSet;

use super::edge::{Direction, Edge};
use super::graph::{Graph, Vertex};
use super::table::{self, Table, ambiguous_number, could_be_thousands};
use crate::formats::titles::{
    TITLE_ROWS, is_capacity, is_noun, is_source, is_surely_source, is_target,
};
use crate::topology::draft::At;
use crate::topology::lookup::composed;
use crate::topology::problem::{Problem, Problems, quoted};

type Row = [At<String>];

pub(in crate::formats) fn recognises(text: &str) -> bool {
    table::is_table(text)
}

/// Whether one of the first lines has the titles of both ends, and nothing of YAML's or JSON's.
pub(in crate::formats) fn has_titles(text: &str) -> bool {
    text.lines().take(TITLE_ROWS).filter(|line| !line.contains([':', '#', '[', '{'])).any(|line| {
        let words = || line.split(['\t', ' ', ',', ';', '|']);
        !line.starts_with([' ', '-']) && words().any(is_source) && words().any(is_target)
    })
}

/// Whether one of the first lines is a comment with the titles of both ends.
pub(super) fn has_commented_titles(text: &str) -> bool {
    let mut comments =
        text.lines().take(TITLE_ROWS).filter_map(|line| line.strip_prefix(['#', '%']));
    comments.any(|comment| has_titles(comment.trim_start()))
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
        let (row, below, ends) = (&rows[index], &rows[index + 1..], [start, start + 1]);
        let is_title_over_numbers = |column: usize| {
            let is_title =
                row.get(column).is_some_and(|it| it.value.starts_with(char::is_alphabetic));
            is_title && below.first().and_then(|next| next.get(column)).is_some_and(is_number)
        };
        let has_only_numbers_below = below.iter().all(|row| row.iter().all(is_number));
        let has_one_title = row.iter().any(|At { value, .. }| {
            is_surely_source(value) || is_target(value) && is_noun(&row[start].value)
        });
        let looks_like_titles = is_title_over_numbers(start + 2)
            || below.len() > 1
                && (has_one_title || is_title_over_numbers(start) && has_only_numbers_below);
        (looks_like_titles && can_be_header(row, ends, rows)).then_some((index, ends))
    })
}

/// Whether the first row counts the nodes and the rows that follow it, as in `4 5`.
fn starts_with_counts(rows: &[Vec<At<String>>]) -> bool {
    let [first, links @ ..] = rows else { return false };
    let counts: Option<Vec<usize>> = first.iter().map(|cell| cell.value.parse().ok()).collect();
    // Matrix Market states the number of nodes twice.
    let (nodes, stated) = match counts.as_deref() {
        Some(&[nodes, stated]) => (nodes, stated),
        Some(&[nodes, again, stated]) if nodes == again => (nodes, stated),
        _ => return false,
    };
    let names: HashSet<_> =
        links.iter().flat_map(|row| row.iter().take(2)).map(|it| &it.value).collect();
    // A row that is unlike all the others may count nodes that have no link.
    let is_unlike = links.iter().all(|row| row.len() != first.len());
    let counts = |nodes, stated| {
        [links.len(), links.len() / 2, 2 * links.len()].contains(&stated)
            && (nodes == names.len() || is_unlike && nodes > names.len())
            && (is_unlike || stated == links.len())
    };
    links.len() > 1 && (counts(nodes, stated) || is_unlike && counts(stated, nodes))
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
    let Table { separator, mut rows, comment } = table::read(text)?;
    if starts_with_counts(&rows) {
        let counts = rows.remove(0);
        let words: Vec<_> = counts.iter().map(|cell| cell.value.as_str()).collect();
        let what = "this row is taken for the counts of nodes and links:";
        problems.warn(counts[0].place, what, quoted(&words.join(" ")));
    }
    let has = |is: fn(&str) -> bool| comment.iter().any(|cell| is(&cell.value));
    let first = rows.iter().position(|row| row.len() > 1);
    if let Some(first) = first.filter(|&first| rows[first].len() == comment.len())
        && has(is_source)
        && has(is_target)
        && header(&rows).is_none()
    {
        rows.insert(first, comment);
    }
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
    if !is_surely_source(source) {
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
    } else if !title.eq_ignore_ascii_case(weight_key) && !is_capacity(title) {
        edge.set(title, place.holds(text), problems);
        if !title.is_empty() {
            problems.warn(*place, "these columns are not read:", quoted(title));
        }
    } else if could_be_thousands(text, ',')
        || separator == Some(';') && could_be_thousands(text, '.')
    {
        problems.add(ambiguous_number(cell));
    } else if !text.is_empty() {
        let title = if title.eq_ignore_ascii_case(weight_key) { title } else { "capacity" };
        edge.set(title, place.holds(&text.replacen(',', ".", 1)), problems);
    }
}
