//! What a set of failures does to the traffic, in words.

use tablegen::LoadReport;

use crate::output::count;
use crate::traffic::amount;

/// Sentences that say how many failures overload a link, and how many lose or loop traffic, if any do.
pub(crate) fn findings(found: &LoadReport) -> Vec<String> {
    let failures = |number| count(number, "failure", "failures");
    let mut lines = vec![format!("A link is overloaded under {}.", failures(found.overloading))];
    for (what, (scenarios, rate)) in
        [("that has a path is lost", found.lost), ("loops", found.looping)]
    {
        if scenarios > 0 {
            let (failures, rate) = (failures(scenarios), amount(rate));
            lines.push(format!("Traffic {what} under {failures}, at a rate of up to {rate}."));
        }
    }
    lines
}
