//! Files that are mistaken for a topology, or hold one in a form that is not read. Each is named
//! for what it is, with what to do about it.

use super::node::Node;
use crate::topology::problem::{Place, Problem};

/// What a file is, and what to do.
type Kind = (&'static str, &'static str);

const GIVE_TOPOLOGY: &str =
    "give the file that lists the switches and links, such as topology.json";
const SPREADSHEET: Kind = (
    "a spreadsheet, another office document or a ZIP archive",
    "save the sheet as CSV, with the columns source, target and weight; or unpack the archive",
);
const COMPRESSED: Kind = ("a compressed file", "unpack it first");
const PICTURE: Kind = ("a picture", "export the network from its editor as GraphML or DOT");
const P4INFO: Kind = ("a P4Info, which describes a program's tables", GIVE_TOPOLOGY);
const RUNTIME: Kind = ("a runtime file, which holds one switch's table entries", GIVE_TOPOLOGY);
const PROGRAM: Kind = ("a P4 program", GIVE_TOPOLOGY);
const SCRIPT: Kind = ("a script", "scripts are not run: write its links as rows of `a b`");
const CONFIGURATION: Kind =
    ("one router's configuration", "import the link-state database of the running network");
const CONVERT: &str = "convert it to GraphML, as NetworkX or Gephi can";
const LIST_LINKS: &str = "write its links as rows of `a b`";

const SIGNATURES: [(&[u8], Kind); 12] = [
    (b"PK\x03\x04", SPREADSHEET),
    (b"\xd0\xcf\x11\xe0", SPREADSHEET),
    (b"\x1f\x8b", COMPRESSED),
    (b"\xfd7zXZ", COMPRESSED),
    (b"BZh91AY", COMPRESSED),
    (b"\x28\xb5\x2f\xfd", COMPRESSED),
    (b"\x89PNG", PICTURE),
    (b"\xff\xd8\xff", PICTURE),
    (b"%PDF-", ("a PDF document", PICTURE.1)),
    (b"\xd4\xc3\xb2\xa1", ("a packet capture", GIVE_TOPOLOGY)),
    (b"\x80\x04", ("a Python pickle", CONVERT)),
    (b"\x80\x05", ("a Python pickle", CONVERT)),
];

const LINE_STARTS: [(&str, Kind); 23] = [
    ("pkg_info {", P4INFO),
    ("preamble {", P4INFO),
    ("#include <", PROGRAM),
    ("header_type ", PROGRAM),
    ("table_add ", RUNTIME),
    ("table_set_default ", RUNTIME),
    ("mirroring_add ", RUNTIME),
    ("mc_mgrp_create ", RUNTIME),
    ("#!/", SCRIPT),
    ("from mininet", SCRIPT),
    ("from p4utils", SCRIPT),
    ("import networkx", SCRIPT),
    ("frr version ", CONFIGURATION),
    ("router ospf", CONFIGURATION),
    ("router isis ", CONFIGURATION),
    ("router bgp ", CONFIGURATION),
    ("OSPF Router with ID", ("OSPF's database as text", "use `show ip ospf database router json`")),
    (
        "DEMANDS ",
        (
            "a REPETITA matrix of demands",
            "give the .graph file beside it, and this one as --demands",
        ),
    ),
    ("*Vertices", ("a Pajek network", CONVERT)),
    ("%%MatrixMarket", ("a Matrix Market file", CONVERT)),
    ("| ---", ("a Markdown table", LIST_LINKS)),
    ("flowchart ", ("a Mermaid diagram", LIST_LINKS)),
    ("version https://git-lfs", ("a Git LFS pointer", "fetch the file with `git lfs pull`")),
];

const KEYS: [(&str, Kind); 12] = [
    ("table_entries", RUNTIME),
    ("multicast_group_entries", RUNTIME),
    ("bmv2_json", RUNTIME),
    ("pkgInfo", P4INFO),
    ("header_types", ("a P4 program compiled for BMv2", GIVE_TOPOLOGY)),
    ("tables", P4INFO),
    ("project_id", ("a GNS3 project", LIST_LINKS)),
    ("elements", ("a Cytoscape graph", CONVERT)),
    ("adjacency", ("NetworkX's adjacency JSON", "write it with `node_link_data` instead")),
    ("services", ("a Docker Compose file", LIST_LINKS)),
    ("apiVersion", ("a Kubernetes manifest", GIVE_TOPOLOGY)),
    ("nbformat", ("a Jupyter notebook", SCRIPT.1)),
];

const XML_ROOTS: [(&str, Kind); 7] = [
    ("gexf", ("a GEXF graph", CONVERT)),
    ("mxfile", ("a draw.io diagram", LIST_LINKS)),
    ("svg", PICTURE),
    ("html", ("a web page", "download the raw file, not the page that shows it")),
    ("Workbook", ("a spreadsheet", SPREADSHEET.1)),
    ("document", ("an office document", SPREADSHEET.1)),
    ("lab", ("an EVE-NG lab", LIST_LINKS)),
];

fn refusal(place: Place, (what, hint): Kind) -> Problem {
    place.problem(format!("this is {what}, not a topology that can be read"), hint)
}

pub(super) fn by_signature(bytes: &[u8]) -> Option<Problem> {
    let found = SIGNATURES.iter().find(|(signature, _)| bytes.starts_with(signature));
    // A binary P4Info opens with its package's information, which names the architecture.
    let has = |word: &[u8]| bytes.windows(word.len()).take(64).any(|window| window == word);
    let is_p4info = || bytes.starts_with(b"\n") && (has(b"\x07v1model") || has(b"\x03tna"));
    let kind = found.map(|&(_, kind)| kind).or_else(|| is_p4info().then_some(P4INFO))?;
    Some(refusal(Place::START, kind))
}

pub(super) fn by_lines(text: &str) -> Option<Problem> {
    text.lines().zip(1..).find_map(|(line, number)| {
        let found = LINE_STARTS.iter().find(|(start, _)| line.trim_start().starts_with(start));
        Some(refusal(Place::new(number, 1), found?.1))
    })
}

pub(super) fn by_keys(root: &Node) -> Option<Problem> {
    let has = |wanted: &str| root.entries().any(|(key, _)| key == wanted);
    let found = KEYS.iter().find(|(key, _)| has(key)).filter(|_| !has("links") && !has("switches"));
    Some(refusal(root.place, found?.1))
}

pub(super) fn by_xml_root(name: &str, place: Place) -> Problem {
    let found = XML_ROOTS.iter().find(|(root, _)| name.eq_ignore_ascii_case(root));
    let other = || {
        place
            .problem("this XML is not GraphML or SNDlib", "its root must be <graphml> or <network>")
    };
    found.map_or_else(other, |&(_, kind)| refusal(place, kind))
}

/// Refuses a Go or Jinja template, at its first `{{` or `{%` outside comments and quotes.
pub(super) fn template(text: &str) -> Option<Problem> {
    text.lines().zip(1..).find_map(|(line, number)| {
        let code = line.split('#').next()?;
        let (before, _) = code.split_once("{{").or(code.split_once("{%"))?;
        let is_quoted = ['"', '\''].iter().any(|&quote| before.matches(quote).count() % 2 == 1);
        (!is_quoted).then(|| unexpanded(Place::new(number, before.chars().count() + 1)))
    })
}

pub(super) fn unexpanded(place: Place) -> Problem {
    let hint = "expand it first, with the tool that it is for, and give the result";
    place.problem("this is a template, not a topology that can be read", hint)
}

pub(super) fn unknown() -> Problem {
    let hint =
        "the smallest topology is `links: [[a, b], [b, c]]`; `import --help` lists the formats";
    Place::START.problem("this is not a topology in any format that is read", hint)
}
