//! Generates the types of the protocols that hardware speaks besides P4Runtime.

use std::error::Error;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors =
        protox::compile(["bfruntime.proto", "gnmi.proto", "stratum.proto"], ["proto"])?;
    tonic_prost_build::configure().include_file("proto.rs").compile_fds(descriptors)?;
    Ok(())
}
