//! Every scheme's promise in networks with risk groups and parallel links.

use proptest::prelude::*;
use proptest::strategy::ValueTree;
use proptest::test_runner::TestRunner;

use super::surviving;
use crate::schemes::Survives;
use crate::testing::{networks_with_groups, parse, seeded, verified};
use crate::{Scenarios, Scheme, Topology, compile, unkept_promise, verify};

/// Whether the others stay joined without any one switch and the risk groups of any link of it, and
/// all switches without those groups alone.
fn one_repair_always_serves(topology: &Topology) -> bool {
    let groups = topology.risk_groups();
    topology.links().all(|(id, link)| {
        let shared = link.risk_groups.iter().flat_map(|name| &groups[name.as_str()]);
        let at_risk: Vec<_> = shared.copied().chain([id]).collect();
        let ends = link.ends.map(|end| Some(end.switch));
        link.risk_groups.is_empty()
            || ends.into_iter().chain([None]).all(|dead| {
                let parts = topology.components(|link| {
                    let is_dead = |end: &crate::End| Some(end.switch) == dead;
                    !at_risk.contains(&link) && !topology.link(link).ends.iter().any(is_dead)
                });
                let alive = topology.switch_ids().filter(|&id| Some(id) != dead);
                let parts: Vec<_> = alive.map(|id| parts[id.index()]).collect();
                parts.windows(2).all(|pair| pair[0] == pair[1])
            })
    })
}

/// If a's port to b dies, avoiding the switch b means taking a-c, which is in the same duct.
/// Avoiding the duct means taking the second link to b. No path avoids both.
const DUCT_OR_SWITCH: &str = "links:
- {endpoints: [a, b], srlg: [duct]}
- {endpoints: [a, c], weight: 2, srlg: [duct]}
- [a, b, 5]
- [b, z]
- [c, z]";

fn unkept(topology: &Topology) -> String {
    unkept_promise(topology, None).unwrap_or_default()
}

#[test]
fn a_second_repair_covers_the_group_that_the_first_cannot() {
    for scheme in [Scheme::TiLfa, Scheme::Ccp] {
        let topology = parse(&format!("scheme: {scheme}\n{DUCT_OR_SWITCH}"));
        let tables = compile(&topology, scheme);
        let delivered = [Scenarios::Switches, Scenarios::RiskGroups].map(|scenarios| {
            let report = verified(&topology, &tables, scenarios);
            (report.delivered, report.cases)
        });
        assert_eq!((delivered, &*unkept(&topology)), ([(24, 24), (12, 12)], ""));
    }
}

#[test]
fn with_a_tofino_there_is_no_second_repair_and_the_group_is_named() {
    let tofino = "switches: {a: , b: , c: ,
  z: {target: p4studio, address: '192.0.2.1:9559', pipeline: /p, cpu_port: 192,
      ports: {1: 0, 2: 4, 500: 8}}}";
    for scheme in [Scheme::TiLfa, Scheme::Ccp] {
        let topology = parse(&format!("scheme: {scheme}\n{tofino}\n{DUCT_OR_SWITCH}"));
        assert!(unkept(&topology).contains("under the failure of group duct"));
    }
}

#[test]
fn a_group_that_two_repairs_cannot_cover_is_named() {
    // Each spare link is outside one group only, so a packet may have to try all three.
    let links = "links:
- {endpoints: [a, b], srlg: [x, y, z]}
- {endpoints: [a, b], weight: 2, srlg: [y, z]}
- {endpoints: [a, b], weight: 2, srlg: [x, z]}
- {endpoints: [a, b], weight: 2, srlg: [x, y]}";
    let unkept = |scheme: &str| unkept(&parse(&format!("scheme: {scheme}\n{links}")));
    assert!(
        unkept("ti-lfa").contains("to a, under the failure of group z"),
        "{}",
        unkept("ti-lfa")
    );
    assert!(unkept("ccp").contains("under the failure of group z"));
    assert_eq!(unkept("fcp"), "");
}

/// `--nocapture` prints the figures of docs/schemes.md.
#[test]
fn few_random_networks_need_more_than_two_repairs() {
    let (mut runner, mut repairing_twice, mut losing) = (TestRunner::new(seeded(0)), 0, 0);
    for _ in 0..3000 {
        let topology = networks_with_groups().new_tree(&mut runner).unwrap().current();
        let tables = compile(&topology, Scheme::TiLfa);
        let mut entries = topology.switch_ids().flat_map(|id| tables.entries(id));
        repairing_twice += usize::from(entries.any(|entry| entry.table == "second_segment_backup"));
        losing += usize::from(!verified(&topology, &tables, Scenarios::RiskGroups).passed());
    }
    println!(
        "Of 3,000 networks, {repairing_twice} have a second repair, and {losing} lose packets."
    );
    assert!(repairing_twice > 100 && losing < repairing_twice / 20);
}

proptest! {
    #![proptest_config(seeded(400))]

    #[test]
    fn groups_cost_no_scheme_its_promise_for_one_link(topology in networks_with_groups()) {
        for scheme in Scheme::all() {
            let report = verify(&topology, &compile(&topology, scheme));
            prop_assert!(report.keeps_promise_of(scheme), "{scheme}: {report:?}\n{}", topology.to_yaml());
        }
    }

    #[test]
    fn switches_and_groups_are_survived_where_promised(topology in networks_with_groups()) {
        let is_easy = one_repair_always_serves(&topology)
            || topology.links().all(|(_, link)| link.risk_groups.len() <= 1);
        for scheme in surviving(Survives::AnyLinkOrSwitch) {
            let tables = compile(&topology, scheme);
            let [switches, groups] =
                [Scenarios::Switches, Scenarios::RiskGroups].map(|it| verified(&topology, &tables, it).passed());
            let promises_groups = match scheme {
                Scheme::TiLfa | Scheme::Ccp => is_easy,
                _ => scheme.promise().survives == Survives::AnyFailures,
            };
            prop_assert!(switches && groups >= promises_groups, "{scheme}\n{}", topology.to_yaml());
        }
    }
}
