//! What must hold for any input to a topology reader.

use tablegen::{LoadErrorKind, Topology};

/// The bytes are refused with a place for each mistake, or they give a network whose YAML loads
/// as the same network. `file` chooses the reader where the contents do not.
pub fn check_reader(file: &str, bytes: &[u8]) {
    match Topology::parse(file, bytes) {
        Ok(topology) => {
            let yaml = topology.to_yaml();
            let again = Topology::parse("again.yaml", yaml.as_bytes());
            let again = again.unwrap_or_else(|error| panic!("{error}\n{yaml}"));
            assert!(again.switches().eq(topology.switches()), "{yaml}");
            assert!(again.links().eq(topology.links()), "{yaml}");
            assert_eq!(again.hosts(), topology.hosts(), "{yaml}");
            assert_eq!(again.to_yaml(), yaml);
        }
        Err(error) => {
            let LoadErrorKind::Invalid { mistakes, .. } = error.kind() else { panic!("{error}") };
            assert!(!mistakes.is_empty());
            assert!(mistakes.iter().all(|one| one.line > 0 && one.column > 0), "{mistakes:?}");
        }
    }
}
