//! Which mechanisms each Tofino program has. No chip has enough stages for all of them.

use super::{
    Mechanism, costs, cycles, exits, failure_lists, hop_lists, interface_routes, last_repairs,
    not_via, policy, segments, source_routes,
};

/// One of the programs in `p4src/tna/profiles`.
#[derive(Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct TofinoProfile {
    /// The name of its file, without `.p4`.
    pub name: &'static str,
    /// Whether it needs more stages than the first Tofino has.
    pub needs_tofino2: bool,
    /// What it has besides the [`BASIC`](super::BASIC) mechanisms.
    mechanisms: &'static [&'static Mechanism],
}

impl TofinoProfile {
    /// Every profile, the smallest first.
    pub const ALL: &[Self] = &[
        Self::new("fir", &[&interface_routes::MECHANISM]),
        Self::new("fcp", &[&failure_lists::MECHANISM]),
        Self::new("ecycle", &[&cycles::MECHANISM, &last_repairs::MECHANISM]),
        Self::new("ccp", &[&costs::MECHANISM, &last_repairs::MECHANISM]),
        Self::new("ti-lfa", &[&segments::MECHANISM, &last_repairs::MECHANISM]),
        Self::new("not-via", &[&not_via::MECHANISM]),
        Self::new("hop-lists", &[&hop_lists::MECHANISM]),
        Self {
            name: "sr-fcp",
            needs_tofino2: true,
            mechanisms: &[
                &failure_lists::MECHANISM,
                &source_routes::MECHANISM,
                &policy::MECHANISM,
                &exits::MECHANISM,
            ],
        },
    ];

    const fn new(name: &'static str, mechanisms: &'static [&'static Mechanism]) -> Self {
        Self { name, needs_tofino2: false, mechanisms }
    }

    /// The smallest profile that has all of these tables.
    pub fn holding(tables: &[&str]) -> Option<&'static Self> {
        Self::ALL.iter().find(|profile| tables.iter().all(|&table| profile.has(table)))
    }

    /// Whether it has one of the tables of [`TABLE_ORDER`](super::TABLE_ORDER).
    pub fn has(&self, table: &str) -> bool {
        let mechanisms = super::BASIC.iter().chain(self.mechanisms);
        mechanisms.flat_map(|mechanism| mechanism.tables).any(|spec| spec.name == table)
    }
}
