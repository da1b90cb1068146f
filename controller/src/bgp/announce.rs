//! The UPDATE messages that the coordinator sends. They carry only the topology's own subnets.

use std::net::IpAddr;

use ipnet::IpNet;
use netgauze_bgp_pkt::BgpMessage;
use netgauze_bgp_pkt::nlri::{Ipv4Unicast, Ipv4UnicastAddress, Ipv6Unicast, Ipv6UnicastAddress};
use netgauze_bgp_pkt::path_attribute::{
    As2PathSegment, As4Path, As4PathSegment, AsPath, AsPathSegmentType, LocalPreference, MpReach,
    MpUnreach, NextHop, Origin, PathAttribute, PathAttributeValue,
};
use netgauze_bgp_pkt::update::BgpUpdateMessage;

use super::open::{Agreed, two_byte};
use super::settings::Peering;

/// This many IPv6 prefixes fit a message of 4,096 bytes.
const PREFIXES_IN_A_MESSAGE: usize = 200;
const LOCAL_PREF: u32 = 100;

/// Announces prefixes of the family of `next_hop`.
pub(super) fn announcements(
    peering: &Peering,
    agreed: &Agreed,
    next_hop: IpAddr,
    prefixes: &[IpNet],
) -> Vec<BgpMessage> {
    let message = |prefixes: &[IpNet]| {
        let mut attributes = path(peering, agreed);
        match next_hop {
            IpAddr::V4(next_hop) => {
                attributes.push(PathAttributeValue::NextHop(NextHop::new(next_hop)))
            }
            IpAddr::V6(next_hop_global) => {
                attributes.push(PathAttributeValue::MpReach(MpReach::Ipv6Unicast {
                    next_hop_global,
                    next_hop_local: None,
                    nlri: ipv6(prefixes),
                }))
            }
        }
        update(&[], attributes, prefixes)
    };
    prefixes.chunks(PREFIXES_IN_A_MESSAGE).map(message).collect()
}

/// Withdraws prefixes of one family.
pub(super) fn withdrawals(family: usize, prefixes: &[IpNet]) -> Vec<BgpMessage> {
    prefixes.chunks(PREFIXES_IN_A_MESSAGE).map(|prefixes| withdrawal(family, prefixes)).collect()
}

/// The End-of-RIB marker (RFC 4724), which is an UPDATE that withdraws nothing.
pub(super) fn end_of_rib(family: usize) -> BgpMessage {
    withdrawal(family, &[])
}

fn withdrawal(family: usize, prefixes: &[IpNet]) -> BgpMessage {
    let unreachable =
        PathAttributeValue::MpUnreach(MpUnreach::Ipv6Unicast { nlri: ipv6(prefixes) });
    update(prefixes, Vec::from_iter((family == 1).then_some(unreachable)), &[])
}

fn path(peering: &Peering, agreed: &Agreed) -> Vec<PathAttributeValue> {
    use AsPathSegmentType::AsSequence;

    let mut attributes = vec![PathAttributeValue::Origin(Origin::IGP)];
    let (asn, segment) = (peering.own_asn, As4PathSegment::new(AsSequence, [peering.own_asn]));
    if peering.is_internal() {
        attributes.push(PathAttributeValue::AsPath(AsPath::as4_path_segments([])));
        attributes.push(PathAttributeValue::LocalPreference(LocalPreference::new(LOCAL_PREF)));
    } else if agreed.has_four_byte_asns {
        attributes.push(PathAttributeValue::AsPath(AsPath::as4_path_segments([segment])));
    } else {
        let short = As2PathSegment::new(AsSequence, [two_byte(asn)]);
        attributes.push(PathAttributeValue::AsPath(AsPath::as2_path_segments([short])));
        let is_too_long = u32::from(two_byte(asn)) != asn;
        attributes
            .extend(is_too_long.then(|| PathAttributeValue::As4Path(As4Path::new([segment]))));
    }
    attributes
}

/// Builds an UPDATE. Its own prefix fields take only IPv4, so any IPv6 prefixes in `withdrawn` and
/// `announced` are skipped. Those belong in MP_REACH_NLRI or MP_UNREACH_NLRI.
fn update(
    withdrawn: &[IpNet],
    attributes: Vec<PathAttributeValue>,
    announced: &[IpNet],
) -> BgpMessage {
    let with_flags = |value: PathAttributeValue| {
        let is_multiprotocol =
            matches!(value, PathAttributeValue::MpReach(_) | PathAttributeValue::MpUnreach(_));
        let is_optional = is_multiprotocol || matches!(value, PathAttributeValue::As4Path(_));
        PathAttribute::from(is_optional, !is_multiprotocol, false, is_multiprotocol, value)
            .expect("these are the flags that each attribute must have")
    };
    let attributes: Vec<_> = attributes.into_iter().map(with_flags).collect();
    BgpMessage::Update(BgpUpdateMessage::new(ipv4(withdrawn), attributes, ipv4(announced)))
}

fn ipv4(prefixes: &[IpNet]) -> Box<[Ipv4UnicastAddress]> {
    let address = |prefix: &IpNet| match *prefix {
        IpNet::V4(net) => Some(Ipv4UnicastAddress::new(None, Ipv4Unicast::from_net(net).ok()?)),
        IpNet::V6(_) => None,
    };
    prefixes.iter().filter_map(address).collect()
}

fn ipv6(prefixes: &[IpNet]) -> Box<[Ipv6UnicastAddress]> {
    let address = |prefix: &IpNet| match *prefix {
        IpNet::V6(net) => Some(Ipv6UnicastAddress::new(None, Ipv6Unicast::from_net(net).ok()?)),
        IpNet::V4(_) => None,
    };
    prefixes.iter().filter_map(address).collect()
}
