//! The TNA sources at work, compiled with `model/` for the built-in switch. That tests their
//! logic and the entries that they get. It says nothing of the chip's externs or its compiler.

use std::collections::BTreeMap;

use controller::port_event;
use etherparse::{ArpOperation, ArpPacket, PacketBuilder};
use tablegen::{
    End, Failures, Host, LinkId, Outcome, Port, Probe, Scheme, SwitchId, Topology, compile,
    trace_probe,
};

use crate::support::chip::Chip;
use crate::support::folder;
use crate::support::frames::{self, TTL};
use crate::support::machine::example;
use crate::support::site::{Site, in_hardware, own_ports};

const TRIANGLE: &str = "depth: 1\nlinks: [[a, b], [b, c], [c, a]]";
const PACKET_IN_BYTES: usize = 13;

struct Network {
    site: Site,
    chips: Vec<Chip>,
}

impl Network {
    fn start(yaml: &str, profile: &str) -> Self {
        let yaml = in_hardware(&Topology::parse("net", yaml.as_bytes()).unwrap(), "tofino");
        let site = Site::start(&yaml, |out| folder::model(out, profile));
        site.push(profile);
        let chips =
            site.servers.values().map(|server| Chip::behind(server, &site.runtime)).collect();
        Self { site, chips }
    }

    fn ports(&self, switch: SwitchId) -> &BTreeMap<Port, u16> {
        &self.site.topology.switch(switch).tofino.as_ref().unwrap().ports
    }

    /// The generator tells of a cut, and the agent of a link that is back.
    fn set_link(&self, link: LinkId, is_up: bool) {
        for End { switch, port } in self.site.topology.link(link).ends {
            let (chip, [cpu, agent]) = (&self.chips[switch.index()], own_ports("tofino"));
            let told = match is_up {
                true => chip.pass(agent, &port_event(port, true)),
                false => chip.lose_port(self.ports(switch)[&port]),
            };
            let (exit, frame) = told.expect("the controller is told");
            assert_eq!((exit, &frame[..PACKET_IN_BYTES]), (cpu, &[0; PACKET_IN_BYTES][..]));
            assert_eq!(frame[PACKET_IN_BYTES + 12..], port_event(port, is_up)[12..]);
        }
    }

    /// What leaves a switch by a cable, in the topology's port numbers.
    fn hop(&self, End { switch, port }: End, frame: &[u8]) -> Option<(End, Vec<u8>)> {
        let (exit, frame) = self.chips[switch.index()].pass(self.ports(switch)[&port], frame)?;
        let (&port, _) = self.ports(switch).iter().find(|&(_, &sdk_port)| sdk_port == exit)?;
        Some((End { switch, port }, frame))
    }

    fn far_end(&self, end: End) -> End {
        let mut cables = self.site.topology.links().map(|(_, link)| link.ends);
        let [a, b] = cables.find(|ends| ends.contains(&end)).unwrap();
        if a == end { b } else { a }
    }

    fn datagram(&self, [from, to]: [&Host; 2], family: usize) -> Vec<u8> {
        let macs = [from.mac, self.site.topology.switch(from.at.switch).mac];
        frames::udp(macs, [from, to].map(|host| host.addresses[family].ip.addr()), TTL, b"hardware")
    }
}

/// Every pair of Abilene's hosts under every one and two failed links: the same ports and bytes
/// as the trace has, and a loss exactly where it has one.
fn goes_as_traced(scheme: Scheme) {
    let yaml = std::fs::read_to_string(example("abilene")).unwrap();
    let network = Network::start(&yaml, scheme.name());
    let (topology, hosts) = (&network.site.topology, network.site.topology.hosts());
    let (tables, links) =
        (compile(topology, scheme), topology.links().map(|(id, _)| id).collect::<Vec<_>>());
    let mac = |switch| topology.switch(switch).mac;

    for (n, &first) in links.iter().enumerate() {
        for &second in &links[n..] {
            let mut failures = Failures::default();
            failures.links = if first == second { vec![first] } else { vec![first, second] };
            failures.links.iter().for_each(|&link| network.set_link(link, false));
            for (flow, pair) in
                hosts.iter().flat_map(|from| hosts.iter().map(move |to| [from, to])).enumerate()
            {
                let ([from, to], family) = (pair, flow % 2);
                let trace = trace_probe(
                    topology,
                    &tables,
                    &Probe::new(from.at.switch, to.at.switch),
                    &failures,
                );
                let datagram = |macs, ttl| {
                    frames::udp(
                        macs,
                        pair.map(|host| host.addresses[family].ip.addr()),
                        ttl,
                        b"hardware",
                    )
                };
                let (mut at, mut frame) = (from.at, network.datagram(pair, family));
                for (step, ttl) in trace.steps.iter().zip((0..TTL).rev()) {
                    let asks = step.entries.iter().any(|entry| entry.table == "fcp_miss");
                    let Some(port) = step.port.filter(|_| !asks) else {
                        let arrival = (to.at, datagram([mac(step.switch), to.mac], ttl));
                        if asks || trace.drop_reason.is_some() {
                            assert_eq!(network.hop(at, &frame), None, "{trace:#?}");
                        } else if trace.outcome == Outcome::Delivered {
                            assert_eq!(network.hop(at, &frame), Some(arrival), "{trace:#?}");
                        }
                        break;
                    };
                    let exit = End { switch: step.switch, port };
                    let plain =
                        datagram([mac(step.switch), mac(network.far_end(exit).switch)], ttl);
                    let expected = step.header.iter().fold(plain, frames::with_header);
                    assert_eq!(
                        network.hop(at, &frame),
                        Some((exit, expected.clone())),
                        "{trace:#?}"
                    );
                    (at, frame) = (network.far_end(exit), expected);
                }
            }
            failures.links.iter().for_each(|&link| network.set_link(link, true));
        }
    }
}

pub(crate) fn fir_goes_as_traced() {
    goes_as_traced(Scheme::Fir);
}

pub(crate) fn fcp_goes_as_traced() {
    goes_as_traced(Scheme::Fcp);
}

pub(crate) fn ecycle_goes_as_traced() {
    goes_as_traced(Scheme::Ecycle);
}

pub(crate) fn ccp_goes_as_traced() {
    goes_as_traced(Scheme::Ccp);
}

pub(crate) fn port_events_reach_every_pipe_and_then_the_controller() {
    let network = Network::start(
        &format!("{TRIANGLE}\nhosts: {{x: {{switch: a}}, y: {{switch: a}}, z: {{switch: b}}}}"),
        "fir",
    );
    let ([x, y, z], chip) = (network.site.topology.hosts().as_array().unwrap(), &network.chips[0]);
    assert_eq!([x, y].map(|host| network.ports(host.at.switch)[&host.at.port] / 128), [0, 1]);
    let exits = || {
        [x, y].map(|from| network.hop(from.at, &network.datagram([from, z], 0)).unwrap().0.port.0)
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
    let network = Network::start(TRIANGLE, "fcp");
    let ([a, b, _], chip) = (network.site.topology.hosts().as_array().unwrap(), &network.chips[0]);
    let ([cpu, agent], ports) = (own_ports("tofino"), network.ports(a.at.switch));
    chip.lose_port(ports[&Port(1)]).and(chip.lose_port(ports[&Port(2)])).unwrap();

    let (exit, punt) = chip.pass(ports[&a.at.port], &network.datagram([a, b], 0)).unwrap();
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
        "fir",
    );
    let hosts = network.site.topology.hosts();
    let mut paths = BTreeMap::<Vec<End>, u16>::new();
    for flow in 0..FLOWS {
        let (mut path, mut at) = (Vec::new(), hosts[0].at);
        let mut frame = frames::with_source_port(network.datagram([&hosts[0], &hosts[2]], 0), flow);
        for _ in 0..4 {
            (at, frame) = network.hop(at, &frame).unwrap();
            at = network.far_end(at);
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

pub(crate) fn the_edge_is_answered_and_not_trusted() {
    let network = Network::start(TRIANGLE, "fcp");
    let ([a, b, _], chip) = (network.site.topology.hosts().as_array().unwrap(), &network.chips[0]);
    let (edge, datagram) = (network.ports(a.at.switch)[&a.at.port], network.datagram([a, b], 0));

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
        (edge, 2, &network.site.topology.switch(a.at.switch).mac.0[..])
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
    assert_eq!(network.hop(a.at, &datagram).unwrap().0.port, Port(1));
}
