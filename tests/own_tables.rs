//! `--tables`, `--promise`, `--cases` and `--sample`, as a researcher's script would use them.

use std::fs;
use std::path::Path;
use std::process::Command;

use serde_json::{Value, json};
use tablegen::Scheme;
use tempfile::TempDir;

const SQUARE: &str = "links: [[a, b], [b, c], [c, d], [d, a, 2]]";
/// Clockwise to a, and back the other way with the tag 1 after a dead link.
const RULES: &str = "name: there-and-back
promise: any link
rules:
  - {at: b, to: a, next: [c, {via: a, tag: 1}]}
  - {at: c, to: a, next: [d, {via: b, tag: 1}]}
  - {at: d, to: a, next: [a, {via: c, tag: 1}]}
  - {at: b, to: a, tag: 1, next: [a]}
  - {at: c, to: a, tag: 1, next: [b]}
";

struct Bench(TempDir);

impl Bench {
    fn new(network: &str) -> Self {
        let bench = Self(tempfile::tempdir().unwrap());
        bench.write("net.yaml", network);
        bench
    }

    fn write(&self, name: &str, text: &str) {
        let path = self.0.path().join(name);
        fs::create_dir_all(path.parent().unwrap()).and_then(|()| fs::write(path, text)).unwrap();
    }

    fn read(&self, name: &str) -> String {
        fs::read_to_string(self.0.path().join(name)).unwrap()
    }

    /// The exit status, standard output and standard error.
    fn run(&self, command: &str) -> (i32, String, String) {
        let mut binary = Command::new(env!("CARGO_BIN_EXE_p4reroute"));
        binary.current_dir(&self.0).args(shlex::split(command).unwrap());
        let output = binary.output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|it| String::from_utf8(it).unwrap());
        (output.status.code().unwrap(), out, err)
    }

    fn json(&self, command: &str) -> Value {
        let (_, out, err) = self.run(&format!("{command} --json"));
        serde_json::from_str(&out).unwrap_or_else(|_| panic!("{command}: {err}"))
    }

    fn edit(&self, file: &str, change: impl FnOnce(&mut Vec<Value>)) {
        let mut runtime: Value = serde_json::from_str(&self.read(file)).unwrap();
        change(runtime["table_entries"].as_array_mut().unwrap());
        self.write(file, &format!("{runtime:#}"));
    }

    /// Leaves out what follows from the topology. Its IPv6 addresses would not survive `edit`.
    fn compile_bare(&self, scheme: &str) {
        assert_eq!(self.run(&format!("compile net.yaml --scheme {scheme} --out out")).0, 0);
        for switch in ["a", "b", "c", "d"] {
            self.edit(&format!("out/{switch}-runtime.json"), |entries| {
                entries.retain(|entry| entry["match"]["bank"] == 1);
            });
        }
    }
}

#[test]
fn what_compile_wrote_reads_back_to_the_same_results_under_every_scheme() {
    let examples = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples");
    for name in ["abilene", "long-ring", "two-exits", "two-providers", "policy", "partial"] {
        let bench = Bench::new(&fs::read_to_string(examples.join(format!("{name}.yaml"))).unwrap());
        for scheme in Scheme::all() {
            let (status, _, err) =
                bench.run(&format!("compile net.yaml --scheme {scheme} --out out"));
            if err.contains("cannot work among legacy routers") {
                continue;
            }
            assert_eq!(status, 0, "{err}");
            let is_first = name == "abilene";
            let others =
                ["load --capacity 9", "simulate --days 30"].into_iter().filter(|_| is_first);
            for command in others.chain(["verify --nodes"]) {
                let [ours, theirs] = [format!("--scheme {scheme}"), "--tables out".into()]
                    .map(|flag| bench.json(&format!("{command} net.yaml {flag}")));
                assert_eq!(ours, theirs, "{name}");
            }
        }
    }
}

#[test]
fn an_edited_folder_is_verified_as_it_stands_and_no_longer_has_its_schemes_name() {
    let bench = Bench::new(SQUARE);
    bench.compile_bare("fir");
    assert_eq!(bench.json("verify net.yaml --tables out")["scheme"], "fir");
    bench.edit("out/a-runtime.json", |all| all.retain(|entry| entry["table"] != "backup_route"));
    let found = bench.json("verify net.yaml --tables out");
    assert_eq!((&found["scheme"], &found["dropped"]), (&json!("tables"), &json!(3)));
    let rerun = found["examples"][0]["command"].as_str().unwrap();
    let (status, out, _) = bench.run(rerun.strip_prefix("p4reroute ").unwrap());
    assert!(status == 1 && out.starts_with("dropped"), "{rerun}: {out}");
    let demo = bench.json("demo net.yaml --tables out");
    assert_eq!((&demo["scheme"], &demo["lost"]), (&json!("tables"), &json!(3)));
}

#[test]
fn a_wrong_entry_is_an_error_that_names_its_file_and_its_number() {
    let bench = Bench::new(SQUARE);
    bench.compile_bare("none");
    let original = bench.read("out/b-runtime.json");
    let entry = |table: &str, key: Value, action: &str, params: Value| json!({"table": table, "match": key, "action_name": action, "action_params": params});
    let key = json!({"bank": 1, "destination": 1, "dead_port": 1});
    let backup =
        |key: &Value, port| entry("backup_route", key.clone(), "use_backup", json!({"port": port}));
    let with = |name: &str, value: Value| {
        let mut key = key.clone();
        key[name] = value;
        backup(&key, json!(2))
    };
    let repair = |table, action, params| entry(table, key.clone(), action, params);
    let fcp = json!({"bank": 1, "destination": 1, "failures": 99});
    for (wrong, expected) in [
        (entry("backups", key.clone(), "use_backup", json!({})), "no table `backups`"),
        (repair("backup_route", "forward", json!({"port": 2})), "no action `forward`"),
        (repair("backup_route", "use_backup", json!({})), "`port` is missing"),
        (with("colour", json!(1)), "no field `colour`"),
        (with("bank", json!(0)), "`bank` must be 1"),
        (with("destination", json!(5)), "no destination 5"),
        (with("dead_port", json!(500)), "`dead_port` is 500, and the ports of b"),
        (backup(&key, json!(7)), "`port` is 7, and the ports of b that lead to switches are 1, 2"),
        (backup(&key, json!(512)), "9 bits, too few for 512"),
        (backup(&key, json!(-1)), "`port` is -1"),
        (backup(&key, json!("two")), "`port` is \"two\""),
        (entry("route", json!({"bank": 1, "destination": 1}), "deliver", json!({})), "same key"),
        (entry("fcp_route", fcp, "avoid", json!({"port": 1})), "no link 99"),
        (
            repair("segment_backup", "push_segments", json!({"port": 2, "segments": "8009::"})),
            "no switch 9",
        ),
        (
            repair("not_via_backup", "enter_not_via", json!({"port": 2, "address": 0x1_8009})),
            "no link 9",
        ),
        (
            entry("port_role", json!({"port": 1}), "edge", json!({})),
            "the topology gives port_role(port=1) -> core()",
        ),
    ] {
        bench.write("out/b-runtime.json", &original);
        bench.edit("out/b-runtime.json", |entries| entries.insert(1, wrong));
        let (status, _, err) = bench.run("verify net.yaml --tables out");
        let is_named = err.starts_with("error: out/b-runtime.json: entry 2, line ");
        assert!(status == 2 && is_named && err.contains(expected), "{expected}: {err}");
    }

    let next = |dead, port| {
        let key = json!({"bank": 1, "destination": 1, "hop_list": 1, "dead_port": dead});
        entry("list_backup", key, "take_next", json!({"port": port, "tag": 0}))
    };
    let list = json!({"bank": 1, "destination": 1, "ingress_port": 0, "tag": 0});
    for (wrong, expected) in [
        (vec![next(1, 2), next(2, 1)], "lead in a circle"),
        (
            vec![entry("list_route", list, "no_list", json!({})), backup(&key, json!(2))],
            "cannot have entries",
        ),
        (vec![entry("port_role", json!({"port": 1}), "core", json!({}))], "is missing"),
    ] {
        bench.write("out/b-runtime.json", &original);
        bench.edit("out/b-runtime.json", |entries| entries.extend(wrong));
        let (status, _, err) = bench.run("verify net.yaml --tables out");
        assert!(status == 2 && err.contains("b-runtime.json") && err.contains(expected), "{err}");
    }
}

#[test]
fn members_that_are_spread_again_must_be_the_routes_own() {
    let bench = Bench::new("links: [[a, b], [a, b], [a, b]]");
    bench.run("compile net.yaml --out out");
    assert_eq!(bench.run("verify net.yaml --tables out").0, 0);
    bench.edit("out/b-runtime.json", |entries| {
        entries.retain(|entry| entry["match"]["bank"] == 1);
        let copy = entries.iter_mut().find(|it| it["table"] == "other_member").unwrap();
        copy["action_params"]["port"] = 3.into();
    });
    let (status, _, err) = bench.run("verify net.yaml --tables out");
    assert!(status == 2 && err.contains("b-runtime.json") && err.contains("must repeat"), "{err}");
}

#[test]
fn the_wrong_file_or_folder_points_to_the_right_one() {
    let bench = Bench::new(SQUARE);
    bench.run("compile net.yaml --scheme ecycle --out out");
    let (status, _, err) = bench.run("verify out/topology.json");
    assert!(status == 2 && err.contains("`out/runner-topology.yaml --tables out`"), "{err}");
    assert_eq!(bench.json("verify out/runner-topology.yaml --tables out")["scheme"], "ecycle");

    bench.write("triangle.yaml", "links: [[a, b], [b, c], [c, a]]");
    bench.write("five.yaml", "links: [[a, b], [b, c], [c, d], [d, a, 2], [d, e]]");
    for (command, expected) in [
        ("verify triangle.yaml --tables out", "out/d-runtime.json is for no switch"),
        ("verify five.yaml --tables out", "follow from the topology"),
        ("verify net.yaml --tables .", "has no rules.yaml"),
        ("verify net.yaml --tables nowhere", "cannot read nowhere"),
        ("verify net.yaml --tables out/a-runtime.json", "give its folder"),
    ] {
        let (status, _, err) = bench.run(command);
        assert!(status == 2 && err.contains(expected), "{command}: {err}");
    }
}

#[test]
fn rules_are_traced_compared_and_compiled_to_entries() {
    let bench = Bench::new(SQUARE);
    bench.write("mine/rules.yaml", RULES);
    let found = bench.json("trace net.yaml b a --tables mine --fail-link d a");
    assert_eq!(found["path"], json!(["b", "c", "d", "c", "b", "a"]));
    assert_eq!(
        (&found["hops"][1]["header"], &found["hops"][2]["header"]),
        (&json!(null), &json!("tag 1"))
    );
    assert!(bench.run("verify net.yaml --tables mine").2.contains("no repair: b, c, d"));

    let compared = bench.json("compare net.yaml --tables mine --links 2");
    let rows = compared["schemes"].as_array().unwrap();
    assert_eq!(rows.last().unwrap()["scheme"], "there-and-back");
    assert!(rows.iter().all(|row| row["k_links"] == row["two_links"]) && compared["k"] == 2);

    assert_eq!(bench.run("compile net.yaml --tables mine --out out").0, 0);
    let [rules, entries] =
        ["mine", "out"].map(|it| bench.json(&format!("verify net.yaml --tables {it}")));
    assert!(
        rules["dropped"] == entries["dropped"]
            && rules["worst_stretch"] == entries["worst_stretch"]
    );
}

#[test]
fn a_broken_promise_stops_a_push_before_any_switch_is_contacted() {
    let bench = Bench::new(SQUARE);
    bench.write("mine/rules.yaml", RULES);
    for (flags, expected) in [
        ("--tables mine", "promise of any 1 link: 12 cases are dropped"),
        ("--scheme none --promise 'any switch'", "promise of any one switch"),
    ] {
        let found = bench.json(&format!("push net.yaml {flags}"));
        assert!(found["error"].as_str().unwrap().contains(expected), "{found}");
        assert_eq!(found["switches"], json!([]));
    }
    assert_eq!(bench.run("push net.yaml --promise 'any 5 links'").0, 2);
}

#[test]
fn every_case_is_a_row_and_a_sample_is_some_of_them() {
    let bench = Bench::new("links: [[a, b], [b, '=c'], ['=c', a], [a, 'd,e'], ['d,e', b]]");
    let verify = "verify net.yaml --scheme lfa --links 2";
    let found = bench.json(&format!("{verify} --cases all.csv"));
    let all = bench.read("all.csv");
    assert!(
        all.starts_with("failure,source,destination,outcome,hops,cost,stretch,via_controller\n")
    );
    assert!(all.contains("\na - b; =c - a,'=c,\"d,e\",delivered,2,2,1.000000,false\n"), "{all}");
    assert!(all.contains("\nb - =c; =c - a,'=c,\"d,e\",disconnected,,,,false\n"), "{all}");
    for outcome in ["delivered", "disconnected", "dropped", "looped"] {
        assert_eq!(found[outcome], all.matches(&format!(",{outcome},")).count());
    }
    let sets = found["failing_sets"].as_array().unwrap();
    let lost = found["dropped"].as_u64().unwrap() + found["looped"].as_u64().unwrap();
    assert_eq!(sets.iter().map(|set| set["cases"].as_u64().unwrap()).sum::<u64>(), lost);
    assert!(bench.run(verify).1.contains("Failing sets, with each lost case counted once"));

    let sample = |seed: u8| {
        let found = bench.json(&format!("{verify} --sample 30 --seed {seed} --cases some.csv"));
        assert_eq!((&found["cases"], &found["sample_seed"]), (&json!(30), &json!(seed)));
        bench.read("some.csv")
    };
    let [first, again, other] = [1, 1, 2].map(sample);
    assert!(first == again && first != other && first.lines().count() == 31);
    assert!(first.lines().all(|row| all.lines().any(|known| known == row)));
    assert_eq!(bench.run(&format!("{verify} --cases no/such.csv")).0, 2);
}
