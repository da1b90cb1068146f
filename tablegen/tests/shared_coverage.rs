//! Every public network in `../shared/topologies` gets the cover that the schemes promise.
//! Those above 60 switches are tried only with `--release`.

use std::path::Path;

use libtest_mimic::{Arguments, Completion, Failed, Trial};
use p4reroute_tablegen::{Scenarios, Scheme, Topology, compile, verify, verify_scope};

fn main() {
    let root = Path::new(env!("CARGO_MANIFEST_DIR")).join("../../shared/topologies");
    let sets = ["clab", "p4utils", "repetita", "rocketfuel", "tutorials", "zoo"];
    let trials = sets.map(|set| {
        let folder = root.join(set);
        Trial::ignorable_test(set, move || check_set(&folder))
    });
    libtest_mimic::run(&Arguments::from_args(), trials.into()).exit();
}

fn check_set(folder: &Path) -> Result<Completion, Failed> {
    let Ok(files) = folder.read_dir() else {
        return Ok(Completion::ignored_with("there is no ../shared/topologies"));
    };
    for file in files {
        let path = file?.path();
        let name = path.display().to_string();
        if !name.contains("LICENSE") && !name.ends_with("-runtime.json") {
            let topology = Topology::load(&path)?;
            if topology.switches().len() <= 60 || !cfg!(debug_assertions) {
                check(&name, &topology)?;
            }
        }
    }
    Ok(Completion::Completed)
}

fn check(name: &str, topology: &Topology) -> Result<(), Failed> {
    for scheme in Scheme::all().filter(|scheme| !scheme.is_baseline()) {
        let switches = scheme.protects_every_switch().then_some(Scenarios::Switches);
        let pairs = (scheme == Scheme::default()).then_some(Scenarios::Links(2));
        let tables = compile(topology, scheme);
        assert!(verify(topology, &tables).keeps_promise_of(scheme), "{name}: {scheme}");
        for scenarios in switches.into_iter().chain(pairs) {
            let report = verify_scope(topology, &tables, scenarios.into(), |_, _| {})?;
            assert!(report.passed(), "{name}: {scheme}, {scenarios:?}: {:?}", report.examples[0]);
        }
    }
    Ok(())
}
