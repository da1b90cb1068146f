//! Reading a topology from a file or from bytes.

use std::borrow::Cow;
use std::fs::File;
use std::io::Read;
use std::path::Path;

use super::steering::{self, Steering};
use super::{detect, text};
use crate::topology::draft::Draft;
use crate::topology::problem::{LoadError, LoadErrorKind, Problems};
use crate::topology::{Attachment, HopMap, Numbering, Numbers, Topology, limits, resolve};

/// All that a file states.
pub(super) struct Document {
    pub(super) network: Draft,
    pub(super) steering: Steering,
}

/// Other tools' files state only a network.
impl From<Draft> for Document {
    fn from(network: Draft) -> Self {
        Self { network, steering: Steering::default() }
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub(super) struct Warnings(Vec<String>);

impl Attachment for Warnings {
    /// Warnings are about a file, so a network that is derived from the loaded one has none.
    fn carried_over(&self, _: &HopMap) -> Self {
        Self::default()
    }
}

impl Topology {
    /// Reads a topology file, in our YAML or in any format that is imported.
    pub fn load(path: &Path) -> Result<Self, LoadError> {
        Self::parse(&path.display().to_string(), &contents(path)?)
    }

    /// Reads a graph whose weights are in another attribute of its edges than `weight`.
    pub fn load_with_weight(path: &Path, attribute: &str) -> Result<Self, LoadError> {
        Self::parse_with_weight(&path.display().to_string(), &contents(path)?, Some(attribute))
    }

    /// Reads the contents of a topology file. Messages call it `file`, and the folders that it
    /// names are found from there.
    pub fn parse(file: &str, bytes: &[u8]) -> Result<Self, LoadError> {
        Self::parse_with_weight(file, bytes, None)
    }

    /// Reads a file as the successor of the `earlier` maps, of which the first has priority.
    /// Whatever stays keeps its [numbers](Numbering), and the defaults that follow from them.
    ///
    /// - A switch stays if it states the same device, or else has the same name, or else gets the
    ///   same device from its place. A link stays if both its ends do, and a set of exits if all
    ///   its exits do.
    /// - A new switch or link gets the number of its place, or else the lowest free one.
    /// - A new destination gets the next number after `last_destination` that no earlier map has.
    /// - A default host is named after its switch's number, so `h2` need not be on the second.
    ///
    /// With no earlier maps and a `last_destination` of 0, everything gets the number of its place.
    pub fn parse_after(
        name: &str,
        bytes: &[u8],
        earlier: &[&Self],
        last_destination: u16,
    ) -> Result<Self, LoadError> {
        Self::parse_with(name, bytes, None, Numbers::After { earlier, last_destination })
    }

    /// Reads what [`to_yaml`](Self::to_yaml) wrote, with the [`numbering`](Self::numbering) that
    /// was stored beside it. A numbering that does not suit the file is an error.
    pub fn parse_numbered(
        name: &str,
        bytes: &[u8],
        numbering: &Numbering,
    ) -> Result<Self, LoadError> {
        Self::parse_with(name, bytes, None, Numbers::Stored(numbering))
    }

    pub(super) fn parse_with_weight(
        file: &str,
        bytes: &[u8],
        weight: Option<&str>,
    ) -> Result<Self, LoadError> {
        Self::parse_with(file, bytes, weight, Numbers::ByPlace)
    }

    fn parse_with(
        file: &str,
        bytes: &[u8],
        weight: Option<&str>,
        numbers: Numbers,
    ) -> Result<Self, LoadError> {
        let text = text::decode(bytes).map_err(|bad| Problems::from(bad).into_error(file, ""))?;
        let mut problems = Problems::default();
        let Some(mut topology) = read(file, &text, weight, numbers, &mut problems) else {
            return Err(problems.into_error(file, &text));
        };
        topology.anchor_folders(Path::new(file));
        topology.origin.file = file.into();
        topology.attach(Warnings(problems.into_warnings(file)));
        Ok(topology)
    }

    /// What the reader changed or left out, each with its file and line.
    pub fn warnings(&self) -> &[String] {
        match self.attached() {
            Cow::Borrowed(Warnings(warnings)) => warnings,
            Cow::Owned(_) => &[],
        }
    }
}

pub(super) fn contents(path: &Path) -> Result<Vec<u8>, LoadError> {
    contents_up_to(path, limits::FILE_BYTES)
}

/// Reads a file, but at most `most_bytes + 1` bytes of it, so that the caller can tell if it is too
/// long.
pub(super) fn contents_up_to(path: &Path, most_bytes: usize) -> Result<Vec<u8>, LoadError> {
    let mut bytes = Vec::new();
    File::open(path)
        .and_then(|file| file.take(most_bytes as u64 + 1).read_to_end(&mut bytes))
        .map_err(|cause| LoadError(LoadErrorKind::Unreadable { path: path.into(), cause }))?;
    Ok(bytes)
}

/// The topology, or `None` if there are any mistakes.
fn read(
    file: &str,
    text: &str,
    weight: Option<&str>,
    numbers: Numbers,
    problems: &mut Problems,
) -> Option<Topology> {
    let document = detect::read(file, text, weight, problems);
    let Document { network, steering } = problems.check(document)?;
    let first_legacy = network.switches.iter().find_map(|switch| switch.legacy);
    let mut topology = resolve::resolve(network, numbers, problems)?;
    steering::apply(&mut topology, steering, problems);
    first_legacy.inspect(|&place| topology.report_on_legacy(place, problems));
    problems.is_empty().then_some(topology)
}
