//! The failures of a scope, one by one, in batches whose loads fit in memory.

use itertools::Itertools;

use crate::verify::choose;
use crate::{Failures, LinkId, Scenarios, TooManyCases, Topology};

/// How many loads of single hops one batch may hold.
const BATCH_LOADS: usize = 1 << 22;
/// The verifier's graph keeps what it learns in a batch, so that is bounded too.
const BATCH_SCENARIOS: usize = 4096;

pub(super) struct Scenario {
    pub(super) failures: Failures,
    pub(super) risk_group: Option<String>,
    /// Every link that it takes down, in order.
    pub(super) links: Vec<LinkId>,
}

impl Scenario {
    pub(super) fn new(topology: &Topology, failures: Failures, risk_group: Option<String>) -> Self {
        let of_switches = failures.switches.iter().flat_map(|&switch| topology.hops(switch));
        let mut links: Vec<_> =
            of_switches.map(|hop| hop.link).chain(failures.links.clone()).collect();
        links.sort_unstable();
        links.dedup();
        Self { failures, risk_group, links }
    }
}

/// There is always a first batch, although it may be empty.
pub(super) struct Batches<'a> {
    scenarios: Box<dyn Iterator<Item = Scenario> + 'a>,
    pub(super) total: usize,
    size: usize,
    has_started: bool,
}

impl<'a> Batches<'a> {
    pub(super) fn new(topology: &'a Topology, scenarios: Scenarios) -> Result<Self, TooManyCases> {
        let links = topology.links().len();
        let of_links = move |links, name| {
            Scenario::new(topology, Failures { links, switches: Vec::new() }, name)
        };
        let (total, scenarios): (_, Box<dyn Iterator<Item = _>>) = match scenarios {
            Scenarios::Links(count) => {
                let total = choose(links, count).and_then(|total| total.try_into().ok());
                let choices = (0..links).map(LinkId::at).combinations(count);
                let choices = choices.map(move |links| of_links(links, None));
                (total.ok_or(TooManyCases)?, Box::new(choices))
            }
            Scenarios::Switches => {
                let dead = |switch| Failures { links: Vec::new(), switches: vec![switch] };
                let all =
                    topology.switch_ids().map(move |id| Scenario::new(topology, dead(id), None));
                (all.len(), Box::new(all))
            }
            Scenarios::RiskGroups => {
                let groups = topology.risk_groups().into_iter();
                (
                    groups.len(),
                    Box::new(groups.map(move |(name, links)| of_links(links, Some(name.into())))),
                )
            }
        };
        let size = (BATCH_LOADS / (2 * links + 1)).min(BATCH_SCENARIOS);
        let size = size.min(total.div_ceil(rayon::current_num_threads()));
        Ok(Self { scenarios, total, size, has_started: false })
    }
}

impl Iterator for Batches<'_> {
    type Item = Vec<Scenario>;

    fn next(&mut self) -> Option<Self::Item> {
        let batch: Vec<_> = self.scenarios.by_ref().take(self.size).collect();
        (!std::mem::replace(&mut self.has_started, true) || !batch.is_empty()).then_some(batch)
    }
}
