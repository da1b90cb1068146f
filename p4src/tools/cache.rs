//! Keeps p4c's output from one run of the tests to the next. A program can take it half a minute.

use std::fs;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::path::{Path, PathBuf};
use std::process::Command;

/// What `compile` makes of the P4 files in `folders`. It is called only if one of those, or the
/// compiler's version, has changed since it last was under this `name`.
pub(crate) fn compiled(
    name: &str,
    folders: &[PathBuf],
    compile: impl FnOnce() -> [String; 2],
) -> [String; 2] {
    let mut hasher = DefaultHasher::new();
    Command::new("p4c-bm2-ss").arg("--version").output().unwrap().stdout.hash(&mut hasher);
    let files = folders.iter().flat_map(|folder| fs::read_dir(folder).unwrap());
    let mut files: Vec<_> = files.map(|file| file.unwrap().path()).collect();
    files.retain(|file| file.extension().is_some_and(|kind| kind == "p4"));
    files.sort();
    files.iter().for_each(|file| (file, fs::read(file).unwrap()).hash(&mut hasher));
    let inputs = hasher.finish();

    let path = Path::new(env!("CARGO_TARGET_TMPDIR")).join(format!("p4c-{name}.json"));
    match serde_json::from_slice::<(u64, _)>(&fs::read(&path).unwrap_or_default()) {
        Ok((earlier, output)) if earlier == inputs => output,
        _ => {
            let output = compile();
            fs::write(path, serde_json::to_vec(&(inputs, &output)).unwrap()).unwrap();
            output
        }
    }
}
