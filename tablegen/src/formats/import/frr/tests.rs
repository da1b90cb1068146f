//! The files in `recorded` are what FRRouting 8.4.4 printed for `recorded/record.sh`.

use std::collections::BTreeSet;

use crate::testing::parse;
use crate::{Failures, Probe, Scheme, SwitchId, Topology, compile, trace, trace_probe};

const OSPF: &str = include_str!("recorded/ospf.json");
const ISIS: &str = include_str!("recorded/isis.txt");
const ROUTES: &str = include_str!("recorded/routes.txt");

/// Two routers, in the JSON of FRRouting 10.
const ISIS_JSON: &str = r#"{"areas": [{"levels": [{}, {"id": 2, "lsps": [
  {"lsp": {"id": "b.00-00"}, "attPOl": "0/0/0", "hostname": "b",
   "extReach": [{"mtId": "Extended", "id": "0000.0000.0009.00", "metric": 4}],
   "ipv6Reach": [{"prefix": "2001:db8::/48", "metric": 10}]},
  {"lsp": {"id": "a.00-00"}, "attPOl": "0/0/0", "hostname": "a",
   "extReach": [{"mtId": "Extended", "id": "0000.0000.0003.00", "metric": 6}]}]}]}]}"#;

fn refusal(text: &str) -> String {
    Topology::parse("in", text.as_bytes()).unwrap_err().to_string()
}

/// Router N is called `{stem}N`, and its addresses end in N. A loopback has a metric of its own.
fn check_routes(text: &str, protocol: &str, stem: &str, loopback_metric: u64) {
    let topology = parse(text);
    let tables = compile(&topology, Scheme::None);
    let router = |address: &str| {
        topology.find_switch(&format!("{stem}{}", address.rsplit('.').next().unwrap())).unwrap()
    };
    let routes: Vec<_> = ROUTES.lines().filter_map(|row| row.strip_prefix(protocol)).collect();
    let (external, routes): (Vec<_>, Vec<_>) =
        routes.into_iter().partition(|row| row.contains(" 203."));
    assert_eq!(routes.len(), 5 * 4);
    // Routers 1 and 4 have these as static routes, which win over what they learn.
    let external: Vec<_> =
        external.iter().filter(|row| !row.starts_with(" 1 ") && !row.starts_with(" 4 ")).collect();
    assert_eq!(external.len(), 3 * 4);
    for route in external {
        let words: Vec<_> = route.split_whitespace().collect();
        let network = topology.exit_network_of(words[1]).unwrap();
        let ours = |hash: u32| {
            let probe = Probe::new(router(words[0]), network.beyond_exits().unwrap());
            let probe = Probe { flow_hash: Some(hash.wrapping_mul(0x9e37_79b9)), ..probe };
            trace_probe(&network, &tables, &probe, &Failures::default()).steps[1].switch
        };
        let theirs: BTreeSet<_> = words[3..].iter().map(|hop| router(hop)).collect();
        assert_eq!((0..32).map(ours).collect::<BTreeSet<_>>(), theirs, "{protocol}{route}");
    }
    for route in routes {
        let words: Vec<_> = route.split_whitespace().collect();
        let (from, prefix) = (router(words[0]), words[1].parse().unwrap());
        let host = topology.hosts().iter().find(|host| host.prefixes.contains(&prefix)).unwrap();
        let path =
            |from: SwitchId| trace(&topology, &tables, from, host.at.switch, &Failures::default());
        let cost = path(from).cost.0;
        assert_eq!(cost + loopback_metric, words[2].parse::<u64>().unwrap(), "{route}");

        let theirs: BTreeSet<_> = words[3..].iter().map(|hop| router(hop)).collect();
        let hops = topology.hops(from).iter();
        let ours = hops.filter(|hop| hop.cost().0 + path(hop.to.switch).cost.0 == cost);
        assert_eq!(ours.map(|hop| hop.to.switch).collect::<BTreeSet<_>>(), theirs, "{route}");
        assert!(theirs.contains(&path(from).steps[1].switch), "{route}");
    }
}

#[test]
fn ospf_gives_the_routes_that_the_daemons_found() {
    check_routes(OSPF, "ospf", "192.0.2.", 0);
    let weights: Vec<_> = parse(OSPF).links.iter().map(|link| link.weights.map(|w| w.0)).collect();
    assert_eq!(weights[..2], [[10, 40], [30, 7]]);
}

#[test]
fn external_routes_keep_their_metrics_and_follow_a_forwarding_address() {
    let yaml = parse(OSPF).to_yaml();
    for exits in [
        "0/26\", via: {h1-lan: 12, h4-lan: 3}}",
        "64/26\", via: [h1-lan], backup: [h4-lan]}",
        "128/26\", via: [h1-lan, h4-lan]}",
        "192/26\", via: [h4-lan], backup: [h1-lan]}",
    ] {
        assert!(yaml.contains(exits), "{yaml}");
    }
    let forwarded =
        OSPF.replace("\"forwardAddress\": \"0.0.0.0", "\"forwardAddress\": \"198.51.100.7");
    assert_eq!(
        parse(&forwarded).hosts[3].prefixes.iter().filter(|it| it.prefix_len() == 26).count(),
        4
    );
    let without_externals = parse(&OSPF[..OSPF.rfind("{ \"routerId\"").unwrap()]);
    assert!(
        without_externals.warnings().iter().any(|warning| warning.contains("no external routes"))
    );
}

#[test]
fn isis_gives_the_routes_that_the_daemons_found() {
    check_routes(ISIS, "isis", "r", 10);
    let without_hostnames = &ISIS[ISIS.find("Area core").unwrap()..];
    check_routes(without_hostnames, "isis", "r", 10);
}

#[test]
fn isis_is_read_from_json_unless_that_is_incomplete() {
    let topology = parse(ISIS_JSON);
    assert_eq!(topology.links[0].weights.map(|weight| weight.0), [4, 6]);
    assert_eq!(topology.hosts[0].prefixes, ["2001:db8::/48".parse().unwrap()]);
    assert!(refusal(include_str!("recorded/isis-8.4.json")).contains("only the last LSP"));
    assert!(refusal(&ISIS_JSON.replace("0003.00", "0009.00")).contains("which system id"));
}

#[test]
fn an_adjacency_needs_both_ends() {
    let topology =
        parse(&ISIS.replace("Extended Reachability: 0000.0000.0001.00 (Metric: 25)", ""));
    assert_eq!(topology.links.len(), parse(ISIS).links.len() - 1);
    assert!(topology.warnings().iter().any(|warning| warning.contains(super::ONE_WAY)));
}

#[test]
fn output_that_is_cut_short_or_has_no_links_is_refused() {
    assert!(refusal(&ISIS[..ISIS.find("r2.00-00").unwrap()]).contains("ends before its count"));
    assert!(refusal(r#"{"routerId": "192.0.2.1", "areas": {}}"#).contains("database router json"));
}

#[test]
fn of_all_vrfs_the_default_one_is_read_and_the_others_are_named() {
    let outputs = serde_json::Deserializer::from_str(OSPF).into_iter::<serde_json::Value>();
    let under_names = outputs.map(Result::unwrap).map(|mut output| {
        output["vrfName"] = "default".into();
        let red = serde_json::json!({"vrfName": "red", "routerId": "10.9.9.9"});
        serde_json::json!({"red": red, "default": output}).to_string()
    });
    let topology = parse(&under_names.collect::<String>());
    assert_eq!(topology.to_yaml(), parse(OSPF).to_yaml());
    assert!(topology.warnings().concat().contains("\"red\""));
}
