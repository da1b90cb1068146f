//! REPETITA's `.graph`: a counted table of nodes, then one of directed edges between their
//! positions in it.

use std::iter::Peekable;

use super::edge::{Direction, capacity};
use super::graph::{Graph, Vertex};
use super::rows::{Row, rows};
use crate::topology::draft::At;
use crate::topology::limits;
use crate::topology::problem::{Place, Problem, Problems, quoted};

const NODE: [&str; 3] = ["label", "x", "y"];
const EDGE: [&str; 6] = ["label", "src", "dest", "weight", "bw", "delay"];

pub(in crate::formats) fn recognises(text: &str) -> bool {
    rows(text).next().is_some_and(|row| opens(row, "NODES"))
}

fn opens(row: Row, title: &str) -> bool {
    row.words().next().is_some_and(|word| word.eq_ignore_ascii_case(title))
        && row.words().count() == 2
}

pub(in crate::formats) fn read(
    text: &str,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let mut rows = rows(text).peekable();
    for (index, row) in table(&mut rows, "NODES", &NODE, problems)?.into_iter().enumerate() {
        let mut vertex = Vertex::new(row.place().holds(index.to_string()));
        let values = problems.check(row.columns(NODE));
        for (key, value) in NODE.into_iter().zip(values.into_iter().flatten()) {
            vertex.set(key, value, problems);
        }
        graph.add_vertex(vertex)?;
    }
    for row in table(&mut rows, "EDGES", &EDGE, problems)? {
        let Some([_, from, to, numbers @ ..]) = problems.check(row.columns(EDGE)) else { continue };
        let mut edge = graph.edge([from, to].map(At::owned), Direction::OneWay);
        edge.capacity = capacity(numbers[1], problems);
        let mut columns = EDGE[3..].iter().zip(numbers);
        if let Some((_, weight)) =
            columns.find(|(key, _)| key.eq_ignore_ascii_case(graph.weight_key()))
        {
            edge.weigh(weight, problems);
        }
        graph.add_edge(edge)?;
    }
    match rows.next() {
        Some(row) => Err(row.place().problem("a second table of edges", "join the two")),
        None => Ok(()),
    }
}

/// The rows under `TITLE count` and its header.
fn table<'a>(
    rows: &mut Peekable<impl Iterator<Item = Row<'a>>>,
    title: &str,
    header: &[&str],
    problems: &mut Problems,
) -> Result<Vec<Row<'a>>, Problem> {
    let hint = format!("write `{title} count`, then `{}`, then the rows", header.join(" "));
    let Some(opening) = rows.next_if(|&row| opens(row, title)) else {
        let place = rows.peek().map_or(Place::START, |row| row.place());
        return Err(place.problem(format!("the {title} table is missing"), hint));
    };
    let [_, count] = opening.columns([title, "count"])?;
    let is_header = |row: &Row| row.words().map(str::to_lowercase).eq(header.iter().copied());
    if rows.next_if(is_header).is_none() {
        return Err(opening
            .place()
            .problem(format!("{title} is not followed by its header"), hint));
    }

    let body = std::iter::from_fn(|| rows.next_if(|&row| !opens(row, "EDGES")));
    let body: Vec<_> = body.take(2 * limits::LINKS + 1).collect();
    // A longer table is refused for its size instead.
    if count.value.parse() != Ok(body.len()) && body.len() <= 2 * limits::LINKS {
        problems.add(count.place.problem(
            format!("the count is {}, but the table has {} rows", quoted(count.value), body.len()),
            "check that the file is whole, and correct the count",
        ));
    }
    Ok(body)
}
