//! Holds real packets to their traces: the same switches, ports and headers, byte for byte.

use std::net::IpAddr;

use tablegen::{End, Failures, Header, Host, Outcome, Probe, Tables, Trace, trace_probe};

use super::fabric::{Drop, Fabric};
use super::frames::{self, TTL};

/// The index of the counter `repaired` for packets that go to the controller.
const ASKED_CONTROLLER: i64 = 4;

/// Sends one datagram of a flow, and checks it at every hop of the trace that `predict` gives for
/// the flow's hash. No controller is there, so a packet that needs one is followed only as far as
/// asking.
fn follow(
    rig: &impl Fabric,
    (from, to): (&Host, IpAddr),
    flow: u16,
    predict: impl FnOnce(u32) -> Trace,
) -> Trace {
    let family = usize::from(to.is_ipv6());
    // The largest packet that a host may send.
    let payload = vec![0xa5; 1500 - 8 - [20, 40][family]];
    let ips = [from.addresses[family].ip.addr(), to];
    let datagram =
        |macs, ttl| frames::with_source_port(frames::udp(macs, ips, ttl, &payload), flow);
    let mac = |end: End| rig.topology().switch(end.switch).mac;

    let (mut at, mut frame) = (from.at, datagram([from.mac, mac(from.at)], TTL));
    let trace = predict(frames::flow_hash(&frame));
    let (mut ttl, mut tunnel_ttl) = (TTL, None);
    for step in &trace.steps {
        assert_eq!(at.switch, step.switch);
        if step.entries.iter().any(|entry| entry.table == "fcp_miss") {
            rig.expect_counted(at, &frame, "repaired", ASKED_CONTROLLER);
            break;
        }
        // Inside a tunnel only the outer header ages, and the inner one catches up at its end.
        let outer_ttl = tunnel_ttl.unwrap_or(ttl) - 1;
        let is_in_tunnel = matches!(step.header, Some(Header::Tunnel { .. }));
        if !is_in_tunnel || tunnel_ttl.is_none() {
            ttl = outer_ttl;
        }
        tunnel_ttl = is_in_tunnel.then_some(outer_ttl);

        let exit = step.port.map(|port| End { switch: step.switch, port });
        if let Some((exit, next)) = exit.and_then(|exit| Some((exit, rig.far_end(exit)?))) {
            let plain = datagram([mac(exit), mac(next)], ttl);
            let expected = step.header.iter().fold(plain, |frame, header| match tunnel_ttl {
                Some(outer) => frames::in_tunnel(frame, header, outer),
                None => frames::with_header(frame, header),
            });
            let expected = match step.is_marked {
                true => frames::marked(expected, step.header.as_ref()),
                false => expected,
            };
            let (left_by, sent) = rig.hop(at, &frame);
            assert_eq!((left_by, &sent[..100]), (exit, &expected[..100]), "{trace:#?}");
            (at, frame) = (next, sent);
            continue;
        }
        match trace.drop_reason {
            Some(why) if why.contains("too") => rig.expect_drop(at, &frame, Drop::RepairDown),
            Some("no route" | "no rule has a next hop for it") => {
                rig.expect_drop(at, &frame, Drop::NoRoute)
            }
            Some(_) => rig.expect_drop(at, &frame, Drop::NoRepair),
            None if trace.outcome == Outcome::Delivered => {
                let is_meant = |host: &&Host| match exit {
                    Some(exit) => host.at == exit,
                    None => host.addresses[family].ip.addr() == to,
                };
                let host = rig.topology().hosts().iter().find(is_meant).unwrap();
                let plain = datagram([mac(at), host.mac], ttl);
                assert!(rig.hop(at, &frame) == (host.at, plain), "not intact: {trace:#?}");
            }
            None => {}
        }
        break;
    }
    trace
}

/// The traces of some flows between all pairs of live hosts, each checked against the switches.
/// Even flows are IPv4.
pub(crate) fn all_pairs(
    rig: &impl Fabric,
    tables: &Tables,
    failures: &Failures,
    flows: u16,
) -> Vec<Trace> {
    let is_live = |host: &&Host| !failures.switches.contains(&host.at.switch);
    let hosts = || rig.topology().hosts().iter().filter(is_live);

    rig.set_links(rig.topology(), failures, false);
    let mut traces = Vec::new();
    for (from, to) in hosts().flat_map(|from| hosts().map(move |to| (from, to))) {
        for flow in (0..flows).filter(|_| from != to) {
            let address = to.addresses[usize::from(flow % 2)].ip.addr();
            traces.push(follow(rig, (from, address), flow, |hash| {
                let mut probe = Probe::new(from.at.switch, to.at.switch);
                probe.flow_hash = Some(hash);
                trace_probe(rig.topology(), tables, &probe, failures)
            }));
        }
    }
    rig.set_links(rig.topology(), failures, true);
    traces
}

/// The traces from two hosts to the default routes, under each failure of a link or an exit.
pub(crate) fn to_the_exits(rig: &impl Fabric, tables: &Tables) -> Vec<Trace> {
    let network = rig.topology().exit_network_of("0.0.0.0/0").unwrap();
    let beyond = network.beyond_exits().unwrap();
    let mut scenarios: Vec<_> = network.links().map(|(link, _)| Failures::link(link)).collect();
    for (_, link) in network.links().filter(|(_, link)| link.ends[1].switch == beyond) {
        let mut failures = Failures::default();
        failures.switches.push(link.ends[0].switch);
        scenarios.push(failures);
    }
    assert!(scenarios.len() > network.links().len());

    let mut traces = Vec::new();
    for failures in &scenarios {
        rig.set_links(&network, failures, false);
        for from in &rig.topology().hosts()[..2] {
            for address in ["192.0.2.1", "2001:db8::1"] {
                traces.push(follow(rig, (from, address.parse().unwrap()), 0, |hash| {
                    let mut probe = Probe::new(from.at.switch, beyond);
                    probe.flow_hash = Some(hash);
                    trace_probe(&network, tables, &probe, failures)
                }));
            }
        }
        rig.set_links(&network, failures, true);
    }
    traces
}

pub(crate) fn uses(trace: &Trace, table: &str) -> bool {
    trace.steps.iter().flat_map(|step| &step.entries).any(|entry| entry.table == table)
}

pub(crate) fn are_delivered(traces: &[Trace]) -> bool {
    !traces.is_empty()
        && traces.iter().all(|trace| trace.outcome == Outcome::Delivered && !trace.via_controller)
}
