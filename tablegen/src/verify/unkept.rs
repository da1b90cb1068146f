//! Where a switch and a risk group ask for different repairs.
//!
//! A switch with a dead port cannot tell whether the switch behind it has failed, or a risk group of
//! the link. TI-LFA and CCP repair a packet once, and sometimes no path avoids both. Then one of the
//! two failures drops packets although a path is left.

use std::borrow::Cow;

use super::{Report, Scenarios, verify_scope};
use crate::schemes::Protect;
use crate::{Scheme, Tables, Topology, compile};

const NAMED: usize = 3;

/// A sentence for switches, and one for risk groups, if the topology's scheme means to survive any
/// one of them and does not. Without `compiled`, the scheme's tables are compiled if they are needed.
#[doc(hidden)]
pub fn unkept_promises(topology: &Topology, compiled: Option<&Tables>) -> Vec<String> {
    let (scheme, groups) = (topology.scheme(), (Scenarios::RiskGroups, "--srlgs"));
    let in_doubt = match scheme {
        _ if topology.risk_groups().is_empty() => return Vec::new(),
        Scheme::TiLfa if topology.options().protect != Protect::Link => vec![groups],
        Scheme::Ccp => vec![(Scenarios::Switches, "--nodes"), groups],
        _ => return Vec::new(),
    };
    let tables = compiled.map_or_else(|| Cow::Owned(compile(topology, scheme)), Cow::Borrowed);
    let check = |(scenarios, flag): (Scenarios, &str)| {
        let report = verify_scope(topology, &tables, scenarios.into(), |_, _| {}).ok()?;
        let place = place(topology, &report).filter(|_| !report.is_best_effort)?;
        Some(format!(
            "{scheme} drops packets although a path is left, {place}: no one repair avoids the next \
             switch and all of a link's risk groups. `verify {flag}` lists the cases, and fcp \
             survives them"
        ))
    };
    in_doubt.into_iter().filter_map(check).collect()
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
