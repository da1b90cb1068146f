use proptest::prelude::*;

use crate::tables::routing::Next;
use crate::tables::{Row, SwitchTables, Table};
use crate::testing::{
    awkward_networks, example, pairs, parse, path, seeded, shortest, trace_named,
};
use crate::{Failures, Outcome, Port, Scheme, Tables, Topology, compile, trace, verify};

/// Damages each row of one table in turn, and counts the damages that `verify` lets through.
fn unnoticed<R: Row>(
    topology: &Topology,
    tables: &Tables,
    table: fn(&mut SwitchTables) -> &mut Table<R>,
    damage: impl Fn(&mut Vec<R>, usize),
) -> (usize, usize) {
    let (mut missed, mut tried) = (0, 0);
    for switch in topology.switch_ids() {
        for index in 0..table(tables.clone().of_mut(switch)).rows_mut().len() {
            let mut damaged = tables.clone();
            damage(table(damaged.of_mut(switch)).rows_mut(), index);
            tried += 1;
            missed += usize::from(verify(topology, &damaged).passed());
        }
    }
    (missed, tried)
}

fn delete<R>(rows: &mut Vec<R>, index: usize) {
    rows.remove(index);
}

#[test]
fn deleting_any_one_entry_of_abilene_fails() {
    let net = example("abilene");
    let [fir, fcp, ecycle] =
        [Scheme::Fir, Scheme::Fcp, Scheme::Ecycle].map(|scheme| compile(&net, scheme));
    let results = [
        unnoticed(&net, &fir, |t| &mut t.roles, delete),
        unnoticed(&net, &fir, |t| &mut t.neighbors, delete),
        unnoticed(&net, &fir, |t| &mut t.routes, delete),
        unnoticed(&net, &fir, |t| &mut t.interface_routes, delete),
        unnoticed(&net, &fir, |t| &mut t.backup_routes, delete),
        unnoticed(&net, &fcp, |t| &mut t.fcp_routes, delete),
        unnoticed(&net, &fcp, |t| &mut t.fcp_backups, delete),
        unnoticed(&net, &ecycle, |t| &mut t.cycle_routes, delete),
        unnoticed(&net, &ecycle, |t| &mut t.cycle_starts, delete),
    ];
    assert!(results.iter().all(|&(missed, tried)| missed == 0 && tried > 0), "{results:?}");

    for index in 0..22 {
        let mut damaged = fir.clone();
        damaged.prefixes.rows_mut().remove(index);
        assert_eq!(verify(&net, &damaged).dropped, 140);
    }
}

#[test]
fn pointing_any_one_repair_back_at_the_failure_fails() {
    let net = example("abilene");
    let [fir, fcp, ecycle] =
        [Scheme::Fir, Scheme::Fcp, Scheme::Ecycle].map(|scheme| compile(&net, scheme));
    let results = [
        unnoticed(&net, &fir, |t| &mut t.interface_routes, |r, i| r[i].port = r[i].ingress_port),
        unnoticed(&net, &fir, |t| &mut t.backup_routes, |r, i| r[i].port = r[i].dead_port),
        unnoticed(&net, &fcp, |t| &mut t.fcp_backups, |r, i| r[i].port = r[i].dead_port),
        unnoticed(&net, &fcp, |t| &mut t.fcp_routes, |r, i| r[i].port = Port(500)),
        unnoticed(&net, &ecycle, |t| &mut t.cycle_starts, |r, i| r[i].port = r[i].dead_port),
    ];
    assert!(results.iter().all(|&(missed, tried)| missed == 0 && tried > 0), "{results:?}");
}

#[test]
fn a_route_that_points_backwards_is_shown_as_a_loop() {
    let topology = parse("links: [[a, b], [b, c]]");
    let mut tables = compile(&topology, Scheme::Fcp);
    tables.switches[1].routes.rows_mut()[2].next = Next::Forward(Port(1));
    let report = verify(&topology, &tables);
    assert_eq!((report.dropped, report.looped, report.examples.len()), (1, 0, 1));
    let trace = trace_named(&topology, &tables, ["a", "c"], &[]);
    assert_eq!((trace.outcome, path(&topology, &trace)), (Outcome::Looped, "a-b-a-b".into()));
}

#[test]
fn a_dead_end_of_the_path_is_disconnected() {
    let topology = parse("links: [[a, b], [b, c], [c, a]]");
    let tables = compile(&topology, Scheme::Fir);
    let [a, b] = ["a", "b"].map(|name| topology.find_switch(name).unwrap());
    let failures = Failures { switches: vec![b], ..Failures::default() };
    for (from, to) in [(a, b), (b, a), (b, b)] {
        assert_eq!(trace(&topology, &tables, from, to, &failures).outcome, Outcome::Disconnected);
    }
}

proptest! {
    #![proptest_config(seeded(150))]

    #[test]
    fn counting_agrees_with_tracing_every_case(
        topology in awkward_networks(),
        damages in prop::collection::vec((any::<usize>(), any::<usize>(), 1..4_u16), 0..4),
        scheme in prop::sample::select(Scheme::all().collect::<Vec<_>>()),
    ) {
        let mut tables = compile(&topology, scheme);
        for (switch, row, port) in damages {
            let switch = switch % tables.switches.len();
            let rows = tables.switches[switch].routes.rows_mut();
            let row = row % rows.len();
            rows[row].next = Next::Forward(Port(port));
        }

        let mut outcomes = Vec::new();
        for failures in topology.links().map(|(id, _)| Failures::link(id)) {
            for (from, to) in pairs(&topology) {
                let outcome = trace(&topology, &tables, from, to, &failures).outcome;
                prop_assert_eq!(outcome == Outcome::Disconnected, shortest(&topology, from, to, &failures).is_none());
                outcomes.push(outcome);
            }
        }
        let traced = [Outcome::Delivered, Outcome::Disconnected, Outcome::Dropped, Outcome::Looped]
            .map(|wanted| outcomes.iter().filter(|&&outcome| outcome == wanted).count() as u64);
        let report = verify(&topology, &tables);
        prop_assert_eq!([report.delivered, report.disconnected, report.dropped, report.looped], traced);
        prop_assert_eq!(report.cases, outcomes.len() as u64);
    }
}
