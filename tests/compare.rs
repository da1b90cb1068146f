//! `compare`: its figures are those of `verify` and `compile`, and its advice follows from them.

use std::process::Command;

use serde_json::{Value, json};
use tablegen::Scheme;

const ABILENE: &str = include_str!("../examples/abilene.yaml");

fn run(yaml: &str, line: &str) -> String {
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("net.yaml"), yaml).unwrap();
    let mut command = Command::new(env!("CARGO_BIN_EXE_p4reroute"));
    let output = command.current_dir(&folder).args(line.split(' ')).arg("net.yaml").output();
    let output = output.unwrap();
    assert!(output.status.success() || line.starts_with("verify"), "{output:?}");
    String::from_utf8(output.stdout).unwrap()
}

fn report(yaml: &str, line: &str) -> Value {
    serde_json::from_str(&run(yaml, &format!("{line} --json"))).unwrap()
}

fn row<'a>(comparison: &'a Value, scheme: &str) -> &'a Value {
    comparison["schemes"].as_array().unwrap().iter().find(|row| row["scheme"] == scheme).unwrap()
}

#[test]
fn the_figures_are_those_of_verify_and_compile() {
    let ducts = "  - {endpoints: [ST, LA], weight: 2000, srlg: [coast]}\n  \
                 - {endpoints: [SV, HS], weight: 2000, srlg: [coast]}\n";
    let yaml = format!("depth: 1\n{ABILENE}{ducts}");
    let comparison = report(&yaml, "compare");
    for scheme in Scheme::all().map(Scheme::name) {
        let row = row(&comparison, scheme);
        for (kind, flag) in [
            ("one_link", "--links 1"),
            ("two_links", "--links 2"),
            ("one_switch", "--nodes"),
            ("risk_groups", "--srlgs"),
        ] {
            let found = report(&yaml, &format!("verify --scheme {scheme} {flag}"));
            for field in ["delivered", "via_controller", "dropped", "looped"] {
                assert_eq!(row[kind][field], found[field], "{scheme}, {kind}, {field}");
            }
            let [cases, disconnected, delivered, helped] =
                ["cases", "disconnected", "delivered", "via_controller"]
                    .map(|field| found[field].as_f64().unwrap());
            let exact = 100.0 * (delivered - helped) / (cases - disconnected);
            assert!((-1e-9..0.01).contains(&(exact - row[kind]["percent"].as_f64().unwrap())));
            if kind == "one_link" {
                assert_eq!(row["mean_stretch"], found["mean_stretch"]);
                assert_eq!(row["worst_stretch"], found["worst_stretch"]);
            }
        }
        let compiled = report(&yaml, &format!("compile --scheme {scheme}"));
        let each = compiled["switches"].as_array().unwrap().iter();
        assert_eq!(row["entries"], compiled["entries"]);
        assert_eq!(
            row["fullest_switch_entries"].as_u64(),
            each.filter_map(|switch| switch["entries"].as_u64()).max()
        );
    }
    let headers = ["fcp", "ecycle", "fir"].map(|scheme| &row(&comparison, scheme)["header_bytes"]);
    assert_eq!(json!(headers), json!([12, 8, 0]));
    assert!(run(&yaml, "compare").contains("Under two links, fcp delivers"));
}

#[test]
fn the_advice_depends_on_the_network() {
    let advised = |yaml: &str| {
        let comparison = report(yaml, "compare");
        let advice = &comparison["recommendation"];
        (
            row(&comparison, advice["scheme"].as_str().unwrap()).clone(),
            advice["reasons"].to_string(),
        )
    };
    let (mesh, reasons) = advised(ABILENE);
    assert_eq!(mesh["two_links"]["percent"], 100.0);
    assert!(reasons.contains("with no header"), "{reasons}");

    let (ring, _) = advised("links: [[a, b], [b, c], [c, d], [d, e], [e, a]]");
    assert_eq!((&ring["header_bytes"], &ring["one_link"]["percent"]), (&json!(0), &json!(100.0)));

    let valley = "switches: {a: {as: 1}, b: {as: 2}, c: {as: 3}}
links:
- {endpoints: [a, b], relationship: peer}
- {endpoints: [c, a], relationship: customer-provider}
- {endpoints: [c, b], relationship: customer-provider}";
    assert_eq!(advised(valley).0["against_policy"], 0);
    assert!(run(valley, "compare").contains("fir delivers 2 cases against the policy"));

    let (_, reasons) = advised(include_str!("../examples/two-providers.yaml"));
    let (_, passed_over) =
        reasons.split_once("Less is lost to a failure of one link under ").unwrap();
    let (names, why) = passed_over.split_once(", but ").unwrap();
    assert!(names.contains("fir") && !names.contains("fcp"), "{reasons}");
    assert!(why.starts_with("some repairs there are against the policy"), "{reasons}");

    for bare in ["links: [[a, b], [b, c]]", "links: [[a, b]]", "switches: [a]"] {
        let (tree, reasons) = advised(bare);
        assert!(tree["header_bytes"] == 0 && reasons.contains("nothing to repair"), "{reasons}");
    }
}

#[test]
fn csv_has_a_line_for_each_scheme_and_leaves_out_what_was_not_tried() {
    let csv = run(ABILENE, "compare --csv --no-pairs");
    let lines: Vec<Vec<_>> = csv.lines().map(|line| line.split(',').collect()).collect();
    assert_eq!(lines.len(), 1 + Scheme::all().count());
    assert!(lines.iter().all(|cells| cells.len() == lines[0].len()));
    assert_eq!(lines[0][..3], ["scheme", "one_link_percent", "two_links_percent"]);
    assert_eq!(lines[1][..3], ["fir", "100.00", ""]);
    // New columns go at the end, so that those of the first release keep their places.
    assert_eq!(lines[0][12], "recommended");
    assert_eq!(lines.iter().filter(|cells| cells[12] == "true").count(), 1);
}
