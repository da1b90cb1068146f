//! The addresses that a host gets from the shell commands in its settings.

use std::net::IpAddr;

use ipnet::IpNet;

use crate::Mac;
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::Host;
use crate::topology::limits;
use crate::topology::problem::{Problems, quoted};

/// Applies the commands that give an address or a default route, and warns of the others.
pub(super) fn apply(commands: Option<&Node>, host: &mut Host, problems: &mut Problems) {
    for line in commands.map_or(&[][..], Node::items) {
        let commands = line.text().unwrap_or_default().split(';').flat_map(|part| part.split("&&"));
        for command in commands.map(str::trim).filter(|command| !command.is_empty()) {
            let words = command.split_whitespace().skip_while(|&word| word == "sudo");
            let words: Vec<_> = words.filter(|word| !word.starts_with('-')).collect();
            let is_first = |ip: &IpNet| host.ips[usize::from(ip.addr().is_ipv6())].is_none();
            if let Some(ip) = default_gateway(&words) {
                host.gateways[usize::from(ip.is_ipv6())] = Some(line.place.holds(ip));
            } else if let Some(ip) = added_address(&words).filter(is_first) {
                host.ips[usize::from(ip.addr().is_ipv6())] = Some(line.place.holds(ip));
            } else if let Some(mac) = new_mac(&words, line) {
                host.mac = Some(mac);
            } else {
                problems.warn(line.place, "hosts' commands are not run:", quoted(command));
            }
        }
    }
}

/// The address in `route add default gw ADDRESS` or `ip route add default via ADDRESS`.
fn default_gateway(words: &[&str]) -> Option<IpAddr> {
    let is_default = |word: &&str| matches!(*word, "default" | "::/0" | "0.0.0.0/0");
    let (before, route) = words.split_at(words.iter().position(is_default)?);
    if before.iter().any(|word| word.starts_with("del") || *word == "table")
        || route.contains(&"table")
    {
        return None;
    }
    let address = route.iter().skip_while(|&&word| word != "gw" && word != "via").nth(1)?;
    address.parse().ok().filter(values::is_gateway)
}

/// The address in `ip address add ADDRESS` or `ifconfig eth0 inet6 add ADDRESS`. `ip` accepts
/// abbreviations, such as `ip a a`.
fn added_address(words: &[&str]) -> Option<IpNet> {
    let rest = match words {
        ["ip", object, verb, rest @ ..]
            if "address".starts_with(object) && "add".starts_with(verb) =>
        {
            rest
        }
        ["ifconfig", _, "inet6", "add", rest @ ..] | ["ifconfig", _, "add", rest @ ..] => rest,
        _ => return None,
    };
    let parse = |word: &&str| word.parse().ok().or(word.parse::<IpAddr>().ok().map(IpNet::from));
    let is_on_loopback = words.contains(&"lo");
    rest.iter().find_map(parse).filter(|ip| limits::is_host_address(ip.addr()) && !is_on_loopback)
}

/// The address in `ip link set eth0 address MAC` or `ifconfig eth0 hw ether MAC`.
fn new_mac(words: &[&str], line: &Node) -> Option<Mac> {
    let (["ip", "link", "set", .., "address", mac] | ["ifconfig", _, "hw", "ether", mac]) = words
    else {
        return None;
    };
    values::mac(&Node::scalar(line.place, mac, true)).ok()
}
