//! How the time to read a file grows with the network, in eight formats. The larger network is four
//! times the smaller, so linear growth is a ratio of 4.

use std::time::{Duration, Instant};

use p4reroute_tablegen::Topology;

const SIZES: [usize; 2] = [5_000, 20_000];
const FORMATS: [&str; 8] =
    ["yaml", "graphml", "gml", "repetita", "rocketfuel", "tutorials", "p4-utils", "containerlab"];

fn main() {
    println!("{:<14}{:>12}{:>12}  ratio", "switches", SIZES[0], SIZES[1]);
    for format in FORMATS {
        let [small, large] = SIZES.map(|size| fastest_load(&ring(format, size), size));
        println!("{format:<14}{small:>12.1?}{large:>12.1?}  {:.1}", large.div_duration_f64(small));
    }
}

fn fastest_load(text: &str, size: usize) -> Duration {
    let load = |_| {
        let start = Instant::now();
        let topology = Topology::parse("ring", text.as_bytes()).unwrap();
        assert_eq!((topology.switches().len(), topology.links().len()), (size, size));
        start.elapsed()
    };
    (0..3).map(load).min().unwrap()
}

/// A ring of switches. Where the format allows, it is one line and all labels are the same.
fn ring(format: &str, size: usize) -> String {
    let all = |pattern: &str, separator: &str| {
        let item = |a: usize| {
            pattern.replace("$a", &a.to_string()).replace("$b", &((a + 1) % size).to_string())
        };
        (0..size).map(item).collect::<Vec<_>>().join(separator)
    };
    let json = |link| {
        format!(
            r#"{{"switches": {{{}}}, "links": [{}]}}"#,
            all(r#""s$a": {}"#, ","),
            all(link, ",")
        )
    };
    match format {
        "yaml" => format!("links: [{}]", all("[s$a, s$b]", ",")),
        "graphml" => format!(
            "<graphml><key id='label'/><graph>{}</graph></graphml>",
            all(
                "<node id='$a'><data key='label'>x</data></node><edge source='$a' target='$b'/>",
                ""
            )
        ),
        "gml" => format!("graph [{}]", all("node [id $a label x] edge [source $a target $b]", " ")),
        "repetita" => format!(
            "NODES {size}\nlabel x y\n{}\nEDGES {}\nlabel src dest weight bw delay\n{}",
            all("x 0 0", "\n"),
            2 * size,
            all("e $a $b 1 1 1\ne $b $a 1 1 1", "\n")
        ),
        "rocketfuel" => all("s$a s$b 1.5\ns$b s$a 1.5", "\n"),
        "tutorials" => json(r#"["s$a-p1", "s$b-p2"]"#),
        "p4-utils" => format!(r#"{{"topology": {}}}"#, json(r#"["s$a", "s$b"]"#)),
        _ => format!(
            "topology: {{nodes: {{{}}}, links: [{}]}}",
            all("s$a: {}", ","),
            all("{endpoints: [s$a:eth1, s$b:eth2]}", ",")
        ),
    }
}
