//! Tables from a user's rules. A rule gives a switch an ordered list of next hops for a destination,
//! and may be limited to packets from one neighbour, or with one tag.
//!
//! The pipeline matches exactly, with no wildcards. So the rules are followed from every source,
//! down every hop of every list, and each combination of switch, ingress port and tag that a packet
//! can reach gets a row.

use std::sync::Arc;

use rustc_hash::{FxHashMap, FxHashSet};

use crate::dataplane::DestinationTables;
use crate::dataplane::hop_lists::{FROM_HOST, ListBackup, ListRoute, NextHop};
use crate::dataplane::routing::{self, Next, Route};
use crate::tables::each_destination;
use crate::topology::Hop;
use crate::{End, Port, Scheme, SwitchId, Tables, Topology, compile};

/// The packets that a rule is for, among those for its destination. `None` matches anything.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(crate) struct RuleKey {
    pub(crate) at: SwitchId,
    pub(crate) ingress_port: Option<Port>,
    pub(crate) tag: Option<u16>,
}

/// The next hops in order, each with the tag that it sets, if it sets one.
pub(crate) type Rule = Vec<(Hop, Option<u16>)>;

/// The rules for each destination, by its index.
pub(crate) struct Rules(pub(crate) Vec<FxHashMap<RuleKey, Rule>>);

impl Rules {
    /// A destination that has no rule gets the ordinary routes, with no repair. The error is a switch
    /// that has more different lists for one destination than can be numbered.
    pub(crate) fn compile(&self, topology: &Topology) -> Result<Tables, SwitchId> {
        let mut tables = compile(topology, Scheme::None);
        let compiled: Result<Vec<_>, _> = each_destination(topology, |to| {
            let (rules, ordinary) = (&self.0[to.index()], &tables.destinations[to.index()]);
            match rules.is_empty() {
                true => Ok(Arc::clone(ordinary)),
                false => rows_for(topology, to, rules, ordinary).map(Arc::new),
            }
        });
        tables.destinations.splice(..self.0.len(), compiled?);
        Ok(tables)
    }
}

/// The most specific rule for a packet. One that names the neighbour beats one that names the tag.
fn rule_for(rules: &FxHashMap<RuleKey, Rule>, ingress: End, tag: u16) -> Option<&Rule> {
    let (at, port, tag) = (ingress.switch, Some(ingress.port), Some(tag));
    [(port, tag), (port, None), (None, tag), (None, None)]
        .into_iter()
        .find_map(|(ingress_port, tag)| rules.get(&RuleKey { at, ingress_port, tag }))
}

fn rows_for(
    topology: &Topology,
    destination: SwitchId,
    rules: &FxHashMap<RuleKey, Rule>,
    ordinary: &DestinationTables,
) -> Result<DestinationTables, SwitchId> {
    let sources = topology.switch_ids().map(|switch| (End { switch, port: FROM_HOST }, 0));
    let mut unvisited: Vec<_> = sources.collect();
    let mut reached: FxHashSet<_> = unvisited.iter().copied().collect();
    let mut numbers = vec![FxHashMap::<Vec<NextHop>, u16>::default(); topology.switches().len()];
    let (mut list_routes, mut backups) = (Vec::new(), Vec::new());

    while let Some((ingress, tag)) = unvisited.pop() {
        let switch = ingress.switch;
        if switch == destination {
            continue;
        }
        let mut hops: Vec<NextHop> = Vec::new();
        for &(hop, new_tag) in rule_for(rules, ingress, tag).into_iter().flatten() {
            // A port that is listed again is skipped: a packet only gets that far if the port is dead.
            if hops.iter().all(|earlier| earlier.port != hop.from.port) {
                let tag = new_tag.unwrap_or(tag);
                hops.push(NextHop { port: hop.from.port, tag });
                unvisited.extend(reached.insert((hop.to, tag)).then_some((hop.to, tag)));
            }
        }
        let Some(&first) = hops.first() else {
            list_routes.push(ListRoute { destination, ingress, tag, list: None });
            continue;
        };
        let numbers = &mut numbers[switch.index()];
        let unused = u16::try_from(numbers.len() + 1).map_err(|_| switch)?;
        let hop_list = *numbers.entry(hops).or_insert_with_key(|hops| {
            backups.extend(hops.array_windows().map(|&[dead, NextHop { port, tag }]| {
                let dead = End { switch, port: dead.port };
                ListBackup { destination, hop_list: unused, dead, port, tag }
            }));
            unused
        });
        list_routes.push(ListRoute { destination, ingress, tag, list: Some((hop_list, first)) });
    }

    let mut rows = DestinationTables {
        list_routes: list_routes.into(),
        list_backups: backups.into(),
        ..DestinationTables::default()
    };
    // The lists override the route, but the pipeline drops a packet that has none.
    let route = |switch| {
        let own_packets = rows.list_routes.get(switch, (FROM_HOST, 0)).and_then(|row| row.list);
        let port = own_packets.map(|(_, hop)| hop.port).or(routing::ports(ordinary, switch).next());
        let next = if switch == destination { Next::Deliver } else { Next::Forward(port?) };
        Some(Route { switch, destination, next })
    };
    rows.routes = topology.switch_ids().filter_map(route).collect::<Vec<_>>().into();
    Ok(rows)
}
