//! The flags that change the P4 program of software switches, or replace it with the user's own.

use std::path::{Path, PathBuf};

use anyhow::{Result, bail};
use controller::Program;
use tablegen::Topology;

use crate::args::read_text;

/// The usual extensions of the P4Info file beside `NAME.json`, in the order that they are tried.
const P4INFO_ENDINGS: [&str; 4] =
    ["p4info.txtpb", "p4.p4info.txtpb", "p4info.txt", "p4.p4info.txt"];

#[derive(clap::Args)]
pub(crate) struct OwnProgram {
    /// Run your own program, built on `p4reroute library`: its NAME.json, with NAME.p4info.txtpb
    /// beside it
    #[arg(long, value_name = "FILE")]
    pipeline: Option<PathBuf>,

    /// Entries for that program's own tables, in the JSON of p4lang/tutorials
    #[arg(long, value_name = "FILE", requires = "pipeline")]
    entries: Option<PathBuf>,

    /// Give a table of the software switches room for this many entries of each map
    #[arg(long, value_name = "TABLE=ENTRIES", value_parser = table_size)]
    table_size: Vec<(String, usize)>,
}

fn table_size(text: &str) -> Result<(String, usize), &'static str> {
    let (table, entries) =
        text.split_once('=').ok_or("write TABLE=ENTRIES, such as route=10000")?;
    let entries = entries.parse().ok().filter(|entries| (1..=10_000_000).contains(entries));
    Ok((table.into(), entries.ok_or("a table holds from 1 to 10000000 entries")?))
}

impl OwnProgram {
    /// The program that the flags describe, which is the embedded one if there are none.
    pub(crate) fn load(&self, topology: &Topology) -> Result<Program> {
        let mut program = match &self.pipeline {
            Some(path) => self.read(path, topology)?,
            None => Program::embedded(),
        };
        for (table, entries) in &self.table_size {
            program = program.with_table_size(table, *entries)?;
        }
        Ok(program)
    }

    fn read(&self, path: &Path, topology: &Topology) -> Result<Program> {
        let json = read_text(path)?;
        let candidates = P4INFO_ENDINGS.map(|ending| path.with_extension(ending));
        let Some(p4info) = candidates.iter().find(|candidate| candidate.exists()) else {
            bail!(
                "there is no {}; have p4c write it with --p4runtime-files",
                candidates[0].display()
            );
        };
        let at = |path: &Path| {
            let path = path.display().to_string();
            move |error| anyhow::anyhow!("{path}: {error}")
        };
        let mut program = Program::new(json, read_text(p4info)?).map_err(at(path))?;
        if let Some(path) = &self.entries {
            program = program.with_entries(&read_text(path)?, topology).map_err(at(path))?;
        }
        Ok(program)
    }

    /// The same flags, for another process.
    #[cfg(target_os = "linux")]
    pub(crate) fn flags(&self) -> Result<Vec<String>> {
        let mut flags = Vec::new();
        for (flag, path) in [("--pipeline", &self.pipeline), ("--entries", &self.entries)] {
            if let Some(path) = path {
                flags.extend([flag.into(), std::path::absolute(path)?.display().to_string()]);
            }
        }
        flags.extend(
            self.table_size.iter().map(|(table, size)| format!("--table-size={table}={size}")),
        );
        Ok(flags)
    }
}
