//! `p4reroute serve` against the test servers.

use std::process::Stdio;

use p4runtime::proto::stream_message_response::Update;
use p4runtime::proto::{PacketIn, PacketMetadata};
use serde_json::Value;

use crate::push::MIXED;
use crate::support::folder;
use crate::support::machine::{Process, eventually, p4reroute};
use crate::support::site::Site;

pub(crate) fn the_coordinator_changes_maps_and_runs_the_slow_path() {
    let site =
        Site::start(&format!("depth: 1{MIXED}"), |out| folder::stand_in(out, "fcp", "tofino"));
    let mut serve = site.command("serve");
    let _coordinator =
        Process::spawn(serve.arg("--state").arg(site.path("state")).stderr(Stdio::null()));
    // From the topology's folder, where the coordinator is not.
    let ask = |words: &str| {
        let mut command = p4reroute();
        let output = command
            .current_dir(site.path(""))
            .args(words.split(' '))
            .args(["--json", "--state", "state"])
            .output();
        serde_json::from_slice::<Value>(&output.unwrap().stdout).unwrap_or_default()
    };
    eventually("all are in sync", || {
        let status = ask("status");
        (0..3).all(|switch| status["switches"][switch]["in_sync"] == true)
    });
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
