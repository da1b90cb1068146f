//! A user's own P4 program, built on our library, in place of the embedded one.
//!
//! Its tables are of two kinds. Ours are read, compared and written as ever. The user's are never
//! read and nothing is deleted from them: the entries that the user lists are only written.

mod entries;
pub(crate) mod runtime_file;
mod sizes;

use std::fmt;
use std::sync::{Arc, OnceLock};

use p4runtime::proto::config::{Preamble, Table};
use p4runtime::{Schema, SchemaError};
use tablegen::Topology;
use tablegen::dataplane::{BANK, HAND_OVER, MISSES, PREFIX_TABLES, may_be_absent};

use self::entries::EntryError;
use super::pipeline::{PIPELINE, Pipeline};

/// The process-wide program that [`Program::select`] sets. It is the default for callers that name
/// none.
static SELECTED: OnceLock<Program> = OnceLock::new();

/// A compiled v1model program that has all of p4reroute's tables, and entries for its others.
#[derive(Clone)]
pub struct Program {
    pub(super) pipeline: Arc<Pipeline>,
    p4info: Arc<str>,
}

impl fmt::Debug for Program {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Program").field("cookie", &self.pipeline.cookie).finish_non_exhaustive()
    }
}

/// Why a program, or a file of entries for it, cannot be used.
#[derive(Debug, thiserror::Error)]
#[error(transparent)]
pub struct ProgramError(#[from] Problem);

#[derive(Debug, thiserror::Error)]
enum Problem {
    #[error("this is not the JSON that p4c writes for BMv2")]
    NotBmv2,
    #[error(transparent)]
    P4Info(SchemaError),
    #[error(
        "the program lacks these parts of p4reroute, or has changed them: {}\nCompile it against \
         the files that this version's `p4reroute library` writes, and apply all of their controls.",
        .0.join(", ")
    )]
    Lacks(Vec<String>),
    #[error(transparent)]
    Json(serde_json::Error),
    #[error("{list}, entry {number}: {cause}")]
    Entry { list: &'static str, number: usize, cause: EntryError },
    #[error("p4reroute has no table {0:?}; `compile` shows those that a network uses")]
    UnknownTable(String),
    #[error("cannot find the size of the table {0} in the program's files")]
    Unsized(String),
    #[error("a program has been selected already")]
    Selected,
}

fn name(preamble: &Option<Preamble>) -> &str {
    preamble.as_ref().map_or("", |preamble| &preamble.name)
}

/// A table's key and actions, by names and widths. Ids and prefixes differ between programs.
fn signature(schema: &Schema, table: &Table) -> Vec<String> {
    let key =
        table.match_fields.iter().map(|f| format!("{} {} {:?}", f.name, f.bitwidth, f.r#match));
    let actions = schema.p4info().actions.iter().filter(|action| {
        table.action_refs.iter().any(|used| Some(used.id) == action.preamble.as_ref().map(|p| p.id))
    });
    let actions = actions.map(|action| {
        let params: Vec<_> = action.params.iter().map(|p| (&p.name, p.bitwidth)).collect();
        format!("{:?} {params:?}", name(&action.preamble).rsplit('.').next())
    });
    let mut parts: Vec<_> = key.chain(actions).collect();
    parts.sort();
    parts
}

/// Whether a program's table takes the entries of ours. A program that was compiled with an earlier
/// library has the prefixes in each bank, and so lacks the action that serves both.
fn is_our_table(schema: &Schema, found: &Table, ours: &Table) -> bool {
    let (table, theirs) = (name(&ours.preamble), signature(schema, found));
    let mut wanted = signature(&PIPELINE.schema, ours);
    if PREFIX_TABLES.contains(&table) && schema.has_field(table, BANK) {
        wanted.retain(|part| !part.contains(HAND_OVER) && !part.contains("NoAction"));
        return found.match_fields.len() == ours.match_fields.len() + 1
            && wanted.iter().all(|part| theirs.contains(part));
    }
    theirs == wanted
}

impl Program {
    /// Takes BMv2's JSON and the P4Info's text, and checks that nothing of p4reroute is missing.
    pub fn new(json: String, p4info: String) -> Result<Self, ProgramError> {
        if !serde_json::from_str(&json)
            .is_ok_and(|all: serde_json::Value| all["pipelines"].is_array())
        {
            return Err(Problem::NotBmv2.into());
        }
        let schema = Schema::from_text(&p4info).map_err(Problem::P4Info)?;
        let (ours, theirs) = (PIPELINE.schema.p4info(), schema.p4info());
        let mut lacking = Vec::new();
        for wanted in &ours.tables {
            let found = schema.table(name(&wanted.preamble)).ok();
            let is_as_it_should_be = match found {
                Some(found) => is_our_table(&schema, found, wanted),
                None => may_be_absent(name(&wanted.preamble)),
            };
            if !is_as_it_should_be {
                lacking.push(format!("table {}", name(&wanted.preamble)));
            }
        }
        let counters = ours.counters.iter().map(|counter| name(&counter.preamble));
        // A program that was compiled before the agent's slow path existed may lack its counter.
        let counters = counters.filter(|&it| it != MISSES && schema.counter_id(it).is_err());
        lacking.extend(counters.map(|counter| format!("counter {counter}")));
        for wanted in &ours.controller_packet_metadata {
            if !theirs.controller_packet_metadata.iter().any(|header| {
                name(&header.preamble) == name(&wanted.preamble)
                    && header.metadata == wanted.metadata
            }) {
                lacking.push(format!("header {}", name(&wanted.preamble)));
            }
        }
        if !lacking.is_empty() {
            return Err(Problem::Lacks(lacking).into());
        }
        let pipeline = Pipeline::new(&p4info, schema, json.into_bytes().into()).into();
        Ok(Self { pipeline, p4info: p4info.into() })
    }

    /// The program that is built into p4reroute.
    pub fn embedded() -> Self {
        Self { pipeline: Arc::clone(&PIPELINE), p4info: p4src::P4INFO.into() }
    }

    /// Makes one of our tables hold this many entries for each map. The result is another program,
    /// so a switch that runs this one is emptied when it gets that.
    pub fn with_table_size(self, table: &str, entries: usize) -> Result<Self, ProgramError> {
        let (json, p4info) = sizes::resized(&self, table, entries)?;
        let mut resized = Self::new(json, p4info)?;
        Arc::make_mut(&mut resized.pipeline).user_entries.clone_from(&self.pipeline.user_entries);
        Ok(resized)
    }

    /// Adds the entries of a file in the JSON of p4lang/tutorials. An entry goes to every switch,
    /// or to those that its `switches` names.
    pub fn with_entries(mut self, text: &str, topology: &Topology) -> Result<Self, ProgramError> {
        let entries = entries::read(text, &self, topology)?;
        Arc::make_mut(&mut self.pipeline).user_entries = entries;
        Ok(self)
    }

    /// Makes this the program of every software switch that this process pushes to or serves.
    /// A process can select one program, once. [`Program::push`], [`Program::probe`],
    /// [`Program::check_fit`] and [`Config::program`](crate::Config::program) need no such step.
    pub fn select(self) -> Result<&'static Self, ProgramError> {
        let mut offered = Some(self);
        let selected = SELECTED.get_or_init(|| offered.take().expect("it is taken only here"));
        offered.map_or(Ok(selected), |_| Err(Problem::Selected.into()))
    }

    /// The program for a caller that names none.
    pub(crate) fn selected() -> Self {
        SELECTED.get().cloned().unwrap_or_else(Self::embedded)
    }

    /// BMv2's JSON.
    pub fn json(&self) -> &str {
        str::from_utf8(&self.pipeline.device_config).expect("it was made from a string")
    }

    /// The P4Info, as text.
    pub fn p4info(&self) -> &str {
        &self.p4info
    }

    /// The user's entries for a switch as the file gave them, each with the name of its list.
    pub fn entries(&self, switch: &str) -> Vec<(&'static str, &serde_json::Value)> {
        let entries = self.pipeline.user_entries.iter().filter(|entry| entry.is_for(switch));
        entries.map(|entry| (entry.list, &entry.source)).collect()
    }
}
