#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let topology = tablegen::Topology::parse("", b"links: [[a, b], [a, b], [b, c]]").unwrap();
    if let Ok(outages) = tablegen::Outage::parse(&topology, "failures", bytes) {
        let found = tablegen::simulate(&topology, &outages, Default::default(), |_, _| {});
        assert!(found.scheme.lost_pair_seconds.is_finite() && found.scheme.lost_pair_seconds >= 0.0);
    }
});
