//! Source-routed FCP: differing maps, long routes and policy.

use tablegen::{Failures, Scheme, compile};

use crate::support::follow::{all_pairs, are_delivered, uses};
use crate::support::machine::example;
use crate::support::rig::Rig;
use crate::support::switches::Target;

pub(crate) fn routes_from_differing_maps_arrive_and_long_ones_go_in_segments(target: Target) {
    let rig = Rig::from_file(target, &example("long-ring"), Scheme::SrFcp);
    let tables = compile(&rig.topology, Scheme::SrFcp);
    let mut traces = all_pairs(&rig, &tables, &Failures::default(), 2);
    for (link, _) in rig.topology.links() {
        traces.extend(all_pairs(&rig, &tables, &Failures::link(link), 1));
    }
    assert!(are_delivered(&traces) && traces.iter().any(|trace| uses(trace, "next_segment")));
}

pub(crate) fn a_route_that_policy_forbids_is_a_failure(target: Target) {
    let rig = Rig::from_file(target, &example("policy"), Scheme::SrFcp);
    let tables = compile(&rig.topology, Scheme::SrFcp);
    let links = rig.topology.links();
    let traces = links.flat_map(|(link, _)| all_pairs(&rig, &tables, &Failures::link(link), 2));
    let refused: Vec<_> = traces.filter(|trace| uses(trace, "forbidden_route")).collect();
    let detour = ["A", "P", "A", "R", "Q", "D"].map(|name| rig.id(name));
    assert!(refused.iter().any(|trace| trace.path().eq(detour)));
}
