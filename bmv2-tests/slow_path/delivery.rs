//! Lemma 1 with packets: whenever a path is left, the very first packet arrives.

use std::net::UdpSocket;
use std::time::Duration;

use fastrand::Rng;
use tablegen::{Failures, Outcome, Scheme, compile, trace};

use super::{FLAGS, start, wait_for_agents};
use crate::support::all_pairs::{AllPairs, Pairs, grid};
use crate::support::fabric::Drop;
use crate::support::machine::{eventually, example, ip, within};
use crate::support::switches::Target;

/// `SLOW_PATH_SOAK=N` runs N seeds on a grid of 5 × 4.
fn grids() -> impl Iterator<Item = (u64, [usize; 2])> {
    let soak = std::env::var("SLOW_PATH_SOAK").ok().map(|seeds| seeds.parse().unwrap());
    (0..soak.unwrap_or(1)).map(move |seed| (seed, soak.map_or([4, 3], |_| [5, 4])))
}

/// Packets for those who are cut off are dropped for want of a repair, and after the first of them
/// no agent is asked.
fn assert_dropped_in_the_data_plane(hosts: &mut AllPairs, cut_off: &Pairs) {
    let mut asked = Vec::new();
    for _ in 0..3 {
        let dropped = |hosts: &AllPairs| hosts.counts("dropped")(Drop::NoRepair as i64);
        let before = dropped(hosts);
        assert_eq!(hosts.lost(cut_off, Duration::ZERO), *cut_off);
        eventually("all are dropped", || dropped(hosts) >= before + cut_off.len() as i64);
        asked.push(hosts.misses());
    }
    // The second round is the first of its address family, whose flows may take other paths.
    assert_eq!(asked[1], asked[2]);
}

pub(crate) fn half_of_the_links_are_cut_at_once(target: Target) {
    for (seed, size) in grids() {
        let rng = &mut Rng::with_seed(seed);
        let yaml = format!("ecmp: false\n{}", grid(size, rng));
        let (mut lab, mut hosts) = start(target, &yaml, &FLAGS);
        lab.run("stop-controller");
        let mut links: Vec<_> = hosts.topology.links().map(|(id, _)| id).collect();
        rng.shuffle(&mut links);
        for [from, to] in [[0, links.len() / 3], [links.len() / 3, links.len().div_ceil(2)]] {
            lab.run(&format!("fail {}", hosts.names(&links[from..to])));
            let cut = &links[..to];
            let (joined, cut_off) = hosts.by_path(cut);
            hosts.assert_delivered(&joined);
            let asked = hosts.misses();
            hosts.assert_delivered(&joined);
            assert_eq!(hosts.misses(), asked, "later packets stay in the data plane");
            assert_dropped_in_the_data_plane(&mut hosts, &cut_off);
            println!("seed {seed}: {} cut, {} pairs, {asked:?} misses", cut.len(), joined.len());
        }
        assert!(hosts.misses()[0] > 0);
    }
}

/// Then they return one by one, and no cached detour may say that a path which is back is not.
pub(crate) fn half_of_the_links_are_cut_one_by_one(target: Target) {
    for (seed, size) in grids() {
        let rng = &mut Rng::with_seed(seed + 1000);
        let scheme = [Scheme::SrFcp, Scheme::Fcp][seed as usize % 2];
        let yaml = format!("scheme: {scheme}\ndepth: 1\n{}", grid(size, rng));
        let (mut lab, mut hosts) = start(target, &yaml, &FLAGS);
        lab.run("stop-controller");
        let mut links: Vec<_> = hosts.topology.links().map(|(id, _)| id).collect();
        rng.shuffle(&mut links);
        links.truncate(links.len() / 2);
        for count in 1..=links.len() {
            lab.run(&format!("fail {}", hosts.names(&links[count - 1..count])));
            hosts.assert_delivered(&hosts.by_path(&links[..count]).0);
        }
        let cut_off = hosts.by_path(&links).1;
        assert!(!cut_off.is_empty() && hosts.lost(&cut_off, Duration::from_millis(300)) == cut_off);
        for count in 1..=3 {
            lab.run(&format!("restore {}", hosts.names(&links[count - 1..count])));
            hosts.assert_delivered(&hosts.by_path(&links[count..]).0);
        }
    }
}

/// Nineteen switches in a row have two links to the next, and one to a hub.
pub(crate) fn a_packet_gets_past_a_dead_hub_and_eighteen_more_failures(target: Target) {
    let spokes = (0..19).map(|n| format!("- [s{n}, hub]\n"));
    let row = (0..18).map(|n| format!("- [s{n}, s{0}, 10]\n- [s{n}, s{0}, 11]\n", n + 1));
    let links: String = spokes.chain(row).collect();
    let yaml =
        format!("depth: 1\nhosts: {{h1: {{switch: s0}}, h2: {{switch: s18}}}}\nlinks:\n{links}");
    let (mut lab, mut hosts) = start(target, &yaml, &FLAGS);
    let both_ways = hosts.by_path(&[]).0;
    for line in ["stop-controller", "fail-node hub"] {
        lab.run(line);
    }
    // The way is longer than a header holds.
    hosts.assert_delivered(&both_ways);

    let cheap: Vec<_> = hosts.topology.links().map(|(id, _)| id).skip(19).step_by(2).collect();
    lab.run(&format!("fail {}", hosts.names(&cheap)));
    let before = hosts.misses()[0];
    hosts.assert_delivered(&both_ways);
    assert!(hosts.misses()[0] - before >= 2 * 16);
    let asked = hosts.misses();
    hosts.assert_delivered(&both_ways);
    assert_eq!(hosts.misses(), asked);

    if target == Target::Xdp {
        // The kernel needs no process to follow a cached detour.
        let stop =
            "[it.process.send_signal(19) for s in net.switches for it in (s.process, s.agent)]";
        lab.run(&format!("px {stop}"));
        hosts.assert_delivered(&both_ways);
    }
}

/// One prefix is the file's, and the other is a live route with a backup exit.
pub(crate) fn a_prefix_leaves_by_whichever_exit_is_left(target: Target) {
    let yaml = "depth: 1
links: [[a, b], [a, c], [a, d], [a, e, 9], [b, c], [b, d], [d, e], [c, e]]
hosts: {h1: {switch: a}, h2: {switch: b}, h3: {switch: c}}
prefixes: [{prefix: 192.0.2.0/24, via: [h2, h3]}]";
    let (mut lab, hosts) = start(target, yaml, &FLAGS);
    let added = lab.ask(&["route", "add", "198.51.100.0/24", "--via", "h2", "--backup", "h3"]);
    assert!(added.status.success());
    eventually("the set of exits is in", || lab.status()["exit_sets"] == 1);
    eventually("the route is in", || lab.status()["routes_pending"] == 0);
    wait_for_agents(&lab);
    lab.run("stop-controller");

    let addresses = ["192.0.2.1", "198.51.100.1"];
    let [primary, backup] = ["h2", "h3"].map(|host| {
        within(&lab.namespace(host), || {
            addresses.iter().for_each(|address| _ = ip(&format!("address add {address} dev lo")));
            let socket = UdpSocket::bind("0.0.0.0:7").unwrap();
            socket.set_nonblocking(true).unwrap();
            socket
        })
    });
    let sender = lab.on("h1", || UdpSocket::bind("0.0.0.0:0").unwrap());
    let mut asked = 0;
    for (line, exits) in [
        ("fail a b a c a d", [&[&primary, &backup][..], &[&primary]]),
        ("fail b h2", [&[&backup], &[&backup]]),
    ] {
        lab.run(line);
        for (address, exits) in addresses.into_iter().zip(exits) {
            sender.send_to(b"far away", (address, 7)).unwrap();
            eventually(&format!("it leaves for {address} after {line}"), || {
                exits.iter().any(|exit| exit.recv(&mut [0; 64]).is_ok())
            });
        }
        assert!(std::mem::replace(&mut asked, hosts.misses()[0]) < asked);
    }
}

/// Every pair that `trace` delivers is delivered, under each two links of the example.
pub(crate) fn policy_holds_no_packet_up_that_has_a_way(target: Target) {
    let yaml = format!("depth: 1\n{}", std::fs::read_to_string(example("policy")).unwrap());
    let (mut lab, mut hosts) = start(target, &yaml, &FLAGS);
    lab.run("stop-controller");
    let topology = hosts.topology.clone();
    let (tables, links) = (compile(&topology, Scheme::SrFcp), topology.links().map(|(id, _)| id));
    let links: Vec<_> = links.collect();
    let mut helped = 0;
    for cut in (0..links.len()).flat_map(|a| (0..a).map(move |b| [a, b])) {
        let mut failures = Failures::default();
        failures.links.extend(cut.map(|at| links[at]));
        let mut pairs = hosts.by_path(&failures.links).0;
        pairs.retain(|&(from, to)| {
            let [from, to] = [from, to].map(|host| topology.hosts()[host].at.switch);
            let trace = trace(&topology, &tables, from, to, &failures);
            trace.outcome == Outcome::Delivered && trace.via_controller
        });
        if !pairs.is_empty() {
            lab.run(&format!("fail {}", hosts.names(&failures.links)));
            hosts.assert_delivered(&pairs);
            lab.run(&format!("restore {}", hosts.names(&failures.links)));
            helped += pairs.len();
        }
    }
    assert!(helped > 0 && hosts.misses()[0] > 0);
    assert!(!lab.stderr().contains("does not answer"), "{}", lab.stderr());
}
