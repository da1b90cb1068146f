//! The second repair of TI-LFA and CCP, with packets that are held to their traces.

use std::collections::BTreeSet;

use tablegen::{Failures, Scheme, Topology, compile};

use crate::support::follow::{all_pairs, are_delivered};
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// From a, the only way to z that avoids the switch b is by c, d and e, and it takes a segment. The
/// only way that avoids the duct is the second link to b.
fn network(in_duct: usize) -> String {
    let way = ["a, c", "c, d", "d, e", "e, z"].into_iter().enumerate().map(|(at, ends)| {
        let groups = if at == in_duct { "[duct]" } else { "[]" };
        format!("- {{endpoints: [{ends}], weight: 2, srlg: {groups}}}\n")
    });
    let rest = "- {endpoints: [a, b], srlg: [duct]}\n- [a, b, 3]\n- [b, z]\n";
    format!("links:\n{rest}{}", way.collect::<String>())
}

/// The packet meets the duct again at the same switch, in a node segment, and after the segment.
pub(crate) fn a_second_repair_leads_round_a_group_wherever_it_is_met_again(target: Target) {
    let mut rig = Rig::blank(target, &network(0));
    let switches = rig.switch_section(&["a", "b", "z", "c", "d", "e"]);
    for in_duct in [0, 1, 3] {
        std::fs::write(&rig.file, switches.clone() + &network(in_duct)).unwrap();
        rig.topology = Topology::load(&rig.file).unwrap();
        let (mut duct, mut switch) = (Failures::default(), Failures::default());
        let in_group = rig.topology.links().filter(|(_, link)| !link.risk_groups.is_empty());
        duct.links.extend(in_group.map(|(id, _)| id));
        switch.switches.push(rig.id("b"));
        for (scheme, table) in
            [(Scheme::TiLfa, "second_segment_backup"), (Scheme::Ccp, "second_cost_backup")]
        {
            rig.program(scheme);
            let tables = compile(&rig.topology, scheme);
            assert!(are_delivered(&all_pairs(&rig, &tables, &switch, 1)), "{scheme}");
            let traces = all_pairs(&rig, &tables, &duct, 2);
            assert!(are_delivered(&traces), "{scheme}");

            let steps = traces.iter().flat_map(|trace| &trace.steps);
            let used: BTreeSet<_> = steps.flat_map(|it| &it.entries).map(|it| it.table).collect();
            assert!(used.contains("doubtful_repair") && used.contains(table), "{used:?}");

            // With the second backup's link dead too, there is no third.
            let mut more = duct.clone();
            more.links.push(rig.topology.links().nth(1).unwrap().0);
            let traces = all_pairs(&rig, &tables, &more, 1);
            assert!(traces.iter().any(|trace| trace.drop_reason.is_some()));
        }
    }
}
