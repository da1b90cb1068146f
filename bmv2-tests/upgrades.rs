//! Networks that an earlier release has left running get this one's P4 program, under traffic.

use std::fs;
use std::process::Command;
use std::time::Duration;

use p4runtime::proto::{Update, update::Type};
use p4runtime::{Match, Schema};
use serde_json::{Value, json};
use tablegen::{Host, compile};

use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::fabric::Fabric;
use crate::support::machine::{FIRST_RELEASE, eventually, from_history};
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// A square with a diagonal, and e behind d.
const NETWORK: &str = "links: [[a, b], [b, c], [c, d, 2], [d, a, 2], [b, d, 4], [d, e]]";

/// Leaves the switches and the state as the first release did. With `P4REROUTE_OLD` set to that
/// release's binary, it does so itself. Otherwise its P4 program comes from the git history.
fn run_first_release(rig: &Rig) -> String {
    if let Some(binary) = std::env::var_os("P4REROUTE_OLD") {
        let old = Coordinator::spawn_as(Command::new(binary), &rig.file, "", None);
        old.wait_for(1);
        return fs::read_to_string(old.state().join("maps.json")).unwrap();
    }
    let [program, p4info] = ["json", "p4info.txtpb"].map(|ending| {
        from_history(FIRST_RELEASE, &format!("p4src/compiled/p4reroute.{ending}")).unwrap()
    });
    let (schema, tables) =
        (Schema::from_text(&p4info).unwrap(), compile(&rig.topology, rig.topology.scheme()));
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
        let known = tables.entries(id).filter(|entry| schema.table_id(entry.table).is_ok());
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
    let current = json!({"version": 1, "topology": rig.topology.to_yaml(), "withdrawn": []});
    json!({"format": 1, "serial": 0, "current": current, "next": null}).to_string()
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
    let state = run_first_release(&rig);
    let cookies = || {
        let cookie = |(id, _)| rig.runtime.block_on(rig.client(id).cookie()).unwrap();
        rig.topology.switches().map(cookie).collect::<Vec<_>>()
    };
    let old = cookies();
    let coordinator = Coordinator::spawn_as(
        crate::support::machine::p4reroute(),
        &rig.file,
        "--drain 0.25",
        Some(&state),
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
            (sent, lost) = (sent + 1, lost + usize::from(!ping(&rig, pair, sent)));
        }
    });
    println!("{lost} of {sent} packets were lost or late, each at the switch of one of its hosts");
    let is_new: Vec<_> = cookies().iter().zip(&old).map(|(new, old)| new != old).collect();
    assert_eq!(is_new, [true, true, true, false, true]);

    assert_eq!(coordinator.run("drain --force d").0, 0);
    eventually("d is upgraded", || outdated(&coordinator.status()) == json!([]));
    assert_eq!(coordinator.run("undrain d").0, 0);
    eventually("all is well", || coordinator.run("status").0 == 0 && coordinator.is_whole());
    Traffic::new(&rig).until(|| true);
}
