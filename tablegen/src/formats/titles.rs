//! The titles that people give a table's columns.

const SOURCES: [&str; 7] = ["source", "src", "from", "tail", "start", "origin", "local"];
const TARGETS: [&str; 9] =
    ["target", "dst", "dest", "destination", "to", "head", "end", "remote", "neighbor"];
/// These make the titles `Node A` and `Node B`, `node1` and `node2`, or `From node` and `To node`.
const NOUNS: [&str; 9] =
    ["node", "router", "switch", "site", "device", "endpoint", "end", "id", "name"];

/// How far down a table's header may be.
pub(super) const TITLE_ROWS: usize = 10;

/// A title without its case, spaces, `_` and `-`, and without a unit in brackets.
pub(super) fn plain(title: &str) -> String {
    let name = title.split(['(', '[']).next().unwrap_or_default();
    name.to_lowercase().replace([' ', '_', '-'], "")
}

/// Whether a cell is one of `words`, alone or joined to one of `NOUNS` (`From node`), or a noun joined
/// to one of `suffixes` (`Node A`).
fn is_title(cell: &str, words: &[&str], suffixes: &[&str]) -> bool {
    let title = plain(cell);
    let rests =
        NOUNS.iter().filter_map(|noun| title.strip_prefix(noun).or(title.strip_suffix(noun)));
    words.contains(&title.as_str())
        || rests.into_iter().any(|rest| words.contains(&rest) || suffixes.contains(&rest))
}

pub(super) fn is_source(cell: &str) -> bool {
    is_title(cell, &SOURCES, &["a", "1"])
}

/// Like `is_source`, but without titles such as `node1` or `Node A`, which could be names of nodes.
pub(super) fn is_surely_source(cell: &str) -> bool {
    is_title(cell, &SOURCES, &[])
}

pub(super) fn is_target(cell: &str) -> bool {
    is_title(cell, &TARGETS, &["b", "z", "2"])
}

pub(super) fn is_noun(cell: &str) -> bool {
    NOUNS.contains(&plain(cell).as_str())
}

pub(super) fn is_capacity(cell: &str) -> bool {
    ["capacity", "bandwidth"].contains(&plain(cell).as_str())
}

pub(super) fn is_rate(cell: &str) -> bool {
    let titles = ["rate", "demand", "demandvalue", "value", "bw", "bandwidth", "traffic", "volume"];
    titles.contains(&plain(cell).as_str())
}
