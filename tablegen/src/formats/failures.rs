//! A file of link failures: a table of start, duration and the link's two ends.

use std::path::Path;

use super::columns::{self, Column, Columns};
use super::import::table;
use super::load::contents;
use super::titles::{is_source, is_target, plain};
use crate::topology::problem::Place;
use crate::{LoadError, Outage, Topology};

const COLUMNS: [Column; 4] = [
    ("start", is_start),
    ("duration", |title| DURATIONS.contains(&&*plain(title)) || is_end(title)),
    ("a", |title| plain(title) == "a" || is_source(title) && !is_start(title)),
    ("b", |title| plain(title) == "b" || is_target(title) && !is_end(title)),
];
const DURATIONS: [&str; 4] = ["duration", "length", "downtime", "seconds"];
const SECONDS: [&str; 2] = ["seconds", "write a number from 0 up, such as 90 or 0.5, with no unit"];

fn is_start(title: &str) -> bool {
    let titles =
        ["start", "starttime", "begin", "time", "failuretime", "failtime", "down", "downat"];
    titles.contains(&&*plain(title))
}

/// In place of its duration, a row may say when the failure ends.
fn is_end(title: &str) -> bool {
    let titles = ["end", "endtime", "stop", "repairtime", "recoverytime", "up", "upat"];
    titles.contains(&&*plain(title))
}

impl Outage {
    /// Reads the failures in a file.
    pub fn load(topology: &Topology, path: &Path) -> Result<Vec<Self>, LoadError> {
        Self::parse(topology, &path.display().to_string(), &contents(path)?)
    }

    /// Reads the contents of such a file. Of parallel links, a row means the cheapest that is up
    /// when it starts, unless it names a port.
    pub fn parse(topology: &Topology, file: &str, bytes: &[u8]) -> Result<Vec<Self>, LoadError> {
        let read = columns::parse(file, bytes, |text, problems| {
            let table = Columns::read(table::read(text)?, COLUMNS, problems);
            let has_ends = table.titles.as_ref().is_some_and(|titles| is_end(&titles[1]));
            let seconds = |cell| {
                let is_time = |seconds: &f64| (0.0..=Self::MAX_SECONDS).contains(seconds);
                table.number(cell, |text| text.parse().ok().filter(is_time).map(f64::abs), SECONDS)
            };
            let mut rows = Vec::new();
            for [start, duration, a, b] in &table.rows {
                let [start, second] = [start, duration].map(|cell| problems.check(seconds(cell)));
                let Some((start, second)) = start.zip(second) else { continue };
                if has_ends && second < start {
                    let hint = "title the column `duration` if that is what it has";
                    problems
                        .add(duration.place.problem("this failure ends before it starts", hint));
                }
                rows.push(((start, if has_ends { second - start } else { second }), a, b));
            }
            rows.sort_by(|((one, _), ..), ((other, _), ..)| one.total_cmp(other));

            let (mut outages, mut ongoing) = (Vec::new(), Vec::<Self>::new());
            for ((start, duration), a, b) in rows {
                ongoing.retain(|outage| outage.end() > start);
                let down: Vec<_> = ongoing.iter().map(|outage| outage.link).collect();
                let find = |down| topology.find_link(&a.value, &b.value, down);
                match find(&down).or_else(|_| find(&[])) {
                    Ok(link) => {
                        let outage = Self { link, start, duration };
                        ongoing.retain(|other| other.link != link || other.end() > outage.end());
                        ongoing.extend(
                            ongoing.iter().all(|other| other.link != link).then_some(outage),
                        );
                        outages.push(outage);
                    }
                    Err(unknown) => problems
                        .add(a.place.problem(unknown.to_string(), "name a link's two switches")),
                }
                if problems.is_full() {
                    break;
                }
            }
            let none =
                || Place::START.problem("the file has no failures", "write start,duration,a,b");
            (!outages.is_empty() || !problems.is_empty()).then_some(outages).ok_or_else(none)
        });
        read.map(|(outages, _)| outages)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::parse;

    fn read(text: &str) -> Result<Vec<(usize, f64, f64)>, String> {
        let topology = parse("links: [[a, b], [a, b, 2], [b, c]]");
        let outages =
            Outage::parse(&topology, "f", text.as_bytes()).map_err(|error| error.to_string())?;
        Ok(outages
            .iter()
            .map(|outage| (outage.link.index(), outage.start, outage.duration))
            .collect())
    }

    #[test]
    fn rows_are_sorted_and_take_the_parallel_link_that_is_up() {
        let text = "a,b,start,duration\na,b,5,1\nb,a,0,10\nb,a,20,1\na:2,b,30,0.5";
        let expected = [(0, 0.0, 10.0), (1, 5.0, 1.0), (0, 20.0, 1.0), (1, 30.0, 0.5)];
        assert_eq!(read(text).unwrap(), expected);
    }

    #[test]
    fn columns_may_have_other_titles_a_heading_and_an_end_for_a_duration() {
        for text in [
            "src_switch,dst_switch,failure_time,duration\nb,c,30,5",
            "start,end,a,b\n30,35,b,c",
            "From,To,Start (s),End (s)\nb,c,30,35",
            "Last night,,,\n,,,\nstart,duration,Node A,Node B\n30,5,b,c",
            "# a,b,start,end\nb,c,30,35",
        ] {
            assert_eq!(read(text).unwrap(), [(2, 30.0, 5.0)], "{text:?}");
        }
    }

    #[test]
    fn each_mistake_is_named_with_its_line() {
        for (text, expected) in [
            ("start,duration,a,b\n0,1,a,c", "f:2:1: there is no link between"),
            ("0,1,a,x", "f:1:1: unknown switch"),
            ("0,-1,a,b", "f:1:1: expected seconds, found \"-1\""),
            ("0,1,a,b\n#N/A,1,a,b", "f:2:1: this row starts with a spreadsheet's error, #N/A"),
            ("0;1;a;b\n#WERT!;1;a;b", "f:2:1: this row starts with a spreadsheet's error"),
            ("# none yet, really!\nstart,duration,a,b", "f:1:1: the file has no failures"),
            ("start,end,a,b\n9,5,a,b", "f:2:1: this failure ends before it starts"),
            ("nan,1,a,b", "f:1:1: expected seconds"),
            ("0,1,a,b\n0,1,a", "f:2:1: this row has 3 cells"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.starts_with(expected), "{text:?} gave {error}");
        }
    }
}
