//! What a Tofino switch needs beyond the entries that every switch gets.
//!
//! Its pipeline is not embedded, but read from a `folder` of compiled files, checked for
//! `conformance` and wrapped as a `device_config`. That pipeline works in the topology's port
//! numbers, so the compiled entries bind unchanged, and a few `entries` of its own do the rest.

mod chip;
mod conformance;
mod device_config;
mod entries;
mod folder;

pub(crate) use p4src::tofino::Chip;

pub(crate) use self::conformance::check;
pub(crate) use self::entries::{FIRST_TABLES, LAST_TABLES, PROBE_REPORT, entries};
pub(crate) use self::folder::{FolderError, load};
