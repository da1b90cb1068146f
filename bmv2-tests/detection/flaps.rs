//! Links that come and go.

use serde_json::json;

use super::{DETOUR, DIRECT, TRIANGLE, metric, start, wait_for_status, wait_for_way};
use crate::support::machine::eventually;
use crate::support::switches::Target;

/// The link is never down for `--t-down`.
pub(crate) fn a_flapping_link_is_damped_and_a_single_failure_is_not(target: Target) {
    let mut lab = start(target, TRIANGLE, "--flap-half-life 2", "--t-up 2");
    lab.run("fail a b");
    lab.run("restore a b");
    assert_eq!((lab.hops("h1", "h2"), &lab.status()["version"]), (Some(DIRECT), &json!(1)));

    lab.run("fail a b --flap 0.8");
    wait_for_status(&lab, "it has left the map", |status| {
        [&status["damped_links"], &status["withdrawn_links"]] == [&json!([["a", "b"]]); 2]
    });
    assert!(lab.status_text().contains("Flapping, and damped: a - b ("));
    assert!(metric(r#"link_flaps_total{a="a",b="b"}"#) >= 3.0);
    eventually("the agent avoids it", || lab.agent_log("a").contains("avoided because it flaps"));
    assert_eq!(lab.hops("h1", "h2"), Some(DETOUR));

    lab.run("restore a b");
    wait_for_way(&mut lab, DIRECT);
    assert_eq!(lab.status()["damped_links"], json!([]));
}
