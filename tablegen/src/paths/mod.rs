//! Shortest paths: the tree towards a destination, and the way round failed links.

mod detour;
mod tree;

pub(crate) use detour::DetourSearch;
pub(crate) use tree::Tree;
