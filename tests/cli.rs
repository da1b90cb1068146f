//! The commands' output and exit statuses, which scripts rely on.

use std::fs;
use std::process::{Command, Output};

use serde_json::{Value, json};

fn run(arguments: &[&str]) -> Output {
    let mut command = Command::new(env!("CARGO_BIN_EXE_p4reroute"));
    command.current_dir(env!("CARGO_MANIFEST_DIR")).args(arguments).output().unwrap()
}

/// The exit status and the JSON of a command line that needs no quoting.
fn report(line: &str) -> (i32, Value) {
    let output = run(&line.split(' ').chain(["--json"]).collect::<Vec<_>>());
    (output.status.code().unwrap(), serde_json::from_slice(&output.stdout).unwrap())
}

fn text(bytes: &[u8]) -> &str {
    std::str::from_utf8(bytes).unwrap()
}

/// A folder with `net.yaml` in it, and that file's path.
fn topology(yaml: &str) -> (tempfile::TempDir, String) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("net.yaml");
    fs::write(&path, yaml).unwrap();
    (folder, path.to_str().unwrap().to_owned())
}

#[test]
fn validate_counts_and_warns() {
    let (status, found) = report("validate examples/fat-tree.yaml");
    assert_eq!(
        (status, [&found["switches"], &found["links"], &found["hosts"]]),
        (0, [&json!(20), &json!(32), &json!(16)])
    );

    let (_folder, path) = topology("links: [[a, b], [a, b], [b, c], [y, z], [y, z]]");
    let output = run(&["validate", &path]);
    assert_eq!(text(&output.stdout), "valid: 5 switches, 5 links, 5 hosts\n");
    assert_eq!(
        text(&output.stderr),
        "warning: the network is disconnected: it has 2 separate parts\n\
         warning: 1 bridge, whose failure splits the network whatever the scheme: b - c\n\
         warning: 1 cut switch, whose failure splits the network whatever the scheme: b\n"
    );
}

#[test]
fn verify_counts_every_case() {
    for scheme in ["fir", "fcp", "ecycle"] {
        let line = format!("verify examples/abilene.yaml --links 1 --threads 1 --scheme {scheme}");
        let (status, found) = report(&line);
        let fields = [
            "cases",
            "delivered",
            "disconnected",
            "dropped",
            "looped",
            "via_controller",
            "examples",
        ];
        assert_eq!(
            (status, json!(fields.map(|field| &found[field]))),
            (0, json!([1540, 1540, 0, 0, 0, 0, []]))
        );
    }
    let (status, deep) = report("verify examples/abilene.yaml --links 3");
    assert_eq!((status, &deep["cases"], &deep["depth"]), (0, &json!(364 * 110), &json!(2)));
    assert!(deep["via_controller"].as_u64() > Some(0));
}

#[test]
fn every_example_of_verify_comes_with_the_command_that_reproduces_it() {
    let (_folder, odd) = topology(
        "links: [[-a, 'b c'], [-a, 'b c', 2], {endpoints: ['b c', \"d'$\"], srlg: duct}, [\"d'$\", -a, 5]]",
    );
    let lines = [
        "examples/fir-paper.yaml --links 2".to_owned(),
        "examples/fat-tree.yaml --nodes --scheme lfa".to_owned(),
        "examples/abilene.yaml --ttl 8".to_owned(),
        "examples/two-providers.yaml --scheme lfa".to_owned(),
        format!("{odd} --scheme none"),
        format!("{odd} --scheme none --srlgs"),
    ];
    for line in lines {
        let (status, found) = report(&format!("verify {line}"));
        assert!(
            status == 1 && found["examples"][0].is_object() && found["unprotected"][0].is_object(),
            "{line}"
        );
        for example in found["examples"].as_array().unwrap() {
            let mut words = shlex::split(example["command"].as_str().unwrap()).unwrap();
            words.insert(2, "--json".into());
            let output = run(&words[1..].iter().map(String::as_str).collect::<Vec<_>>());
            let trace: Value = serde_json::from_slice(&output.stdout).unwrap();
            assert_eq!(
                [&trace["outcome"], &trace["path"]],
                [&example["outcome"], &example["path"]]
            );
        }
    }
}

#[test]
fn a_transition_loops_without_ccp_and_its_example_can_be_traced() {
    let (_folder, cut) =
        topology(&include_str!("../examples/abilene.yaml").replace("- [DN, KC,", "#"));
    for (old, new) in [("examples/abilene.yaml", &*cut), (&cut, "examples/abilene.yaml")] {
        let verify = |scheme| report(&format!("verify {old} --transition {new} --scheme {scheme}"));
        let ((safe, ccp), (unsafe_, none)) = (verify("ccp"), verify("none"));
        assert_eq!((safe, &ccp["delivered"], unsafe_), (0, &json!(110), 1));
        assert!(none["looped"].as_u64() > Some(0));
        let example = &none["examples"][0];
        let words = shlex::split(example["command"].as_str().unwrap()).unwrap();
        assert_eq!(report(&words[1..].join(" ")).1["path"], example["path"]);
    }
}

#[test]
fn a_transition_says_that_it_leaves_out_exits() {
    let warns = |file| text(&run(&["verify", file, "--transition", file]).stderr).contains("exits");
    assert_eq!(["examples/two-exits.yaml", "examples/abilene.yaml"].map(warns), [true, false]);
}

#[test]
fn exits_and_unprotectable_links_are_reported() {
    let line = "trace examples/two-exits.yaml R2 0.0.0.0/0 --fail-link E1 upstream1";
    assert_eq!(report(line).1["path"], json!(["R2", "R1", "E1", "R1", "R2", "E2", "0.0.0.0/0"]));
    let (status, found) = report("verify examples/two-exits.yaml");
    assert_eq!((status, &found["exits"][0]["delivered"]), (0, &json!(24)));

    let thin =
        include_str!("../examples/two-providers.yaml").replacen("capacity: 10", "capacity: 40", 1);
    let (_folder, path) = topology(&thin);
    let (status, found) = report(&format!("verify {path}"));
    let expected =
        json!({"link": ["R2", "R3"], "reason": "R1 - R4 has a capacity of 10, and 40 is needed"});
    assert!(
        status == 1 && found["unprotectable"].as_array().unwrap().contains(&expected),
        "{found}"
    );
}

#[test]
fn long_paths_get_a_warning_and_longer_ones_are_never_pushed() {
    let ring = |size: usize| {
        let links = (0..size).map(|n| format!("- [s{n}, s{}]\n", (n + 1) % size));
        topology(&("depth: 1\nlinks:\n".to_owned() + &links.collect::<String>()))
    };
    let (_folder, path) = ring(50);
    let output = run(&["verify", &path]);
    assert!(
        output.status.success() && text(&output.stderr).contains("needs a TTL of 75"),
        "{}",
        text(&output.stderr)
    );

    let (_folder, path) = ring(180);
    for command in ["push", "lab"] {
        let output = run(&[command, &path]);
        assert_eq!(output.status.code(), Some(1));
        assert!(
            text(&output.stderr).contains("break the promise of fcp"),
            "{}",
            text(&output.stderr)
        );
    }
}

#[test]
fn trace_succeeds_only_when_the_packet_arrives() {
    let trace = |failures: &str| {
        let (status, found) = report(&format!("trace examples/fir-paper.yaml 1 6 {failures}"));
        json!([status, found["outcome"], found["path"], found["cost"]])
    };
    assert_eq!(trace("--fail-link 2 5"), json!([0, "delivered", ["1", "2", "1", "4", "6"], 8]));
    assert_eq!(
        trace("--fail-link 2 5 --fail-link 4 6"),
        json!([1, "looped", ["1", "2", "1", "4", "1", "2"], 9])
    );
    assert_eq!(
        trace("--fail-link 1 2 --fail-link 1 3 --fail-node 4"),
        json!([1, "disconnected", ["1"], 0])
    );
}

#[test]
fn trace_shows_entries_and_headers() {
    let (_folder, path) = topology("links: [[a, b], [b, c], [c, a]]");
    assert_eq!(
        text(&run(&["trace", &path, "h1", "b", "--fail-link", "a", "b"]).stdout),
        "delivered: a > c > b (cost 2)

a  route(destination=2) -> forward(port=1)
   fcp_backup(destination=2, failures=0, dead_port=1) -> carry(failures=1, port=2)
   leaves with failures [a - b]
c  route(destination=2) -> forward(port=1)
   leaves with failures [a - b]
b  route(destination=2) -> deliver()
"
    );
}

#[test]
fn compile_writes_a_file_for_each_switch_and_only_inside_its_folder() {
    let (folder, path) = topology("links: [[a, '../b']]\nprefixes: [{prefix: 0.0.0.0/0, via: h2}]");
    let out = folder.path().join("out");
    let (status, counts) = report(&format!("compile {path} --out {}", out.display()));
    assert_eq!((status, &counts["tables"]["route"]), (0, &json!(4)));

    let mut names: Vec<_> =
        fs::read_dir(&out).unwrap().map(|entry| entry.unwrap().file_name()).collect();
    names.sort();
    assert_eq!(
        names,
        [
            "%2E.%2Fb-runtime.json",
            "a-runtime.json",
            "p4reroute.json",
            "p4reroute.p4info.txtpb",
            "runner-topology.yaml",
            "topology.json"
        ]
    );
    assert_eq!(fs::read_dir(&folder).unwrap().count(), 2);

    let runtime: Value =
        serde_json::from_slice(&fs::read(out.join("a-runtime.json")).unwrap()).unwrap();
    let entries = runtime["table_entries"].as_array().unwrap();
    assert_eq!(json!(entries.len()), counts["switches"][0]["entries"]);
    for key in [json!({}), json!({"address": ["10.0.2.1", 32]})] {
        assert!(entries.contains(&json!({
            "table": "ipv4_prefix", "match": key,
            "action_name": "set_destination", "action_params": {"destination": 2, "edge_port": 500},
        })));
    }
}

#[test]
fn compile_writes_for_the_tutorials_runner_and_keeps_the_users_own_topology() {
    let (folder, path) =
        topology("links: [[s10, s2]]\nhosts: {left: {switch: s2, ip: '::1:5/64'}}");
    let compile = || run(&["compile", &path, "--out", folder.path().to_str().unwrap()]);
    let read = |name: &str| fs::read_to_string(folder.path().join(name)).unwrap();
    for output in [compile(), compile()] {
        // The address was chosen to fit a 64-bit JSON number. That makes it a martian, which gets
        // the only warning.
        let warnings = String::from_utf8(output.stderr).unwrap();
        assert!(
            warnings.lines().count() == 1 && warnings.contains("forward nothing"),
            "{warnings}"
        );
    }

    let runner: Value = serde_json::from_str(&read("topology.json")).unwrap();
    assert_eq!(runner["links"], json!([["h1", "s2-p500"], ["s10-p1", "s2-p1"]]));
    assert_eq!(
        runner["switches"]["s2"],
        json!({"runtime_json": "s2-runtime.json", "cpu_port": 510})
    );
    assert!(
        read("runner-topology.yaml").contains(r#"s2: {address: "127.0.0.1:50051", device_id: 0}"#)
    );
    let runtime: Value = serde_json::from_str(&read("s10-runtime.json")).unwrap();
    let entries = runtime["table_entries"].as_array().unwrap();
    assert!(entries.iter().any(|entry| entry["match"]["address"] == json!([0x1_0005, 128])));

    let among_legacy =
        run(&["compile", "examples/partial.yaml", "--out", folder.path().to_str().unwrap()]);
    assert!(text(&among_legacy.stderr).contains("topology.json may describe another network"));

    fs::write(folder.path().join("topology.json"), "mine").unwrap();
    assert!(text(&compile().stderr).contains("topology.json is not from p4reroute"));
    assert_eq!(read("topology.json"), "mine");
}

#[test]
fn bad_input_exits_with_2_and_prints_no_result() {
    let (_folder, broken) = topology("links:\n  - [a, b, 0]");
    let mistakes = [
        (format!("validate {broken} --json"), "net.yaml:2:12: expected a weight"),
        (format!("push {broken}"), "net.yaml:2:12: expected a weight"),
        ("compile missing.yaml".into(), "cannot read missing.yaml"),
        ("compile examples/abilene.yaml --out Cargo.toml".into(), "cannot write to Cargo.toml"),
        ("verify examples/abilene.yaml --scheme rip".into(), "the schemes are fir, fcp, ecycle"),
        ("verify examples/abilene.yaml --threads 0".into(), "--threads"),
        ("verify examples/abilene.yaml --links 15".into(), "the network has 14"),
        ("verify examples/abilene.yaml --srlgs".into(), "no link is in a shared-risk group"),
        ("verify examples/abilene.yaml --nodes --links 2".into(), "cannot be used with"),
        ("trace examples/abilene.yaml ST ny".into(), "did you mean \"NY\"?"),
        ("trace examples/abilene.yaml ST NY --fail-link ST NY".into(), "there is no link between"),
        ("agent --events lo --port 1@no-such-thing".into(), "there is no interface"),
        ("agent --events lo --port 509@lo".into(), "ports run from 1 to 508"),
    ];
    for (line, expected) in mistakes {
        let output = run(&line.split(' ').collect::<Vec<_>>());
        assert_eq!((output.status.code(), text(&output.stdout)), (Some(2), ""), "{line}");
        assert!(text(&output.stderr).contains(expected), "{line}: {}", text(&output.stderr));
    }
}

#[test]
fn the_lab_says_what_to_install() {
    let mut command = Command::new(env!("CARGO_BIN_EXE_p4reroute"));
    command.args(["lab", "examples/abilene.yaml", "--switch", "bmv2"]).env("PATH", "/nowhere");
    let output = command.output().unwrap();
    assert_eq!(output.status.code(), Some(2));
    let is_root = nix::unistd::geteuid().is_root();
    assert_eq!(text(&output.stderr).contains("run it with sudo"), !is_root);
    for advice in ["`apt install mininet`", "install BMv2"] {
        assert!(text(&output.stderr).contains(advice), "{}", text(&output.stderr));
    }
}

#[test]
fn the_demo_delivers_everything_that_can_arrive() {
    let (status, abilene) = report("demo");
    assert_eq!((status, &abilene["sent"], &abilene["delivered"]), (0, &json!(1650), &json!(1650)));
    let detour = json!({"before": ["DN", "KC"], "after": ["DN", "SV", "LA", "HS", "KC"]});
    assert_eq!(abilene["cuts"][5]["example"], detour);

    let (_folder, path) = topology("links: [[a, b], [a, b, 10], [b, c]]");
    let (status, bridged) = report(&format!("demo {path} --scheme ecycle"));
    assert_eq!((status, &bridged["disconnected"], &bridged["lost"]), (0, &json!(4), &json!(0)));

    let (status, unprotected) = report("demo --scheme none");
    assert!(status == 1 && unprotected["lost"].as_u64() > Some(0));

    let (_folder, path) = topology("switches: [alone]");
    assert_eq!(report(&format!("demo {path}")).0, 0);
}

#[test]
fn there_are_completions_a_version_and_examples() {
    assert!(text(&run(&["completions", "bash"]).stdout).contains("--fail-link"));
    assert!(text(&run(&["--version"]).stdout).contains(env!("CARGO_PKG_VERSION")));
    assert!(text(&run(&["trace", "--help"]).stdout).contains("Example:"));
}

#[test]
fn validate_names_the_links_that_a_header_does_not_fit() {
    let (_folder, path) =
        topology("mtu: 1508\nlinks: [[a, b], {endpoints: [b, c], mtu: 1512}, [c, a]]");
    let narrow =
        |scheme| report(&format!("validate {path} --scheme {scheme}")).1["narrow_links"].take();
    assert_eq!([narrow("fcp"), narrow("ecycle")], [json!([["a", "b"], ["c", "a"]]), json!([])]);
    assert!(
        text(&run(&["validate", &path]).stderr).contains("2 links, whose MTU is below the 1512")
    );

    let (_folder, path) = topology("links: [[a, b]]\nmtu: 576");
    let refusal = run(&["validate", &path]);
    assert!(refusal.status.code() == Some(2) && text(&refusal.stderr).contains("net.yaml:2:6"));
}

#[test]
fn schemes_that_cannot_work_among_legacy_routers_say_so() {
    let refusal = run(&["verify", "examples/partial.yaml", "--scheme", "fcp"]);
    assert_eq!(refusal.status.code(), Some(2));
    assert!(text(&refusal.stderr).contains("fcp cannot work among legacy routers"));

    let (_, found) = report("compare examples/partial.yaml");
    assert_eq!(found["recommendation"]["scheme"], "ecycle");
    assert!(found["left_out"].as_array().unwrap().contains(&json!("fir")));
}

#[test]
fn rank_legacy_goes_from_what_verify_finds_to_full_cover() {
    let (status, found) = report("rank-legacy examples/partial.yaml 2");
    assert_eq!(report("upgrades examples/partial.yaml 2").1, found, "its older name");
    let (_, verified) = report("verify examples/partial.yaml");
    assert_eq!((status, &found["before"]["delivered"]), (0, &verified["delivered"]));
    assert_eq!(found["upgrades"][1]["after"]["percent"], 100.0);
    assert_eq!(run(&["rank-legacy", "examples/partial.yaml", "3"]).status.code(), Some(2));
}
