//! The coordinator with routes that change.

use p4runtime::Match;
use p4runtime::proto::p4_runtime_client::P4RuntimeClient;
use p4runtime::proto::update::Type;
use p4runtime::proto::{Uint128, Update, WriteRequest};
use tablegen::SwitchId;

use crate::support::coordinator::{Coordinator, Traffic, prefixes};
use crate::support::fabric::Fabric;
use crate::support::machine::eventually;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const RING: [&str; 6] = ["a", "b", "c", "d", "e", "f"];
const ADDRESS: &str = "192.0.2.1";

/// The ring, with a default route by `a` and these other prefixes.
fn ring(scheme: &str, weight: u8, prefixes: &str) -> String {
    format!(
        "scheme: {scheme}
links: [[a, b], [b, c], [c, d, {weight}], [d, e], [e, f], [f, a]]
prefixes: [{{prefix: 0.0.0.0/0, via: h1}}, {prefixes}]"
    )
}

/// Publishes each map under traffic for [`ADDRESS`], which must then leave by the host at the given
/// position. Returns the version after each, and the writes that it took at each switch.
fn publish_each(target: Target, first: &str, maps: &[(String, usize)]) -> Vec<(u64, Vec<u64>)> {
    let rig = Rig::blank(target, first);
    // The rig has no agents. Until it has stopped waiting for them, no link is known to be up.
    let coordinator = Coordinator::start(&rig.file, "--in-flight 0.25 --agent-timeout 0.01");
    let (hosts, mut exit) = (rig.topology.hosts(), 0);
    let publish = |(map, new_exit): &(String, usize)| {
        let before = coordinator.writes_by_switch();
        let file = coordinator.file(&(rig.switch_section(&RING) + map));
        let mut traffic = Traffic::beyond(&rig, ADDRESS, &[&hosts[exit], &hosts[*new_exit]]);
        let (status, report) = traffic.during(|| coordinator.publish(&file));
        assert_eq!(status, 0, "{report}");

        // Once `publish` has returned, only the new exit will do.
        exit = *new_exit;
        Traffic::beyond(&rig, ADDRESS, &[&hosts[exit]]).until(|| true);
        let version = report["version"].as_u64().unwrap();
        coordinator.wait_for(version);
        let after = coordinator.writes_by_switch();
        (version, after.iter().zip(before).map(|(after, before)| after - before).collect())
    };
    maps.iter().map(publish).collect()
}

fn via(host: usize) -> String {
    format!("{{prefix: 192.0.2.0/24, via: h{host}}}")
}

fn a_prefix_comes_moves_and_goes(target: Target, scheme: &str) {
    let maps = [(via(4), 3), (via(2), 1), (via(5), 4), (String::new(), 0)]
        .map(|(prefix, exit)| (ring(scheme, 1, &prefix), exit));
    assert_eq!(publish_each(target, &ring(scheme, 1, ""), &maps), vec![(1, vec![1; 6]); 4]);
}

pub(crate) fn under_fcp_a_prefix_changes_with_one_write_to_each_switch(target: Target) {
    a_prefix_comes_moves_and_goes(target, "fcp");
}

pub(crate) fn under_ti_lfa_a_prefix_changes_with_one_write_to_each_switch(target: Target) {
    a_prefix_comes_moves_and_goes(target, "ti-lfa");
}

/// FIR takes a packet that comes from the wrong side for a sign of a failure.
pub(crate) fn under_fir_a_prefix_changes_its_exit_in_a_move(target: Target) {
    let maps = [(ring("fir", 1, &via(4)), 3), (ring("fir", 1, ""), 0)];
    let costs = publish_each(target, &ring("fir", 1, ""), &maps);
    assert!(costs.iter().map(|(version, _)| version).eq(&[2, 3]));
}

pub(crate) fn a_publish_that_changes_the_map_and_the_routes_loses_no_packet(target: Target) {
    let maps = [(9, via(4), 3), (1, via(3), 2), (9, via(6), 5), (1, String::new(), 0)]
        .map(|(weight, prefix, exit)| (ring("fcp", weight, &prefix), exit));
    let costs = publish_each(target, &ring("fcp", 1, ""), &maps);
    assert!(costs.iter().map(|(version, _)| version).eq(&[2, 3, 4, 5]));
}

/// Writes under the coordinator's own election id, so that its session goes on and it reads nothing
/// because of this.
fn write_unnoticed(rig: &Rig, id: SwitchId, update: Update) {
    let switch = rig.topology.switch(id);
    rig.runtime.block_on(async {
        let highest = rig.client(id).standing().await.unwrap().highest;
        let request = WriteRequest {
            device_id: switch.device_id,
            election_id: Some(Uint128 { high: (highest >> 64) as u64, low: highest as u64 }),
            updates: vec![update],
            ..Default::default()
        };
        let channel = p4runtime::channel(&switch.address, None).await.unwrap();
        P4RuntimeClient::new(channel).write(request).await.unwrap();
    });
}

pub(crate) fn the_audit_finds_a_changed_and_a_missing_prefix_among_thousands(target: Target) {
    let rig = Rig::blank(target, &format!("links: [[a, b]]\n{}", prefixes(4200, "h1")));
    let coordinator = Coordinator::start(&rig.file, "--audit 0.2 --timeout 60");
    let writes = coordinator.writes();
    let route = |address: &str| {
        let bits = address.parse::<std::net::Ipv4Addr>().unwrap().to_bits();
        let key = [("address", Match::Prefix(bits.into(), 24))];
        let params = [("destination", 2), ("edge_port", 500)];
        rig.schema.entry("ipv4_prefix", &key, "set_destination", &params).unwrap()
    };
    write_unnoticed(&rig, rig.id("a"), Update::new(Type::Modify, route("172.16.103.0")));
    write_unnoticed(&rig, rig.id("b"), Update::new(Type::Delete, route("172.9.9.0")));

    eventually("both are put back", || coordinator.writes() == writes + 2);
    let [h1, h2] = rig.topology.hosts() else { panic!() };
    for address in ["172.16.103.1", "172.9.9.1"] {
        let (exit, frame) = rig.hop(h2.at, &rig.datagram_to(h2, address.parse().unwrap()));
        assert_eq!(rig.hop(rig.far_end(exit).unwrap(), &frame).0, h1.at);
    }
    assert!(!coordinator.log().contains("out of sync"), "{}", coordinator.log());
}
