//! Reads routes out of the entries that a switch has in its prefix tables.

use std::net::{IpAddr, Ipv4Addr, Ipv6Addr};

use ipnet::IpNet;
use p4runtime::proto::TableEntry;
use p4runtime::proto::field_match::FieldMatchType;
use tablegen::Port;
use tablegen::dataplane::{BANK, Exit, PREFIX_TABLES, PrefixRoute};

use super::pipeline::Pipeline;

pub(crate) struct PrefixReader {
    /// The ids of the tables for IPv4 and for IPv6. An older program has its prefixes in each bank,
    /// and no route is read from those.
    tables: [Option<u32>; 2],
}

impl PrefixReader {
    pub(crate) fn new(Pipeline { schema, .. }: &Pipeline) -> Self {
        let id = |table| schema.table_id(table).ok().filter(|_| !schema.has_field(table, BANK));
        Self { tables: PREFIX_TABLES.map(id) }
    }

    pub(crate) fn reads_routes(&self) -> bool {
        self.tables.iter().all(Option::is_some)
    }

    /// `None` for an entry that is no route of ours.
    pub(crate) fn read(&self, entry: &TableEntry) -> Option<(IpNet, PrefixRoute)> {
        let family = self.tables.iter().position(|&id| id == Some(entry.table_id))?;
        // P4Runtime leaves out the key of a default route.
        let (bits, length) = match entry.r#match.first().map(|field| &field.field_match_type) {
            None => (0, 0),
            Some(Some(FieldMatchType::Lpm(lpm))) => (number(&lpm.value), lpm.prefix_len),
            Some(_) => return None,
        };
        let address = match family {
            0 => IpAddr::from(Ipv4Addr::from_bits(bits.try_into().ok()?)),
            _ => IpAddr::from(Ipv6Addr::from_bits(bits)),
        };
        let prefix = IpNet::new(address, length.try_into().ok()?).ok()?;

        let params = &entry.direct_action()?.params;
        let exit = |first: usize| {
            let [destination, port] = [first, first + 1].map(|at| number(&params[at].value));
            Some(Exit {
                destination: destination.try_into().ok()?,
                edge_port: Port(port.try_into().ok()?),
            })
        };
        // A bank without a route has zeros.
        let in_bank = |exit: Exit| (exit.destination != 0 || exit.edge_port.0 != 0).then_some(exit);
        let route = match params.len() {
            2 => PrefixRoute::To(exit(0)?),
            4 => PrefixRoute::ByBank([exit(0)?, exit(2)?].map(in_bank)),
            _ => return None,
        };
        Some((prefix, route))
    }
}

/// A value as P4Runtime sends it, with the most significant byte first.
pub(super) fn number(bytes: &[u8]) -> u128 {
    bytes.iter().fold(0, |number, &byte| number << 8 | u128::from(byte))
}

#[test]
fn a_route_is_read_as_it_was_written() {
    use super::pipeline::PIPELINE;

    let (reader, exit) =
        (PrefixReader::new(&PIPELINE), Exit { destination: 0x8001, edge_port: Port(0) });
    for prefix in ["0.0.0.0/0", "0.1.0.0/16", "192.0.2.1/32", "::/0", "2001:db8::/32"] {
        for route in
            [PrefixRoute::To(exit), PrefixRoute::ByBank([None, Some(exit)]), PrefixRoute::DROP]
        {
            let prefix = prefix.parse().unwrap();
            let entries = PIPELINE.bind(&[route.entry(prefix)]).unwrap();
            assert_eq!(reader.read(&entries[0]), Some((prefix, route)));
        }
    }
    let other = PIPELINE.bind(&tablegen::Stamping::steady(1).entries()).unwrap();
    assert_eq!(reader.read(&other[0]), None);
}
