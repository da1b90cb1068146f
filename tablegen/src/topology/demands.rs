//! The traffic that a network is expected to carry.

use super::{Attachment, HopMap, Topology};
use crate::SwitchId;

/// Traffic from one switch to another. Several between the same two add up.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Demand {
    pub(crate) from: SwitchId,
    pub(crate) to: SwitchId,
    /// In the unit of the links' capacities. It is finite, and not negative.
    pub(crate) rate: f64,
}

impl Eq for Demand {}

impl Demand {
    pub(crate) fn rate(text: &str) -> Option<f64> {
        text.trim().parse().ok().filter(|rate: &f64| rate.is_finite() && rate.is_sign_positive())
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Demands(pub(super) Vec<Demand>);

impl Attachment for Demands {
    /// No table depends on them, and another version may number its switches differently.
    fn carried_over(&self, _: &HopMap) -> Self {
        Self::default()
    }
}

impl Topology {
    pub(crate) fn demands(&self) -> Vec<Demand> {
        self.attached::<Demands>().into_owned().0
    }
}
