//! Demands that are listed one by one, each with its two ends.

use std::collections::HashMap;

use ipnet::IpNet;

use super::{Matrix, RATE, between};
use crate::formats::columns::{Column, Columns, Switches};
use crate::formats::import::rows::{Row, rows};
use crate::formats::import::table::Table;
use crate::formats::titles::{is_rate, is_source, is_target, plain};
use crate::topology::draft::{self, At};
use crate::topology::problem::{Problem, Problems, quoted};
use crate::topology::{Demand, Target};
use crate::{SwitchId, Topology};

// `start` and `end` name a link's ends in other tables, but in a table of flows they are times.
const FROM: Column = ("from", |title| is_source(title) && plain(title) != "start");
const TO: Column = ("to", |title| is_target(title) && plain(title) != "end");
const AMOUNT: Column = ("rate", is_rate);
/// The rows that have the same value here are one matrix of a series.
const TIME: Column = ("time", |title| ["time", "timestamp", "matrix"].contains(&&*plain(title)));

struct Ends<'a> {
    topology: &'a Topology,
    switches: Switches<'a>,
    prefixes: HashMap<IpNet, SwitchId>,
}

impl<'a> Ends<'a> {
    fn of(topology: &'a Topology) -> Self {
        Self {
            topology,
            switches: Switches::of(topology),
            prefixes: topology.prefix_destinations(),
        }
    }

    fn demand(
        &self,
        [from, to]: [&At<String>; 2],
        rate: Result<f64, Problem>,
        problems: &mut Problems,
    ) -> Option<Demand> {
        let read = || {
            let source = self.switches.find(from)?;
            let target = self.switches.find(to).map(Target::Switch).or_else(|no_switch| {
                Target::prefix(to, |it| self.prefixes.contains_key(it)).unwrap_or(Err(no_switch))
            })?;
            Ok(((source, target), rate?))
        };
        let (ends, rate) = (!problems.is_full()).then(|| problems.check(read()))??;
        between(self.topology, ends, rate, to.place, problems)
    }
}

pub(super) fn named(
    topology: &Topology,
    demands: Vec<draft::Demand>,
    problems: &mut Problems,
) -> Vec<Demand> {
    let ends = Ends::of(topology);
    demands.iter().filter_map(|it| ends.demand(it.ends.each_ref(), Ok(it.rate), problems)).collect()
}

/// A table of from, to and rate. With a column of times, it is a series.
pub(super) fn table(topology: &Topology, table: Table, problems: &mut Problems) -> Vec<Matrix> {
    let ends = Ends::of(topology);
    if Columns::header(&table, [FROM, TO, AMOUNT, TIME]).is_none() {
        let table = Columns::read(table, [FROM, TO, AMOUNT], problems);
        let demands = table.rows.iter().filter_map(|[from, to, rate]| {
            ends.demand([from, to], table.number(rate, Demand::rate, RATE), problems)
        });
        return vec![Matrix { name: "1".into(), demands: demands.collect() }];
    }
    let table = Columns::read(table, [FROM, TO, AMOUNT, TIME], problems);
    let (mut series, mut places) = (Vec::<(&str, Vec<Demand>)>::new(), HashMap::new());
    for [from, to, rate, time] in &table.rows {
        let place = *places.entry(&time.value).or_insert_with(|| {
            series.push((&time.value, Vec::new()));
            series.len() - 1
        });
        let rate = table.number(rate, Demand::rate, RATE);
        series[place].1.extend(ends.demand([from, to], rate, problems));
    }
    let matrix =
        |(time, demands): (&str, Vec<_>)| Matrix { name: time.into(), demands: demands.into() };
    series.into_iter().map(matrix).collect()
}

pub(super) fn is_repetita(text: &str) -> bool {
    let opening: Vec<_> = rows(text).next().into_iter().flat_map(Row::words).take(3).collect();
    matches!(opening[..], ["DEMANDS", count] if count != "(")
}

/// Reads REPETITA's `.demands`, which names a switch by its index in the topology, from 0.
pub(super) fn repetita(
    topology: &Topology,
    text: &str,
    problems: &mut Problems,
) -> Result<Vec<Demand>, Problem> {
    const COLUMNS: [&str; 4] = ["label", "src", "dest", "bw"];
    let switch = |At { value, place }: At<&str>| {
        let switches = topology.switches().len();
        let found = value.parse().ok().filter(|&position| position < switches).map(SwitchId::at);
        let hint = || format!("the topology's switches are 0 to {}", switches - 1);
        found.ok_or_else(|| place.problem(format!("there is no switch {}", quoted(value)), hint()))
    };
    let demand = |row: Row| {
        let [_, from, to, rate] = row.columns(COLUMNS)?;
        let message = || format!("expected {}, found {}", RATE[0], quoted(rate.value));
        let value =
            Demand::rate(rate.value).ok_or_else(|| rate.place.problem(message(), RATE[1]))?;
        Ok(((switch(from)?, Target::Switch(switch(to)?)), value, to.place))
    };

    let mut rows = rows(text).peekable();
    let [_, count] = rows.next().expect("it opens the file").columns(["DEMANDS", "count"])?;
    rows.next_if(|row| row.words().eq(COLUMNS));
    let demands = rows.map(|row| {
        let (ends, rate, place) = problems.check(demand(row))?;
        between(topology, ends, rate, place, problems)
    });
    let demands: Vec<_> = demands.collect();
    if count.value.parse() != Ok(demands.len()) {
        let (stated, found) = (quoted(count.value), demands.len());
        let message = format!("the count is {stated}, but the table has {found} rows");
        return Err(count.place.problem(message, "check that the file is whole"));
    }
    Ok(demands.into_iter().flatten().collect())
}
