//! Cost-Carrying Packets while switches hold different maps.

use p4runtime::proto::Update;
use p4runtime::proto::update::Type;
use tablegen::Scheme;

use crate::support::coordinator::{Coordinator, Traffic};
use crate::support::fabric::Fabric;
use crate::support::frames;
use crate::support::machine::example;
use crate::support::rig::Rig;
use crate::support::switches::Target;

/// Sends a packet from Sunnyvale to Kansas City, when the link from Denver to Kansas City has
/// failed and only Denver has the new map. Gives its first hops, with the costs they carry.
fn only_denver_knows(target: Target, scheme: Scheme) -> Vec<(String, Option<u32>)> {
    let rig = Rig::blank(target, &std::fs::read_to_string(example("abilene")).unwrap());
    let (link, denver) = (rig.topology.find_link("DN", "KC", &[]).unwrap(), rig.id("DN"));
    let [updated, stale] = [rig.topology.without(&[link]), rig.topology.clone()].map(|map| {
        std::fs::write(&rig.file, map.to_yaml()).unwrap();
        rig.program(scheme);
        rig.runtime.block_on(rig.client(denver).table_entries()).unwrap()
    });
    let session = rig.session(denver);
    for (kind, entries) in [(Type::Delete, stale), (Type::Insert, updated)] {
        let updates = entries.into_iter().map(|entry| Update::new(kind, entry)).collect();
        rig.runtime.block_on(session.write(updates)).unwrap();
    }
    rig.set_link(link, false);

    let [from, to] = ["SV", "KC"].map(|name| &rig.topology.hosts()[rig.id(name).index()]);
    let (mut at, mut frame) = (Some(from.at), rig.datagram(from, to, 0, b"westward"));
    let mut hops = Vec::new();
    while let Some(here) = at.filter(|_| hops.len() < 6) {
        let (exit, sent) = rig.hop(here, &frame);
        let cost = frames::header_of(&sent).get(4..8).map(|cost| cost.try_into().unwrap());
        hops.push((rig.topology.switch(here.switch).name.clone(), cost.map(u32::from_be_bytes)));
        (at, frame) = (rig.far_end(exit), sent);
    }
    hops
}

pub(crate) fn sunnyvale_and_denver_carry_the_papers_costs(target: Target) {
    let (path, costs): (Vec<_>, Vec<_>) =
        only_denver_knows(target, Scheme::Ccp).into_iter().unzip();
    assert_eq!(path, ["SV", "DN", "SV", "LA", "HS", "KC"]);
    assert_eq!(costs, [Some(639), Some(3161), Some(2795), Some(902), Some(0), None]);
}

pub(crate) fn without_costs_the_same_packet_loops(target: Target) {
    let hops = only_denver_knows(target, Scheme::None);
    assert!(hops.iter().map(|(name, _)| name).eq(["SV", "DN"].repeat(3)), "{hops:?}");
}

pub(crate) fn the_coordinator_withdraws_and_restores_a_link_in_place(target: Target) {
    let network = "scheme: ccp\nlinks: [[a, b], [b, c], [c, d], [d, e], [e, a], [b, d, 3]]";
    let rig = Rig::blank(target, network);
    let mut coordinator = Coordinator::start(&rig.file, "--t-down 0.3 --t-up 0.3 --in-flight 0.25");
    let (link, mut traffic) = (rig.topology.find_link("a", "b", &[]).unwrap(), Traffic::new(&rig));
    let before = rig.entries(rig.id("c"));

    // A coordinator that has just started wants the agents' word that the other links are up.
    let report_all =
        |is_up| rig.topology.links().for_each(|(id, _)| rig.set_link(id, is_up || id != link));
    report_all(false);
    traffic.until(|| coordinator.has_settled_on(2));
    let during = rig.entries(rig.id("c"));
    assert!(during != before && during.iter().all(|entry| !entry.contains("version=2")));

    coordinator.restart();
    traffic.until(|| coordinator.has_settled_on(2));
    assert_eq!(coordinator.writes(), 0);
    report_all(true);
    traffic.until(|| coordinator.has_settled_on(3));
    assert_eq!(rig.entries(rig.id("c")), before);
    assert!(!coordinator.log().contains("Stamping"));
}
