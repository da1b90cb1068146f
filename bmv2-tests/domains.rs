//! Ways out of the network, and ways between autonomous systems.

use std::collections::BTreeSet;

use tablegen::{Failures, Header, Scheme, Trace, compile};

use crate::support::fabric::{Drop, Fabric};
use crate::support::follow::{all_pairs, are_delivered, to_the_exits};
use crate::support::frames;
use crate::support::machine::example;
use crate::support::rig::Rig;
use crate::support::switches::Target;

fn switch_failure(rig: &Rig, name: &str) -> Failures {
    let mut failures = Failures::default();
    failures.switches.push(rig.id(name));
    failures
}

pub(crate) fn a_prefix_moves_to_its_other_exit_under_every_scheme(target: Target) {
    let rig = Rig::blank(target, &std::fs::read_to_string(example("two-exits")).unwrap());
    for scheme in Scheme::all().filter(|&scheme| scheme != Scheme::None) {
        rig.program(scheme);
        let traces = to_the_exits(&rig, &compile(&rig.topology, scheme));
        let exit = |trace: &Trace| trace.steps[trace.steps.len() - 2].switch;
        assert!(are_delivered(&traces), "{scheme}");
        assert_eq!(traces.iter().map(exit).collect::<BTreeSet<_>>().len(), 2);
    }
}

pub(crate) fn a_border_link_is_protected_by_its_parallel_link(target: Target) {
    let rig = Rig::from_file(target, &example("parallel-borders"), Scheme::Ecycle);
    let tables = compile(&rig.topology, Scheme::Ecycle);
    for (link, _) in rig.topology.links() {
        assert!(are_delivered(&all_pairs(&rig, &tables, &Failures::link(link), 2)));
    }
}

pub(crate) fn a_border_link_or_switch_is_protected_by_a_tunnel_to_another_provider(target: Target) {
    let rig = Rig::from_file(target, &example("two-providers"), Scheme::Ecycle);
    let tables = compile(&rig.topology, Scheme::Ecycle);
    let border = Failures::link(rig.topology.find_link("R2", "R3", &[]).unwrap());
    for failures in [border, switch_failure(&rig, "R2")] {
        let traces = all_pairs(&rig, &tables, &failures, 2);
        let mut headers =
            traces.iter().flat_map(|trace| &trace.steps).flat_map(|step| &step.header);
        let tunnel = headers.find(|header| matches!(header, Header::Tunnel { .. })).unwrap();
        assert!(are_delivered(&traces));

        let hosts = rig.topology.hosts();
        let forged =
            frames::with_header(rig.datagram(&hosts[0], &hosts[1], 0, b"let me in"), tunnel);
        rig.expect_drop(hosts[0].at, &forged, Drop::Untrusted);
    }
    // Packets that nothing protects must go as traced, too.
    for (link, _) in rig.topology.links() {
        all_pairs(&rig, &tables, &Failures::link(link), 1);
    }
}
