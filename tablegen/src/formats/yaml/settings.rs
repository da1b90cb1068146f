//! The keys that say how the network is routed and protected, read and written.

use std::ops::RangeInclusive;

use super::keys;
use super::sections::required;
use super::write::{list, mapping, one_or_many, scalar, section};
use crate::dataplane::failure_lists::FailureList;
use crate::formats::collections::{each, named, optional};
use crate::formats::node::Node;
use crate::formats::steering::{Pin, Steering};
use crate::formats::values;
use crate::schemes::Protect;
use crate::topology::draft::{self, At};
use crate::topology::problem::{Problem, Problems};
use crate::topology::{End, Hop, Topology, defaults};

pub(super) fn read(keys: &keys::Topology, problems: &mut Problems) -> Steering {
    Steering {
        scheme: optional(keys.scheme, values::scheme, problems),
        ecmp: optional(keys.ecmp, flag("`ecmp: false` keeps each route to one path"), problems),
        host_timeout: optional(
            keys.host_timeout,
            amount("a timeout", 1..=u16::MAX, "seconds"),
            problems,
        ),
        depth: optional(keys.depth, depth, problems),
        protect: optional(keys.protect, protect, problems),
        is_balanced: optional(keys.detours, is_balanced, problems),
        max_stretch: optional(keys.max_stretch, max_stretch, problems),
        bgp: keys.bgp.and_then(|section| super::bgp::read(section, problems)),
        cycles: each(keys.cycles, cycle, problems),
        pins: each(keys.pins, pin, problems),
        systems: named(keys.ases, super::domains::system, problems).into_iter().flatten().collect(),
    }
}

fn word(node: &Node) -> String {
    node.text().unwrap_or_default().trim().to_ascii_lowercase()
}

/// Reads true or false. The hint says what the key is for.
pub(super) fn flag(hint: &str) -> impl Fn(&Node) -> Result<bool, Problem> {
    move |node| match word(node).as_str() {
        "true" | "yes" | "on" => Ok(true),
        "false" | "no" | "off" => Ok(false),
        _ => Err(node.is_not("true or false", hint)),
    }
}

/// Reads a whole number of some unit.
pub(super) fn amount(
    what: &str,
    range: RangeInclusive<u16>,
    unit: &str,
) -> impl Fn(&Node) -> Result<u16, Problem> {
    move |node| {
        let number = node.text().and_then(values::whole).and_then(|number| number.try_into().ok());
        let hint =
            format!("give a whole number of {unit}, from {} to {}", range.start(), range.end());
        number.filter(|number| range.contains(number)).ok_or_else(|| node.is_not(what, hint))
    }
}

fn depth(node: &Node) -> Result<usize, Problem> {
    let depth = word(node).parse().ok().filter(|depth| (1..=FailureList::SLOTS).contains(depth));
    depth.ok_or_else(|| {
        node.is_not("a depth", format!("FCP precomputes 1 to {} failures", FailureList::SLOTS))
    })
}

fn protect(node: &Node) -> Result<Protect, Problem> {
    match word(node).as_str() {
        "link" => Ok(Protect::Link),
        "node" => Ok(Protect::Node),
        "srlg" => Ok(Protect::Srlg),
        _ => Err(node.is_not("link, node or srlg", "`node` protects against dead links too")),
    }
}

fn is_balanced(node: &Node) -> Result<At<bool>, Problem> {
    match word(node).as_str() {
        "shortest" => Ok(node.place.holds(false)),
        "balanced" => Ok(node.place.holds(true)),
        _ => Err(node.is_not("shortest or balanced", "`balanced` keeps the busiest link low")),
    }
}

/// The stretch in thousandths, so 1.5 is 1500.
fn max_stretch(node: &Node) -> Result<u32, Problem> {
    let stretch = word(node).parse().ok().filter(|stretch: &f64| (1.0..=1000.0).contains(stretch));
    let thousandths = stretch.map(|stretch| (stretch * 1000.0).round() as u32);
    thousandths.ok_or_else(|| node.is_not("a stretch", "give a number from 1 to 1000, such as 1.5"))
}

fn endpoints(node: &Node, problems: &mut Problems) -> Option<Vec<draft::End>> {
    let ends: Vec<_> =
        node.items().iter().map(|end| problems.check(values::endpoint(end))).collect();
    ends.into_iter().collect()
}

fn cycle(node: &Node, problems: &mut Problems) -> Option<At<Vec<draft::End>>> {
    if node.items().len() < 2 {
        return problems
            .check(Err(node.is_not("a cycle", "list its switches in order, as in `- [a, b, c]`")));
    }
    Some(node.place.holds(endpoints(node, problems)?))
}

fn pin(node: &Node, problems: &mut Problems) -> Option<Pin> {
    let keys::Pin { at, to, via } = keys::Pin::of(node, problems)?;
    let [at, to] = [(at, "at"), (to, "to")]
        .map(|(name, key)| problems.check(required(name, key, node).and_then(values::name)));
    let via = problems.check(required(via.filter(|via| !via.items().is_empty()), "via", node))?;
    Some(Pin { via: endpoints(via, problems)?, at: at?, to: to? })
}

/// The settings that take a line each, where they are not the defaults.
pub(super) fn lines(topology: &Topology) -> [(&'static str, Option<String>); 6] {
    let (options, timeout) = (topology.options(), topology.settings.host_timeout);
    let protect = match options.protect {
        Protect::Link => Some("link"),
        Protect::Srlg => Some("srlg"),
        Protect::Node => None,
    };
    [
        ("host_timeout", (timeout != defaults::HOST_TIMEOUT).then(|| timeout.to_string())),
        ("ecmp", (!topology.settings.ecmp).then(|| "false".into())),
        ("depth", options.depth.map(|depth| depth.to_string())),
        ("protect", protect.map(String::from)),
        ("detours", options.is_balanced.then(|| "balanced".into())),
        ("max_stretch", options.max_stretch.map(|limit| (f64::from(limit) / 1000.0).to_string())),
    ]
}

/// The sections `cycles` and `pins`.
pub(super) fn sections(topology: &Topology) -> String {
    let name = |switch| Some(scalar(&topology.switch(switch).name));
    let end = |hop: &Hop, end: End| {
        let side = usize::from(topology.link(hop.link).ends[1] == end);
        scalar(&topology.link_name(hop.link)[side])
    };
    let options = topology.options();
    let cycles = options
        .cycles
        .iter()
        .map(|hops| format!("- {}", list(hops.iter().map(|hop| end(hop, hop.from)))));
    let pins =
        topology.settings.pins.iter().flat_map(|(&to, pins)| pins.iter().map(move |pin| (to, pin)));
    let pins = pins.map(|(to, (&at, next))| {
        let via = one_or_many(next.iter().map(|hop| Some(end(hop, hop.to))));
        format!("- {}", mapping([("at", name(at)), ("to", name(to)), ("via", via)]))
    });
    section("cycles", cycles) + &section("pins", pins)
}
