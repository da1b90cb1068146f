//! The entries of a switch's prefix tables.

use imbl::OrdMap;
use imbl::ordmap::DiffItem;
use ipnet::IpNet;
use tablegen::dataplane::{Exit, PrefixRoute};

use super::routes::{after, family};

/// A persistent map of prefixes. A clone costs nothing, and shares with its original whatever neither
/// has changed. So all switches together take the memory of one, and two tables are compared in the
/// time that their differences take.
#[derive(Clone, Default)]
pub(crate) struct PrefixTable {
    routes: OrdMap<IpNet, PrefixRoute>,
    /// How many are IPv4, and how many IPv6.
    counts: [usize; 2],
}

impl PartialEq for PrefixTable {
    fn eq(&self, other: &Self) -> bool {
        self.counts == other.counts && self.differences(other).next().is_none()
    }
}

impl PrefixTable {
    pub(crate) fn len(&self) -> usize {
        self.routes.len()
    }

    pub(crate) fn counts(&self) -> [usize; 2] {
        self.counts
    }

    pub(crate) fn get(&self, prefix: IpNet) -> Option<PrefixRoute> {
        self.routes.get(&prefix).copied()
    }

    /// Gives a prefix an entry, or takes its entry away.
    pub(crate) fn set(&mut self, prefix: IpNet, route: Option<PrefixRoute>) {
        let count = &mut self.counts[family(prefix)];
        match route {
            _ if self.routes.get(&prefix) == route.as_ref() => {}
            Some(route) => *count += usize::from(self.routes.insert(prefix, route).is_none()),
            None => *count -= usize::from(self.routes.remove(&prefix).is_some()),
        }
    }

    /// Where a prefix's addresses leave in each bank: by its own entry, or else by its
    /// [`cover`](Self::cover).
    pub(crate) fn exits(&self, prefix: IpNet) -> [Option<Exit>; 2] {
        // The longest match is the last entry before the prefix, or else it contains that entry too.
        let mut wanted = prefix;
        while let Some((before, &route)) = self.routes.get_prev(&wanted) {
            if before.contains(&wanted) {
                return [0, 1].map(|bank| route.exit(bank));
            }
            let Some(both) = super::with_supernets(wanted).find(|it| it.contains(before)) else {
                break;
            };
            wanted = both;
        }
        [None; 2]
    }

    /// Where they would leave if the prefix had no entry: by the longest one that contains it.
    pub(crate) fn cover(&self, prefix: IpNet) -> [Option<Exit>; 2] {
        prefix.supernet().map_or([None; 2], |wider| self.exits(wider))
    }

    /// The entries in order, from the first prefix after `last`.
    pub(crate) fn after(&self, last: Option<IpNet>) -> impl Iterator<Item = (IpNet, PrefixRoute)> {
        self.routes.range::<_, IpNet>(after(last)).map(|(&prefix, &route)| (prefix, route))
    }

    /// The prefixes whose entries differ between the two tables, in order.
    pub(crate) fn differences(&self, other: &Self) -> impl Iterator<Item = IpNet> {
        self.routes.diff(&other.routes).map(|difference| match difference {
            DiffItem::Add(prefix, _) | DiffItem::Remove(prefix, _) => *prefix,
            DiffItem::Update { old: (prefix, _), .. } => *prefix,
        })
    }

    /// The same entries, sharing their memory with `other` wherever the two agree.
    pub(crate) fn shared_with(&self, other: &Self) -> Self {
        let mut shared = other.clone();
        self.differences(other).for_each(|prefix| shared.set(prefix, self.get(prefix)));
        shared
    }
}

#[test]
fn lookups_and_differences_agree_with_a_plain_list() {
    use std::collections::BTreeMap;
    use std::net::{Ipv4Addr, Ipv6Addr};

    let mut rng = fastrand::Rng::with_seed(1);
    let any_prefix = |rng: &mut fastrand::Rng| {
        let address = match rng.bool() {
            true => Ipv4Addr::from_bits(rng.u32(..)).into(),
            false => Ipv6Addr::from_bits(rng.u128(..)).into(),
        };
        IpNet::new(address, rng.u8(..13)).unwrap().trunc()
    };
    let (mut table, mut list) = (PrefixTable::default(), BTreeMap::new());
    for round in 0..300 {
        let (old_table, old_list) = (table.clone(), list.clone());
        for _ in 0..rng.usize(..40) {
            let prefix = any_prefix(&mut rng);
            let exit = Exit { destination: round, edge_port: tablegen::Port(1) };
            let exit = (rng.u8(..12) < prefix.prefix_len()).then_some(exit);
            table.set(prefix, exit.map(PrefixRoute::To));
            _ = match exit {
                Some(exit) => list.insert(prefix, exit),
                None => list.remove(&prefix),
            };

            let asked = any_prefix(&mut rng);
            let longest = super::with_supernets(asked).find_map(|it| list.get(&it)).copied();
            assert_eq!(table.exits(asked), [longest; 2], "{asked}");
        }
        let either: std::collections::BTreeSet<_> = list.keys().chain(old_list.keys()).collect();
        let differing = either.into_iter().filter(|it| list.get(it) != old_list.get(it));
        assert!(table.differences(&old_table).eq(differing.copied()));
        assert!(table.shared_with(&old_table) == table);
        assert_eq!(table.counts().iter().sum::<usize>(), list.len());
    }
}
