//! A file of demands, in any of the forms in which traffic matrices are published. It may hold a series
//! of them.

mod lists;
mod matrices;
#[cfg(test)]
mod tests;

use std::path::Path;
use std::sync::Arc;

use super::import::graph::Graph;
use super::import::{node_link, sndlib, table, xml};
use super::load::contents_up_to;
use super::{columns, json};
use crate::topology::problem::{Place, Problem, Problems, quoted};
use crate::topology::{Demand, Demands, Target};
use crate::{LoadError, SwitchId, Topology};

const RATE: [&str; 2] = ["a rate", "write a number from 0 up, such as 2500, 0.5 or 2Gbps"];

/// The demands at one time.
#[derive(Clone)]
pub struct Matrix {
    /// What identifies it in a series: its time, or else its line in the file.
    pub name: String,
    demands: Arc<[Demand]>,
}

/// What a file of demands holds.
#[non_exhaustive]
pub struct DemandsFile {
    /// In the file's order. There is at least one.
    pub matrices: Vec<Matrix>,
    /// What was left out or assumed, each with the file and the line.
    pub warnings: Vec<String>,
}

impl DemandsFile {
    /// Reads the demands between a topology's switches.
    pub fn load(topology: &Topology, path: &Path) -> Result<Self, LoadError> {
        let bytes = contents_up_to(path, columns::FILE_BYTES)?;
        Self::parse(topology, &path.display().to_string(), &bytes)
    }

    fn parse(topology: &Topology, file: &str, bytes: &[u8]) -> Result<Self, LoadError> {
        let (matrices, warnings) = columns::parse(file, bytes, |text, problems| {
            let mut matrices = read(topology, text, problems)?;
            // Empty matrices are dropped, since a topology with no demands falls back on a gravity
            // model.
            matrices.retain(|matrix| !matrix.demands.is_empty());
            let none = || Place::START.problem("the file has no demands", "write from,to,rate");
            (!matrices.is_empty() || !problems.is_empty()).then_some(matrices).ok_or_else(none)
        })?;
        Ok(Self { matrices, warnings })
    }

    /// The matrix with the most traffic, and of several such the first.
    pub fn heaviest(&self) -> &Matrix {
        let total = |matrix: &Matrix| matrix.demands.iter().map(|it| it.rate).sum::<f64>();
        let heaviest = self.matrices.iter().rev().max_by(|a, b| total(a).total_cmp(&total(b)));
        heaviest.expect("a file without demands is refused")
    }
}

impl Topology {
    /// Replaces the demands with those of a file. Of a series of matrices, it takes the one with the
    /// most traffic.
    pub fn load_demands(&mut self, path: &Path) -> Result<(), LoadError> {
        DemandsFile::load(self, path).map(|file| self.set_demands(file.heaviest()))
    }

    /// The same for the contents of a file. Messages call it `file`.
    pub fn parse_demands(&mut self, file: &str, bytes: &[u8]) -> Result<(), LoadError> {
        DemandsFile::parse(self, file, bytes).map(|file| self.set_demands(file.heaviest()))
    }

    /// Replaces the demands with a matrix that was read for this topology.
    #[doc(hidden)]
    pub fn set_demands(&mut self, matrix: &Matrix) {
        self.attach(Demands(Arc::clone(&matrix.demands)));
    }
}

fn read(topology: &Topology, text: &str, problems: &mut Problems) -> Result<Vec<Matrix>, Problem> {
    let only = |demands: Vec<Demand>| vec![Matrix { name: "1".into(), demands: demands.into() }];
    if lists::is_repetita(text) {
        return lists::repetita(topology, text, problems).map(only);
    } else if let Some(graph) = as_graph(text, problems)? {
        return Ok(only(lists::named(topology, graph.into_demands(problems), problems)));
    } else if let Some(matrices) = matrices::unlabelled(topology, text, problems)? {
        return Ok(matrices);
    }
    let table = table::read(text)?;
    Ok(match matrices::labelled(topology, &table, problems) {
        Some(demands) => only(demands),
        None => lists::table(topology, table, problems),
    })
}

/// Reads an SNDlib or node-link JSON file, or gives `None` for any other format. The reader's
/// errors are kept, and its warnings are dropped, since those concern links and not demands.
fn as_graph(text: &str, problems: &mut Problems) -> Result<Option<Graph<'static>>, Problem> {
    let (mut graph, mut own) = (Graph::new(None), Problems::default());
    if xml::recognises(text) {
        xml::read(text, &mut graph, &mut own)?;
    } else if sndlib::recognises(text) {
        sndlib::read(text, &mut graph, &mut own)?;
    } else if text.trim_start().starts_with('{') {
        node_link::read(&json::parse(text)?, &mut graph, &mut own)?;
    } else {
        return Ok(None);
    }
    problems.take_mistakes(own);
    Ok(Some(graph))
}

/// The demand of one cell or row. One from a switch to itself crosses no link, and is left out.
fn between(
    topology: &Topology,
    (from, to): (SwitchId, Target),
    rate: f64,
    place: Place,
    problems: &mut Problems,
) -> Option<Demand> {
    let is_to_itself = to == Target::Switch(from);
    if is_to_itself && rate > 0.0 {
        let name = quoted(&topology.switch(from).name);
        problems.warn(place, "demands from a switch to itself are skipped, at", name);
    }
    (!is_to_itself).then_some(Demand { from, to, rate })
}
