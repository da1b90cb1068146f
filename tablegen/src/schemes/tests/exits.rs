use proptest::prelude::*;

use crate::testing::{awkward_networks, example, parse, path, seeded, trace_named, verified};
use crate::{Failures, Scenarios, Scheme, Topology, compile, trace, verify};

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

const RANKED: &str = "links: [[a, b], [b, c], [c, d], [d, a, 3], [a, e]]
prefixes: [{prefix: 0.0.0.0/0, via: h3, backup: h5}]";

fn way_from_a(topology: &Topology, scheme: Scheme, failed: &[&str]) -> (String, u64) {
    let network = topology.exit_network_of("0.0.0.0/0").unwrap();
    let found = trace_named(&network, &compile(topology, scheme), ["a", "0.0.0.0/0"], failed);
    (path(&network, &found).replace("-0.0.0.0/0", ""), found.cost.0)
}

#[test]
fn a_backup_is_used_only_while_no_other_exit_can_be_reached() {
    let topology = parse(RANKED);
    for scheme in Scheme::all().filter(|&scheme| scheme != Scheme::None) {
        let way = |failed| way_from_a(&topology, scheme, failed);
        assert_eq!(way(&[]), ("a-b-c".into(), 2));
        assert_eq!(way(&["b-c"]), ("a-b-a-d-c".into(), 6));
        assert_eq!(way(&["c-0.0.0.0/0"]), ("a-b-c-b-a-e".into(), 5));
        assert_eq!(way(&["b-c", "c-d"]), ("a-b-a-d-a-e".into(), 9));
    }
    assert_eq!(parse(&topology.to_yaml()), topology);
}

#[test]
fn a_drained_exit_ranks_behind_a_backup() {
    let mut topology = parse(RANKED);
    topology.drain_exits(|host| host.name == "h3");
    assert_eq!(way_from_a(&topology, Scheme::Fir, &[]).0, "a-e");
    assert_eq!(way_from_a(&topology, Scheme::Fir, &["a-e"]).0, "a-b-c");
    topology.drain_exits(|_| true);
    assert_eq!(way_from_a(&topology, Scheme::Fir, &[]).0, "a-b-c");
}

#[test]
fn a_metric_adds_to_the_distance_of_its_exit() {
    let with = |via: &str| parse(&RANKED.replace("h3, backup: h5", via));
    assert_eq!(way_from_a(&with("{h3: 10, h5: 10}"), Scheme::Fcp, &[]), ("a-e".into(), 11));
    let topology = with("{h3: 0, h5: 10}");
    assert_eq!(way_from_a(&topology, Scheme::Fcp, &[]), ("a-b-c".into(), 2));
    assert_eq!(parse(&topology.to_yaml()), topology);
}

#[test]
fn exits_that_cannot_be_ranked_are_refused() {
    let policy = example("policy");
    let [first, second, ..] = policy.hosts() else { panic!() };
    let among_ases =
        format!("prefixes: {{prefix: 0.0.0.0/0, via: {}, backup: {}}}", first.name, second.name);
    for (text, expected) in [
        (RANKED.replace("h5", "h3"), "\"h3\" is an exit of this prefix already"),
        (RANKED.replace("h5", "e"), "unknown host \"e\""),
        (RANKED.replace("h3", "{h3: 16777216}"), "expected a metric"),
        (policy.to_yaml() + &among_ases, "there can be no backup"),
    ] {
        let error = Topology::parse("net", text.as_bytes()).unwrap_err().to_string();
        assert!(error.contains(expected), "{error}");
    }
    let far = parse(&RANKED.replace("[d, a, 3]", "[d, a, 2000000000]"));
    assert!(far.warnings()[0].contains("a backup is preferred"));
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

    #[test]
    fn one_failure_sends_traffic_to_a_backup_only_if_it_cuts_off_the_exit(topology in awkward_networks(), picks: [usize; 2]) {
        let [via, backup] = picks.map(|index| &topology.hosts()[index % topology.hosts().len()]);
        prop_assume!(via.at.switch != backup.at.switch);
        let line = format!("prefixes: {{prefix: 0.0.0.0/0, via: {}, backup: {}}}", via.name, backup.name);
        let ranked = parse(&(topology.to_yaml() + &line));
        let (network, tables) = (ranked.exit_network_of("0.0.0.0/0").unwrap(), compile(&ranked, Scheme::Fir));
        for scenarios in [Scenarios::Links(1), Scenarios::Switches] {
            let report = &verified(&ranked, &tables, scenarios).exits[0];
            prop_assert!(report.passed(), "{report:?}\n{}", ranked.to_yaml());
        }
        for (link, _) in topology.links() {
            let (failures, beyond) = (Failures::link(link), network.beyond_exits().unwrap());
            let parts = failures.parts(&topology);
            for source in topology.switch_ids().filter(|id| parts[id.index()] == parts[via.at.switch.index()]) {
                let path: Vec<_> = trace(&network, &tables, source, beyond, &failures).path().collect();
                prop_assert!(path.ends_with(&[via.at.switch, beyond]), "{path:?}\n{}", ranked.to_yaml());
            }
        }
    }
}
