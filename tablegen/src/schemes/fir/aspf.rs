//! The paper's definitions, taken literally, as the reference for the compiled tables.

use std::collections::BTreeSet;

use crate::dataplane::routing::Next;
use crate::testing::{example, parse, path, shortest, trace_named};
use crate::topology::Hop;
use crate::{End, Failures, LinkId, Outcome, Scheme, SwitchId, Tables, Topology, compile};

struct Paper(Topology);

impl Paper {
    /// R: the next hops from `from` to `to` without some links.
    fn next_hops(&self, from: SwitchId, to: SwitchId, without: &[LinkId]) -> Vec<Hop> {
        let failures = Failures { links: without.to_vec(), ..Failures::default() };
        let cost = |from| shortest(&self.0, from, to, &failures);
        let is_shortest = |hop: &&Hop| {
            cost(hop.to.switch).is_some_and(|rest| Some(hop.cost().0 + rest) == cost(from))
        };
        self.0
            .hops(from)
            .iter()
            .filter(|hop| !without.contains(&hop.link))
            .filter(is_shortest)
            .copied()
            .collect()
    }

    fn is_on_a_shortest_path(&self, link: LinkId, from: SwitchId, to: SwitchId) -> bool {
        let hops = self.next_hops(from, to, &[]);
        hops.iter()
            .any(|hop| hop.link == link || self.is_on_a_shortest_path(link, hop.to.switch, to))
    }

    /// K by section 2.2: the links whose failure makes a packet take `arrival`, which it would
    /// not otherwise. A packet is diverted only from the switch where it meets the failure.
    fn key_links(&self, arrival: Hop, to: SwitchId) -> Vec<LinkId> {
        let from = arrival.from.switch;
        if self.next_hops(from, to, &[]).contains(&arrival) {
            return Vec::new();
        }
        let is_key = |&link: &LinkId| {
            let detour_takes = |start: SwitchId| self.uses(start, to, link, arrival);
            self.0.link(link).ends.iter().any(|end| detour_takes(end.switch))
        };
        self.0.links().map(|(id, _)| id).filter(is_key).collect()
    }

    fn uses(&self, from: SwitchId, to: SwitchId, without: LinkId, wanted: Hop) -> bool {
        let hops = self.next_hops(from, to, &[without]);
        hops.iter().any(|&hop| hop == wanted || self.uses(hop.to.switch, to, without, wanted))
    }

    /// K by section 3.1 and Algorithm 1, which keep only the failures that would turn the packet
    /// back from the ordinary next hop.
    fn narrow_key_links(&self, arrival: Hop, to: SwitchId) -> Vec<LinkId> {
        let (j, i) = (arrival.from.switch, arrival.to.switch);
        if !self.next_hops(i, to, &[]).contains(&arrival.reversed()) {
            return Vec::new();
        }
        let turns_back = |&link: &LinkId| {
            self.is_on_a_shortest_path(link, j, to)
                && self.next_hops(j, to, &[link]).contains(&arrival)
        };
        self.0.links().map(|(id, _)| id).filter(turns_back).collect()
    }

    /// F: the forwarding entry for packets that come by `arrival`.
    fn forwarding(&self, arrival: Hop, to: SwitchId) -> Vec<Hop> {
        self.next_hops(arrival.to.switch, to, &self.narrow_key_links(arrival, to))
    }

    fn id(&self, name: &str) -> SwitchId {
        self.0.find_switch(name).unwrap()
    }

    fn hop(&self, from: &str, to: &str) -> Hop {
        *self.0.hops(self.id(from)).iter().find(|hop| hop.to.switch == self.id(to)).unwrap()
    }

    fn names(&self, links: Vec<LinkId>) -> BTreeSet<String> {
        links.into_iter().map(|link| self.0.link_name(link).join("-")).collect()
    }
}

/// What the compiled tables do with a packet that comes by `arrival`.
fn compiled(topology: &Topology, tables: &Tables, arrival: Hop, to: SwitchId) -> Hop {
    let End { switch, port } = arrival.to;
    let rows = &tables.destinations[to.index()];
    let Next::Forward(ordinary) = rows.routes.get(switch, ()).unwrap().next else { panic!() };
    let port = rows.interface_routes.get(switch, port).map_or(ordinary, |row| row.port);
    topology.hop(End { switch, port }).unwrap()
}

#[test]
fn the_key_links_are_the_papers() {
    let paper = Paper(example("fir-paper"));
    let wide = |j, i, d| Vec::from_iter(paper.names(paper.key_links(paper.hop(j, i), paper.id(d))));
    assert_eq!(wide("2", "1", "6"), ["2-5", "5-6"]);
    assert_eq!(wide("3", "1", "6"), ["3-5"]);
    assert_eq!(wide("2", "1", "5"), ["2-5"]);
    assert!(wide("1", "2", "6").is_empty());

    let narrow =
        |j, i| Vec::from_iter(paper.names(paper.narrow_key_links(paper.hop(j, i), paper.id("6"))));
    assert_eq!(narrow("2", "1"), ["2-5", "5-6"]);
    assert!(narrow("3", "1").is_empty());
}

#[test]
fn the_tables_of_switch_1_are_figure_4() {
    let paper = Paper(example("fir-paper"));
    let tables = compile(&paper.0, Scheme::Fir);
    for (from, figure) in [("2", "-3434"), ("3", "2-422"), ("4", "23-22")] {
        let row = ["2", "3", "4", "5", "6"].map(|to| {
            let hop = compiled(&paper.0, &tables, paper.hop(from, "1"), paper.id(to));
            if to == from { "-" } else { &paper.0.switch(hop.to.switch).name }
        });
        assert_eq!(row.concat(), figure, "from {from}");
    }
}

#[test]
fn the_papers_detour_and_its_double_failure_loop() {
    let topology = example("fir-paper");
    let tables = compile(&topology, Scheme::Fir);
    let outcome = |failed| {
        let trace = trace_named(&topology, &tables, ["1", "6"], failed);
        (trace.outcome, path(&topology, &trace))
    };
    assert_eq!(outcome(&[]), (Outcome::Delivered, "1-2-5-6".into()));
    assert_eq!(outcome(&["2-5"]), (Outcome::Delivered, "1-2-1-4-6".into()));
    assert_eq!(outcome(&["5-6"]), (Outcome::Delivered, "1-2-5-2-1-4-6".into()));
    assert_eq!(outcome(&["2-5", "4-6"]), (Outcome::Looped, "1-2-1-4-1-2".into()));
}

#[test]
fn with_unique_shortest_paths_the_tables_are_those_of_aspf() {
    let ring_with_chords =
        "links: [[a, b, 1], [b, c, 2], [c, d, 4], [d, e, 8], [e, f, 16], [f, a, 32], [b, e, 64]]";
    for paper in [example("abilene"), parse(ring_with_chords)].map(Paper) {
        let (topology, tables) = (&paper.0, compile(&paper.0, Scheme::Fir));
        for (at, to) in crate::testing::pairs(topology) {
            for arrival in topology.hops(at).iter().map(|hop| hop.reversed()) {
                assert_eq!(
                    paper.forwarding(arrival, to),
                    [compiled(topology, &tables, arrival, to)]
                );
            }
            let ordinary = paper.next_hops(at, to, &[])[0];
            let backup =
                tables.destinations[to.index()].backup_routes.get(at, ordinary.from.port).unwrap();
            assert_eq!(backup.port, paper.next_hops(at, to, &[ordinary.link])[0].from.port);
        }
    }
}
