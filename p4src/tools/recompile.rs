//! `cargo recompile-p4`: refreshes `compiled/` with the `p4c-bm2-ss` on the PATH.

mod p4c;

use std::fs;
use std::path::Path;

fn main() -> anyhow::Result<()> {
    let compiled = p4c::compile()?;
    let folder = Path::new(p4c::ROOT).join("compiled");
    fs::write(folder.join("p4reroute.json"), compiled.json)?;
    fs::write(folder.join("p4reroute.p4info.txtpb"), compiled.p4info)?;
    // Last, so that an interrupted run leaves the files marked as stale.
    fs::write(folder.join("sources.sha256"), p4c::source_hashes()?)?;
    println!("Updated {}. Rebuild to embed it.", folder.display());
    Ok(())
}
