//! The `p4app.json` of p4lang/p4app, whose `multiswitch` target lists links between names.

use std::collections::{BTreeMap, HashSet};
use std::net::Ipv4Addr;

use super::wiring::{Wiring, set_ipv4, warn_of_rest};
use crate::Mac;
use crate::formats::node::Node;
use crate::formats::values;
use crate::topology::draft::{Draft, End, Host, Switch};
use crate::topology::problem::{Problem, Problems, quoted};

pub(in crate::formats) fn recognises(root: &Node) -> bool {
    root.get("targets").is_some_and(|targets| targets.pairs().is_some())
}

pub(in crate::formats) fn read(root: &Node, problems: &mut Problems) -> Result<Draft, Problem> {
    let (target, links) = target(root, problems)?;
    warn_of_rest(target, &["links", "hosts", "switches", "auto-control-plane", "cli"], problems);
    let mut wiring = Wiring::default();
    let mut nodes = BTreeMap::new();
    for link in links.items() {
        let [a, b, latency @ ..] = link.items() else {
            problems.add(link.is_not("a link", r#"write ["h1", "s1"]"#));
            continue;
        };
        if let Some(latency) = latency.first() {
            problems.warn(latency.place, "these settings are ignored:", quoted("latency"));
        }
        let names = [values::name(a)?, values::name(b)?];
        names.iter().for_each(|name| _ = nodes.entry(name.value.clone()).or_insert(name.place));
        wiring.connect(names.map(|switch| End { switch, port: None }), None);
    }

    // The nodes are those that the links name. p4app sorts them as plain text, so `h10` comes
    // before `h2`.
    let [hosts, switches] = ["hosts", "switches"].map(|section| -> HashSet<_> {
        target.get(section).into_iter().flat_map(Node::entries).map(|(name, _)| name).collect()
    });
    let is_host =
        |name: &str| hosts.contains(name) || !switches.contains(name) && name.starts_with('h');
    for (name, place) in nodes {
        if !is_host(&name) {
            wiring.switches.push(Switch::named(place.holds(name)));
            continue;
        }
        let too_many = |_| place.too_many(u8::MAX.into(), "hosts, which p4app cannot address");
        let n = u8::try_from(wiring.hosts.len() + 1).map_err(too_many)?;
        let mut host = Host::new(place.holds(name), None);
        set_ipv4(&mut host, Ipv4Addr::new(10, 0, n, 101), 24, Some(Ipv4Addr::new(10, 0, n, 1)));
        host.mac = Some(Mac([0, 4, 0, 0, n, 1]));
        wiring.hosts.push(host);
    }
    // Hosts' links come first, by the host's name, and then the others as they are written.
    let turn = |names: [&str; 2]| {
        let host = names.into_iter().find(|name| is_host(name));
        (host.is_none(), host.map(str::to_owned))
    };
    wiring.number_ports(|a, b| turn(a).cmp(&turn(b)));
    Ok(wiring.into_draft(problems))
}

/// The target to read, and its links.
fn target<'a>(root: &'a Node, problems: &mut Problems) -> Result<(&'a Node, &'a Node), Problem> {
    let targets = root.get("targets").into_iter().flat_map(Node::entries);
    let mut targets: Vec<_> =
        targets.filter_map(|(name, target)| Some((name, target, target.get("links")?))).collect();
    let default = root.get("default-target").and_then(Node::text).unwrap_or("multiswitch");
    targets.sort_by_key(|&(name, ..)| name != default);
    for (name, other, _) in targets.iter().skip(1) {
        problems.warn(other.place, "only one target is read, and not", quoted(name));
    }
    targets.first().map(|&(_, target, links)| (target, links)).ok_or_else(|| {
        let hint = "only a `multiswitch` target, with its `links`, describes a network";
        root.place.problem("this p4app.json of p4lang/p4app has no target with links", hint)
    })
}
