//! The tables that the verifier reads most, indexed by switch.
//!
//! An index would make compiled tables larger and slower to make, so it lasts only as long as the
//! verifier is at work on its table.

use super::{DestinationIndex, DestinationTables, PortIndex, PortTables, Row, Table};
use crate::SwitchId;

pub(crate) struct Indexed<'a, R> {
    rows: &'a [R],
    /// The rows of switch `i` are `bounds[i]..bounds[i + 1]`. It stops after the last switch that
    /// has any.
    bounds: Vec<u32>,
    /// The rows of any switch after that.
    rest: &'a [R],
}

impl<'a, R: Row> Indexed<'a, R> {
    pub(super) fn new(table: &'a Table<R>) -> Self {
        let rows = table.rows();
        let mut bounds = vec![0; rows.last().map_or(0, |row| row.switch().index() + 2)];
        rows.iter().zip(1..).for_each(|(row, end)| bounds[row.switch().index() + 1] = end);
        let mut so_far = 0;
        for bound in &mut bounds {
            so_far = so_far.max(*bound);
            *bound = so_far;
        }
        Self { rows, bounds, rest: &[] }
    }

    /// For a table that holds only one switch's rows, and is asked only about that switch.
    pub(super) fn of_one_switch(table: &'a Table<R>) -> Self {
        Self { rows: &[], bounds: Vec::new(), rest: table.rows() }
    }

    /// One switch's rows.
    #[inline]
    pub(crate) fn of(&self, switch: SwitchId) -> &'a [R] {
        match self.bounds.get(switch.index()..).and_then(<[u32]>::first_chunk) {
            Some(&[start, end]) => &self.rows[start as usize..end as usize],
            None => self.rest,
        }
    }

    #[inline]
    pub(crate) fn get(&self, switch: SwitchId, key: R::Key) -> Option<&'a R> {
        let rows = self.of(switch);
        rows.binary_search_by_key(&key, Row::key).ok().map(|index| &rows[index])
    }
}

/// One map's rows for one destination, ready for look-ups. The mechanisms read nothing else.
pub(crate) struct MapView<'a> {
    pub(crate) rows: &'a DestinationTables,
    pub(crate) index: DestinationIndex<'a>,
    pub(crate) ports: &'a PortTables,
    pub(crate) port_index: &'a PortIndex<'a>,
}

impl<'a> MapView<'a> {
    pub(crate) fn new(
        rows: &'a DestinationTables,
        ports: &'a PortTables,
        port_index: &'a PortIndex<'a>,
    ) -> Self {
        Self { rows, index: DestinationIndex::new(rows), ports, port_index }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::Port;
    use crate::dataplane::routing::Member;

    #[test]
    fn an_index_finds_what_its_table_finds() {
        let mut rng = fastrand::Rng::with_seed(1);
        for count in 0..40 {
            let mut row = |_| {
                let (switch, member) = (SwitchId::at(rng.usize(..12)), rng.u16(..6));
                Member { switch, destination: SwitchId::at(0), member, port: Port(rng.u16(..9)) }
            };
            let table = Table::from((0..count).map(&mut row).collect::<Vec<_>>());
            let indexed = Indexed::new(&table);
            for switch in (0..14).map(SwitchId::at) {
                for member in 0..7 {
                    assert_eq!(indexed.get(switch, member), table.get(switch, member));
                }
            }
        }
    }
}
