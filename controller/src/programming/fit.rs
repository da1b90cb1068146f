//! Whether compiled tables fit the switches' pipelines.

use std::collections::BTreeMap;

use p4runtime::Schema;
use tablegen::dataplane::{MAX_SEGMENTS, TABLE_ORDER};
use tablegen::{Tables, Topology};

use super::pipeline::{Pipeline, sharing};
use super::pipelines::Pipelines;
use super::program::Program;
use super::tofino;

/// Tables that are too large for a switch's pipeline, or that the pipeline lacks.
#[derive(Debug, thiserror::Error)]
#[error("the tables do not fit the pipeline:\n  {}\n{advice}", .problems.join("\n  "))]
pub struct Unfit {
    problems: Vec<String>,
    advice: &'static str,
}

/// Checks every switch's entries against the sizes of its pipeline's tables. On Tofino, that
/// pipeline must also be readable, and have all that the scheme uses.
pub fn check_fit(topology: &Topology, tables: &Tables) -> Result<(), Unfit> {
    Program::selected().check_fit(topology, tables)
}

impl Program {
    /// [`check_fit`], with this program on the software switches.
    pub fn check_fit(&self, topology: &Topology, tables: &Tables) -> Result<(), Unfit> {
        fit(&Pipelines::new(self), topology, tables)
    }
}

pub(crate) fn fit(
    pipelines: &Pipelines,
    topology: &Topology,
    tables: &Tables,
) -> Result<(), Unfit> {
    const NAMED: usize = 10;
    let mut problems = Vec::new();
    let mut advice = "Give such a table more room with --table-size TABLE=ENTRIES.";
    for ((id, switch), counts) in topology.switches().zip(tables.counts()) {
        let found = match pipelines.of(switch) {
            Ok(pipeline) => match tofino::check(&pipeline, topology, tables, id) {
                mismatches if mismatches.is_empty() => overflows(&pipeline, counts),
                mismatches => mismatches,
            },
            Err(unreadable) => vec![unreadable.to_string()],
        };
        if !found.is_empty() && switch.tofino.is_some() {
            advice = "docs/hardware.md says how to compile a Tofino pipeline, and what each holds.";
        }
        problems.extend(found.iter().map(|problem| format!("switch {}: {problem}", switch.name)));
    }
    for repair in tables.overlong_repairs() {
        let name = |id| &topology.switch(id).name;
        problems.push(format!(
            "switch {}: the repair of port {} towards {} needs {} segments, and the header holds \
             {MAX_SEGMENTS}",
            name(repair.dead.switch),
            repair.dead.port,
            name(repair.destination),
            repair.segments,
        ));
        advice = "`protect: link` may need fewer segments, and not-via needs none.";
    }
    if problems.len() > NAMED {
        let more = problems.split_off(NAMED).len();
        problems.push(format!("and {more} more"));
    }
    if problems.is_empty() { Ok(()) } else { Err(Unfit { problems, advice }) }
}

/// For each table, how many more entries each switch could take beside those of a map.
pub(crate) type Spare = BTreeMap<&'static str, Vec<usize>>;

/// `counts` are the map's own entries, by switch. A pipeline that cannot be read has no room.
pub(crate) fn spare(
    pipelines: &Pipelines,
    topology: &Topology,
    counts: &[BTreeMap<&str, usize>],
) -> Spare {
    let pipelines: Vec<_> = topology.switches().map(|(_, switch)| pipelines.of(switch)).collect();
    let of_table = |table: &'static str| {
        let rooms = pipelines.iter().map(|pipeline| match pipeline {
            Ok(pipeline) if pipeline.takes(table) => room_for_one_map(&pipeline.schema, table),
            Ok(_) => usize::MAX,
            Err(_) => 0,
        });
        let taken = counts.iter().map(|counts| counts.get(table).copied().unwrap_or(0));
        (table, rooms.zip(taken).map(|(room, taken)| room.saturating_sub(taken)).collect())
    };
    TABLE_ORDER.iter().copied().map(of_table).collect()
}

fn overflows(pipeline: &Pipeline, counts: BTreeMap<&str, usize>) -> Vec<String> {
    let overflow = |(table, count)| {
        let capacity = room_for_one_map(&pipeline.schema, table);
        (count > capacity)
            .then(|| format!("table {table} needs {count} entries and holds {capacity}"))
    };
    counts.into_iter().filter(|(table, _)| pipeline.takes(table)).filter_map(overflow).collect()
}

fn room_for_one_map(schema: &Schema, table: &str) -> usize {
    let (maps, reserved) = sharing(table);
    schema.capacity(table).unwrap_or(0).saturating_sub(reserved) / maps
}

#[cfg(test)]
mod tests {
    use tablegen::{Scheme, compile};

    use super::*;
    use crate::programming::pipeline::PIPELINE;

    #[test]
    fn fcp_precomputes_two_failures_exactly_as_long_as_the_pipeline_has_room() {
        let (mut deepest, mut has_fallen_back) = (0, false);
        // Every spoke's packets pass the hubs, whose entries grow with the square of the spokes.
        for spokes in [175, 180] {
            let spoke = |n| format!("- [a, s{n}]\n- [b, s{n}, 2]\n- [c, s{n}, 4]\n");
            let text = "links:\n".to_owned() + &(0..spokes).map(spoke).collect::<String>();
            let topology = Topology::parse("hubs", text.as_bytes()).unwrap();
            let tables = compile(&topology, Scheme::Fcp);
            check_fit(&topology, &tables).unwrap();
            let fullest = tables.counts().iter().map(|counts| counts["fcp_backup"]).max().unwrap();
            if tables.depth() == Some(2) {
                deepest = fullest;
            } else {
                has_fallen_back = true;
            }
        }
        assert!(
            has_fallen_back && deepest > room_for_one_map(&PIPELINE.schema, "fcp_backup") * 9 / 10,
            "{deepest}"
        );
    }

    #[test]
    fn a_table_fits_to_its_last_entry() {
        let fit = |prefixes: usize| {
            let line = |n| format!("- {{prefix: 172.{}.{}.0/24, via: h1}}\n", n / 256, n % 256);
            let text = "switches: [a]\nprefixes:\n".to_owned()
                + &(0..prefixes).map(line).collect::<String>();
            let topology = Topology::parse("big", text.as_bytes()).unwrap();
            check_fit(&topology, &compile(&topology, Scheme::Fcp))
        };
        let capacity = room_for_one_map(&PIPELINE.schema, "ipv4_prefix");
        // Besides these, there are the host, its subnet and the switch.
        fit(capacity - 3).unwrap();
        let expected = format!(
            "switch a: table ipv4_prefix needs {} entries and holds {capacity}",
            capacity + 1
        );
        assert!(fit(capacity - 2).unwrap_err().to_string().contains(&expected));
    }
}
