//! Every scheme's promise in networks with risk groups and parallel links.

use proptest::prelude::*;

use super::surviving;
use crate::schemes::Survives;
use crate::testing::{configured_networks, parse, seeded, verified};
use crate::{Scenarios, Scheme, Topology, compile, unkept_promises, verify};

/// A link is in none of three groups, or in one or two.
fn networks_with_groups() -> impl Strategy<Value = Topology> {
    (configured_networks(), any::<u64>()).prop_map(|(mut topology, seed)| {
        let mut rng = fastrand::Rng::with_seed(seed);
        for link in &mut topology.links {
            let groups = ["duct", "bridge", "card"].into_iter().filter(|_| rng.u8(..6) == 0);
            link.risk_groups = groups.map(String::from).collect();
        }
        topology
    })
}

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

#[test]
fn a_failure_that_one_repair_cannot_cover_is_named() {
    // If a's port to b dies, avoiding the switch b means taking a-c, which is in the same duct.
    // Avoiding the duct means taking the second link to b. No path avoids both.
    let links = "links:
- {endpoints: [a, b], srlg: [duct]}
- {endpoints: [a, c], weight: 2, srlg: [duct]}
- [a, b, 5]
- [b, z]
- [c, z]";
    let unkept =
        |settings: &str| unkept_promises(&parse(&format!("{settings}\n{links}")), None).concat();
    assert!(unkept("scheme: ti-lfa").contains("from a to z, under the failure of group duct"));
    assert!(unkept("scheme: ccp").contains("under the failure of switch b"));
    assert_eq!(unkept("scheme: ti-lfa\nprotect: srlg") + &unkept("scheme: fcp"), "");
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
        let is_easy = one_repair_always_serves(&topology);
        for scheme in surviving(Survives::AnyLinkOrSwitch) {
            let tables = compile(&topology, scheme);
            let [switches, groups] =
                [Scenarios::Switches, Scenarios::RiskGroups].map(|it| verified(&topology, &tables, it).passed());
            let promised = match scheme {
                Scheme::TiLfa => [true, is_easy],
                Scheme::Ccp => [is_easy; 2],
                _ => [true, scheme.promise().survives == Survives::AnyFailures],
            };
            prop_assert!(switches >= promised[0] && groups >= promised[1], "{scheme}\n{}", topology.to_yaml());
        }
    }
}
