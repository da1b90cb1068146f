//! `p4reroute probe` on networks with faults planted in them. The test is the cables and the agents.

use std::collections::BTreeMap;
use std::process::Stdio;
use std::time::{Duration, Instant};

use controller::port_event;
use p4runtime::Match;
use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use serde_json::{Value, json};
use tablegen::{End, Port, Scheme};

use crate::support::coordinator::Coordinator;
use crate::support::fabric::{Drop, Fabric};
use crate::support::frames;
use crate::support::machine::{example, p4reroute, stderr};
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// `a` has `b` on port 1, `d` on port 2 and `c` on port 3.
const SQUARE: &str = "links: [[a, b], [b, c], [c, d], [d, a], [a, c]]";

struct Network {
    rig: Rig,
    /// Where each port's frames come out.
    cables: BTreeMap<End, End>,
    /// What the agents say of each port.
    agents: BTreeMap<End, bool>,
}

impl Network {
    fn new(rig: Rig) -> Self {
        let links = rig.topology.links().map(|(_, link)| link.ends);
        let cables: BTreeMap<_, _> = links.flat_map(|[a, b]| [(a, b), (b, a)]).collect();
        Self { agents: cables.keys().map(|&end| (end, true)).collect(), cables, rig }
    }

    fn square(target: Target) -> Self {
        Self::new(Rig::start(target, SQUARE, Scheme::Fcp))
    }

    fn end(&self, switch: &str, port: u16) -> End {
        End { switch: self.rig.id(switch), port: Port(port) }
    }

    /// Pulls two cables out, and puts each into the other's port.
    fn swap(&mut self, one: End, other: End) {
        let far = [other, one].map(|end| self.cables[&end]);
        for (near, far) in [one, other].into_iter().zip(far) {
            self.cables.extend([(near, far), (far, near)]);
        }
    }

    fn write(&self, switch: &str, update: Update) {
        let session = self.rig.session(self.rig.id(switch));
        self.rig.runtime.block_on(session.write(vec![update])).unwrap();
    }

    /// Runs a probe, and returns its report. No frame may go to a host meanwhile.
    fn probe(&self, flags: &[&str]) -> Value {
        let rig = &self.rig;
        let mut command = p4reroute();
        command.arg("probe").arg(&rig.file).args(flags).args(["--json", "--timeout", "60"]);
        command.env("XDG_STATE_HOME", rig.file.parent().unwrap()).stdin(Stdio::null());
        let output = std::thread::scope(|scope| {
            let probe = scope.spawn(|| command.output().unwrap());
            let mut next_refresh = Instant::now();
            while !probe.is_finished() {
                if Instant::now() >= next_refresh {
                    next_refresh = Instant::now() + Duration::from_millis(500);
                    for (&End { switch, port }, &is_up) in &self.agents {
                        let agent = End { switch, port: Port(p4src::AGENT_PORT) };
                        rig.switches.send(agent, &port_event(port, is_up));
                    }
                }
                let Some((exit, frame)) = rig.switches.receive_any(Duration::from_millis(10))
                else {
                    continue;
                };
                assert!(rig.far_end(exit).is_some(), "{frame:02x?} left by {exit:?}");
                self.cables.get(&exit).inspect(|&&far| rig.switches.send(far, &frame));
            }
            probe.join().unwrap()
        });
        let report: Value = serde_json::from_slice(&output.stdout)
            .unwrap_or_else(|_| panic!("{}", stderr(&output)));
        assert_eq!(output.status.code(), Some((report["sound"] != true).into()));
        report
    }

    /// Each finding's kind and place.
    fn faults(&self, flags: &[&str]) -> Vec<String> {
        let report = self.probe(flags);
        let brief = |finding: &Value| {
            let words = ["fault", "switch", "port"].map(|key| finding[key].to_string());
            words.join(" ").replace('"', "").replace(" null", "")
        };
        report["findings"].as_array().unwrap().iter().map(brief).collect()
    }
}

pub(crate) fn a_sound_network_passes_under_every_scheme_with_its_repairs(target: Target) {
    let yaml = std::fs::read_to_string(example("abilene")).unwrap();
    let network = Network::new(Rig::blank(target, &yaml));
    for scheme in Scheme::all() {
        network.rig.program(scheme);
        let report = network.probe(&["--scheme", scheme.name(), "--repairs"]);
        assert_eq!(report["findings"], json!([]), "{scheme}");
        assert_eq!([&report["switches"], &report["links"], &report["routes"]], [11, 14, 110]);
        let repairs = report["repairs"].as_u64().unwrap();
        assert!(scheme.is_baseline() || repairs >= 100, "{scheme}: {report}");
    }
}

pub(crate) fn each_equal_cost_next_hop_is_walked(target: Target) {
    let report = Network::square(target).probe(&["--repairs"]);
    // Of the twelve pairs, b and d each have two ways to the other.
    assert_eq!([&report["routes"], &report["repairs"], &report["skipped"]], [14, 14, 0]);
    assert_eq!(report["findings"], json!([]));
}

/// The tutorials' runner loads a pipeline so.
pub(crate) fn a_pipeline_without_a_cookie_is_known_by_its_p4info(target: Target) {
    let network = Network::square(target);
    let (rig, id) = (&network.rig, network.rig.id("a"));
    let entries = rig.runtime.block_on(rig.client(id).table_entries()).unwrap();
    let load = |p4info: &str| {
        let (session, schema) = (rig.session(id), p4runtime::Schema::from_text(p4info).unwrap());
        rig.runtime
            .block_on(session.set_pipeline(&schema, p4src::BMV2_JSON.as_bytes(), 0))
            .unwrap();
        session
    };
    let inserts = entries.into_iter().map(|entry| Update::new(Type::Insert, entry));
    rig.runtime.block_on(load(p4src::P4INFO).write(inserts.collect())).unwrap();
    assert_eq!(network.faults(&[]), [""; 0]);

    load(&p4src::P4INFO.replacen("alias: \"route\"", "alias: \"other\"", 1));
    assert!(network.faults(&[]).contains(&"wrong_pipeline a".into()));
}

pub(crate) fn faults_of_the_cables_are_named_by_switch_and_port(target: Target) {
    let mut network = Network::square(target);
    let [a1, a2, b1, b2] = [("a", 1), ("a", 2), ("b", 1), ("b", 2)].map(|(s, p)| network.end(s, p));
    let sound = network.cables.clone();

    network.cables.remove(&a1);
    assert_eq!(network.faults(&[]), ["dead_link a 1"], "in one direction, and silently");

    // The agents know of this one, so the routes are walked round it.
    network.cables.remove(&b1);
    network.agents.extend([(a1, false), (b1, false)]);
    assert_eq!(network.faults(&["--repairs"]), ["dead_link a 1", "dead_link b 1"]);
    assert_eq!(network.probe(&[])["skipped"], 0);
    network.agents.extend([(a1, true), (b1, true)]);

    network.cables.clone_from(&sound);
    network.swap(a2, b2);
    let crossed = ["miscabled a 2", "miscabled b 2", "miscabled c 1", "miscabled d 2"];
    assert_eq!(network.faults(&[]), crossed);

    // That is also how a switch looks whose port map has two ports the wrong way round.
    network.cables = sound;
    network.swap(a1, a2);
    let swapped = ["miscabled a 1", "miscabled a 2", "wrong_port a 1", "wrong_port a 2"];
    assert_eq!(network.faults(&[]), swapped);
}

pub(crate) fn missing_and_wrong_entries_and_a_missing_agent_are_named(target: Target) {
    let mut network = Network::square(target);
    network.write("a", Update::new(Type::Delete, network.rig.route(2, 1)));
    network.write("c", Update::new(Type::Modify, network.rig.route(4, 1)));
    network.agents.remove(&network.end("d", 1));
    let expected = [
        "missing_entry a",
        "missing_entry c",
        "missing_agent d 1",
        "wrong_route a 1",
        "wrong_route c 2",
    ];
    assert_eq!(network.faults(&[]), expected);
}

pub(crate) fn only_a_switch_that_sends_nothing_is_doubted_for_its_cpu_port(target: Target) {
    let mut network = Network::square(target);
    let doubts = |network: &Network| {
        let report = network.probe(&[]);
        let details = report["findings"].as_array().unwrap().iter().map(|it| it["detail"].as_str());
        details
            .map(|it| it.unwrap().contains("switch d, so check its CPU port"))
            .collect::<Vec<_>>()
    };
    let d = network.rig.id("d");
    network.agents.retain(|end, _| end.switch != d);
    assert_eq!(doubts(&network), [false; 2], "it still reports test packets");
    network.cables.retain(|from, to| from.switch != d && to.switch != d);
    assert_eq!(doubts(&network), [true; 6], "two ports, and two links each way");
}

pub(crate) fn a_wrong_repair_shows_only_when_repairs_are_tried(target: Target) {
    let network = Network::new(Rig::start(target, "links: [[a, b], [b, c], [c, a]]", Scheme::Fir));
    let key =
        [("bank", 1), ("destination", 2), ("dead_port", 1)].map(|(k, v)| (k, Match::Exact(v)));
    let backup = network.rig.schema.entry("backup_route", &key, "use_backup", &[("port", 2)]);
    network.write("a", Update::new(Type::Delete, backup.unwrap()));
    assert_eq!(network.faults(&["--scheme", "fir"]), ["missing_entry a"]);
    let faults = network.faults(&["--scheme", "fir", "--repairs"]);
    assert_eq!(faults, ["missing_entry a", "wrong_repair a 2"]);
}

pub(crate) fn a_reordered_file_is_probed_with_the_coordinators_numbers(target: Target) {
    let network = Network::new(Rig::blank(target, SQUARE));
    let rig = &network.rig;
    let coordinator = Coordinator::start(&rig.file, "--in-flight 0.05");
    std::fs::write(&rig.file, rig.switch_section(&["d", "c", "b", "a"]) + SQUARE).unwrap();
    assert_eq!(coordinator.publish(&rig.file).0, 0);
    let report = network.probe(&["--repairs", "--state", coordinator.state().to_str().unwrap()]);
    assert_eq!((&report["findings"], &report["repairs"]), (&json!([]), &json!(14)));
}

pub(crate) fn no_controller_is_displaced_and_a_coordinator_lends_its_sessions(target: Target) {
    let mut network = Network::new(Rig::blank(target, SQUARE));
    let blank = ["a", "b", "c", "d"].map(|switch| format!("wrong_pipeline {switch}"));
    assert_eq!(network.faults(&[]), blank);

    let coordinator = Coordinator::start(&network.rig.file, "--in-flight 0.05");
    assert_eq!(coordinator.publish(&network.rig.file).0, 0);
    let taken = ["a", "b", "c", "d"].map(|switch| format!("unreachable {switch}"));
    assert_eq!(network.faults(&[]), taken);

    let state = coordinator.state();
    let through = ["--repairs", "--state", state.to_str().unwrap()];
    let report = network.probe(&through);
    assert_eq!(report["findings"], json!([]));
    assert_eq!((&report["through_coordinator"], &report["repairs"]), (&json!(true), &json!(14)));
    let cable = network.cables.remove_entry(&network.end("a", 3));
    assert_eq!(network.faults(&through), ["dead_link a 3"]);
    assert!(!coordinator.log().contains("out of sync"), "{}", coordinator.log());

    // It has left the switches on its second map, in the other bank.
    network.cables.extend(cable);
    drop(coordinator);
    assert_eq!(network.faults(&[]), [""; 0]);
}

pub(crate) fn a_host_cannot_send_a_test_packet(target: Target) {
    let rig = Rig::start(target, SQUARE, Scheme::Fcp);
    let [from, to, ..] = rig.topology.hosts() else { panic!("every switch has a host") };
    let macs = [from.mac, rig.topology.switch(from.at.switch).mac];
    for (source, to) in ["198.19.255.254", "100::1"].into_iter().zip(to.addresses) {
        let forged = frames::udp(macs, [source.parse().unwrap(), to.ip.addr()], 64, b"forged");
        rig.expect_drop(from.at, &forged, Drop::Untrusted);
    }
}
