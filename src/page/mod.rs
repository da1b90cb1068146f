//! The page that `view` and `serve` offer.
//!
//! The browser gets the files in `assets`, which only draw and know nothing of routing. `model`
//! computes every path and figure, for the network that `source` has at the time. No request
//! changes anything.

mod model;
mod server;
mod source;

pub(crate) use self::server::Server;
pub(crate) use self::source::Source;
