//! A model switch. It holds the entries that are written to it, and forwards by them alone, as
//! `p4src/v1model/egress_port.p4` does under FIR, FCP and CCP.

use std::net::IpAddr;

use rustc_hash::FxHashMap;
use tablegen::{Entry, Value};

use super::schedule::Session;
use crate::programming::order::{Placed, WRITE_ORDER};

pub(super) const HOST_PORT: u64 = 500;

/// A table, and the values of its match fields.
pub(super) type Key = (&'static str, [u64; 4]);

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Row {
    pub(super) key: Key,
    action: &'static str,
    params: [u64; 3],
    /// Its table's position in [`WRITE_ORDER`].
    table: usize,
    /// The bank that it is in, or that it selects.
    pub(super) bank: Option<u8>,
}

/// An entry as the switch holds it. Only the hosts' IPv4 addresses are routed here, and of the
/// tables without banks only those that open ports and select maps are kept.
pub(super) fn row(entry: &Entry) -> Option<Row> {
    fn numbers<const N: usize>(fields: &[(&str, Value)]) -> Option<[u64; N]> {
        let mut numbers = [0; N];
        for (number, (_, value)) in numbers.iter_mut().zip(fields) {
            *number = match value {
                Value::Number(number) => *number,
                Value::Mac(_) => 0,
                Value::Prefix(prefix) => match (prefix.addr(), prefix.prefix_len()) {
                    (IpAddr::V4(address), 32) if matches!(address.octets(), [10, 0, _, 1]) => {
                        address.octets()[2].into()
                    }
                    _ => return None,
                },
            };
        }
        Some(numbers)
    }
    let has_bank = entry.key.first().is_some_and(|&(field, _)| field == "bank");
    let is_kept =
        has_bank || ["neighbor", "port_role", "stamped_map", "default_map"].contains(&entry.table);
    is_kept.then_some(())?;
    let (key, params) = ((entry.table, numbers(&entry.key)?), numbers(&entry.params)?);
    let bank = match entry.table {
        "neighbor" | "port_role" => None,
        "stamped_map" | "default_map" => Some(params[0] as u8 % 2),
        _ => Some(key.1[0] as u8),
    };
    let table = WRITE_ORDER.iter().position(|&table| table == entry.table).unwrap();
    Some(Row { key, action: entry.action, params, table, bank })
}

impl Row {
    pub(super) fn is_selector(&self) -> bool {
        matches!(self.key.0, "stamped_map" | "default_map")
    }

    pub(super) fn placed(&self) -> ((usize, [u64; 4]), Placed<&Self>) {
        ((self.table, self.key.1), Placed { table: self.table, bank: self.bank, entry: self })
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
    /// The ports that a half-applied write left closed while it opened the first others.
    pub(super) late_ports: Vec<u64>,
    pub(super) session: Session,
    /// The highest election id that it has seen.
    pub(super) primary: usize,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Header {
    Stamp,
    Failures(u64),
    Cost(u64),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) struct Packet {
    pub(super) destination: usize,
    pub(super) flow: u64,
    /// The port that it last left by, and so comes in by.
    pub(super) port: u64,
    /// With the tag of its map.
    pub(super) header: Option<(u8, Header)>,
}

/// What a packet has met on its way.
#[derive(Default, Debug)]
pub(super) struct Met {
    pub(super) tags: Vec<u8>,
    pub(super) dead_ports: Vec<u64>,
    pub(super) needs_controller: bool,
}

impl Switch {
    pub(super) fn new() -> Self {
        let (rows, late_ports) = Default::default();
        Self {
            is_on: true,
            program: Program::None,
            rows,
            late_ports,
            session: Session::Sound,
            primary: 0,
        }
    }

    pub(super) fn get(&self, table: &'static str, key: [u64; 4]) -> Option<[u64; 3]> {
        self.rows.get(&(table, key)).map(|row| row.params)
    }

    pub(super) fn is_open(&self, port: u64) -> bool {
        self.get("port_role", [port, 0, 0, 0]).is_some()
    }

    /// The packet as it leaves. `None` if it is dropped.
    pub(super) fn forward(
        &self,
        packet: Packet,
        is_up: impl Fn(u64) -> bool,
        met: &mut Met,
    ) -> Option<Packet> {
        self.is_open(packet.port).then_some(())?;
        let named =
            packet.header.and_then(|(tag, _)| self.get("stamped_map", [tag.into(), 0, 0, 0]));
        let role = if packet.port == HOST_PORT { 1 } else { 2 };
        let [tag, stamps, _] = named.or_else(|| self.get("default_map", [role, 0, 0, 0]))?;
        let mut header = named.and(packet.header).map(|(_, header)| header);
        header.take_if(|header| *header == Header::Stamp);
        met.tags.push(tag as u8);

        let bank = tag % 2;
        let [to, edge_port, _] =
            self.get("ipv4_prefix", [bank, packet.destination as u64, 0, 0])?;
        let get = |table, first, second| self.get(table, [bank, to, first, second]);
        let route = self.rows.get(&("route", [bank, to, 0, 0]))?;
        let mut port = match route.action {
            "deliver" => return Some(Packet { port: edge_port, header: None, ..packet }),
            "spread" => get("route_member", packet.flow % route.params[0], 0)?[0],
            _ => route.params[0],
        };

        let repair_path = match header {
            Some(Header::Cost(cost)) => get("repair_path", cost, 0),
            _ => None,
        };
        if let Some(Header::Failures(list)) = header {
            port = get("fcp_route", list, 0).map_or(port, |[port, ..]| port);
        } else if let Some([onward, cost, _]) = repair_path {
            (port, header) = (onward, Some(Header::Cost(cost)));
        } else {
            port = get("interface_route", packet.port, 0).map_or(port, |[port, ..]| port);
            header = get("path_cost", port, 0).map(|[cost, ..]| Header::Cost(cost)).or(header);
        }

        let mut may_repair = true;
        while !is_up(port) {
            met.dead_ports.push(port);
            std::mem::take(&mut may_repair).then_some(())?;
            let list = if let Some(Header::Failures(list)) = header { list } else { 0 };
            if let Some(Header::Cost(_)) = header {
                let [onward, cost, _] = get("cost_backup", port, 0)?;
                (port, header) = (onward, Some(Header::Cost(cost)));
            } else if let Some([list, onward, _]) = get("fcp_backup", list, port) {
                (port, header, may_repair) = (onward, Some(Header::Failures(list)), true);
            } else {
                met.needs_controller |= self.get("fcp_miss", [bank, port, 0, 0]).is_some();
                port = get("backup_route", port, 0)?[0];
            }
        }
        self.get("neighbor", [port, 0, 0, 0])?;
        let header = header.or((stamps == 1).then_some(Header::Stamp));
        Some(Packet { port, header: header.map(|header| (tag as u8, header)), ..packet })
    }
}
