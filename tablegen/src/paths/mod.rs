//! Paths towards one destination: the ordinary ones, and the ways round failures.

mod detour;
mod routing;
mod survivors;
mod upstream;

pub(crate) use detour::DetourSearch;
pub(crate) use routing::Routing;
pub(crate) use survivors::Survivors;
pub(crate) use upstream::Upstream;
