//! Recompiles after a change, keeping what the change cannot have touched.
//!
//! This does the job of the FIR paper's section 3.2, by destination instead of by switch. A link
//! that is gone or has become dearer matters only to the destinations whose routes or detours
//! chose it, and there only to the switches near it. A link that is new or cheaper could
//! attract anything.

use std::sync::Arc;

use super::{compile, each_destination, fir, wiring};
use crate::{End, Scheme, Tables, Topology};

/// What [`compile`] gives for `new` under the scheme of `tables`, which are those of `old`.
pub fn recompile(old: &Topology, tables: &Tables, new: &Topology) -> Tables {
    let Some(worse) = only_worse(old, new).filter(|_| tables.scheme == Scheme::Fir) else {
        return compile(new, tables.scheme);
    };
    let destinations = each_destination(new, |destination| {
        let kept = &tables.destinations[destination.index()];
        match worse.iter().any(|&end| fir::relies_on(kept, end)) {
            true => Arc::new(fir::mend(new, destination, kept, &worse)),
            false => Arc::clone(kept),
        }
    });
    Tables { destinations, ..wiring::tables(new, tables.scheme) }
}

/// The ends of the links that are gone or dearer, if nothing else about the routing has changed.
fn only_worse(old: &Topology, new: &Topology) -> Option<Vec<End>> {
    if old.switches().len() != new.switches().len()
        || old.settings != new.settings
        || !new.settings.pins.is_empty()
        || [old, new]
            .iter()
            .any(|topology| topology.has_policy() || topology.exit_networks().len() > 0)
    {
        return None;
    }
    let mut remaining = new.links().map(|(_, link)| link).peekable();
    let mut worse = Vec::new();
    for (_, before) in old.links() {
        match remaining.next_if(|after| after.ends == before.ends) {
            Some(after) if after.weights == before.weights => {}
            Some(after) if (0..2).any(|end| after.weights[end] < before.weights[end]) => {
                return None;
            }
            _ => worse.extend(before.ends),
        }
    }
    remaining.next().is_none().then_some(worse)
}
