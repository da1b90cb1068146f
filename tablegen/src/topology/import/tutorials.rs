//! The `topology.json` of p4lang/tutorials, whose links read `["h1", "s1-p1"]`.

use std::net::IpAddr;

use super::wiring::{Wiring, warn_of_rest};
use crate::topology::collections::{by_family, each, named, optional};
use crate::topology::draft::{At, Draft, End, Host, Switch};
use crate::topology::node::Node;
use crate::topology::problem::{Problem, Problems, quoted};
use crate::topology::values;

/// Our own format may be written as JSON too, with the same three sections.
pub(in crate::topology) fn recognises(root: &Node) -> bool {
    let Some(switches) = root.get("switches") else { return false };
    let links = root.get("links").map_or(&[][..], Node::items);
    let mut ends = links.iter().flat_map(Node::items).filter_map(Node::text);
    let first_port = ends.find(|end| split_port(end).is_some());
    first_port.is_some_and(|end| {
        switches.pairs().is_some() && switches.entries().all(|(name, _)| name != end)
    }) || switches.entries().any(|(_, switch)| switch.get("runtime_json").is_some())
}

fn split_port(end: &str) -> Option<(&str, &str)> {
    end.rsplit_once("-p").filter(|(_, port)| port.starts_with(|c: char| c.is_ascii_digit()))
}

pub(in crate::topology) fn read(root: &Node, problems: &mut Problems) -> Draft {
    let mut wiring = Wiring::default();
    warn_of_rest(root, &["hosts", "switches", "links"], problems);
    wiring.switches = named(root.get("switches"), switch, problems);
    wiring.hosts = named(root.get("hosts"), host, problems);
    for ends in each(root.get("links"), link, problems) {
        wiring.connect(ends, None);
    }
    wiring.into_draft(problems)
}

fn switch(name: At<String>, settings: &Node, problems: &mut Problems) -> Switch {
    // These name the program and the entries, which are what p4reroute supplies.
    warn_of_rest(settings, &["runtime_json", "program", "cli_input"], problems);
    Switch::named(name)
}

fn host(name: At<String>, settings: &Node, problems: &mut Problems) -> Host {
    warn_of_rest(settings, &["ip", "mac", "commands"], problems);
    let mut host = Host::new(name, None);
    host.mac = optional(settings.get("mac"), values::mac, problems);
    host.ips = by_family(settings.get("ip"), values::host_ip, |ip| ip.addr().is_ipv6(), problems);
    for command in settings.get("commands").map_or(&[][..], Node::items) {
        let text = command.text().unwrap_or_default();
        match default_gateway(text) {
            Some(ip) => host.gateways[usize::from(ip.is_ipv6())] = Some(command.place.holds(ip)),
            None => problems.warn(command.place, "hosts' commands are not run:", quoted(text)),
        }
    }
    host
}

/// The address in `route add default gw ADDRESS` or `ip route add default via ADDRESS`.
fn default_gateway(command: &str) -> Option<IpAddr> {
    let mut words = command.split_whitespace().skip_while(|&word| word != "default").skip(1);
    words.next().filter(|&word| word == "gw" || word == "via")?;
    words.next()?.parse().ok().filter(values::is_gateway)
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
