use proptest::prelude::*;

use super::ExportFormat::{self, Containerlab, Dot, Graphml, NodeLink, P4app, Tutorials};
use crate::testing::{awkward_networks, parse, seeded};

const NETWORK: &str = r#"
name: lab
scheme: fir
switches: {b: {position: [1.5, -2]}, a: {device_id: 9}, c: }
links:
  - ["b:4", "a:2", [3, 5]]
  - {endpoints: ["a:7", "b:1"], weight: [3, 8], srlg: ['a "duct\'], capacity: 40}
  - [a, c]
hosts:
  pc: {switch: a, port: 9, ip: [192.0.2.2/24, "2001:db8::2/64"], mac: "08:00:00:00:00:01"}
prefixes: [{prefix: 0.0.0.0/0, via: pc}]
"#;

#[test]
fn each_format_says_what_it_does_not_keep() {
    let servers = "P4Runtime addresses and device ids";
    let links = "weights, risk groups, capacities";
    let graph = format!("{servers}, hosts");
    let expected = [
        (Graphml, graph.clone()),
        (Dot, graph.clone()),
        (NodeLink, graph),
        (
            Tutorials,
            format!(
                "switches' names, positions, {servers}, {links}, hosts' names, the network's name"
            ),
        ),
        (P4app, format!("positions, {links}, hosts' IPv6 addresses, the network's name")),
        (Containerlab, format!("positions, {servers}, {links}")),
    ];
    for (format, lost) in expected {
        let found = format.losses(&parse(NETWORK)).unwrap().join(", ");
        assert_eq!(found, lost + ", `scheme`, `prefixes`", "{format:?}");
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_wiring_reads_back(topology in awkward_networks()) {
        for format in ExportFormat::all() {
            let copy = parse(&format.write(&topology));
            prop_assert!(copy.links.iter().map(|l| l.ends).eq(topology.links.iter().map(|l| l.ends)));
            if [Graphml, Dot, NodeLink].contains(&format) {
                prop_assert_eq!(&copy.links, &topology.links);
            }
        }
    }

    #[test]
    fn names_stay_text(name in r#"a[a"'\\<>&;{}$%#`(),\[\]é/-]{1,6}"#) {
        let (quoted, other) = (serde_json::json!(name), serde_json::json!(format!("{name}&lt;")));
        let topology = parse(&format!("links: [[{quoted}, b], [b, {other}]]"));
        for format in [Graphml, Dot, NodeLink] {
            prop_assert_eq!(format.losses(&topology).unwrap(), [""; 0]);
        }
        for format in [Tutorials, P4app, Containerlab] {
            let names = parse(&format.write(&topology)).switches.into_iter().map(|s| s.name);
            prop_assert!(names.eq(["s1", "s2", "s3"]));
        }
    }
}
