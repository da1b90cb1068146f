//! Networks that an earlier release has left running get this one's P4 program, under traffic.

use std::fs;
use std::process::Command;
use std::time::Duration;

use p4runtime::proto::{Update, update::Type};
use p4runtime::{Match, Schema};
use serde_json::{Value, json};
use tablegen::dataplane::prefix_in_banks;
use tablegen::{Entry, Host, MapUse, Stamping, SwitchId, Topology, compile};

use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::fabric::Fabric;
use crate::support::machine::{BANKED_RELEASE, FIRST_RELEASE, eventually, from_history};
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// A square with a diagonal, and e behind d.
const NETWORK: &str = "links: [[a, b], [b, c], [c, d, 2], [d, a, 2], [b, d, 4], [d, e]]";

/// Gives the switches a release's P4 program from the git history, and those of `entries` that it
/// has tables for.
fn load_release(rig: &Rig, commit: &str, entries: impl Fn(SwitchId) -> Vec<Entry>) {
    let [program, p4info] = ["json", "p4info.txtpb"]
        .map(|ending| from_history(commit, &format!("p4src/compiled/p4reroute.{ending}")).unwrap());
    let schema = Schema::from_text(&p4info).unwrap();
    let bits = |value| match value {
        tablegen::Value::Number(number) => u128::from(number),
        tablegen::Value::Mac(mac) => {
            mac.0.iter().fold(0, |bits, &byte| bits << 8 | u128::from(byte))
        }
        tablegen::Value::Prefix(prefix) => match prefix.addr() {
            std::net::IpAddr::V4(address) => address.to_bits().into(),
            std::net::IpAddr::V6(address) => address.to_bits(),
        },
    };
    for (id, _) in rig.topology.switches() {
        let known = entries(id).into_iter().filter(|entry| schema.table_id(entry.table).is_ok());
        let updates = known.map(|entry| {
            let key = entry.key.iter().map(|&(name, value)| match value {
                tablegen::Value::Prefix(prefix) => {
                    (name, Match::Prefix(bits(value), prefix.prefix_len()))
                }
                _ => (name, Match::Exact(bits(value))),
            });
            let params =
                entry.params.iter().filter(|(name, _)| schema.has_param(entry.action, name));
            let (key, params): (Vec<_>, Vec<_>) =
                (key.collect(), params.map(|&(name, value)| (name, bits(value))).collect());
            Update::new(
                Type::Insert,
                schema.entry(entry.table, &key, entry.action, &params).unwrap(),
            )
        });
        let session = rig.session(id);
        rig.runtime.block_on(session.set_pipeline(&schema, program.as_bytes(), 1)).unwrap();
        rig.runtime.block_on(session.write(updates.collect())).unwrap();
    }
}

/// A map as earlier releases wrote it, with its prefixes in its bank.
fn in_bank(topology: &Topology, switch: SwitchId, version: u8) -> Vec<Entry> {
    let entries =
        compile(topology, topology.scheme()).map_entries(switch, version).collect::<Vec<_>>();
    let own_copy = |entry: Entry| match prefix_in_banks(&entry) {
        Some(mut copies) => copies.swap_remove(usize::from(version % 2)),
        None => entry,
    };
    entries.into_iter().map(own_copy).collect()
}

/// With `P4REROUTE_OLD` set to an earlier release's binary, that leaves the switches and the state
/// behind itself. Otherwise the tests do as it did.
fn old_coordinator(rig: &Rig) -> Option<Coordinator> {
    let binary = Command::new(std::env::var_os("P4REROUTE_OLD")?);
    let old = Coordinator::spawn_as(binary, &rig.file, "--drain 3600", None);
    old.wait_for(1);
    Some(old)
}

fn stored_maps(coordinator: &Coordinator) -> String {
    fs::read_to_string(coordinator.state().join("maps.json")).unwrap()
}

/// Returns the state that the release has stored.
fn run_first_release(rig: &Rig) -> String {
    if let Some(old) = old_coordinator(rig) {
        return stored_maps(&old);
    }
    let tables = compile(&rig.topology, rig.topology.scheme());
    load_release(rig, FIRST_RELEASE, |id| {
        [tables.port_entries(id), in_bank(&rig.topology, id, 1), Stamping::steady(1).entries()]
            .concat()
    });
    let current = json!({"version": 1, "topology": rig.topology.to_yaml(), "withdrawn": []});
    json!({"format": 1, "serial": 0, "current": current, "next": null}).to_string()
}

/// The release stops in a move to `next`, while packets from hosts are stamped with that map.
fn run_banked_release_into_a_move(rig: &Rig, next: &str) -> String {
    if let Some(old) = old_coordinator(rig) {
        let _publish = old.publish_in_background(next);
        eventually("the packets are stamped", || {
            let is_stamping = |(id, _)| rig.entries(id).join("").contains("(version=2, stamp=1)");
            old.status()["phase"] == "stamping" && rig.topology.switches().all(is_stamping)
        });
        return stored_maps(&old);
    }
    let maps = [&rig.topology, &Topology::parse("next", next.as_bytes()).unwrap()];
    let [old, new] = [1, 2].map(|version| MapUse { version, stamp: version == 2 });
    let stamping = Stamping { edge: new, core: old, named: vec![old, new] };
    let tables = compile(maps[1], maps[1].scheme());
    load_release(rig, BANKED_RELEASE, |id| {
        let banks = [in_bank(maps[0], id, 1), in_bank(maps[1], id, 2)].concat();
        [tables.port_entries(id), banks, stamping.entries()].concat()
    });
    let intent = |place: u64| {
        json!({"topology": place, "revision": place - 1, "serial": 0,
            "drained_links": [], "drained_switches": [], "gone": []})
    };
    let map = |version| {
        json!({"version": version, "tag": version, "intent": intent(version),
            "withdrawn": [], "failed": [], "bypassed": []})
    };
    json!({"format": 2, "topologies": maps.map(Topology::to_yaml), "wanted": intent(2),
        "current": map(1), "next": [map(2), "stamping"],
        "keeps_stamping": false, "last_issued": [2, 2]})
    .to_string()
}

/// Sends a packet, which only the switches of its two hosts may lose. Says whether it arrived.
fn ping(rig: &Rig, [from, to]: [&Host; 2], number: usize) -> bool {
    let payload = number.to_be_bytes();
    let (mut at, mut frame) = (from.at, rig.datagram(from, to, 0, &payload));
    for _ in 0..10 {
        let may_lose = [from, to].iter().any(|host| host.at.switch == at.switch);
        rig.switches.send(at, &frame);
        let patience = Duration::from_millis(if may_lose { 50 } else { 20_000 });
        let mut frames = std::iter::from_fn(|| rig.switches.receive(patience));
        let Some((exit, sent)) = frames.find(|(_, frame)| frame.ends_with(&payload)) else {
            assert!(may_lose, "a packet from {} to {} was lost at {at:?}", from.name, to.name);
            return false;
        };
        match rig.far_end(exit) {
            Some(next) => (at, frame) = (next, sent),
            None => return exit == to.at,
        }
    }
    panic!("a packet from {} to {} loops", from.name, to.name);
}

pub(crate) fn the_first_releases_network_is_upgraded_one_switch_at_a_time(target: Target) {
    let rig = Rig::blank(target, NETWORK);
    upgrade(&rig, &run_first_release(&rig));
}

pub(crate) fn a_network_with_prefixes_in_its_banks_is_upgraded_in_mid_move(target: Target) {
    let with_exit = |host| format!("\nprefixes: [{{prefix: 192.0.2.0/24, via: {host}}}]");
    let rig = Rig::blank(target, &(NETWORK.to_string() + &with_exit("h1")));
    let switches = rig.switch_section(&["a", "b", "c", "d", "e"]);
    let next = switches + &NETWORK.replace("[b, d, 4]", "[b, d, 1]") + &with_exit("h3");
    upgrade(&rig, &run_banked_release_into_a_move(&rig, &next));
    Traffic::beyond(&rig, "192.0.2.1", &[&rig.topology.hosts()[2]]).until(|| true);
}

/// Starts this release on an earlier one's state, and sees each switch get the new program.
fn upgrade(rig: &Rig, state: &str) {
    let cookies = || {
        let cookie = |(id, _)| rig.runtime.block_on(rig.client(id).cookie()).unwrap();
        rig.topology.switches().map(cookie).collect::<Vec<_>>()
    };
    let old = cookies();
    let coordinator = Coordinator::spawn_as(
        crate::support::machine::p4reroute(),
        &rig.file,
        "--drain 0.25",
        Some(state),
    );

    let outdated = |status: &Value| {
        let switches = status["switches"].as_array().into_iter().flatten();
        switches
            .filter(|switch| switch["outdated"] == true)
            .map(|switch| switch["name"].clone())
            .collect::<Value>()
    };
    let is_left_to_the_operator = || {
        let status = coordinator.status();
        let is_said =
            status["problems"][0].as_str().is_some_and(|line| line.starts_with("switch d "));
        is_said && outdated(&status) == json!(["d"]) && coordinator.is_whole()
    };
    let (hosts, mut sent, mut lost) = (rig.topology.hosts(), 0, 0);
    std::thread::scope(|scope| {
        let upgrade = scope.spawn(|| eventually("only d is left", is_left_to_the_operator));
        while !upgrade.is_finished() {
            let pair = [sent, sent / hosts.len()].map(|n| &hosts[n % hosts.len()]);
            (sent, lost) = (sent + 1, lost + usize::from(!ping(rig, pair, sent)));
        }
    });
    println!("{lost} of {sent} packets were lost or late, each at the switch of one of its hosts");
    let is_new: Vec<_> = cookies().iter().zip(&old).map(|(new, old)| new != old).collect();
    assert_eq!(is_new, [true, true, true, false, true]);

    assert_eq!(coordinator.run("drain --force d").0, 0);
    eventually("d is upgraded", || outdated(&coordinator.status()) == json!([]));
    assert_eq!(coordinator.run("undrain d").0, 0);
    eventually("all is well", || coordinator.run("status").0 == 0 && coordinator.is_whole());
    // The last pings may have been late, and must not be taken for this traffic.
    while rig.switches.receive(Duration::from_millis(200)).is_some() {}
    Traffic::new(rig).until(|| true);
}
