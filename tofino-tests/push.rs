//! `p4reroute push` against the test servers.

use std::fs;

use libtest_mimic::Completion;
use tablegen::{Topology, compile};

use crate::support::barefoot::chips;
use crate::support::folder::{self, schemes};
use crate::support::machine::{BANKED_RELEASE, example, from_history, stderr};
use crate::support::site::{Site, in_hardware};

/// Three kinds of switch. `a` has ports in pipes 0 and 3, and its CPU port in pipe 2.
pub(crate) const MIXED: &str = "
switches:
  a: {target: stratum-tofino, pipeline: out, cpu_port: 320, ports: {1: 0, 2: 388, 500: 8}}
  b: {target: p4studio, pipeline: out, cpu_port: 192, agent_port: 64, ports: {1: 128, 2: 132, 500: 0}}
  c:
links: [[a, b], [b, c], [c, a]]
prefixes: [{prefix: 0.0.0.0/0, via: h3}]
";

pub(crate) fn both_servers_get_their_own_format_over_tls_and_a_second_push_writes_nothing() {
    let networks = ["fir-paper", "fat-tree"].map(|name| Topology::load(&example(name)).unwrap());
    for (n, (scheme, profile)) in schemes().enumerate() {
        let (chip, network) =
            (chips(profile)[n % chips(profile).len()], &networks[usize::from(n == 0)]);
        let site =
            Site::start(&in_hardware(network, chip), |out| folder::stand_in(out, profile, chip));
        site.push(scheme.name());

        let files = folder::files(&site.path("out"), chip);
        let tables = compile(&site.topology, scheme);
        for (&id, server) in &site.servers {
            let state = server.state();
            let held = state.described();
            assert!(state.pipeline.as_ref().unwrap().1 == files);
            assert_eq!(tables.entries(id).find(|entry| !held.contains(&entry.to_string())), None);
        }
        let again = site.push(scheme.name());
        assert_eq!(
            (&again["writes"], &again["switches"][1]["pipeline"]),
            (&0.into(), &false.into())
        );
    }
}

pub(crate) fn bmv2_and_tofino_share_a_topology_whose_ports_can_move() {
    let site = Site::start(MIXED, |out| folder::stand_in(out, "fir", "tofino"));
    let report = site.push("fir");
    assert!(report["switches"][2]["inserted"].as_u64().unwrap() > 0);
    let own = |name: &str| {
        let mut own = site.server(name).state().described();
        own.retain(|entry| entry.contains("sdk_port"));
        own.sort();
        own.join("\n").replace(", salt=2654435769", "")
    };
    let expected = "\
port_failed(sdk_port=0) -> went_down(port=1, relay=68)
port_failed(sdk_port=388) -> went_down(port=2, relay=68)
port_failed(sdk_port=8) -> went_down(port=500, relay=68)
port_in(sdk_port=0) -> enter(port=1, role=2, loop=68, relay=68)
port_in(sdk_port=320) -> enter(port=510, role=0, loop=324, relay=68)
port_in(sdk_port=324) -> enter(port=510, role=0, loop=324, relay=452)
port_in(sdk_port=388) -> enter(port=2, role=2, loop=452, relay=68)
port_in(sdk_port=452) -> enter(port=510, role=0, loop=452, relay=320)
port_in(sdk_port=68) -> enter(port=510, role=0, loop=68, relay=324)
port_in(sdk_port=8) -> enter(port=500, role=1, loop=68, relay=68)
port_out(port=1) -> send(sdk_port=0)
port_out(port=2) -> send(sdk_port=388)
port_out(port=500) -> send(sdk_port=8)
port_out(port=510) -> send(sdk_port=320)
probe_report(is_probe=1) -> report(sdk_port=320)";
    assert_eq!(own("a"), expected);

    // On P4 Studio, so that deletions must be at full width too.
    site.edit("net.yaml", "2: 132", "2: 136");
    let moved = &site.push("fir")["switches"][1];
    assert_eq!(
        ["inserted", "modified", "deleted"].map(|verb| moved[verb].as_u64().unwrap()),
        [2, 1, 2]
    );
    assert!(own("b").contains("send(sdk_port=136)") && !own("b").contains("sdk_port=132"));
}

pub(crate) fn the_test_server_refuses_the_other_servers_format() {
    let site = Site::start(MIXED, |out| folder::stand_in(out, "fir", "tofino"));
    site.edit("net.yaml", "target: p4studio", "device_id: 1, target: was-p4studio");
    site.edit("net.yaml", "target: stratum-tofino", "device_id: 1, target: p4studio");
    site.edit("net.yaml", "was-p4studio", "stratum-tofino");
    let said = stderr(&site.try_push("fir"));
    assert!(said.contains("Unknown format") && said.contains("`target`"), "{said}");
    assert!(said.contains("Invalid device ID") && !said.contains("switch c"), "{said}");
}

pub(crate) fn what_does_not_match_is_named_before_any_switch_is_contacted() {
    let refused = |scheme: &str, spoil: &dyn Fn(&Site), expected: &[&str]| {
        let site = Site::start(MIXED, |out| folder::stand_in(out, "fir", "tofino"));
        spoil(&site);
        let output = site.try_push(scheme);
        let said = stderr(&output);
        assert!(
            output.status.code() == Some(1) && expected.iter().all(|part| said.contains(part)),
            "{said}"
        );
        assert!(site.servers.values().all(|server| server.state().requests == 0));
    };
    refused(
        "fcp",
        &|_| {},
        &["switch a:", "the table `fcp_backup`", "`detour_used`", "profiles/fcp.p4"],
    );
    refused("ecycle", &|_| {}, &["switch b:", "the table `cycle_start`", "profiles/ecycle.p4"]);
    refused("sr-fcp", &|_| {}, &["the table `source_route`", "profiles/sr-fcp.p4", "Tofino 2"]);

    const P4INFO: &str = "out/p4info.txtpb";
    for (file, from, to, expected) in [
        (
            P4INFO,
            "\"use_backup\"",
            "\"other\"",
            "the action `use_backup(bit<9> port)` of `backup_route`",
        ),
        (P4INFO, "LPM", "EXACT", "the key `ipv4_prefix(lpm bit<32> address)`"),
        (P4INFO, "\"repaired\"", "\"other\"", "the counter `repaired`"),
        (P4INFO, "\"map_version\"", "\"other\"", "header `packet_in`"),
        (P4INFO, "\"relay\"", "\"other\"", "is not for Tofino"),
        // Three hosts, the default route, and the software switch's subnet and own address.
        (P4INFO, "size: 4096", "size: 6", "table ipv4_prefix needs 6 entries and holds 3"),
        (P4INFO, "tables {", "tables [", "p4info.txtpb: cannot read the P4Info"),
        (
            "out/bfrt.json",
            "backup_route",
            "fcp_backup",
            "bfrt.json: it lacks the table `backup_route`",
        ),
        ("out/pipe/context.json", "]}", "", "context.json: it is not as the compiler wrote it"),
        ("net.yaml", "pipeline: out", "pipeline: gone", "gone/p4info.txtpb: No such file"),
        (
            "net.yaml",
            "cpu_port: 320",
            "cpu_port: 64",
            "`cpu_port` is 64, and on Tofino 1 it is one of",
        ),
        ("net.yaml", "2: 388", "2: 196", "SDK port 196 is internal to Tofino 1"),
        ("net.yaml", "2: 388", "2: 100", "Tofino 1 has no SDK port 100"),
    ] {
        refused("fir", &|site| site.edit(file, from, to), &[expected]);
    }
    for (file, expected) in
        [("out/pipe/tofino.bin", "the file is empty"), ("out/pipe/tofino2.bin", "two chips")]
    {
        refused("fir", &|site| fs::write(site.path(file), "").unwrap(), &[expected]);
    }
}

/// Its program has the prefixes in each bank.
pub(crate) fn an_earlier_releases_folder_is_still_taken() -> Completion {
    let Some(p4info) = from_history(BANKED_RELEASE, "p4src/compiled/tna-fir.p4info.txtpb") else {
        return Completion::ignored_with("needs git, and a clone with its history");
    };
    let site = Site::start(MIXED, |out| folder::fill(out, &p4info, "tofino", b"binary"));
    site.push("fir");
    let held = site.server("a").state().described();
    assert!(held.iter().any(|it| it.starts_with("ipv4_prefix(bank=1, address=10.0.2.1/32)")));
    assert_eq!(site.push("fir")["writes"], 0);
    Completion::Completed
}
