//! The real compiler fits every profile, and makes the committed P4Info.

use std::fs;

use p4runtime::Schema;
use tablegen::Topology;

use crate::support::barefoot::{self, P4INFO, Usage};
use crate::support::folder::{self, p4src};
use crate::support::site::{Site, in_hardware};

pub(crate) fn check(profile: &str, chip: &str) {
    let topology = Topology::parse("square", b"links: [[a, b], [b, c], [c, d], [d, a]]").unwrap();
    let site = Site::start(&in_hardware(&topology, chip), |out| {
        let Usage { stages: used, srams, tcams } =
            barefoot::compile(&p4src(), profile, chip, out).unwrap();
        println!("{profile} on {chip}: {used} stages, {srams} SRAM blocks, {tcams} TCAM blocks");
        let stages = if chip == "tofino" { 12 } else { 20 };
        assert!((1..=stages).contains(&used) && srams > 0 && tcams > 0);
    });

    let [fresh, committed] =
        [site.path("out").join(P4INFO), barefoot::committed_p4info(&p4src(), profile)]
            .map(|path| {
                Schema::from_text(&fs::read_to_string(path).unwrap()).unwrap().p4info().clone()
            })
            .map(|info| {
                (info.tables, info.actions, info.counters, info.controller_packet_metadata)
            });
    assert!(fresh == committed, "the P4Info is stale: run `cargo compile-tofino --p4info`");

    if profile == "hop-lists" {
        fs::write(site.path("rules.yaml"), "rules: [{at: a, to: c, next: [b, {via: d, tag: 1}]}]")
            .unwrap();
        site.push_with(&["--tables".as_ref(), site.path("rules.yaml").as_ref()]);
    } else {
        site.push(profile);
    }
    let files = folder::files(&site.path("out"), chip);
    assert!(
        site.servers.values().all(|server| server.state().pipeline.as_ref().unwrap().1 == files)
    );
}
