//! What is said of a hop in a packet's trace, besides its entries and its header.

pub(crate) const LEGACY: &str = "a legacy router, by its own routes";
pub(crate) const AGAINST_POLICY: &str = "against policy: from a peer or provider to another";
pub(crate) const MARKED: &str = "leaves marked: no further ordinary repair";
