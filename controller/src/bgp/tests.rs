//! The parts that no real router shows: malformed updates, and each step of the decision. The packet
//! tests have sessions with FRRouting and BIRD.

use std::collections::HashMap;
use std::net::{IpAddr, Ipv4Addr};
use std::sync::Arc;

use tablegen::Topology;

use super::decision::{exits, explain};
use super::open::Agreed;
use super::rib::{Attributes, Rib};
use super::settings::Settings;
use super::update::{Update, UpdateReader};

const ORIGIN: &[u8] = &[0x40, 1, 1, 0];
/// 65001, and then 4200000000.
const AS_PATH: &[u8] = &[0x40, 2, 10, 2, 2, 0, 0, 0xfd, 0xe9, 0xfa, 0x56, 0xea, 0];
const NEXT_HOP: &[u8] = &[0x40, 3, 4, 10, 0, 1, 1];
const LOCAL_PREF: &[u8] = &[0x40, 5, 4, 0, 0, 0, 7];
/// 203.0.113.0/24.
const PREFIX: &[u8] = &[24, 203, 0, 113];
/// `::/0` by fd00::1.
const REACH: &[u8] =
    &[0x80, 14, 22, 0, 2, 1, 16, 0xfd, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0];

fn reader(peer_asn: u32, change: impl FnOnce(&mut Agreed)) -> UpdateReader {
    let text = format!(
        "switches: [a]\nbgp: {{asn: 65000, peers: [{{address: 127.0.0.2, asn: {peer_asn}}}]}}"
    );
    let mut settings = Settings::of(&Topology::parse("", text.as_bytes()).unwrap());
    let mut agreed = Agreed {
        peer_id: Ipv4Addr::LOCALHOST,
        hold_time: None,
        has_four_byte_asns: true,
        families: [true; 2],
        add_path: [false; 2],
        restart: None,
    };
    change(&mut agreed);
    UpdateReader::new(settings.peers.remove(0), agreed)
}

fn body(attributes: &[&[u8]], prefixes: &[u8]) -> Vec<u8> {
    let attributes = attributes.concat();
    [&[0, 0], &(attributes.len() as u16).to_be_bytes(), &attributes[..], prefixes].concat()
}

fn external(attributes: &[&[u8]], prefixes: &[u8]) -> Result<Update, String> {
    reader(65001, |_| {}).read(&body(attributes, prefixes)).map_err(|ending| ending.to_string())
}

#[test]
fn both_families_come_out_of_one_update() {
    let update =
        external(&[ORIGIN, AS_PATH, NEXT_HOP, LOCAL_PREF, REACH], &[23, 203, 0, 113]).unwrap();
    let routes =
        update.announced.iter().map(|(it, nlri)| format!("{} by {}", nlri[0].0, it.next_hop));
    assert!(routes.eq(["203.0.112.0/23 by 10.0.1.1", "::/0 by fd00::1"]));
    // An external peer has no say in the local preference.
    let Attributes { as_path, local_pref, .. } = &*update.announced[0].0;
    assert_eq!((&as_path[..], *local_pref), (&[65001, 4_200_000_000][..], 100));
    let internal =
        reader(65000, |_| {}).read(&body(&[ORIGIN, AS_PATH, NEXT_HOP, LOCAL_PREF], PREFIX));
    assert_eq!(internal.unwrap().announced[0].0.local_pref, 7);
}

#[test]
fn a_malformed_attribute_costs_the_updates_routes() {
    for attributes in [
        &[&[0x40, 1, 1, 9], AS_PATH, NEXT_HOP][..],
        &[&[0xc0, 1, 1, 0], AS_PATH, NEXT_HOP],
        &[ORIGIN, &[0x40, 2, 2, 2, 0], NEXT_HOP],
        &[ORIGIN, AS_PATH, &[0x40, 3, 3, 10, 0, 1]],
        &[ORIGIN, AS_PATH],
        &[ORIGIN, AS_PATH, NEXT_HOP, &[0x80, 4, 1, 0]],
        &[ORIGIN, AS_PATH, NEXT_HOP, &[0xc0, 8, 3, 0, 0, 0]],
        &[ORIGIN, AS_PATH, NEXT_HOP, &[0xc0, 99, 200, 0]],
    ] {
        let update = external(attributes, PREFIX).unwrap();
        assert!(update.announced.is_empty() && update.fault.is_some(), "{attributes:?}");
        assert_eq!(update.withdrawn, [("203.0.113.0/24".parse().unwrap(), 0)]);
    }
}

#[test]
fn an_attribute_that_does_not_matter_is_passed_over() {
    // A bad AGGREGATOR, an external LOCAL_PREF, a second ORIGIN, and one that nobody knows.
    for other in [&[0xc0, 7, 1, 0][..], &[0x40, 5, 1, 0], &[0x40, 1, 1, 9], &[0xc0, 99, 1, 0]] {
        let update = external(&[ORIGIN, AS_PATH, NEXT_HOP, other], PREFIX).unwrap();
        assert!(update.announced.len() == 1 && update.fault.is_none(), "{other:?}");
    }
}

#[test]
fn the_session_ends_where_it_is_unclear_which_routes_are_meant() {
    for (attributes, prefixes) in [
        (&[ORIGIN, AS_PATH, NEXT_HOP][..], &[33, 1, 2, 3, 4, 5][..]),
        (&[ORIGIN, AS_PATH, NEXT_HOP], &[24, 203]),
        (&[ORIGIN, AS_PATH, REACH, REACH], &[]),
        (&[ORIGIN, AS_PATH, &[0x80, 14, 4, 0, 2, 1, 16]], &[]),
        (&[ORIGIN, &[0x40, 2, 200, 0], REACH], &[]),
    ] {
        let error = external(attributes, prefixes).err().unwrap_or_default();
        assert!(error.contains("malformed update"), "{attributes:?}");
    }
    assert!(reader(65001, |_| {}).read(&[0, 9, 0, 0]).is_err());
}

#[test]
fn a_route_that_has_been_here_before_or_leads_nowhere_is_not_taken() {
    let own_as = [0x40, 2, 6, 2, 1, 0, 0, 0xfd, 0xe8];
    let update = external(&[ORIGIN, &own_as, NEXT_HOP], PREFIX).unwrap();
    assert!(update.announced.is_empty() && update.withdrawn.len() == 1 && update.fault.is_none());
    let special = external(&[ORIGIN, AS_PATH, NEXT_HOP], &[8, 127, 4, 224, 16, 169, 254]).unwrap();
    assert!(special.announced[0].1.is_empty());
}

#[test]
fn an_older_peers_path_gets_its_four_byte_numbers_back() {
    let (short, long) =
        ([0x40, 2, 6, 2, 2, 0xfd, 0xe9, 0x5b, 0xa0], [0xc0, 17, 6, 2, 1, 0xfa, 0x56, 0xea, 0]);
    let mut reader = reader(65001, |agreed| agreed.has_four_byte_asns = false);
    let update = reader.read(&body(&[ORIGIN, &short, NEXT_HOP, &long], PREFIX)).unwrap();
    assert_eq!(*update.announced[0].0.as_path, [65001, 4_200_000_000]);
}

#[test]
fn the_end_of_each_table_is_recognised() {
    let ends =
        [&[][..], &[&[0x80, 15, 3, 0, 2, 1][..]]].map(|it| external(it, &[]).unwrap().end_of_rib);
    assert_eq!(ends, [Some(0), Some(1)]);
}

#[test]
fn no_damaged_update_causes_a_panic() {
    let (mut rng, mut outcomes) = (fastrand::Rng::with_seed(1), [0; 3]);
    let sound =
        body(&[ORIGIN, AS_PATH, NEXT_HOP, LOCAL_PREF, REACH], &[0, 0, 0, 1, 24, 203, 0, 113]);
    for _ in 0..20_000 {
        let mut damaged =
            sound[..sound.len() - rng.usize(..4) / 3 * rng.usize(..sound.len())].to_vec();
        for _ in 0..rng.usize(1..4) {
            let at = rng.usize(..damaged.len());
            damaged[at] = if rng.bool() { rng.u8(..) } else { rng.u8(..34) };
        }
        let mut reader = reader(65000, |it| {
            (it.add_path, it.has_four_byte_asns) = ([rng.bool(), false], rng.u8(..4) > 0)
        });
        outcomes[reader.read(&damaged).map_or(2, |update| update.fault.is_some().into())] += 1;
    }
    assert!(outcomes.iter().all(|&count| count > 500), "{outcomes:?}");
}

/// A route from peer `n`, by host `hn`.
fn route(n: u8) -> Attributes {
    let (peer, next_hop) = ([127, 0, 0, n].into(), [10, 0, n, 1].into());
    let as_path = [65001].into();
    Attributes {
        peer,
        is_internal: false,
        next_hop,
        local_pref: 100,
        as_path,
        path_length: 1,
        origin: 0,
        med: 0,
    }
}

fn decide(routes: Vec<Attributes>) -> (String, Vec<Option<String>>) {
    let hosts: HashMap<IpAddr, _> =
        (1..=3).map(|n| ([10, 0, n, 1].into(), format!("h{n}"))).collect();
    let (mut rib, prefix) = (Rib::default(), "0.0.0.0/0".parse().unwrap());
    for (route, id) in routes.into_iter().zip(0..) {
        rib.set(route.peer, (prefix, id), Some(&Arc::new(route)));
    }
    let reasons = explain(prefix, rib.paths(prefix), &hosts).into_iter().map(|path| path.reason);
    (exits(rib.paths(prefix), &hosts).unwrap_or_default().to_string(), reasons.collect())
}

#[test]
fn each_step_of_the_decision_counts_before_the_later_ones() {
    let steps: [(fn(&mut Attributes), _); 5] = [
        (|it| it.local_pref -= 1, "lower local preference"),
        (|it| it.path_length += 1, "longer AS path"),
        (|it| it.origin += 1, "worse origin"),
        (|it| it.med += 1, "higher MED"),
        (|it| it.is_internal = true, "learned from an internal peer"),
    ];
    for (position, (worsen, reason)) in steps.iter().enumerate() {
        let (mut loser, mut winner) = (route(1), route(2));
        worsen(&mut loser);
        steps[position + 1..].iter().for_each(|(worsen, _)| worsen(&mut winner));
        assert_eq!(
            decide(vec![loser, winner]),
            ("h2; backup h1".into(), vec![None, Some(reason.to_string())])
        );
    }
}

#[test]
fn equal_routes_share_a_prefix_and_only_the_next_best_by_another_host_back_them_up() {
    let longer = |n, path_length| Attributes { path_length, ..route(n) };
    let other_as = Attributes { as_path: [65002].into(), med: 9, ..route(2) };
    assert_eq!(decide(vec![route(1), other_as]).0, "h1, h2");
    assert_eq!(decide(vec![route(1), longer(1, 2), longer(2, 3), longer(3, 4)]).0, "h1; backup h2");
    let unknown = Some("its next hop is no host of the topology".into());
    assert_eq!(decide(vec![route(9), longer(3, 4)]), ("h3".into(), vec![None, unknown]));
}

#[test]
fn one_peer_cannot_fill_a_prefix_with_paths() {
    let (exits, reasons) = decide((0..1000).map(|_| route(1)).chain([route(2)]).collect());
    assert_eq!((exits.as_str(), reasons.len()), ("h1, h2", 65));
}
