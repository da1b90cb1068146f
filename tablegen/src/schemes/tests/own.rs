//! A user's own tables: rules against a plain reading of them, and entries read back.

use std::collections::{HashMap, HashSet};

use proptest::prelude::*;

use crate::testing::{
    awkward_networks, configured_networks, networks_of_ases, parse, seeded, verified, with_exits,
};
use crate::topology::Hop;
use crate::{
    Case, Cost, Culprit, Failures, Outcome, Report, RulesFile, Sample, Scenarios, Scheme, SwitchId,
    Tables, TablesBuilder, Timers, Topology, compile, each_case, load_under, simulate_tables,
    trace, verify_sample,
};

/// By switch, destination, neighbour and tag. A packet from a host comes from its own switch.
type Rules = HashMap<(SwitchId, SwitchId, Option<SwitchId>, Option<u16>), Vec<(Hop, Option<u16>)>>;

fn random_rules(topology: &Topology, rng: &mut fastrand::Rng) -> (Rules, String) {
    let (mut rules, mut text) = (Rules::new(), String::from("rules:\n"));
    let name = |id| &topology.switch(id).name;
    let tag_text = |tag: Option<u16>| tag.map_or("~".into(), |tag| tag.to_string());
    for (at, to) in crate::testing::pairs(topology).filter(|(at, to)| at != to) {
        let hops = topology.hops(at);
        for nth in 0..6 {
            let from = rng.choice(hops).map(|hop| hop.to.switch).filter(|_| rng.bool());
            let from = Some(from.unwrap_or(at)).filter(|_| nth > 0 && rng.bool());
            let tag = Some(rng.u16(..3)).filter(|_| nth > 0 && rng.bool());
            if rules.contains_key(&(at, to, from, tag)) || nth == 0 && rng.u8(..10) == 0 {
                continue;
            }
            let next: Vec<_> = (0..rng.usize(..5))
                .map(|_| (*rng.choice(hops).unwrap(), Some(rng.u16(..3)).filter(|_| rng.bool())))
                .collect();
            let listed = next.iter().map(|&(Hop { to, .. }, tag)| {
                format!("{{via: '{}:{}', tag: {}}}", name(to.switch), to.port, tag_text(tag))
            });
            let (listed, neighbor) =
                (listed.collect::<Vec<_>>().join(", "), from.map_or("~", |it| name(it)));
            text += &format!(
                "- {{at: {}, to: {}, from: {neighbor}, tag: {}, next: [{listed}]}}\n",
                name(at),
                name(to),
                tag_text(tag),
            );
            rules.insert((at, to, from, tag), next);
        }
    }
    (rules, text)
}

/// The manual's account of the rules, with no tables.
fn walk(rules: &Rules, case: &Case) -> (Outcome, Option<(u32, Cost)>) {
    let (mut at, mut from, mut tag, to) = (case.source, case.source, 0, case.destination);
    let (mut seen, mut cost) = (HashSet::new(), Cost(0));
    while at != to {
        let keys = [(Some(from), Some(tag)), (Some(from), None), (None, Some(tag)), (None, None)];
        let rule = keys.into_iter().find_map(|(from, tag)| rules.get(&(at, to, from, tag)));
        let is_up = |(hop, _): &&(Hop, _)| !case.failed.contains(&Culprit::Link(hop.link));
        let Some(&(hop, new_tag)) = rule.into_iter().flatten().find(is_up) else {
            return (Outcome::Dropped, None);
        };
        if !seen.insert((at, from, tag)) {
            return (Outcome::Looped, None);
        }
        (at, from, tag, cost) = (hop.to.switch, at, new_tag.unwrap_or(tag), cost + hop.cost());
    }
    (Outcome::Delivered, Some((seen.len() as u32, cost)))
}

fn read_back(topology: &Topology, tables: &Tables) -> Tables {
    let mut builder = TablesBuilder::new(topology);
    for switch in topology.switch_ids() {
        for entry in tables.entries(switch).filter(|entry| !TablesBuilder::is_wiring(entry.table)) {
            builder.insert(switch, entry).unwrap();
        }
    }
    builder.finish().unwrap()
}

fn counts(report: &Report) -> [u64; 4] {
    let own = [report.delivered, report.disconnected, report.dropped, report.looped];
    report
        .exits
        .iter()
        .map(counts)
        .fold(own, |sum, more| std::array::from_fn(|at| sum[at] + more[at]))
}

fn counted_one_by_one(topology: &Topology, tables: &Tables, scenarios: Scenarios) -> [u64; 4] {
    let mut counts = [0; 4];
    let count = |case: &Case| {
        counts[case.outcome as usize] += 1;
        Ok::<_, ()>(())
    };
    each_case(topology, tables, (scenarios.into(), None), count).unwrap();
    counts
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn rules_do_what_they_say(topology in awkward_networks(), seed in any::<u64>()) {
        let (rules, text) = random_rules(&topology, &mut fastrand::Rng::with_seed(seed));
        let RulesFile { tables, unruled, .. } = RulesFile::parse(&topology, "r", text.as_bytes()).unwrap();
        prop_assume!(unruled.is_empty());
        prop_assert!(read_back(&topology, &tables).has_same_entries(&tables));
        for scenarios in [0, 1, 2].map(Scenarios::Links) {
            each_case(&topology, &tables, (scenarios.into(), None), |case| {
                if case.outcome != Outcome::Disconnected {
                    prop_assert_eq!((case.outcome, case.path), walk(&rules, case), "{}", text);
                }
                Ok(())
            })?;
            let report = verified(&topology, &tables, scenarios);
            prop_assert_eq!(counts(&report), counted_one_by_one(&topology, &tables, scenarios));
        }
    }

    #[test]
    fn every_schemes_entries_read_back(
        topology in prop_oneof![configured_networks(), networks_of_ases()],
        seed in any::<u64>(),
    ) {
        let with_exits = (!topology.has_policy())
            .then(|| with_exits(&topology, &mut fastrand::Rng::with_seed(seed)));
        for topology in [topology].iter().chain(&with_exits) {
            for tables in Scheme::all().map(|scheme| compile(topology, scheme)) {
                let read = read_back(topology, &tables);
                prop_assert!(read.has_same_entries(&tables), "{}", tables.scheme());
                let [ours, theirs] =
                    [&tables, &read].map(|it| verified(topology, it, Scenarios::Switches));
                prop_assert_eq!(counts(&ours), counts(&theirs), "{}", tables.scheme());
            }
        }
    }

    #[test]
    fn the_cases_and_the_failing_sets_add_up_to_the_report(
        topology in awkward_networks(),
        scheme in prop::sample::select(Scheme::all().collect::<Vec<_>>()),
        seed in any::<u64>(),
    ) {
        let topology = with_exits(&topology, &mut fastrand::Rng::with_seed(seed));
        let tables = compile(&topology, scheme);
        for scenarios in [Scenarios::Links(2), Scenarios::Switches] {
            let report = verified(&topology, &tables, scenarios);
            prop_assert_eq!(counts(&report), counted_one_by_one(&topology, &tables, scenarios));
            let in_sets = report.failing_sets.as_ref().map(|sets| sets.iter().map(|it| it.1).sum());
            let lost = (scenarios != Scenarios::Switches).then_some(report.dropped + report.looped);
            prop_assert_eq!(in_sets, lost);

            let sample = |cases| verify_sample(&topology, &tables, scenarios.into(), Sample { cases, seed });
            prop_assert_eq!(counts(&sample(u64::MAX)), counts(&report));
            // All but one of the cases, so none may be drawn twice.
            let most = sample(report.cases.saturating_sub(1));
            prop_assert_eq!(most.cases, report.cases.saturating_sub(1));
            prop_assert!(report.delivered.checked_sub(most.delivered).is_some_and(|left| left <= 1));
        }
    }
}

#[test]
fn load_and_simulate_follow_the_rules_where_they_leave_the_shortest_path() {
    let mut topology = parse("links: [[a, b], [b, c], [c, a]]\ndemands: [[a, c, 5]]");
    topology.set_default_capacity(10.try_into().unwrap());
    // From b, packets that have come from a go on to c. Nothing else has a rule.
    let rules = b"rules: [{at: a, to: c, next: [b]}, {at: b, to: c, from: a, next: [c]}]";
    let tables = RulesFile::parse(&topology, "r", rules).unwrap().tables;
    let found = load_under(&topology, &tables, &Failures::default(), 64);
    assert_eq!(found.utilisations, [[0.5, 0.0], [0.5, 0.0], [0.0, 0.0]]);
    let [b, c] = ["b", "c"].map(|name| topology.find_switch(name).unwrap());
    assert_eq!(trace(&topology, &tables, b, c, &Failures::default()).outcome, Outcome::Dropped);

    // With b - c down for 100 s, a and b lose c, and c loses b, for all of that time.
    let outages = crate::Outage::parse(&topology, "f", b"0,100,b,c").unwrap();
    let found = simulate_tables(&topology, &tables, &outages, Timers::default(), |_, _| {}).scheme;
    assert_eq!((found.lost_pair_seconds.round(), found.maps), (300.0, 0));
}

#[test]
fn a_neighbours_name_stands_for_all_its_links_and_only_tags_need_a_header() {
    let topology = parse("links: [[a, b, 5], [a, b, 2]]");
    let read = |next: &str| {
        let text = format!("{{\"rules\": [{{\"at\": \"a\", \"to\": \"b\", \"next\": [{next}]}}]}}");
        RulesFile::parse(&topology, "r.json", text.as_bytes()).unwrap().tables
    };
    let (plain, [a, b]) = (read("\"b\""), [0, 1].map(SwitchId::at));
    let cheap = Failures::link(topology.find_link("a", "b", &[]).unwrap());
    let costs = [Failures::default(), cheap].map(|it| trace(&topology, &plain, a, b, &it).cost.0);
    assert_eq!(costs, [2, 5]);
    assert_eq!([plain.header_bytes(), read(r#"{"via": "b", "tag": 1}"#).header_bytes()], [0, 8]);
}

#[test]
fn each_mistake_in_rules_is_named_with_its_place() {
    let topology = parse("links: [[ash, elm], [elm, oak]]");
    let rule = |rest: &str| format!("rules:\n- {{at: ash, to: oak, {rest}}}");
    for (file, text, expected) in [
        ("r", rule("next: [oak]"), "r:2:29: no link leads from \"ash\" to \"oak\""),
        ("r", rule("next: [elm:7]"), "r:2:29: no link leads from"),
        ("r", rule("next: [eml]"), "r:2:29: unknown switch \"eml\""),
        ("r", rule("next: [elm], from: oak"), "r:2:41: no link leads from"),
        ("r", rule("next: [{via: elm, tag: 65536}]"), "r:2:45: expected a tag"),
        ("r", rule("next: [[elm, 1]]"), "r:2:29: expected a"),
        ("r", rule("next: [elm], tags: 1"), "r:2:35: unknown key \"tags\""),
        ("r", rule("tag: 1"), "r:2:3: a rule needs `at`, `to` and `next`"),
        ("r", rule("next: []}\n- {at: ash, to: oak, next: elm"), "r:3:3: the rule at line 2 is"),
        ("r", rule("next: []") + "\npromise: a lot", "r:3:10: expected a promise"),
        ("r", rule("next: []") + "\nname: FIR", "r:3:7: \"FIR\" is the name of a built-in"),
        ("r", rule("next: []") + "\nname: =1+1", "r:3:7: expected the scheme's name"),
        ("r", "rules: []".into(), "r:1:1: the file has no rules"),
        ("r.json", "{\"rules\": [\n{\"at\": \"ash\"}]}".into(), "r.json:2:1: a rule needs"),
        ("r.json", "{\"rules\": [".into(), "r.json:1:11: this is not valid JSON"),
        (
            "r.json",
            format!("{{\"rules\": [{}{}]}}", "[".repeat(9999), "]".repeat(9999)),
            "r.json:1:12: this value is",
        ),
    ] {
        let error = RulesFile::parse(&topology, file, text.as_bytes()).err().unwrap().to_string();
        assert!(error.starts_with(expected), "{text:.80} gave {error}");
    }
}
