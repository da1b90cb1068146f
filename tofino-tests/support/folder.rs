//! Folders of compiled files, for where the Tofino compiler is not.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::OnceLock;

use p4runtime::Schema;
use serde_json::{Value, json};
use tablegen::Scheme;
use tablegen::dataplane::TofinoProfile;

use super::barefoot::{self, profiles};
use super::cache;
use super::device_config::Files;
use super::machine::stderr;

pub(crate) fn p4src() -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("p4src")
}

/// Each scheme that a profile can run, with that profile.
pub(crate) fn schemes() -> impl Iterator<Item = (Scheme, &'static str)> {
    Scheme::all().filter_map(|scheme| Some((scheme, scheme.tofino_profile(&[])?.name)))
}

/// The committed P4Info, with noise for a binary. It is above gRPC's usual limit of 4 MiB.
pub(crate) fn stand_in(folder: &Path, profile: &str, chip: &str) {
    let p4info = fs::read_to_string(barefoot::committed_p4info(&p4src(), profile)).unwrap();
    let mut noise = vec![0; 1 << 10];
    fastrand::Rng::with_seed(1).fill(&mut noise);
    fill(folder, &p4info, chip, &noise.repeat(4100));
}

/// The profile's own sources, compiled with `model/` for the built-in switch. That is its binary.
pub(crate) fn model(folder: &Path, profile: &str) {
    static MODELS: [OnceLock<[String; 2]>; TofinoProfile::ALL.len()] =
        [const { OnceLock::new() }; _];
    let index = profiles().iter().position(|&known| known == profile).unwrap();
    let [p4info, program] = MODELS[index].get_or_init(|| compile_model(profile));
    fill(folder, p4info, "tofino", program.as_bytes());
}

fn compile_model(profile: &str) -> [String; 2] {
    let overlay = Path::new(env!("CARGO_MANIFEST_DIR")).join("tofino-tests/model");
    let mut sources = Vec::from(["shared", "tna", "tna/profiles"].map(|to| (p4src().join(to), to)));
    sources.push((overlay, "tna"));
    let folders: Vec<_> = sources.iter().map(|(from, _)| from.clone()).collect();
    cache::compiled(&format!("model-{profile}"), &folders, || compile_copy(profile, &sources))
}

/// Copies each folder of sources to its place, over those before it, and compiles the result.
fn compile_copy(profile: &str, sources: &[(PathBuf, &str)]) -> [String; 2] {
    let scratch = tempfile::tempdir().unwrap();
    for (from, to) in sources {
        fs::create_dir_all(scratch.path().join(to)).unwrap();
        for file in
            fs::read_dir(from).unwrap().map(Result::unwrap).filter(|file| file.path().is_file())
        {
            fs::copy(file.path(), scratch.path().join(to).join(file.file_name())).unwrap();
        }
    }
    let arguments =
        format!("-I tna tna/profiles/{profile}.p4 -o model.json --p4runtime-files model.txtpb");
    let output = Command::new("p4c-bm2-ss")
        .current_dir(&scratch)
        .args(arguments.split(' '))
        .output()
        .unwrap();
    assert!(output.status.success(), "{}", stderr(&output));
    ["model.txtpb", "model.json"].map(|name| fs::read_to_string(scratch.path().join(name)).unwrap())
}

pub(crate) fn fill(folder: &Path, p4info: &str, chip: &str, binary: &[u8]) {
    let schema = Schema::from_text(p4info).unwrap();
    let listing = |prefix: &str| {
        let names =
            schema.p4info().tables.iter().map(|table| &table.preamble.as_ref().unwrap().name);
        let tables: Value = names.map(|name| json!({"name": format!("{prefix}{name}")})).collect();
        json!({"tables": tables}).to_string()
    };
    fs::create_dir_all(folder.join("pipe")).unwrap();
    fs::write(folder.join(barefoot::P4INFO), p4info).unwrap();
    fs::write(folder.join("bfrt.json"), listing("pipe.")).unwrap();
    fs::write(folder.join("pipe/context.json"), listing("")).unwrap();
    fs::write(folder.join(format!("pipe/{chip}.bin")), binary).unwrap();
}

pub(crate) fn files(folder: &Path, chip: &str) -> Files {
    let read = |name: &str| fs::read(folder.join(name)).unwrap();
    Files {
        binary: read(&format!("pipe/{chip}.bin")),
        context: read("pipe/context.json"),
        bfrt: read("bfrt.json"),
    }
}
