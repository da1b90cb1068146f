//! The `bgp` section, read and written.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};

use super::domains::{as_number, positive};
use super::keys;
use super::sections::required;
use super::settings::{amount, flag};
use super::write::{mapping, one_or_many, scalar, section, unless};
use crate::formats::collections::{by_family, each, optional};
use crate::formats::node::Node;
use crate::formats::steering::BgpSection;
use crate::formats::values;
use crate::topology::draft::At;
use crate::topology::problem::{Problem, Problems};
use crate::topology::{Bgp, BgpPeer};

/// Graceful restart has 12 bits for its time.
const LONGEST_RESTART: u16 = 4095;

pub(super) fn read(node: &Node, problems: &mut Problems) -> Option<BgpSection> {
    let keys::Bgp { asn, router_id, restart_time, peers } = keys::Bgp::of(node, problems)?;
    let asn = problems.check(required(asn, "asn", node).and_then(as_number));
    let router_id = optional(router_id, identifier, problems);
    let seconds = amount("a time", 1..=LONGEST_RESTART, "seconds");
    let restart_time = optional(restart_time, seconds, problems).unwrap_or(Bgp::RESTART_TIME);

    let (peers, mut seen) = (each(peers, peer, problems), HashMap::new());
    for At { value, place } in &peers {
        if let Some(first) = seen.insert(value.address, *place) {
            problems.add(place.used_twice(&format!("the peer {}", value.address), first));
        }
    }
    let (peers, places) = peers.into_iter().map(|at| (at.value, at.place)).unzip();
    Some(BgpSection { bgp: Bgp { asn: asn?, router_id, restart_time, peers }, places })
}

fn identifier(node: &Node) -> Result<Ipv4Addr, Problem> {
    let id = values::parsed(node).filter(|id: &Ipv4Addr| !id.is_unspecified());
    id.ok_or_else(|| node.is_not("a BGP identifier", "write it as 192.0.2.1"))
}

fn address(node: &Node) -> Result<IpAddr, Problem> {
    let unicast =
        values::parsed(node).filter(values::is_gateway).map(|ip: IpAddr| ip.to_canonical());
    unicast.ok_or_else(|| node.is_not("a peer's address", "write it as 192.0.2.1, with no port"))
}

fn preference(node: &Node) -> Result<u32, Problem> {
    let number = node.text().and_then(values::whole).and_then(|number| number.try_into().ok());
    number.ok_or_else(|| node.is_not("a preference", format!("they run from 0 to {}", u32::MAX)))
}

fn tcp_port(node: &Node) -> Result<u16, Problem> {
    let number = node.text().and_then(values::whole).and_then(|number| number.try_into().ok());
    let port = number.filter(|&port| port != 0);
    port.ok_or_else(|| node.is_not("a TCP port", "they run from 1 to 65535"))
}

fn peer(node: &Node, problems: &mut Problems) -> Option<At<BgpPeer>> {
    let keys = keys::Peer::of(node, problems)?;
    let own_address = problems.check(required(keys.address, "address", node).and_then(address));
    let asn = problems.check(required(keys.asn, "asn", node).and_then(as_number));
    let announce = flag("`true` tells the peer of the hosts' subnets");
    let next_hops = by_family(keys.next_hop, values::source_ip, |ip| ip.is_ipv6(), problems);
    Some(node.place.holds(BgpPeer {
        port: optional(keys.port, tcp_port, problems).unwrap_or(BgpPeer::PORT),
        password_file: optional(keys.password_file, values::label, problems).map(Into::into),
        max_prefixes: optional(keys.max_prefixes, positive, problems),
        local_pref: optional(keys.local_pref, preference, problems).unwrap_or(BgpPeer::LOCAL_PREF),
        announce: optional(keys.announce, announce, problems).unwrap_or(false),
        next_hops: next_hops.map(|stated| stated.map(|at| at.value)),
        address: own_address?,
        asn: asn?,
    }))
}

pub(super) fn written(bgp: Option<&Bgp>) -> String {
    let Some(bgp) = bgp else { return String::new() };
    let peer = |peer: &BgpPeer| {
        let keys = mapping([
            ("address", Some(scalar(peer.address))),
            ("asn", Some(peer.asn.to_string())),
            ("port", unless(peer.port, BgpPeer::PORT).map(|port| port.to_string())),
            ("password_file", peer.password_file.as_ref().map(|path| scalar(path.display()))),
            ("max_prefixes", peer.max_prefixes.map(|most| most.to_string())),
            ("local_pref", unless(peer.local_pref, BgpPeer::LOCAL_PREF).map(|it| it.to_string())),
            ("announce", peer.announce.then(|| "true".into())),
            ("next_hop", one_or_many(peer.next_hops.map(|next_hop| next_hop.map(scalar)))),
        ]);
        format!("  - {keys}")
    };
    let lines = [
        Some(format!("asn: {}", bgp.asn)),
        bgp.router_id.map(|id| format!("router_id: {}", scalar(id))),
        unless(bgp.restart_time, Bgp::RESTART_TIME).map(|time| format!("restart_time: {time}")),
        (!bgp.peers.is_empty()).then(|| "peers:".into()),
    ];
    section("bgp", lines.into_iter().flatten().chain(bgp.peers.iter().map(peer)))
}

#[cfg(test)]
mod tests {
    use crate::Topology;

    const PEERED: &str = "links: [[a, b]]
bgp:
  asn: 4200000000
  router_id: 192.0.2.9
  restart_time: 30
  peers:
    - {address: 127.0.0.2, asn: AS65001, port: 1179, max_prefixes: 10, local_pref: 0}
    - {address: 10.0.1.1, asn: 65002, password_file: key, announce: true}";

    #[test]
    fn the_section_is_read_and_written_whole() {
        let topology = Topology::parse("/etc/net.yaml", PEERED.as_bytes()).unwrap();
        let [silent, told] = &topology.bgp().unwrap().peers[..] else { panic!() };
        assert_eq!((silent.asn, silent.port, silent.local_pref), (65001, 1179, 0));
        assert_eq!(told.password_file, Some("/etc/key".into()));
        assert_eq!(topology.bgp_next_hops(silent), [None, None]);
        assert_eq!(topology.bgp_next_hops(told), ["10.0.1.254".parse().ok(), None]);
        let again = Topology::parse("elsewhere/net.yaml", topology.to_yaml().as_bytes());
        assert_eq!(again.unwrap(), topology);
    }

    #[test]
    fn each_mistake_is_named_with_its_line() {
        for (old, new, expected) in [
            ("  asn: 4200000000\n", "", "net:3:3: `asn` is missing"),
            ("127.0.0.2", "10.0.1.1", "net:8:7: the peer 10.0.1.1 is used twice"),
            ("127.0.0.2", "'127.0.0.2:179'", "net:7:17: expected a peer's address"),
            ("10.0.1.1", "10.9.9.9", "net:8:7: the peer 10.9.9.9 is no host"),
            ("time: 30", "time: 4096", "net:5:17: expected a time"),
            ("links:", "switches: {a: {legacy: true}, b: }\nlinks:", "cannot have routes from BGP"),
        ] {
            let error = Topology::parse("net", PEERED.replace(old, new).as_bytes()).unwrap_err();
            assert!(error.to_string().contains(expected), "{error}");
        }
    }
}
