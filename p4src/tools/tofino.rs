//! `cargo compile-tofino PROFILE CHIP FOLDER` makes a switch's folder of compiled files.
//! `cargo compile-tofino --p4info` refreshes the P4Info of every profile in `compiled/`.

mod barefoot;

use std::path::Path;
use std::{env, fs};

use anyhow::{Result, bail, ensure};

use crate::barefoot::{CHIPS, P4INFO, Usage, chips, profiles};

fn main() -> Result<()> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let compile = |profile, chip, out: &Path| {
        let Usage { stages, srams, tcams } = barefoot::compile(root, profile, chip, out)?;
        println!("{profile} on {chip}: {stages} stages, {srams} SRAM blocks, {tcams} TCAM blocks");
        anyhow::Ok(())
    };
    let arguments: Vec<_> = env::args_os().skip(1).collect();
    let words: Vec<_> = arguments.iter().map(|word| word.to_str().unwrap_or_default()).collect();
    match words[..] {
        [profile, chip, _] if profiles().contains(&profile) && CHIPS.contains(&chip) => {
            ensure!(chips(profile).contains(&chip), "{profile} needs more stages than {chip} has");
            compile(profile, chip, Path::new(&arguments[2]))
        }
        ["--p4info"] => profiles().into_iter().try_for_each(|profile| {
            let scratch = tempfile::tempdir()?;
            compile(profile, chips(profile)[0], scratch.path())?;
            fs::copy(scratch.path().join(P4INFO), barefoot::committed_p4info(root, profile))?;
            Ok(())
        }),
        _ => bail!("give {} {} FOLDER, or --p4info", profiles().join("|"), CHIPS.join("|")),
    }
}
