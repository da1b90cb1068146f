//! The TNA sources at work, compiled with `model/` for the built-in switch. That tests their
//! logic and the entries that they get. It says nothing of the chip's externs or its compiler.

use std::collections::BTreeMap;

use controller::port_event;
use etherparse::{ArpOperation, ArpPacket, PacketBuilder};
use tablegen::{End, Failures, Port, Scheme, Topology, Trace, compile};

use crate::support::fabric::{Drop, Fabric};
use crate::support::follow::{all_pairs, are_delivered, to_the_exits, uses};
use crate::support::frames::{self, TTL};
use crate::support::machine::example;
use crate::support::network::{Network, PACKET_IN_BYTES};
use crate::support::site::{Site, in_hardware, own_ports};
use crate::support::{folder, own_rules};

const TRIANGLE: &str = "depth: 1\nlinks: [[a, b], [b, c], [c, a]]";

/// An example without multipath, where the chip chooses otherwise than a trace.
fn on_single_paths(name: &str) -> String {
    format!("ecmp: false\n{}", std::fs::read_to_string(example(name)).unwrap())
}

/// Every pair of hosts under every one and two failed links: the same ports and bytes as the trace
/// has, and a loss exactly where it has one.
fn goes_as_traced(example: &str, scheme: Scheme) -> Vec<Trace> {
    let network = Network::start(&on_single_paths(example), scheme);
    let tables = compile(network.topology(), scheme);
    let links: Vec<_> = network.topology().links().map(|(id, _)| id).collect();
    let mut traces = Vec::new();
    for (n, &first) in links.iter().enumerate() {
        for &second in &links[n..] {
            let mut failures = Failures::link(first);
            failures.links.extend((second != first).then_some(second));
            traces.extend(all_pairs(&network, &tables, &failures, 1 + u16::from(second == first)));
        }
    }
    traces
}

pub(crate) fn fir_goes_as_traced() {
    goes_as_traced("abilene", Scheme::Fir);
}

pub(crate) fn fcp_goes_as_traced() {
    goes_as_traced("abilene", Scheme::Fcp);
}

pub(crate) fn ecycle_goes_as_traced() {
    goes_as_traced("abilene", Scheme::Ecycle);
}

pub(crate) fn ccp_goes_as_traced() {
    goes_as_traced("abilene", Scheme::Ccp);
}

pub(crate) fn ti_lfa_and_remote_lfa_go_as_traced() {
    for scheme in [Scheme::TiLfa, Scheme::RemoteLfa] {
        let traces = goes_as_traced("abilene", scheme);
        assert!(traces.iter().any(|trace| uses(trace, "segment_backup")));
    }
}

pub(crate) fn not_via_goes_as_traced() {
    goes_as_traced("abilene", Scheme::NotVia);
}

pub(crate) fn lists_of_next_hops_go_as_traced() {
    let mesh = Topology::parse("mesh", own_rules::MESH.as_bytes()).unwrap();
    let site = Site::start(&in_hardware(&mesh, "tofino"), |out| folder::model(out, "hop-lists"));
    let tables = own_rules::write_random(&site.topology, &site.path(""));
    site.push_with(&["--tables".as_ref(), site.path("rules.json").as_ref()]);
    own_rules::go_as_traced(&Network::as_it_stands(site), &tables);
}

pub(crate) fn sr_fcp_goes_as_traced() {
    for (example, table) in
        [("abilene", "source_route"), ("long-ring", "next_segment"), ("policy", "forbidden_route")]
    {
        assert!(goes_as_traced(example, Scheme::SrFcp).iter().any(|trace| uses(trace, table)));
    }
}

pub(crate) fn a_prefix_moves_to_its_other_exit() {
    for scheme in [Scheme::Fcp, Scheme::SrFcp] {
        let network = Network::on_profile(&on_single_paths("two-exits"), scheme, "sr-fcp");
        assert!(are_delivered(&to_the_exits(&network, &compile(network.topology(), scheme))));
    }
}

pub(crate) fn port_events_reach_every_pipe_and_then_the_controller() {
    let network = Network::start(
        &format!("{TRIANGLE}\nhosts: {{x: {{switch: a}}, y: {{switch: a}}, z: {{switch: b}}}}"),
        Scheme::Fir,
    );
    let ([x, y, z], chip) = (network.topology().hosts().as_array().unwrap(), &network.chips[0]);
    assert_eq!([x, y].map(|host| network.ports(host.at.switch)[&host.at.port] / 128), [0, 1]);
    let exits = || {
        [x, y].map(|from| network.hop(from.at, &network.datagram(from, z, 0, b"hardware")).0.port.0)
    };
    let [cpu, agent] = own_ports("tofino");
    let from_controller =
        |is_up| chip.pass(cpu, &[&[0, 0], &port_event(Port(1), is_up)[..]].concat());

    assert_eq!(exits(), [1, 1]);
    assert_eq!((chip.lose_port(0).unwrap().0, exits()), (cpu, [2, 2]));
    assert_eq!((from_controller(true).unwrap().0, exits()), (cpu, [1, 1]));
    assert_eq!((from_controller(false).unwrap().0, exits()), (cpu, [2, 2]));
    assert_eq!((chip.pass(agent, &port_event(Port(1), true)).unwrap().0, exits()), (cpu, [1, 1]));
    assert_eq!((chip.lose_port(40), exits()), (None, [1, 1]));
    assert_eq!(chip.count("repaired", 1), 4);

    // A hello goes to the neighbour, which turns it round, and its echo ends at the agent.
    let mut hello = port_event(Port(1), false);
    hello[14] = 2;
    let (exit, hello) = chip.pass(agent, &hello).unwrap();
    let (back, echo) = network.chips[1].pass(0, &hello).unwrap();
    let (end, echo) = chip.pass(0, &echo).unwrap();
    assert_eq!(([exit, back, end], &echo[14..18]), ([0, 0, agent], &[3, 0, 0, 1][..]));
}

pub(crate) fn fcp_asks_the_controller_and_resumes() {
    let network = Network::start(TRIANGLE, Scheme::Fcp);
    let ([a, b, _], chip) = (network.topology().hosts().as_array().unwrap(), &network.chips[0]);
    let ([cpu, agent], ports) = (own_ports("tofino"), network.ports(a.at.switch));
    chip.lose_port(ports[&Port(1)]).and(chip.lose_port(ports[&Port(2)])).unwrap();

    let (exit, punt) =
        chip.pass(ports[&a.at.port], &network.datagram(a, b, 0, b"hardware")).unwrap();
    let (header, frame) = punt.split_at(PACKET_IN_BYTES);
    assert_eq!((exit, header), (cpu, &[0, 2, 1, 0, 2, 0, 0, 0, 0, 0, 0, 0, 1][..]));

    chip.pass(agent, &port_event(Port(2), true)).unwrap();
    let (exit, resumed) = chip.pass(cpu, &[&[0, 2], frame].concat()).unwrap();
    assert_eq!((exit, &resumed[12..], resumed[26 + 8]), (ports[&Port(2)], &frame[12..], TTL - 1));
}

pub(crate) fn flows_spread_evenly_and_independently() {
    const FLOWS: u16 = 1800;
    let fan = |from: &str, to: &str| {
        (1..=3).map(|n| format!("- [{from}, {to}{n}]\n- [{to}{n}, {to}]\n")).collect::<String>()
    };
    let network = Network::start(
        &format!(
            "switches: [a, b, c, b1, b2, b3, c1, c2, c3]\nlinks:\n{}{}",
            fan("a", "b"),
            fan("b", "c")
        ),
        Scheme::Fir,
    );
    let hosts = network.topology().hosts();
    let mut paths = BTreeMap::<Vec<End>, u16>::new();
    for flow in 0..FLOWS {
        let (mut path, mut at) = (Vec::new(), hosts[0].at);
        let mut frame =
            frames::with_source_port(network.datagram(&hosts[0], &hosts[2], 0, b"hardware"), flow);
        for _ in 0..4 {
            (at, frame) = network.hop(at, &frame);
            at = network.far_end(at).unwrap();
            path.push(at);
        }
        *paths.entry(path).or_default() += 1;
    }
    assert!(
        paths.len() == 9 && paths.values().all(|flows| (140..260).contains(flows)),
        "{:?}",
        paths.values()
    );
}

pub(crate) fn a_dead_members_flows_move_and_the_others_stay() {
    let fan = "switches: [a, b, m1, m2, m3]\nlinks: [[a, m1], [a, m2], [a, m3], [m1, b], [m2, b], [m3, b]]";
    for scheme in
        [Scheme::Fir, Scheme::Fcp, Scheme::Ecycle, Scheme::Ccp, Scheme::TiLfa, Scheme::NotVia]
    {
        let network = Network::start(fan, scheme);
        let [from, to, ..] = network.topology().hosts() else { panic!("every switch has a host") };
        // Each flow's first port, once it has been followed to the host.
        let first_ports = || -> Vec<u16> {
            let follow = |flow| {
                let frame = network.datagram(from, to, usize::from(flow % 2), b"hardware");
                let (first, mut frame) =
                    network.hop(from.at, &frames::with_source_port(frame, flow));
                let mut exit = first;
                while let Some(next) = network.far_end(exit) {
                    (exit, frame) = network.hop(next, &frame);
                }
                assert_eq!(exit, to.at, "{scheme}");
                first.port.0
            };
            (0..150).map(follow).collect()
        };
        let before = first_ports();
        for dead in 1..=3 {
            assert!(before.iter().filter(|&&port| port == dead).count() > 25, "{before:?}");
            let end = End { switch: from.at.switch, port: Port(dead) };
            network.set_port(end, false);
            for (&old, new) in before.iter().zip(first_ports()) {
                assert!(new != dead && (old == dead || new == old), "{scheme}: {old} to {new}");
            }
            network.set_port(end, true);
        }
        assert_eq!(first_ports(), before);
    }
}

pub(crate) fn test_packets_are_reported_where_they_end_and_reach_no_host() {
    for scheme in
        [Scheme::Fir, Scheme::Fcp, Scheme::Ecycle, Scheme::Ccp, Scheme::TiLfa, Scheme::NotVia]
    {
        let network = Network::start(TRIANGLE, scheme);
        let ([a, b, _], [cpu, _]) =
            (network.topology().hosts().as_array().unwrap(), own_ports("tofino"));
        let mac = network.topology().switch(a.at.switch).mac;
        let packet =
            |to, ttl| frames::udp([mac; 2], ["198.19.255.254".parse().unwrap(), to], ttl, b"probe");
        // The switch that reports a packet from a's controller, and its report.
        let ending = |start: u8, frame: Vec<u8>| {
            let (mut at, mut port, mut frame) =
                (a.at.switch, cpu, [&[start << 1, 1], &frame[..]].concat());
            loop {
                (port, frame) =
                    network.chips[at.index()].pass(port, &frame).expect("it is reported");
                if port == cpu {
                    assert_eq!(frame[..2], p4src::CPU_PORT.to_be_bytes());
                    let report = &frame[PACKET_IN_BYTES..];
                    return (at.number(), report[1], report[4]);
                }
                let (&exit, _) = network.ports(at).iter().find(|(_, sdk)| **sdk == port).unwrap();
                let next = network.far_end(End { switch: at, port: exit }).expect("it is a link");
                (at, port) = (next.switch, network.ports(next.switch)[&next.port]);
            }
        };
        let to_b = |ttl| packet(b.addresses[0].ip.addr(), ttl);
        assert_eq!(ending(1, to_b(64)), (2, 1, 0), "{scheme}: routed");
        assert_eq!(
            ending(2, packet("240.0.0.1".parse().unwrap(), 1)),
            (2, 1, 4),
            "{scheme}: by port"
        );
        assert_eq!(ending(3, to_b(2)), (3, 2, 6), "{scheme}: on the detour");
        assert_eq!(ending(3, to_b(64)), (2, 2, 0), "{scheme}: repaired");
        network.expect_drop(a.at, &to_b(64), Drop::Untrusted);
    }
}

pub(crate) fn the_edge_is_answered_and_not_trusted() {
    let network = Network::start(TRIANGLE, Scheme::Fcp);
    let ([a, b, _], chip) = (network.topology().hosts().as_array().unwrap(), &network.chips[0]);
    let (edge, datagram) =
        (network.ports(a.at.switch)[&a.at.port], network.datagram(a, b, 0, b"hardware"));

    let (ether, ipv4) = (etherparse::ArpHardwareId::ETHERNET, etherparse::EtherType::IPV4);
    let question = ArpPacket::new(
        ether,
        ipv4,
        ArpOperation::REQUEST,
        &a.mac.0,
        &[10, 0, 1, 1],
        &[0; 6],
        &[10, 0, 1, 254],
    );
    let mut request = Vec::new();
    PacketBuilder::ethernet2(a.mac.0, [0xff; 6])
        .arp(question.unwrap())
        .write(&mut request)
        .unwrap();
    let (exit, reply) = chip.pass(edge, &request).unwrap();
    assert_eq!(
        (exit, reply[21], &reply[22..28]),
        (edge, 2, &network.topology().switch(a.at.switch).mac.0[..])
    );

    let changed = |at: usize, byte| [&datagram[..at], &[byte], &datagram[at + 1..]].concat();
    let tunnel = tablegen::Header::Tunnel { source: a.at.switch, waypoint: b.at.switch, id: 1 };
    let stamped = [&datagram[..12], &[0x88, 0xb5, 3, 1], &datagram[12..]].concat();
    for (port, frame, reason) in [
        (edge, datagram[..20].into(), 1),
        (edge, changed(14, 0x44), 1),
        (own_ports("tofino")[1], datagram.clone(), 1),
        (40, datagram.clone(), 2),
        (40, port_event(Port(1), false), 2),
        (edge, stamped, 3),
        (edge, frames::with_header(datagram.clone(), &tunnel), 3),
        (edge, port_event(Port(1), false), 3),
        (0, port_event(Port(1), false), 3),
        (edge, changed(30, 224), 4),
        (edge, changed(30, 11), 5),
        (edge, changed(22, 1), 6),
    ] {
        let before = chip.count("dropped", reason);
        assert_eq!(
            (chip.pass(port, &frame), chip.count("dropped", reason)),
            (None, before + 1),
            "{frame:02x?}"
        );
    }
    assert_eq!(network.hop(a.at, &datagram).0.port, Port(1));
}
