//! The routes that a topology file states, and the addresses that no other route may capture.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::ops::{Bound, RangeInclusive};

use ipnet::IpNet;
use itertools::{EitherOrBoth, Itertools};
use tablegen::dataplane::Exit;
use tablegen::{Tables, Topology};

#[derive(PartialEq, Eq)]
pub(crate) struct FileRoutes {
    /// The stated prefixes, the hosts and their subnets, and the switches' own addresses.
    exits: BTreeMap<IpNet, Exit>,
    /// The hosts' subnets, except those that lie inside another.
    subnets: BTreeSet<IpNet>,
    /// How many of the prefixes are IPv4, and how many IPv6.
    counts: [usize; 2],
}

impl FileRoutes {
    pub(crate) fn of(topology: &Topology, tables: &Tables) -> Self {
        let mut subnets: Vec<_> = subnets(topology).into_iter().collect();
        subnets.dedup_by(|later, earlier| earlier.contains(&*later));
        let exits: BTreeMap<_, _> = tables.prefixes().collect();
        let counts = [0, 1].map(|wanted| exits.keys().filter(|&&it| family(it) == wanted).count());
        Self { exits, subnets: subnets.into_iter().collect(), counts }
    }

    pub(crate) fn counts(&self) -> [usize; 2] {
        self.counts
    }

    pub(crate) fn len(&self) -> usize {
        self.exits.len()
    }

    pub(crate) fn get(&self, prefix: IpNet) -> Option<Exit> {
        self.exits.get(&prefix).copied()
    }

    /// The prefixes in order, from the first after `last`.
    pub(crate) fn after(&self, last: Option<IpNet>) -> impl Iterator<Item = IpNet> {
        self.exits.range(after(last)).map(|(&prefix, _)| prefix)
    }

    /// The host subnet that contains this prefix or is equal to it, if there is one.
    pub(crate) fn subnet_around(&self, prefix: IpNet) -> Option<IpNet> {
        self.subnets.range(..=prefix).next_back().copied().filter(|it| it.contains(&prefix))
    }

    /// Whether the file routes this prefix, or it lies in a host's subnet. No live route may be used
    /// for such a prefix.
    pub(crate) fn claims(&self, prefix: IpNet) -> bool {
        self.exits.contains_key(&prefix) || self.subnet_around(prefix).is_some()
    }

    /// The prefixes that only one of the two has, or that have another exit in each.
    pub(crate) fn differences(&self, other: &Self) -> Vec<IpNet> {
        if std::ptr::eq(self, other) {
            return Vec::new();
        }
        let pairs =
            self.exits.iter().merge_join_by(&other.exits, |ours, theirs| ours.0.cmp(theirs.0));
        let differing = pairs.filter(|pair| !matches!(pair, EitherOrBoth::Both(a, b) if a == b));
        differing.map(|pair| *pair.into_left().0).collect()
    }

    /// The subnets that only one of the two has.
    pub(crate) fn other_subnets(&self, other: &Self) -> Vec<IpNet> {
        self.subnets.symmetric_difference(&other.subnets).copied().collect()
    }
}

/// The subnets of a topology's hosts.
pub(crate) fn subnets(topology: &Topology) -> BTreeSet<IpNet> {
    topology.hosts().iter().flat_map(|host| host.addresses).map(|it| it.ip.trunc()).collect()
}

/// 0 for IPv4 and 1 for IPv6.
pub(crate) fn family(prefix: IpNet) -> usize {
    usize::from(prefix.addr().is_ipv6())
}

/// A prefix, and then each shorter one that contains it.
pub(crate) fn with_supernets(prefix: IpNet) -> impl Iterator<Item = IpNet> {
    std::iter::successors(Some(prefix), IpNet::supernet)
}

/// The range of a sorted list that holds a prefix and all that lie inside it.
pub(crate) fn inside(prefix: IpNet) -> RangeInclusive<IpNet> {
    prefix..=prefix.broadcast().into()
}

/// The range of a sorted list that follows `last`, or else all of it.
pub(crate) fn after(last: Option<IpNet>) -> (Bound<IpNet>, Bound<IpNet>) {
    (last.map_or(Bound::Unbounded, Bound::Excluded), Bound::Unbounded)
}

/// False for a prefix of multicast, loopback or link-local addresses, which no router forwards to.
pub(crate) fn is_routable(prefix: IpNet) -> bool {
    let is_special = |address| match address {
        IpAddr::V4(it) => it.is_multicast() || it.is_loopback() || it.is_link_local(),
        IpAddr::V6(it) => it.is_multicast() || it.is_loopback() || it.is_unicast_link_local(),
    };
    !(is_special(prefix.network()) && is_special(prefix.broadcast()))
}

#[test]
fn the_file_claims_its_prefixes_and_all_inside_its_subnets() {
    let text = "switches: [a]\nprefixes: {prefix: 172.16.0.0/12, via: wide}\nhosts:\n  \
                wide: {switch: a, ip: 10.1.0.1/16}\n  narrow: {switch: a, ip: 10.1.2.1/24}";
    let topology = Topology::parse("", text.as_bytes()).unwrap();
    let routes = FileRoutes::of(&topology, &tablegen::compile(&topology, topology.scheme()));
    let claims = |prefix: &str| routes.claims(prefix.parse().unwrap());
    assert!(
        ["10.1.0.0/16", "10.1.2.128/25", "10.1.9.0/24", "172.16.0.0/12"].into_iter().all(claims)
    );
    assert!(!["10.0.0.0/15", "10.2.0.0/24", "172.16.1.0/24", "::/0"].into_iter().any(claims));
}
