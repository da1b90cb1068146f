#![no_main]

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| p4reroute_fuzz::check_reader("p4app.json", bytes));
