//! What the slow path takes from whom, and how much.

use std::time::{Duration, Instant};

use agent::maps::MapMessage;
use agent::signal::{MapIds, SlowSignal};
use tablegen::{End, Port, Scheme};

use super::start;
use crate::support::fabric::{Drop, Fabric};
use crate::support::frames;
use crate::support::machine::eventually;
use crate::support::rig::Rig;
use crate::support::switches::Target;
use crate::support::tap::Tap;

/// A frame with the long header, whose way has run out. Each label is a miss of its own.
fn run_out(datagram: &[u8], label: u64) -> Vec<u8> {
    let shim = [0x88, 0xb5, 9, 1, 0x08, 0x00];
    let failures = [&[0x7f; 2][..], &[0; 62]].concat();
    [&datagram[..12], &shim, &[0; 16], &label.to_be_bytes(), &failures, &datagram[14..]].concat()
}

pub(crate) fn nothing_from_a_host_counts_and_a_neighbour_can_only_pass_maps_on(target: Target) {
    let rig = Rig::start(target, "links: [[a, b]]", Scheme::Fcp);
    let [from, to] = rig.topology.hosts() else { panic!() };
    let [core, agent] = [1, p4src::AGENT_PORT].map(|port| End { port: Port(port), ..from.at });
    let long = run_out(&rig.datagram(from, to, 0, b"lost"), 1);
    let signal = |kind, rest: &[u8]| [&long[..12], &[0x88, 0xb6, kind, 1, 0, 1], rest].concat();
    let ids = |is_from_agent| SlowSignal::MapIds(MapIds { is_from_agent, ..MapIds::default() });
    let (miss, detour) =
        (signal(10, &[&[0, 2, 0, 0], &long[14..]].concat()), signal(11, &[1; 100]));
    for frame in [ids(false).frame(), ids(true).frame(), miss, detour] {
        [from.at, core].into_iter().for_each(|port| rig.expect_drop(port, &frame, Drop::Untrusted));
    }
    rig.expect_drop(from.at, &long, Drop::Untrusted);

    let message = |port| SlowSignal::Message(port, MapMessage::default()).frame();
    rig.expect_drop(from.at, &message(Port(0)), Drop::Untrusted);
    assert_eq!(rig.hop(core, &message(Port(0))), (agent, message(core.port)));
    rig.switches.send(agent, &message(from.at.port));
    assert_eq!(rig.hop(agent, &message(core.port)), (core, message(core.port)));
}

/// A neighbour sends misses that all differ, so the cache is of no help.
pub(crate) fn a_flood_of_misses_is_limited_and_takes_no_link_down(target: Target) {
    const PER_SECOND: u32 = 5000;
    let (lab, mut hosts) = start(target, "links: [[a, b], [b, c], [c, a]]", &[]);
    let [from, _, to] = hosts.topology.hosts() else { panic!() };
    let macs =
        ["a", "b"].map(|it| hosts.topology.switch(hosts.topology.find_switch(it).unwrap()).mac);
    let ips = [from, to].map(|host| host.addresses[0].ip.addr());
    let (datagram, alarms) = (frames::udp(macs, ips, frames::TTL, b"again"), lab.alarms());

    let (cable, start) = (Tap::on("p4r9559-1"), Instant::now());
    for label in 0..2 * PER_SECOND {
        cable.send(&run_out(&datagram, label.into()));
        std::thread::sleep(
            (Duration::from_secs(1) * label / PER_SECOND).saturating_sub(start.elapsed()),
        );
    }
    eventually("the flood has passed", || {
        hosts.lost(&hosts.by_path(&[]).0, Duration::from_millis(500)).is_empty()
    });
    let in_status = || {
        let status = lab.status();
        let of_each = |key| [0, 1, 2].map(|at| status["switches"][at][key].as_i64().unwrap());
        ["misses_to_agent", "misses_over_limit"].map(of_each)
    };
    // A slow switch may still be working on the flood, so the counters are read until `status`
    // agrees. `seconds` is when they last changed, so that the wait does not raise the limit below.
    let (mut totals, mut seconds) = (hosts.misses(), start.elapsed().as_secs_f64());
    eventually("status has them", || {
        let latest = hosts.misses();
        if latest != totals {
            (totals, seconds) = (latest, start.elapsed().as_secs_f64());
        }
        in_status().map(|it| it.iter().sum::<i64>()) == totals
    });
    // The limit is each switch's own. BMv2 also reads what the test sends out of its interface, so
    // there the flood meets a as well as b.
    let [[_, served, _], [_, refused, _]] = in_status();
    assert!(served > 500 && served as f64 <= 500.0 + 2000.0 * seconds, "{served} in {seconds} s");
    // BMv2 may be too slow to reach the limit.
    assert!(refused > 0 || target == Target::Bmv2);
    assert_eq!(lab.alarms(), alarms);
}
