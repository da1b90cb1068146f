//! containerlab's topology files. They do not say which nodes forward (a BMv2 container and a
//! client are both of kind `linux`), so a node is a switch unless a label says otherwise.

use std::collections::{HashMap, HashSet};
use std::iter;

use super::host_commands;
use super::wiring::{Wiring, warn_of_rest};
use crate::Port;
use crate::formats::collections::{each, named, optional};
use crate::formats::node::Node;
use crate::formats::{foreign, values};
use crate::topology::draft::{At, Draft, End, Host, Switch};
use crate::topology::limits;
use crate::topology::lookup::composed;
use crate::topology::problem::{Place, Problem, Problems, quoted};

/// The label whose value `host` makes a node a host.
pub(in crate::formats) const ROLE: &str = "p4reroute-role";
/// What a short link may name in place of a node, to lead out of the lab.
const OUTSIDE: [&str; 3] = ["host", "mgmt-net", "macvlan"];
/// The types of extended link that have one end only.
const ONE_ENDED: [&str; 6] = ["host", "mgmt-net", "macvlan", "vxlan", "vxlan-stitch", "dummy"];
const LEADS_OUT: &str = "links that do not join two nodes are dropped:";

struct Endpoint {
    node: At<String>,
    interface: String,
}

pub(in crate::formats) fn read(root: &Node, topology: &Node, problems: &mut Problems) -> Draft {
    warn_of_rest(topology, &["nodes", "links", "kinds", "groups", "defaults"], problems);
    let nodes = named(topology.get("nodes"), node, problems);
    let kinds = kinds(topology, &nodes);
    let owners = owners(&nodes, problems);
    let outside: Vec<_> = OUTSIDE.into_iter().filter(|name| !kinds.contains_key(name)).collect();

    let mut wiring = Wiring::default();
    for (name, settings) in nodes.iter().filter(|(name, _)| !owners.contains_key(&*name.value)) {
        if settings.get("labels").and_then(|labels| labels.get(ROLE)?.text()) == Some("host") {
            let mut host = Host::new(name.clone(), None);
            host_commands::apply(settings.get("exec"), &mut host, problems);
            wiring.hosts.push(host);
        } else {
            wiring.switches.push(Switch::named(name.clone()));
        }
    }
    let mut ports = Ports { kinds, owners, ..Ports::default() };
    for ends in each(topology.get("links"), link, problems) {
        match ends.iter().find(|end| outside.contains(&end.node.value.as_str())) {
            Some(end) => problems.warn(end.node.place, LEADS_OUT, quoted(&end.node.value)),
            None => wiring.connect(ends.map(|end| ports.plug(end, problems)), None),
        }
    }
    let name = optional(root.get("name"), values::label, problems);
    Draft { name, ..wiring.into_draft(problems) }
}

fn node(name: At<String>, settings: &Node, problems: &mut Problems) -> (At<String>, Node) {
    for (key, value) in settings.entries().filter(|(key, _)| key.starts_with("mgmt")) {
        problems.warn(value.place, "these settings are ignored:", quoted(key));
    }
    if name.value.contains("{{") {
        problems.add(foreign::unexpanded(name.place));
    }
    (name, settings.clone())
}

/// Each node's kind: its own, its group's, or the default.
fn kinds<'a>(topology: &'a Node, nodes: &'a [(At<String>, Node)]) -> HashMap<&'a str, &'a str> {
    let kind = |settings: &'a Node| settings.get("kind")?.text();
    let groups = topology.get("groups").into_iter().flat_map(Node::entries);
    let groups: HashMap<_, _> =
        groups.filter_map(|(name, group)| Some((name, kind(group)?))).collect();
    let default = topology.get("defaults").and_then(kind).unwrap_or_default();
    let of_group = |settings: &Node| groups.get(settings.get("group")?.text()?).copied();
    let of_node = |settings| kind(settings).or(of_group(settings)).unwrap_or(default);
    nodes.iter().map(|(name, settings)| (name.value.as_str(), of_node(settings))).collect()
}

/// The nodes that live in another's network namespace, as the line cards of a chassis do, each
/// with that other.
fn owners<'a>(
    nodes: &'a [(At<String>, Node)],
    problems: &mut Problems,
) -> HashMap<&'a str, &'a str> {
    let names: HashSet<_> = nodes.iter().map(|(name, _)| name.value.as_str()).collect();
    let shared = nodes.iter().filter_map(|(name, settings)| {
        let owner = settings.get("network-mode")?.text()?.strip_prefix("container:")?;
        names.contains(owner).then_some((name, owner))
    });
    let direct: HashMap<_, _> =
        shared.clone().map(|(name, owner)| (name.value.as_str(), owner)).collect();
    let mut owners = HashMap::new();
    for (name, owner) in shared {
        let chain = iter::successors(Some(owner), |owner| direct.get(owner).copied());
        match chain.take(limits::NESTING).find(|owner| !direct.contains_key(owner)) {
            Some(owner) => {
                let what = "nodes in another's network namespace are part of it:";
                problems.warn(name.place, what, quoted(&name.value));
                owners.insert(name.value.as_str(), owner);
            }
            None => problems.add(name.place.problem(
                format!("the `network-mode` of {} leads in a circle", quoted(&name.value)),
                "name a node that has a namespace of its own",
            )),
        }
    }
    owners
}

fn link(node: &Node, problems: &mut Problems) -> Option<[Endpoint; 2]> {
    if let Some(kind) =
        node.get("type").and_then(Node::text).filter(|kind| ONE_ENDED.contains(kind))
    {
        problems.warn(node.place, LEADS_OUT, quoted(kind));
        return None;
    }
    let ends = node.get("endpoints").and_then(|ends| ends.items().as_array());
    let hint = r#"write `endpoints: ["a:eth1", "b:eth1"]`"#;
    let [a, b] = problems.check(ends.ok_or_else(|| node.is_not("a link with two ends", hint)))?;
    warn_of_rest(node, &["type", "endpoints"], problems);
    let [a, b] = [a, b].map(|end| {
        warn_of_rest(end, &["node", "interface"], problems);
        problems.check(endpoint(end))
    });
    Some([a?, b?])
}

/// `node:interface`, or a mapping with those two keys.
fn endpoint(end: &Node) -> Result<Endpoint, Problem> {
    let extended = || Some((end.get("node")?.text()?, end.get("interface")?.text()?));
    let parts = end.text().and_then(|text| text.split_once(':')).or_else(extended);
    let hint = "write \"NODE:INTERFACE\" or {node: NODE, interface: INTERFACE}";
    let parts = parts.filter(|(_, interface)| !interface.trim().is_empty());
    let (node, interface) = parts.ok_or_else(|| end.is_not("an endpoint", hint))?;
    Ok(Endpoint {
        node: end.place.holds(composed(node.trim())),
        interface: interface.trim().into(),
    })
}

#[derive(Default)]
struct Ports<'a> {
    kinds: HashMap<&'a str, &'a str>,
    owners: HashMap<&'a str, &'a str>,
    /// The interfaces and the ports that are in use, by node.
    interfaces: HashMap<String, Place>,
    taken: HashSet<(String, Port)>,
}

impl Ports<'_> {
    fn plug(&mut self, Endpoint { node, interface }: Endpoint, problems: &mut Problems) -> End {
        let name = format!("{}:{interface}", node.value);
        if let Some(first) = self.interfaces.insert(name.clone(), node.place) {
            problems.add(node.place.used_twice(&quoted(&name), first));
        }
        let kind = self.kinds.get(node.value.as_str()).copied().unwrap_or_default();
        let owner = self.owners.get(node.value.as_str()).map(|&owner| owner.to_owned());
        let switch = node.place.holds(owner.unwrap_or(node.value));
        let port = port_number(&interface, kind).filter(|number| limits::PORTS.contains(number));
        let port = port.map(Port).filter(|&port| self.taken.insert((switch.value.clone(), port)));
        if port.is_none() {
            let what = "interfaces without a usable number of their own get a free port:";
            problems.warn(switch.place, what, quoted(&name));
        } else if kind.contains("eos") && interface.contains(['_', '/']) {
            let what = "the last number is taken for the port, though it may be a lane:";
            problems.warn(switch.place, what, quoted(&name));
        }
        End { switch, port }
    }
}

/// The last number in an interface's name, unless that is a lane of a broken-out port.
fn port_number(interface: &str, kind: &str) -> Option<u16> {
    let is_sr_os = kind.contains("sros") || kind.contains("srsim");
    let is_sr_linux = |first: &str| !is_sr_os && first.trim_end_matches(char::is_numeric) == "e";
    let port = match interface.split(['/', '-']).collect::<Vec<_>>()[..] {
        // SR OS: 1/1/c7/1.
        [.., connector, _]
            if connector.strip_prefix('c').is_some_and(|n| n.parse::<u16>().is_ok()) =>
        {
            connector
        }
        // SR Linux: ethernet-1/5/2, or e1-5-2.
        ["ethernet", _, port, _] => port,
        [first, port, _] if first != "e" && is_sr_linux(first) => port,
        // Cumulus: swp5s2.
        [only] if only.starts_with("swp") => only[1..].split('s').next()?,
        // Junos: et-0/0/5:2.
        _ => interface.split(':').next()?,
    };
    port.rsplit(|c: char| !c.is_ascii_digit()).next()?.parse().ok()
}
