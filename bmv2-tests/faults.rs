//! The coordinator with several things wrong at once.

use std::fs;
use std::sync::atomic::Ordering::Relaxed;
use std::time::{Duration, UNIX_EPOCH};

use nix::sys::signal::Signal;
use p4runtime::Session;
use p4runtime::proto::p4_runtime_client::P4RuntimeClient;
use p4runtime::proto::{self, set_forwarding_pipeline_config_request::Action};
use serde_json::{Value, json};
use tablegen::{LinkId, Scheme};

use crate::push::assert_served_state;
use crate::support::coordinator::{Coordinator, Traffic, prefixes};
use crate::support::fabric::Fabric;
use crate::support::machine::{eventually, p4reroute};
use crate::support::meddler::meddle;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const FLAGS: &str = "--t-down 0.3 --t-up 0.3 --in-flight 0.25";

fn link(rig: &Rig, a: &str, b: &str) -> LinkId {
    rig.topology.find_link(a, b, &[]).unwrap()
}

fn has_withdrawn(coordinator: &Coordinator, ends: [&str; 2]) -> bool {
    let status = coordinator.status();
    let links = status["withdrawn_links"].as_array();
    status["next_version"].is_null() && links.is_some_and(|links| links.contains(&json!(ends)))
}

fn is_held_by(status: &Value, name: &str) -> bool {
    let advice = status["problems"][0].as_str().unwrap_or_default();
    status["phase"] == "stamping"
        && status["waiting_for"] == json!([name])
        && advice.contains("abort")
}

/// The rig's topology without some switches and their hosts.
fn without_switches(rig: &Rig, names: &[&str]) -> String {
    let (topology, mut yaml) =
        (&rig.topology, format!("scheme: {}\nswitches:\n", rig.topology.scheme()));
    let name = |switch| topology.switch(switch).name.as_str();
    for (_, switch) in topology.switches().filter(|&(id, _)| !names.contains(&name(id))) {
        let (address, id) = (&switch.address, switch.device_id);
        yaml += &format!("  {}: {{address: '{address}', device_id: {id}}}\n", switch.name);
    }
    yaml += "links:\n";
    for (_, link) in topology.links() {
        if link.ends.iter().all(|end| !names.contains(&name(end.switch))) {
            let [a, b] = link.ends.map(|end| format!("'{}:{}'", name(end.switch), end.port));
            yaml += &format!("  - [{a}, {b}, {}]\n", link.weights[0]);
        }
    }
    yaml
}

pub(crate) fn two_switches_that_die_together_hold_nothing_up(target: Target) {
    let network = "scheme: fir\nswitches: [a, b, e, c, d]
links: [[a, b], [b, c], [c, d], [d, e], [e, a], [b, e, 3]]";
    let mut rig = Rig::blank(target, network);
    let rack = ["c", "d"].map(|name| meddle(&mut rig, name, 0));
    let coordinator = Coordinator::start(&rig.file, FLAGS);
    rack.iter().for_each(|switch| switch.is_cut_off.store(true, Relaxed));
    // Only the survivors report anything.
    rig.set_port(rig.topology.link(link(&rig, "b", "c")).ends[0], false);
    rig.set_port(rig.topology.link(link(&rig, "d", "e")).ends[1], false);

    let mut traffic = Traffic::among(&rig, &["a", "b", "e"]);
    traffic
        .until(|| [["b", "c"], ["d", "e"]].iter().all(|&ends| has_withdrawn(&coordinator, ends)));
    rig.set_link(link(&rig, "a", "b"), false);
    traffic.until(|| has_withdrawn(&coordinator, ["a", "b"]));

    assert_eq!(coordinator.run("status").0, 1);
    assert_eq!([coordinator.run("drain --gone c").0, coordinator.run("drain --gone d").0], [0, 0]);
    assert_eq!(coordinator.run("status").0, 0);
    assert!(coordinator.error("drain --gone a").contains("answers"));
    let (status, report) =
        coordinator.publish(&coordinator.file(&without_switches(&rig, &["c", "d"])));
    assert_eq!(status, 0, "{report}");
    traffic.until(|| true);
}

pub(crate) fn failures_are_followed_while_a_session_is_cut(target: Target) {
    let network = "scheme: fir
links: [[a, b], [a, c], [c, b], [a, d, 2], [d, b, 2], [a, e, 9], [e, b, 9]]";
    let mut rig = Rig::blank(target, network);
    let e = meddle(&mut rig, "e", 0);
    let coordinator = Coordinator::start(&rig.file, FLAGS);
    e.is_cut_off.store(true, Relaxed);
    for far in ["b", "c"] {
        rig.set_link(link(&rig, "a", far), false);
        Traffic::new(&rig).until(|| has_withdrawn(&coordinator, ["a", far]));
    }

    // Now the only way is through e, which still has the first map.
    rig.set_link(link(&rig, "a", "d"), false);
    eventually("the move is held", || is_held_by(&coordinator.status(), "e"));
    let mut traffic = Traffic::among(&rig, &["a", "b"]);
    traffic.until(|| true);
    e.is_cut_off.store(false, Relaxed);
    traffic.until(|| has_withdrawn(&coordinator, ["a", "d"]) && coordinator.run("status").0 == 0);
    Traffic::new(&rig).until(|| true);
}

pub(crate) fn a_held_move_avoids_unopened_ports_and_can_be_replaced_or_aborted(target: Target) {
    let mut rig = Rig::blank(target, "links: [[a, b], [b, c], [c, d], [d, a, 5], [a, c]]");
    let c = meddle(&mut rig, "c", 0);
    let (old, new) =
        (rig.topology.without(&[link(&rig, "a", "c")]).to_yaml(), rig.topology.to_yaml());
    fs::write(&rig.file, &old).unwrap();
    let coordinator = Coordinator::start(&rig.file, "--in-flight 0.25");
    assert!(coordinator.error("abort").contains("no move"));
    c.is_cut_off.store(true, Relaxed);

    let mut traffic = Traffic::new(&rig);
    for map in [&new, &old, &new] {
        let (status, report) = traffic.during(|| coordinator.publish(&coordinator.file(map)));
        assert_eq!((status, &report["waiting_for"]), (1, &json!(["c"])), "{report}");
        assert_eq!(is_held_by(&coordinator.status(), "c"), map == &new);
    }
    let in_force = coordinator.status()["version"].clone();
    assert_eq!(traffic.during(|| coordinator.run("abort")).1["version"], in_force);

    c.is_cut_off.store(false, Relaxed);
    traffic.until(|| coordinator.run("status").0 == 0 && coordinator.is_whole());
    assert!(rig.entries(rig.id("a")).iter().all(|entry| !entry.contains("port_role(port=3)")));
}

/// Its neighbours' agents keep their ports down for as long as it answers no hello.
pub(crate) fn a_restarted_switch_answers_hellos_only_once_it_is_programmed(target: Target) {
    let network =
        format!("links: [[a, b], [b, c], [a, d, 3], [d, c, 3]]\n{}", prefixes(3000, "h3"));
    let rig = Rig::blank(target, &network);
    let coordinator = Coordinator::start(&rig.file, "--t-down 3600");
    let (b, into_b) = (rig.id("b"), rig.topology.link(link(&rig, "a", "b")).ends[1]);
    coordinator.while_frozen(|| rig.reload(b, 0));

    let mut hello = controller::port_event(into_b.port, false);
    hello[14] = 2;
    eventually("b echoes a hello", || {
        rig.switches.send(into_b, &hello);
        rig.switches.receive(Duration::from_millis(2)).is_some()
    });
    rig.switches.send(
        into_b,
        &rig.datagram(&rig.topology.hosts()[0], &rig.topology.hosts()[2], 1, b"back"),
    );
    let mut frames = std::iter::from_fn(|| rig.switches.receive(Duration::from_secs(20)));
    assert!(frames.any(|(_, frame)| frame.ends_with(b"back")), "b dropped the first packet");
}

pub(crate) fn a_pipeline_that_was_saved_and_never_committed_is_recovered_from(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [b, c], [c, a]]");
    let mut coordinator = Coordinator::start(&rig.file, FLAGS);
    let ours = rig.runtime.block_on(rig.client(rig.id("a")).cookie()).unwrap().unwrap();
    coordinator.process.signal(Signal::SIGSTOP);
    for (id, cookie) in [(rig.id("a"), ours), (rig.id("b"), 7)] {
        let (switch, high) = (rig.topology.switch(id), UNIX_EPOCH.elapsed().unwrap().as_micros());
        let request = proto::SetForwardingPipelineConfigRequest {
            device_id: switch.device_id,
            election_id: Some(proto::Uint128 { high: high as u64, low: 0 }),
            action: Action::VerifyAndSave.into(),
            config: Some(proto::ForwardingPipelineConfig {
                p4info: Some(rig.schema.p4info().clone()),
                p4_device_config: p4src::BMV2_JSON.into(),
                cookie: Some(proto::forwarding_pipeline_config::Cookie { cookie }),
            }),
            ..Default::default()
        };
        rig.runtime.block_on(async {
            // The running pipeline is emptied, so that only the saved one can ever forward.
            let session = Session::open(rig.client(id), high << 64).await.unwrap();
            session.set_pipeline(&rig.schema, p4src::BMV2_JSON.as_bytes(), cookie).await.unwrap();
            let channel = p4runtime::channel(&switch.address, None).await.unwrap();
            P4RuntimeClient::new(channel).set_forwarding_pipeline_config(request).await.unwrap();
        });
    }
    coordinator.restart();
    coordinator.wait_for(1);
    Traffic::new(&rig).until(|| true);
}

pub(crate) fn a_full_disk_pauses_a_move_and_is_named(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b], [b, c], [c, a]]");
    let coordinator = Coordinator::start(&rig.file, "--in-flight 1.5");
    let staged = coordinator.state().join("maps.json.partial");
    let (status, report) = std::thread::scope(|scope| {
        let publish = scope.spawn(|| coordinator.publish(&rig.file));
        eventually("the move is under way", || coordinator.log().contains("Stamping"));
        eventually("the disk is full", || std::os::unix::fs::symlink("/dev/full", &staged).is_ok());
        publish.join().unwrap()
    });
    let error = report["error"].to_string();
    assert!(status == 1 && error.contains("paused") && error.contains("No space left"), "{report}");

    let (status, report) = coordinator.run("status");
    assert!(status == 1 && report["store_errors"] != 0 && report["next_version"] == 2, "{report}");
    assert!(report["problems"][0].as_str().unwrap().contains("No space left"));
    assert!(coordinator.error("drain a b").contains("nothing has changed"));
    fs::remove_file(&staged).unwrap();
    Traffic::new(&rig).until(|| coordinator.has_settled_on(2) && coordinator.run("status").0 == 0);
}

pub(crate) fn a_signed_map_that_was_refused_keeps_its_serial(target: Target) {
    let mut rig = Rig::blank(target, "links: [[a, b], [a, b], [b, c]]");
    let (c, keys) = (meddle(&mut rig, "c", 0), tempfile::tempdir().unwrap());
    c.is_cut_off.store(true, Relaxed);
    let first = keys.path().join("first.yaml");
    fs::write(&first, without_switches(&rig, &["c"])).unwrap();
    assert!(
        p4reroute().current_dir(&keys).args(["keygen", "key"]).output().unwrap().status.success()
    );
    for file in [&first, &rig.file] {
        let mut sign = p4reroute();
        sign.current_dir(&keys).arg("sign").arg(file).args(["--key", "key"]);
        assert!(sign.output().unwrap().status.success());
    }

    let coordinator =
        Coordinator::start(&first, &format!("{FLAGS} --trust {}/key.pub", keys.path().display()));
    assert!(
        coordinator.publish(&rig.file).1["error"].to_string().contains("cannot be programmed: c")
    );
    c.is_cut_off.store(false, Relaxed);
    assert_eq!(coordinator.publish(&rig.file).0, 0);
    assert!(coordinator.publish(&rig.file).1["error"].to_string().contains("replay"));
}

pub(crate) fn a_withdrawal_writes_no_prefix_and_leaves_no_old_route(target: Target) {
    let rig =
        Rig::blank(target, &format!("links: [[a, b], [b, c], [c, a]]\n{}", prefixes(500, "h1")));
    let coordinator = Coordinator::start(&rig.file, FLAGS);
    let before = coordinator.writes();
    for (is_up, version) in [(false, 2), (true, 3)] {
        rig.set_link(link(&rig, "a", "b"), is_up);
        coordinator.wait_for(version);
    }
    let writes = coordinator.writes() - before;
    assert!(writes < 500, "{writes} writes");
    assert_served_state(&rig, Scheme::Fcp, 3, &["a", "b", "c"]);
}
