//! What several schemes have in common.

pub(super) mod dead_ends;
pub(super) mod headerless;
pub(super) mod respreading;
pub(super) mod segment_repairs;
pub(super) mod suspects;
