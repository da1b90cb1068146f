//! Runs the Tofino compiler and its assembler on a profile, and reads what they report.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use tablegen::dataplane::TofinoProfile;

pub(crate) const TOOLS: [&str; 2] = ["p4c-barefoot", "bfas"];
pub(crate) const CHIPS: [&str; 2] = ["tofino", "tofino2"];
pub(crate) const P4INFO: &str = "p4info.txtpb";

pub(crate) fn profiles() -> Vec<&'static str> {
    TofinoProfile::ALL.iter().map(|profile| profile.name).collect()
}

/// The chips that have enough stages for a profile.
pub(crate) fn chips(profile: &str) -> &'static [&'static str] {
    let is_large =
        TofinoProfile::ALL.iter().any(|known| known.name == profile && known.needs_tofino2);
    if is_large { &CHIPS[1..] } else { &CHIPS }
}

/// The committed P4Info of a profile, in the sources at `root`. It is the same on both chips.
pub(crate) fn committed_p4info(root: &Path, profile: &str) -> PathBuf {
    root.join(format!("compiled/tna-{profile}.p4info.txtpb"))
}

/// Fills `out` as p4c's driver does, and returns what the program takes of the chip.
pub(crate) fn compile(root: &Path, profile: &str, chip: &str, out: &Path) -> Result<Usage> {
    let (architecture, generation) = if chip == "tofino2" { ("t2na", 2) } else { ("tna", 1) };
    fs::create_dir_all(out).with_context(|| format!("cannot make {}", out.display()))?;
    let mut compiler = Command::new(TOOLS[0]);
    compiler.args(["--target", chip, "--arch", architecture, "--std", "p4-16"]);
    compiler.arg(format!("-D__TARGET_TOFINO__={generation}"));
    compiler.arg(root.join(format!("tna/profiles/{profile}.p4"))).arg("-o").arg(out);
    compiler.arg("--bf-rt-schema").arg(out.join("bfrt.json"));
    compiler.arg("--p4runtime-files").arg(out.join(P4INFO)).arg("--p4runtime-force-std-externs");
    run(&mut compiler)?;

    let pipe = out.join("pipe");
    let mut assembler = Command::new(TOOLS[1]);
    assembler.args(["--no-warn", "--target", chip, "-o"]).arg(&pipe);
    run(assembler.arg(pipe.join(format!("{profile}.bfa"))))?;
    usage(&pipe.join("context.json"))
}

fn run(command: &mut Command) -> Result<()> {
    let name = command.get_program().display().to_string();
    let output = command.output().with_context(|| {
        format!("cannot run {name}; it is part of p4c's Tofino back end, and of P4 Studio")
    })?;
    let said = String::from_utf8_lossy(&output.stderr);
    ensure!(output.status.success(), "{name} failed ({}):\n{said}", output.status);
    Ok(())
}

/// Match-action stages, and blocks of memory in all of them together.
pub(crate) struct Usage {
    pub(crate) stages: usize,
    pub(crate) srams: usize,
    pub(crate) tcams: usize,
}

fn usage(path: &Path) -> Result<Usage> {
    let unreadable = || format!("cannot read {}", path.display());
    let context: Value = serde_json::from_slice(&fs::read(path).with_context(unreadable)?)?;
    let mut blocks = BTreeSet::new();
    let stages = survey(&context["tables"], (0, "sram"), &mut blocks);
    let count = |kind| blocks.iter().filter(|block| block.1 == kind).count();
    Ok(Usage { stages: stages as usize, srams: count("sram"), tcams: count("tcam") })
}

/// Notes each block of memory that a table has, by stage, kind and number. Returns the stages used.
fn survey<'a>(
    value: &'a Value,
    (stage, kind): (u64, &'a str),
    blocks: &mut BTreeSet<(u64, &'a str, u64)>,
) -> u64 {
    let stage = value["stage_number"].as_u64().unwrap_or(stage);
    let kind = value["memory_type"].as_str().unwrap_or(kind);
    let units = value["memory_units"].as_array().into_iter().flatten();
    blocks.extend(units.filter_map(|unit| Some((stage, kind, unit.as_u64()?))));

    let fields = value.as_object().into_iter().flat_map(|fields| fields.values());
    let parts = fields.chain(value.as_array().into_iter().flatten());
    parts.map(|part| survey(part, (stage, kind), blocks)).fold(stage + 1, u64::max)
}
