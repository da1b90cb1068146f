//! The committed pipeline is what the sources compile to.

mod cache;
mod p4c;

use std::path::Path;

use libtest_mimic::{Arguments, Completion, Failed, Trial};
use p4reroute_p4src::{BMV2_JSON, P4INFO};
use serde_json::Value;

fn main() {
    let trials = vec![
        Trial::test("compiled_files_are_not_stale", not_stale),
        Trial::test("compiled_files_name_no_machine", name_no_machine),
        Trial::ignorable_test("p4c_makes_the_same_tables", same_tables),
    ];
    libtest_mimic::run(&Arguments::from_args(), trials).exit();
}

fn not_stale() -> Result<(), Failed> {
    let recorded = include_str!("../compiled/sources.sha256");
    assert!(
        p4c::source_hashes()? == recorded,
        "the P4 sources have changed: run `cargo recompile-p4`"
    );
    Ok(())
}

fn name_no_machine() -> Result<(), Failed> {
    for text in [BMV2_JSON, P4INFO] {
        assert!(!text.contains("source_info") && !text.contains("\"/"));
    }
    Ok(())
}

/// Versions of p4c differ in their temporaries, so only what a controller sees is compared.
fn same_tables() -> Result<Completion, Failed> {
    if which::which(p4c::COMPILER).is_err() {
        return Ok(Completion::ignored_with("p4c-bm2-ss is not on the PATH"));
    }
    let sources = ["shared", "v1model"].map(|folder| Path::new(p4c::ROOT).join(folder));
    let [json, p4info] = cache::compiled("pipeline", &sources, || {
        let fresh = p4c::compile().unwrap();
        [fresh.json, fresh.p4info]
    });
    assert_eq!(names(&p4info), names(P4INFO));
    assert_eq!(tables(&json)?, tables(BMV2_JSON)?);
    Ok(Completion::Completed)
}

fn names(p4info: &str) -> Vec<&str> {
    let mut names: Vec<_> = p4info.lines().map(str::trim).collect();
    names.retain(|line| line.starts_with("name:") || line.starts_with("bitwidth:"));
    names.sort_unstable();
    names
}

fn tables(json: &str) -> Result<Vec<String>, Failed> {
    let program: Value = serde_json::from_str(json)?;
    let tables = program["pipelines"][0]["tables"].as_array().ok_or("no tables")?;
    let keyed = tables.iter().filter(|table| table["key"][0].is_object());
    Ok(keyed.map(|table| format!("{} {}", table["name"], table["max_size"])).collect())
}
