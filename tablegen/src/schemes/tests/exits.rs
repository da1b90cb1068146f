use proptest::prelude::*;

use crate::testing::{awkward_networks, example, parse, path, seeded, trace_named, verified};
use crate::{Scenarios, Scheme, compile, verify};

#[test]
fn traffic_takes_the_nearest_exit_that_is_left() {
    let topology = example("two-exits");
    let network = topology.exit_network_of("::/0").unwrap();
    for scheme in Scheme::all().filter(|&scheme| scheme != Scheme::None) {
        let tables = compile(&topology, scheme);
        let route =
            |failed| path(&network, &trace_named(&network, &tables, ["R2", "0.0.0.0/0"], failed));
        assert_eq!(route(&[]), "R2-R1-E1-0.0.0.0/0");
        assert_eq!(route(&["R1-E1"]), "R2-R1-R2-E2-0.0.0.0/0");
        assert_eq!(route(&["E1-0.0.0.0/0"]), "R2-R1-E1-R1-R2-E2-0.0.0.0/0");
    }
    let unprotected = verify(&topology, &compile(&topology, Scheme::None));
    assert_eq!((unprotected.exits[0].cases, unprotected.exits[0].dropped), (24, 7));
    assert_eq!(parse(&topology.to_yaml()), topology);
}

#[test]
fn prefixes_with_the_same_exits_share_their_entries() {
    let with = |more: &str| {
        let topology = parse(&format!("{}{more}", example("two-exits").to_yaml()));
        compile(&topology, Scheme::Fir).destinations
    };
    assert_eq!(
        with("  - {prefix: 192.0.2.0/24, via: [upstream2, upstream1, upstream2]}"),
        with("")
    );
    assert_eq!(with("  - {prefix: 192.0.2.0/24, via: [upstream2, h1]}").len(), with("").len() + 1);
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn any_link_exit_or_switch_is_survived_with_no_controller(topology in awkward_networks(), sets: [[usize; 3]; 2]) {
        let hosts = topology.hosts();
        let lines = sets.iter().zip(1..).map(|(set, n)| {
            let via = set.map(|index| hosts[index % hosts.len()].name.as_str()).join(", ");
            format!("- {{prefix: 172.{n}.0.0/16, via: [{via}]}}\n")
        });
        let topology = parse(&format!("{}prefixes:\n{}", topology.to_yaml(), lines.collect::<String>()));
        for scheme in [Scheme::Fir, Scheme::Fcp, Scheme::Ecycle, Scheme::Ccp, Scheme::SrFcp] {
            let tables = compile(&topology, scheme);
            for scenarios in [Scenarios::Links(1), Scenarios::Switches] {
                for report in verified(&topology, &tables, scenarios).exits {
                    prop_assert!(report.passed() && report.via_controller == 0, "{scheme} {report:?}\n{}", topology.to_yaml());
                }
            }
        }
        prop_assert!(verified(&topology, &compile(&topology, Scheme::Fcp), Scenarios::Links(3)).passed());
    }
}
