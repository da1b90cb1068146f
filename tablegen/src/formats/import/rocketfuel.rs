//! Rocketfuel's `weights.intra`: a row of `source target weight` for each direction of a link.

use std::collections::HashSet;

use super::edge::Direction;
use super::graph::{Graph, Vertex};
use super::rows::{Row, rows};
use crate::topology::draft::At;
use crate::topology::problem::{Problem, Problems};

const COLUMNS: [&str; 3] = ["source", "target", "weight"];

pub(in crate::formats) fn recognises(text: &str) -> bool {
    if super::edge_list::has_commented_titles(text) {
        return false;
    }
    let first = rows(text).next().and_then(|row| row.columns(COLUMNS).ok());
    first.is_some_and(|[source, target, weight]| {
        source.value.starts_with(char::is_alphanumeric)
            && [source, target].iter().all(|name| !name.value.ends_with([':', ',', ';']))
            && weight.value.parse::<f64>().is_ok()
    }) && rows(text).all(|row| row.words().count() == COLUMNS.len())
        && !rows(text).all(looks_like_csv)
        // Rocketfuel never quotes a name, so a file with quotes is left to the edge-list reader.
        && !rows(text).any(|row| row.text().contains('"'))
}

/// `Router 1,Router 2` is three words that end in a number too. Rocketfuel's names have commas as
/// well, but it lists each link both ways, so there they also turn up in the first word of a row.
fn looks_like_csv(row: Row) -> bool {
    let has_separator = |word: &str| word.contains([',', ';', '|']);
    row.words().position(has_separator) == Some(1)
}

pub(in crate::formats) fn read(
    text: &str,
    graph: &mut Graph,
    problems: &mut Problems,
) -> Result<(), Problem> {
    let mut seen = HashSet::new();
    for row in rows(text) {
        if problems.is_full() {
            break;
        }
        let Some([source, target, weight]) = problems.check(row.columns(COLUMNS)) else { continue };
        for end in [source, target].into_iter().filter(|end| seen.insert(end.value)) {
            graph.add_vertex(Vertex::new(end.owned()))?;
        }
        let mut edge = graph.edge([source, target].map(At::owned), Direction::OneWay);
        edge.set("weight", weight, problems);
        graph.add_edge(edge)?;
    }
    Ok(())
}
