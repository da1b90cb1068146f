//! What both a command and the page say, so that it is worded once.

pub(crate) mod history;
pub(crate) mod load;
pub(crate) mod status;
pub(crate) mod text;
pub(crate) mod trace;
