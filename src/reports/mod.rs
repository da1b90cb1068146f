//! Report text that the commands and the web page share.

pub(crate) mod history;
pub(crate) mod load;
pub(crate) mod status;
pub(crate) mod text;
pub(crate) mod trace;
