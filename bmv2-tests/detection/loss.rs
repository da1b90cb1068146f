//! Links that lose some of their frames.

use std::net::UdpSocket;
use std::sync::atomic::{AtomicBool, Ordering};
use std::thread::{self, sleep};
use std::time::{Duration, Instant};

use serde_json::json;

use super::{DETOUR, DIRECT, TRIANGLE, metric, start, wait_for_status, wait_for_way};
use crate::support::lab::steady_timers;
use crate::support::machine::eventually;
use crate::support::switches::Target;

/// No coordinator runs, and only hellos cross the link when it turns lossy.
pub(crate) fn a_lossy_link_is_left_unless_it_is_the_only_way_and_returns(target: Target) {
    let mut lab = start(target, TRIANGLE, steady_timers(target), "");
    lab.run("stop-controller");
    lab.run("fail a b --loss 30 --one-way");
    eventually("both ends avoid it", || {
        ["a", "b"]
            .iter()
            .all(|switch| lab.agent_log(switch).contains("avoided because it is lossy"))
    });
    let flow = lab.flow("h1", "h2", 200);
    sleep(Duration::from_millis(500));
    assert_eq!((flow.finish().1, lab.hops("h1", "h2")), (0, Some(DETOUR)));

    lab.run("fail b c");
    wait_for_way(&mut lab, DIRECT);
    lab.run("restore b c");
    wait_for_way(&mut lab, DETOUR);

    lab.run("restore a b");
    assert_eq!(lab.hops("h1", "h2"), Some(DETOUR), "it has not been clean for long");
    wait_for_way(&mut lab, DIRECT);
}

pub(crate) fn a_lossy_link_is_measured_named_and_withdrawn(target: Target) {
    let mut lab = start(target, TRIANGLE, "", "");
    eventually("all is well", || lab.passes_strictly());
    let flow = lab.flow("h1", "h2", 500);
    lab.run("fail a b --loss 20 --one-way");
    wait_for_status(&lab, "it is withdrawn", |status| {
        let loss = |side: usize| status["links"][0]["directions"][side]["loss"].as_f64();
        [&status["lossy_links"], &status["withdrawn_links"]] == [&json!([["a", "b"]]); 2]
            && loss(0).is_some_and(|loss| (0.15..0.25).contains(&loss))
            && loss(1) == Some(0.0)
    });
    flow.finish();
    let text = lab.status_text();
    assert!(text.contains("Lossy, and not used: a - b (") && !lab.passes_strictly(), "{text}");

    let outwards = |name| metric(&format!(r#"link_{name}{{from="a",to="b"}}"#));
    assert!(outwards("loss_ratio") > 0.1 && outwards("frames_total") > 100.0);
    assert!(outwards("bytes_total") > 40.0 * 100.0);
    assert_eq!(metric(r#"link_lossy{a="a",b="b"}"#), 1.0);
    assert!(metric(r#"link_round_trip_seconds{a="b",b="c"}"#) > 0.0);

    lab.run("fail b c");
    eventually("it is in use again", || {
        lab.status_text().contains("TRAFFIC IS LOST on lossy links that are in use: a - b (")
    });
    wait_for_way(&mut lab, DIRECT);
}

pub(crate) fn congestion_is_named_and_is_not_link_loss(target: Target) {
    let slow = "links: [{endpoints: [a, b], rate: 1Mbit}, [b, c], [c, a]]";
    let mut lab = start(target, slow, "", "");
    let sender = lab.on("h1", || UdpSocket::bind("0.0.0.0:0").unwrap());
    let _sink = lab.on("h2", || UdpSocket::bind("10.0.2.1:9").unwrap());
    let (is_done, start) = (AtomicBool::new(false), Instant::now());
    thread::scope(|scope| {
        scope.spawn(|| {
            while !is_done.load(Ordering::Relaxed) && start.elapsed() < Duration::from_secs(60) {
                sender.send_to(&[0; 1200], "10.0.2.1:9").unwrap();
                sleep(Duration::from_millis(2));
            }
        });
        eventually("the congestion is named", || {
            lab.status_text().contains("TRAFFIC IS LOST to congestion: a - b (")
        });
        sleep(Duration::from_secs(2));
        is_done.store(true, Ordering::Relaxed);
    });
    assert!(!lab.agent_log("a").contains("lossy") && !lab.agent_log("b").contains("lossy"));
    wait_for_way(&mut lab, DIRECT);
}
