//! The coordinator with a map that changes.

use std::collections::BTreeSet;
use std::fs;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use serde_json::json;
use tablegen::Scheme;

use crate::support::coordinator::{Coordinator, Traffic, prefixes};
use crate::support::machine::{eventually, p4reroute, stderr};
use crate::support::meddler::meddle;
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// A ring of five with a chord, and a switch in the middle that has no host.
const NETWORK: &str = "links: [[a, b], [b, c], [c, d], [d, e], [e, a], [b, d], [m, a], [m, c]]
hosts: {h1: {switch: a}, h2: {switch: b}, h3: {switch: c}, h4: {switch: d}, h5: {switch: e}}";
const QUICK: &str = "--t-down 3600 --in-flight 0.25";

/// Another map of the same cables: new weights, order and scheme, and perhaps fewer parts.
fn variant(rig: &Rig, seed: u64) -> String {
    let (topology, mut rng) = (&rig.topology, fastrand::Rng::with_seed(seed));
    let (has_chord, has_middle) = (rng.bool(), seed % 3 != 1);
    let schemes: Vec<_> = Scheme::all().filter(|scheme| scheme.protects_every_link()).collect();

    let switches = topology.switches().map(|(_, switch)| switch.name.as_str());
    let mut switches: Vec<_> = switches.filter(|&name| has_middle || name != "m").collect();
    let links = topology
        .links()
        .filter(|(id, _)| [true, has_chord, has_middle, has_middle][id.index().saturating_sub(4)]);
    let links = links.map(|(_, link)| {
        let [a, b] =
            link.ends.map(|end| format!("'{}:{}'", topology.switch(end.switch).name, end.port));
        format!("  - [{a}, {b}, [{}, {}]]\n", rng.u8(1..9), rng.u8(1..9))
    });
    let hosts = topology.hosts().iter().map(|host| {
        let (switch, [v4, v6]) =
            (&topology.switch(host.at.switch).name, host.addresses.map(|address| address.ip));
        format!(
            "  {}: {{switch: {switch}, ip: ['{v4}', '{v6}'], mac: '{}'}}\n",
            host.name, host.mac
        )
    });
    let [mut links, hosts]: [Vec<_>; 2] = [links.collect(), hosts.collect()];
    rng.shuffle(&mut switches);
    rng.shuffle(&mut links);
    let scheme = schemes[seed as usize % schemes.len()];
    format!(
        "scheme: {scheme}\n{}links:\n{}hosts:\n{}",
        rig.switch_section(&switches),
        links.concat(),
        hosts.concat()
    )
}

pub(crate) fn twenty_new_maps_lose_and_loop_no_packet_with_a_link_down(target: Target) {
    let rig = Rig::blank(target, NETWORK);
    let coordinator = Coordinator::start(&rig.file, QUICK);
    rig.set_link(rig.topology.find_link("b", "c", &[]).unwrap(), false);
    let mut traffic = Traffic::new(&rig);
    for seed in 0..20 {
        let map = variant(&rig, seed);
        let (mut publish, stamped) = (coordinator.publish_in_background(&map), traffic.stamped);
        traffic.until(|| publish.0.try_wait().unwrap().is_some());
        assert!(publish.0.wait().unwrap().success(), "map {seed}");
        // Under the others, every packet has a header that names its map already.
        let needs_stamps = !map.contains("ccp") && !map.contains("sr-fcp");
        assert!(traffic.stamped > stamped || !needs_stamps, "map {seed}");
    }
    assert!(coordinator.has_settled_on(21));
    let stamped = traffic.stamped;
    traffic.until(|| true);
    assert_eq!(traffic.stamped, stamped, "in the steady state, packets have no stamp");
}

pub(crate) fn a_move_writes_at_most_three_times_what_differs(target: Target) {
    let grid = |weight| {
        format!(
            "links: [[a, b, {weight}], [b, c], [d, e], [e, f], [a, d], [b, e], [c, f]]\n{}",
            prefixes(200, "h1")
        )
    };
    let rig = Rig::blank(target, &grid(1));
    let coordinator = Coordinator::start(&rig.file, QUICK);
    let switches = rig.switch_section(&["a", "b", "c", "d", "e", "f"]);
    let bank_0 = || -> BTreeSet<_> {
        let of = |id| rig.entries(id).into_iter().map(move |entry| (id, entry));
        let all = rig.topology.switches().flat_map(|(id, _)| of(id));
        all.filter(|(_, entry)| entry.contains("bank=0")).collect()
    };
    let mut traffic = Traffic::new(&rig);
    // The first move fills one bank, and the second the other.
    for (weight, version) in [(2, 2), (1, 3)] {
        let (before, writes) = (bank_0(), coordinator.writes());
        let file = coordinator.file(&(switches.clone() + &grid(weight)));
        assert_eq!(traffic.during(|| coordinator.publish(&file)).0, 0);
        coordinator.wait_for(version);

        let after = bank_0();
        let keys = before.symmetric_difference(&after);
        let differing: BTreeSet<_> = keys.map(|(id, it)| (id, it.split(" -> ").next())).collect();
        let (differing, writes) = (differing.len(), (coordinator.writes() - writes) as usize);
        println!("{writes} writes change {differing} of {} entries", after.len());
        assert!(differing > 0 && writes <= 3 * differing + 20 * 6);
    }
}

pub(crate) fn a_crash_in_any_phase_is_finished_after_the_restart(target: Target) {
    let rig = Rig::blank(target, NETWORK);
    let mut coordinator = Coordinator::start(&rig.file, QUICK);
    let mut traffic = Traffic::new(&rig);
    for (phase, version) in ["Filling", "Stamping", "Adopting", "Unstamping"].into_iter().zip(2..) {
        let _publish = coordinator.publish_in_background(&variant(&rig, version));
        let line = format!(r#""version":{version},"phase":"{phase}""#);
        traffic.until(|| {
            coordinator.log().contains(&line) && {
                coordinator.restart();
                true
            }
        });
        traffic.until(|| coordinator.has_settled_on(version));
    }
}

pub(crate) fn a_switch_that_lags_demotes_packets_until_it_catches_up(target: Target) {
    let mut rig = Rig::blank(target, NETWORK);
    let mischief = meddle(&mut rig, "b", 0);
    let coordinator = Coordinator::start(&rig.file, QUICK);
    mischief.is_cut_off.store(true, Relaxed);
    eventually("b is missed", || coordinator.status()["switches"][1]["in_sync"] == false);

    let (status, report) = coordinator.publish(&coordinator.file(&variant(&rig, 2)));
    assert_eq!((status, &report["version"], &report["waiting_for"]), (1, &json!(2), &json!(["b"])));
    let mut traffic = Traffic::new(&rig);
    traffic.until(|| true);
    assert!(traffic.stamped > 0);

    mischief.is_cut_off.store(false, Relaxed);
    traffic.until(|| coordinator.has_settled_on(2));
}

pub(crate) fn a_bad_map_changes_nothing(target: Target) {
    let rig = Rig::blank(target, NETWORK);
    let coordinator = Coordinator::start(&rig.file, QUICK);
    let (good, writes) = (rig.topology.to_yaml(), coordinator.writes());
    let too_large = format!("{good}{}", prefixes(41_000, "h1"));
    assert_eq!(coordinator.publish(&coordinator.file("links: [[a, b, 0]]")).0, 2);
    let (status, report) = coordinator.publish(&coordinator.file(&too_large));
    assert!(status == 1 && report["error"].as_str().unwrap().contains("do not fit"), "{report}");
    assert_eq!(coordinator.writes(), writes);

    let absent = tokio::net::TcpSocket::new_v4().unwrap();
    absent.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let ghost = format!(
        "  ghost: {{address: '{}'}}\nlinks:\n  - [ghost, 'a:9']\n",
        absent.local_addr().unwrap()
    );
    let (status, report) =
        coordinator.publish(&coordinator.file(&good.replace("links:\n", &ghost)));
    assert!(
        status == 1 && report["error"].as_str().unwrap().contains("cannot be programmed: ghost"),
        "{report}"
    );
    Traffic::new(&rig).until(|| coordinator.has_settled_on(1));
}

pub(crate) fn only_maps_that_the_trusted_key_has_freshly_signed_are_taken(target: Target) {
    let (rig, keys) = (Rig::blank(target, "links: [[a, b], [a, b]]"), tempfile::tempdir().unwrap());
    let run = |arguments: &[&str]| p4reroute().current_dir(&keys).args(arguments).output().unwrap();
    assert!(
        run(&["keygen", "ours"]).status.success() && run(&["keygen", "theirs"]).status.success()
    );
    assert!(stderr(&run(&["keygen", "ours"])).contains("never overwritten"));
    let (file, flags) =
        (rig.file.to_str().unwrap(), format!("{QUICK} --trust {}/ours.pub", keys.path().display()));
    let sign = |key| assert!(run(&["sign", file, "--key", key]).status.success());

    let mut unsigned = Coordinator::spawn(&rig.file, &flags);
    assert!(
        unsigned.process.0.wait().unwrap().code() == Some(2)
            && unsigned.log().contains("not signed")
    );
    sign("ours");
    let mut coordinator = Coordinator::start(&rig.file, &flags);
    sign("ours");
    assert_eq!(coordinator.publish(&rig.file).0, 0);
    coordinator.restart();
    coordinator.wait_for(2);

    let refusal = |expected: &str| {
        let (status, report) = coordinator.publish(&rig.file);
        assert!(status == 1 && report["error"].as_str().unwrap().contains(expected), "{report}");
    };
    refusal("is a replay");
    sign("theirs");
    refusal("another key");
    sign("ours");
    fs::write(&rig.file, format!("scheme: none\n{}", rig.topology.to_yaml())).unwrap();
    refusal("has changed");
    fs::remove_file(rig.file.with_added_extension("sig")).unwrap();
    refusal("not signed");
    assert!(coordinator.has_settled_on(2) && coordinator.writes() == 0);
}

pub(crate) fn short_failures_write_nothing_and_long_ones_become_a_new_map(target: Target) {
    let rig = Rig::blank(target, &format!("scheme: fir\n{NETWORK}"));
    let coordinator = Coordinator::start(&rig.file, "--t-down 1.5 --t-up 1.5 --in-flight 0.25");
    let [first, second] =
        [("a", "b"), ("c", "d")].map(|(a, b)| rig.topology.find_link(a, b, &[]).unwrap());
    let flap = |times| {
        for is_up in [false, true].repeat(times) {
            rig.set_link(first, is_up);
            std::thread::sleep(Duration::from_millis(100));
        }
    };
    let writes = coordinator.writes();
    // A fourth would have the link damped.
    flap(3);
    assert!(coordinator.has_settled_on(1) && coordinator.writes() == writes);

    let mut traffic = Traffic::new(&rig);
    rig.set_link(first, false);
    traffic.until(|| coordinator.has_settled_on(2));
    assert_eq!(coordinator.status()["withdrawn_links"], json!([["a", "b"]]));

    // The network is protected again, although FIR promises only one failure.
    rig.set_link(second, false);
    traffic.until(|| true);
    rig.set_link(second, true);

    flap(10);
    assert!(coordinator.has_settled_on(2));
    traffic.until(|| coordinator.has_settled_on(3));
    assert_eq!(coordinator.status()["withdrawn_links"], json!([]));
}

pub(crate) fn a_link_that_is_the_only_way_returns_at_once(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [b, c], [c, a]]");
    let coordinator = Coordinator::start(&rig.file, "--t-down 0.2 --t-up 3600 --in-flight 0.1");
    let links = [("a", "b"), ("c", "a")].map(|(a, b)| rig.topology.find_link(a, b, &[]).unwrap());
    let has_withdrawn = |count| {
        let status = coordinator.status();
        status["next_version"].is_null()
            && status["withdrawn_links"].as_array().map(Vec::len) == Some(count)
    };
    links.iter().for_each(|&link| rig.set_link(link, false));
    eventually("a is cut off", || has_withdrawn(2));

    // One link is enough for a. The other has to stay up for `--t-up` first.
    links.iter().for_each(|&link| rig.set_link(link, true));
    eventually("one link is back", || has_withdrawn(1) && coordinator.run("status").0 == 0);
    Traffic::new(&rig).until(|| true);
    assert!(has_withdrawn(1));
}
