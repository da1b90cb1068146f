//! containerlab's topology files. They do not say which nodes forward (a BMv2 container and a
//! client are both of kind `linux`), so every node is a switch.

use std::collections::{HashMap, HashSet};

use super::wiring::{Wiring, warn_of_rest};
use crate::Port;
use crate::formats::collections::{each, named, optional};
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::{At, Draft, End, Switch};
use crate::topology::limits;
use crate::topology::lookup::composed;
use crate::topology::problem::{Place, Problem, Problems, quoted};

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
    let mut wiring = Wiring::default();
    wiring.switches = named(topology.get("nodes"), node, problems);
    let declared = |name: &&str| wiring.switches.iter().any(|node| node.name.value == *name);
    let outside: Vec<_> = OUTSIDE.into_iter().filter(|name| !declared(name)).collect();

    let mut ports = Ports::default();
    for ends in each(topology.get("links"), link, problems) {
        match ends.iter().find(|end| outside.contains(&end.node.value.as_str())) {
            Some(end) => problems.warn(end.node.place, LEADS_OUT, quoted(&end.node.value)),
            None => wiring.connect(ends.map(|end| ports.plug(end, problems)), None),
        }
    }
    let name = optional(root.get("name"), values::label, problems);
    Draft { name, ..wiring.into_draft(problems) }
}

fn node(name: At<String>, settings: &Node, problems: &mut Problems) -> Switch {
    for (key, value) in settings.entries().filter(|(key, _)| key.starts_with("mgmt")) {
        problems.warn(value.place, "these settings are ignored:", quoted(key));
    }
    Switch::named(name)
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
    let (node, interface) = parts.ok_or_else(|| end.is_not("an endpoint", hint))?;
    Ok(Endpoint {
        node: end.place.holds(composed(node.trim())),
        interface: interface.trim().into(),
    })
}

/// The interfaces and the ports that are in use, by node.
#[derive(Default)]
struct Ports {
    interfaces: HashMap<String, Place>,
    taken: HashSet<(String, Port)>,
}

impl Ports {
    /// An interface's port is the number that its name ends in, where that is possible.
    fn plug(&mut self, Endpoint { node, interface }: Endpoint, problems: &mut Problems) -> End {
        let name = format!("{}:{interface}", node.value);
        if let Some(first) = self.interfaces.insert(name.clone(), node.place) {
            problems.add(node.place.used_twice(&quoted(&name), first));
        }
        let digits = interface.rsplit(|c: char| !c.is_ascii_digit()).next().unwrap_or_default();
        let port = digits.parse().ok().filter(|number| limits::PORTS.contains(number)).map(Port);
        let port = port.filter(|&port| self.taken.insert((node.value.clone(), port)));
        if port.is_none() {
            let what = "interfaces without a usable number of their own get a free port:";
            problems.warn(node.place, what, quoted(&name));
        }
        End { switch: node, port }
    }
}
