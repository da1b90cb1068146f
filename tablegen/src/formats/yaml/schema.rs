//! The JSON Schema for editors: the shapes of the values in `keys`, and the tests that hold
//! docs/topology.schema.json to them. `UPDATE_SCHEMA=1 cargo test schema` rewrites that file.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fs;

use schemars::generate::SchemaSettings;
use schemars::{JsonSchema, Schema, SchemaGenerator, json_schema};
use serde_json::{Value, json};

use super::keys::shapes;
use crate::formats::node::{Kind, Node};
use crate::formats::tests::FULL;
use crate::topology::limits::{METRIC, PORTS};
use crate::topology::problem::Problems;
use crate::{Scheme, Topology};

#[derive(JsonSchema)]
#[schemars(untagged, inline)]
#[expect(dead_code, reason = "this type is only described, never built")]
pub(super) enum Either<A, B> {
    A(A),
    B(B),
}

pub(super) type OneOrMany<T> = Either<Vec<T>, T>;
pub(super) type Named<T> = Either<BTreeMap<String, Option<T>>, OneOrMany<Name>>;
pub(super) type Exits = Either<OneOrMany<Name>, BTreeMap<String, Whole<0, { METRIC as u64 }>>>;
pub(super) type PortNumber = Whole<{ *PORTS.start() as u64 }, { *PORTS.end() as u64 }>;
pub(super) type SdkPort = Whole<0, 511>;
pub(super) type PortMap = BTreeMap<String, SdkPort>;
pub(super) type Weights = Either<Weight, [Weight; 2]>;
pub(super) type ShortLink = Either<[Name; 2], (Name, Name, Weights)>;
type Weight = Whole<1, { u32::MAX as u64 }>;

/// Any scalar: names are text as typed, whatever an editor's YAML makes of them.
pub(super) struct Name;

impl JsonSchema for Name {
    fn schema_name() -> Cow<'static, str> {
        "Name".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        json_schema!({"type": ["string", "number", "boolean"]})
    }
}

/// A whole number, which may be in quotes.
pub(super) struct Whole<const MIN: u64, const MAX: u64>;

impl<const MIN: u64, const MAX: u64> JsonSchema for Whole<MIN, MAX> {
    fn schema_name() -> Cow<'static, str> {
        format!("From{MIN}To{MAX}").into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let kinds = ["integer", "string"];
        json_schema!({"type": kinds, "minimum": MIN, "maximum": MAX, "pattern": "^[0-9]+$"})
    }
}

/// The names, for completion, and a pattern for their other spellings.
pub(super) struct SchemeName;

impl JsonSchema for SchemeName {
    fn schema_name() -> Cow<'static, str> {
        "Scheme".into()
    }

    fn json_schema(_: &mut SchemaGenerator) -> Schema {
        let names: Vec<_> = Scheme::all().map(Scheme::name).collect();
        let spellings = names.iter().map(|name| {
            let letters = name.chars().filter(char::is_ascii_alphanumeric);
            let either_case = letters.map(|c| format!("[{c}{}]", c.to_ascii_uppercase()));
            either_case.collect::<Vec<_>>().join("[-_]?")
        });
        let pattern = format!("^({})$", spellings.collect::<Vec<_>>().join("|"));
        json_schema!({"anyOf": [{"enum": names}, {"type": "string", "pattern": pattern}]})
    }
}

fn schema() -> Value {
    SchemaSettings::draft07().into_generator().root_schema_for::<shapes::Topology>().to_value()
}

/// A node as an editor sees it.
fn as_json(node: &Node) -> Value {
    match &node.kind {
        _ if node.is_null() => Value::Null,
        Kind::Scalar { text, quoted: false } => text.parse().unwrap_or(json!(**text)),
        Kind::Scalar { text, .. } => json!(**text),
        Kind::List(items) => items.iter().map(as_json).collect(),
        Kind::Map(_) => node.entries().map(|(key, value)| (key, as_json(value))).collect(),
    }
}

#[test]
fn the_committed_schema_is_fresh() {
    let path = concat!(env!("CARGO_MANIFEST_DIR"), "/../docs/topology.schema.json");
    if std::env::var_os("UPDATE_SCHEMA").is_some() {
        fs::write(path, format!("{:#}\n", schema())).unwrap();
    }
    let committed: Value = fs::read_to_string(path).unwrap().parse().unwrap();
    assert!(committed == schema(), "run `UPDATE_SCHEMA=1 cargo test schema`");
}

#[test]
fn the_schema_and_the_reader_agree() {
    let (mut schemas, mut compiler) = (boon::Schemas::new(), boon::Compiler::new());
    compiler.add_resource("urn:topology", schema()).unwrap();
    let index = compiler.compile("urn:topology", &mut schemas).unwrap();
    let verdicts = |text: &str| {
        let json = as_json(&super::parse(text, &mut Problems::default()).unwrap());
        [schemas.validate(&json, index).is_ok(), Topology::parse("net", text.as_bytes()).is_ok()]
    };

    let examples = fs::read_dir(concat!(env!("CARGO_MANIFEST_DIR"), "/../examples")).unwrap();
    let examples = examples.map(|entry| entry.unwrap().path());
    let examples = examples.filter(|path| path.extension().is_some_and(|kind| kind == "yaml"));
    let manual = include_str!("../../../../docs/topology.md").split("```yaml\n").skip(1);
    let typed = [FULL, "scheme: E-Cycle\nx-a: 1\nhosts:\nlinks: [[1, true, '7'], [1, b, [2, 3]]]"];
    let typed = manual.filter_map(|block| block.split("```").next()).chain(typed);
    for text in examples.map(|path| fs::read_to_string(path).unwrap()).chain(typed.map(Into::into))
    {
        assert_eq!(verdicts(&text), [true; 2], "{text}");
    }
    for text in [
        "link: [[a, b]]",
        "version: 2\nswitches: [a]",
        "scheme: rip\nswitches: [a]",
        "links: [[a]]",
        "links: [[a, b, 0]]",
        "links: [{weight: 1}]",
        "switches: {a: {adress: 'b:1'}}",
        "switches: {a: {position: [1]}}",
        "switches: [a]\nhosts: {h: {switch: a, port: 509}}",
    ] {
        assert_eq!(verdicts(text), [false; 2], "{text}");
    }
}
