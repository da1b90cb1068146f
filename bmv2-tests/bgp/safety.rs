//! Peers that misbehave, restart or send too much.

use serde_json::{Value, json};

use super::{NO_AGENTS, RING, expect_exits, traffic};
use crate::support::coordinator::Coordinator;
use crate::support::fabric::Fabric;
use crate::support::machine::eventually;
use crate::support::peer::{Peer, packed};
use crate::support::rig::Rig;
use crate::support::switches::Target;

const LISTENER: &str = "127.0.0.1:1179";
const ADDRESS: &str = "203.0.113.7";
const PREFIX: &[&str] = &["203.0.113.0/24"];

/// With the peers 127.0.0.2 and 127.0.0.3. The first may send 2,000 routes.
fn network(target: Target) -> Rig {
    let peers =
        "[{address: 127.0.0.2, asn: 65001, max_prefixes: 2000}, {address: 127.0.0.3, asn: 65001}]";
    Rig::blank(target, &format!("{RING}\nbgp: {{asn: 65000, peers: {peers}}}"))
}

fn start(rig: &Rig, flags: &str) -> Coordinator {
    Coordinator::start(&rig.file, &format!("{NO_AGENTS} --bgp 1179 {flags}"))
}

fn peer(n: u8, restart_time: u8) -> Peer {
    Peer::open(&format!("127.0.0.{n}"), LISTENER, 65001, restart_time)
}

fn first_peer(coordinator: &Coordinator) -> Value {
    coordinator.status()["bgp_peers"][0].take()
}

/// So many /24s, from 11.0.0.0 on.
fn many(count: usize) -> Vec<String> {
    (0..count).map(|n| format!("11.{}.{}.0/24", n / 256, n % 256)).collect()
}

fn as_strs(prefixes: &[String]) -> Vec<&str> {
    prefixes.iter().map(String::as_str).collect()
}

pub(crate) fn a_bad_peer_costs_only_its_own_routes_or_session(target: Target) {
    let rig = network(target);
    let coordinator = start(&rig, "--metrics 0");
    assert_eq!(Peer::open("127.0.0.9", LISTENER, 65001, 0).ending(), None);
    assert_eq!(Peer::open("127.0.0.2", LISTENER, 65009, 0).ending(), Some([2, 2]));
    eventually("the reason is shown", || {
        first_peer(&coordinator)["error"].to_string().contains("it is in AS 65009")
    });

    let [mut bad, mut good] = [2, 3].map(|n| peer(n, 0));
    good.announce("10.0.3.1", PREFIX);
    bad.announce("10.0.2.1", PREFIX);
    coordinator.wait_for_exits(ADDRESS, "h2, h3");
    bad.update(&[], &[0x40, 1, 1, 9], &packed(PREFIX));
    coordinator.wait_for_exits(ADDRESS, "h3");

    // A part of a subnet of ours, a prefix that contains them all, and a next hop that is unknown.
    bad.announce("10.0.2.1", &["10.0.1.0/25", "10.0.0.0/8"]);
    bad.announce("10.9.9.9", &["192.0.2.0/24"]);
    coordinator.wait_for_exits("10.9.0.1", "h2");
    expect_exits(&rig, "10.0.1.1", &[1]);
    eventually("it is counted", || {
        first_peer(&coordinator)["unresolved_next_hops"] == json!(["10.9.9.9"])
    });
    assert_eq!(coordinator.route("get 10.0.1.9").1["passed_over"][0]["state"], "refused");
    let (status, unresolved) = coordinator.route("get 192.0.2.1");
    assert!(status == 1 && unresolved["paths"][0]["reason"].to_string().contains("no host"));
    let page = coordinator.metrics();
    for line in [
        "routes_refused 1",
        r#"malformed_updates_total{peer="127.0.0.2"} 1"#,
        r#"unresolved_routes{peer="127.0.0.2"} 1"#,
    ] {
        assert!(page.contains(line), "{page}");
    }

    bad.update(&[], &[], &[40, 1, 2, 3, 4, 5]);
    assert_eq!(bad.ending(), Some([3, 10]));
    coordinator.wait_for_exits("10.9.0.1", "");

    let mut greedy = peer(2, 0);
    greedy.announce("10.0.2.1", &as_strs(&many(2001)));
    assert_eq!(greedy.ending(), Some([6, 1]));
    coordinator.wait_for_exits("11.0.0.1", "");
    assert!(first_peer(&coordinator)["error"].to_string().contains("max_prefixes"));
    assert_eq!(peer(2, 0).ending(), None);
    expect_exits(&rig, ADDRESS, &[3]);
}

pub(crate) fn a_restart_keeps_the_routes_until_every_peer_has_sent_its_table(target: Target) {
    let rig = network(target);
    let mut coordinator = start(&rig, "");
    let [mut two, mut three] = [2, 3].map(|n| peer(n, 0));
    two.announce("10.0.2.1", &["203.0.113.0/24", "192.0.2.0/24"]);
    three.announce("10.0.3.1", PREFIX);
    coordinator.wait_for_exits("192.0.2.1", "h2");
    coordinator.wait_for_exits(ADDRESS, "h2, h3");

    traffic(&rig, ADDRESS, &[2, 3]).during(|| {
        coordinator.restart();
        coordinator.wait_for(1);
        two = peer(2, 0);
        two.announce("10.0.2.1", PREFIX);
        two.end_table();
        eventually("one peer is back", || first_peer(&coordinator)["routes"] == 1);
        assert_eq!(coordinator.route("get 192.0.2.1").1["route"]["source"], "kept");
        assert_eq!(coordinator.writes(), 0);

        three = peer(3, 0);
        three.announce("10.0.3.1", PREFIX);
        three.end_table();
        coordinator.wait_for_exits("192.0.2.1", "");
    });
    assert_eq!(coordinator.route(&format!("get {ADDRESS}")).1["route"]["source"], "bgp");
    assert_eq!(coordinator.writes_by_switch(), [1; 4]);
}

pub(crate) fn a_new_leader_has_the_routes_already_and_writes_nothing(target: Target) {
    let (rig, _etcd) = (network(target), crate::etcd::Etcd::start());
    let flags = |port| format!("{NO_AGENTS} --bgp {port} --etcd {}", crate::etcd::URL);
    let first = Coordinator::start(&rig.file, &flags(1179));
    let second = Coordinator::spawn(&rig.file, &flags(1180));
    let _sessions = [1179, 1180].map(|port| {
        [2, 3].map(|n| {
            let mut peer =
                Peer::open(&format!("127.0.0.{n}"), &format!("127.0.0.1:{port}"), 65001, 0);
            peer.announce(&format!("10.0.{n}.1"), PREFIX);
            peer.end_table();
            peer
        })
    });
    first.wait_for_exits(ADDRESS, "h2, h3");
    eventually("the standby has the route", || first_peer(&second)["routes"] == 1);

    drop(first);
    traffic(&rig, ADDRESS, &[2, 3]).until(|| second.has_settled_on(1));
    second.wait_for_exits(ADDRESS, "h2, h3");
    assert_eq!(
        (second.route(&format!("get {ADDRESS}")).1["route"]["source"].take(), second.writes()),
        (json!("bgp"), 0)
    );
}

pub(crate) fn a_peers_routes_outlast_its_restart_for_as_long_as_it_has_asked(target: Target) {
    let rig = network(target);
    let coordinator = start(&rig, "");
    let mut before = peer(2, 200);
    before.announce("10.0.2.1", &["203.0.113.0/24", "192.0.2.0/24"]);
    coordinator.wait_for_exits("192.0.2.1", "h2");
    drop(before);
    eventually("the session is down", || first_peer(&coordinator)["established"] == false);
    assert_eq!(first_peer(&coordinator)["routes"], 2);

    let mut after = peer(2, 1);
    after.announce("10.0.2.1", PREFIX);
    after.end_table();
    coordinator.wait_for_exits("192.0.2.1", "");
    expect_exits(&rig, ADDRESS, &[2]);
    drop(after);
    coordinator.wait_for_exits(ADDRESS, "");
}

pub(crate) fn a_full_table_keeps_the_shortest_prefixes_and_names_the_others(target: Target) {
    let rig = network(target);
    // The file has 12 IPv4 prefixes.
    let coordinator = start(&rig, "--table-size ipv4_prefix=112");
    let (mut peer, prefixes) = (peer(2, 0), many(102));
    peer.announce("10.0.2.1", &as_strs(&prefixes));
    coordinator.wait_for_exits("11.0.99.1", "h2");
    peer.announce("10.0.3.1", &["0.0.0.0/0"]);
    coordinator.wait_for_exits("11.0.99.1", "h3");
    let status = coordinator.status();
    assert_eq!(
        (&status["routes_left_out"], &status["problems"]),
        (&json!(prefixes[99..]), &json!([]))
    );
    expect_exits(&rig, "11.0.98.1", &[2]);
    expect_exits(&rig, "11.0.99.1", &[3]);

    peer.withdraw(&as_strs(&prefixes[..3]));
    coordinator.wait_for_exits("11.0.101.1", "h2");
    expect_exits(&rig, "11.0.101.1", &[2]);
    assert_eq!(coordinator.status()["routes_left_out_count"], 0);
    assert!(!coordinator.log().contains("out of sync"), "{}", coordinator.log());
}

pub(crate) fn routes_that_never_stop_changing_hold_no_move_up_and_lose_no_packet(target: Target) {
    let rig = network(target);
    let coordinator = start(&rig, "");
    let mut peer = peer(2, 0);
    peer.announce("10.0.1.1", PREFIX);
    coordinator.wait_for_exits(ADDRESS, "h1");
    traffic(&rig, ADDRESS, &[1]).during(|| {
        std::thread::scope(|scope| {
            let moves =
                scope.spawn(|| ["drain a b", "undrain a b"].map(|it| coordinator.run(it).0));
            for n in (1..=4).cycle().take_while(|_| !moves.is_finished()) {
                peer.announce(&format!("10.0.{n}.1"), &["192.0.2.0/24", "203.0.0.0/16"]);
                std::thread::sleep(std::time::Duration::from_millis(5));
            }
            assert_eq!(moves.join().unwrap(), [0, 0]);
        });
    });
    peer.announce("10.0.3.1", &["192.0.2.0/24"]);
    coordinator.wait_for_exits("192.0.2.1", "h3");
    expect_exits(&rig, "192.0.2.1", &[3]);
}

pub(crate) fn a_switch_that_restarts_gets_a_large_table_back(target: Target) {
    let rig = network(target);
    let coordinator = start(&rig, "--audit 0.2 --timeout 60");
    let mut peer = peer(3, 0);
    peer.announce("10.0.3.1", &as_strs(&many(21_000)));
    coordinator.wait_for_exits("11.82.7.1", "h3");

    let writes = coordinator.writes();
    coordinator.while_frozen(|| rig.reload(rig.id("b"), 7));
    eventually("it is filled again", || {
        coordinator.writes() > writes + 21_000 && coordinator.has_settled_on(1)
    });
    expect_exits(&rig, "11.82.7.1", &[3]);
}

pub(crate) fn a_publish_changes_the_peers_and_leaves_the_other_sessions_up(target: Target) {
    let rig = network(target);
    let coordinator = start(&rig, "");
    let [mut two, mut three] = [2, 3].map(|n| peer(n, 0));
    two.announce("10.0.2.1", PREFIX);
    three.announce("10.0.3.1", PREFIX);
    coordinator.wait_for_exits(ADDRESS, "h2, h3");

    let replaced = std::fs::read_to_string(&rig.file).unwrap().replace("127.0.0.3", "127.0.0.4");
    assert_eq!(coordinator.publish(&coordinator.file(&replaced)).0, 0);
    assert_eq!(three.ending(), Some([6, 3]));
    coordinator.wait_for_exits(ADDRESS, "h2");
    let mut four = peer(4, 0);
    four.announce("10.0.4.1", PREFIX);
    coordinator.wait_for_exits(ADDRESS, "h2, h4");
}

pub(crate) fn a_learned_prefix_whose_exits_are_all_down_is_named(target: Target) {
    let rig = network(target);
    let coordinator = start(&rig, "");
    let mut peer = peer(2, 0);
    peer.announce("10.0.2.1", PREFIX);
    coordinator.wait_for_exits(ADDRESS, "h2");
    rig.set_port(rig.topology.hosts()[1].at, false);
    eventually("it is named", || coordinator.status()["prefixes_without_exit"] == json!(PREFIX));
    let (status, found) = coordinator.route(&format!("get {ADDRESS}"));
    assert_eq!((status, &found["failed_exits"]), (1, &json!(["h2"])));
}
