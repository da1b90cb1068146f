//! Hellos at each kind of switch's default timers.

use std::time::Duration;

use nix::sched::{CpuSet, sched_getaffinity, sched_setaffinity};
use nix::unistd::Pid;
use serde_json::json;

use super::{DETOUR, DIRECT, TRIANGLE, start, wait_for_status, wait_for_way};
use crate::support::lab::steady_timers;
use crate::support::stress::stress;
use crate::support::switches::Target;

const THIS_THREAD: Pid = Pid::from_raw(0);

/// No flap is held against a link, since a stall of the machine is a failure at these timers.
pub(crate) fn the_default_timers_find_a_one_way_failure(target: Target) {
    let mut lab = start(target, TRIANGLE, "--flap-half-life 0", "--t-up 1");
    let detection = match target {
        Target::Xdp => 0.0099,
        Target::Builtin => 0.03,
        Target::Bmv2 => 0.5,
    };
    wait_for_status(&lab, "the timers are agreed", |status| {
        (0..3).all(|link| status["links"][link]["detection_seconds"] == detection)
    });
    wait_for_way(&mut lab, DIRECT);

    // Frames keep coming to `a`, so only the agent of `b` can tell it that its own are lost.
    lab.run("stop-controller");
    let incoming = lab.flow("h2", "h1", 1000);
    lab.run("fail a b --one-way");
    assert_eq!((lab.hops("h1", "h2"), lab.hops("h2", "h1")), (Some(DETOUR), Some(DETOUR)));
    incoming.finish();
}

/// Whether a built-in switch gets a core every 30 ms depends on the build and the machine. The
/// benchmark `outage` shows that, and here it has slower hellos.
pub(crate) fn load_takes_no_link_down(target: Target) {
    let mut lab = start(target, TRIANGLE, steady_timers(target), "");
    let at_start = lab.alarms();
    let carried = stress(&mut lab, Duration::from_secs(4));
    assert!(carried.datagrams > 0 && carried.tcp_bytes > 0);
    assert_eq!((lab.alarms(), &lab.status()["lossy_links"]), (at_start, &json!([])));
    wait_for_way(&mut lab, DIRECT);
}

/// The lab is held to one core, which it gives 16 links at fast timers.
pub(crate) fn a_lab_with_many_links_for_its_cores_has_slow_hellos(target: Target) {
    let allowed = sched_getaffinity(THIS_THREAD).unwrap();
    let mut one = CpuSet::new();
    one.set((0..CpuSet::count()).find(|&core| allowed.is_set(core) == Ok(true)).unwrap()).unwrap();
    sched_setaffinity(THIS_THREAD, &one).unwrap();
    let lab =
        start(target, &format!("scheme: lfa\nlinks: [{}]", ["[a, b]"; 17].join(", ")), "", "");
    assert!(lab.stderr().contains("hellos take 0.5 s"), "{}", lab.stderr());
    assert_eq!(lab.status()["links"][0]["detection_seconds"], 0.5);
}
