#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let topology = tablegen::Topology::parse("", b"links: [[a, b], [a, b], [b, c]]").unwrap();
    for file in ["rules.yaml", "rules.json"] {
        if let Ok(rules) = tablegen::RulesFile::parse(&topology, file, bytes) {
            assert_eq!(tablegen::verify(&topology, &rules.tables).cases, 18);
        }
    }
});
