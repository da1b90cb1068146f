//! Longest-prefix match, for tables of a few dozen prefixes.

use std::cmp::Reverse;
use std::net::IpAddr;

use ipnet::IpNet;

use crate::dataplane::PrefixRoute;

/// Sorted by key, which puts each family's longest prefixes first, so the first match is the longest.
#[derive(Clone, Debug, Default)]
pub(super) struct PrefixTable(Vec<(Key, PrefixRoute)>);

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Key {
    is_ipv6: bool,
    mask: Reverse<u128>,
    bits: u128,
}

/// The family, and the address with its first bit in the highest place.
fn aligned(address: IpAddr) -> (bool, u128) {
    match address {
        IpAddr::V4(address) => (false, u128::from(address.to_bits()) << 96),
        IpAddr::V6(address) => (true, address.to_bits()),
    }
}

impl From<IpNet> for Key {
    fn from(prefix: IpNet) -> Self {
        let (is_ipv6, bits) = aligned(prefix.addr());
        let mask = !u128::MAX.unbounded_shr(prefix.prefix_len().into());
        Self { is_ipv6, mask: Reverse(mask), bits: bits & mask }
    }
}

impl PrefixTable {
    pub(super) fn insert(&mut self, prefix: IpNet, route: PrefixRoute) {
        let key = prefix.into();
        match self.position(key) {
            Ok(index) => self.0[index].1 = route,
            Err(index) => self.0.insert(index, (key, route)),
        }
    }

    pub(super) fn remove(&mut self, prefix: IpNet) {
        if let Ok(index) = self.position(prefix.into()) {
            self.0.remove(index);
        }
    }

    pub(super) fn longest_match(&self, address: IpAddr) -> Option<PrefixRoute> {
        let (is_ipv6, bits) = aligned(address);
        let matches = |key: &Key| key.is_ipv6 == is_ipv6 && key.bits == bits & key.mask.0;
        self.0.iter().find(|(key, _)| matches(key)).map(|&(_, route)| route)
    }

    fn position(&self, key: Key) -> Result<usize, usize> {
        self.0.binary_search_by_key(&key, |&(key, _)| key)
    }
}
