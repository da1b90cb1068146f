//! The risk groups that TI-LFA and CCP do not survive.
//!
//! They repair a packet twice at most, and once in a network with a Tofino. Where links are in
//! several groups, that may not be enough, and packets are dropped although a path is left.

use std::borrow::Cow;

use super::{Report, Scenarios, verify_scope};
use crate::schemes::Protect;
use crate::{Scheme, Tables, Topology, compile};

const NAMED: usize = 3;

/// A warning, if the topology's scheme is meant to survive any one risk group and does not. Without
/// `compiled`, the scheme's tables are compiled if they are needed.
#[doc(hidden)]
pub fn unkept_promise(topology: &Topology, compiled: Option<&Tables>) -> Option<String> {
    let scheme = topology.scheme();
    let avoids_groups = scheme == Scheme::Ccp
        || scheme == Scheme::TiLfa && topology.options().protect != Protect::Link;
    if !avoids_groups || topology.risk_groups().is_empty() {
        return None;
    }
    let tables = compiled.map_or_else(|| Cow::Owned(compile(topology, scheme)), Cow::Borrowed);
    let report = verify_scope(topology, &tables, Scenarios::RiskGroups.into(), |_, _| {}).ok()?;
    let place = place(topology, &report).filter(|_| !report.is_best_effort)?;
    let why = match topology.has_tofino() {
        true => "with a Tofino a packet gets one repair, and none avoids all that may have failed",
        false => "a packet gets two repairs, and those do not avoid all of a link's risk groups",
    };
    Some(format!(
        "{scheme} drops packets although a path is left, {place}: {why}. `verify --srlgs` lists the \
         cases, and fcp survives them"
    ))
}

fn place(topology: &Topology, report: &Report) -> Option<String> {
    let example = report.examples.first()?;
    let culprits = report.unprotected.iter().map(|(culprit, _)| culprit.describe(topology));
    let named: Vec<_> = culprits.take(NAMED).collect();
    let more = report.unprotected.len() - named.len();
    let more = if more > 0 { format!(" or any of {more} more") } else { String::new() };
    let [from, to] = [example.source, example.destination].map(|id| &topology.switch(id).name);
    Some(format!("such as from {from} to {to}, under the failure of {}{more}", named.join(" or ")))
}
