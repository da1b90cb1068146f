//! The `topology.json` that p4-utils writes as it starts a network: node-link JSON with every port
//! and address filled in. `port1` belongs to `node1`, which need not be the link's `source`.

use crate::formats::collections::optional;
use crate::formats::import::node_link;
use crate::formats::import::weight::Weight;
use crate::formats::import::wiring::Wiring;
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::Draft;
use crate::topology::problem::{Problem, Problems, quoted};

fn is(node: &Node, kind: &str) -> bool {
    node.get(kind).and_then(Node::text) == Some("true")
}

pub(in crate::formats) fn recognises(root: &Node) -> bool {
    let nodes = root.get("nodes").map_or(&[][..], Node::items);
    let has_node1 = node_link::edges(root).first().is_none_or(|link| link.get("node1").is_some());
    has_node1 && nodes.iter().any(|node| is(node, "isSwitch") || is(node, "isHost"))
}

pub(in crate::formats) fn read(root: &Node, problems: &mut Problems) -> Result<Draft, Problem> {
    let name = |item: &Node, key: &str| {
        let missing = || item.place.problem(format!("`{key}` is missing"), "run p4-utils again");
        values::name(item.get(key).ok_or_else(missing)?)
    };
    let mut wiring = Wiring::default();
    for node in root.get("nodes").map_or(&[][..], Node::items) {
        let name = name(node, "id")?;
        if is(node, "isHost") {
            wiring.hosts.push(super::host(name, node, problems));
        } else if name.value != super::CPU_BRIDGE {
            if is(node, "isRouter") {
                problems.warn(name.place, "routers become switches:", quoted(&name.value));
            }
            wiring.switches.push(super::switch(name, node, problems));
        }
    }
    let count = wiring.switches.len();
    super::number_servers(&mut wiring.switches, count);

    let mut unplugged = super::unplugged(&wiring.hosts);
    for link in node_link::edges(root) {
        let names = [name(link, "node1")?, name(link, "node2")?];
        if names.iter().all(|name| name.value != super::CPU_BRIDGE) {
            let ends = super::plug(names, Some(link), &mut wiring.hosts, &mut unplugged, problems);
            wiring.connect(ends, optional(link.get("weight"), Weight::of, problems));
        }
    }
    Ok(wiring.into_draft(problems))
}
