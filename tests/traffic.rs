//! `load` and `simulate`, as a script would use them.

use std::process::Command;

use serde_json::{Value, json};

const TRIANGLE: &str = "links:
- {endpoints: [a, b], capacity: 100}
- {endpoints: [b, c], capacity: 100}
- {endpoints: [c, a], capacity: 100}
";
const BYPASS: &str = "- [a, d, 2]\n- [d, b, 2]\n- [d, c, 2]\n";
const DEMANDS: &str = "from,to,rate\na,b,60\na,c,70\n";

/// The exit status, and all that is printed, in a folder that has `net.yaml` and `table.csv`.
fn run(network: &str, table: &str, command: &str) -> (i32, String) {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("net.yaml"), network).unwrap();
    std::fs::write(folder.path().join("table.csv"), table).unwrap();
    let mut binary = Command::new(env!("CARGO_BIN_EXE_p4reroute"));
    let output = binary.current_dir(&folder).args(command.split(' ')).output().unwrap();
    (
        output.status.code().unwrap(),
        String::from_utf8([output.stdout, output.stderr].concat()).unwrap(),
    )
}

fn json(network: &str, table: &str, command: &str) -> Value {
    let (status, text) = run(network, table, &format!("{command} --json"));
    assert_eq!(status, 0, "{text}");
    serde_json::from_str(&text).unwrap()
}

#[test]
fn load_names_the_worst_failure_its_link_and_the_demand_that_moves() {
    let found = json(TRIANGLE, DEMANDS, "load net.yaml --demands table.csv --optimum");
    let peaks = ["intact", "worst", "reconverged"].map(|key| found[key].as_f64().unwrap());
    assert_eq!(peaks, [0.7, 1.3, 1.3]);
    assert!((found["optimum"].as_f64().unwrap() - 1.3).abs() < 1e-6);
    let (worst, link) = (&found["worst_failures"][0], &found["worst_failures"][0]["links"][0]);
    assert_eq!([&worst["failure"], &link["from"], &link["to"]], ["link a - b", "a", "c"]);
    assert_eq!(
        link["demands"][0],
        json!({"from": "a", "to": "b", "rate": 60.0, "intact_rate": 0.0})
    );
}

#[test]
fn the_limit_decides_the_exit_status() {
    let status =
        |limit| run(TRIANGLE, DEMANDS, &format!("load net.yaml --demands table.csv{limit}")).0;
    assert_eq!(["", " --limit 1.3", " --limit 1.29", " --limit x"].map(status), [0, 0, 1, 2]);
}

#[test]
fn a_gravity_model_is_said_to_be_one_and_bad_input_is_located() {
    assert!(run(TRIANGLE, "", "load net.yaml --nodes").1.contains("gravity model"));
    let flags = "load net.yaml --demands table.csv";
    for (network, table, expected) in [
        (TRIANGLE.to_owned(), "a,b,1\na,x,1", "table.csv:2:1: unknown switch"),
        (TRIANGLE.to_owned(), "a,b,-1", "table.csv:1:1: expected a rate"),
        (TRIANGLE.to_owned() + BYPASS, DEMANDS, "net.yaml:5:4: link a - d has no capacity"),
    ] {
        let (status, text) = run(&network, table, flags);
        assert!(status == 2 && text.contains(expected), "{text}");
    }
}

#[test]
fn import_keeps_demands_and_balanced_detours_and_compare_weighs_them() {
    let (network, flags) =
        (TRIANGLE.to_owned() + BYPASS, "net.yaml --demands table.csv --capacity 100");
    let (_, balanced) = run(&network, DEMANDS, &format!("import {flags} --detours balanced"));
    assert_eq!(json(&balanced, "", "load net.yaml")["worst"], 0.7);

    let plain = json(&network, DEMANDS, &format!("compare {flags}"));
    assert_eq!(
        [&plain["schemes"][0]["worst_utilisation"], &plain["balanced_utilisation"]],
        [1.3, 0.7]
    );
    let advice = json(&balanced, "", "compare net.yaml")["recommendation"].clone();
    assert!(
        advice["scheme"] == "fcp"
            && advice["reasons"].to_string().contains("fills a link to 130.0%"),
        "{advice}"
    );
}

#[test]
fn one_long_failure_on_a_triangle_costs_the_detection_alone() {
    let flags = "--failures table.csv --detect 0.05 --converge 5 --t-down 1000";
    let found =
        json(TRIANGLE, "start,duration,a,b\n0,100,a,b\n", &format!("simulate net.yaml {flags}"));
    assert_eq!(
        [&found["lost_pair_seconds"], &found["reconvergence"]["lost_pair_seconds"]],
        [0.1, 10.1]
    );
    assert_eq!(found["availability"], 1.0 - 0.1 / 600.0);
}

#[test]
fn random_failures_depend_on_the_seed_alone() {
    let of = |flags| json(TRIANGLE, "", &format!("simulate net.yaml {flags}"));
    assert!(of("--seed 4") == of("--seed 4 --threads 1") && of("--seed 4") != of("--seed 5"));
    assert_eq!(run(TRIANGLE, "", "simulate net.yaml --mtbf 0.001 --mttr 0.001").0, 2);
}

#[test]
fn each_direction_has_its_own_capacity_in_every_format_and_units_are_read() {
    let ours = "links: [{endpoints: [a, b], capacity: [1Gbps, 100 Mbit/s]}]";
    let dot = "digraph { a -> b [capacity=\"1Gbps\"]; b -> a [capacity=\"0.1G\"] }";
    let exported = ["graphml", "dot", "node-link"]
        .map(|format| run(ours, "", &format!("export net.yaml --format {format}")).1);
    let table = "source,target,bandwidth\na,b,1e9\nb,a,1e8";
    for network in exported.iter().map(String::as_str).chain([ours, dot, table]) {
        let (status, text) =
            run(network, "b,a,150Mbps", "load net.yaml --demands table.csv --links 0 --limit 1");
        assert!(status == 1 && text.contains("150.0%"), "{network}: {text}");
        assert!(
            run(network, "", "import net.yaml").1.contains("capacity: [1000000000, 100000000]")
        );
    }
    assert_eq!(run("links: [{endpoints: [a, b], capacity: 1GB/s}]", "", "validate net.yaml").0, 2);
}

#[test]
fn of_a_series_load_gives_the_worst_matrix_which_need_not_be_the_heaviest() {
    let series = "time,from,to,rate\n1h,a,b,30\n1h,b,a,30\n1h,b,c,30\n2h,a,c,80\n3h,a,c,10";
    let found = json(TRIANGLE, series, "load net.yaml --demands table.csv");
    assert_eq!(
        [&found["matrix"], &found["matrices"], &found["worst"]],
        [&json!("2h"), &json!(3), &json!(0.8)]
    );
    assert!(run(TRIANGLE, series, "import net.yaml --demands table.csv").1.contains("that of 1h"));
}
