//! The `topology.json` of p4lang/tutorials, whose links read `["h1", "s1-p1"]`.
//!
//! Until 2019 its hosts were a list of names, and its links had no ports. The runner of that time
//! derived ports and addresses from the names.

use std::net::Ipv4Addr;

use super::host_commands;
use super::wiring::{Wiring, set_ipv4, warn_of_rest};
use crate::Mac;
use crate::formats::collections::{by_family, each, named, optional};
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::{At, Draft, End, Host, Switch};
use crate::topology::problem::{Problem, Problems, quoted};

/// Our own format may be written as JSON too, with the same three sections.
pub(in crate::formats) fn recognises(root: &Node) -> bool {
    let Some(switches) = root.get("switches") else { return false };
    let links = root.get("links").map_or(&[][..], Node::items);
    let mut ends = links.iter().flat_map(Node::items).filter_map(Node::text);
    let first_port = ends.find(|end| split_port(end).is_some());
    first_port.is_some_and(|end| {
        switches.pairs().is_some() && switches.entries().all(|(name, _)| name != end)
    }) || switches.entries().any(|(_, switch)| switch.get("runtime_json").is_some())
        || is_old_format(root)
}

/// Each of our own hosts names its switch, so a list of bare names is not ours.
fn is_old_format(root: &Node) -> bool {
    let hosts = root.get("hosts").map_or(&[][..], Node::items);
    !hosts.is_empty() && hosts.iter().all(|host| host.text().is_some())
}

fn split_port(end: &str) -> Option<(&str, &str)> {
    end.rsplit_once("-p").filter(|(_, port)| port.starts_with(|c: char| c.is_ascii_digit()))
}

pub(in crate::formats) fn read(root: &Node, problems: &mut Problems) -> Draft {
    let mut wiring = Wiring::default();
    warn_of_rest(root, &["hosts", "switches", "links", "generator"], problems);
    wiring.switches = named(root.get("switches"), switch, problems);
    wiring.hosts = named(root.get("hosts"), host, problems);
    for ends in each(root.get("links"), link, problems) {
        wiring.connect(ends, None);
    }
    if !is_old_format(root) {
        return wiring.into_draft(problems);
    }
    wiring.number_ports(|a, b| old_link_order(a).cmp(&old_link_order(b)));
    let mut draft = wiring.into_draft(problems);
    for host in &mut draft.hosts {
        if give_old_addresses(host).is_none() {
            let what = "hosts that are not hN on sM, both up to 254, get default addresses:";
            problems.warn(host.name.place, what, quoted(&host.name.value));
        }
    }
    draft
}

/// Hosts' links come first. Within each kind, the two names are ordered and joined as plain text.
fn old_link_order(mut names: [&str; 2]) -> (bool, String) {
    names.sort_unstable();
    (!names[0].starts_with('h'), names.concat())
}

/// Host hN on switch sM is 10.0.M.N/24, and its gateway is 10.0.N.254.
fn give_old_addresses(host: &mut Host) -> Option<()> {
    let number = |name: &str| name.get(1..)?.parse().ok().filter(|&number: &u8| number < 255);
    let (n, m) = (number(&host.name.value)?, number(&host.at.as_ref()?.switch.value)?);
    set_ipv4(host, Ipv4Addr::new(10, 0, m, n), 24, Some(Ipv4Addr::new(10, 0, n, 254)));
    host.mac = Some(Mac([0, 0, 0, 0, m, n]));
    Some(())
}

fn switch(name: At<String>, settings: &Node, problems: &mut Problems) -> Switch {
    // These name the program, its entries and its CPU port, which are what p4reroute supplies.
    warn_of_rest(settings, &["runtime_json", "program", "cli_input", "cpu_port"], problems);
    Switch::named(name)
}

fn host(name: At<String>, settings: &Node, problems: &mut Problems) -> Host {
    warn_of_rest(settings, &["ip", "mac", "commands"], problems);
    let mut host = Host::new(name, None);
    // The exercises give their hosts a static ARP entry with a made-up MAC address for the gateway,
    // so the switch must accept frames to any address.
    host.static_arp = Some(true);
    host.mac = optional(settings.get("mac"), values::mac, problems);
    host.ips = by_family(settings.get("ip"), values::host_ip, |ip| ip.addr().is_ipv6(), problems);
    host_commands::apply(settings.get("commands"), &mut host, problems);
    host
}

fn link(node: &Node, problems: &mut Problems) -> Option<[End; 2]> {
    let [a, b, shaping @ ..] = node.items() else {
        return problems.check(Err(node.is_not("a link", r#"write ["h1", "s1-p1"]"#)));
    };
    for (value, what) in shaping.iter().zip(["latency", "bandwidth"]) {
        problems.warn(value.place, "these settings are ignored:", quoted(what));
    }
    let [a, b] = [a, b].map(|node| problems.check(end(node)));
    Some([a?, b?])
}

fn end(node: &Node) -> Result<End, Problem> {
    let text = values::label(node)?;
    let Some((switch, port)) = split_port(&text) else {
        return Ok(End { switch: node.place.holds(text), port: None });
    };
    let port = Some(values::port_number(port, node)?);
    Ok(End { switch: node.place.holds(switch.to_owned()), port })
}
