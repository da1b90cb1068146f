use std::net::IpAddr;

use proptest::prelude::*;

use super::{Hop, Outcome, Packet, Switch};
use crate::dataplane::router::LegacyIngress;
use crate::dataplane::{Exit, PrefixRoute, Row};
use crate::testing::{
    awkward_networks, configured_networks, networks_of_ases, networks_with_groups, parse,
    renumbered, seeded, with_exits,
};
use crate::{
    Detour, End, Entry, Failures, MapUse, Miss, Port, Probe, Scheme, Stamping, SwitchId, Tables,
    Topology, Value, compile, trace_probe,
};

const HOST_PORT: Port = Port(500);

fn write(switch: &mut Switch, entries: impl IntoIterator<Item = Entry>) {
    entries.into_iter().for_each(|entry| switch.insert(&entry).unwrap());
}

fn programmed(topology: &Topology, tables: &Tables) -> Vec<Switch> {
    // A model switch stands in for a legacy router too, by the rows that say how that routes.
    let mut tables = tables.clone();
    let legacy_routers = std::mem::take(&mut tables.legacy_routers);
    let mut switches = vec![Switch::default(); topology.switches().len()];
    topology.switch_ids().for_each(|id| write(&mut switches[id.index()], tables.entries(id)));
    for at in legacy_routers.iter().flat_map(|&id| topology.hops(id)).map(|hop| hop.from) {
        write(&mut switches[at.switch.index()], [LegacyIngress { at }.entry(&tables.numbering)]);
    }
    switches
}

/// Model switches, the links between them, and a controller for the slow path.
struct Network<'a> {
    topology: &'a Topology,
    switches: Vec<Switch>,
    detours: Vec<Detour>,
    dead: Vec<End>,
}

impl Network<'_> {
    fn hop(&mut self, at: End, packet: Packet) -> Hop {
        let is_up = |port| !self.dead.contains(&End { port, ..at });
        let mut hop = self.switches[at.switch.index()].forward(at.port, packet, is_up);
        while let Outcome::AsksController { version, miss, packet } = hop.outcome {
            let super::Miss { dead_port, destination, failures } = miss;
            let switch = at.switch.number();
            let miss = Miss { switch, dead_port: dead_port.0, destination, failures };
            assert!(self.detours.iter().all(|detour| detour.miss() != miss), "it asks again");
            let detour = Detour::plan(self.topology, miss, self.detours.iter()).unwrap();
            let Some(entries) = detour.entries(self.topology, version, 0) else { break };
            entries.into_iter().for_each(|(id, it)| write(&mut self.switches[id.index()], [it]));
            self.detours.push(detour);
            hop = self.switches[at.switch.index()].resume(dead_port, packet, is_up);
        }
        hop
    }

    /// The ports that a packet leaves by, up to `limit` of them, and whether it gets to a host.
    fn walk(&mut self, source: SwitchId, mut packet: Packet, limit: usize) -> (Vec<End>, bool) {
        let (mut at, mut ports) = (End { switch: source, port: HOST_PORT }, Vec::new());
        while ports.len() < limit {
            let Outcome::Sent(port, sent) = self.hop(at, packet).outcome else { break };
            ports.push(End { port, ..at });
            let Some(link) = self.topology.hop(End { port, ..at }) else {
                assert_eq!(sent, Packet::new(packet.destination(), packet.flow_hash()));
                return (ports, true);
            };
            (at, packet) = (link.to, sent);
        }
        (ports, false)
    }
}

/// Sends packets from everywhere to everywhere under random failures, and compares their ways.
fn check_against_trace(topology: &Topology, rng: &mut fastrand::Rng) {
    let tables = compile(topology, topology.scheme());
    let switches = programmed(topology, &tables);
    let to_hosts = topology
        .hosts()
        .iter()
        .map(|host| (topology.clone(), host.at.switch, host.addresses[rng.usize(..2)].ip.addr()));
    let to_exits = topology.exit_networks().map(|network| {
        let (prefix, beyond) = network.shared_prefixes().next().unwrap();
        (network, beyond, prefix.addr())
    });
    for (network, to, address) in to_hosts.chain(to_exits).collect::<Vec<_>>() {
        let links =
            (0..rng.u8(..5)).map(|_| rng.choice(network.links().collect::<Vec<_>>()).unwrap().0);
        let mut failures = Failures { links: links.collect(), ..Failures::default() };
        if let Some(group) = rng.choice(topology.risk_groups().into_values()) {
            failures.links.truncate(rng.usize(..2));
            failures.links.extend(group);
        }
        let dead: Vec<_> = failures.links.iter().flat_map(|&id| network.link(id).ends).collect();
        for source in topology.switch_ids() {
            let probe = Probe { flow_hash: Some(rng.u32(..)), ..Probe::new(source, to) };
            let trace = trace_probe(&network, &tables, &probe, &failures);
            let steps = trace.steps.iter();
            let mut expected: Vec<_> = steps
                .filter_map(|step| Some(End { switch: step.switch, port: step.port? }))
                .collect();
            let is_delivered = trace.outcome == crate::Outcome::Delivered;
            if is_delivered && network.is_real(to) {
                expected.push(End { switch: to, port: HOST_PORT });
            }

            let (switches, detours, dead) = (switches.clone(), Vec::new(), dead.clone());
            let limit = expected.len() + usize::from(!trace.loops);
            let packet = Packet::new(address, probe.flow_hash.unwrap());
            let walked = Network { topology, switches, detours, dead }.walk(source, packet, limit);
            let context = || format!("{probe:?} {failures:?}\n{}", topology.to_yaml());
            assert_eq!(walked, (expected, is_delivered), "{}", context());
        }
    }
}

fn check_every_scheme(mut topology: Topology, rng: &mut fastrand::Rng) {
    for scheme in Scheme::all() {
        topology.set_scheme(scheme);
        check_against_trace(&topology, rng);
    }
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn packets_go_as_traced(topology in configured_networks(), seed: u64) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        check_every_scheme(renumbered(&with_exits(&topology, rng), rng), rng);
    }

    #[test]
    fn packets_go_as_traced_under_risk_groups(mut topology in networks_with_groups(), seed: u64) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        for scheme in [[Scheme::TiLfa, Scheme::Ccp]; 3].concat() {
            topology.set_scheme(scheme);
            check_against_trace(&topology, rng);
        }
    }

    #[test]
    fn packets_go_as_traced_between_ases(topology in networks_of_ases(), seed: u64) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        check_every_scheme(renumbered(&topology, rng), rng);
    }

    #[test]
    fn packets_go_as_traced_among_legacy_routers(topology in awkward_networks(), seed: u64) {
        let rng = &mut fastrand::Rng::with_seed(seed);
        let legacy = rng.u16(..) & rng.u16(..);
        let marked = renumbered(&topology, rng).with_legacy(|id| legacy >> id.index() & 1 == 1);
        let mut topology = marked.unwrap();
        topology.set_scheme(Scheme::Ecycle);
        check_against_trace(&topology, rng);
    }
}

/// In map 1, a and b reach c by their ports 2. In map 2, a goes through b.
fn triangle(scheme: Scheme) -> Vec<Switch> {
    let [old, new] =
        [1, 5].map(|weight| parse(&format!("links: [[a, b], [b, c], [c, a, {weight}]]")));
    let mut switches = programmed(&old, &compile(&old, scheme));
    let tables = compile(&new, scheme);
    new.switch_ids().for_each(|id| write(&mut switches[id.index()], tables.bank_entries(id, 2)));
    switches
}

fn to_c() -> Packet {
    Packet::new("10.0.3.1".parse().unwrap(), 0)
}

/// Packets from hosts get a stamp for map 2, and all others still use map 1.
fn stamping() -> Vec<Entry> {
    let (old, new) = (MapUse { version: 1, stamp: false }, MapUse { version: 2, stamp: true });
    Stamping { edge: new, core: old, named: vec![old, new] }.entries()
}

/// The map, the port, and the packet as it leaves.
fn sent(hop: Hop) -> (u8, u16, Packet) {
    let Outcome::Sent(port, packet) = hop.outcome else { panic!("{hop:?}") };
    (hop.map.unwrap(), port.0, packet)
}

#[test]
fn a_stamp_keeps_a_packet_in_its_map_unless_a_switch_lacks_that() {
    let mut switches = triangle(Scheme::Fcp);
    assert_eq!(sent(switches[0].forward(HOST_PORT, to_c(), |_| true)), (1, 2, to_c()));
    write(&mut switches[0], stamping());
    let (map, port, stamped) = sent(switches[0].forward(HOST_PORT, to_c(), |_| true));
    assert_eq!((map, port, stamped.map_version()), (2, 1, Some(2)));

    assert_eq!(sent(switches[1].forward(Port(1), stamped, |_| true)), (1, 2, to_c()));
    switches.iter_mut().for_each(|switch| write(switch, stamping()));
    assert_eq!(sent(switches[1].forward(Port(1), stamped, |_| true)), (2, 2, stamped));
    assert_eq!(sent(switches[2].forward(Port(1), stamped, |_| true)), (2, 500, to_c()));

    for (port, reason) in
        [(500, "a repair header on an edge port"), (9, "the ingress port is not open")]
    {
        let outcome = switches[1].forward(Port(port), stamped, |_| true).outcome;
        assert_eq!(outcome, Outcome::Dropped(reason));
    }
}

#[test]
fn a_mark_outlasts_its_header_and_a_demotion() {
    let mut switches = triangle(Scheme::Ecycle);
    let is_up = |port| port != Port(2);
    let hop = switches[0].forward(HOST_PORT, to_c(), is_up);
    assert_eq!((hop.destination, &hop.dead_ports[..]), (Some(3), &[Port(2)][..]));
    let (_, _, marked) = sent(hop);

    Stamping::steady(1).entries().iter().for_each(|entry| switches[1].remove(entry));
    assert_eq!(switches[1].forward(Port(1), marked, is_up).outcome, Outcome::Dropped("no map"));
    write(&mut switches[1], Stamping::steady(2).entries());
    assert_eq!(sent(switches[1].forward(Port(1), marked, |_| true)).2.map_version(), Some(2));
    assert_eq!(sent(switches[1].forward(Port(1), to_c(), is_up)).1, 1);
    assert!(matches!(switches[1].forward(Port(1), marked, is_up).outcome, Outcome::Dropped(_)));
}

#[test]
fn the_longest_prefix_wins_and_the_bank_picks_its_exit() {
    let mut switch = triangle(Scheme::Fcp).remove(0);
    write(&mut switch, stamping());
    let exit = |destination| Exit { destination, edge_port: HOST_PORT };
    let route = |route: PrefixRoute, prefix: &str| route.entry(prefix.parse().unwrap());
    // From a host, in map 2 and so in bank 0; and from a switch, in map 1.
    let destinations = |switch: &Switch, address: &str| {
        let packet = Packet::new(address.parse::<IpAddr>().unwrap(), 0);
        [HOST_PORT, Port(1)].map(|port| switch.forward(port, packet, |_| true).destination)
    };
    write(&mut switch, [route(PrefixRoute::To(exit(1)), "0.0.0.0/0")]);
    let moving = route(PrefixRoute::ByBank([Some(exit(2)), Some(exit(3))]), "8.0.0.0/8");
    write(&mut switch, [moving.clone()]);
    assert_eq!(destinations(&switch, "8.8.8.8"), [Some(2), Some(3)]);
    write(&mut switch, [route(PrefixRoute::ByBank([None, Some(exit(3))]), "8.0.0.0/8")]);
    assert_eq!(destinations(&switch, "8.8.8.8"), [None, Some(3)]);
    switch.remove(&moving);
    assert_eq!(destinations(&switch, "8.8.8.8"), [Some(1); 2]);
    assert_eq!(destinations(&switch, "224.0.0.1"), [None; 2]);
    assert_eq!(destinations(&switch, "800::1"), [None; 2]);
}

#[test]
fn a_packet_needs_each_of_its_entries() {
    let topology = parse("links: [[a, b], [b, c], [c, a]]");
    let tables = compile(&topology, Scheme::Fcp);
    let whole = programmed(&topology, &tables).remove(0);
    let outcome = |switch: &Switch| switch.forward(HOST_PORT, to_c(), |port| port.0 == 1).outcome;
    let needed = tables.entries(SwitchId::FIRST).filter(|entry| {
        let mut switch = whole.clone();
        switch.remove(&Entry { action: "", params: Vec::new(), ..entry.clone() });
        outcome(&switch) != outcome(&whole)
    });
    // Without the host's own prefix, that of its subnet serves.
    let mut needed: Vec<_> = needed.map(|entry| entry.table).collect();
    needed.sort_unstable();
    assert_eq!(needed, ["default_map", "fcp_backup", "neighbor", "port_role", "route"]);
}

#[test]
fn an_entry_that_the_pipeline_cannot_hold_is_refused() {
    let topology = parse("links: [[a, b], [b, c], [c, d], [d, e], [e, a]]");
    for scheme in Scheme::all() {
        let tables = compile(&topology, scheme);
        for entry in tables.map_entries(SwitchId::FIRST, 1) {
            let mut damaged = vec![entry; 4];
            (damaged[0].table, damaged[1].action) = ("other", "other");
            damaged[2].key.pop();
            damaged[3].key[0].1 = Value::Number(2);
            for entry in damaged {
                assert!(Switch::default().insert(&entry).is_err(), "{entry}");
            }
        }
    }
}
