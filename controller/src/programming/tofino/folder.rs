//! Reads the folder that the Tofino compiler writes.

use std::path::{Path, PathBuf};
use std::{fs, io};

use p4runtime::{Schema, SchemaError};
use serde::Deserialize;
use tablegen::TofinoServer;

use super::{Chip, device_config};
use crate::programming::pipeline::Pipeline;

const P4INFO: &str = "p4info.txtpb";
const BFRT: &str = "bfrt.json";
const CONTEXT: &str = "pipe/context.json";
const BINARIES: [(Chip, &str); 2] =
    [(Chip::Tofino1, "pipe/tofino.bin"), (Chip::Tofino2, "pipe/tofino2.bin")];

/// What the chip's driver needs of a program.
pub(super) struct Compiled {
    pub(super) binary: Vec<u8>,
    pub(super) context: Vec<u8>,
    pub(super) bfrt: Vec<u8>,
}

/// Why a folder of compiled files cannot be used.
#[derive(Debug, thiserror::Error)]
pub(crate) enum FolderError {
    #[error("cannot read {}: {cause}", .path.display())]
    Unreadable { path: PathBuf, cause: io::Error },
    #[error("{}: {cause}", .path.display())]
    Invalid { path: PathBuf, cause: FileError },
    #[error("a compiled file is over 4 GiB")]
    TooLarge,
}

#[derive(Debug, thiserror::Error)]
pub(crate) enum FileError {
    #[error("the file is empty")]
    Empty,
    #[error("it is not UTF-8")]
    NotUtf8,
    #[error(transparent)]
    P4Info(SchemaError),
    #[error("it has binaries for two chips; remove one")]
    TwoChips,
    #[error("it is not as the compiler wrote it: {0}")]
    Json(serde_json::Error),
    #[error("it lacks the table `{0}` of {P4INFO}; compile them together")]
    MissingTable(String),
}

pub(crate) fn load(server: TofinoServer, folder: &Path) -> Result<Pipeline, FolderError> {
    let at = |name: &str, cause| FolderError::Invalid { path: folder.join(name), cause };
    let read = |name| match fs::read(folder.join(name)) {
        Ok(bytes) if bytes.is_empty() => Err(at(name, FileError::Empty)),
        Ok(bytes) => Ok(bytes),
        Err(cause) => Err(FolderError::Unreadable { path: folder.join(name), cause }),
    };

    let p4info = String::from_utf8(read(P4INFO)?).map_err(|_| at(P4INFO, FileError::NotUtf8))?;
    let p4info = p4info.trim_start_matches('\u{feff}');
    let schema = Schema::from_text(p4info).map_err(|cause| at(P4INFO, FileError::P4Info(cause)))?;
    let (chip, binary) = match BINARIES.map(|(_, name)| folder.join(name).exists()) {
        [true, true] => return Err(at("pipe", FileError::TwoChips)),
        [false, true] => BINARIES[1],
        _ => BINARIES[0],
    };
    let compiled = Compiled { binary: read(binary)?, context: read(CONTEXT)?, bfrt: read(BFRT)? };
    for (name, json) in [(CONTEXT, &compiled.context), (BFRT, &compiled.bfrt)] {
        check_same_program(json, &schema).map_err(|cause| at(name, cause))?;
    }

    let schema = if server == TofinoServer::Stratum { as_stratum_knows(&schema) } else { schema };
    let pipeline = Pipeline::new(p4info, schema, device_config::wrap(server, compiled)?.into());
    Ok(Pipeline { chip: Some(chip), server: Some(server), ..pipeline })
}

/// Stratum saves the pipeline as text, and may fail to read that back after a restart if it has
/// fields that are newer than its own P4Runtime. The chip takes its defaults from `context.json`.
fn as_stratum_knows(schema: &Schema) -> Schema {
    let mut info = schema.p4info().clone();
    info.pkg_info.iter_mut().for_each(|package| package.platform_properties = None);
    for table in &mut info.tables {
        (table.initial_default_action, table.has_initial_entries) = (None, false);
    }
    info.into()
}

/// A server loads the chip before it compares the files, so a mixed folder would stop the switch.
fn check_same_program(json: &[u8], schema: &Schema) -> Result<(), FileError> {
    #[derive(Deserialize)]
    struct Program {
        tables: Vec<Table>,
    }
    #[derive(Deserialize)]
    struct Table {
        name: String,
    }

    let Program { tables } = serde_json::from_slice(json).map_err(FileError::Json)?;
    let is_listed = |name: &str| tables.iter().any(|t| t.name.rsplit('.').next() == Some(name));
    let preambles = schema.p4info().tables.iter().filter_map(|table| table.preamble.as_ref());
    match preambles.map(|table| &table.alias).find(|name| !is_listed(name)) {
        Some(name) => Err(FileError::MissingTable(name.clone())),
        None => Ok(()),
    }
}
