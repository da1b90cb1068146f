//! `p4reroute agent` against the kernel's own interfaces.

use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;

use crate::support::machine::{Process, eventually, file, ip, p4reroute};
use crate::support::switches::Target;
use crate::support::tap::Tap;

/// The agent also keeps asking its switch which maps it has.
fn next_event(events: &Tap) -> Vec<u8> {
    let frames = std::iter::from_fn(|| Tap::receive(&[events], Duration::from_secs(20))).take(200);
    let mut frames = frames.map(|(_, frame)| frame);
    frames.find(|frame| frame[12..15] == [0x88, 0xb6, 1]).expect("a port event")
}

pub(crate) fn reports_every_port_at_start_on_change_and_periodically(_: Target) {
    let [events, _one, _two] = ["events", "one", "two"].map(Tap::plug);
    ip("link set two-tap down");
    let start = |refresh| {
        let arguments = [
            "agent",
            "--events",
            "events",
            "-i",
            "1@one",
            "-i",
            "300@two",
            "--refresh",
            refresh,
            "--hello-multiplier",
            "0",
        ];
        Process::spawn(p4reroute().args(arguments).stdout(Stdio::null()).stderr(Stdio::null()))
    };
    let next = || {
        let frame = next_event(&events);
        (u16::from_be_bytes([frame[16], frame[17]]), frame[15] == 1)
    };

    let agent = start("3600");
    assert_eq!([next(), next()], [(1, true), (300, false)]);
    for (command, event) in [
        ("link set one-tap down", (1, false)),
        ("link set two-tap up", (300, true)),
        ("link delete two", (300, false)),
    ] {
        ip(command);
        assert_eq!(next(), event, "after {command}");
    }
    let _two = Tap::plug("two");
    assert_eq!(next(), (300, true));
    drop(agent);

    let _agent = start("0.2");
    for _ in 0..3 {
        assert_eq!([next(), next()], [(1, false), (300, true)]);
    }
}

pub(crate) fn reports_a_cut_that_was_lost_in_a_burst_of_other_events(_: Target) {
    let [events, _one, _other] = ["events", "one", "other"].map(Tap::plug);
    // The periodic refresh is an hour away, so only the agent's recovery can report the cut.
    let arguments = "agent --events events -i 1@one --refresh 3600 --hello-multiplier 0";
    let agent = Process::spawn(
        p4reroute().args(arguments.split(' ')).stdout(Stdio::null()).stderr(Stdio::null()),
    );
    let is_up = || next_event(&events)[15] == 1;
    assert!(is_up());

    agent.signal(Signal::SIGSTOP);
    let changes = (0..5000).map(|n| format!("link set other mtu {}\n", 1400 + n % 2));
    let burst = file(&changes.collect::<String>());
    ip(&format!("-batch {}", burst.path().display()));
    ip("link set one-tap down");
    eventually("the kernel has announced the cut", || !ip("link show one").contains("state UP"));
    agent.signal(Signal::SIGCONT);
    assert!(!is_up());
}
