//! Reads an UPDATE as RFC 7606 asks. If an attribute is malformed, the update's routes count as
//! withdrawn. Only where it is not clear which routes are meant does the session end.
//!
//! The library parses each attribute and each prefix. Splitting the message is done here, since the
//! library would give up on all of it for one bad part.

use std::net::IpAddr;
use std::sync::Arc;

use ipnet::{IpNet, Ipv4Net};
use netgauze_bgp_pkt::iana::PathAttributeType as Type;
use netgauze_bgp_pkt::notification::{BgpNotificationMessage, UpdateMessageError};
use netgauze_bgp_pkt::path_attribute::{
    As4PathSegment, AsPath, AsPathSegmentType, MpReach, MpUnreach, PathAttribute,
    PathAttributeValue as Value,
};
use netgauze_bgp_pkt::wire::deserializer::BgpParsingContext;
use netgauze_parse_utils::reader::SliceReader;
use netgauze_parse_utils::traits::{ParseFrom, ParseFromWithOneInput};

use super::FAMILIES;
use super::open::Agreed;
use super::rib::Attributes;
use super::session::Ending;
use super::settings::Peering;
use crate::records::{family, is_routable};

const OPTIONAL: u8 = 0x80;
const EXTENDED_LENGTH: u8 = 0x10;

/// A prefix and its ADD-PATH path identifier, which is 0 without ADD-PATH.
pub(super) type Nlri = (IpNet, u32);

#[derive(Default)]
pub(super) struct Update {
    pub(super) withdrawn: Vec<Nlri>,
    /// One message can have IPv4 and IPv6 routes, each with their own next hop.
    pub(super) announced: Vec<(Arc<Attributes>, Vec<Nlri>)>,
    /// If this is an End-of-RIB marker, its family.
    pub(super) end_of_rib: Option<usize>,
    /// Why the update is malformed, if it is. Its routes are then treated as withdrawn.
    pub(super) fault: Option<String>,
}

pub(super) struct UpdateReader {
    peering: Peering,
    agreed: Agreed,
    context: BgpParsingContext,
}

/// What an update's attributes say.
#[derive(Default)]
struct Found {
    origin: Option<u8>,
    as_path: Option<Vec<As4PathSegment>>,
    /// AS4_PATH, from a peer with two-byte AS numbers: the tail of the path, with the real numbers.
    as4_path: Vec<As4PathSegment>,
    next_hop: Option<IpAddr>,
    med: u32,
    local_pref: Option<u32>,
    is_reflected_back: bool,
    reachable: Option<(IpAddr, Vec<Nlri>)>,
    unreachable: Option<(usize, Vec<Nlri>)>,
    fault: Option<String>,
}

impl UpdateReader {
    pub(super) fn new(peering: Peering, agreed: Agreed) -> Self {
        let mut context = BgpParsingContext::default();
        context.set_asn4(agreed.has_four_byte_asns);
        context.add_path_mut().extend(FAMILIES.into_iter().zip(agreed.add_path));
        Self { peering, agreed, context }
    }

    /// `body` is the message without its header.
    pub(super) fn read(&mut self, body: &[u8]) -> Result<Update, Ending> {
        let mut rest = SliceReader::new(body);
        let mut part = || {
            let part = rest.read_u16_be().and_then(|length| rest.read_bytes(length.into()));
            part.map_err(|_| malformed_list("its lengths add up to more than the message".into()))
        };
        let (withdrawn, attributes) = (part()?, part()?);
        let (withdrawn, announced) =
            (self.ipv4_prefixes(withdrawn)?, self.ipv4_prefixes(rest.as_slice())?);
        let mut found = self.attributes(attributes)?;

        let mut update = Update { withdrawn, ..Update::default() };
        let (unreachable_family, unreachable) = found.unreachable.take().unzip();
        update.withdrawn.extend(unreachable.into_iter().flatten());
        let plain = (!announced.is_empty()).then_some((found.next_hop, announced));
        let multiprotocol = found.reachable.take().map(|(next_hop, all)| (Some(next_hop), all));
        if update.withdrawn.is_empty() && plain.is_none() && multiprotocol.is_none() {
            if let Some(fault) = found.fault {
                return Err(malformed_list(fault));
            }
            update.end_of_rib = unreachable_family.or(attributes.is_empty().then_some(0));
        }
        for (next_hop, mut prefixes) in plain.into_iter().chain(multiprotocol) {
            prefixes
                .retain(|&(prefix, _)| self.agreed.families[family(prefix)] && is_routable(prefix));
            match self.route(&mut found, next_hop) {
                Some(attributes) => update.announced.push((attributes.into(), prefixes)),
                None => update.withdrawn.extend(prefixes),
            }
        }
        Ok(Update { fault: found.fault, ..update })
    }

    fn ipv4_prefixes(&self, bytes: &[u8]) -> Result<Vec<Nlri>, Ending> {
        let (mut rest, mut prefixes) = (SliceReader::new(bytes), Vec::new());
        while !rest.is_empty() {
            let id = if self.agreed.add_path[0] { rest.read_u32_be().ok() } else { Some(0) };
            let Some((prefix, id)) = <Ipv4Net as ParseFrom>::parse(&mut rest).ok().zip(id) else {
                let error = UpdateMessageError::InvalidNetworkField { value: Box::default() };
                return Err(malformed(error, "it has a bad prefix".into()));
            };
            prefixes.push((prefix.trunc().into(), id));
        }
        Ok(prefixes)
    }

    fn attributes(&mut self, mut rest: &[u8]) -> Result<Found, Ending> {
        let (mut found, mut is_seen) = (Found::default(), [false; 256]);
        while !rest.is_empty() {
            let Some((attribute, value_length)) = next_attribute(&mut rest) else {
                found.fault = Some("an attribute is longer than the list".into());
                break;
            };
            let (flags, code) = (attribute[0], attribute[1]);
            let kind = Type::try_from(code).ok();
            let carries_prefixes = matches!(kind, Some(Type::MpReachNlri | Type::MpUnreachNlri));
            // A repeated MP_REACH_NLRI or MP_UNREACH_NLRI ends the session. For any other attribute,
            // the first copy counts.
            if std::mem::replace(&mut is_seen[usize::from(code)], true) {
                if carries_prefixes {
                    return Err(malformed_list(format!("it has attribute {code} twice")));
                }
            } else if kind.is_none() && flags & OPTIONAL == 0 {
                let error =
                    UpdateMessageError::UnrecognizedWellKnownAttribute { value: attribute.into() };
                return Err(malformed(
                    error,
                    format!("attribute {code} is unknown, and not optional"),
                ));
            } else if let Some(Err(fault)) =
                kind.map(|kind| self.attribute(kind, attribute, value_length, &mut found))
            {
                if carries_prefixes {
                    return Err(malformed(
                        UpdateMessageError::OptionalAttributeError { value: Box::default() },
                        fault,
                    ));
                }
                found.fault = Some(fault);
            }
        }
        Ok(found)
    }

    fn attribute(
        &mut self,
        kind: Type,
        whole: &[u8],
        value_length: usize,
        found: &mut Found,
    ) -> Result<(), String> {
        let is_list_of =
            |item_bytes: usize| match value_length > 0 && value_length.is_multiple_of(item_bytes) {
                true => Ok(()),
                false => Err(format!("its {kind} has {value_length} bytes")),
            };
        let is_internal = self.peering.is_internal();
        match kind {
            Type::LocalPreference | Type::OriginatorId | Type::ClusterList if !is_internal => {
                return Ok(());
            }
            // These attributes are not used, but a malformed one still withdraws the route.
            Type::Communities | Type::ClusterList => return is_list_of(4),
            Type::ExtendedCommunities => return is_list_of(8),
            Type::LargeCommunities => return is_list_of(12),
            Type::ExtendedCommunitiesIpv6 => return is_list_of(20),
            Type::Origin | Type::AsPath | Type::NextHop | Type::MultiExitDiscriminator => {}
            Type::LocalPreference
            | Type::OriginatorId
            | Type::MpReachNlri
            | Type::MpUnreachNlri => {}
            Type::As4Path if !self.agreed.has_four_byte_asns => {}
            _ => return Ok(()),
        }
        match PathAttribute::parse(&mut SliceReader::new(whole), &mut self.context) {
            Ok(attribute) => found.take(attribute.value(), &self.peering),
            Err(_) if kind == Type::As4Path => {}
            Err(error) => return Err(error.to_string()),
        }
        Ok(())
    }

    /// `None` for a route that is malformed, or has been through this AS before.
    fn route(&self, found: &mut Found, next_hop: Option<IpAddr>) -> Option<Attributes> {
        let (Some(origin), Some(segments), Some(next_hop)) =
            (found.origin, &found.as_path, next_hop)
        else {
            found.fault.get_or_insert_with(|| "it lacks ORIGIN, AS_PATH or NEXT_HOP".into());
            return None;
        };
        let numbers = |segments: &[As4PathSegment]| -> Vec<u32> {
            segments.iter().flat_map(|segment| segment.as_numbers()).copied().collect()
        };
        let (mut as_path, end) = (numbers(segments), numbers(&found.as4_path));
        if let Some(start) = as_path.len().checked_sub(end.len()) {
            as_path[start..].copy_from_slice(&end);
        }
        let length = |segment: &As4PathSegment| match segment.segment_type() {
            AsPathSegmentType::AsSet => 1,
            AsPathSegmentType::AsSequence => segment.as_numbers().len() as u16,
        };
        let has_looped = found.is_reflected_back || as_path.contains(&self.peering.own_asn);
        (found.fault.is_none() && !has_looped).then(|| Attributes {
            peer: self.peering.peer.address,
            is_internal: self.peering.is_internal(),
            next_hop: next_hop.to_canonical(),
            local_pref: found.local_pref.unwrap_or(self.peering.peer.local_pref),
            path_length: segments.iter().map(length).sum(),
            as_path: as_path.into(),
            origin,
            med: found.med,
        })
    }
}

impl Found {
    fn take(&mut self, value: &Value, peering: &Peering) {
        macro_rules! nlri {
            ($list:expr) => {
                $list
                    .iter()
                    .map(|it| (it.network().address().trunc().into(), it.path_id().unwrap_or(0)))
                    .collect()
            };
        }
        match value {
            Value::Origin(origin) => self.origin = Some((*origin).into()),
            Value::AsPath(AsPath::As4PathSegments(segments)) => {
                self.as_path = Some(segments.to_vec())
            }
            Value::AsPath(AsPath::As2PathSegments(segments)) => {
                let widened = segments.iter().map(|segment| {
                    let numbers: Box<_> =
                        segment.as_numbers().iter().map(|&it| u32::from(it)).collect();
                    As4PathSegment::new(segment.segment_type(), numbers)
                });
                self.as_path = Some(widened.collect());
            }
            Value::As4Path(path) => self.as4_path = path.segments().into(),
            Value::NextHop(it) => self.next_hop = Some(it.next_hop().into()),
            Value::MultiExitDiscriminator(it) => self.med = it.metric(),
            Value::LocalPreference(it) => self.local_pref = Some(it.metric()),
            Value::Originator(it) => self.is_reflected_back = it.id() == peering.own_id,
            Value::MpReach(MpReach::Ipv4Unicast { next_hop, nlri, .. }) => {
                self.reachable = Some((*next_hop, nlri!(nlri)))
            }
            Value::MpReach(MpReach::Ipv6Unicast { next_hop_global, nlri, .. }) => {
                self.reachable = Some(((*next_hop_global).into(), nlri!(nlri)));
            }
            Value::MpUnreach(MpUnreach::Ipv4Unicast { nlri }) => {
                self.unreachable = Some((0, nlri!(nlri)))
            }
            Value::MpUnreach(MpUnreach::Ipv6Unicast { nlri }) => {
                self.unreachable = Some((1, nlri!(nlri)))
            }
            _ => {}
        }
    }
}

/// Splits off the first attribute, and returns it whole with the length of its value.
fn next_attribute<'a>(rest: &mut &'a [u8]) -> Option<(&'a [u8], usize)> {
    let (header, length) = match **rest {
        [flags, _, high, low, ..] if flags & EXTENDED_LENGTH != 0 => {
            (4, u16::from_be_bytes([high, low]))
        }
        [flags, _, length, ..] if flags & EXTENDED_LENGTH == 0 => (3, length.into()),
        _ => return None,
    };
    Some((rest.split_off(..header + usize::from(length))?, length.into()))
}

fn malformed(error: UpdateMessageError, why: String) -> Ending {
    Ending::Refused(
        BgpNotificationMessage::UpdateMessageError(error),
        format!("it sent a malformed update: {why}"),
    )
}

fn malformed_list(why: String) -> Ending {
    malformed(UpdateMessageError::MalformedAttributeList { value: Box::default() }, why)
}
