//! How agents come by the map, and who serves a switch whose agent has none.

use std::fs;
use std::path::PathBuf;
use std::process::Stdio;
use std::time::Duration;

use nix::sys::signal::Signal;
use serde_json::Value;

use super::{FLAGS, agent, signal_agent, slow_paths, start, wait_for_agents};
use crate::support::all_pairs::AllPairs;
use crate::support::lab::Lab;
use crate::support::machine::{Process, eventually, file, ip, p4reroute, stderr};
use crate::support::switches::Target;

/// Two neighbours have three links, of which the cheaper two are cut in each test. That is one
/// more failure than is precomputed, and a packet from end to end meets it at every switch.
const ROW: &str = "depth: 1
links: [[a, b], [a, b, 2], [b, c], [b, c, 2], [c, d], [c, d, 2], [a, b, 5], [b, c, 5], [c, d, 5]]";
const CUTS: &str = "fail a b a b b c b c c d c d";

/// The lab's own file with another weight, so that it is another map.
fn next_map(lab: &Lab, weight: u8) -> PathBuf {
    let [old, new] = ["lab-topology.yaml", "next.yaml"].map(|name| lab.logs.path().join(name));
    let yaml = fs::read_to_string(old).unwrap();
    assert!(yaml.contains(", 5]"), "{yaml}");
    fs::write(&new, yaml.replace(", 5]", &format!(", {weight}]"))).unwrap();
    new
}

fn assert_all_delivered(hosts: &mut AllPairs) {
    hosts.assert_delivered(&hosts.by_path(&[]).0);
}

/// With no coordinator, nothing but packets can tell that an agent is ready.
fn wait_until_all_are_delivered(hosts: &mut AllPairs) {
    let all = hosts.by_path(&[]).0;
    eventually("all are delivered", || hosts.lost(&all, Duration::from_millis(300)).is_empty());
}

fn maps_got(lab: &Lab, switch: &str, from: &str) -> usize {
    lab.agent_log(switch).matches(&format!("got a map from {from}")).count()
}

pub(crate) fn agents_that_were_down_or_cut_off_get_the_map_from_a_neighbour(target: Target) {
    let (mut lab, mut hosts) = start(target, ROW, &FLAGS);
    lab.run("fail b c b c b c");
    ["c", "d"].into_iter().for_each(|switch| signal_agent(&mut lab, switch, Signal::SIGSTOP));
    lab.run(&format!("publish {}", next_map(&lab, 6).display()));
    eventually("two have it", || {
        slow_paths(&lab) == ["agent", "agent", "coordinator", "coordinator"]
    });
    let before = ["c", "d"].map(|switch| maps_got(&lab, switch, "a neighbour"));
    lab.run("stop-controller");
    ["c", "d"].into_iter().for_each(|switch| signal_agent(&mut lab, switch, Signal::SIGCONT));

    // The partition heals by one link, and the map goes on from `c` to `d`.
    for line in ["fail a b a b c d c d", "restore b:6 c:5"] {
        lab.run(line);
    }
    wait_until_all_are_delivered(&mut hosts);
    assert_eq!(["c", "d"].map(|it| maps_got(&lab, it, "a neighbour") - 1), before);
}

pub(crate) fn agents_that_all_restart_have_kept_the_map(target: Target) {
    let (mut lab, mut hosts) = start(target, ROW, &FLAGS);
    lab.run("stop-controller");
    let switches = ["a", "b", "c", "d"];
    let killed = switches.map(|switch| agent(&mut lab, switch));
    killed.into_iter().for_each(|it| nix::sys::signal::kill(it, Signal::SIGKILL).unwrap());
    for (switch, killed) in switches.into_iter().zip(killed) {
        eventually("it is back", || agent(&mut lab, switch) != killed);
    }
    lab.run(CUTS);
    wait_until_all_are_delivered(&mut hosts);
    assert_eq!(switches.map(|switch| maps_got(&lab, switch, "")), [1; 4]);
}

/// The coordinator dies while hosts' packets are stamped with the new map.
pub(crate) fn agents_serve_both_maps_in_mid_move(target: Target) {
    let flags = [&["--serve-flags", "--t-down 3600 --in-flight 3600"], &FLAGS[2..]].concat();
    let (mut lab, mut hosts) = start(target, ROW, &flags);
    let mut publish = p4reroute();
    publish.arg("publish").arg(next_map(&lab, 6));
    publish.arg("--state").arg(lab.logs.path().join("coordinator"));
    let _waiting = Process::spawn(publish.stderr(Stdio::null()));
    eventually("the move has come half way", || {
        let status = lab.status();
        status["phase"] == "stamping" && status["waiting_for"] == serde_json::json!([])
    });
    wait_for_agents(&lab);
    for line in ["stop-controller", CUTS] {
        lab.run(line);
    }
    assert_all_delivered(&mut hosts);
    assert!(hosts.misses()[0] > 0);
}

fn push(lab: &Lab, weight: u8) -> Value {
    let output = p4reroute().args(["push", "--json"]).arg(next_map(lab, weight)).output().unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    serde_json::from_slice(&output.stdout).unwrap()
}

pub(crate) fn push_hands_the_map_over(target: Target) {
    let (mut lab, mut hosts) = start(target, ROW, &FLAGS);
    lab.run("stop-controller");
    let report = push(&lab, 6);
    assert!((0..4).all(|at| report["switches"][at]["local_slow_path"] == true), "{report}");
    lab.run(CUTS);
    assert_all_delivered(&mut hosts);
    assert_eq!(maps_got(&lab, "b", ""), 2);
}

/// A packet passes from one kind of slow path to the other, and back.
pub(crate) fn the_coordinator_serves_a_switch_whose_agent_cannot(target: Target) {
    let (mut lab, mut hosts) = start(target, ROW, &FLAGS);
    ip("link set p4r9560-agent mtu 1500");
    eventually("b is left to it", || {
        slow_paths(&lab) == ["agent", "coordinator", "agent", "agent"]
    });
    let text = lab.status_text();
    assert!(text.contains("The coordinator is the slow path of: b\n"), "{text}");
    assert!(text.contains("p4r9560-agent has the MTU 1500; raise it to 1600"), "{text}");

    lab.run(CUTS);
    assert_all_delivered(&mut hosts);
    let status = lab.status();
    assert!(status["detours"].as_u64() > Some(0) && status["punts_dropped"] == 0, "{status}");
    assert_eq!(status["switches"][1]["misses_to_agent"], 0);

    ip("link set p4r9560-agent mtu 1600");
    wait_for_agents(&lab);
}

pub(crate) fn an_agent_that_trusts_a_key_checks_the_signature_and_the_serial(target: Target) {
    let (keys, topology) = (tempfile::tempdir().unwrap(), file(ROW));
    let run = |arguments: &[&str]| {
        assert!(p4reroute().current_dir(&keys).args(arguments).output().unwrap().status.success());
    };
    ["ours", "theirs"].into_iter().for_each(|key| run(&["keygen", key]));
    let trust = format!("{} --trust {}/ours.pub", FLAGS[3], keys.path().display());
    let mut lab = Lab::start(target, topology.path(), &[&FLAGS[..3], &[&trust]].concat());
    let mut hosts = AllPairs::new(&mut lab);
    let sign = |lab: &Lab, weight, key| {
        let path = next_map(lab, weight);
        run(&["sign", path.to_str().unwrap(), "--key", key]);
        path
    };
    let wait_for_refusal = |lab: &Lab, why: &str| {
        eventually(why, || {
            lab.status()["switches"][0]["slow_path_problem"].to_string().contains(why)
        });
        assert_eq!(slow_paths(lab)[0], "coordinator");
    };

    wait_for_refusal(&lab, "not signed");
    lab.run(&format!("publish {}", sign(&lab, 6, "theirs").display()));
    wait_for_refusal(&lab, "does not trust");
    let older = fs::read(sign(&lab, 7, "ours").with_added_extension("sig")).unwrap();
    lab.run(&format!("publish {}", sign(&lab, 8, "ours").display()));
    // The coordinator has stored the signed file, for an agent that asks after its restart.
    for line in ["stop-controller", "start-controller"] {
        lab.run(line);
    }
    wait_for_agents(&lab);
    for line in ["stop-controller", CUTS] {
        lab.run(line);
    }
    assert_all_delivered(&mut hosts);

    fs::write(lab.logs.path().join("next.yaml.sig"), older).unwrap();
    assert!(push(&lab, 7)["switches"][0]["slow_path_problem"].to_string().contains("a replay"));
}
