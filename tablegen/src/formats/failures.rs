//! A file of link failures: a table of start, duration and the link's two ends.

use std::path::Path;

use super::columns::{self, Columns};
use super::load::contents;
use crate::topology::problem::Place;
use crate::{LoadError, Outage, Topology};

const TITLES: [&[&str]; 4] = [&["start"], &["duration"], &["a"], &["b"]];
const SECONDS: [&str; 2] = ["seconds", "write a number from 0 up, such as 90 or 0.5, with no unit"];

impl Outage {
    /// Reads the failures in a file.
    pub fn load(topology: &Topology, path: &Path) -> Result<Vec<Self>, LoadError> {
        Self::parse(topology, &path.display().to_string(), &contents(path)?)
    }

    /// Reads the contents of such a file. Of parallel links, a row means the cheapest that is up
    /// when it starts, unless it names a port.
    pub fn parse(topology: &Topology, file: &str, bytes: &[u8]) -> Result<Vec<Self>, LoadError> {
        columns::parse(file, bytes, |text, problems| {
            let table = Columns::read(text, TITLES, problems)?;
            let seconds = |cell| {
                let is_time = |seconds: &f64| (0.0..=Self::MAX_SECONDS).contains(seconds);
                table.number(cell, |text| text.parse().ok().filter(is_time).map(f64::abs), SECONDS)
            };
            let mut rows = Vec::new();
            for [start, duration, a, b] in &table.rows {
                let [start, duration] = [start, duration].map(|cell| problems.check(seconds(cell)));
                rows.extend(start.zip(duration).map(|times| (times, a, b)));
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
        })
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
    fn each_mistake_is_named_with_its_line() {
        for (text, expected) in [
            ("start,duration,a,b\n0,1,a,c", "f:2:1: there is no link between"),
            ("0,1,a,x", "f:1:1: unknown switch"),
            ("0,-1,a,b", "f:1:1: expected seconds, found \"-1\""),
            ("0,1,a,b\n#N/A,1,a,b", "f:2:1: this row starts with a spreadsheet's error, #N/A"),
            ("0;1;a;b\n#WERT!;1;a;b", "f:2:1: this row starts with a spreadsheet's error"),
            ("# none yet, really!\nstart,duration,a,b", "f:1:1: the file has no failures"),
            ("nan,1,a,b", "f:1:1: expected seconds"),
            ("0,1,a,b\n0,1,a", "f:2:1: this row has 3 cells"),
        ] {
            let error = read(text).unwrap_err();
            assert!(error.starts_with(expected), "{text:?} gave {error}");
        }
    }
}
