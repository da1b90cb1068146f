//! The prefixes that each switch has been asked to hold.

use std::collections::{BTreeMap, BTreeSet};

use ipnet::IpNet;

use crate::records::{Device, PrefixTable};

#[derive(Default)]
pub(super) struct Tables {
    /// What all switches held after the last batch that was finished.
    pub(super) common: PrefixTable,
    /// The switches that hold something else: during a batch, after one that was abandoned, or
    /// because a new leader has found them so.
    pub(super) own: BTreeMap<Device, PrefixTable>,
}

impl Tables {
    pub(super) fn of(&self, device: &Device) -> &PrefixTable {
        self.own.get(device).unwrap_or(&self.common)
    }

    pub(super) fn all(&self) -> impl Iterator<Item = &PrefixTable> {
        [&self.common].into_iter().chain(self.own.values())
    }

    pub(super) fn all_mut(&mut self) -> impl Iterator<Item = &mut PrefixTable> {
        [&mut self.common].into_iter().chain(self.own.values_mut())
    }

    pub(super) fn are_alike(&self) -> bool {
        self.own.is_empty()
    }

    pub(super) fn differs(&self, device: &Device) -> bool {
        self.own.contains_key(device)
    }

    /// The prefixes that the switches disagree about.
    pub(super) fn unsettled(&self) -> BTreeSet<IpNet> {
        self.own.values().flat_map(|table| table.differences(&self.common)).collect()
    }

    /// Drops each per-switch table that equals the common one.
    pub(super) fn merge_equal(&mut self) {
        self.own.retain(|_, table| *table != self.common);
    }
}
