//! Networks that are kept beside the repository, in `../shared`, against their known answers.

use std::path::PathBuf;

use libtest_mimic::{Arguments, Completion, Trial};
use p4reroute_tablegen::{Scheme, Topology, compile, verify};

/// Each file, with its delivered and its disconnected single-link cases.
const ANSWERS: [(&str, u64, u64); 5] = [
    ("asymmetric", 60, 0),
    ("bowtie", 120, 0),
    ("names", 180, 0),
    ("parallel", 14, 4),
    ("tie", 120, 0),
];

fn main() {
    let trials = ANSWERS.map(|(name, delivered, disconnected)| {
        Trial::ignorable_test(name, move || {
            let path = PathBuf::from(format!(
                "{}/../../shared/inputs/{name}.yaml",
                env!("CARGO_MANIFEST_DIR")
            ));
            if !path.exists() {
                return Ok(Completion::ignored_with("there is no ../shared/inputs"));
            }
            let topology = Topology::load(&path)?;
            for scheme in Scheme::all().filter(|scheme| scheme.protects_every_link()) {
                let report = verify(&topology, &compile(&topology, scheme));
                let counts = (report.cases, report.delivered, report.disconnected);
                assert_eq!(counts, (delivered + disconnected, delivered, disconnected), "{scheme}");
            }
            Ok(Completion::Completed)
        })
    });
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit();
}
