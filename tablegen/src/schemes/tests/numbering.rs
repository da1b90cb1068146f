//! Entries under numbers that do not go by place.

use std::net::{IpAddr, Ipv6Addr};

use proptest::prelude::*;

use crate::dataplane::routing::salt;
use crate::testing::{awkward_networks, networks_of_ases, parse, renumbered, seeded, with_exits};
use crate::{
    Detour, Entry, LinkId, Miss, Numbering, Scheme, SwitchId, Topology, Value, compile, verify,
};

fn translated_list(list: u64, numbering: &Numbering) -> u64 {
    let slot = |shift: u32| match (list >> shift) as u16 {
        place @ 1..0x8000 => numbering.link(LinkId::at(usize::from(place) - 1)),
        other => other,
    };
    [0, 16, 32, 48].map(|shift| u64::from(slot(shift)) << shift).iter().sum()
}

/// An entry of the switch `at`, translated from numbers by place, by the names of its fields.
fn translated(mut entry: Entry, at: SwitchId, numbering: &Numbering) -> Entry {
    let id = |place: u16| SwitchId::at(usize::from(place) - 1);
    let to = |place: u16| numbering.destination(id(place));
    let segment = |slot: u16| slot.checked_sub(0x8000).map_or(slot, |node| 0x8000 | to(node));
    for (name, value) in entry.key.iter_mut().chain(&mut entry.params) {
        *value = match (*name, *value) {
            ("destination", Value::Number(place)) => to(place as u16).into(),
            ("failures", Value::Number(list)) => Value::Number(translated_list(list, numbering)),
            ("segment", Value::Number(slot)) => segment(slot as u16).into(),
            ("segments", Value::Prefix(ipnet::IpNet::V6(list))) => {
                let slots = list.addr().segments().map(segment);
                Value::Prefix(IpAddr::from(Ipv6Addr::from(slots)).into())
            }
            ("address", Value::Number(address)) => {
                let avoided = match (address as u16).checked_sub(0x8000) {
                    Some(link) => 0x8000 | translated_list(link.into(), numbering),
                    None => to(address as u16).into(),
                };
                Value::Number(u64::from(to((address >> 16) as u16)) << 16 | avoided)
            }
            ("source" | "waypoint", Value::Number(ip)) => {
                Value::Number(ip & !0xffff | u64::from(numbering.switch(id(ip as u16))))
            }
            ("salt", _) => {
                Value::Number(salt(&Numbering::default(), id(numbering.switch(at))).into())
            }
            (_, other) => other,
        };
    }
    entry
}

fn check_translation(by_place: &Topology, numbered: &Topology, scheme: Scheme) {
    let tables = [by_place, numbered].map(|topology| compile(topology, scheme));
    for at in by_place.switch_ids() {
        let expected =
            tables[0].bank_entries(at, 1).map(|it| translated(it, at, numbered.numbering()));
        let entries: Vec<_> = tables[1].bank_entries(at, 1).collect();
        assert_eq!(entries, expected.collect::<Vec<_>>(), "{scheme}");
    }
    assert_eq!(verify(by_place, &tables[0]).delivered, verify(numbered, &tables[1]).delivered);
}

proptest! {
    #![proptest_config(seeded(30))]

    #[test]
    fn numbers_change_nothing_but_the_names_in_entries(topology in awkward_networks(), ases in networks_of_ases(), seed: u64) {
        let mut rng = fastrand::Rng::with_seed(seed);
        for by_place in [with_exits(&topology, &mut rng), ases] {
            let numbered = renumbered(&by_place, &mut rng);
            Scheme::all().for_each(|scheme| check_translation(&by_place, &numbered, scheme));
        }
    }

    #[test]
    fn the_slow_path_answers_in_the_same_numbers(topology in awkward_networks(), seed: u64) {
        let mut rng = fastrand::Rng::with_seed(seed);
        let by_place = with_exits(&topology, &mut rng);
        let numbered = renumbered(&by_place, &mut rng);
        let numbering = numbered.numbering();
        for network in by_place.exit_networks().chain([by_place.clone()]) {
            let to = network.beyond_exits().unwrap_or(SwitchId::at(0));
            let links = network.links();
            for dead in links.map(|(_, link)| link.ends[0]) {
                let met = (0..rng.u8(..5)).map(|_| rng.u64(1..=network.links().len() as u64));
                let failures = met.fold(0, |list, link| list << 16 | link);
                let (switch, dead_port) = (dead.switch.number(), dead.port.0);
                let miss = Miss { switch, dead_port, destination: to.number(), failures };
                let answer = |map, miss| Detour::plan(map, miss, [].iter())?.entries(map, 1, 0);
                let expected = answer(&by_place, miss).unwrap().into_iter();
                let expected = expected.map(|(at, entry)| (at, translated(entry, at, numbering)));

                let failures = translated_list(failures, numbering);
                let miss = Miss { destination: numbering.destination(to), failures, ..miss };
                prop_assert_eq!(answer(&numbered, miss), Some(expected.collect()));
                prop_assert_eq!(answer(&numbered, Miss { destination: 999, ..miss }), None);
                prop_assert_eq!(answer(&numbered, Miss { failures: 999, ..miss }), None);
            }
        }
    }
}

#[test]
fn withdrawing_a_link_that_no_path_uses_changes_only_its_own_ports_entries() {
    let text = "links: [[a, b, 99], [a, b], [b, c], [c, a], [c, a, 2], [b, c, 2], [a, b, 2]]";
    let changed_tables = |whole: Topology| {
        let tables = [whole.without(&[LinkId::at(0)]), whole].map(|map| compile(&map, Scheme::Fcp));
        let [rest, whole] =
            tables.map(|it| it.bank_entries(SwitchId::at(0), 1).collect::<Vec<_>>());
        let lost = whole.iter().filter(|entry| !rest.contains(entry));
        let added = rest.iter().filter(|entry| !whole.contains(entry));
        lost.chain(added).map(|entry| entry.table).collect::<Vec<_>>()
    };
    let lasting = Topology::parse_after("test.yaml", text.as_bytes(), &[], 0).unwrap();
    assert_eq!(changed_tables(lasting), ["fcp_miss"]);
    assert!(changed_tables(parse(text)).contains(&"fcp_backup"));
}
