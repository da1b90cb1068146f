//! `p4reroute push` against real P4Runtime servers.

use std::process::Output;

use p4runtime::Session;
use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use serde_json::{Value, json};
use tablegen::{Scheme, Stamping, compile};

use crate::support::coordinator::prefixes;
use crate::support::machine::stderr;
use crate::support::rig::Rig;
use crate::support::switches::Target;

const SQUARE: &str = "links: [[a, b], [b, c], [c, d], [d, a]]";

fn report(output: &Output) -> Value {
    serde_json::from_slice(&output.stdout).unwrap_or_else(|_| panic!("{}", stderr(output)))
}

/// One field of every switch's report.
fn column(report: &Value, field: &str) -> Value {
    report["switches"].as_array().unwrap().iter().map(|switch| switch[field].clone()).collect()
}

fn has_pipeline(rig: &Rig, name: &str) -> bool {
    rig.runtime.block_on(rig.client(rig.id(name)).cookie()).unwrap().is_some()
}

pub(crate) fn assert_compiled_state(rig: &Rig, scheme: Scheme, names: &[&str]) {
    let tables = compile(&rig.topology, scheme);
    for id in names.iter().map(|name| rig.id(name)) {
        let mut wanted: Vec<_> =
            tables.entries(id).map(|entry| entry.to_string().replace("=::/0", "=*")).collect();
        wanted.sort();
        assert_eq!(rig.entries(id), wanted);
    }
}

/// A coordinator keeps a copy of the map in the idle bank.
pub(crate) fn assert_served_state(rig: &Rig, scheme: Scheme, version: u8, names: &[&str]) {
    let tables = compile(&rig.topology, scheme);
    for id in names.iter().map(|name| rig.id(name)) {
        let mut wanted = [tables.port_entries(id), Stamping::steady(version).entries()].concat();
        wanted.extend(tables.map_entries(id, version));
        wanted.extend(tables.bank_entries(id, version + 1));
        // P4Runtime leaves out a prefix that matches everything.
        let read_back = |text: String| text.replace("=0.0.0.0/0", "=*").replace("=::/0", "=*");
        let mut wanted: Vec<_> = wanted.iter().map(ToString::to_string).map(read_back).collect();
        wanted.sort();
        assert_eq!(rig.entries(id), wanted);
    }
}

pub(crate) fn a_second_push_writes_nothing_and_a_dry_run_changes_nothing(target: Target) {
    let rig = Rig::blank(target, SQUARE);
    let plan = rig.push(&["--dry-run"]);
    let text = String::from_utf8_lossy(&plan.stdout);
    assert!(text.contains("a: push the pipeline"), "{text}");
    assert!(text.contains("a: insert route(bank=1, destination=2) -> forward(port=1)\n"), "{text}");
    assert!(plan.status.success() && !has_pipeline(&rig, "a"));

    let planned = report(&rig.push(&["--dry-run", "--json"]));
    let first = report(&rig.push(&["--json"]));
    assert_eq!(column(&first, "pipeline"), json!([true, true, true, true]));
    assert_eq!(first["writes"], planned["writes"]);
    assert_compiled_state(&rig, Scheme::Fcp, &["a", "b", "c", "d"]);

    assert_ne!(report(&rig.push(&["--dry-run", "--json", "--scheme", "fir"]))["writes"], 0);
    let second = report(&rig.push(&["--json"]));
    assert_eq!(column(&second, "pipeline"), json!([false, false, false, false]));
    assert_eq!(second["writes"], 0);

    rig.program(Scheme::Ecycle);
    assert_compiled_state(&rig, Scheme::Ecycle, &["a", "b", "c", "d"]);
}

pub(crate) fn drift_is_repaired_without_a_new_pipeline(target: Target) {
    let rig = Rig::start(target, SQUARE, Scheme::Fcp);
    let route = |kind, destination| Update::new(kind, rig.route(destination, 77));
    let by_hand = vec![route(Type::Delete, 1), route(Type::Modify, 3), route(Type::Insert, 99)];
    rig.runtime.block_on(rig.session(rig.id("b")).write(by_hand)).unwrap();
    rig.reload(rig.id("c"), 7);

    let repair = report(&rig.push(&["--json"]));
    assert_eq!(column(&repair, "pipeline"), json!([false, false, true, false]));
    let b = &repair["switches"][1];
    assert_eq!([&b["inserted"], &b["modified"], &b["deleted"]], [1, 1, 1]);
    assert_compiled_state(&rig, Scheme::Fcp, &["a", "b", "c", "d"]);
}

pub(crate) fn a_table_has_the_size_that_is_asked_for(target: Target) {
    let rig = Rig::blank(target, SQUARE);
    let refusal = stderr(&rig.push(&["--table-size", "route=3"]));
    assert!(refusal.contains("table route needs 4 entries and holds 3"), "{refusal}");
    let typo = rig.push(&["--table-size", "routes=9"]);
    assert!(typo.status.code() == Some(2) && stderr(&typo).contains("routes"));

    // `route` has room for two maps, so this makes 17,000 entries, above the default of 16,384.
    assert!(rig.push(&["--table-size", "route=8500", "--timeout", "60"]).status.success());
    let session = rig.session(rig.id("a"));
    let insert = |destinations: std::ops::Range<u128>| {
        let updates = destinations.map(|to| Update::new(Type::Insert, rig.route(to, 1)));
        rig.runtime.block_on(session.write(updates.collect())).is_ok()
    };
    assert!(insert(5..17_001) && !insert(17_001..17_002));
}

pub(crate) fn a_refused_write_names_its_switch_table_entry_and_reason(target: Target) {
    let rig = Rig::start(target, SQUARE, Scheme::Fcp);
    // Under the right cookie, b gets a program whose route table is smaller than it claims.
    let mut program: Value = serde_json::from_str(p4src::BMV2_JSON).unwrap();
    let tables = program["pipelines"][0]["tables"].as_array_mut().unwrap();
    tables.iter_mut().find(|table| table["name"] == "route").unwrap()["max_size"] = 3.into();
    let cookie = rig.runtime.block_on(rig.client(rig.id("b")).cookie()).unwrap().unwrap();
    let session = rig.session(rig.id("b"));
    rig.runtime
        .block_on(session.set_pipeline(&rig.schema, program.to_string().as_bytes(), cookie))
        .unwrap();

    let output = rig.push(&["--scheme", "fir"]);
    let address = &rig.topology.switch(rig.id("b")).address;
    let expected =
        format!("error: switch b ({address}): cannot insert route(bank=1, destination=4) -> ");
    let message = stderr(&output);
    assert!(message.starts_with(&expected) && message.lines().count() == 1, "{message}");
    assert!(
        message.contains("table is full") || message.contains("Error when adding"),
        "{message}"
    );
    assert_eq!(output.status.code(), Some(1));
    assert!(
        !rig.entries(rig.id("b")).iter().any(|entry| entry.contains("prefix")),
        "prefixes rely on routes"
    );
    assert_compiled_state(&rig, Scheme::Fir, &["a", "c", "d"]);
}

pub(crate) fn an_overflow_is_refused_before_any_write(target: Target) {
    let rig = Rig::blank(target, &format!("links: [[a, b]]\n{}", prefixes(41_000, "h1")));
    let output = rig.push(&[]);
    assert_eq!(output.status.code(), Some(1));
    assert!(
        stderr(&output).contains("switch b: table ipv4_prefix needs 41006 entries and holds 40960")
    );
    assert!(!has_pipeline(&rig, "a") && !has_pipeline(&rig, "b"));
}

pub(crate) fn switches_that_do_not_answer_are_named_and_stop_no_other(target: Target) {
    let rig = Rig::blank(target, SQUARE);
    // As for a frozen switch, the kernel takes a's connections and nobody answers. c is not there.
    let frozen = std::net::TcpListener::bind("127.0.0.1:0").unwrap();
    let absent = tokio::net::TcpSocket::new_v4().unwrap();
    absent.bind("127.0.0.1:0".parse().unwrap()).unwrap();
    let [a, c] = [frozen.local_addr().unwrap(), absent.local_addr().unwrap()];
    let mut topology = rig.topology.clone();
    topology.set_address(rig.id("a"), a);
    topology.set_address(rig.id("c"), c);
    std::fs::write(&rig.file, topology.to_yaml()).unwrap();

    let output = rig.push(&["--timeout", "3"]);
    let message = stderr(&output);
    assert!(message.contains(&format!("switch a ({a}): no answer within 3s")), "{message}");
    assert!(message.contains(&format!("switch c ({c}): cannot connect: ")), "{message}");
    assert_eq!(output.status.code(), Some(1));
    assert_compiled_state(&rig, Scheme::Fcp, &["b", "d"]);
}

pub(crate) fn a_higher_election_id_is_respected(target: Target) {
    let rig = Rig::blank(target, "links: [[a, b]]");
    let _primary = rig.runtime.block_on(Session::open(rig.client(rig.id("a")), u128::MAX)).unwrap();
    assert_eq!(
        column(&report(&rig.push(&["--json"])), "error"),
        json!(["another controller is primary", null])
    );
    assert!(!has_pipeline(&rig, "a"));
}
