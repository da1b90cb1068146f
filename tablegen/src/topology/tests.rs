//! Numbers that last from map to map.

use std::collections::BTreeMap;

use proptest::prelude::*;

use super::{Numbering, Topology};
use crate::testing::{awkward_networks, parse, renumbered, seeded, with_exits};
use crate::{LinkId, Transition};

fn after(text: &str, earlier: &[&Topology], last: u16) -> Topology {
    Topology::parse_after("test.yaml", text.as_bytes(), earlier, last).unwrap()
}

fn devices(topology: &Topology) -> Vec<(&str, u64)> {
    topology.switches.iter().map(|switch| (switch.address.as_str(), switch.device_id)).collect()
}

/// Checks what `to_yaml` promises of a numbered topology.
fn check_written(topology: &Topology) {
    let text = topology.to_yaml();
    let stored = Topology::parse_numbered("test.yaml", text.as_bytes(), topology.numbering());
    assert_eq!(&stored.unwrap(), topology);
    let alone = parse(&text);
    assert_eq!(alone.switches, topology.switches);
    let hosts = |map: &Topology| -> Vec<_> {
        map.hosts.iter().map(|host| (host.name.clone(), host.at, host.addresses)).collect()
    };
    assert_eq!(hosts(&alone), hosts(topology));
}

#[test]
fn a_switch_is_known_by_its_device_then_its_name_then_its_place() {
    let old = parse("switches: {a: , b: {address: 'x:1', device_id: 9}, c: , d: }");
    let new = after("switches: {c: , b: , e: {address: 'x:1', device_id: 9}, f: }", &[&old], 4);
    assert_eq!(new.numbering.switches, [3, 1, 2, 4]);
    assert_eq!(new.numbering.destinations, [3, 5, 2, 4]);
    assert_eq!(devices(&new)[..2], [("127.0.0.1:9561", 3), ("127.0.0.1:9559", 1)]);
    assert_eq!(new.hosts[0].name, "h3");
    assert_eq!(new.hosts[0].addresses[0].ip.to_string(), "10.0.3.1/24");
    assert_eq!((new.last_destination(4), old.last_destination(0)), (5, 4));
}

#[test]
fn a_new_switch_that_states_only_its_address_keeps_the_device_id_of_its_place() {
    let text = "switches: {n: {address: 'x:1'}, a: , b: }";
    let new = after(text, &[&parse("switches: [a, b]")], 2);
    assert_eq!((new.numbering.switches[0], devices(&new)[0]), (3, ("x:1", 1)));
    assert_eq!(after(text, &[&new], 3), new);
    check_written(&new);
    let moved = after("switches: {a: , n: {address: 'x:1'}}", &[&new], 3);
    assert_eq!((moved.numbering.switches[1], devices(&moved)[1]), (3, ("x:1", 1)));
}

#[test]
fn the_first_earlier_map_has_priority() {
    let [first, second] = ["switches: [a, b]", "switches: [b, a, c]"].map(parse);
    assert_eq!(after("switches: [c, b, a]", &[&first, &second], 3).numbering.switches, [3, 2, 1]);
}

#[test]
fn destination_numbers_wrap_round_and_skip_those_in_use() {
    let old = parse("switches: [a, b, gone]");
    let new = after("switches: [c, d, b, a]", &[&old], 0x7ffe);
    assert_eq!(new.numbering.destinations, [0x7fff, 4, 2, 1]);
    assert_eq!(new.last_destination(0x7ffe), 4);
    assert_eq!(after("switches: [a]", &[&new], 4).last_destination(4), 4);
}

#[test]
fn default_hosts_that_are_named_like_switches_can_be_stored() {
    let new = after("switches: [h2, h1]", &[&parse("switches: [h1, h2]")], 2);
    let stored = Topology::parse_numbered("test.yaml", new.to_yaml().as_bytes(), new.numbering());
    assert_eq!(stored.unwrap(), new);
}

#[test]
fn stored_numbers_must_suit_the_file() {
    let read = |switches: &[u16], destinations: &[u16], links: &[u16]| {
        let [switches, destinations, links] = [switches, destinations, links].map(Vec::from);
        let numbering = Numbering { switches, destinations, links };
        let read = Topology::parse_numbered("test.yaml", b"links: [[a, b]]", &numbering);
        read.map(|_| ()).map_err(|error| error.to_string())
    };
    assert_eq!(read(&[20_000, 1], &[0x7fff, 1], &[0x7fff]), Ok(()));
    for (result, fault) in [
        (read(&[1], &[1, 2], &[1]), "there are 1 for 2 switches"),
        (read(&[1, 2], &[1, 2], &[]), "there are 0 for 1 links"),
        (read(&[0, 2], &[1, 2], &[1]), "one has 0"),
        (read(&[1, 65_535], &[1, 2], &[1]), "one has 65535"),
        (read(&[1, 2], &[1, 2], &[0x8000]), "one has 32768"),
        (read(&[1, 2], &[2, 2], &[1]), "two destinations have the number 2"),
    ] {
        assert!(result.as_ref().is_err_and(|error| error.contains(fault)), "{result:?}");
    }
}

#[test]
fn prefixes_may_change_and_sets_of_exits_may_swap_places() {
    let file = |weight: u8, exits: &[&str]| {
        let line = |(via, n)| format!("- {{prefix: 172.{n}.0.0/16, via: [{via}]}}\n");
        let prefixes: String = exits.iter().zip(1..).map(line).collect();
        format!("links: [[a, b, {weight}], [b, c]]\nprefixes:\n{prefixes}")
    };
    let old = parse(&file(1, &["h1, h2", "h2, h3"]));
    let is_alike = |text: String| after(&text, &[&old], 5).differs_only_in_prefixes(&old);
    assert!(is_alike(file(1, &["h3", "h3, h2", "h1, h2", "h1, h2"])));
    assert!(!is_alike(file(2, &["h1, h2", "h2, h3"])));
    assert!(!is_alike(file(1, &["h1, h2", "h1, h3"])));
    assert!(!is_alike(file(1, &["h1, h2", "h2, h3"]) + "scheme: fir"));
    assert!(!parse(&file(1, &["h2, h3", "h1, h2"])).differs_only_in_prefixes(&old));
}

#[test]
fn a_map_whose_numbers_change_is_not_taken_in_place() {
    let old = parse("scheme: ccp\nlinks: [[a, b], [b, c], [c, a]]");
    let text = "scheme: ccp\nlinks: [[a, b, 2], [b, c], [c, a]]";
    assert!(Transition::is_safe_in_place(&old, &after(text, &[&old], 3)));
    assert!(!Transition::is_safe_in_place(&old, &after(text, &[], 3)));
}

/// A random part of one large network, in a random order. Every port is stated.
fn random_part(rng: &mut fastrand::Rng) -> String {
    let mut switches: Vec<_> = (1..8).filter(|&n| n == 1 || rng.u8(..4) > 0).collect();
    rng.shuffle(&mut switches);
    let pairs = switches.iter().flat_map(|&a| switches.iter().map(move |&b| (a, b)));
    let mut links: Vec<_> = pairs.filter(|(a, b)| a < b && rng.bool()).collect();
    rng.shuffle(&mut links);
    let link = |&(a, b): &(u8, u8)| {
        let (a, b) = if rng.bool() { (a, b) } else { (b, a) };
        format!("['s{a}:{b}', 's{b}:{a}'], ")
    };
    let shared = links.iter().filter(|(a, _)| *a == 1);
    format!(
        "switches: [{}]\nhosts: {{{}}}\nprefixes: [{}]\nlinks: [{}]",
        switches.iter().map(|n| format!("s{n}, ")).collect::<String>(),
        switches.iter().map(|n| format!("x{n}: {{switch: s{n}}}, ")).collect::<String>(),
        shared
            .map(|(_, b)| format!("{{prefix: {b}.0.0.0/8, via: [x1, x{b}]}}, "))
            .collect::<String>(),
        links.iter().map(link).collect::<String>(),
    )
}

/// Every number, by what it is the number of.
fn numbers_by_name(map: &Topology) -> BTreeMap<String, u16> {
    let (mut all, numbering) = (BTreeMap::new(), &map.numbering);
    for (id, switch) in map.switches() {
        all.insert(format!("switch {}", switch.name), numbering.switch(id));
        all.insert(format!("to {}", switch.name), numbering.destination(id));
    }
    for (prefix, id) in map.shared_prefixes() {
        all.insert(format!("to {prefix}"), numbering.destination(id));
    }
    for (id, link) in map.links() {
        let mut ends = link.ends.map(|end| &map.switch(end.switch).name);
        ends.sort();
        all.insert(format!("link {ends:?}"), numbering.link(id));
    }
    all
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn what_stays_keeps_its_numbers(seed: u64) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let mut old = parse(&random_part(&mut rng));
        let mut last = old.last_destination(0);
        for _ in 0..4 {
            let text = random_part(&mut rng);
            let new = after(&text, &[&old], last);
            let (before, now) = (numbers_by_name(&old), numbers_by_name(&new));
            for (name, number) in &now {
                prop_assert_eq!(before.get(name).unwrap_or(number), number, "{}", name);
            }
            let old_destinations = before.iter().filter(|(name, _)| name.starts_with("to "));
            let in_use: Vec<_> = old_destinations.map(|(_, number)| number).collect();
            let fresh = new.numbering.destinations.iter().filter(|number| !in_use.contains(number));
            prop_assert!(fresh.copied().eq(last + 1..=new.last_destination(last)));

            last = new.last_destination(last);
            prop_assert_eq!(&after(&text, &[&new, &old], last), &new);
            check_written(&new);
            old = new;
        }
    }

    #[test]
    fn a_first_map_is_numbered_by_place(topology in awkward_networks(), seed: u64) {
        let alone = with_exits(&topology, &mut fastrand::Rng::with_seed(seed));
        let first = after(&alone.to_yaml(), &[], 0);
        prop_assert!(first.differs_only_in_prefixes(&alone) && !first.numbering.is_by_place());
        prop_assert_eq!(first.to_yaml(), alone.to_yaml());
    }

    #[test]
    fn links_keep_the_numbers_that_they_had_while_others_were_out(topology in awkward_networks(), seed: u64) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let by_place = with_exits(&topology, &mut rng);
        let gone: Vec<_> = by_place.links().map(|(id, _)| id).filter(|_| rng.bool()).collect();
        for whole in [renumbered(&by_place, &mut rng), by_place] {
            check_written(&whole);
            prop_assert_eq!(&whole.without(&[LinkId::at(whole.links.len())]), &whole);
            let rest = whole.without(&gone);
            let restored = after(&whole.to_yaml(), &[&rest], 0).without(&gone);
            let links = (0..rest.link_number_count()).map(|at| rest.numbering.link(LinkId::at(at)));
            prop_assert_eq!(&restored.numbering.links, &links.collect::<Vec<_>>());
        }
    }
}

const TRUNKED: &str = "links: [[a, b]]
switches: {a: {icmp_source: [192.0.2.1, '2001:db8::1']}, b: }
hosts:
  native: {switch: a, port: 7, linux_port: 500}
  red: {switch: a, port: 7, vlan: 10}
  blue: {switch: a, port: 7, vlan: 266}
  alone: {switch: a, vlan: 10}";

#[test]
fn hosts_with_different_tags_share_a_port_and_each_has_a_logical_one() {
    let topology = parse(TRUNKED);
    let ports = topology.hosts.iter().map(|host| [host.cable_end().port.0, host.at.port.0]);
    assert_eq!(ports.collect::<Vec<_>>(), [[7, 7], [7, 141], [7, 142], [499, 169]]);
    assert_eq!(parse(&topology.to_yaml()), topology);

    let mut plain = topology.clone();
    assert!(plain.simplify_edge_ports() && !plain.simplify_edge_ports());
    assert_eq!(parse(&plain.to_yaml()), plain);
}

#[test]
fn a_mistake_at_an_edge_port_is_named() {
    let tofino = "a: {target: p4studio, pipeline: out, cpu_port: 192, ports: {1: 0}, ";
    for (old, new, expected) in [
        ("266", "10", "net:6:18: VLAN 10 on port 7 of \"a\" is used twice"),
        (", vlan: 266", "", "port 7 of \"a\" is used twice"),
        ("7, vlan: 266", "1, vlan: 266", "port 1 of \"a\" is used twice"),
        ("266", "4095", "expected a VLAN's tag"),
        ("linux_port: 500", "linux_port: 7", "port 7 of \"a\" is used twice"),
        ("192.0.2.1", "169.254.0.9", "expected a routable address"),
        ("a: {", tofino, "no software switch, so it has no `vlan`"),
        ("a: {", tofino, "no software switch, so it has no `linux_port`"),
        ("a: {", tofino, "no software switch, so it has no `icmp_source`"),
    ] {
        let error = Topology::parse("net", TRUNKED.replace(old, new).as_bytes()).unwrap_err();
        assert!(error.to_string().contains(expected), "{error}");
    }
}

#[test]
fn a_host_gets_a_port_as_long_as_any_is_free() {
    let star = |links| {
        let spokes: Vec<_> = (0..links).map(|spoke| format!("[hub, s{spoke}]")).collect();
        Topology::parse("star", format!("links: [{}]", spokes.join(", ")).as_bytes())
    };
    assert_eq!(star(500).unwrap().hosts[0].at.port, crate::Port(501));
    assert!(star(508).unwrap_err().to_string().contains("no free port"));
}
