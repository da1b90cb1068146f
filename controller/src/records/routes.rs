//! The table of routes: which exit each prefix has. It is kept apart from the maps, which say only
//! how to reach a destination.

use std::collections::BTreeMap;
use std::ops::Bound;
use std::sync::Arc;

use ipnet::IpNet;
use itertools::{EitherOrBoth, Itertools};
use tablegen::Tables;
use tablegen::dataplane::{Exit, PrefixRoute};

#[derive(PartialEq, Eq)]
pub(crate) struct Routes(BTreeMap<IpNet, Exit>);

impl Routes {
    pub(crate) fn of(tables: &Tables) -> Self {
        Self(tables.prefixes().collect())
    }

    pub(crate) fn len(&self) -> usize {
        self.0.len()
    }

    pub(super) fn get(&self, prefix: IpNet) -> Option<Exit> {
        self.0.get(&prefix).copied()
    }

    /// The prefixes that only one of the two has, or that have another exit in each.
    pub(super) fn differences(&self, other: &Self) -> Vec<IpNet> {
        if std::ptr::eq(self, other) {
            return Vec::new();
        }
        let pairs = self.0.iter().merge_join_by(&other.0, |ours, theirs| ours.0.cmp(theirs.0));
        let differing = pairs.filter(|pair| !matches!(pair, EitherOrBoth::Both(a, b) if a == b));
        differing.map(|pair| *pair.into_left().0).collect()
    }
}

/// A prefix, and then each shorter one that contains it.
pub(super) fn with_supernets(prefix: IpNet) -> impl Iterator<Item = IpNet> {
    std::iter::successors(Some(prefix), IpNet::supernet)
}

/// The prefixes that one switch holds. While routes change, that is the new routes with a few
/// exceptions, so two such tables are compared in the time that their differences take.
#[derive(Clone, PartialEq, Eq)]
pub(crate) struct PrefixTable {
    routes: Arc<Routes>,
    /// `None` for a route that the switch does not have yet.
    exceptions: Arc<BTreeMap<IpNet, Option<PrefixRoute>>>,
}

impl PrefixTable {
    pub(crate) fn new(routes: &Arc<Routes>) -> Self {
        Self::except(routes, BTreeMap::new())
    }

    pub(super) fn except(
        routes: &Arc<Routes>,
        exceptions: BTreeMap<IpNet, Option<PrefixRoute>>,
    ) -> Self {
        Self { routes: Arc::clone(routes), exceptions: exceptions.into() }
    }

    /// The table for a move: packets in `bank` get the `next` routes, and the others get these.
    pub(super) fn handing_over(&self, next: &Arc<Routes>, bank: u8) -> Self {
        let next_table = Self::new(next);
        let route = |prefix| match [self, &next_table].map(|table| table.exit_of(prefix)) {
            [old, new] if old == new => old.map(PrefixRoute::To),
            [old, new] => {
                Some(PrefixRoute::ByBank(if bank == 1 { [old, new] } else { [new, old] }))
            }
        };
        let changed = self.differences(&next_table).into_iter();
        Self::except(next, changed.map(|prefix| (prefix, route(prefix))).collect())
    }

    /// The routes that it has, or is on its way to.
    pub(crate) fn routes(&self) -> &Routes {
        &self.routes
    }

    pub(crate) fn get(&self, prefix: IpNet) -> Option<PrefixRoute> {
        let exception = self.exceptions.get(&prefix).copied();
        exception.unwrap_or_else(|| self.routes.get(prefix).map(PrefixRoute::To))
    }

    /// Where a prefix's addresses leave, by its own route or else by the longest that contains it.
    /// It is not for a table that is handing over.
    pub(super) fn exit_of(&self, prefix: IpNet) -> Option<Exit> {
        match with_supernets(prefix).find_map(|prefix| self.get(prefix))? {
            PrefixRoute::To(exit) => Some(exit),
            PrefixRoute::ByBank(_) => None,
        }
    }

    /// The routes in order, from the first prefix after `last`.
    pub(crate) fn after(&self, last: Option<IpNet>) -> impl Iterator<Item = (IpNet, PrefixRoute)> {
        let range = (last.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded);
        let routes = self.routes.0.range(range).map(|(&prefix, _)| prefix);
        let exceptions = self.exceptions.range(range).map(|(&prefix, _)| prefix);
        routes.merge(exceptions).dedup().filter_map(|prefix| Some((prefix, self.get(prefix)?)))
    }

    /// The prefixes whose entries differ between the two tables, in order.
    pub(super) fn differences(&self, other: &Self) -> Vec<IpNet> {
        let exceptions = self.exceptions.keys().merge(other.exceptions.keys()).copied();
        let candidates = self.routes.differences(&other.routes).into_iter().merge(exceptions);
        candidates.dedup().filter(|&prefix| self.get(prefix) != other.get(prefix)).collect()
    }
}

#[cfg(test)]
mod tests {
    use tablegen::Port;

    use super::*;

    fn exit(destination: u16) -> Exit {
        Exit { destination, edge_port: Port(500) }
    }

    fn routes(all: &[(&str, u16)]) -> Arc<Routes> {
        Routes(all.iter().map(|&(prefix, to)| (prefix.parse().unwrap(), exit(to))).collect()).into()
    }

    #[test]
    fn in_a_move_each_bank_gives_every_address_the_exit_of_its_own_map() {
        let old = routes(&[("10.0.0.0/8", 1), ("10.1.0.0/16", 2), ("11.0.0.0/8", 3)]);
        let new = routes(&[
            ("10.0.0.0/8", 1),
            ("10.2.0.0/16", 1),
            ("10.3.0.0/16", 4),
            ("11.0.0.0/8", 4),
            ("12.0.0.0/8", 2),
        ]);
        let (table, both) =
            (PrefixTable::new(&old).handing_over(&new, 0), |new, old: Option<_>| {
                PrefixRoute::ByBank([Some(exit(new)), old.map(exit)])
            });
        let expected = [
            ("10.0.0.0/8", PrefixRoute::To(exit(1))),
            ("10.1.0.0/16", both(1, Some(2))),
            ("10.2.0.0/16", PrefixRoute::To(exit(1))),
            ("10.3.0.0/16", both(4, Some(1))),
            ("11.0.0.0/8", both(4, Some(3))),
            ("12.0.0.0/8", both(2, None)),
        ]
        .map(|(prefix, route)| (prefix.parse().unwrap(), route));
        assert!(table.after(None).eq(expected));
        assert!(table.after(Some(expected[1].0)).eq(expected[2..].iter().copied()));
        assert_eq!(table.differences(&PrefixTable::new(&new)), [1, 3, 4, 5].map(|n| expected[n].0));
    }
}
