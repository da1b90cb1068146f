//! The formats that hold a bare graph.

use super::{imported, links, refusal};
use crate::Topology;
use crate::testing::parse;

const YED: &str = r#"<graphml xmlns:y="http://www.yworks.com/xml/graphml">
<key id="n" for="node" yfiles.type="nodegraphics"/><key id="e" for="edge" yfiles.type="edgegraphics"/>
<graph edgedefault="directed">
<node id="n0"><data key="n"><y:ShapeNode><y:Geometry x="0" y="10" width="30" height="20"/>
  <y:NodeLabel hasText="false"/><y:NodeLabel>Oslo
  <y:LabelModel/></y:NodeLabel></y:ShapeNode></data></node>
<node id="n1"><data key="n"><y:Label><y:Label.Text>Bergen</y:Label.Text></y:Label></data></node>
<edge source="n0" target="n1"><data key="e"><y:Arc><y:Arrows source="none" target="none"/>
  <y:EdgeLabel>7</y:EdgeLabel></y:Arc></data></edge>
<edge source="n1" target="n0"><data key="e"><y:Arc><y:Arrows source="none" target="none"/>
  <y:EdgeLabel>10G</y:EdgeLabel></y:Arc></data></edge>
</graph></graphml>"#;

const DOT: &str = r#"/* a lab */ strict Graph "my " + "lab" {
  rankdir=LR; edge [weight=3]
  a [label="R&amp;D", pos="1,2!"]; b [label=<<b>B</b>>]
  subgraph core { edge [weight=5]; a -- b }  // 5 only here
  {a b} -- c:n -- "d \"4\"" [color=red]
  b -- a [weight=6]; a -- "d \"4\"" [style=invis]
}"#;

const NODE_LINK: &str = r#"{"directed": true, "graph": {"name": "grid"},
"nodes": [{"id": [0, 1], "pos": [3, 4]}, {"id": 7, "name": "b"}],
"edges": [{"source": [0, 1], "target": 7, "weight": 2}, {"source": 7, "target": [0, 1], "weight": NaN}]}"#;

const SNDLIB: &str = "?SNDlib native format; type: network; version: 1.0
NODES ( # towns
  a ( 1.5 2 )
  b
)
LINKS (
  L1 ( a b ) 40.00 0.00 0.00 0.00 ( 100.00 5.00 )
  L2 (a b) 0.00 0.00 7.00 0.00 (100.00 5.00 400.00 9.00)
)
DEMANDS (
  D1 ( b a ) 2 1.25 UNLIMITED
)
ADMISSIBLE_PATHS ( )
";

const SNDLIB_XML: &str = r#"<network xmlns="http://sndlib.zib.de/network"><networkStructure>
<nodes><node id="a"><coordinates><x>1.5</x><y>2</y></coordinates></node><node id="b"/></nodes>
<links><link id="L1"><source>a</source><target>b</target>
  <preInstalledModule><capacity>40.0</capacity></preInstalledModule></link>


<link id="L2"><source>a</source><target>b</target><routingCost>7</routingCost><additionalModules><addModule><capacity>100.00</capacity></addModule></additionalModules></link>
</links></networkStructure><demands><demand id="D1"><source>b</source><target>a</target>
<demandValue> 2.5 </demandValue></demand></demands></network>"#;

const CSV: &str = "Links;;\n;;\nWeight;From;To\n2,5;New York;\"b;c\"\n\n1;\"b;c\";d\n";

pub(super) const SAMPLES: [&str; 6] = [YED, DOT, NODE_LINK, SNDLIB, SNDLIB_XML, CSV];

#[test]
fn yed_keeps_names_positions_and_weights_in_its_drawing() {
    let expected = r#"switches:
  Oslo: {position: [15.0, -20.0]}
  Bergen:
links:
  - [Oslo, Bergen, 7]
  - [Bergen, Oslo]
in:9: the numbers on yEd's edges are read as weights: 7
in:11: these labels of edges are not read as weights: "10G""#;
    assert_eq!(imported(YED), expected);
}

#[test]
fn an_attribute_like_a_weight_is_named_and_can_be_chosen() {
    let gml = "graph [ node [ id 0 ] node [ id 1 ] edge [ source 0 target 1 Dist 9 colour 4 ] ]";
    assert!(imported(gml).ends_with("are read only by `import --weight`: \"Dist\""));
    let with = |text: &str, key| Topology::parse_with_weight("in", text.as_bytes(), Some(key));
    assert_eq!(links(&with(gml, "dist").unwrap()), ["0:1 1:1 9 9"]);
    assert_eq!(links(&with(SNDLIB, "routing_cost").unwrap()), ["a:1 b:1 1 1", "a:2 b:2 7 7"]);
    assert_eq!(links(&with(super::REPETITA, "bw").unwrap())[0], "a:1 b:1 100 100");
    assert!(with(gml, "km").unwrap_err().to_string().contains("no edge has an attribute \"km\""));
    assert!(with("links: [[a, b]]", "km").unwrap_err().to_string().contains("no attributes"));
}

#[test]
fn weights_that_are_too_fine_are_rounded() {
    let topology = parse("a,b,1.4142135623730951\nb,c,0.333333333333333333333333\nc,d,1e-12");
    assert_eq!(
        links(&topology),
        ["a:1 b:1 14142136 14142136", "b:2 c:1 3333333 3333333", "c:2 d:1 1 1"]
    );
    assert!(topology.warnings()[0].ends_with("rounded once multiplied by 10000000"));
    assert!(refusal("a,b,0.5\nb,c,5e9").contains("2:1: this weight is above 4294967295"));
}

#[test]
fn dot_expands_subgraphs_and_defaults() {
    let topology = parse(DOT);
    assert_eq!(topology.name(), Some("my lab"));
    assert_eq!(
        links(&topology),
        ["R&D:1 b:1 6 6", "R&D:2 c:1 3 3", "b:2 c:2 3 3", "c:3 d \"4\":1 3 3"]
    );
    assert_eq!(topology.switches[0].position.map(|at| (at.x, at.y)), Some((1.0, 2.0)));
    let directed =
        parse("digraph { a -> b [weight=2]; a -> b [dir=back weight=4]; b -> c [dir=none] }");
    assert_eq!(links(&directed), ["a:1 b:1 2 4", "b:2 c:1 1 1"]);
    assert_eq!(directed.warnings(), [""; 0]);
}

#[test]
fn node_link_json_is_read_as_python_and_d3_write_it() {
    for text in [NODE_LINK.into(), NODE_LINK.replace("edges", "links").replace("NaN", "null")] {
        let topology = Topology::parse("in.json", String::as_bytes(&text)).unwrap();
        assert_eq!(links(&topology), ["0,1:1 b:1 2 1"]);
        assert!(topology.warnings()[0].contains("weights are 1 where"));
    }
    let d3 = r#"{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0}]}"#;
    assert_eq!(links(&parse(d3)), ["b:1 a:1 1 1"]);
}

#[test]
fn sndlib_keeps_capacities_and_demands() {
    let yaml = "switches:\n  a: {position: [1.5, 2.0]}\n  b:\nlinks:
  - {endpoints: [a, b], capacity: 40}\n  - {endpoints: [a, b], capacity: 100}
demands:\n  - [b, a, 2.5]\n";
    for text in [SNDLIB, SNDLIB_XML] {
        let found = imported(text);
        assert!(found.starts_with(yaml), "{found}");
        assert!(found.contains("first module: 100.00") && found.contains("\"routing_cost\""));
    }
}

#[test]
fn an_edge_list_reads_the_same_however_it_is_saved() {
    for text in [
        "a,b,4\nb,c\n",
        "a b 4\nb c # the last\n",
        "a, b, 4\nb, c, 1\n",
        "\u{feff}\"Source\",\"Target\",\"Weight\"\r\n\"a\",\"b\",\"4\"\r\n\"b\",\"c\",\"\"\r\n,,\r\n",
        "sep=;\nNode A;Node B;weight;;\na;b;4,0;;\nb;c;1;;\n",
        "Our links\n\nweight\tto\tfrom\n4\tb\ta\n1\tc\tb\n",
        ",source,target,weight\n0,a,b,4.0\n1,b,c,NaN\n",
        ",,,\n,a,b,4\n,b,c,\n",
        "% konect\na b {'color': 'red', 'weight': 4}\nb c {}\n",
        "Von;Nach;Weight\na;b;4\nb;c;1\n",
        "a,b,4\nb,a,4\nb,c,1\nc,b,1\n",
    ] {
        assert_eq!(links(&parse(text)), ["a:1 b:1 4 4", "b:2 c:1 1 1"], "{text}");
    }
    assert_eq!(links(&parse(CSV)), ["New York:1 b;c:1 5 5", "b;c:2 d:1 2 2"]);
    assert_eq!(parse("a,b,n/a\nb,New York,1\nNew\u{a0}York,a,2").switches.len(), 3);
    assert_eq!(parse("node1,node2\nnode2,node3").links.len(), 2);
}

#[test]
fn names_that_end_in_a_number_are_not_taken_for_weights() {
    for text in ["sw 1,sw 2\nsw 2,sw 3\n", "sw 1;sw 2\nsw 2;sw 3\n"] {
        assert_eq!(links(&parse(text)), ["sw 1:1 sw 2:1 1 1", "sw 2:2 sw 3:1 1 1"], "{text}");
    }
}

#[test]
fn a_name_is_the_same_with_quotes_and_without() {
    assert_eq!(links(&parse("a \"b\" 4\nb c 1\n")), ["a:1 b:1 4 4", "b:2 c:1 1 1"]);
}

#[test]
fn mistakes_name_their_place() {
    let subgraph = |letter| (0..300).map(|n| format!("{letter}{n} ")).collect::<String>();
    for (text, expected) in [
        ("graph { a -> b }".into(), "1:11: expected `--` in this kind of graph"),
        ("graph {\n 10.0.0.1 -- b }".into(), "2:2: this is not valid DOT"),
        ("graph { a -- \"b }".into(), "1:14: this never ends"),
        ("graph { a -- b".into(), "found the end of the file"),
        ("graph ".to_owned() + &"{".repeat(99), "nested more than 32 deep"),
        (
            format!("graph {{ {{{}}} -- {{{}}} }}", subgraph('a'), subgraph('b')),
            "more than 32767 links",
        ),
        (NODE_LINK.replace("\"target\": 7", "\"target\": 8"), "3:40: unknown node \"8\""),
        (
            "graph [ node [ id 0 ] node [ id 1 ]\nedge [ source 0 target 1 weight [ v 4 ] ] ]"
                .into(),
            "2:33: expected a weight",
        ),
        (SNDLIB.replace("40.00", "many"), "7:14: expected a number"),
        (SNDLIB.replace("2 1.25", "1.25"), "11:3: this is not in SNDlib's form"),
        (SNDLIB.replace("2 1.25", "1e90 1e90"), "11:19: this demand is too large"),
        (SNDLIB.replace("( )", "("), "13:1: this section never ends"),
        (SNDLIB_XML.replace("<source>b</source>", ""), "<source> is missing"),
        ("a,b,1\n\nb,c,\"1,000\"".into(), "3:1: \"1,000\" could be in thousands"),
        ("a,b,1\n#3,a,2\nb,#3,2\n".into(), "2:1: this row is a comment, but other rows name"),
        ("source,weight\na,1\n".into(), "1:1: this header has no columns"),
        ("a,b,1\nb,,1\n".into(), "2:1: expected `source target weight`"),
        ("a,b\nb,\"c\nc,d\n".into(), "2:1: a quote in this row is never closed"),
        (",a,b,c\na,0,1,1\nb,1,0,1\nc,1,1,0\n".into(), "adjacency matrix"),
    ] {
        let message = refusal(&text);
        assert!(message.contains(expected), "{text:?} gave:\n{message}");
    }
}

#[test]
fn a_file_that_is_not_read_is_named_for_what_it_is() {
    for (text, expected) in [
        ("topology:\n  nodes:\n{{- range $i := seq 1 3 }}\n    r{{ $i }}: {}\n", "a template"),
        ("nodes:\n{% for n in names %}\n  - {{ n }}\n{% endfor %}\n", "a template"),
        ("topology:\n  nodes:\n    r{{ .n }}: {}\n", "a template"),
        ("pkg_info {\n  arch: \"v1model\"\n}\n", "a P4Info"),
        (r#"{"pkgInfo": {"arch": "v1model"}}"#, "a P4Info"),
        (r#"{"target": "bmv2", "table_entries": []}"#, "a runtime file"),
        ("table_add ipv4_lpm forward 10.0.1.1/32 => 1\n", "a runtime file"),
        ("// mine\n#include <core.p4>\nheader h { bit<8> a; }\n", "a P4 program"),
        ("PK\u{3}\u{4}\0\0", "a spreadsheet"),
        ("from mininet.topo import Topo\n", "a script"),
        ("<gexf/>", "a GEXF graph"),
        ("Dear all\nthe network is down again today\nsorry\n", "not a topology in any format"),
    ] {
        let message = refusal(text);
        assert!(
            message.contains(expected) && !message.contains("indent"),
            "{text:?} gave:\n{message}"
        );
    }
}

#[test]
fn counts_and_headers_of_an_edge_list_are_no_links_and_a_bandwidth_is_no_weight() {
    for (text, weights, capacity) in [
        ("3 2\n7 8 5\n8 9 6", [5, 6], None),
        ("Node,Target\n7,8\n8,9", [1, 1], None),
        ("# from,to,bandwidth\n7,8,40\n8,9,40", [1, 1], Some([40, 40])),
        ("#from\tto\tbandwidth\nx\ty\t40\ny\tz\t40", [1, 1], Some([40, 40])),
        ("Core,,\n# from,to,bandwidth\nx,y,40\ny,z,40", [1, 1], Some([40, 40])),
        ("src\t\tdst\tcapacity\n7\t8\t\t40\n8\t9\t\t40", [1, 1], Some([40, 40])),
        ("Nodes: 3\nLinks: 2\nfrom to weight\n7 8 5\n8 9 6", [5, 6], None),
    ] {
        let topology = parse(text);
        let found: Vec<_> = topology.links.iter().map(|it| (it.weights[0], it.capacity)).collect();
        assert_eq!(found, weights.map(|weight| (crate::Cost(weight), capacity)), "{text}");
        assert_eq!(topology.switches().len(), 3, "{text}");
    }
}
