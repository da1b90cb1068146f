//! Cables that are not where the map has them.

use std::fs;

use serde_json::{Value, json};

use super::{metric, start, wait_for_status};
use crate::support::lab::steady_timers;
use crate::support::machine::{eventually, stderr};
use crate::support::switches::Target;

/// Port 1 of `a` has cable 0, to `b`, and its port 2 has cable 3, to `d`.
const SQUARE: &str = "links: [[a, b], [b, c, 7], [c, d], [d, a], [a, c]]";

pub(crate) fn swapped_cables_are_not_used_and_are_named_and_discovered(target: Target) {
    let mut lab = start(target, SQUARE, steady_timers(target), "");
    let wrong = lab.logs.path().join("lab-topology.yaml").display().to_string();
    for (plug, cable) in [("cable0-0", "cable3"), ("cable3-1", "cable0")] {
        lab.run(&format!("px net.panel.node.cmd('ip link set {plug} master {cable}')"));
    }
    wait_for_status(&lab, "all four ports are named", |status| {
        let ports = status["miscabled_ports"].as_array().into_iter().flatten();
        let ports = ports.map(|it| json!([it["switch"], it["port"], it["leads_to"]]));
        Value::from_iter(ports)
            == json!([["a", 1, "d:2"], ["b", 1, "a:2"], ["a", 2, "b:1"], ["d", 2, "a:1"]])
    });
    let text = lab.status_text();
    assert!(text.contains("a:1 is miscabled, and is not used: it leads to d:2"), "{text}");
    assert_eq!(lab.ask(&["status"]).status.code(), Some(1));
    assert_eq!(metric(r#"port_miscabled{switch="a",port="1",leads_to="d:2"}"#), 1.0);
    lab.run("pingall");

    let found = lab.ask(&["discover", &wrong]);
    assert!(found.status.success() && stderr(&found).contains("added a:1 - d:2"), "{found:?}");
    let right = lab.logs.path().join("found.yaml").display().to_string();
    fs::write(&right, &found.stdout).unwrap();
    assert!(String::from_utf8_lossy(&found.stdout).contains('7'), "the weight is kept");
    lab.run(&format!("publish {right}"));
    eventually("every link is in use", || {
        lab.passes_strictly() && lab.hops("h1", "h2") == Some(2) && lab.hops("h1", "h4") == Some(2)
    });

    let refused = lab.ask(&["publish", &wrong]);
    assert!(stderr(&refused).contains("a:1 leads to d:2, and not to b:1"), "{refused:?}");
    assert!(!refused.status.success() && lab.passes_strictly());
    lab.run(&format!("publish {wrong} --force"));
    wait_for_status(&lab, "it is miscabled again", |it| it["miscabled_ports"][3].is_object());
}
