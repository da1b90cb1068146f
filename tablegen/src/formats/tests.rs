use proptest::prelude::*;

use crate::testing::{awkward_networks, parse, seeded};
use crate::topology::limits;
use crate::{Cost, Scheme, Topology};

pub(super) const FULL: &str = r#"
version: 1
name: square
scheme: ecycle
ecmp: false
depth: 3
protect: link
switches:
  a: {address: "192.0.2.1:50001", device_id: 7, target: bmv2}
  b: {position: [-9.1, 38.75]}
  c:
links:
  - [a, b]
  - ["b:4", c, 10]
  - endpoints: ["a:7", c]
    weight: [5, 8]
    srlg: [duct-4]
    capacity: 10000
demands:
  - [a, c, 2500]
  - [c, b, 0.25]
hosts:
  h1: {switch: a, ip: 192.168.0.254/24}
  h2: {switch: a, port: 9, ip: ["2001:db8::2"], mac: "08:00:00:00:01:11"}
prefixes:
  - {prefix: 0.0.0.0/0, via: [h1]}
cycles:
  - [a, b, c]
pins:
  - {at: a, to: c, via: b}
"#;

fn error(text: &str) -> String {
    Topology::parse("net.yaml", text.as_bytes()).unwrap_err().to_string()
}

#[test]
fn stated_values_are_kept_and_the_rest_get_defaults() {
    let topology = parse(FULL);
    assert_eq!((topology.name(), topology.scheme()), (Some("square"), Scheme::Ecycle));
    let servers: Vec<_> =
        topology.switches.iter().map(|s| (s.address.as_str(), s.device_id)).collect();
    assert_eq!(servers, [("192.0.2.1:50001", 7), ("127.0.0.1:9560", 2), ("127.0.0.1:9561", 3)]);
    let ports: Vec<_> = topology.links.iter().map(|link| link.ends.map(|end| end.port.0)).collect();
    assert_eq!(ports, [[1, 1], [4, 1], [7, 2]]);
    assert_eq!(topology.links[2].weights, [Cost(5), Cost(8)]);
    assert_eq!(topology.links[2].risk_groups, ["duct-4"]);
    assert_eq!(topology.links[2].capacity, Some([10_000; 2]));
    let demands =
        topology.routed_demands().into_iter().map(|(d, to)| (d.from.index(), to.index(), d.rate));
    assert!(demands.eq([(0, 2, 2500.0), (2, 1, 0.25)]));

    let hosts = topology.hosts.iter().map(|host| {
        let [v4, v6] = host.addresses;
        format!(
            "{} {} {} {} {} {} {:?}",
            host.at.port, host.mac, v4.ip, v4.gateway, v6.ip, v6.gateway, host.prefixes
        )
    });
    let expected = [
        "500 02:00:00:01:00:01 192.168.0.254/24 192.168.0.253 fd00:0:0:1::1/64 fe80::1 [0.0.0.0/0]",
        "9 08:00:00:00:01:11 10.0.1.2/24 10.0.1.254 2001:db8::2/64 fe80::1 []",
    ];
    assert_eq!(hosts.collect::<Vec<_>>(), expected);
}

#[test]
fn appending_renumbers_nothing() {
    let before = parse("links:\n- [a, b]\n- [b, c]\n");
    let after = parse("links:\n- [a, b]\n- [b, c]\n- [new, a]\n- ['a:3', 'b:9']\n");
    assert!(after.switches.starts_with(&before.switches));
    assert!(after.links.starts_with(&before.links));
    assert!(after.hosts.starts_with(&before.hosts));
}

#[test]
fn names_are_text_whatever_yaml_would_make_of_them() {
    let topology = parse(
        "links: [[1.10, no], [007, null], [0x1F, 'it''s: #1'], [é, \"..\"]]\nswitches: [1.10, no, 007, null, 0x1F, 'it''s: #1', é, ..]",
    );
    let names: Vec<_> = topology.switches.iter().map(|switch| switch.name.as_str()).collect();
    assert_eq!(names, ["1.10", "no", "007", "null", "0x1F", "it's: #1", "é", ".."]);
    assert_eq!(parse(&topology.to_yaml()), topology);
}

#[test]
fn the_longest_name_can_have_a_port() {
    let topology = parse(&format!("links: [['{}:500', b]]", "a".repeat(limits::NAME_BYTES)));
    assert_eq!(parse(&topology.to_yaml()), topology);
}

#[test]
fn file_stems_stay_in_their_folder_and_apart() {
    let long = "/".repeat(250);
    let topology =
        parse(&format!("switches: ['../x/y', '..%2Fx%2Fy', São Paulo, '{long}a', '{long}b']"));
    let stems: Vec<_> = topology.switch_ids().map(|id| topology.file_stem(id)).collect();
    assert_eq!(stems[..3], ["%2E.%2Fx%2Fy", "%2E.%252Fx%252Fy", "São Paulo"]);
    assert!(stems[3] != stems[4] && stems[3].len() < 220);
}

#[test]
fn a_file_reads_the_same_however_it_is_saved() {
    let text = FULL.replace("square", "carré");
    let clean = parse(&text);
    let utf16 =
        |text: &str, bytes: fn(u16) -> [u8; 2]| text.encode_utf16().flat_map(bytes).collect();
    let marked = format!("\u{feff}{text}");
    let forms: [Vec<u8>; 9] = [
        text.replace('é', "e\u{301}").into(),
        text.replace("version:", "version :").into(),
        marked.clone().into(),
        utf16(&marked, u16::to_le_bytes),
        utf16(&marked, u16::to_be_bytes),
        utf16(&text, u16::to_le_bytes),
        text.replace('\n', "\r\n").into(),
        text.replace("10]", "'10']").replace("7,", "\"7\",").replace("ecycle", "E-Cycle").into(),
        format!("---\n{text}...\n---\n").into(),
    ];
    for form in forms {
        assert_eq!(Topology::parse("saved", &form).unwrap(), clean);
    }
}

#[test]
fn anchors_merge_keys_and_empty_sections_change_nothing() {
    let typed = "
        x-slow: &slow {weight: &ten 10, srlg: sea}
        switches:
        hosts: {}
        prefixes: []
        links:
          - {<<: *slow, endpoints: [a, b]}
          - {weight: 3, <<: [*slow], endpoints: [b, c]}
          - [c, a, *ten]";
    let clean = "links:
          - {endpoints: [a, b], weight: 10, srlg: [sea]}
          - {endpoints: [b, c], weight: 3, srlg: [sea]}
          - [c, a, 10]";
    assert_eq!(parse(typed), parse(clean));
}

#[test]
fn a_mistake_shows_its_line_and_a_hint() {
    let expected = "net.yaml:3:7: unknown switch \"Denvr\"
  |   - [ Denvr, Kansas]
  |       ^
  hint: did you mean \"Denver\"?";
    assert_eq!(error("switches: [Denver, Kansas]\nlinks:\n  - [ Denvr, Kansas]"), expected);
}

#[test]
fn every_kind_of_mistake_is_named() {
    let mistakes = [
        ("", "the topology has no switches"),
        ("[a, b]", "expected a mapping, found a list of 2"),
        ("links: [[a, b]", "not valid YAML"),
        ("links: [[a, b]]\n---\nlinks: [[a, b]]", "2:1: a second YAML document"),
        ("link: [[a, b]]", "did you mean \"links\"?"),
        ("links: [[a, b]]\nlinks: [[b, c]]", "2:1: \"links\" is used twice: here and at line 1"),
        ("links: [[a]]", "expected a link, found a list of 1"),
        ("links: [[a, a]]", "joins \"a\" to itself"),
        ("links: [{weight: 1}]", "`endpoints` is missing"),
        ("links: [['a:x', b]]", "\"a:x\" is not an endpoint"),
        ("links: [[a: 1, b]]", "expected an endpoint"),
        ("links: [[a, b, 0]]", "expected a weight, found \"0\""),
        ("links: [[a, b, -1]]", "expected a weight"),
        ("links: [[a, b, 1.000]]", "expected a weight"),
        ("links: [[a, b, 4294967296]]", "from 1 to 4294967295"),
        ("links: [['a:509', b]]", "port 509 is reserved"),
        ("links: [['a:0', b]]", "port 0 is reserved"),
        ("links: [['a:70000', b]]", "port 70000 is out of range"),
        (
            "links:\n- [a, b]\n- ['a:1', c]",
            "3:4: port 1 of \"a\" is used twice: here and at line 2",
        ),
        ("scheme: fri\nswitches: [a]", "did you mean \"fir\"?"),
        ("switches: [a, a]", "\"a\" is used twice"),
        ("switches: ['a:1']", "reads as SWITCH:PORT"),
        ("switches: {a: {address: nowhere}}", "write HOST:PORT"),
        ("switches: {a: {target: asic}}", "expected a target"),
        (
            "switches: {a:, b: {address: '127.0.0.1:9559', device_id: 1}}",
            "device id 1 at 127.0.0.1:9559 is used twice",
        ),
        ("switches: [a]\nhosts: {h: {}}", "`switch` is missing"),
        ("links: [[h, a]]\nhosts: {h: {switch: a}}", "names both this host and the switch"),
        (
            "switches: [a]\nhosts: {g: {switch: a}, h: {switch: a, ip: 10.0.1.1}}",
            "address 10.0.1.1 is used twice",
        ),
        (
            "switches: [a]\nhosts: {g: {switch: a}, h: {switch: a, ip: 10.0.1.254}}",
            "gateway 10.0.1.254 is the host address",
        ),
        ("switches: [a]\nhosts: {h: {switch: a, ip: 224.0.0.1}}", "expected a host's address"),
        ("switches: [a]\nhosts: {h: {switch: a, mac: '01:00:00:00:00:01'}}", "unicast MAC"),
        ("switches: [a]\nprefixes: [{prefix: 10.1.1.1/8, via: h1}]", "did you mean 10.0.0.0/8?"),
        ("switches: [a]\nprefixes: [{prefix: 10.0.0.0/8, via: h2}]", "unknown host \"h2\""),
        ("version: 2\nareas: [a]", "1:10: the file is in version 2 of the format"),
        ("version: one\nswitches: [a]", "the only version is 1"),
        ("switches: {a: {position: [1, .nan]}}", "expected a position"),
        ("links:\n\u{a0} - [a, b]", "2:1: this is a no-break space"),
        ("links: [[a,\u{a0}'b']]", "1:12: this is a no-break space"),
        ("Try this:\n```yaml\nlinks: [[a, b]]\n```", "2:1: this is a Markdown fence"),
        ("links: [[“a”, b]]", "is in typographic quotes"),
        (
            "switches: {a:, b: {address: 'localhost:9559', device_id: 1}}",
            "device id 1 at localhost:9559 is used twice",
        ),
        ("links: [[a, b]]\necmp: maybe", "expected true or false"),
        ("links: [[a, b]]\ndepth: 5", "FCP precomputes 1 to 4 failures"),
        ("links: [[a, b]]\nprotect: all", "expected link, node or srlg"),
        ("links: [[a, b]]\ncycles: [a, b]", "expected a cycle"),
        ("links: [[a, b]]\ncycles: [[a, b]]", "no such link from \"b\" to \"a\""),
        ("links: [[a, b], [b, c]]\ncycles: [[a, b, c]]", "no such link from \"c\" to \"a\""),
        ("links: [[a, b]]\npins: [{at: a, to: a, via: b}]", "no route to itself"),
        ("links: [[a, b]]\npins: [{at: a, to: B, via: b}]", "did you mean \"b\"?"),
        ("links: [[a, b]]\npins: [{at: a, to: b}]", "`via` is missing"),
        ("links: [[a, b], [y, z]]\npins: [{at: a, to: z, via: b}]", "no path leads from"),
        ("links: [[a, b], [b, z]]\npins: [{at: b, to: z, via: a}]", "make a loop: b > a > b"),
        (
            "links: [[a, b], [b, c], [c, a], [a, z]]\npins:\n- {at: a, to: z, via: [z, b]}\n- {at: b, to: z, via: c}",
            "3:8: the pins towards \"z\" make a loop: a > b > c > a",
        ),
        ("links: [[a, b]]\ndemands: [[a, b]]", "expected a demand"),
        ("links: [[a, b]]\ndemands: [[a, b, -1]]", "expected a rate"),
        ("links: [[a, b]]\ndemands: [[a, a, 1]]", "from \"a\" to itself"),
        ("links: [[a, b]]\ndemands: [[a, z, 1]]", "unknown switch \"z\""),
        ("x-a: &a [*a]", "alias is inside"),
    ];
    for (text, expected) in mistakes {
        let message = error(text);
        assert!(message.contains(expected), "{text:?} gave:\n{message}");
    }
    let latin1 = Topology::parse("net.yaml", b"links:\n- [S\xe3o, b]").unwrap_err();
    assert!(latin1.to_string().starts_with("net.yaml:2:5: the file is not valid UTF-8"));
}

#[test]
fn independent_mistakes_are_reported_together_and_once() {
    let message =
        error("switches: [a, b]\nlinks:\n- [a, b, 0]\n- [a, z]\nhosts: {h: {swich: a, switch: b}}");
    let places: Vec<_> = message
        .lines()
        .filter_map(|line| line.strip_prefix("net.yaml:")?.split(": ").next())
        .collect();
    assert_eq!(places, ["3:10", "4:7", "5:13"]);
}

#[test]
fn a_misspelt_key_is_the_only_mistake() {
    for text in [
        "link: [[a, b]]\nhosts: {h: {switch: a}}",
        "edges: [[a, b]]\nhosts: {h: {switch: a}}",
        "links: [{endpoint: [a, b]}]",
        "switches: [a]\nhosts: {h: {Swich: a}}",
        "switches: [a]\nhost: {h: {switch: a}}\nprefixes: [{prefix: 0.0.0.0/0, via: h}]",
    ] {
        let message = error(text);
        assert!(message.contains("unknown key") && message.lines().count() == 4, "{message}");
    }
}

#[test]
fn a_file_past_a_limit_is_refused() {
    let many = |count, item: fn(usize) -> String| (0..count).map(item).collect::<String>();
    let doubling = many(30, |n| format!("x-{0}: &a{0} [*a{n}, *a{n}]\n", n + 1));
    let files = [
        (" ".repeat(limits::FILE_BYTES + 1), "larger than 16 MiB"),
        ("[".repeat(99) + &"]".repeat(99), "nested more than 32 deep"),
        ("graph [".repeat(99), "nested more than 32 deep"),
        ("<graphml>".repeat(99), "nested more than 32 deep"),
        (r#"{"a":"#.repeat(99) + "1" + &"}".repeat(99), "nested more than 32 deep"),
        ("[".to_owned() + &"[]".repeat(limits::VALUES + 1), "more than 1000000 values"),
        (format!("x-0: &a0 a\n{doubling}"), "aliases expand to more than"),
        (many(limits::SWITCHES, |n| format!("s{n} t{n} 1\n")), "more than 20000 switches"),
        ("a b 1\n".repeat(2 * limits::LINKS + 1), "more than 32767 links"),
        ("a b 1\n".repeat(509), "\"a\" has no free port"),
    ];
    for (text, expected) in files {
        assert!(error(&text).contains(expected), "{expected}");
    }
}

#[test]
fn links_are_found_by_cost_or_by_port() {
    let topology = parse("links: [[a, b, 5], [a, b, 2], [b, c]]");
    let find =
        |a, b, failed: &[_]| topology.find_link(a, b, failed).map_err(|error| error.to_string());
    let cheap = find("b", "a", &[]).unwrap();
    let costly = find("a", "b", &[cheap]).unwrap();
    assert_eq!([cheap.index(), costly.index()], [1, 0]);
    assert_eq!(find("a:1", "b", &[]), Ok(costly));
    assert_eq!(topology.link_name(costly), ["a:1", "b:1"]);
    assert_eq!(
        find("a", "b", &[cheap, costly]).unwrap_err(),
        "there is no live link between \"a\" and \"b\""
    );
    assert_eq!(find("a", "c", &[]).unwrap_err(), "there is no link between \"a\" and \"c\"");
}

#[test]
fn a_million_prefixes_add_no_protection_entries() {
    let plain = parse("links: [[a, b], [b, c], [c, a]]");
    let mut full = plain.clone();
    let prefix =
        |n: u32| ipnet::IpNet::new(std::net::Ipv4Addr::from_bits(n << 8).into(), 24).unwrap();
    full.hosts[0].prefixes.extend((1 << 20..).take(1_000_000).map(prefix));
    for scheme in [Scheme::Fir, Scheme::Fcp, Scheme::Ecycle] {
        let [mut expected, counts] = [&plain, &full].map(|it| crate::compile(it, scheme).counts());
        expected.iter_mut().for_each(|switch| *switch.get_mut("ipv4_prefix").unwrap() += 1_000_000);
        assert_eq!(counts, expected, "{scheme}");
    }
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn a_written_topology_loads_as_itself(topology in crate::testing::configured_networks()) {
        prop_assert_eq!(parse(&topology.to_yaml()), topology);
    }

    #[test]
    fn bridges_and_cut_switches_are_what_splits_the_network(topology in awkward_networks()) {
        let parts = |is_up: &dyn Fn(&crate::Link, crate::LinkId) -> bool| {
            let labels = topology.components(|id| is_up(topology.link(id), id));
            labels.into_iter().collect::<std::collections::HashSet<_>>().len()
        };
        let bridges = topology.links().map(|(id, _)| id).filter(|&id| parts(&|_, other| other != id) > topology.parts());
        prop_assert_eq!(topology.bridges(), bridges.collect::<Vec<_>>());
        let without = |id| parts(&|link, _| link.ends.iter().all(|end| end.switch != id)) - 1;
        let cuts = topology.switch_ids().filter(|&id| without(id) > topology.parts());
        prop_assert_eq!(topology.cut_switches(), cuts.collect::<Vec<_>>());
    }
}

#[test]
fn the_full_example_is_written_whole() {
    assert_eq!(parse(&parse(FULL).to_yaml()), parse(FULL));
}
