//! The page that `view` and `serve` offer.
//!
//! The browser gets `assets`, which draw and know nothing of routing. Every path and figure is an
//! answer of the `model`, about the network that the `source` has at the time. No request changes
//! anything.

mod model;
mod server;
mod source;

pub(crate) use self::server::Server;
pub(crate) use self::source::Source;
