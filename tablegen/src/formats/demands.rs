//! A file of demands: REPETITA's `.demands`, or a table of from, to and rate.

use std::path::Path;

use super::columns::{self, Columns, Switches};
use super::import::rows::{Row, rows};
use super::load::contents;
use crate::topology::draft::At;
use crate::topology::problem::{Place, Problem, Problems, quoted};
use crate::topology::{Demand, Demands, Target};
use crate::{LoadError, SwitchId, Topology};

const TITLES: [&[&str]; 3] = [
    &["from", "source", "src"],
    &["to", "target", "destination", "dest", "dst"],
    &["rate", "demand", "value", "bw", "traffic"],
];
const RATE: [&str; 2] = ["a rate", "write a number from 0 up, such as 2500 or 0.5, with no unit"];

impl Topology {
    /// Replaces the demands with those of a file.
    pub fn load_demands(&mut self, path: &Path) -> Result<(), LoadError> {
        self.parse_demands(&path.display().to_string(), &contents(path)?)
    }

    /// Replaces the demands with those in the contents of a file. Messages call it `file`.
    pub fn parse_demands(&mut self, file: &str, bytes: &[u8]) -> Result<(), LoadError> {
        let demands = columns::parse(file, bytes, |text, problems| {
            let opens =
                |row: Row| row.words().next() == Some("DEMANDS") && row.words().count() == 2;
            let demands = match rows(text).next().is_some_and(opens) {
                true => repetita(self, text, problems)?,
                false => table(self, text, problems)?,
            };
            let none = || Place::START.problem("the file has no demands", "write from,to,rate");
            (!demands.is_empty() || !problems.is_empty()).then_some(demands).ok_or_else(none)
        })?;
        self.attach(Demands(demands.into()));
        Ok(())
    }
}

/// The demand of one row. A demand from a switch to itself is an error, unless its rate is 0, as on
/// the diagonal of a full traffic matrix: that gives `None`.
fn between(from: SwitchId, to: Target, rate: f64, place: Place) -> Result<Option<Demand>, Problem> {
    match (to == Target::Switch(from), rate == 0.0) {
        (false, _) => Ok(Some(Demand { from, to, rate })),
        (true, true) => Ok(None),
        (true, false) => {
            Err(place
                .problem("this demand is from a switch to itself", "a demand needs two switches"))
        }
    }
}

fn table(topology: &Topology, text: &str, problems: &mut Problems) -> Result<Vec<Demand>, Problem> {
    let (table, switches) = (Columns::read(text, TITLES, problems)?, Switches::of(topology));
    let (prefixes, mut demands) = (topology.prefix_destinations(), Vec::new());
    for [from, to, rate] in &table.rows {
        let demand = || {
            let from = switches.find(from)?;
            let target = switches.find(to).map(Target::Switch).or_else(|no_switch| {
                Target::prefix(to, |prefix| prefixes.contains_key(prefix)).unwrap_or(Err(no_switch))
            })?;
            between(from, target, table.number(rate, Demand::rate, RATE)?, to.place)
        };
        demands.extend(problems.check(demand()).flatten());
        if problems.is_full() {
            break;
        }
    }
    Ok(demands)
}

/// Reads REPETITA's `.demands`, which names a switch by its index in the topology, from 0.
fn repetita(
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
        between(switch(from)?, Target::Switch(switch(to)?), value, to.place)
    };

    let mut rows = rows(text).peekable();
    let [_, count] = rows.next().expect("it opens the file").columns(["DEMANDS", "count"])?;
    rows.next_if(|row| row.words().eq(COLUMNS));
    let demands: Vec<_> = rows.map(|row| problems.check(demand(row)).flatten()).collect();
    if count.value.parse() != Ok(demands.len()) {
        let (stated, found) = (quoted(count.value), demands.len());
        let message = format!("the count is {stated}, but the table has {found} rows");
        return Err(count.place.problem(message, "check that the file is whole"));
    }
    Ok(demands.into_iter().flatten().collect())
}

#[cfg(test)]
mod tests {
    use crate::testing::parse;

    fn read(text: &str) -> Result<String, String> {
        let mut topology = parse("links: [[a, b], [b, c]]");
        topology.parse_demands("d", text.as_bytes()).map_err(|error| error.to_string())?;
        Ok(topology.to_yaml().split_once("demands:").unwrap().1.split_whitespace().collect())
    }

    #[test]
    fn every_layout_gives_the_same_demands() {
        for text in [
            "a,c,2.5\nb,a,7\nb,b,0",
            "\u{feff}Rate,note,To,From\r\n2.5,x,c,a\r\n7,,a,b\r\n",
            "source;target;demand\na;c;2,5\nb;a;7",
            "a;c;2.5\nb;a;7.000",
            "# peak hour\na c 2.5\nb a 7e0",
            "DEMANDS 2\nlabel src dest bw\nd0 0 2 2.5\nd1 1 0 7\n",
        ] {
            assert_eq!(read(text).unwrap(), "-[a,c,2.5]-[b,a,7]", "{text:?}");
        }
    }

    #[test]
    fn each_mistake_is_named_with_its_line() {
        for (text, expected) in [
            ("a,c,1\na,x,1", "d:2:1: unknown switch \"x\""),
            ("from,to,rate\na,c,-1", "d:2:1: expected a rate, found \"-1\""),
            ("a,10.9.0.0/16,1", "d:1:1: unknown prefix 10.9.0.0/16"),
            ("a,c,inf", "d:1:1: expected a rate"),
            ("a,c,\"1,500\"", "d:1:1: expected a rate"),
            ("a;c;1.500", "d:1:1: \"1.500\" could be in thousands"),
            ("a,c,1,500", "d:1:1: this row has 4 cells"),
            ("a,a,1", "d:1:1: this demand is from a switch to itself"),
            ("from,to,rate", "d:1:1: the file has no demands"),
            ("DEMANDS 1\nlabel src dest bw\nd0 0 3 1", "d:3:6: there is no switch \"3\""),
            ("DEMANDS 2\nlabel src dest bw\nd0 0 1 1", "d:1:9: the count is \"2\""),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.starts_with(expected), "{text:?} gave {error}");
        }
    }
}
