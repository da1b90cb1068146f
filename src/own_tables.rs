//! `--tables DIR`: a user's own tables, in place of a scheme's.

use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};

use anyhow::{Context, Result, bail, ensure};
use controller::RuntimeFile;
use p4runtime::Schema;
use tablegen::{RulesFile, Scenarios, Scheme, SwitchId, Tables, TablesBuilder, Topology, compile};

use crate::args::read_text;
use crate::compiling::compiled;
use crate::output::{self, count};

/// The P4Info in a folder that `compile --out` has written.
pub(crate) const P4INFO: &str = "p4reroute.p4info.txtpb";
const RUNTIME_ENDING: &str = "-runtime.json";
const RULES_FILES: [&str; 3] = ["rules.yaml", "rules.yml", "rules.json"];
/// What reports call tables that have no name of their own.
const UNNAMED: &str = "tables";

pub(crate) fn runtime_file(topology: &Topology, switch: SwitchId) -> String {
    topology.file_stem(switch) + RUNTIME_ENDING
}

#[derive(clap::Args)]
pub(crate) struct TablesFlag {
    /// Use your own tables in place of a scheme's: a folder with rules.yaml or rules.json, or with
    /// the SWITCH-runtime.json files of `compile --out`
    #[arg(long, value_name = "DIR")]
    pub(crate) tables: Option<PathBuf>,
}

pub(crate) struct OwnTables {
    pub(crate) name: &'static str,
    pub(crate) tables: Tables,
    pub(crate) promises: Vec<Scenarios>,
    pub(crate) reading_time: Duration,
    /// The scheme that compiles to exactly these entries, if they are still as it wrote them.
    unedited: Option<Scheme>,
}

impl TablesFlag {
    /// The folder's tables, with the topology's scheme set to the one whose slow path they use.
    ///
    /// It is `None` without the flag, and also for entries that are exactly a scheme's. The topology
    /// then gets that scheme, whose promise holds for them and which can follow changes of the map.
    pub(crate) fn apply(&self, topology: &mut Topology) -> Result<Option<OwnTables>> {
        let Some(own) = self.read(topology)? else { return Ok(None) };
        topology.set_scheme(own.unedited.unwrap_or(own.tables.scheme()));
        Ok(own.unedited.is_none().then_some(own))
    }

    /// The tables that `--tables` names, or without that flag, those compiled for the topology's
    /// scheme. They come with the name that reports give them.
    pub(crate) fn or_compiled(&self, topology: &mut Topology) -> Result<(&'static str, Tables)> {
        Ok(match self.apply(topology)? {
            Some(own) => (own.name, own.tables),
            None => (topology.scheme().name(), compiled(topology)?),
        })
    }

    /// Reads the tables that `--tables` names, even if they are exactly a scheme's. The path may be
    /// a folder or a file of rules. `None` without the flag.
    pub(crate) fn read(&self, topology: &Topology) -> Result<Option<OwnTables>> {
        let Some(path) = &self.tables else { return Ok(None) };
        if path.is_file() {
            let is_entries = path.to_string_lossy().ends_with(RUNTIME_ENDING);
            ensure!(!is_entries, "{} has one switch's entries; give its folder", path.display());
            return read_rules(topology, path).map(Some);
        }
        let listing = std::fs::read_dir(path).and_then(Iterator::collect::<Result<Vec<_>, _>>);
        let listing = listing.with_context(|| format!("cannot read {}", path.display()))?;
        let mut names: Vec<_> =
            listing.iter().map(|file| file.file_name().to_string_lossy().into_owned()).collect();
        names.sort();
        let rules: Vec<_> = names.iter().filter(|name| RULES_FILES.contains(&&***name)).collect();
        let entries: Vec<_> = names.iter().filter(|name| name.ends_with(RUNTIME_ENDING)).collect();
        match (&rules[..], &entries[..]) {
            ([rules], []) => read_rules(topology, &path.join(rules)).map(Some),
            ([], [_, ..]) => read_entries(topology, path, &entries).map(Some),
            ([], []) => bail!(
                "{} has no rules.yaml, no rules.json and no SWITCH{RUNTIME_ENDING}",
                path.display()
            ),
            ([one, other, ..], _) | ([one], [other, ..]) => {
                bail!("{} has both {one} and {other}; keep one of the two", path.display())
            }
        }
    }
}

fn read_rules(topology: &Topology, path: &Path) -> Result<OwnTables> {
    let start = Instant::now();
    let RulesFile { name, promises, tables, unruled, .. } = RulesFile::load(topology, path)?;
    if !unruled.is_empty() {
        let names: Vec<_> = unruled.iter().map(|&id| topology.switch(id).name.clone()).collect();
        output::warning(format_args!(
            "{}: these destinations have no rule, and get shortest paths with no repair: {}",
            path.display(),
            output::abridged(&names)
        ));
    }
    if topology.exit_networks().len() > 0 {
        output::warning("rules lead to switches, so prefixes with several exits get no repair");
    }
    // The name is kept for as long as the process runs, as the schemes' names are.
    let name = name.map_or(UNNAMED, |name| name.leak());
    Ok(OwnTables { name, tables, promises, reading_time: start.elapsed(), unedited: None })
}

fn read_entries(topology: &Topology, folder: &Path, present: &[&String]) -> Result<OwnTables> {
    let start = Instant::now();
    let expected: Vec<_> =
        topology.programmable_switches().map(|(id, _)| (id, runtime_file(topology, id))).collect();
    if let Some(stray) = present.iter().find(|&&name| expected.iter().all(|it| it.1 != *name)) {
        bail!("{} is for no switch of this topology", folder.join(stray).display());
    }
    let p4info = read_text(&folder.join(P4INFO)).ok().and_then(|it| Schema::from_text(&it).ok());
    let (mut builder, mut scheme, mut foreign) = (TablesBuilder::new(topology), None, 0);
    for (switch, name) in &expected {
        let path = folder.join(name);
        let file = RuntimeFile::read(&read_text(&path)?, p4info.as_ref(), *switch, &mut builder)
            .with_context(|| path.display().to_string())?;
        scheme = scheme.or(file.scheme.and_then(|name| Scheme::named(&name).ok()));
        foreign += file.foreign_entries;
    }
    let tables = builder.finish().map_err(|(switch, problem)| {
        anyhow::anyhow!("{}: {problem}", folder.join(runtime_file(topology, switch)).display())
    })?;
    if foreign > 0 {
        output::warning(format_args!(
            "{} for your program's own tables are left out; --entries gives those to the switches",
            count(foreign, "entry", "entries")
        ));
    }
    let (reading_time, scheme) = (start.elapsed(), scheme.unwrap_or(topology.scheme()));
    let unedited = compile(topology, scheme).has_same_entries(&tables).then_some(scheme);
    Ok(OwnTables { name: UNNAMED, tables, promises: Vec::new(), reading_time, unedited })
}
