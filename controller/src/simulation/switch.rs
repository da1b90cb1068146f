//! A simulated switch: tables of finite size, in front of `tablegen`'s model of the pipeline.

use std::hash::BuildHasher;
use std::net::IpAddr;
use std::rc::Rc;

use p4runtime::proto::update::Type;
use rustc_hash::{FxBuildHasher, FxHashMap};
use tablegen::dataplane::{
    BANK, DEFAULT_MAP, MAP_VERSION, PORT_ROLE, PREFIX_TABLES, STAMPED_MAP, model,
};
use tablegen::{Entry, Port, Value};

use super::schedule::Session;
use crate::programming::order::{Placed, WRITE_ORDER, exits};
use crate::records::Desired;

pub(super) const HOST_PORT: Port = Port(500);

/// A table's position in [`WRITE_ORDER`], and a hash of the match fields.
pub(super) type Key = (usize, u64);

/// An entry with its place among the writes.
#[derive(Clone, Debug)]
pub(super) struct Row {
    pub(super) key: Key,
    pub(super) entry: Rc<Entry>,
    /// The bank that it is in, or that it selects.
    pub(super) bank: Option<u8>,
}

impl PartialEq for Row {
    fn eq(&self, other: &Self) -> bool {
        self.entry == other.entry
    }
}

fn number(fields: &[(&str, Value)], name: &str) -> Option<u64> {
    fields.iter().find_map(|&field| match field {
        (found, Value::Number(number)) if found == name => Some(number),
        _ => None,
    })
}

/// The rows of those entries that the simulation's packets depend on. They are all IPv4, so that
/// leaves out every entry that matches on an IPv6 address, as the router's tables do.
pub(super) fn rows(entries: impl IntoIterator<Item = Entry>) -> Vec<Row> {
    let is_ipv6 = |field: &(_, Value)| matches!(field.1, Value::Prefix(net) if matches!(net.addr(), IpAddr::V6(_)));
    entries.into_iter().filter(|entry| !entry.key.iter().any(is_ipv6)).map(Row::new).collect()
}

impl Row {
    pub(super) fn new(entry: Entry) -> Self {
        let table = WRITE_ORDER.iter().position(|&table| table == entry.table).unwrap();
        let bank = number(&entry.key, BANK).or(number(&entry.params, MAP_VERSION));
        let key = (table, FxBuildHasher.hash_one(&entry.key));
        Self { key, bank: bank.map(|number| (number % 2) as u8), entry: entry.into() }
    }

    pub(super) fn is_selector(&self) -> bool {
        [STAMPED_MAP, DEFAULT_MAP].contains(&self.entry.table)
    }

    /// The port that it opens.
    pub(super) fn opened_port(&self) -> Option<Port> {
        let port = number(&self.entry.key, "port").filter(|_| self.entry.table == PORT_ROLE);
        port.map(|port| Port(port as u16))
    }

    pub(super) fn placed(&self) -> (Key, Placed<Self>) {
        let Entry { table, params, .. } = &*self.entry;
        let numbers =
            || params.iter().filter_map(|(name, _)| number(params, name)).collect::<Vec<_>>();
        let exits = PREFIX_TABLES.contains(table).then(|| exits(&numbers())).flatten();
        (self.key, Placed { table: self.key.0, bank: self.bank, exits, entry: self.clone() })
    }
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Program {
    None,
    Older,
    Ours,
}

pub(super) struct Switch {
    pub(super) is_on: bool,
    pub(super) program: Program,
    pub(super) rows: FxHashMap<Key, Row>,
    pub(super) pipeline: model::Switch,
    /// How many entries each table has, by its position in [`WRITE_ORDER`].
    filled: Vec<usize>,
    open_ports: Vec<Port>,
    /// The ports that stayed closed because the write that opened the switch's first ports half
    /// failed.
    pub(super) late_ports: Vec<Port>,
    pub(super) session: Session,
    /// Whether a session has failed since the switch was last written to the end.
    pub(super) is_catching_up: bool,
    /// The highest election id that it has seen.
    pub(super) primary: usize,
    /// The state whose maps its pipeline names. An agent that fetches maps has those at once.
    pub(super) offered: Option<Desired>,
}

impl Switch {
    pub(super) fn new() -> Self {
        Self {
            is_on: true,
            program: Program::None,
            rows: FxHashMap::default(),
            pipeline: model::Switch::default(),
            filled: vec![0; WRITE_ORDER.len()],
            open_ports: Vec::new(),
            late_ports: Vec::new(),
            session: Session::Sound,
            is_catching_up: true,
            primary: 0,
            offered: None,
        }
    }

    /// Powers it on or off. Either way, it loses its program and its entries.
    pub(super) fn set_power(&mut self, is_on: bool) {
        *self = Self { is_on, session: self.session, primary: self.primary, ..Self::new() };
    }

    /// Loads this release's program, which empties the tables.
    pub(super) fn load(&mut self) {
        let Self { session, is_catching_up, primary, .. } = *self;
        *self = Self { program: Program::Ours, session, is_catching_up, primary, ..Self::new() };
    }

    /// Takes an update as a P4Runtime server does, for a table of this size.
    pub(super) fn write(&mut self, kind: Type, row: Row, size: usize) -> Result<(), String> {
        let filled = &mut self.filled[row.key.0];
        match (kind, self.rows.contains_key(&row.key)) {
            (Type::Insert, false) if *filled >= size => {
                return Err(format!("its table is too full for {}", row.entry));
            }
            (Type::Insert, false) => *filled += 1,
            (Type::Delete, true) => *filled -= 1,
            (Type::Modify, true) => {}
            _ => return Err(format!("it refuses to {kind:?} {}", row.entry)),
        }
        if let Some(port) = row.opened_port() {
            self.late_ports.retain(|&late| late != port);
            self.open_ports.retain(|&open| open != port);
            self.open_ports.extend((kind != Type::Delete).then_some(port));
        }
        if kind == Type::Delete {
            self.pipeline.remove(&row.entry);
            self.rows.remove(&row.key);
        } else {
            self.pipeline.insert(&row.entry).map_err(|cause| format!("{}: {cause}", row.entry))?;
            self.rows.insert(row.key, row);
        }
        Ok(())
    }

    pub(super) fn is_open(&self, port: Port) -> bool {
        self.open_ports.contains(&port)
    }

    /// The tags of the maps that packets without a header use.
    pub(super) fn default_tags(&self) -> impl Iterator<Item = u8> {
        self.tags_in(DEFAULT_MAP)
    }

    /// The tags of the maps that a table selects.
    pub(super) fn tags_in(&self, table: &str) -> impl Iterator<Item = u8> {
        let rows = self.rows.values().filter(move |row| row.entry.table == table);
        rows.filter_map(|row| Some(number(&row.entry.params, MAP_VERSION)? as u8))
    }
}
