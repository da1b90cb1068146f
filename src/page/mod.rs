//! The page that `view` and `serve` offer.
//!
//! The browser gets the files in `assets`, which only draw and know nothing of routing. `model`
//! computes every path and figure, for the network that `source` has at the time, and `live`
//! adds what a coordinator says of it. No request changes anything.

mod live;
mod model;
mod server;
mod source;

pub(crate) use self::server::Server;
pub(crate) use self::source::Source;
