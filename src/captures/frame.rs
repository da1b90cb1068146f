//! One frame, taken apart.

use std::fmt;
use std::net::IpAddr;

use etherparse::{
    ArpOperation, EtherType, Icmpv4Type, Icmpv6Type, IpNumber, LaxNetSlice, LaxSlicedPacket,
    TransportSlice,
};
use serde::Serialize;
use serde_json::{Map, Value};
use tablegen::{Mac, Port};

use super::layout::{
    FLAG, Field, KINDS, MARK, Meaning, PORT_BITS, REPAIR_ETHER_TYPE, SIGNAL_ETHER_TYPE, SIGNALS,
};
use super::names::Names;

/// A frame's link-layer header and its payload. A Linux cooked capture has no destination address.
pub(crate) struct Link<'a> {
    pub(super) source: Option<Mac>,
    pub(super) destination: Option<Mac>,
    pub(super) ether_type: u16,
    pub(super) payload: &'a [u8],
}

#[derive(Default, Serialize)]
pub(crate) struct Frame {
    /// The two ends of the link, by their MAC addresses.
    from: Option<String>,
    to: Option<String>,
    /// What it carries, in words.
    packet: String,
    /// The kind of a hello or of another of the agents' signals.
    pub(crate) signal: Option<&'static str>,
    /// Its stamp and repair headers, outermost first. It has two only if a tunnel packet is stamped.
    headers: Vec<Header>,
    /// The two ends of the IP tunnel that the last header is in.
    tunnel: Option<[String; 2]>,
}

#[derive(Serialize)]
struct Header {
    kind: &'static str,
    /// The low byte of the map's version.
    map: u8,
    marked: bool,
    #[serde(flatten)]
    fields: Map<String, Value>,
}

const CUT_SHORT: &str = "cut short";

impl Frame {
    /// `link` is `None` for a frame that ends within its link layer.
    pub(crate) fn decode(link: Option<Link>, names: &Names) -> Self {
        let Some(link) = link else { return Self { packet: CUT_SHORT.into(), ..Self::default() } };
        let [from, to] = [link.source, link.destination].map(|mac| mac.map(|mac| names.mac(mac)));
        let mut frame = Self { from, to, ..Self::default() };
        frame.packet = frame.unwrap(link, names).unwrap_or_else(|| CUT_SHORT.into());
        frame
    }

    /// Notes each of our headers, and describes what is inside them. `None` if the bytes run out.
    fn unwrap(&mut self, link: Link, names: &Names) -> Option<String> {
        let Link { mut ether_type, payload: mut rest, destination, .. } = link;
        loop {
            if ether_type == SIGNAL_ETHER_TYPE {
                let &[kind, state, port @ ..] = rest.first_chunk::<4>()?;
                let name =
                    SIGNALS.get(usize::from(kind).wrapping_sub(1)).unwrap_or(&"unknown signal");
                self.signal = Some(name);
                let state = [", down", ", up"][usize::from(state != 0)];
                let state = if kind == 1 { state } else { "" };
                return Some(format!("{name} of port {}{state}", u16::from_be_bytes(port)));
            } else if ether_type == REPAIR_ETHER_TYPE {
                let &[first, map, inner @ ..] = take(&mut rest, 4)?.first_chunk::<4>()?;
                let Some(kind) = KINDS.iter().find(|kind| kind.number == first & !MARK) else {
                    return Some(format!("a repair header of the unknown kind {}", first & !MARK));
                };
                let mut fields = Map::new();
                for field in kind.fields {
                    let value = read(field, take(&mut rest, field.bytes)?, destination, names);
                    fields.extend(value.map(|value| (field.name.into(), value)));
                }
                self.headers.push(Header {
                    kind: kind.name,
                    map,
                    marked: first & MARK != 0,
                    fields,
                });
                ether_type = u16::from_be_bytes(inner);
                continue;
            }
            let packet = LaxSlicedPacket::from_ether_type(EtherType(ether_type), rest);
            let Some((ends, inner)) = our_tunnel(&packet) else {
                return describe(&packet, ether_type, names);
            };
            (self.tunnel, ether_type, rest) =
                (Some(ends.map(|ip| names.ip(ip))), REPAIR_ETHER_TYPE, inner);
        }
    }
}

fn take<'a>(rest: &mut &'a [u8], bytes: usize) -> Option<&'a [u8]> {
    rest.split_off(..bytes)
}

/// Decodes one field of a repair header, or gives `None` for an opaque one. `receiver` is the
/// switch that the frame goes to, where a source route starts.
fn read(field: &Field, bytes: &[u8], receiver: Option<Mac>, names: &Names) -> Option<Value> {
    let bits = || bytes.iter().fold(0_u128, |bits, &byte| bits << 8 | u128::from(byte));
    let slots = bytes.as_chunks().0.iter().map(|&slot| u16::from_be_bytes(slot));
    let slots = slots.filter(|&slot| slot != 0).map(|slot| (slot & FLAG != 0, slot & !FLAG));
    Some(match field.meaning {
        Meaning::Opaque => return None,
        Meaning::Number => (bits() as u64).into(),
        Meaning::Switch => names.switch(bits() as u16).into(),
        Meaning::SwitchOrLink => match bits() as u16 {
            link @ FLAG.. => names.link(link & !FLAG).into(),
            switch => names.switch(switch).into(),
        },
        Meaning::Links => slots
            .map(
                |(is_label, number)| {
                    if is_label { format!("label {number}") } else { names.link(number) }
                },
            )
            .collect(),
        Meaning::Segments => slots
            .map(|(is_node, number)| match is_node {
                true => format!("node {}", names.switch(number)),
                false => format!("port {number}"),
            })
            .collect(),
        Meaning::Ports => {
            let port = |nth| (bits() >> (nth * PORT_BITS)) as u16 % (1 << PORT_BITS);
            let ports = (0..8 * field.bytes / PORT_BITS).map(port).take_while(|&port| port != 0);
            names.route(receiver.unwrap_or(Mac([0; 6])), ports.map(Port)).into()
        }
    })
}

/// The ends of an IPv4 and GRE tunnel that holds a repair header, and the bytes from that header on.
fn our_tunnel<'a>(packet: &LaxSlicedPacket<'a>) -> Option<([IpAddr; 2], &'a [u8])> {
    let Some(LaxNetSlice::Ipv4(ip)) = &packet.net else { return None };
    let [high, low] = REPAIR_ETHER_TYPE.to_be_bytes();
    let inner = ip.payload().payload.strip_prefix(&[0, 0, high, low])?;
    let ends = [ip.header().source_addr(), ip.header().destination_addr()].map(IpAddr::from);
    (ip.payload().ip_number == IpNumber::GRE).then_some((ends, inner))
}

fn describe(packet: &LaxSlicedPacket, ether_type: u16, names: &Names) -> Option<String> {
    let (ends, ttl, protocol): ([IpAddr; 2], _, _) = match &packet.net {
        Some(LaxNetSlice::Ipv4(ip)) => {
            let ends = [ip.header().source_addr().into(), ip.header().destination_addr().into()];
            (ends, ip.header().ttl(), ip.payload().ip_number)
        }
        Some(LaxNetSlice::Ipv6(ip)) => {
            let ends = [ip.header().source_addr().into(), ip.header().destination_addr().into()];
            (ends, ip.header().hop_limit(), ip.payload().ip_number)
        }
        Some(LaxNetSlice::Arp(arp)) => {
            let is_request = arp.operation() == ArpOperation::REQUEST;
            return Some(if is_request { "ARP request" } else { "ARP reply" }.into());
        }
        None if packet.stop_err.is_some() => return None,
        None => return Some(format!("EtherType {ether_type:#06x}")),
    };
    let what = match &packet.transport {
        Some(TransportSlice::Udp(udp)) => {
            format!("UDP {} > {}", udp.source_port(), udp.destination_port())
        }
        Some(TransportSlice::Tcp(tcp)) => {
            format!("TCP {} > {}", tcp.source_port(), tcp.destination_port())
        }
        Some(TransportSlice::Icmpv4(icmp)) => match icmp.icmp_type() {
            Icmpv4Type::EchoRequest(echo) => format!("ping {}", echo.seq),
            Icmpv4Type::EchoReply(echo) => format!("ping reply {}", echo.seq),
            _ => format!("ICMP type {} code {}", icmp.type_u8(), icmp.code_u8()),
        },
        Some(TransportSlice::Icmpv6(icmp)) => match icmp.icmp_type() {
            Icmpv6Type::EchoRequest(echo) => format!("ping {}", echo.seq),
            Icmpv6Type::EchoReply(echo) => format!("ping reply {}", echo.seq),
            _ => format!("ICMPv6 type {} code {}", icmp.type_u8(), icmp.code_u8()),
        },
        _ => format!("IP protocol {}", protocol.0),
    };
    let [from, to] = ends.map(|ip| names.ip(ip));
    Some(format!("{what} from {from} to {to}, TTL {ttl}"))
}

impl fmt::Display for Frame {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        // A signal's MAC addresses are not those of the link's ends.
        if self.signal.is_none() {
            let [from, to] = [&self.from, &self.to].map(|end| end.as_deref().unwrap_or("?"));
            write!(f, "{from} > {to}  ")?;
        }
        f.write_str(&self.packet)?;
        if let Some([from, to]) = &self.tunnel {
            write!(f, "  | tunnel from {from} to {to}")?;
        }
        self.headers.iter().try_for_each(|header| write!(f, "  | {header}"))
    }
}

/// `fcp: failures [DN - KC], map 1`
impl fmt::Display for Header {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn plain(value: &Value) -> String {
            match value {
                Value::String(text) => text.clone(),
                Value::Array(items) => {
                    format!("[{}]", items.iter().map(plain).collect::<Vec<_>>().join(", "))
                }
                other => other.to_string(),
            }
        }
        write!(f, "{}: ", self.kind)?;
        for (name, value) in &self.fields {
            let name = if name == self.kind { String::new() } else { name.replace('_', " ") + " " };
            write!(f, "{name}{}, ", plain(value))?;
        }
        write!(
            f,
            "map {}{}",
            self.map,
            if self.marked { ", marked: no further ordinary repair" } else { "" }
        )
    }
}

#[test]
fn no_bytes_make_it_panic_and_a_frame_that_ends_early_says_so() {
    let (mut rng, names) = (fastrand::Rng::with_seed(1), Names::default());
    for _ in 0..20_000 {
        let mut payload: Vec<_> = (0..rng.usize(4..140)).map(|_| rng.u8(..)).collect();
        payload[0] = rng.u8(..12);
        let inner = [0x0800_u16, 0x86dd, 0x0806, REPAIR_ETHER_TYPE, SIGNAL_ETHER_TYPE];
        payload[2..4].copy_from_slice(&inner[rng.usize(..5)].to_be_bytes());
        let kind = KINDS.iter().find(|kind| kind.number == payload[0]);
        let needed = kind.map(|kind| 4 + kind.fields.iter().map(|it| it.bytes).sum::<usize>());
        let (source, destination, ether_type) = (None, None, REPAIR_ETHER_TYPE);
        let frame = Frame::decode(
            Some(Link { source, destination, ether_type, payload: &payload }),
            &names,
        );
        assert_eq!(frame.headers.is_empty(), needed.is_none_or(|bytes| bytes > payload.len()));
        assert!(needed.is_none_or(|bytes| bytes <= payload.len()) || frame.packet == CUT_SHORT);
    }
}
