//! Compiled entries bind to the committed P4Info of their profile, and its tables have room.

use std::fs;
use std::path::Path;

use libtest_mimic::Completion;
use p4runtime::Schema;
use tablegen::dataplane::TofinoProfile;
use tablegen::{TABLE_ORDER, Topology, compile};

use crate::support::barefoot::{chips, committed_p4info};
use crate::support::folder::{self, schemes};
use crate::support::site::in_hardware;

/// The check before a push, which names whatever an entry has and the P4Info lacks. Only one
/// profile has several exits, and none has tunnels, so the others must refuse them.
fn check(path: &Path) {
    let network = Topology::load(path).unwrap();
    for (scheme, profile) in schemes() {
        let chip = chips(profile)[0];
        let yaml = in_hardware(&network, chip);
        let site = tempfile::tempdir().unwrap();
        folder::stand_in(&site.path().join("out"), profile, chip);
        let topology =
            Topology::parse(site.path().join("net.yaml").to_str().unwrap(), yaml.as_bytes())
                .unwrap();
        let tables = compile(&topology, scheme);
        let counts = tables.counts();
        let absent = ["exit_port", "cycle_tunnel"]
            .into_iter()
            .filter(|&table| (table, profile) != ("exit_port", "sr-fcp"))
            .find(|table| counts.iter().any(|of| of.get(table) > Some(&0)));
        match (controller::check_fit(&topology, &tables), absent) {
            (Ok(()), None) => {}
            (Err(unfit), Some(table)) if unfit.to_string().contains(table) => {}
            (verdict, _) => panic!("{} under {scheme}: {verdict:?}", path.display()),
        }
    }
}

pub(crate) fn every_example_binds_and_fits_under_every_scheme() {
    let examples = fs::read_dir(Path::new(env!("CARGO_MANIFEST_DIR")).join("examples")).unwrap();
    let mut paths: Vec<_> = examples.map(|file| file.unwrap().path()).collect();
    paths.retain(|path| path.extension().is_some_and(|kind| kind == "yaml"));
    paths.retain(|path| !Topology::load(path).unwrap().has_legacy_routers());
    assert!(paths.len() >= 3);
    paths.iter().for_each(|path| check(path));
}

pub(crate) fn each_profile_has_exactly_the_tables_of_its_mechanisms() {
    for profile in TofinoProfile::ALL {
        let p4info = fs::read_to_string(committed_p4info(&folder::p4src(), profile.name)).unwrap();
        let schema = Schema::from_text(&p4info).unwrap();
        for table in TABLE_ORDER {
            assert_eq!(
                profile.has(table),
                schema.table_id(table).is_ok(),
                "{} {table}",
                profile.name
            );
        }
    }
}

pub(crate) fn sprint() -> Completion {
    let shared = Path::new(env!("CARGO_MANIFEST_DIR")).join("../shared/topologies");
    let sprint = shared.join("rocketfuel/1239.weights.intra");
    if !sprint.exists() {
        return Completion::ignored_with("there is no ../shared/topologies");
    }
    check(&sprint);
    Completion::Completed
}
