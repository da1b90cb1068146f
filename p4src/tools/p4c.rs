//! Runs p4c on the sources, and makes its output the same on every machine.

use std::fs;
use std::path::Path;
use std::process::Command;

use anyhow::{Context, Result, ensure};
use serde_json::Value;
use sha2::{Digest, Sha256};

pub(crate) const COMPILER: &str = "p4c-bm2-ss";
pub(crate) const ROOT: &str = env!("CARGO_MANIFEST_DIR");

pub(crate) struct Compiled {
    pub(crate) json: String,
    pub(crate) p4info: String,
}

pub(crate) fn compile() -> Result<Compiled> {
    let scratch = tempfile::tempdir()?;
    let json = scratch.path().join("program.json");
    let p4info = scratch.path().join("p4info.txtpb");
    let status = Command::new(COMPILER)
        .current_dir(ROOT)
        .args(["--std", "p4-16", "v1model/switch.p4", "-o"])
        .arg(&json)
        .arg("--p4runtime-files")
        .arg(&p4info)
        .status()
        .with_context(|| {
            format!("cannot run {COMPILER}; install p4c (https://github.com/p4lang/p4c)")
        })?;
    ensure!(status.success(), "{COMPILER} failed ({status})");

    let mut program: Value = serde_json::from_slice(&fs::read(json)?)?;
    strip_source_info(&mut program);
    Ok(Compiled {
        json: serde_json::to_string_pretty(&program)? + "\n",
        p4info: fs::read_to_string(p4info)?,
    })
}

/// Source positions hold the compiling machine's paths, and change with every comment.
fn strip_source_info(value: &mut Value) {
    match value {
        Value::Object(fields) => {
            fields.shift_remove("source_info");
            fields.values_mut().for_each(strip_source_info);
        }
        Value::Array(items) => items.iter_mut().for_each(strip_source_info),
        _ => {}
    }
}

/// The SHA-256 of every source file, as `sha256sum` prints it.
pub(crate) fn source_hashes() -> Result<String> {
    let mut files = Vec::new();
    for folder in ["shared", "v1model"] {
        for entry in fs::read_dir(Path::new(ROOT).join(folder))? {
            files.push(format!("{folder}/{}", entry?.file_name().display()));
        }
    }
    files.retain(|file| file.ends_with(".p4"));
    files.sort();

    let mut hashes = String::new();
    for file in files {
        let digest = Sha256::digest(fs::read(Path::new(ROOT).join(&file))?);
        hashes.extend(digest.iter().map(|byte| format!("{byte:02x}")));
        hashes += &format!("  {file}\n");
    }
    Ok(hashes)
}
