//! What the controller computes for a packet that has met more failures than were precomputed
//! (the paper's sections 3.3 and 6). It needs only the packet and the map.

use std::collections::HashMap;

use super::{Planner, Rows};
use crate::dataplane::failure_lists::FailureList;
use crate::topology::Hop;
use crate::{End, LinkId, Scheme, SwitchId, Topology};

/// Slots from here up hold labels. No link has so high a number.
pub(super) const FIRST_LABEL: u16 = 0x8000;

/// The slow path towards one destination.
pub(crate) struct SlowPath<'a> {
    planner: Planner<'a>,
    /// The links that each label stands for. A label means something only for this destination.
    labelled: Vec<Vec<LinkId>>,
    labels: HashMap<FailureList, usize>,
}

impl<'a> SlowPath<'a> {
    pub(crate) fn new(topology: &'a Topology, scheme: Scheme, destination: SwitchId) -> Self {
        Self {
            planner: Planner::new(topology, scheme, destination),
            labelled: Vec::new(),
            labels: HashMap::new(),
        }
    }

    /// The rows for a packet that carries `list` and finds the port `dead` dead. Nothing, if no
    /// path is left, or if the packet is not one of this map's.
    pub(crate) fn repair(&mut self, dead: End, list: FailureList) -> Option<Rows> {
        let dead = self.planner.topology.hop(dead)?;
        let mut failed = self.links(list)?;
        failed.push(dead.link);
        let extended = if list.is_full() { self.fold(list)? } else { list }.and(dead.link);
        self.planner.slow_rows(dead, &failed, [list, extended])
    }

    /// The links that a list stands for, in the order that the packet met them.
    pub(crate) fn links(&self, list: FailureList) -> Option<Vec<LinkId>> {
        let mut links = Vec::new();
        for slot in list.slots() {
            match slot.checked_sub(FIRST_LABEL) {
                Some(label) => links.extend(self.labelled.get(usize::from(label))?),
                None if usize::from(slot) <= self.planner.topology.links().len() => {
                    links.push(LinkId::at(usize::from(slot) - 1));
                }
                None => return None,
            }
        }
        Some(links)
    }

    /// How many labels have been given out. There is room for 32,768.
    pub(crate) fn labels(&self) -> usize {
        self.labelled.len()
    }

    /// A list of one label that says the same as a full one.
    fn fold(&mut self, list: FailureList) -> Option<FailureList> {
        if !self.labels.contains_key(&list) {
            self.labelled.push(self.links(list)?);
            self.labels.insert(list, self.labelled.len() - 1);
        }
        let slot = u16::try_from(self.labels[&list]).ok()?.checked_add(FIRST_LABEL)?;
        Some(FailureList(slot.into()))
    }
}

impl Planner<'_> {
    /// The rows for a packet that has met `failed`, of which `dead` is the last.
    ///
    /// They fix one path all the way, so that a packet meets failures in one order only, and no
    /// other order takes rows of its own.
    pub(super) fn slow_rows(
        &mut self,
        dead: Hop,
        failed: &[LinkId],
        lists: [FailureList; 2],
    ) -> Option<Rows> {
        let is_repeated = failed.iter().filter(|&&link| link == dead.link).count() > 1;
        if is_repeated || self.routing.next(dead.from.switch).is_empty() {
            return None;
        }
        let mut path = self.detour(dead, failed)?;
        self.complete(&mut path, 0);
        let mut rows = Rows::default();
        self.add_rows(dead, lists, &path, &mut rows);
        Some(rows)
    }
}
