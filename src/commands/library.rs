//! `p4reroute library`

use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result};

use crate::output::{self, Verdict};

const ENTRY_POINT: (&str, &str) = ("p4reroute.p4", "#include \"p4reroute/v1model/library.p4\"\n");

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The folder to write to, which is made if need be
    #[arg(value_name = "DIR")]
    folder: PathBuf,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let sources =
            p4src::LIBRARY.iter().map(|&(path, text)| (format!("p4reroute/{path}"), text));
        let dissector = crate::captures::dissector::lua();
        let others = [
            ENTRY_POINT,
            ("p4reroute_lab.py", mininet::PYTHON_API),
            ("p4reroute_schemes.py", mininet::PYTHON_SCHEMES),
            ("p4reroute.lua", &dissector),
        ];
        for (name, text) in sources.chain(others.map(|(name, text)| (name.into(), text))) {
            let path = self.folder.join(name);
            let staged = path.with_added_extension("partial");
            fs::create_dir_all(path.parent().unwrap_or(&self.folder))
                .and_then(|()| fs::write(&staged, text))
                .and_then(|()| fs::rename(&staged, &path))
                .with_context(|| format!("cannot write {}", path.display()))?;
        }
        output::print(format_args!(
            "Wrote the library to {}. Give that folder to p4c with -I, or to Python in PYTHONPATH.\n\
             p4reroute.lua is for Wireshark.\n",
            self.folder.display()
        ))?;
        Ok(Verdict::Passed)
    }
}
