//! `p4reroute serve` against the test servers.

use std::process::{Command, Stdio};

use p4runtime::proto::stream_message_response::Update;
use p4runtime::proto::{PacketIn, PacketMetadata};
use serde_json::Value;
use tablegen::{End, Port, Topology};

use crate::push::MIXED;
use crate::support::fabric::Fabric;
use crate::support::folder;
use crate::support::machine::{Process, eventually, p4reroute};
use crate::support::network::Network;
use crate::support::site::{Site, in_hardware};

/// A command that talks to the coordinator. It runs in the topology's folder, where that does not.
fn command(site: &Site, words: &str) -> Command {
    let mut command = p4reroute();
    command.current_dir(site.path("")).args(words.split(' ')).args(["--json", "--state", "state"]);
    command
}

fn ask(site: &Site, words: &str) -> Value {
    serde_json::from_slice(&command(site, words).output().unwrap().stdout).unwrap_or_default()
}

fn are_in_sync(status: &Value) -> bool {
    (0..3).all(|switch| status["switches"][switch]["in_sync"] == true)
}

fn serve(site: &Site, flags: &[&str]) -> Process {
    let mut serve = site.command("serve");
    serve.args(flags).arg("--state").arg(site.path("state")).stderr(Stdio::null());
    let coordinator = Process::spawn(&mut serve);
    eventually("all are in sync", || are_in_sync(&ask(site, "status")));
    coordinator
}

pub(crate) fn in_a_move_a_packet_keeps_to_the_exit_of_its_map() {
    let yaml = "links: [[a, b], [b, c]]\nprefixes: [{prefix: 192.0.2.0/24, via: h1}]\nscheme: fir";
    let yaml = in_hardware(&Topology::parse("line", yaml.as_bytes()).unwrap(), "tofino");
    let site = Site::start(&yaml, |out| folder::model(out, "fir"));
    let coordinator = serve(&site, &["--drain", "3600"]);
    site.edit("net.yaml", "via: [h1]", "via: [h3]");
    let _publish = Process::spawn(command(&site, "publish net.yaml").stderr(Stdio::null()));
    eventually("packets from hosts get the new map", || {
        let status = ask(&site, "status");
        status["phase"] == "stamping" && are_in_sync(&status)
    });
    drop(coordinator);

    let network = Network::as_it_stands(site);
    let [h1, h2, h3] = network.topology().hosts() else { panic!() };
    let exit = |mut at, mut frame: Vec<u8>| loop {
        (at, frame) = network.hop(at, &frame);
        let Some(next) = network.far_end(at) else { break at };
        at = next;
    };
    // On a link, a packet without a stamp is one of the old map.
    let frame = network.datagram_to(h2, "192.0.2.1".parse().unwrap());
    let from_c = End { port: Port(2), ..h2.at };
    assert_eq!([h2.at, from_c].map(|at| exit(at, frame.clone())), [h3.at, h1.at]);
}

pub(crate) fn the_coordinator_changes_maps_and_runs_the_slow_path() {
    let site =
        Site::start(&format!("depth: 1{MIXED}"), |out| folder::stand_in(out, "fcp", "tofino"));
    let _coordinator = serve(&site, &[]);
    let ask = |words: &str| ask(&site, words);
    let holds = |name: &str, text: &str| {
        site.server(name).state().described().iter().any(|entry| entry.contains(text))
    };

    // A packet for `a` has met link 1, and now finds the other port of `b` dead too.
    let fields = [&[0][..], &[0, 2], &[1], &[0, 1], &[0, 0, 0, 0, 0, 0, 0, 1]].into_iter().zip(1..);
    let metadata =
        fields.map(|(value, metadata_id)| PacketMetadata { metadata_id, value: value.into() });
    let packet = PacketIn { payload: vec![7; 60], metadata: metadata.collect() };
    site.server("b").state().tell(Update::Packet(packet));
    eventually("the packet comes back", || !site.server("b").state().packets_out.is_empty());
    assert!(holds("b", "fcp_backup(bank=1, destination=1, failures=1, dead_port=2) -> give_up"));

    assert_eq!(ask("publish net.yaml")["version"], 2);
    assert!(
        ["a", "b"]
            .iter()
            .all(|name| holds(name, "default_map(role=1) -> use_map(version=2, stamp=0)"))
    );

    let wrong_scheme = ask("publish net.yaml --scheme fir").to_string();
    assert!(wrong_scheme.contains("the table `backup_route`"), "{wrong_scheme}");
    folder::stand_in(&site.path("other"), "fcp", "tofino");
    site.edit("net.yaml", "pipeline: out", "pipeline: other");
    let new_pipeline = ask("publish net.yaml").to_string();
    assert!(new_pipeline.contains("another `target` or `pipeline`"), "{new_pipeline}");
}

pub(crate) fn a_route_has_several_exits_only_where_the_profile_has_their_tables() {
    let triangle = Topology::parse("triangle", b"links: [[a, b], [b, c], [c, a]]").unwrap();
    for (profile, has_sets) in [("sr-fcp", true), ("fcp", false)] {
        let site = Site::start(&in_hardware(&triangle, "tofino2"), |out| {
            folder::stand_in(out, profile, "tofino2")
        });
        let _coordinator = serve(&site, &["--agent-timeout", "0.01"]);
        let holds =
            |text: &str| site.server("a").state().described().iter().any(|it| it.contains(text));

        assert_eq!(ask(&site, "route add 192.0.2.0/24 --via h2")["error"], Value::Null);
        assert!(holds("ipv4_prefix(address=192.0.2.0/24) -> set_destination(destination=2"));
        let error = ask(&site, "route add 192.0.2.0/24 --via h2 h3")["error"].to_string();
        assert_eq!(error.contains("no room for the ways to h2, h3"), !has_sets, "{error}");
        assert_eq!(holds("192.0.2.0/24) -> set_destination(destination=32768"), has_sets);
        assert!(are_in_sync(&ask(&site, "status")));
    }
}
