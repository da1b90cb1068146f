//! Repairs across Linux routers.

use std::fs;

use super::linux::{H2, expect_traceroute, tcp_across};
use crate::support::lab::Lab;
use crate::support::machine::{example, file};
use crate::support::switches::Target;

pub(crate) fn a_repair_crosses_linux_routers_in_a_tunnel(target: Target) {
    // The narrowest link is one between the Linux routers, so the error has to be relayed.
    let partial = fs::read_to_string(example("partial")).unwrap();
    let topology = file(&partial.replace("[old2, old1]", "{endpoints: [old2, old1], mtu: 1500}"));
    let mut lab = Lab::start(target, topology.path(), &["--serve-flags=--t-down 0.1"]);
    assert!(lab.run("pingall").contains("(20/20 received)"));
    expect_traceroute(&mut lab, "h1", &[1, 2], H2[0]);

    lab.run("fail a b");
    H2.iter().for_each(|to| expect_traceroute(&mut lab, "h1", &[1, 4, 5, 3, 2], to));
    assert!(lab.run("pingall").contains("(20/20 received)"));
    // The coordinator neither waits for the Linux routers nor reroutes without them.
    let status: serde_json::Value = serde_json::from_str(&lab.run("status --json")).unwrap();
    assert_eq!(status["switches"].as_array().unwrap().len(), 3);
    assert_eq!(status["version"], 1);
    lab.run("restore a b");

    lab.run("stop-controller");
    for to in H2 {
        let route = tcp_across(&mut lab, ("h2", to), "a b");
        assert!(route.contains("mtu 1468"), "{route}");
    }
}
