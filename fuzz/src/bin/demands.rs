#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    let mut topology = tablegen::Topology::parse("", b"links: [[a, b], [a, b], [b, c]]").unwrap();
    if topology.parse_demands("demands", bytes).is_ok() {
        let again = tablegen::Topology::parse("", topology.to_yaml().as_bytes()).unwrap();
        assert!(again == topology);
    }
});
