//! Tables from entries that somebody else has made.
//!
//! The verifier assumes that rows name only switches, links and ports that exist, and a switch
//! assumes that its backups form no cycle. The built-in schemes guarantee both. A user's entries
//! may not, so they are checked here.

use std::sync::Arc;

use crate::dataplane::failure_lists::FailureList;
use crate::dataplane::hop_lists::{self, FROM_HOST, ListRoute};
use crate::dataplane::not_via::Address;
use crate::dataplane::respreads::Respread;
use crate::dataplane::routing::Next;
use crate::dataplane::segments::SegmentList;
use crate::dataplane::{
    Avoided, BANK, BASIC, DestinationTables, MapUse, PortTables, Row, Segment, exits,
};
use crate::topology::limits;
use crate::{End, Entry, Port, Scheme, SwitchId, Tables, Topology, Value, compile};

/// Collects each switch's entries for a topology that is numbered by place. Its errors are sentences
/// that say what is wrong with an entry.
pub struct TablesBuilder<'a> {
    topology: &'a Topology,
    /// The tables without any repair, which supply all that follows from the topology.
    plain: Tables,
    ports: PortTables,
    destinations: Vec<DestinationTables>,
}

impl<'a> TablesBuilder<'a> {
    /// Tables in which no switch has a route yet.
    pub fn new(topology: &'a Topology) -> Self {
        let plain = compile(topology, Scheme::None);
        // Legacy routers, and the switches that stand for sets of exits, have rows but no entries.
        let has_no_entries = |switch| !topology.is_real(switch) || !plain.programs(switch);
        fn only<R: Row>(rows: &[R], is_kept: impl Fn(SwitchId) -> bool) -> Vec<R> {
            rows.iter().copied().filter(|row| is_kept(row.switch())).collect()
        }
        let destinations = plain.destinations.iter().map(|rows| DestinationTables {
            routes: only(rows.routes.rows(), has_no_entries).into(),
            members: only(rows.members.rows(), has_no_entries).into(),
            ..DestinationTables::default()
        });
        Self { topology, ports: plain.ports.clone(), destinations: destinations.collect(), plain }
    }

    /// Whether a table's entries follow from the ports and addresses, whatever the scheme.
    pub fn is_wiring(table: &str) -> bool {
        table == exits::ExitPort::TABLE
            || PortTables::default().named(table).is_none()
                && DestinationTables::default().named(table).is_none()
    }

    /// A switch's entries in those tables.
    pub fn wiring(&self, switch: SwitchId) -> Vec<Entry> {
        self.plain.entries(switch).filter(|entry| Self::is_wiring(entry.table)).collect()
    }

    /// Adds an entry to one of the tables that have a `bank` in their key, or replaces the entry that
    /// has the same key.
    pub fn insert(&mut self, switch: SwitchId, mut entry: Entry) -> Result<(), String> {
        let bank = MapUse::FIRST.version % 2;
        if entry.match_field(BANK) != Some(bank) {
            return Err(format!("`{BANK}` must be {bank}, since the other is for the next map"));
        }
        entry.key.retain(|&(name, _)| name != BANK);
        let known = |number| {
            (self.topology.destination_numbered(number))
                .ok_or_else(|| format!("there is no destination {number}"))
        };
        let destination = entry.match_field("destination").map(known).transpose()?;
        self.check_ports(switch, destination, &entry)?;
        self.check_numbers(&entry)?;

        let table = match destination {
            Some(destination) => self.destinations[destination.index()].named(entry.table),
            None => self.ports.named(entry.table),
        };
        match table.and_then(|table| table.insert_at(switch, &entry)) {
            Some(read) if read == entry => Ok(()),
            Some(read) => Err(format!("the verifier cannot follow it; the nearest is {read}")),
            None => Err("one of its values means nothing to the pipeline".into()),
        }
    }

    fn check_ports(
        &self,
        switch: SwitchId,
        destination: Option<SwitchId>,
        entry: &Entry,
    ) -> Result<(), String> {
        let topology = self.topology;
        let may_be_exit = destination.is_none_or(|destination| !topology.is_real(destination));
        for &(name, value) in entry.key.iter().chain(&entry.params) {
            let ("port" | "dead_port" | "ingress_port", Value::Number(number)) = (name, value)
            else {
                continue;
            };
            let end = End { switch, port: Port(number.try_into().unwrap_or(u16::MAX)) };
            let is_known = topology.hop(end).is_some()
                || may_be_exit && topology.exit_ports().any(|exit| exit == end)
                || (entry.table, name, end.port) == (ListRoute::TABLE, "ingress_port", FROM_HOST);
            if !is_known {
                let ports = topology.hops(switch).iter().map(|hop| hop.from.port.to_string());
                return Err(format!(
                    "`{name}` is {number}, and the ports of {} that lead to switches are {}",
                    topology.switch(switch).name,
                    ports.collect::<Vec<_>>().join(", "),
                ));
            }
        }
        Ok(())
    }

    /// Checks the switches and links that are packed into an entry's values.
    fn check_numbers(&self, entry: &Entry) -> Result<(), String> {
        let (mut switches, mut links) = (Vec::new(), Vec::new());
        let lists: [Option<FailureList>; 2] =
            [entry.match_field("failures"), entry.param("failures")];
        links.extend(lists.into_iter().flatten().flat_map(FailureList::slots));
        for segment in entry.param("segments").into_iter().flat_map(SegmentList::segments) {
            switches.extend(if let Segment::Node(node) = segment { Some(node) } else { None });
        }
        if let Some(Address { endpoint, avoided }) =
            entry.match_field("address").or(entry.param("address"))
        {
            switches.push(endpoint);
            match avoided {
                Avoided::Switch(switch) => switches.push(switch),
                Avoided::Link(link) if link.index() < self.topology.links().len() => {}
                Avoided::Link(link) => return Err(format!("there is no link {}", link.number())),
            }
        }
        // A tunnel's addresses end in their switches' numbers.
        let tunnel_ends = ["source", "waypoint"].map(|name| entry.param::<u32>(name));
        let tunnel_ends = tunnel_ends.into_iter().flatten();
        switches.extend(tunnel_ends.filter_map(|address| SwitchId::with_number(address as u16)));

        if let Some(switch) = switches.iter().find(|&&switch| !self.topology.is_real(switch)) {
            return Err(format!("there is no switch {}", switch.number()));
        }
        let highest = self.topology.link_number_count();
        let unknown = links.into_iter().find(|&link| usize::from(link) > highest);
        unknown.map_or(Ok(()), |link| Err(format!("there is no link {link}")))
    }

    /// The tables, unless a switch's entries are wrong taken together.
    pub fn finish(self) -> Result<Tables, (SwitchId, String)> {
        for (rows, number) in self.destinations.iter().zip(1..) {
            if let Some(End { switch, port }) = start_of_circle(rows) {
                let circle = "lead in a circle, so a packet would never leave the switch";
                let message =
                    format!("for destination {number}, the backups of port {port} {circle}");
                return Err((switch, message));
            }
            if let Some(switch) = odd_respread(rows) {
                let message = format!(
                    "for destination {number}, `respread` and `other_member` must repeat `route` and \
                     `route_member`, with no `forbidden_route`; make them agree, or remove them"
                );
                return Err((switch, message));
            }
        }
        let has_source_routes =
            self.destinations.iter().any(|rows| !rows.source_routes.rows().is_empty());
        // The scheme is what answers packets that take the slow path.
        let scheme = match (self.ports.fcp_misses.rows(), has_source_routes) {
            ([], _) => Scheme::None,
            (_, false) => Scheme::Fcp,
            (_, true) => Scheme::SrFcp,
        };
        let destinations = self.destinations.into_iter().map(Arc::new).collect();
        let tables =
            Tables { scheme_name: scheme.name(), ports: self.ports, destinations, ..self.plain };
        check_lists_stand_alone(&tables)?;
        Ok(tables)
    }
}

/// A dead port whose backups, each tried because the one before is dead, never run out.
fn start_of_circle(rows: &DestinationTables) -> Option<End> {
    fn is_endless<R>(first: &R, next: impl Fn(&R) -> Option<R>) -> bool {
        std::iter::successors(next(first), &next).nth((*limits::PORTS.end()).into()).is_some()
    }
    let (by_list, by_failures) = (&rows.list_backups, &rows.fcp_backups);
    let of_lists = by_list.rows().iter().find(|&row| {
        is_endless(row, |row| by_list.get(row.dead.switch, (row.hop_list, row.port)).copied())
    });
    let of_fcp = by_failures.rows().iter().find(|&row| {
        is_endless(row, |row| by_failures.get(row.dead.switch, (row.extended, row.port)).copied())
    });
    of_lists.map(|row| row.dead).or(of_fcp.map(|row| row.dead))
}

/// Finds a switch whose `respread` or `other_member` entries disagree with its ECMP route, or are
/// for a route that has a forbidden port. The verifier assumes that there is none.
fn odd_respread(rows: &DestinationTables) -> Option<SwitchId> {
    let repeats_route = |&&Respread { switch, members, .. }: &&Respread| {
        let own = rows.members.of(switch).map(|row| (row.member, row.port));
        rows.routes.get(switch, ()).is_some_and(|route| route.next == Next::Spread(members))
            && own.eq(rows.other_members.of(switch).map(|row| (row.member, row.port)))
            && rows.forbidden_routes.of(switch).next().is_none()
    };
    rows.respreads.rows().iter().find(|row| !repeats_route(row)).map(|row| row.switch)
}

/// Refuses lists of next hops in a network that also has another repair mechanism's entries. What a
/// list does to a packet with another repair header is undefined.
fn check_lists_stand_alone(tables: &Tables) -> Result<(), (SwitchId, String)> {
    let columns = tables.columns();
    let companions = BASIC.iter().copied().chain([&hop_lists::MECHANISM]);
    let companions: Vec<_> = companions.flat_map(|it| it.tables).map(|spec| spec.name).collect();
    let mut others = columns
        .iter()
        .filter(|(table, _)| !companions.contains(table) && !TablesBuilder::is_wiring(table));
    match others.next().filter(|_| columns.contains_key(ListRoute::TABLE)) {
        Some((table, counts)) => Err((
            SwitchId::at(counts.iter().position(|&count| count > 0).unwrap_or(0)),
            format!("`{table}` cannot have entries in a network that uses `{}`", ListRoute::TABLE),
        )),
        None => Ok(()),
    }
}

impl Tables {
    /// Whether every switch has the same entries under both, wherever those came from.
    #[doc(hidden)]
    pub fn has_same_entries(&self, other: &Self) -> bool {
        (&self.ports, &self.prefixes, &self.destinations)
            == (&other.ports, &other.prefixes, &other.destinations)
    }
}
