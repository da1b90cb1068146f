//! What the controller computes for a packet that has met more failures than were precomputed
//! (the paper's sections 3.3 and 6). It needs only the packet and the map.

use std::collections::HashMap;

use super::Planner;
use crate::dataplane::failure_lists::FailureList;
use crate::dataplane::slow_path::{DetourRows, SlowPath};
use crate::topology::Hop;
use crate::{End, LinkId};

/// The slow path towards one destination.
pub(super) struct FcpSlowPath<'a> {
    planner: Planner<'a>,
    /// The links that each label stands for. A label means something only for this destination.
    labelled: Vec<Vec<LinkId>>,
    labels: HashMap<FailureList, usize>,
}

impl<'a> FcpSlowPath<'a> {
    pub(super) fn new(planner: Planner<'a>) -> Self {
        Self { planner, labelled: Vec::new(), labels: HashMap::new() }
    }

    /// Replaces a full list by a single label that stands for it, to make room for more failures.
    /// `None` once all 32,768 labels are taken.
    fn fold(&mut self, list: FailureList) -> Option<FailureList> {
        if !self.labels.contains_key(&list) {
            self.labelled.push(list.links(self.planner.topology, &self.labelled)?);
            self.labels.insert(list, self.labelled.len() - 1);
        }
        let slot = u16::try_from(self.labels[&list]).ok()?.checked_add(FailureList::FIRST_LABEL)?;
        Some(FailureList(slot.into()))
    }
}

impl SlowPath for FcpSlowPath<'_> {
    fn repair(&mut self, dead: End, list: FailureList) -> Option<DetourRows> {
        let dead = self.planner.topology.hop(dead)?;
        let mut failed = list.links(self.planner.topology, &self.labelled)?;
        failed.push(dead.link);
        let extended = if list.is_full() { self.fold(list)? } else { list }.and(dead.link);
        self.rows(dead, &failed, [list, extended])
    }

    /// The rows fix one path all the way, so that a packet meets failures in one order only, and no
    /// other order takes rows of its own.
    fn rows(
        &mut self,
        dead: Hop,
        failed: &[LinkId],
        lists: [FailureList; 2],
    ) -> Option<DetourRows> {
        let planner = &mut self.planner;
        let is_repeated = failed.iter().filter(|&&link| link == dead.link).count() > 1;
        if is_repeated || planner.routing.next(dead.from.switch).is_empty() {
            return None;
        }
        let mut path = planner.detour(dead, failed)?;
        planner.complete(&mut path, 0);
        let mut rows = DetourRows::default();
        planner.add_rows(dead, lists, &path, &mut rows);
        Some(rows)
    }

    fn labels(&self) -> &[Vec<LinkId>] {
        &self.labelled
    }
}
