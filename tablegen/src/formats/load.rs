//! Reading a topology from a file or from bytes.

use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::{detect, text};
use crate::topology::problem::{LoadError, Problems};
use crate::topology::{Topology, limits, resolve};

impl Topology {
    /// Reads a topology file, in our YAML or in any format that is imported.
    pub fn load(path: &Path) -> Result<Self, LoadError> {
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(limits::FILE_BYTES as u64 + 1).read_to_end(&mut bytes))
            .map_err(|error| LoadError(format!("cannot read {}: {error}", path.display())))?;
        Self::parse(&path.display().to_string(), &bytes)
    }

    /// Reads the contents of a topology file. Messages call it `file`, and the folders that it
    /// names are found from there.
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, LoadError> {
        let text = text::decode(bytes).map_err(|bad| Problems::from(bad).into_error(file, ""))?;
        let mut problems = Problems::default();
        let draft = detect::read(file, &text, &mut problems);
        match problems.check(draft).and_then(|draft| resolve::resolve(draft, &mut problems)) {
            Some(mut topology) => {
                topology.anchor_folders(Path::new(file));
                topology.warnings = problems.into_warnings(file);
                Ok(topology)
            }
            None => Err(problems.into_error(file, &text)),
        }
    }
}
