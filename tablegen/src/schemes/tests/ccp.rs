use proptest::prelude::*;

use crate::testing::{
    awkward_networks, configured_networks, example, parse, path, seeded, verified,
};
use crate::{Failures, Header, Outcome, Probe, Scenarios, Scheme, Topology, Transition, compile};

/// Abilene, and the file that is left when the line of the link from Denver to Kansas City goes.
fn denver(scheme: Scheme) -> [Topology; 2] {
    let whole = example("abilene").to_yaml();
    [&whole, &whole.replace("  - [DN, KC, 639]\n", "")]
        .map(|text| parse(&format!("scheme: {scheme}\n{text}")))
}

#[test]
fn sunnyvale_and_denver_carry_the_papers_costs() {
    let [old, new] = denver(Scheme::Ccp);
    let [from, to] = ["SV", "KC"].map(|name| old.find_switch(name).unwrap());
    let trace =
        Transition::new(&old, &new).unwrap().trace(&Probe::new(from, to), &Failures::default());
    assert_eq!(path(&old, &trace), "SV-DN-SV-LA-HS-KC");
    let costs = trace.steps.iter().filter_map(|step| match step.header {
        Some(Header::Cost { remaining, .. }) => Some(remaining),
        _ => None,
    });
    assert_eq!(costs.collect::<Vec<_>>(), [639, 3161, 2795, 902, 0]);
}

#[test]
fn without_ccp_the_same_change_makes_a_micro_loop() {
    let [old, new] = denver(Scheme::None);
    for (from, to) in [(&old, &new), (&new, &old)] {
        assert!(Transition::new(from, to).unwrap().verify(255).looped > 0);
    }
    let [from, to] = ["SV", "KC"].map(|name| old.find_switch(name).unwrap());
    let trace =
        Transition::new(&old, &new).unwrap().trace(&Probe::new(from, to), &Failures::default());
    assert_eq!((trace.outcome, path(&old, &trace)), (Outcome::Looped, "SV-LA-SV-LA".into()));
    assert_eq!([trace.steps[0].is_updated, trace.steps[1].is_updated], [Some(true), Some(false)]);
}

#[test]
fn only_a_proven_change_on_the_same_ports_is_safe_in_place() {
    let [whole, renumbered] = denver(Scheme::Ccp);
    let cut = whole.without(&[whole.find_link("DN", "KC", &[]).unwrap()]);
    let other_scheme = parse(&cut.to_yaml().replace("ccp", "fir"));
    let verdicts =
        [&cut, &renumbered, &other_scheme].map(|new| Transition::is_safe_in_place(&whole, new));
    assert_eq!(verdicts, [true, false, false]);
    assert!(Transition::new(&cut, &parse("links: [[DN, Boulder]]")).is_err());
}

/// The network with random links in two risk groups.
fn with_groups(mut topology: Topology, bits: u64) -> Topology {
    for (id, _) in topology.clone().links() {
        let name = ["x", "y"].get((bits >> (2 * id.index()) & 3) as usize);
        topology.link_mut(id).risk_groups.extend(name.map(|&name| name.into()));
    }
    topology
}

proptest! {
    #![proptest_config(seeded(200))]

    #[test]
    fn any_risk_group_is_survived(topology in configured_networks(), bits in any::<u64>()) {
        let topology = with_groups(topology, bits);
        let tables = compile(&topology, Scheme::Ccp);
        for scenarios in [Scenarios::Links(1), Scenarios::RiskGroups] {
            let report = verified(&topology, &tables, scenarios);
            prop_assert!(report.passed(), "{report:?}\n{}", topology.to_yaml());
        }
    }

    #[test]
    fn a_link_can_be_lost_or_restored_in_any_order(topology in awkward_networks(), ecmp: bool, bits in prop_oneof![Just(u64::MAX), any::<u64>()]) {
        let mut whole = with_groups(topology, bits);
        whole.set_scheme(Scheme::Ccp);
        whole.settings.ecmp = ecmp;
        for (link, _) in whole.links() {
            let cut = whole.without(&[link]);
            let lost = Transition::new(&whole, &cut).unwrap().verify(255);
            prop_assert!(lost.passed(), "{link:?} {lost:?}\n{}", whole.to_yaml());
            // A stale switch has no route to what only the new link reaches.
            let restored = Transition::new(&cut, &whole).unwrap().verify(255);
            prop_assert!(restored.passed() || cut.parts() > whole.parts(), "{link:?} {restored:?}\n{}", whole.to_yaml());
        }
    }
}
