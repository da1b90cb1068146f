//! Generates the protobuf types with protox, so that building needs no `protoc`.

use std::error::Error;
use std::path::PathBuf;

use prost::Message;

/// prost derives `Eq` and `Hash` only for messages that hold no list of messages. Callers may rely
/// on both for these, or for a message that holds one of these.
const HASHABLE: &str = "
    Action.Param ActionRef ControllerPacketMetadata.Metadata Counter ExpressionList ExternInstance
    KeyValuePairList MatchField P4DataTypeSpec P4DataTypeSpec.type_spec P4EnumTypeSpec
    P4HeaderTypeSpec P4NewTypeSpec P4NewTypeSpec.representation P4SerializableEnumTypeSpec
    P4StructTypeSpec P4StructTypeSpec.Member P4TupleTypeSpec P4TypeInfo PkgInfo Preamble Register
    StructuredAnnotation StructuredAnnotation.body TableActionCall";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let descriptors = protox::compile(["p4/v1/p4runtime.proto"], ["proto"])?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;
    let builder = tonic_prost_build::configure().include_file("proto.rs").btree_map(".");
    let builder = HASHABLE.split_whitespace().fold(builder, |builder, name| {
        builder.type_attribute(format!("p4.config.v1.{name}"), "#[derive(Eq, Hash)]")
    });
    builder.compile_fds(descriptors)?;
    Ok(())
}
