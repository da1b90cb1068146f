//! Generates the protobuf types with protox, so that building needs no `protoc`.
//!
//! The `.proto` files are true to the protocol. The Rust types differ from them in three ways, all
//! so that programs written for this crate's first release still compile.

use std::error::Error;
use std::path::PathBuf;

use prost::Message;
use prost_types::DescriptorProto;

/// A new variant would break a `match`, so these members of a `oneof` are optional fields instead.
/// They are the same on the wire.
const BESIDE_THEIR_ONEOF: [&str; 7] = [
    "Entity.direct_counter_entry",
    "Entity.meter_entry",
    "Entity.packet_replication_engine_entry",
    "Entity.register_entry",
    "FieldMatch.optional",
    "FieldMatch.range",
    "FieldMatch.ternary",
];

/// Few entries have these, and a controller holds many entries.
const RARE: [&str; 3] =
    ["TableEntry.counter_data", "TableEntry.meter_config", "TableEntry.time_since_last_hit"];

/// With all their fields these messages would not be `Copy`, so each keeps only the one that is
/// named, if any. A `Schema` still reads the others, and sends them to a switch.
const CUT_DOWN: [(&str, Option<&str>); 4] = [
    ("P4BitstringLikeTypeSpec", Some("bit")),
    ("P4DataTypeSpec", Some("bitstring")),
    ("P4TypeInfo", None),
    ("TableActionCall", Some("action_id")),
];

/// Messages that get no Rust type, since only the fields that `CUT_DOWN` removes refer to them.
const UNUSED: &str = "
    P4BoolType P4EnumTypeSpec P4ErrorType P4ErrorTypeSpec P4HeaderTypeSpec P4IntTypeSpec
    P4NewTypeSpec P4NewTypeTranslation P4SerializableEnumTypeSpec P4StructTypeSpec P4TupleTypeSpec";

/// prost derives `Eq` and `Hash` only for messages that hold no list of messages. Callers may rely
/// on both for these, or for a message that holds one of these.
const HASHABLE: &str = "
    Action.Param ActionRef ControllerPacketMetadata.Metadata Counter ExpressionList ExternInstance
    KeyValuePairList MatchField PkgInfo Preamble Register StructuredAnnotation
    StructuredAnnotation.body";

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=proto");
    let mut descriptors = protox::compile(["p4/v1/p4runtime.proto"], ["proto"])?;
    let out = PathBuf::from(std::env::var("OUT_DIR")?);
    std::fs::write(out.join("descriptors.bin"), descriptors.encode_to_vec())?;

    for file in &mut descriptors.file {
        file.message_type.retain(|message| !UNUSED.split_whitespace().any(|n| n == message.name()));
        file.message_type.iter_mut().for_each(keep_compatible);
        // Comments are tied to messages and fields by index, and the removals shift those.
        file.source_code_info = None;
    }
    let mut builder = tonic_prost_build::configure().include_file("proto.rs").btree_map(".");
    for name in HASHABLE.split_whitespace() {
        builder = builder.type_attribute(format!("p4.config.v1.{name}"), "#[derive(Eq, Hash)]");
    }
    for name in BESIDE_THEIR_ONEOF.into_iter().chain(RARE) {
        builder = builder.boxed(format!(".p4.v1.{name}"));
    }
    builder.compile_fds(descriptors)?;
    Ok(())
}

fn keep_compatible(message: &mut DescriptorProto) {
    let name = message.name().to_owned();
    if let Some((_, kept)) = CUT_DOWN.iter().find(|(cut, _)| *cut == name) {
        message.field.retain(|field| Some(field.name()) == *kept);
        message.nested_type.clear();
    }
    for field in &mut message.field {
        if BESIDE_THEIR_ONEOF.contains(&format!("{name}.{}", field.name()).as_str()) {
            field.oneof_index = None;
        }
    }
}
