//! The routes that the peers offer, and which prefixes have changed since they were last asked for.

use std::collections::{BTreeMap, BTreeSet};
use std::net::IpAddr;
use std::sync::Arc;

use ipnet::IpNet;

use super::update::Nlri;
use crate::records::family;

/// A peer's further paths to one prefix are ignored. Choosing among n paths takes n² steps.
const MAX_PATHS: usize = 64;

/// What the routes of one update share.
#[derive(Debug, PartialEq)]
pub(super) struct Attributes {
    pub(super) peer: IpAddr,
    pub(super) is_internal: bool,
    pub(super) next_hop: IpAddr,
    pub(super) local_pref: u32,
    pub(super) as_path: Box<[u32]>,
    /// The AS path's length for the decision process, in which an AS_SET counts as one.
    pub(super) path_length: u16,
    pub(super) origin: u8,
    pub(super) med: u32,
}

pub(super) struct Path {
    pub(super) attributes: Arc<Attributes>,
    id: u32,
    /// Whether it is from an earlier session, and kept while its peer restarts.
    is_stale: bool,
}

#[derive(Default)]
pub(super) struct Rib {
    paths: BTreeMap<IpNet, Box<[Path]>>,
    counts: BTreeMap<IpAddr, Counts>,
    pub(super) changed: BTreeSet<IpNet>,
}

/// How many routes one peer offers.
#[derive(Default)]
pub(super) struct Counts {
    pub(super) all: usize,
    pub(super) by_next_hop: BTreeMap<IpAddr, usize>,
}

impl Counts {
    fn add(&mut self, next_hop: IpAddr) {
        self.all += 1;
        *self.by_next_hop.entry(next_hop).or_default() += 1;
    }

    fn remove(&mut self, next_hop: IpAddr) {
        self.all -= 1;
        if let Some(others @ 1..) = self.by_next_hop.remove(&next_hop).map(|count| count - 1) {
            self.by_next_hop.insert(next_hop, others);
        }
    }
}

impl Rib {
    pub(super) fn paths(&self, prefix: IpNet) -> &[Path] {
        self.paths.get(&prefix).map_or(&[], |paths| paths)
    }

    pub(super) fn counts(&self, peer: IpAddr) -> Option<&Counts> {
        self.counts.get(&peer)
    }

    pub(super) fn mark_all_changed(&mut self) {
        self.changed.extend(self.paths.keys());
    }

    /// Gives a peer's path new attributes, or withdraws it.
    pub(super) fn set(
        &mut self,
        peer: IpAddr,
        (prefix, id): Nlri,
        attributes: Option<&Arc<Attributes>>,
    ) {
        let (paths, counts) =
            (self.paths.entry(prefix).or_default(), self.counts.entry(peer).or_default());
        let mut list = std::mem::take(paths).into_vec();
        let old = list.iter().position(|path| path.attributes.peer == peer && path.id == id);
        let old = old.map(|position| list.remove(position).attributes);
        old.iter().for_each(|old| counts.remove(old.next_hop));
        let has_room = list.iter().filter(|path| path.attributes.peer == peer).count() < MAX_PATHS;
        let attributes = attributes.filter(|_| has_room);
        if let Some(new) = attributes {
            counts.add(new.next_hop);
            list.reserve_exact(1);
            list.push(Path { attributes: Arc::clone(new), id, is_stale: false });
        }
        *paths = list.into();
        if paths.is_empty() {
            self.paths.remove(&prefix);
        }
        if old.as_ref() != attributes {
            self.changed.insert(prefix);
        }
    }

    /// Marks a peer's routes of some families as stale. Those that were already stale are removed.
    pub(super) fn mark_stale(&mut self, peer: IpAddr, families: [bool; 2]) {
        self.remove_stale(peer, families);
        let lists = self.paths.iter_mut().filter(|(prefix, _)| families[family(**prefix)]);
        let own = lists.flat_map(|(_, paths)| paths).filter(|path| path.attributes.peer == peer);
        own.for_each(|path| path.is_stale = true);
    }

    pub(super) fn remove_stale(&mut self, peer: IpAddr, families: [bool; 2]) {
        self.remove_where(peer, families, |path| path.is_stale);
    }

    pub(super) fn remove_all(&mut self, peer: IpAddr, families: [bool; 2]) {
        self.remove_where(peer, families, |_| true);
    }

    fn remove_where(&mut self, peer: IpAddr, families: [bool; 2], is_chosen: fn(&Path) -> bool) {
        let counts = self.counts.entry(peer).or_default();
        if counts.all == 0 || families == [false; 2] {
            return;
        }
        let goes = |path: &Path| path.attributes.peer == peer && is_chosen(path);
        self.paths.retain(|&prefix, paths| {
            if families[family(prefix)] && paths.iter().any(goes) {
                let mut list = std::mem::take(paths).into_vec();
                list.extract_if(.., |path| goes(path))
                    .for_each(|it| counts.remove(it.attributes.next_hop));
                *paths = list.into();
                self.changed.insert(prefix);
            }
            !paths.is_empty()
        });
    }
}
