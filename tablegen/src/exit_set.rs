//! A set of exits that joins a map which is in use. It is compiled and verified on its own, and
//! changes none of the map's entries.

use std::collections::BTreeMap;
use std::sync::Arc;

use crate::dataplane::exits::ExitPort;
use crate::dataplane::failure_lists::FcpMiss;
use crate::dataplane::{DestinationTables, PortTables};
use crate::schemes::towards_exits;
use crate::tables::wiring;
use crate::verify::Towards;
use crate::{Entry, SwitchId, Tables, Topology, verify};

/// Every switch's entries for one set of exits.
#[derive(Clone, Debug)]
pub struct ExitSetTables(Tables);

impl ExitSetTables {
    /// Compiles and verifies the one set of exits in `topology`, which comes from
    /// [`Topology::with_exit_set`]. `map` has the tables of the map that the set joins. `None` if the
    /// result would not keep the promise of the map's scheme, or if the network has legacy routers.
    pub fn compile(topology: &Topology, map: &Tables) -> Option<Self> {
        let network = topology.exit_networks().next().filter(|_| !topology.has_legacy_routers())?;
        let mut tables = Tables { depth: map.depth, ..wiring(topology, map.scheme_name) };
        let rows = Arc::new(towards_exits(&network, &tables));
        let has_slow_path = map.depth.is_some();
        let misses = topology.exit_ports().filter(|_| has_slow_path).map(|dead| FcpMiss { dead });
        tables.ports.fcp_misses = misses.collect::<Vec<_>>().into();

        let nothing: Arc<DestinationTables> = Arc::default();
        tables.destinations = vec![nothing; topology.switches().len()];
        tables.destinations.push(Arc::clone(&rows));
        let is_sound = verify(&network, &tables).keeps_promise_of(map.scheme());

        // The map has all the other rows already.
        let PortTables { exits, fcp_misses, .. } = tables.ports;
        let ports = PortTables { exits, fcp_misses, ..PortTables::default() };
        let own = Tables { ports, prefixes: BTreeMap::new(), destinations: vec![rows], ..tables };
        is_sound.then_some(Self(own))
    }

    /// A switch's entries in the bank of `version`. The map, or another set, may have some of them too.
    pub fn bank_entries(&self, switch: SwitchId, version: u8) -> impl Iterator<Item = Entry> {
        self.0.bank_entries(switch, version)
    }

    /// For each table that has any of these entries, how many each switch has.
    pub fn counts(&self) -> BTreeMap<&'static str, Vec<usize>> {
        self.0.columns()
    }

    /// Whether a table's entries are about an exit's port alone, so that sets with the same exit have
    /// the same entry.
    pub fn is_shared(table: &str) -> bool {
        [ExitPort::TABLE, FcpMiss::TABLE].contains(&table)
    }

    /// Every switch's routes to the set.
    pub fn towards(&self) -> Towards<'_> {
        Towards::exits(&self.0.destinations[0], &self.0.numbering)
    }
}

#[test]
fn a_set_that_joins_a_map_has_the_entries_that_it_would_have_in_the_file() {
    use crate::testing::parse;
    use crate::{Scheme, compile};

    let ring = "depth: 1\nlinks: [[a, b], [b, c], [c, d], [d, a, 2]]";
    let stated = parse(&format!("{ring}\nprefixes: {{prefix: 0.0.0.0/0, via: h3, backup: h1}}"));
    let map = parse(ring);
    for scheme in Scheme::all() {
        let (whole, tables) = (compile(&stated, scheme), compile(&map, scheme));
        let with_set = map.with_exit_set(&[(2, false), (0, true)], 0x8000).unwrap();
        let set = ExitSetTables::compile(&with_set, &tables).unwrap();
        assert_eq!(set.0.destinations[..], whole.destinations[4..]);
        assert_eq!(set.0.ports.exits, whole.ports.exits);
        let route = set.bank_entries(SwitchId::at(1), 0).find(|entry| entry.table == "route");
        assert_eq!(
            route.unwrap().to_string(),
            "route(bank=0, destination=32768) -> forward(port=2)"
        );
    }
    assert!(map.with_exit_set(&[], 0x8000).is_none());
}
