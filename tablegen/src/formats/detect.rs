//! Which reader a file is for. Its contents decide; its name only says whose syntax a file that
//! nothing recognises should be held to.

use std::path::Path;

use super::import::{containerlab, gml, graphml, p4utils, repetita, rocketfuel, tutorials};
use super::load::Document;
use super::{json, yaml};
use crate::topology::draft::Draft;
use crate::topology::problem::{Problem, Problems};

type Recogniser = fn(&str) -> bool;
type Reader = fn(&str, &mut Problems) -> Result<Draft, Problem>;

/// The formats with a syntax of their own, and their extensions.
const GRAPHS: [(&str, Recogniser, Reader); 4] = [
    ("graphml", graphml::recognises, graphml::read),
    ("gml", gml::recognises, gml::read),
    ("graph", repetita::recognises, repetita::read),
    ("intra", rocketfuel::recognises, rocketfuel::read),
];

/// What the text states, as far as that can be told despite its mistakes. The error is a mistake
/// that ends the reading.
pub(super) fn read(file: &str, text: &str, problems: &mut Problems) -> Result<Document, Problem> {
    let extension = Path::new(file).extension().unwrap_or_default().to_ascii_lowercase();
    let by_contents = GRAPHS.iter().find(|(_, recognises, _)| recognises(text));
    let by_name = || GRAPHS.iter().find(|(usual, ..)| extension == *usual);
    if let Some((.., read)) = by_contents.or_else(by_name) {
        return read(text, problems).map(Document::from);
    }

    // A leading comment is a mistake in JSON, and best reported as that.
    let may_be_json = text.trim_start().starts_with(['{', '/']);
    let (root, is_json) = match may_be_json.then(|| json::parse(text)) {
        Some(Ok(root)) => (root, true),
        Some(Err(problem)) if extension == "json" => return Err(problem),
        _ => (yaml::parse(text, problems)?, false),
    };
    match root.get("topology") {
        Some(inner) if inner.get("nodes").is_some() => {
            Ok(containerlab::read(&root, inner, problems).into())
        }
        Some(inner) if is_json => Ok(p4utils::read(inner, problems).into()),
        None if is_json && tutorials::recognises(&root) => {
            Ok(tutorials::read(&root, problems).into())
        }
        _ => yaml::read(&root, problems),
    }
}
