//! What a bank of the switches holds: a map, and the sets of exits that have joined it.

use std::collections::{BTreeMap, HashMap};
use std::sync::{Arc, OnceLock};

use agent::maps::{self, Document, SealedMap};
use tablegen::dataplane::Exit;
use tablegen::{Entry, Host, SwitchId, Topology, Towards};

use super::{Device, ExitSet, Exits, FileRoutes, Map, MapFile, NumberedSets};

pub(crate) struct Bank {
    pub(crate) map: Arc<Map>,
    sets: BTreeMap<u16, Arc<ExitSet>>,
    /// The destination number of each set in `sets`.
    numbers: HashMap<Arc<Exits>, u16>,
    /// Each host as an exit of its own, by name.
    hosts: HashMap<String, Exit>,
    for_agents: OnceLock<Option<SealedMap>>,
}

impl Bank {
    pub(crate) fn new(map: &Arc<Map>, numbered: &NumberedSets) -> Arc<Self> {
        let (topology, sets) = (&map.compiled.topology, map.compiled.exit_sets(numbered));
        let numbers = sets.keys().map(|&number| (Arc::clone(&numbered[&number]), number)).collect();
        let exit = |host: &Host| {
            let destination = topology.numbering().destination(host.at.switch);
            (host.name.clone(), Exit { destination, edge_port: host.at.port })
        };
        let hosts = topology.hosts().iter().map(exit).collect();
        Self { map: Arc::clone(map), sets, numbers, hosts, for_agents: OnceLock::new() }.into()
    }

    pub(crate) fn routes(&self) -> &FileRoutes {
        &self.map.compiled.routes
    }

    /// The map encoded for agents. `None` if they cannot be the slow path of this topology.
    pub(crate) fn for_agents(&self) -> Option<&SealedMap> {
        let (network, spec) = (self.map.network(), &self.map.spec);
        let hosts = |is_listed: &dyn Fn(&String) -> bool| {
            let listed =
                network.topology.hosts().iter().zip(0..).filter(|it| is_listed(&it.0.name));
            listed.map(|(_, place)| place).collect()
        };
        let set = |(exits, &number): (&Arc<Exits>, &u16)| maps::ExitSet {
            destination: number.into(),
            via: hosts(&|name| exits.via.contains(name)),
            backup: hosts(&|name| exits.backup.contains(name)),
        };
        let seal = || {
            let signed = network.signed.as_ref().and_then(MapFile::signed);
            let mut document = Document::new(&network.topology, signed.as_ref());
            let withdrawn = spec.withdrawn.iter().filter_map(|cable| network.link(cable));
            document.withdrawn_links = withdrawn.map(|link| link.index() as u32).collect();
            document.drained_exits = hosts(&|name| spec.drained_exits.contains(name));
            document.exit_sets = self.numbers.iter().map(set).collect();
            document.exit_sets.sort_by_key(|set| set.destination);
            document.seal(self.map.tag)
        };
        self.for_agents.get_or_init(|| network.topology.has_local_slow_path().then(seal)).as_ref()
    }

    /// Whether the two have the same entries. Only pointers are compared, and no entries.
    pub(crate) fn has_same_entries(&self, other: &Self) -> bool {
        let [ours, theirs] = [self, other].map(|bank| bank.sets.values().map(Arc::as_ptr));
        Arc::ptr_eq(&self.map.compiled.ways, &other.map.compiled.ways) && ours.eq(theirs)
    }

    /// A switch's entries, as the bank with this number takes them. Some may come twice.
    pub(crate) fn entries(&self, switch: SwitchId, bank: u8) -> impl Iterator<Item = Entry> {
        let of_sets = self.sets.values().flat_map(move |set| set.tables.bank_entries(switch, bank));
        self.map.compiled.ways.bank_entries(switch, bank).chain(of_sets)
    }

    pub(crate) fn has_set(&self, exits: &Exits) -> bool {
        self.numbers.contains_key(exits)
    }

    /// Where a live route leads in this bank. A set that it lacks is replaced by its first host that
    /// is not drained. `None` if the map has none of the hosts.
    pub(crate) fn exit(&self, exits: &Exits) -> Option<Exit> {
        if let Some(&destination) = self.numbers.get(exits) {
            return Some(Exit { destination, edge_port: tablegen::Port(0) });
        }
        let known = exits.hosts().filter_map(|name| self.hosts.get_key_value(name));
        known.min_by_key(|(name, _)| self.map.spec.drained_exits.contains(*name)).map(|it| *it.1)
    }

    /// The inverse of [`exit`](Self::exit), for the file's routes too. A switch's own address has no
    /// host.
    pub(crate) fn exits(&self, exit: Exit) -> Exits {
        // A live set may name hosts that this map lacks.
        if let Some((exits, _)) = self.numbers.iter().find(|it| *it.1 == exit.destination) {
            return Exits::clone(exits);
        }
        let (backup, via): (Vec<_>, Vec<_>) =
            self.ranked_hosts(exit).into_iter().partition(|it| it.1);
        let [via, backup] =
            [via, backup].map(|hosts| hosts.iter().map(|it| it.0.name.clone()).collect());
        Exits::new(via, backup)
    }

    /// The hosts that an exit stands for.
    pub(crate) fn hosts(&self, exit: Exit) -> impl Iterator<Item = &Host> {
        self.ranked_hosts(exit).into_iter().map(|(host, _)| host)
    }

    /// The switches of those hosts.
    pub(crate) fn devices(&self, exit: Exit) -> impl Iterator<Item = &Device> {
        self.hosts(exit).map(|host| &self.map.network().devices[host.at.switch.index()])
    }

    /// The hosts that an exit stands for, each with whether it is a backup.
    fn ranked_hosts(&self, exit: Exit) -> Vec<(&Host, bool)> {
        let topology = self.topology_of(exit.destination);
        match topology.exits_numbered(exit.destination) {
            Some(set) => set.collect(),
            None => {
                let alone = topology.hosts().iter().find(|host| self.hosts[&host.name] == exit);
                Vec::from_iter(alone.map(|host| (host, false)))
            }
        }
    }

    /// The topology in which to route to a destination: that of its set of exits, or else the map's
    /// own.
    pub(crate) fn topology_of(&self, destination: u16) -> &Topology {
        self.sets.get(&destination).map_or(&self.map.compiled.topology, |set| &set.topology)
    }

    /// The routes and repairs towards a destination, if the bank has it.
    pub(crate) fn towards(&self, destination: u16) -> Option<Towards<'_>> {
        let compiled = &self.map.compiled;
        match self.sets.get(&destination) {
            Some(set) => Some(set.tables.towards()),
            None => compiled.tables.towards(&compiled.topology, destination),
        }
    }
}
