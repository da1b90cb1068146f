//! Single values: names, numbers and addresses.

use std::net::{IpAddr, SocketAddr};
use std::str::FromStr;

use ipnet::IpNet;

use super::node::{Kind, Node};
use crate::topology::draft::{At, End};
use crate::topology::lookup::{composed, split_port};
use crate::topology::problem::{Problem, quoted, suggestion};
use crate::topology::{Demand, Position, bits_per_second, defaults, limits};
use crate::{Cost, Mac, Port, Scheme};

pub(super) fn parsed<T: FromStr>(node: &Node) -> Option<T> {
    node.text()?.trim().parse().ok()
}

/// A whole number. `10.0` is one, but `1.000` could be a thousand and `010` could be octal.
pub(super) fn whole(text: &str) -> Option<u64> {
    let text = text.trim();
    let digits = text.strip_suffix(".0").or(text.strip_suffix(".00")).unwrap_or(text);
    digits.parse().ok().filter(|_| digits == "0" || !digits.starts_with('0'))
}

pub(super) fn label(node: &Node) -> Result<String, Problem> {
    label_in(node.text().unwrap_or_default(), node)
}

/// A label that is all or part of a node's text.
fn label_in(text: &str, node: &Node) -> Result<String, Problem> {
    let text = composed(text.trim());
    if text.is_empty() {
        return Err(node.is_not("a name", "put unusual names in quotes"));
    }
    if !limits::is_short_line(&text) {
        let hint = format!("a name is one line of at most {} bytes", limits::NAME_BYTES);
        return Err(node.is_not("a name", hint));
    }
    if matches!(node.kind, Kind::Scalar { quoted: false, .. }) && text.starts_with(['“', '‘', '„'])
    {
        let message = format!("{} is in typographic quotes", quoted(&text));
        return Err(node.place.problem(message, "use straight quotes"));
    }
    Ok(text)
}

pub(super) fn version(node: &Node) -> Result<(), Problem> {
    match node.text().and_then(whole) {
        Some(1) => Ok(()),
        Some(later @ 2..) => Err(node.place.problem(
            format!(
                "the file is in version {later} of the format, and this program reads version 1"
            ),
            "upgrade p4reroute",
        )),
        _ => Err(node.is_not("a version", "the only version is 1")),
    }
}

pub(super) fn position(node: &Node) -> Result<Position, Problem> {
    let both = node.items().as_array().map(|both: &[Node; 2]| {
        both.each_ref().map(|node| node.text().and_then(Position::coordinate))
    });
    match both {
        Some([Some(x), Some(y)]) => Ok(Position { x, y }),
        _ => Err(node.is_not("a position", "write [X, Y], or longitude and latitude")),
    }
}

pub(super) fn name(node: &Node) -> Result<At<String>, Problem> {
    let name = label(node)?;
    if split_port(&name).1.is_some() {
        let message = format!("the name {} reads as SWITCH:PORT", quoted(&name));
        return Err(node.place.problem(message, "a name cannot end in a colon and a number"));
    }
    Ok(node.place.holds(name))
}

pub(super) fn endpoint(node: &Node) -> Result<End, Problem> {
    let malformed = || node.is_not("an endpoint", "write SWITCH or \"SWITCH:PORT\", with no space");
    let (switch, number) = split_port(node.text().ok_or_else(malformed)?.trim());
    if switch.is_empty() || switch.trim() != switch || split_port(switch).1.is_some() {
        return Err(malformed());
    }
    let port = number.map(|number| port_number(number, node)).transpose()?;
    Ok(End { switch: node.place.holds(label_in(switch, node)?), port })
}

pub(super) fn port(node: &Node) -> Result<Port, Problem> {
    port_number(node.text().unwrap_or_default(), node)
}

pub(super) fn port_number(text: &str, node: &Node) -> Result<Port, Problem> {
    let (first, last) = limits::PORTS.into_inner();
    let hint = format!("ports run from {first} to {last}");
    match whole(text).map(u16::try_from) {
        Some(Ok(port)) if limits::PORTS.contains(&port) => Ok(Port(port)),
        Some(Ok(port @ ..512)) => Err(node.place.problem(format!("port {port} is reserved"), hint)),
        Some(_) => Err(node.place.problem(format!("port {text} is out of range"), hint)),
        None => Err(node.is_not("a port", hint)),
    }
}

/// One weight for both directions, or one for each.
pub(super) fn weights(node: &Node) -> Result<[Cost; 2], Problem> {
    let weight = |node: &Node| {
        let valid = node.text().and_then(whole).filter(|w| (1..=u32::MAX.into()).contains(w));
        let hint = format!("a weight is a whole number from 1 to {}, in plain digits", u32::MAX);
        valid.map(Cost).ok_or_else(|| node.is_not("a weight", hint))
    };
    match node.items() {
        [both] => Ok([weight(both)?; 2]),
        [there, back] => Ok([weight(there)?, weight(back)?]),
        _ => Err(node.is_not("a weight", "give one weight, or [THERE, BACK]")),
    }
}

/// One capacity for both directions, or one for each.
pub(super) fn capacities(node: &Node) -> Result<[u64; 2], Problem> {
    let capacity = |node: &Node| {
        let text = node.text().unwrap_or_default();
        let with_unit = || bits_per_second(text).filter(|bits| bits.fract() == 0.0 && *bits < 1e19);
        let capacity = whole(text).or_else(|| Some(with_unit()? as u64)).filter(|&it| it > 0);
        let hint = "write plain digits, or a rate such as 10Gbps";
        capacity.ok_or_else(|| node.is_not("a whole number above 0", hint))
    };
    match node.items() {
        [both] => Ok([capacity(both)?; 2]),
        [there, back] => Ok([capacity(there)?, capacity(back)?]),
        _ => Err(node.is_not("a capacity", "give one capacity, or [THERE, BACK]")),
    }
}

pub(super) fn metric(node: &Node) -> Result<u32, Problem> {
    let metric = node.text().and_then(whole).and_then(|metric| u32::try_from(metric).ok());
    let hint = format!("a metric is a whole number from 0 to {}", limits::METRIC);
    metric.filter(|&metric| metric <= limits::METRIC).ok_or_else(|| node.is_not("a metric", hint))
}

pub(super) fn rate(node: &Node) -> Result<f64, Problem> {
    let rate = node.text().and_then(Demand::rate);
    rate.ok_or_else(|| {
        node.is_not("a rate", "write a number such as 2500 or 0.5, or a rate such as 2Gbps")
    })
}

pub(super) fn scheme(node: &Node) -> Result<Scheme, Problem> {
    let text = node.text().unwrap_or_default();
    Scheme::named(text).map_err(|unknown| {
        let hint = suggestion(text, Scheme::all().map(Scheme::name));
        node.is_not("a scheme", hint.unwrap_or_else(|| unknown.to_string()))
    })
}

pub(super) fn device_id(node: &Node) -> Result<At<u64>, Problem> {
    let id = node.text().and_then(whole).map(|id| node.place.holds(id));
    id.ok_or_else(|| node.is_not("a device id", "a device id is a whole number"))
}

pub(super) fn server(node: &Node) -> Result<At<String>, Problem> {
    let text = node.text().unwrap_or_default().trim();
    let in_hostname = |c: char| c.is_ascii_alphanumeric() || matches!(c, '.' | '-' | '_');
    let is_valid = match split_port(text) {
        (host, Some(port)) if port.parse::<u16>().is_ok_and(|port| port != 0) => {
            text.parse::<SocketAddr>().is_ok() || !host.is_empty() && host.chars().all(in_hostname)
        }
        _ => false,
    };
    let wrong = || node.is_not("an address", "write HOST:PORT, such as \"127.0.0.1:9559\"");
    is_valid.then(|| node.place.holds(text.to_ascii_lowercase())).ok_or_else(wrong)
}

pub(super) fn mac(node: &Node) -> Result<Mac, Problem> {
    let unicast = parsed::<Mac>(node).filter(|mac| mac.0[0] & 1 == 0 && mac.0 != [0; 6]);
    unicast.ok_or_else(|| node.is_not("a unicast MAC address", "write it as 02:00:00:00:01:01"))
}

pub(super) fn is_gateway(ip: &IpAddr) -> bool {
    !ip.is_multicast() && !ip.is_unspecified()
}

pub(super) fn gateway(node: &Node) -> Result<IpAddr, Problem> {
    let unicast = parsed::<IpAddr>(node).filter(is_gateway);
    unicast.ok_or_else(|| node.is_not("a gateway's address", "write it as 10.0.1.254"))
}

pub(super) fn source_ip(node: &Node) -> Result<IpAddr, Problem> {
    let is_usable = |&ip: &IpAddr| limits::is_host_address(ip) && !limits::is_martian(ip);
    let routable = parsed::<IpAddr>(node).filter(is_usable);
    routable
        .ok_or_else(|| node.is_not("a routable address", "write it as 192.0.2.1 or 2001:db8::1"))
}

pub(super) fn vlan(node: &Node) -> Result<At<u16>, Problem> {
    let tag = node.text().and_then(whole).and_then(|tag| u16::try_from(tag).ok());
    let hint = format!("tags run from {} to {}", limits::VLANS.start(), limits::VLANS.end());
    let tag = tag.filter(|tag| limits::VLANS.contains(tag));
    tag.map(|tag| node.place.holds(tag)).ok_or_else(|| node.is_not("a VLAN's tag", hint))
}

pub(super) fn host_ip(node: &Node) -> Result<IpNet, Problem> {
    let ip = parsed::<IpNet>(node).or_else(|| parsed(node).map(defaults::subnet));
    ip.filter(|ip| limits::is_host_address(ip.addr()))
        .ok_or_else(|| node.is_not("a host's address", "write it as 10.0.1.1/24 or fd00::1/64"))
}

pub(super) fn prefix(node: &Node) -> Result<At<IpNet>, Problem> {
    let prefix = parsed::<IpNet>(node).filter(|prefix| limits::is_routable(prefix.addr()));
    let prefix =
        prefix.ok_or_else(|| node.is_not("a unicast prefix", "write it as 192.0.2.0/24"))?;
    if prefix != prefix.trunc() {
        let hint = format!("did you mean {}?", prefix.trunc());
        return Err(node.place.problem(format!("{prefix} has bits beyond its length"), hint));
    }
    Ok(node.place.holds(prefix))
}
