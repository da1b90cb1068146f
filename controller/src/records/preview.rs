//! What publishing a file would do, worked out from the map in force and the map that it would make.

use std::collections::{BTreeMap, BTreeSet, HashMap, HashSet};
use std::sync::Arc;

use serde::{Deserialize, Serialize};
use tablegen::{LinkId, Port, Scenarios, SwitchId, load, unprotectable};

use super::{Cable, Compiled, Device, FileChange, Map, MapSpec, Phase, Plan};

/// The outcome of a dry run.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Preview {
    /// How the file differs from the one in force.
    pub changes: Vec<FileChange>,
    /// Whether the network would move to a new map. A change of prefixes alone needs none.
    pub is_move: bool,
    /// The ordered pairs of switches that both maps have.
    pub pairs: u64,
    /// Those of them whose packets would take other links while nothing has failed.
    pub rerouted_pairs: u64,
    /// The links that are protected now, and would not be under the new map.
    pub unprotected_links: Vec<[String; 2]>,
    /// The links that the file's demands would fill beyond their capacity, and today's do not. That
    /// is with all links up, or with any one down.
    pub overloaded_links: Vec<[String; 2]>,
    /// About how many updates all switches together would get.
    pub writes: u64,
    /// The traffic that would be lost, in words.
    pub losses: Vec<String>,
    /// Why the file would be refused. The other fields assume `--force`.
    pub error: Option<String>,
}

/// How the switches get a new map.
#[derive(Clone, Copy, PartialEq)]
pub(crate) enum Method {
    /// Only the prefixes differ, so they are changed under the map in force, with no move.
    Routes,
    InPlace,
    /// By way of the other bank, with stamps.
    Banked,
}

impl Preview {
    pub(crate) fn new(
        mut plan: Plan,
        spec: MapSpec,
        compiled: Arc<Compiled>,
        method: Method,
    ) -> Self {
        let old = Arc::clone(&plan.current);
        plan.next = None;
        let before = plan.clone();
        plan.start_move(spec, compiled, method == Method::InPlace);
        let new = Arc::clone(plan.latest());

        let newly = |links_of: fn(&Map) -> Vec<LinkId>| {
            let [old, new_cables] = [&old, &new].map(|map| {
                let cables: Vec<_> = map.spec.cables().collect();
                links_of(map).into_iter().map(|link| cables[link.index()]).collect::<BTreeSet<_>>()
            });
            let name =
                |cable: &&Cable| Some(new.network().topology.link_name(new.network().link(cable)?));
            new_cables.difference(&old).filter_map(name).collect()
        };
        let mut preview = Self {
            changes: new.network().changes_from(old.network()),
            is_move: method != Method::Routes,
            unprotected_links: newly(unprotected),
            overloaded_links: newly(overloaded),
            writes: prefix_writes(&old, &new, method) + map_writes(&before, plan, method),
            losses: lost_addresses(&old, &new),
            ..Self::default()
        };
        preview.compare_paths(&old, &new);
        preview
    }

    fn compare_paths(&mut self, old: &Map, new: &Map) {
        let both = |(device, &id): (&Device, _)| Some([*old.network().switches.get(device)?, id]);
        let common: Vec<[SwitchId; 2]> = new.network().switches.iter().filter_map(both).collect();
        let mut parted = Vec::new();
        for &to in &common {
            let mut rerouted = HashMap::new();
            for &from in common.iter().filter(|&&from| from != to) {
                self.pairs += 1;
                self.rerouted_pairs += u64::from(is_rerouted([old, new], from, to, &mut rerouted));
                let [had, has] = [(old, 0), (new, 1)]
                    .map(|(map, at)| !map.compiled.tables.next_ports(from[at], to[at]).is_empty());
                parted.extend((had && !has).then_some([from[1], to[1]]));
            }
        }
        if let Some(first) = parted.first() {
            let [from, to] = first.map(|id| &new.network().topology.switch(id).name);
            let count = parted.len();
            self.losses
                .push(format!("{count} pairs of switches lose their path, such as {from} to {to}"));
        }
    }
}

/// Whether a switch, or any that it passes packets to, has other ports for a destination. Switches are
/// given by their ids in both maps.
fn is_rerouted(
    maps @ [old, new]: [&Map; 2],
    from: [SwitchId; 2],
    to: [SwitchId; 2],
    known: &mut HashMap<SwitchId, bool>,
) -> bool {
    let (mut waiting, mut seen) = (vec![from], HashSet::new());
    let mut differs = false;
    while let Some(at) = waiting.pop().filter(|_| !differs) {
        if let Some(&answer) = known.get(&at[1]) {
            differs = answer;
        } else if seen.insert(at[1]) {
            let [before, after] = [0, 1].map(|side| {
                let far_end = |port: Port| {
                    let network = maps[side].network();
                    network.far_end(&(network.devices[at[side].index()].clone(), port))
                };
                let ports = maps[side].compiled.tables.next_ports(at[side], to[side]);
                ports.into_iter().filter_map(far_end).collect::<BTreeSet<_>>()
            });
            differs = before != after;
            let ids = |device| [old, new].map(|map| map.network().switches[device]);
            waiting.extend(after.into_iter().filter(|_| !differs).map(|(device, _)| ids(device)));
        }
    }
    known.insert(from[1], differs);
    differs
}

fn unprotected(map: &Map) -> Vec<LinkId> {
    let (topology, scheme) = (&map.compiled.topology, map.compiled.tables.scheme());
    if !scheme.protects_every_link() {
        return topology.links().map(|(id, _)| id).collect();
    }
    let by_policy = unprotectable(topology, scheme).into_iter().map(|(link, _)| link);
    topology.bridges().into_iter().chain(by_policy).collect()
}

fn overloaded(map: &Map) -> Vec<LinkId> {
    let Compiled { topology, tables, .. } = &*map.compiled;
    let has_load = topology.has_demands() && map.network().topology.check_capacities().is_ok();
    let report = has_load.then(|| load(topology, tables, Scenarios::Links(1).into(), |_, _| {}));
    let Some(Ok(report)) = report else { return Vec::new() };
    let is_over = |id: &LinkId| {
        [report.intact[id.index()], report.worst[id.index()]]
            .as_flattened()
            .iter()
            .any(|&it| it > 1.0)
    };
    topology.links().map(|(id, _)| id).filter(is_over).collect()
}

/// A prefix that changes its exit in a move names both for a while, and is written twice.
fn prefix_writes(old: &Map, new: &Map, method: Method) -> u64 {
    let [before, after] = [old, new].map(|map| &map.compiled.routes);
    let writes = |prefix| {
        let is_handed_over = before.get(prefix).is_some() && after.get(prefix).is_some();
        1 + u64::from(is_handed_over && method == Method::Banked)
    };
    let each: u64 = before.differences(after).into_iter().map(writes).sum();
    each * new.network().programmable().count() as u64
}

/// Takes a copy of the plan through the phases of its move, and counts what each changes.
fn map_writes(before: &Plan, mut plan: Plan, method: Method) -> u64 {
    let phases: &[_] = match method {
        Method::Routes => return 0,
        Method::InPlace => &[Phase::Filling, Phase::Adopting],
        Method::Banked => &[Phase::Filling, Phase::Stamping, Phase::Adopting, Phase::Unstamping],
    };
    let (next, mut held, mut writes) = (Arc::clone(plan.latest()), before.desired(), 0);
    for phase in phases.iter().copied().map(Some).chain([None]) {
        plan.next = phase.map(|phase| (Arc::clone(&next), phase));
        if phase.is_none() {
            plan.current = Arc::clone(&next);
        }
        let wanted = plan.desired();
        for (device, desired) in &wanted {
            let [old, new] = match held.get(device) {
                Some(held) => desired.difference_from(held).sides,
                None => [Vec::new(), desired.entries()],
            };
            let [old, new] = [&old, &new].map(HashSet::<_>::from_iter);
            let keys = old.symmetric_difference(&new).map(|entry| (entry.table, &entry.key));
            writes += keys.collect::<HashSet<_>>().len() as u64;
        }
        held = wanted;
    }
    writes
}

/// The hosts and prefixes whose traffic would have nowhere to go, or would go to a port that may not
/// have their cable yet.
fn lost_addresses(old: &Map, new: &Map) -> Vec<String> {
    let hosts = |map: &'_ Map| -> BTreeMap<_, _> {
        let network = map.network();
        let place =
            |host: &tablegen::Host| (network.end(host.cable_end()), host.trunk.map(|it| it.vlan));
        let addresses = |host: &tablegen::Host| host.addresses.map(|it| (it.ip, it.gateway));
        network
            .topology
            .hosts()
            .iter()
            .map(|it| (addresses(it), (place(it), it.name.clone())))
            .collect()
    };
    let after = hosts(new);
    let lost = hosts(old).into_iter().filter_map(|(addresses, (place, name))| {
        match after.get(&addresses) {
            None => Some(format!("host {name} is gone, or has other addresses")),
            Some((other, _)) => {
                (*other != place).then(|| format!("host {name} must move to another port"))
            }
        }
    });
    let mut losses: Vec<_> = lost.collect();

    let stated = old.network().topology.prefixes_by_exits().flat_map(|(_, prefixes)| prefixes);
    let routes = &new.compiled.routes;
    let is_lost = |&&prefix: &&_| super::with_supernets(prefix).all(|it| routes.get(it).is_none());
    let gone: Vec<_> = stated.filter(is_lost).collect();
    losses.extend(gone.first().map(|first| match gone.len() {
        1 => format!("prefix {first} has no route left in the file"),
        count => format!("{count} prefixes have no route left in the file, such as {first}"),
    }));
    losses
}
