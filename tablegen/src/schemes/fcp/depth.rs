//! Whether the switches have room for a second failure, which decides the default depth.

use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::incremental::Searches;
use crate::dataplane::failure_lists::{FcpBackup, room};
use crate::dataplane::{DestinationTables, Row, routing};
use crate::{End, SwitchId, Topology};

/// How many more rows each switch can take, in each of the tables that grow with the depth.
pub(super) struct Room([Vec<AtomicUsize>; 4]);

impl Room {
    pub(super) fn new(topology: &Topology) -> Self {
        let rooms = || topology.switches().map(|(_, switch)| AtomicUsize::new(room(switch)));
        Self(std::array::from_fn(|_| rooms().collect()))
    }

    /// Takes the room for one destination's rows, and says whether there was enough.
    pub(super) fn take(&self, tables: &DestinationTables) -> bool {
        fn fits(rows: &[impl Row], left: &[AtomicUsize]) -> bool {
            rows.chunk_by(|a, b| a.switch() == b.switch()).all(|rows| {
                let take = |left: usize| left.checked_sub(rows.len());
                left.get(rows[0].switch().index())
                    .is_none_or(|left| left.fetch_update(Relaxed, Relaxed, take).is_ok())
            })
        }
        let [backups, routes, source_routes, segments] = &self.0;
        fits(tables.fcp_backups.rows(), backups)
            && fits(tables.fcp_routes.rows(), routes)
            && fits(tables.source_routes.rows(), source_routes)
            && fits(tables.segments.rows(), segments)
    }
}

/// Whether the rows for one failure are enough to show that those for two would not fit.
pub(super) fn two_cannot_fit<'a>(
    topology: &Topology,
    mut shallow: impl Iterator<Item = (&'a DestinationTables, &'a Searches)>,
) -> bool {
    let mut bound = LowerBound::new(topology);
    !topology.has_policy()
        && shallow.any(|(rows, searches)| {
            bound.add(rows, searches);
            topology.switches().zip(&bound.backups).any(|((_, switch), &rows)| rows > room(switch))
        })
}

/// Counts backups that depth 2 is sure to have, without searching for any detour. A switch has one
/// for each first failure whose packets pass it, and each of its next hops. That is sure only where
/// no second link could cut the network together with the next hop's.
struct LowerBound<'a> {
    topology: &'a Topology,
    is_in_small_cut: Vec<bool>,
    backups: Vec<usize>,
}

impl<'a> LowerBound<'a> {
    fn new(topology: &'a Topology) -> Self {
        let backups = vec![0; topology.switches().len()];
        Self { topology, is_in_small_cut: topology.links_in_small_cuts(), backups }
    }

    fn add(&mut self, rows: &DestinationTables, searches: &Searches) {
        // For each switch, a bit for each first failure whose packets pass it.
        let words = rows.fcp_backups.rows().len().div_ceil(64);
        let mut passing = vec![0_u64; words * self.backups.len()];
        let mut lists: Vec<_> = rows.fcp_routes.rows().iter().map(|row| row.failures).collect();
        lists.sort_unstable();
        for (index, backup) in rows.fcp_backups.rows().iter().enumerate() {
            let later = &lists[lists.partition_point(|&list| list < backup.extended)..];
            let steps = later.iter().take_while(|&&list| list == backup.extended).count();
            if let Some(end) = self.add_detour(rows, backup, steps) {
                passing[end.index() * words + index / 64] |= 1 << (index % 64);
            }
            self.backups[backup.dead.switch.index()] += 1;
        }
        for hop in searches.routes.iter().rev().filter_map(|&end| self.topology.hop(end)) {
            let [from, to] = [hop.from, hop.to].map(|end| end.switch.index());
            let mut count = 0;
            for word in 0..words {
                count += passing[from * words + word].count_ones() as usize;
                passing[to * words + word] |= passing[from * words + word];
            }
            if !self.is_in_small_cut[hop.link.index()] {
                self.backups[from] += count;
            }
        }
    }

    /// Counts a backup for each hop of a detour, as far as the last of its `steps` rows, and
    /// returns the switch that it has then reached.
    fn add_detour(
        &mut self,
        rows: &DestinationTables,
        backup: &FcpBackup,
        mut steps: usize,
    ) -> Option<SwitchId> {
        let mut cross = |switch: SwitchId, port| {
            let hop = self.topology.hop(End { switch, port })?;
            self.backups[switch.index()] += usize::from(!self.is_in_small_cut[hop.link.index()]);
            Some(hop.to.switch)
        };
        let mut at = cross(backup.dead.switch, backup.port)?;
        while steps > 0 {
            let steered = rows.fcp_routes.get(at, backup.extended).map(|row| row.port);
            steps -= usize::from(steered.is_some());
            at = cross(at, steered.or_else(|| routing::ports(rows, at).next())?)?;
        }
        Some(at)
    }
}

#[cfg(test)]
proptest::proptest! {
    #![proptest_config(crate::testing::seeded(300))]

    #[test]
    fn the_bound_is_never_above_the_real_count(topology in crate::testing::configured_networks()) {
        let (mut bound, mut real) = (LowerBound::new(&topology), vec![0; topology.switches().len()]);
        for to in topology.switch_ids() {
            let [(rows, searches), (deep, _)] =
                [1, 2].map(|depth| super::precompute(&topology, (super::Fcp::HopByHop, &Default::default()), to, depth));
            bound.add(&rows, &searches);
            deep.fcp_backups.rows().iter().for_each(|row| real[row.dead.switch.index()] += 1);
        }
        assert!(bound.backups.iter().zip(&real).all(|(bound, real)| bound <= real));
    }
}
