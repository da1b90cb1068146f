//! What Stratum does otherwise than P4 Studio. In `MIXED`, `a` runs the first and `b` the second.

use std::process::Stdio;

use serde_json::Value;

use crate::push::MIXED;
use crate::support::folder;
use crate::support::machine::{Process, eventually, p4reroute, stderr};
use crate::support::site::Site;

fn site(profile: &str, chip: &str) -> Site {
    Site::start(MIXED, |out| folder::stand_in(out, profile, chip))
}

pub(crate) fn a_push_bids_no_higher_than_is_needed_unless_it_is_told_to() {
    let site = site("fcp", "tofino");
    let push = |flags: &[&str]| {
        let output = site.command("push").args(flags).output().unwrap();
        eventually("the push has left", || site.server("a").state().election.is_empty());
        (output.status.success(), site.server("a").state().election.highest)
    };
    assert_eq!([push(&[]), push(&[])], [(true, 1); 2]);
    assert_eq!([push(&["--election-id", "70"]), push(&[])], [(true, 70); 2]);
    assert_eq!(push(&["--election-id", "69"]), (false, 70));
}

pub(crate) fn a_quiet_coordinator_adds_nothing_to_the_log_of_reads() {
    let site = site("fcp", "tofino");
    let mut serve = site.command("serve");
    serve.args(["--audit", "0.02", "--state"]).arg(site.path("state"));
    let _coordinator = Process::spawn(serve.stderr(Stdio::null()));
    let status = || {
        let mut command = p4reroute();
        let output = command.args(["status", "--json", "--state"]).arg(site.path("state")).output();
        serde_json::from_slice::<Value>(&output.unwrap().stdout).unwrap_or_default()
    };
    eventually("the counters are read", || {
        let status = status();
        (0..3).all(|switch| status["switches"][switch]["in_sync"] == true)
    });
    let reads = |name| site.server(name).state().reads;
    let before = ["a", "b"].map(reads);
    eventually("P4 Studio is read again and again", || {
        assert_eq!(status()["audit_seconds"], 3600.0);
        reads("b") > before[1] + 50
    });
    // Its two counters may have been read for the first time.
    assert!(reads("a") <= before[0] + 2, "{before:?}, then {}", reads("a"));
    assert_eq!(site.server("a").state().election.highest, 1);
}

pub(crate) fn tofino_2_is_neither_taken_nor_offered() {
    let refusal = stderr(&site("fcp", "tofino2").try_push("fcp"));
    assert!(refusal.contains("is for Tofino 2, and Stratum runs only on Tofino 1"), "{refusal}");

    let refusal = stderr(&site("fcp", "tofino").try_push("sr-fcp"));
    let offers = |switch| {
        let line = refusal.lines().find(|line| line.contains(switch));
        line.unwrap().contains("for Tofino 2")
    };
    assert_eq!(["switch a:", "switch b:"].map(offers), [false, true], "{refusal}");
}
