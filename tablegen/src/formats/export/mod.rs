//! A topology in other tools' formats, which docs/import.md#export describes.

mod emulators;
mod graphs;
mod losses;
#[cfg(test)]
mod tests;

use crate::{LoadError, Topology};

/// A format of another tool that a topology can be written in.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ExportFormat {
    /// GraphML.
    Graphml,
    /// Graphviz's DOT.
    Dot,
    /// NetworkX's node-link JSON.
    NodeLink,
    /// The `topology.json` of p4lang/tutorials.
    Tutorials,
    /// The `p4app.json` of p4-utils.
    P4app,
    /// A containerlab topology.
    Containerlab,
}

impl ExportFormat {
    /// Every format.
    pub fn all() -> impl Iterator<Item = Self> {
        [Self::Graphml, Self::Dot, Self::NodeLink, Self::Tutorials, Self::P4app, Self::Containerlab]
            .into_iter()
    }

    /// Its name on the command line.
    pub fn name(self) -> &'static str {
        match self {
            Self::Graphml => "graphml",
            Self::Dot => "dot",
            Self::NodeLink => "node-link",
            Self::Tutorials => "tutorials",
            Self::P4app => "p4app",
            Self::Containerlab => "containerlab",
        }
    }

    /// The text of the file.
    pub fn write(self, topology: &Topology) -> String {
        match self {
            Self::Graphml => graphs::graphml(topology),
            Self::Dot => graphs::dot(topology),
            Self::NodeLink => graphs::node_link(topology),
            Self::Tutorials => emulators::tutorials(topology),
            Self::P4app => emulators::p4app(topology),
            Self::Containerlab => emulators::containerlab(topology),
        }
    }

    /// What the file does not keep, such as "weights". It is found by reading the file back, and
    /// the error is why that cannot be done.
    pub fn losses(self, topology: &Topology) -> Result<Vec<String>, LoadError> {
        let copy = Topology::parse(self.name(), self.write(topology).as_bytes())?;
        Ok(losses::between(topology, &copy))
    }
}
