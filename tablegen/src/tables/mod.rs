//! What a scheme compiles: the rows of every switch. The rows that no scheme has a say in are made
//! here too: those of the ports, the prefixes and the ordinary routes.

mod edge_ports;
mod ordinary;
mod router;
mod watching;
mod wiring;

use std::any::Any;
use std::collections::BTreeMap;
use std::panic::RefUnwindSafe;
use std::sync::Arc;

use ipnet::IpNet;

pub(crate) use self::ordinary::{
    each_destination, ordinary_routes, protect_each, protect_one, routes_by,
};
pub(crate) use self::wiring::tables as wiring;
use crate::dataplane::routing::Next;
use crate::dataplane::{
    AnyTable, DestinationTables, Exit, MECHANISMS, MapUse, PortTables, PrefixRoute, STAMP_BYTES,
    Stamping, TABLE_ORDER, hop_lists, prefixes, tunnels,
};
use crate::{End, Entry, Numbering, Port, SwitchId};

/// The entries of every switch of one topology.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Tables {
    /// The scheme that made them, by name, so that this module need not depend on `schemes`.
    pub(crate) scheme_name: &'static str,
    pub(crate) depth: Option<usize>,
    pub(crate) switches: usize,
    /// How the rows' switches and links are named in entries.
    pub(crate) numbering: Numbering,
    /// Sorted. These get no entries: their rows only tell the verifier how they route.
    pub(crate) legacy_routers: Vec<SwitchId>,
    /// Every switch has the same prefixes, so they are kept once.
    pub(crate) prefixes: BTreeMap<IpNet, End>,
    pub(crate) ports: PortTables,
    /// Destinations are compiled, verified and recompiled one by one, so their rows stay together.
    /// The switches come first, and then the sets of exits.
    pub(crate) destinations: Vec<Arc<DestinationTables>>,
    pub(crate) overlong: Vec<OverlongRepair>,
    pub(crate) recompile_state: RecompileState,
}

/// A repair that has no entry, because the header cannot hold its segments.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct OverlongRepair {
    /// The port that it would protect.
    pub dead: End,
    /// The switch whose traffic it would carry.
    pub destination: SwitchId,
    /// How many segments it needs.
    pub segments: usize,
}

/// Whatever a scheme keeps so that it can recompile faster. No switch gets any of it.
#[derive(Clone, Debug, Default)]
pub(crate) struct RecompileState(Option<Arc<dyn AnyState>>);

trait AnyState: Any + std::fmt::Debug + Send + Sync + RefUnwindSafe {}

impl<T: Any + std::fmt::Debug + Send + Sync + RefUnwindSafe> AnyState for T {}

impl RecompileState {
    pub(crate) fn new(state: impl Any + std::fmt::Debug + Send + Sync + RefUnwindSafe) -> Self {
        Self(Some(Arc::new(state)))
    }

    pub(crate) fn get<T: Any>(&self) -> Option<&T> {
        (self.0.as_deref()? as &dyn Any).downcast_ref()
    }
}

/// Tables are equal if their rows are, however they came about.
impl PartialEq for RecompileState {
    fn eq(&self, _: &Self) -> bool {
        true
    }
}

impl Eq for RecompileState {}

impl Tables {
    /// Under FCP and SR-FCP, how many failures a packet can meet before it needs the controller.
    pub fn depth(&self) -> Option<usize> {
        self.depth
    }

    /// Under TI-LFA and remote LFA, how many repairs have no segment, how many have one, and so on.
    /// It is empty under any other scheme.
    pub fn segment_depths(&self) -> Vec<usize> {
        let rows = self.destinations.iter().flat_map(|rows| rows.segment_backups.rows());
        let depths = rows.map(|row| row.segments.segments().count());
        let mut repairs = Vec::new();
        for depth in depths.chain(self.overlong.iter().map(|repair| repair.segments)) {
            repairs.resize(repairs.len().max(depth + 1), 0);
            repairs[depth] += 1;
        }
        repairs
    }

    /// The repairs that need more than [`MAX_SEGMENTS`](crate::dataplane::MAX_SEGMENTS). Tables
    /// that have any do not keep their scheme's promise.
    pub fn overlong_repairs(&self) -> &[OverlongRepair] {
        &self.overlong
    }

    /// All that one switch needs when these tables are its only map, under the names that the
    /// pipeline gives them.
    pub fn entries(&self, switch: SwitchId) -> impl Iterator<Item = Entry> {
        self.entries_as(switch, MapUse::FIRST.version)
    }

    /// The same for a map with this version, and so in that version's bank.
    #[doc(hidden)]
    pub fn entries_as(&self, switch: SwitchId, version: u8) -> impl Iterator<Item = Entry> {
        let mut entries = self.port_entries(switch);
        entries.extend(self.map_entries(switch, version));
        entries.extend(Stamping::steady(version).entries());
        entries.retain(|_| self.programs(switch));
        entries
            .sort_by_cached_key(|entry| TABLE_ORDER.iter().position(|&table| table == entry.table));
        entries.into_iter()
    }

    /// The entries that describe a switch's ports, which all maps share.
    pub fn port_entries(&self, switch: SwitchId) -> Vec<Entry> {
        let mut entries = Vec::new();
        if self.programs(switch) {
            self.ports
                .unbanked()
                .for_each(|table| table.add_entries(switch, &self.numbering, &mut entries));
        }
        entries
    }

    /// The entries that a switch has for this map: those in the bank of `version`, and then the
    /// prefixes, which have no bank.
    pub fn map_entries(&self, switch: SwitchId, version: u8) -> impl Iterator<Item = Entry> {
        let prefixes = self.programs(switch).then(|| self.prefixes()).into_iter().flatten();
        let prefixes = prefixes.map(|(prefix, exit)| PrefixRoute::To(exit).entry(prefix));
        self.bank_entries(switch, version).chain(prefixes)
    }

    /// The entries that a switch has for this map in the bank of `version`. The prefixes are not
    /// among them.
    pub fn bank_entries(&self, switch: SwitchId, version: u8) -> impl Iterator<Item = Entry> {
        let mut entries = Vec::new();
        if self.programs(switch) {
            self.banked()
                .for_each(|table| table.add_entries(switch, &self.numbering, &mut entries));
        }
        entries.into_iter().map(move |entry| entry.in_bank_of(version))
    }

    /// Where each prefix leaves the network, sorted by prefix. Every switch has them all.
    pub fn prefixes(&self) -> impl Iterator<Item = (IpNet, Exit)> {
        self.prefixes.iter().map(|(&prefix, &End { switch, port })| {
            (prefix, Exit { destination: self.numbering.destination(switch), edge_port: port })
        })
    }

    /// For each switch, how many entries it has in each table that is not empty.
    pub fn counts(&self) -> Vec<BTreeMap<&'static str, usize>> {
        let (columns, mut common) = (self.columns(), BTreeMap::new());
        self.prefixes
            .keys()
            .for_each(|&prefix| *common.entry(prefixes::table_of(prefix)).or_default() += 1);

        for entry in Stamping::steady(MapUse::FIRST.version).entries() {
            *common.entry(entry.table).or_default() += 1;
        }

        let of_switch = |switch: usize| {
            if !self.programs(SwitchId::at(switch)) {
                return BTreeMap::new();
            }
            let own = columns.iter().map(|(&name, column)| (name, column[switch]));
            own.filter(|&(_, count)| count > 0).chain(common.clone()).collect()
        };
        (0..self.switches).map(of_switch).collect()
    }

    /// For each table that has rows, how many each switch has.
    pub(crate) fn columns(&self) -> BTreeMap<&'static str, Vec<usize>> {
        let mut columns = BTreeMap::new();
        for table in self.ports.unbanked().chain(self.banked()) {
            if let Some(name) = table.name() {
                table.tally(columns.entry(name).or_insert_with(|| vec![0; self.switches]));
            }
        }
        columns
    }

    /// The most bytes that these entries add to a packet's headers.
    pub fn header_bytes(&self) -> usize {
        let used: Vec<_> = self.banked().filter_map(|table| table.name()).collect();
        let adding = MECHANISMS.iter().filter(|mechanism| {
            mechanism.tables.iter().any(|table| table.adds_header && used.contains(&table.name))
        });
        let has_tags = self.destinations.iter().any(|rows| hop_lists::sets_tags(rows));
        let adding = adding.chain(has_tags.then_some(&&hop_lists::MECHANISM));
        adding.map(|mechanism| mechanism.header_bytes).max().unwrap_or(0)
    }

    /// A node's ordinary routes: each prefix but its own addresses, with the ports that lead there.
    /// They are what a legacy router is taken to have.
    pub fn routes_of(&self, switch: SwitchId) -> impl Iterator<Item = (IpNet, Vec<Port>)> {
        self.prefixes.iter().filter_map(move |(&prefix, exit)| {
            let ports = match self.destinations[exit.switch.index()].routes.get(switch, ())?.next {
                Next::Deliver if exit.port == Port(0) => return None,
                Next::Deliver => vec![exit.port],
                _ => self.next_ports(switch, exit.switch),
            };
            Some((prefix, ports))
        })
    }

    /// The ports of a switch's ordinary route to another. There is none if it has no route.
    #[doc(hidden)]
    pub fn next_ports(&self, switch: SwitchId, destination: SwitchId) -> Vec<Port> {
        let rows = &self.destinations[destination.index()];
        match rows.routes.get(switch, ()).map(|route| route.next) {
            Some(Next::Forward(port)) => vec![port],
            Some(Next::Spread(_)) => rows.members.of(switch).map(|member| member.port).collect(),
            Some(Next::Deliver) | None => Vec::new(),
        }
    }

    /// The same as [`header_bytes`](Self::header_bytes) while the network moves to a new map. A packet
    /// without a header then has a stamp, and so has one in a tunnel.
    #[doc(hidden)]
    pub fn header_bytes_in_move(&self) -> usize {
        let has_tunnels =
            self.banked().any(|table| table.name() == Some(tunnels::MECHANISM.tables[0].name));
        let tunnel = has_tunnels.then_some(tunnels::MECHANISM.header_bytes);
        self.header_bytes().max(tunnel.unwrap_or(0) + STAMP_BYTES)
    }

    /// Whether a node gets entries, which all but legacy routers do.
    pub(crate) fn programs(&self, switch: SwitchId) -> bool {
        self.legacy_routers.binary_search(&switch).is_err()
    }

    fn banked(&self) -> impl Iterator<Item = &dyn AnyTable> {
        self.ports.banked().chain(self.destinations.iter().flat_map(|tables| tables.banked()))
    }
}
