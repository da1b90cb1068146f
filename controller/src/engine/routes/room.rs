//! Which live routes of one IP version the switches have room for.
//!
//! Added routes come first, and then the shortest prefixes, since they carry the most addresses. So a
//! default route is never left out, and takes the traffic of those that are.

use std::collections::BTreeSet;

use ipnet::IpNet;

/// A route's place in that order.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Rank {
    is_learned: bool,
    length: u8,
    prefix: IpNet,
}

impl Rank {
    pub(super) fn new(prefix: IpNet, is_learned: bool) -> Self {
        Self { is_learned, length: prefix.prefix_len(), prefix }
    }
}

#[derive(Default)]
pub(super) struct Room {
    admitted: BTreeSet<Rank>,
    left_out: BTreeSet<Rank>,
}

impl Room {
    /// The route counts as admitted until [`fit`](Self::fit) is called.
    pub(super) fn insert(&mut self, rank: Rank) {
        self.admitted.insert(rank);
    }

    pub(super) fn remove(&mut self, rank: Rank) {
        _ = self.admitted.remove(&rank) || self.left_out.remove(&rank);
    }

    pub(super) fn is_left_out(&self, rank: Rank) -> bool {
        self.left_out.contains(&rank)
    }

    pub(super) fn left_out(&self) -> impl ExactSizeIterator<Item = IpNet> {
        self.left_out.iter().map(|rank| rank.prefix)
    }

    /// Admits the first `limit` routes, and returns the prefixes that this has admitted or left out.
    pub(super) fn fit(&mut self, limit: usize) -> Vec<IpNet> {
        let mut moved = Vec::new();
        loop {
            let is_out_of_order = matches!(
                (self.admitted.last(), self.left_out.first()),
                (Some(admitted), Some(left_out)) if left_out < admitted
            );
            let rank = if self.admitted.len() > limit || is_out_of_order {
                self.admitted.pop_last().inspect(|&rank| _ = self.left_out.insert(rank))
            } else if self.admitted.len() < limit {
                self.left_out.pop_first().inspect(|&rank| _ = self.admitted.insert(rank))
            } else {
                None
            };
            let Some(rank) = rank else { return moved };
            moved.push(rank.prefix);
        }
    }
}

#[test]
fn added_routes_and_short_prefixes_get_the_room() {
    let rank = |prefix: &str, is_learned| Rank::new(prefix.parse().unwrap(), is_learned);
    let left_out = |room: &Room| room.left_out().map(|it| it.to_string()).collect::<Vec<_>>();
    let mut room = Room::default();
    for prefix in ["10.0.0.0/24", "11.0.0.0/16", "12.0.0.0/8"] {
        room.insert(rank(prefix, true));
    }
    assert_eq!((room.fit(2).len(), left_out(&room)), (1, vec!["10.0.0.0/24".into()]));

    room.insert(rank("13.0.0.1/32", false));
    room.insert(rank("0.0.0.0/0", true));
    room.fit(2);
    assert_eq!(left_out(&room), ["12.0.0.0/8", "11.0.0.0/16", "10.0.0.0/24"]);

    room.remove(rank("13.0.0.1/32", false));
    room.insert(rank("14.0.0.0/20", true));
    room.fit(2);
    assert_eq!(left_out(&room), ["11.0.0.0/16", "14.0.0.0/20", "10.0.0.0/24"]);
}
