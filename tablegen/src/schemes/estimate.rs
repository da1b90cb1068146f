//! How large a network's tables will be, from a few destinations and before they are compiled.

use crate::paths::Routing;
use crate::tables::ordinary_routes;
use crate::{SwitchId, Topology};

const SAMPLE: usize = 4;

/// Estimates how many entries a topology's scheme needs on all switches together. It errs on the
/// low side.
#[doc(hidden)]
pub fn estimated_entries(topology: &Topology) -> u64 {
    let switches = topology.switches().len();
    let sample: Vec<_> = topology.switch_ids().step_by(switches.div_ceil(SAMPLE).max(1)).collect();
    let scheme = topology.scheme().definition();
    let entries = |&to: &SwitchId| {
        let rows = scheme.least_rows(topology, to).or_else(|| super::compile_one(topology, to));
        let rows = rows.unwrap_or_else(|| ordinary_routes(&Routing::towards(topology, to)));
        let mut counts = vec![0; switches];
        rows.banked().for_each(|table| table.tally(&mut counts));
        counts.iter().sum::<usize>() as u64
    };
    sample.iter().map(entries).sum::<u64>() * switches as u64 / sample.len().max(1) as u64
}

#[test]
fn on_a_ring_the_estimate_is_at_least_half_of_the_real_count_and_no_more() {
    let links: Vec<_> = (0..41).map(|at| format!("[s{at}, s{}]", (at + 1) % 41)).collect();
    let ring = crate::testing::parse(&format!("links: [{}]", links.join(", ")));
    let counts = crate::compile(&ring, ring.scheme()).counts();
    let real = counts.iter().flat_map(|tables| tables.values()).sum::<usize>() as u64;
    assert!((real / 2..=real).contains(&estimated_entries(&ring)), "{real}");
}
