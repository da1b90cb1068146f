//! Records of every format, which every later release must still read.

use serde_json::json;

use super::*;

const MAPS_1: &str = r#"{"format":1,"serial":7,"current":{"version":5,"topology":"links: [[a, b], [b, c], [c, a]]","withdrawn":[],"in_place":2},"next":[{"version":6,"topology":"links: [[a, b], [b, c], [c, a]]","withdrawn":[2],"in_place":2},"stamping"]}"#;
const MAPS_2: &str = r#"{"format":2,"topologies":["links: [[a, b], [b, c], [c, a]]"],"wanted":{"topology":1,"revision":1,"serial":7,"drained_links":[3],"drained_switches":[1],"gone":[2]},"current":{"version":5,"tag":3,"intent":{"topology":1,"revision":0,"serial":6,"drained_links":[],"drained_switches":[],"gone":[]},"withdrawn":[1,2],"failed":[2],"bypassed":[3]},"next":null,"keeps_stamping":true,"last_issued":[6,4]}"#;
/// As the release with format 2 stored it: the switches are being reversed, with a link withdrawn.
const MID_MOVE_2: &str = include_str!("samples/maps-2-stamping.json");
/// A prefix is changing its exit, in a map whose switches and links are not numbered by place.
const MAPS_3: &str = include_str!("samples/maps-3-rollout.json");
/// It has added routes, a set of exits for one of them, and a drained exit.
const MAPS_4: &str = include_str!("samples/maps-4-added.json");
const DETOURS: &str = r#"{"format":1,"detours":[{"version":3,"slot":9,"is_live":true,"detour":{"miss":{"switch":1,"dead_port":1,"destination":2,"failures":0},"extended":1,"failed":[1]}}]}"#;

fn open(text: &str) -> Result<Plan, RecordError> {
    Maps::decode(text.as_bytes())?.restore(Compiled::alone)
}

#[test]
fn format_1_opens_whole() {
    let plan = open(MAPS_1).unwrap();
    let (next, phase) = plan.next.clone().unwrap();
    assert_eq!((plan.current.version, plan.current.tag, plan.wanted.serial), (5, 3, 7));
    assert_eq!((next.version, next.tag, phase, plan.last_issued), (6, 4, Phase::Stamping, (6, 4)));
    assert!(next.spec.failed.iter().eq([&next.network().cables[1]]));
    assert!(next.compiled.topology.links().len() == 2 && next.spec.intent == plan.wanted);

    let detours = Detours::decode(DETOURS.as_bytes()).unwrap();
    assert_eq!(detours.encode(), DETOURS.as_bytes());
    let entries = detours.detours[0].detour.entries(&plan.current.compiled.topology, 3, 9);
    let first = entries.unwrap()[0].1.to_string();
    assert!(first.ends_with("carry_cached(failures=1, port=2, slot=9)"));
}

#[test]
fn format_2_opens_whole() {
    let plan = open(&MAPS_2.replace(r#""bypassed""#, r#""unopened":[1],"bypassed""#)).unwrap();
    let (Maps { wanted, current, .. }, mut before) =
        (Maps::new(&plan), serde_json::from_str::<serde_json::Value>(MAPS_2).unwrap());
    before["current"]["unopened"] = [1].into();
    assert_eq!(
        serde_json::to_value((wanted, current)).unwrap(),
        json!([before["wanted"], before["current"]])
    );
    assert_eq!((plan.keeps_stamping, plan.last_issued, plan.last_destination), (true, (6, 4), 3));
}

/// Earlier releases numbered a map by place, once its withdrawn links had been taken out.
#[test]
fn a_move_of_format_2_keeps_the_entries_that_the_switches_hold() {
    let plan = open(MID_MOVE_2).unwrap();
    let texts: Vec<String> = serde_json::from_value(
        serde_json::from_str::<serde_json::Value>(MID_MOVE_2).unwrap()["topologies"].take(),
    )
    .unwrap();
    assert_eq!((plan.maps().count(), plan.phase()), (2, Some(Phase::Stamping)));
    for (map, text) in plan.maps().zip(texts) {
        let withdrawn = map.spec.withdrawn.iter().filter_map(|cable| map.network().link(cable));
        let withdrawn: Vec<_> = withdrawn.collect();
        let by_place = Topology::parse("", text.as_bytes()).unwrap().without(&withdrawn);
        let tables = tablegen::compile(&by_place, by_place.scheme());
        assert_eq!(withdrawn.len(), 1);
        for (id, _) in by_place.switches() {
            assert!(map.compiled.tables.entries(id).eq(tables.entries(id)));
        }
    }
}

#[test]
fn format_3_opens_whole() {
    let plan = open(MAPS_3).unwrap();
    let topology = &plan.current.network().topology;
    let numbers = topology.switches().map(|(id, it)| (&*it.name, topology.numbering().switch(id)));
    assert!(numbers.eq([("d", 4), ("c", 3), ("a", 1)]));
    // The prefix was on its way from `a` to `c`.
    let exit = plan.current.compiled.routes.get("192.0.2.0/24".parse().unwrap()).unwrap();
    assert_eq!((exit.destination, plan.wanted.revision, plan.last_issued), (3, 2, (2, 2)));
    assert!(plan.added.is_empty() && plan.exit_sets.is_empty() && plan.last_set == FIRST_SET - 1);
}

#[test]
fn format_4_opens_whole_and_is_written_as_it_was_read() {
    let plan = open(MAPS_4).unwrap();
    assert_eq!(Maps::new(&plan).encode(), MAPS_4.trim_end().as_bytes());

    let (bank, exits) = (&plan.banks()[0], &plan.added[&"203.0.113.0/24".parse().unwrap()]);
    assert_eq!(exits.to_string(), "h1; backup h3");
    assert_eq!((bank.exit(exits).unwrap().destination, plan.last_set), (0x8001, 0x8001));
    assert!(plan.wanted.drained_exits.iter().eq(["h1"]));
    assert_eq!(plan.current.spec.drained_exits, plan.wanted.drained_exits);
}

#[test]
fn a_later_format_and_damage_are_named() {
    let error = |text: &str| open(text).err().unwrap().to_string();
    assert!(error(r#"{"format":5,"other":1}"#).contains("format 5"));
    assert!(error(&MAPS_1[..50]).contains("damaged"));
    assert!(error(&MAPS_2.replace(r#""gone":[2]"#, r#""gone":[9]"#)).contains("switch 9"));
}

#[test]
fn a_history_opens_whole() {
    let text = r#"{"format":1,"entries":[{"kind":"link","names":["a","b"],"version":null,"cause":"down","start":1798800000.25,"seconds":1.5,"repaired":7,"dropped":3},{"kind":"map","names":[],"version":2,"cause":"published net.yaml","start":1798800002.0,"seconds":null,"repaired":0,"dropped":0}]}"#;
    let history = History::decode(text.as_bytes()).unwrap();
    assert_eq!((history.entries[0].dropped, history.entries[1].version), (3, Some(2)));
    assert_eq!(String::from_utf8(history.encode()).unwrap(), text);
}
