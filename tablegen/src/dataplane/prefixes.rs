//! The first level of routing, from a prefix to a destination: `p4src/shared/prefixes.p4`.
//!
//! A switch's two maps share the prefix tables, because a destination keeps its number from map to
//! map. Only a prefix whose exit differs between the two needs to know the packet's bank.

use ipnet::IpNet;

use super::{Entry, Mechanism, TableSpec, Value};
use crate::Port;

const IPV4_PREFIX: &str = "ipv4_prefix";
const IPV6_PREFIX: &str = "ipv6_prefix";

/// The tables of prefixes, whose entries do not depend on the links.
pub const PREFIX_TABLES: [&str; 2] = [IPV4_PREFIX, IPV6_PREFIX];

const SET_DESTINATION: &str = "set_destination";
/// The action of a [`PrefixRoute::ByBank`].
pub const HAND_OVER: &str = "hand_over";

pub(crate) const MECHANISM: Mechanism = Mechanism {
    tables: &[TableSpec::late(IPV4_PREFIX), TableSpec::late(IPV6_PREFIX)],
    ..Mechanism::EMPTY
};

pub(crate) fn table_of(prefix: IpNet) -> &'static str {
    match prefix {
        IpNet::V4(_) => IPV4_PREFIX,
        IpNet::V6(_) => IPV6_PREFIX,
    }
}

/// Where a prefix leaves the network.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Exit {
    /// The [number](crate::Numbering::destination) of a switch or of a set of exits.
    pub destination: u16,
    /// The port that the packet leaves that switch by. It is 0 for a set of exits, and for a
    /// switch's own address.
    pub edge_port: Port,
}

impl Exit {
    /// How [`HAND_OVER`] says that a bank has no route.
    const NONE: Self = Self { destination: 0, edge_port: Port(0) };

    fn params(self, [destination, edge_port]: [&'static str; 2]) -> [(&'static str, Value); 2] {
        [(destination, self.destination.into()), (edge_port, self.edge_port.into())]
    }
}

/// What a switch does with the packets for one prefix.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum PrefixRoute {
    /// The same exit in both maps.
    To(Exit),
    /// An exit for each bank, while the network moves to a map that routes the prefix differently.
    /// A packet whose bank has none is dropped, and does not fall back on a shorter prefix.
    ByBank([Option<Exit>; 2]),
}

impl PrefixRoute {
    const PARAMS: [&str; 2] = ["destination", "edge_port"];
    const BANK_PARAMS: [[&str; 2]; 2] =
        [["destination_0", "edge_port_0"], ["destination_1", "edge_port_1"]];

    /// The route that drops every packet.
    pub const DROP: Self = Self::ByBank([None, None]);

    /// The simplest route that has these exits in the two banks.
    pub fn of_banks(exits: [Option<Exit>; 2]) -> Self {
        match exits {
            [Some(exit), Some(other)] if exit == other => Self::To(exit),
            _ => Self::ByBank(exits),
        }
    }

    /// The entry that routes `prefix` this way.
    pub fn entry(self, prefix: IpNet) -> Entry {
        let (table, key) = (table_of(prefix), [("address", Value::Prefix(prefix))]);
        match self {
            Self::To(exit) => Entry::new(table, key, SET_DESTINATION, exit.params(Self::PARAMS)),
            Self::ByBank(exits) => {
                let params =
                    |bank: usize| exits[bank].unwrap_or(Exit::NONE).params(Self::BANK_PARAMS[bank]);
                let ([a, b], [c, d]) = (params(0), params(1));
                Entry::new(table, key, HAND_OVER, [a, b, c, d])
            }
        }
    }

    /// The inverse of [`entry`](Self::entry). `None` for any other entry.
    pub fn read(entry: &Entry) -> Option<(IpNet, Self)> {
        let [("address", Value::Prefix(prefix))] = entry.key[..] else { return None };
        let exit = |[destination, edge_port]: [&str; 2]| {
            Some(Exit {
                destination: entry.param(destination)?,
                edge_port: entry.param(edge_port)?,
            })
        };
        let route = match entry.action {
            SET_DESTINATION => Self::To(exit(Self::PARAMS)?),
            HAND_OVER => {
                let exits = [exit(Self::BANK_PARAMS[0])?, exit(Self::BANK_PARAMS[1])?];
                Self::ByBank(exits.map(|exit| (exit.destination != 0).then_some(exit)))
            }
            _ => return None,
        };
        (entry.table == table_of(prefix)).then_some((prefix, route))
    }

    /// The exit for packets of the map with this version.
    pub fn exit(self, version: u8) -> Option<Exit> {
        match self {
            Self::To(exit) => Some(exit),
            Self::ByBank(exits) => exits[usize::from(version % 2)],
        }
    }
}

/// Converts a prefix entry for an older P4 program, whose prefix tables also match on `bank`. Gives
/// one entry for each bank that has a route, or `None` for any other table's entry.
pub fn prefix_in_banks(entry: &Entry) -> Option<Vec<Entry>> {
    let (prefix, route) = PrefixRoute::read(entry)?;
    let in_bank = |bank| Some(PrefixRoute::To(route.exit(bank)?).entry(prefix).in_bank_of(bank));
    Some([0, 1].into_iter().filter_map(in_bank).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Stamping;

    #[test]
    fn an_older_program_gets_an_entry_for_each_bank_that_has_a_route() {
        let in_words = |route: PrefixRoute| {
            let entry = route.entry("10.0.0.0/8".parse().unwrap());
            let entries = [vec![entry.clone()], prefix_in_banks(&entry).unwrap()].concat();
            entries.iter().map(Entry::to_string).collect::<Vec<_>>()
        };
        let exit = Exit { destination: 7, edge_port: Port(500) };
        assert_eq!(
            in_words(PrefixRoute::To(exit)),
            ["", "bank=0, ", "bank=1, "].map(|bank| format!(
                "ipv4_prefix({bank}address=10.0.0.0/8) -> \
                 set_destination(destination=7, edge_port=500)"
            ))
        );
        assert_eq!(
            in_words(PrefixRoute::ByBank([None, Some(exit)])),
            [
                "ipv4_prefix(address=10.0.0.0/8) -> \
                 hand_over(destination_0=0, edge_port_0=0, destination_1=7, edge_port_1=500)",
                "ipv4_prefix(bank=1, address=10.0.0.0/8) -> \
                 set_destination(destination=7, edge_port=500)"
            ]
        );
        assert_eq!(prefix_in_banks(&Stamping::steady(1).entries()[0]), None);
    }
}
