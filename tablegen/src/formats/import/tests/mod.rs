mod emulators;
mod graphs;

use std::collections::BTreeMap;

use proptest::prelude::*;

use crate::Topology;
use crate::formats::tests::FULL;
use crate::testing::{awkward_networks, parse, seeded};

const GRAPHML: &str = r#"<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="k0" for="node" attr.name="Latitude"/><key id="k1" for="node" attr.name="label"/>
  <key id="k2" for="node" attr.name="Longitude"/><key id="k3" for="graph" attr.name="Network"/>
  <key id="k4" for="edge" attr.name="weight"><default>3</default></key>
  <graph edgedefault="undirected">
    <data key="k3">Coast</data>
    <node id="0"><data key="k1">R&amp;D</data><data key="k0">59.9</data><data key="k2">-10</data></node>
    <node id="1"><data key="k1">Tromsø</data></node>
    <node id="2"><data key="k1"> Tromsø </data></node>
    <node id="3"/>
    <edge source="0" target="1"><data key="k4">2.0</data></edge>
    <edge source="1" target="0"/>
    <edge source="2" target="2"/>
  </graph>
</graphml>"#;

const GML: &str = r#"# a comment
graph [
  Network "Coast"
  node [ id 0 label "R&D" Longitude -10 Latitude 59.9 ]
  node [ id 1 label "Troms&#248;" ]
  node [ id 2 label "Tromsø" ]
  node [ id 3 label "" ]
  edge [ source 0 target 1 weight 2 ]
  edge [ source 1 target 0 weight 3 ]
  edge [ source 2 target 2 ]
]"#;

const REPETITA: &str = "NODES 2\nlabel x y\na 1.5 2\nb 0 0\n
EDGES 4\nlabel src dest weight bw delay
e0 0 1 10 100 1\ne1 0 1 20 100 1\ne2 1 0 20 100 1\ne3 1 0 15 100 1\n";

const ROCKETFUEL: &str = "Oslo,+Norway1 b 2.5\nb c 0.1\nb Oslo,+Norway1 2.5\n";

const TUTORIALS: &str = r#"{
  "hosts": {"h1": {"ip": "10.9.0.5/24", "mac": "08:00:00:00:00:05",
                   "commands": ["route add default gw 10.9.0.1 dev eth0", "ethtool -K eth0"]}},
  "switches": {"s1": {"runtime_json": "s1.json"}, "s2": {}},
  "links": [["s1-p7", "h1"], ["s1-p3", "s2-p4", "1ms"]]
}"#;

const P4UTILS: &str = r#"{"p4_src": "x.p4", "topology": {
  "default": {"weight": 4},
  "links": [["s1", "s2", {"bw": 5}], ["s2", "s1", {"port2": 1, "weight": 2}],
            ["s1", "h1", {"params2": {"ip": "10.9.0.5/24"}, "addr2": "08:00:00:00:00:05"}],
            ["h1", "s2"]],
  "hosts": {"h1": {"defaultRoute": "via 10.9.0.1"}, "h2": {}},
  "switches": {"s1": {"grpc_port": 50001, "device_id": 9}, "s2": {}}
}}"#;

const CONTAINERLAB: &str = "name: lab
topology:
  nodes: {a: {kind: linux}, b: }
  links:
    - endpoints: [a:uplink, b:e1-5]
    - type: veth
      endpoints: [{node: a, interface: eth1}, {node: b, interface: e2-5}]
      mtu: 9000
    - endpoints: [a:eth9, host:tap]
    - {type: dummy, endpoint: {node: a, interface: eth8}}
";

const SAMPLES: [&str; 8] =
    [GRAPHML, GML, REPETITA, ROCKETFUEL, TUTORIALS, P4UTILS, CONTAINERLAB, FULL];

/// The YAML after its version, then the warnings.
fn imported(text: &str) -> String {
    let topology = Topology::parse("in", text.as_bytes()).unwrap_or_else(|bad| panic!("{bad}"));
    topology.to_yaml().replace("version: 1\n", "") + &topology.warnings().join("\n")
}

fn refusal(text: &str) -> String {
    Topology::parse("in", text.as_bytes()).expect_err(text).to_string()
}

/// Each link's ends, and its weight each way.
fn links(topology: &Topology) -> Vec<String> {
    let line = |link: &crate::Link| {
        let [a, b] =
            link.ends.map(|end| format!("{}:{}", topology.switch(end.switch).name, end.port));
        format!("{a} {b} {} {}", link.weights[0], link.weights[1])
    };
    topology.links.iter().map(line).collect()
}

fn network(mut topology: Topology) -> Topology {
    topology.attach(crate::formats::load::Warnings::default());
    topology
}

#[test]
fn graphml_and_gml_keep_every_node_and_parallel_link() {
    let yaml = r#"name: Coast
switches:
  "R&D": {position: [-10.0, 59.9]}
  Tromsø:
  Tromsø_2:
  "3":
links:
  - ["R&D", Tromsø, 2]
  - [Tromsø, "R&D", 3]
"#;
    for (text, repeat, self_loop) in [(GRAPHML, 10, 14), (GML, 6, 10)] {
        let expected = format!(
            "{yaml}in:{repeat}: repeated labels are numbered: \"Tromsø_2\"\n\
             in:{self_loop}: self-loops are dropped, at \"Tromsø_2\""
        );
        assert_eq!(imported(text), expected);
    }
}

#[test]
fn xml_is_read_in_the_encoding_that_it_declares() {
    let text = GRAPHML.replace("UTF-8", "ISO-8859-1");
    let latin1: Vec<u8> = text.chars().map(|c| c.try_into().unwrap()).collect();
    assert_eq!(network(Topology::parse("in", &latin1).unwrap()), network(parse(GRAPHML)));
}

#[test]
fn repetita_pairs_equal_weights_first() {
    let links = "links:\n  - {endpoints: [a, b], weight: [10, 15], capacity: 100}\n  - {endpoints: [a, b], weight: 20, capacity: 100}\n";
    let switches = "switches:\n  a: {position: [1.5, 2.0]}\n  b: {position: [0.0, 0.0]}\n";
    assert_eq!(imported(REPETITA), [switches, links].concat());
}

#[test]
fn rocketfuel_keeps_the_ratios_of_fractions() {
    let expected = r#"switches:
  "Oslo,+Norway1":
  b:
  c:
links:
  - ["Oslo,+Norway1", b, 25]
  - [b, c]
in:1: to be whole, all weights are multiplied by 10
in:2: links listed one way only are used both ways: "b" to "c""#;
    assert_eq!(imported(ROCKETFUEL), expected);
}

#[test]
fn tutorials_keep_ports_and_addresses() {
    let expected = r#"switches:
  s1:
  s2:
links:
  - ["s1:3", "s2:4"]
hosts:
  h1: {switch: s1, port: 7, ip: "10.9.0.5/24", gateway: "10.9.0.1", mac: "08:00:00:00:00:05"}
in:3: hosts' commands are not run: "ethtool -K eth0"
in:5: these settings are ignored: "latency""#;
    assert_eq!(imported(TUTORIALS), expected);
}

#[test]
fn p4utils_numbers_ports_around_those_that_are_stated() {
    let expected = r#"switches:
  s1: {address: "127.0.0.1:50001", device_id: 9}
  s2: {address: "127.0.0.1:9559", device_id: 1}
links:
  - ["s1:3", "s2:2", 4]
  - ["s2:3", "s1:1", 2]
hosts:
  h1: {switch: s1, port: 2, ip: "10.9.0.5/24", gateway: "10.9.0.1", mac: "08:00:00:00:00:05"}
in:2: the weight of a host's link is ignored: "h1"
in:3: these settings are ignored: "bw"
in:5: a host keeps only its first link: "h1"
in:6: hosts on no switch are dropped: "h2""#;
    assert_eq!(imported(P4UTILS), expected);
}

/// Each switch's neighbours, in the order of its ports from 1. An unused port is a dash.
fn neighbours(topology: &Topology) -> Vec<String> {
    let of_switch = |(id, switch): (_, &crate::Switch)| {
        let hops = topology.hops(id).iter();
        let links = hops.map(|hop| (hop.from.port.0, &topology.switch(hop.to.switch).name));
        let hosts = topology.hosts().iter().filter(|host| host.at.switch == id);
        let ports: BTreeMap<_, _> =
            links.chain(hosts.map(|host| (host.at.port.0, &host.name))).collect();
        let last = ports.keys().max().copied().unwrap_or(0);
        let names = (1..=last).map(|port| ports.get(&port).map_or("-", |name| name.as_str()));
        format!("{}: {}", switch.name, names.collect::<Vec<_>>().join(" "))
    };
    topology.switches().map(of_switch).collect()
}

#[test]
fn p4utils_numbers_ports_and_servers_in_the_natural_order_of_names() {
    let topology = parse(
        r#"{"topology": {
          "links": [["s1", "s10"], ["s2", "s1"], ["s1", "s2"], ["s10", "s2"], ["s2", "h2"],
                    ["h1", "s10"]],
          "hosts": {"h1": {}, "h2": {}},
          "switches": {"s10": {}, "s2": {}, "s1": {"cpu_port": true}}}}"#,
    );
    assert_eq!(neighbours(&topology), ["s10: h1 s1 s2", "s2: s1 h2 s1 s10", "s1: s2 s10 - s2"]);
    let servers = topology.switches().map(|(_, s)| format!("{} {}", s.address, s.device_id));
    assert!(servers.eq(["127.0.0.1:9561 3", "127.0.0.1:9560 2", "127.0.0.1:9559 1"]));
}

#[test]
fn the_old_tutorials_derive_ports_and_addresses_from_names() {
    let topology = parse(
        r#"{"hosts": ["h2", "h11"], "switches": {"s1": {"cli_input": "x"}, "s2": {}, "s10": {}},
            "links": [["s2", "s1"], ["s10", "s1"], ["s1", "h2"], ["h11", "s1"], ["s2", "s10"]]}"#,
    );
    assert_eq!(neighbours(&topology), ["s1: h11 h2 s10 s2", "s2: s10 s1", "s10: s2 s1"]);
    let host = &topology.hosts()[1];
    let (ip, gateway) = (host.addresses[0].ip, host.addresses[0].gateway);
    assert_eq!(
        format!("{ip} {gateway} {}", host.mac),
        "10.0.1.11/24 10.0.11.254 00:00:00:00:01:0b"
    );
    assert_eq!(topology.warnings(), [""; 0]);
}

#[test]
fn containerlab_takes_ports_from_interfaces() {
    let expected = r#"name: lab
switches:
  a:
  b:
links:
  - ["a:2", "b:5"]
  - ["a:1", "b:1"]
in:5: interfaces without a usable number of their own get a free port: "a:uplink", "b:e2-5"
in:8: these settings are ignored: "mtu"
in:9: links that do not join two nodes are dropped: "dummy", "host""#;
    assert_eq!(imported(CONTAINERLAB), expected);
}

#[test]
fn our_own_format_as_json_is_not_taken_for_another() {
    let json = r#"{"switches": {"a-p1": {}, "b": null}, "links": [["a-p1", "b", 2]]}"#;
    assert_eq!(parse(json), parse("links: [[a-p1, b, 2]]"));
}

#[test]
fn mistakes_name_their_place() {
    let mistakes = [
        (GRAPHML, "target=\"1\"", "target=\"9\"", "12:5: unknown node \"9\""),
        (GRAPHML, "id=\"3\"", "id=\"2\"", "11:5: id \"2\" is used twice: here and at line 10"),
        (GRAPHML, "&amp;", "&", "8:34: this is not valid XML"),
        (GRAPHML, "</graphml>", "", "the file ends early"),
        (GRAPHML, "<node id=\"3\"/>", "<node id=\"3\"><graph/></node>", "11:18: a second graph"),
        (GML, "weight 2", "weight -2", "8:35: expected a weight, found \"-2\""),
        (GML, "id 3", "", "7:8: `id` is missing"),
        (GML, "\n]", "", "2:7: this list never ends"),
        (REPETITA, "EDGES 4", "EDGES 5", "6:7: the count is \"5\", but the table has 4 rows"),
        (REPETITA, "e1 0 1", "e1 0 2", "9:6: unknown node \"2\""),
        (ROCKETFUEL, "0.1", "0", "2:5: expected a weight"),
        (ROCKETFUEL, "0.1", "0,1", "2:5: expected a weight"),
        (ROCKETFUEL, "0.1", "1e10", "2:5: this weight is above 4294967295"),
        (ROCKETFUEL, "b c", "b c d", "2:1: expected `source target weight`"),
        (TUTORIALS, "s2-p4", "s2-p510", "5:40: port 510 is reserved"),
        (TUTORIALS, "s1-p3", "s1-p7", "port 7 of \"s1\" is used twice"),
        (TUTORIALS, "\"s2\": {}", "\"s2\": {},", "4:60: this is not valid JSON: "),
        (P4UTILS, "50001", "70000", "expected a TCP port"),
        (P4UTILS, "{", "// mine\n{", "1:1: this is not valid JSON"),
        (P4UTILS, "\"h2\"", "\"h1\"", "\"h1\" is used twice"),
        (P4UTILS, "[\"h1\", \"s2\"]", "[\"h1\", \"S2\"]", "did you mean \"s2\"?"),
        (CONTAINERLAB, "a:uplink", "a:eth1", "7:19: \"a:eth1\" is used twice: here and at line 5"),
        (CONTAINERLAB, "a:uplink", "a", "5:19: expected an endpoint"),
    ];
    for (sample, right, wrong, expected) in mistakes {
        let file = if sample.starts_with('{') { "in.json" } else { "in" };
        let text = sample.replacen(right, wrong, 1);
        let message = Topology::parse(file, text.as_bytes()).unwrap_err().to_string();
        assert!(message.contains(expected), "{wrong:?} gave:\n{message}");
    }
}

proptest! {
    #![proptest_config(seeded(500))]

    #[test]
    fn a_damaged_file_is_refused_with_a_place_or_survives_import(
        sample in prop::sample::select([&SAMPLES[..], &graphs::SAMPLES, &emulators::SAMPLES].concat()),
        edits in prop::collection::vec(any::<(prop::sample::Index, Option<u8>)>(), 0..3),
    ) {
        let mut bytes = sample.as_bytes().to_vec();
        for (at, byte) in edits {
            let at = at.index(bytes.len());
            bytes.splice(at..=at, byte.map(|byte| byte & 0x7f));
        }
        match Topology::parse("in", &bytes) {
            Ok(topology) => prop_assert_eq!(parse(&topology.to_yaml()), network(topology)),
            Err(error) => prop_assert!(error.to_string().starts_with("in:"), "{error}"),
        }
    }

    #[test]
    fn any_labels_become_names_that_reload(
        labels in prop::collection::vec("[a_2:1 #'\\\\\t\u{a0}\u{feff}“-]{0,4}", 1..12),
    ) {
        let node = |(label, id)| format!("node [ id {id} label \"{label}\" ]");
        let nodes: String = labels.iter().zip(0..).map(node).collect();
        let topology = network(parse(&format!("graph [ {nodes} ]")));
        prop_assert_eq!(topology.switches.len(), labels.len());
        prop_assert_eq!(parse(&topology.to_yaml()), topology);
    }

    #[test]
    fn links_listed_each_way_keep_the_ratios_of_their_weights(original in awkward_networks()) {
        let hops = |topology: &Topology| {
            let all = topology.switch_ids().flat_map(|id| topology.hops(id));
            let name = |id| topology.switch(id).name.clone();
            let mut hops: Vec<_> =
                all.map(|hop| (name(hop.from.switch), name(hop.to.switch), hop.cost().0)).collect();
            hops.sort();
            hops
        };
        let before = hops(&original);
        let rows = before.iter().map(|(from, to, cost)| format!("{from} {to} 0.{cost}\n"));
        let imported = parse(&rows.collect::<String>());
        let after = hops(&imported);
        prop_assert_eq!(imported.links.len(), original.links.len());
        for (old, new) in before.iter().zip(&after) {
            prop_assert_eq!((&old.0, &old.1, old.2 * after[0].2), (&new.0, &new.1, new.2 * before[0].2));
        }
    }
}
