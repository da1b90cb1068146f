//! The formats that describe an emulated network.

use super::{links, neighbours, refusal};
use crate::Topology;
use crate::testing::parse;

const GENERATED: &str = r#"{"directed": false, "nodes": [
  {"id": "pc", "isHost": true, "cls": null, "defaultRoute": "via 10.2.0.1"},
  {"id": "s1", "isSwitch": true, "device_id": 4}, {"id": "s2", "isSwitch": true, "grpc_port": null}],
"links": [{"source": "s1", "target": "s2", "node1": "s2", "node2": "s1", "port1": 6, "port2": 3, "weight": 5},
  {"source": "pc", "target": "s1", "node1": "s1", "node2": "pc", "port1": 1, "port2": 0,
   "ip1": "10.2.0.1/24", "ip2": "10.2.0.9/24", "addr2": "02:00:00:00:00:09"}]}"#;

const P4APP: &str = r#"{"program": "x.p4", "targets": {"multiswitch": {
  "links": [["s2", "s1"], ["s1", "h7", 50], ["h10", "s1"]], "hosts": {"h7": {"cmd": "ping"}}}}}"#;

const KATHARA: &str = r#"LAB_NAME="small"
r1[0]="A"
r1[image]="kathara/frr"
r2[2]=A  # uplink
r2[0]=B/02:00:00:00:00:01
r3[0]='B'
r4[1]=B
r4[0]=C
"#;

const NETLAB: &str = "module: [ospf]
nodes: {a: , b: , c: {device: frr}}
links:
- a
- a-b
- {b: {ospf.cost: 7}, c: {ifindex: 9}, ospf: {cost: 3}}
- group: lan
  ospf.cost: 2
  members: [[a, b, c]]
";

pub(super) const SAMPLES: [&str; 4] = [GENERATED, P4APP, KATHARA, NETLAB];

fn hosts(topology: &Topology, family: usize) -> Vec<String> {
    let line = |host: &crate::Host| {
        let address = host.addresses[family];
        format!("{} {} {} {}", host.name, address.ip, address.gateway, host.mac)
    };
    topology.hosts().iter().map(line).collect()
}

fn with_strategy(strategy: &str) -> Topology {
    parse(&format!(
        r#"{{"topology": {{"assignment_strategy": "{strategy}",
        "links": [["s1", "s2"], ["web", "s2"], ["db", "s2"], ["h1", "s2"]],
        "hosts": {{"h1": {{"ip": "192.0.2.9/24", "gw": "192.0.2.1"}}, "db": {{}}, "web": {{}}}},
        "switches": {{"s2": {{}}, "s1": {{}}}}}}}}"#
    ))
}

#[test]
fn p4utils_follows_each_strategy() {
    // Mininet lists web's link under s2, which comes up before db.
    let mixed = [
        "h1 10.0.2.1/24 10.0.2.254 00:00:0a:00:02:01",
        "db 10.0.2.3/24 10.0.2.254 00:00:0a:00:02:03",
        "web 10.0.2.2/24 10.0.2.254 00:00:0a:00:02:02",
    ];
    assert_eq!(hosts(&with_strategy("mixed"), 0), mixed);
    assert_eq!(hosts(&with_strategy("l3"), 0)[1], "db 10.2.3.2/24 10.2.3.1 00:00:0a:02:03:02");
    assert_eq!(hosts(&with_strategy("l2"), 0)[2], "web 10.0.0.2/16 10.0.255.254 00:00:0a:00:00:02");
    let manual = with_strategy("manual");
    assert!(hosts(&manual, 0)[0].starts_with("h1 192.0.2.9/24 192.0.2.1 "));
    assert!(matches!(manual.warnings(), [only] if only.ends_with(r#"p4-utils: "db", "web""#)));
}

#[test]
fn a_generated_port_belongs_to_the_node_of_its_number() {
    let topology = parse(GENERATED);
    assert_eq!(links(&topology), ["s2:6 s1:3 5 5"]);
    assert_eq!(hosts(&topology, 0), ["pc 10.2.0.9/24 10.2.0.1 02:00:00:00:00:09"]);
    assert_eq!((topology.switches[0].device_id, topology.warnings().len()), (4, 0));
}

#[test]
fn p4app_numbers_hosts_in_the_order_of_plain_text() {
    let topology = parse(P4APP);
    assert_eq!(neighbours(&topology), ["s1: h10 h7 s2", "s2: s1"]);
    assert_eq!(hosts(&topology, 0)[1], "h7 10.0.2.101/24 10.0.2.1 00:04:00:00:02:01");
}

#[test]
fn a_tutorial_host_gets_ipv6_from_its_commands() {
    for commands in [
        "ip -6 addr add 2001:db8::5/64 dev eth0; ip -6 route add default via 2001:db8::1",
        "sudo ip a a dev eth0 2001:db8::5/64 && ip -6 r add ::/0 dev eth0 via 2001:db8::1",
        "ifconfig eth0 inet6 add 2001:db8::5/64; route -A inet6 add default gw 2001:db8::1; \
         ip -6 route del default via 2001:db8::9; ip addr add 2001:db8::6/64 dev eth0",
    ] {
        let topology = parse(&format!(
            r#"{{"hosts": {{"h1": {{"commands": ["{commands}"]}}}}, "switches": {{"s1": {{}}}},
                "links": [["h1", "s1-p1"]]}}"#
        ));
        assert!(hosts(&topology, 1)[0].starts_with("h1 2001:db8::5/64 2001:db8::1 "), "{commands}");
    }
}

#[test]
fn containerlab_tells_ports_from_lanes_and_cards_from_routers() {
    for (kind, interface, port) in [
        ("nokia_srsim", "1/1/c7/1", 7),
        ("nokia_srsim", "e1-x2-3-c4-5", 4),
        ("nokia_srsim", "e1-2-3", 3),
        ("nokia_srlinux", "e1-2-3", 2),
        ("nokia_srlinux", "ethernet-1/5/2", 5),
        ("nokia_srlinux", "ethernet-1/5", 5),
        ("juniper_vjunosevolved", "et-0/0/6:2", 6),
        ("cvx", "swp8s1", 8),
    ] {
        let topology = parse(&format!(
            "topology:\n  groups: {{g: {{kind: {kind}}}}}
  nodes: {{a: , b: , card: {{group: g, network-mode: 'container:b'}}}}
  links: [{{endpoints: ['a:eth1', 'card:{interface}']}}]"
        ));
        assert_eq!(links(&topology), [format!("a:1 b:{port} 1 1")], "{interface}");
        assert_eq!(topology.switches.len(), 2);
    }
}

#[test]
fn kathara_makes_a_switch_of_a_shared_domain() {
    let topology = parse(KATHARA);
    let expected =
        ["r1:1 r2:3 1 1", "r2:1 domain B:1 1 1", "r3:1 domain B:2 1 1", "r4:2 domain B:3 1 1"];
    assert_eq!(links(&topology), expected);
    assert_eq!((topology.name(), topology.warnings().len()), (Some("small"), 3));
}

#[test]
fn netlab_keeps_interfaces_and_costs() {
    let topology = parse(NETLAB);
    let expected = ["a:2 b:1 10 10", "b:2 c:9 7 3", "a:3 b:3 2 2", "a:1 c:1 2 2", "b:4 c:2 2 2"];
    assert_eq!(links(&topology), expected);
    assert_eq!(topology.links[3].risk_groups, ["link 4", "link 4 at a", "link 4 at c"]);
}

#[test]
fn mistakes_name_their_place() {
    for (text, expected) in [
        (super::CONTAINERLAB.replace("a:uplink", "'a:'"), "5:19: expected an endpoint"),
        ("topology: {nodes: {a: {network-mode: 'container:a'}}}".into(), "leads in a circle"),
        (KATHARA.replace("r4[0]", "r4[1]"), "8:1: \"r4[1]\" is used twice"),
        (KATHARA.replace("r3[0]=", "r3 "), "6:1: expected a line of lab.conf"),
        (NETLAB.replace("a-b", "a-z"), "5:3: unknown node \"z\" in this netlab file"),
        (GENERATED.replace("\"node2\": \"s1\",", ""), "4:11: `node2` is missing"),
        (r#"{"targets": {"mininet": {"num-hosts": 2}}}"#.into(), "has no target with links"),
    ] {
        let message = refusal(&text);
        assert!(message.contains(expected), "{text:?} gave:\n{message}");
    }
}

#[test]
fn netlab_has_the_cables_that_netlab_would_make_and_names_what_it_drops() {
    let chain = ["x:1 y:1 1 1", "y:2 z:1 1 1"];
    for (text, expected, warning) in [
        ("links: [x-y, y-z, {x: , z: , type: tunnel}]", &chain[..], "dropped: \"x-z\""),
        ("links: [{x: , z: , disable: true}, x-y, y-z]", &chain, "dropped: \"x-z\""),
        ("links: [x-y]\nvrfs: {red: {links: [y-z]}}", &chain, ""),
        ("links: [x-y]\nvlans.blue.links: [y-z]", &chain, ""),
        ("links: [{x: , z: , bridge: y}]", &["x:1 y:1 1 1", "z:1 y:2 1 1"], ""),
        ("links: [{x.ospf.cost: 4, y.ospf.cost: 6}]", &["x:1 y:1 4 6"], ""),
        ("links: [{group: g, ospf.cost: 8, members: [x-y]}]\nversion: 2.0.0", &["x:1 y:1 8 8"], ""),
        ("links: [{lag.members: [x-y, x-y]}]", &["x:1 y:1 1 1", "x:2 y:2 1 1"], "each cable"),
        ("links: [x-y]\ndefaults.device: csr", &["x:2 y:2 1 1"], ""),
        ("links: [{x: {ifindex: 0}, y: }]", &["x:1 y:1 1 1"], "starts at 0 on \"x\""),
        ("links: [x-y]\nplugin: [node.clone]", &["x:1 y:1 1 1"], "missing: \"node.clone\""),
    ] {
        let topology = parse(&format!("nodes: [x, y, z]\n{text}"));
        assert_eq!(links(&topology), expected, "{text}");
        assert!(topology.warnings().join("\n").contains(warning), "{text}");
    }
}

#[test]
fn netlab_makes_nodes_from_groups_components_and_fabrics() {
    for (text, expected) in [
        ("groups: {_auto_create: true, core: [x, y]}\nlinks: [x-y]", &["x:1 y:1 1 1"][..]),
        (
            "components.pod: {nodes: [x, y], links: [x-y]}\nnodes.one.include: pod",
            &["one_x:1 one_y:1 1 1"],
        ),
        ("plugin: [fabric]\nfabric: {leafs: 2, spines: 1}", &["L1:1 S1:1 1 1", "L2:1 S1:2 1 1"]),
    ] {
        assert_eq!(links(&parse(text)), expected, "{text}");
    }
    assert!(refusal("defaults.device: frr").contains("this netlab file has no nodes"));
}

#[test]
fn a_tab_may_come_before_a_comment_in_kathara() {
    assert_eq!(links(&parse("x[0]=A\t# uplink\ny[0]=\"A\"\t# too\n")), ["x:1 y:1 1 1"]);
}
