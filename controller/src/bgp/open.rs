//! The OPEN messages, and what the two ends agree on by them.

use std::net::Ipv4Addr;
use std::time::Duration;

use netgauze_bgp_pkt::BgpMessage;
use netgauze_bgp_pkt::capabilities::{
    AddPathAddressFamily, AddPathCapability, BgpCapability, FourOctetAsCapability,
    GracefulRestartAddressFamily, GracefulRestartCapability, MultiProtocolExtensionsCapability,
};
use netgauze_bgp_pkt::notification::{BgpNotificationMessage, OpenMessageError};
use netgauze_bgp_pkt::open::{BgpOpenMessage, BgpOpenMessageParameter};

use super::FAMILIES;
use super::session::Ending;
use super::settings::Peering;

/// RFC 4271's suggestion. The session uses the peer's hold time if that is shorter.
const HOLD_SECONDS: u16 = 90;
/// What stands for a four-byte AS number where there is room for only two (RFC 6793).
const AS_TRANS: u16 = 23456;

#[derive(Clone)]
pub(super) struct Agreed {
    pub(super) peer_id: Ipv4Addr,
    /// `None` if neither end expects keepalives.
    pub(super) hold_time: Option<Duration>,
    pub(super) has_four_byte_asns: bool,
    pub(super) families: [bool; 2],
    /// Whether the peer may send several paths for one prefix (RFC 7911).
    pub(super) add_path: [bool; 2],
    pub(super) restart: Option<Restart>,
}

/// A peer's Graceful Restart capability (RFC 4724). A peer that has it also sends End-of-RIB.
#[derive(Clone)]
pub(super) struct Restart {
    pub(super) time: Duration,
    /// For each family, whether its routes are kept as stale when the session is lost.
    pub(super) keeps: [bool; 2],
    /// For each family, the Forwarding State bit: whether it kept forwarding while it restarted.
    pub(super) has_forwarded: [bool; 2],
}

pub(super) fn two_byte(asn: u32) -> u16 {
    asn.try_into().unwrap_or(AS_TRANS)
}

/// The coordinator's OPEN. It always sets Graceful Restart's Forwarding State bit, because the
/// switches keep forwarding while the coordinator is down.
pub(super) fn ours(peering: &Peering, is_starting: bool) -> BgpMessage {
    let families = FAMILIES.map(MultiProtocolExtensionsCapability::new);
    let mut capabilities = Vec::from(families.map(BgpCapability::MultiProtocolExtensions));
    let restart = GracefulRestartCapability::new(
        is_starting,
        false,
        peering.restart_time.as_secs() as u16,
        FAMILIES.map(|family| GracefulRestartAddressFamily::new(true, family)),
    );
    let only_receives = FAMILIES.map(|family| AddPathAddressFamily::new(family, false, true));
    capabilities.extend([
        BgpCapability::RouteRefresh,
        BgpCapability::FourOctetAs(FourOctetAsCapability::new(peering.own_asn)),
        BgpCapability::GracefulRestartCapability(restart),
        BgpCapability::AddPath(AddPathCapability::new(only_receives)),
    ]);
    let parameters = [BgpOpenMessageParameter::new_capabilities(capabilities)];
    BgpMessage::Open(BgpOpenMessage::new(
        two_byte(peering.own_asn),
        HOLD_SECONDS,
        peering.own_id,
        parameters,
    ))
}

pub(super) fn agree(peering: &Peering, open: &BgpOpenMessage) -> Result<Agreed, Ending> {
    let refusal =
        |error, why| Ending::Refused(BgpNotificationMessage::OpenMessageError(error), why);
    let (asn, peer_id, value) = (open.my_asn4(), open.bgp_id(), Box::default());
    if asn != peering.peer.asn {
        let why = format!("it is in AS {asn}, and the topology says {}", peering.peer.asn);
        return Err(refusal(OpenMessageError::BadPeerAs { value }, why));
    }
    if peering.is_internal() && peer_id == peering.own_id {
        let why = format!("it has the coordinator's own router id, {peer_id}");
        return Err(refusal(OpenMessageError::BadBgpIdentifier { value }, why));
    }

    let hold_seconds = open.hold_time().min(HOLD_SECONDS);
    let mut agreed = Agreed {
        peer_id,
        hold_time: (hold_seconds > 0).then_some(Duration::from_secs(hold_seconds.into())),
        has_four_byte_asns: false,
        families: [false; 2],
        add_path: [false; 2],
        restart: None,
    };
    let mut named_families = Vec::new();
    for capability in open.capabilities() {
        match capability {
            BgpCapability::FourOctetAs(_) => agreed.has_four_byte_asns = true,
            BgpCapability::MultiProtocolExtensions(it) => named_families.push(it.address_type()),
            BgpCapability::AddPath(it) => {
                for (is_on, family) in agreed.add_path.iter_mut().zip(FAMILIES) {
                    *is_on |= it
                        .address_families()
                        .iter()
                        .any(|it| it.address_type() == family && it.send());
                }
            }
            BgpCapability::GracefulRestartCapability(it) => {
                let listed = FAMILIES.map(|family| {
                    it.address_families().iter().find(|it| it.address_type() == family)
                });
                agreed.restart = Some(Restart {
                    time: Duration::from_secs(it.time().into()),
                    keeps: listed.map(|it| it.is_some()),
                    has_forwarded: listed.map(|it| it.is_some_and(|it| it.forwarding_state())),
                });
            }
            _ => {}
        }
    }
    // A peer that names no family speaks plain IPv4.
    agreed.families = match named_families.is_empty() {
        true => [true, false],
        false => FAMILIES.map(|family| named_families.contains(&family)),
    };
    Ok(agreed)
}
