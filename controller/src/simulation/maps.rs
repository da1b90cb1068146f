//! Reads and compiles maps for the simulation. Many seeds need the same ones, so each thread keeps
//! all that it has made, and a compiled map's pointer can then serve as its key.

use std::cell::RefCell;
use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::rc::Rc;
use std::sync::Arc;

use rustc_hash::FxHashMap;
use tablegen::{Numbering, Topology};

use super::schedule::Site;
use super::world::position;
use crate::engine::CompiledMap;
use crate::records::{Compiled, Map, MapSpec, Network, with_supernets};

/// Some switches, as one bit for each position.
pub(super) type Switches = u8;

pub(super) fn compiled(spec: &MapSpec) -> Arc<Compiled> {
    type Known = FxHashMap<(Vec<u16>, BTreeSet<String>, String, Numbering), Arc<Compiled>>;
    thread_local!(static KNOWN: RefCell<Known> = RefCell::default());
    let (Network { yaml, topology, .. }, withdrawn) =
        (&*spec.intent.network, spec.withdrawn.iter());
    let ports = withdrawn.map(|[(_, port), _]| port.0).collect();
    let key = (ports, spec.drained_exits.clone(), yaml.clone(), topology.numbering().clone());
    let compile = || Compiled::alone(spec);
    KNOWN.with_borrow_mut(|known| Arc::clone(known.entry(key).or_insert_with(compile)))
}

pub(super) fn compiled_after(spec: &MapSpec, previous: &Map) -> CompiledMap {
    type Known = FxHashMap<[*const Compiled; 2], CompiledMap>;
    thread_local!(static KNOWN: RefCell<Known> = RefCell::default());
    let new = compiled(spec);
    let key = [&new, &previous.compiled].map(Arc::as_ptr);
    let compare = || CompiledMap::new(spec, new, previous);
    KNOWN.with_borrow_mut(|known| known.entry(key).or_insert_with(compare).clone())
}

/// What the checks need to know of a map.
pub(super) struct Facts {
    /// For each of the site's addresses, the file's routes that contain it: each one's length, and the
    /// switches by whose hosts it leaves.
    pub(super) routes: Vec<Vec<(u8, Switches)>>,
    /// By position, how many entries a switch has in each table.
    pub(super) counts: Vec<(usize, BTreeMap<&'static str, usize>)>,
}

pub(super) fn facts(site: &Site, map: &Map) -> Rc<Facts> {
    thread_local!(static KNOWN: RefCell<FxHashMap<*const Compiled, Rc<Facts>>> = RefCell::default());
    let (network, tables) = (map.network(), &map.compiled.tables);
    let find = || Facts {
        routes: site.addresses().map(|address| routes(&network.topology, address)).collect(),
        counts: network.devices.iter().map(position).zip(tables.counts()).collect(),
    };
    let key = Arc::as_ptr(&map.compiled);
    KNOWN.with_borrow_mut(|known| Rc::clone(known.entry(key).or_insert_with(|| find().into())))
}

/// Where the topology itself says that an address leaves. No entry is consulted.
fn routes(topology: &Topology, address: IpAddr) -> Vec<(u8, Switches)> {
    let bit = |switch| 1 << position(&topology.switch(switch).into());
    let longest_first = with_supernets(address.into());
    let exits_of = |prefix: ipnet::IpNet| {
        let mut hosts = topology.hosts().iter();
        let host =
            hosts.find(|it| it.addresses[0].ip.trunc() == prefix || it.prefixes.contains(&prefix));
        let several = || {
            let network = topology.exit_network_of(&prefix.to_string())?;
            let ends = network.links().map(|(_, link)| link.ends);
            let exits = ends.filter(|[_, to]| Some(to.switch) == network.beyond_exits());
            Some(exits.fold(0, |all, [from, _]| all | bit(from.switch)))
        };
        host.map(|host| bit(host.at.switch))
            .or_else(several)
            .map(|exits| (prefix.prefix_len(), exits))
    };
    longest_first.filter_map(exits_of).collect()
}
