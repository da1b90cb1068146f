//! Other projects' Mininet runners, unchanged: that of p4lang/tutorials, and p4-utils.

use std::fs::{self, File};
use std::io::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

use tempfile::TempDir;

use crate::support::machine::{Process, SYSTEM_PYTHON, eventually, file, ip, p4reroute, stderr};
use crate::support::switches::Target;

const AWKWARD_NAMES: &str = "links: [[Oslo, b-2], [b-2, c], [c, Oslo]]";

pub(crate) fn the_tutorials_runner_takes_our_folder_and_traffic_survives_a_cut(_: Target) {
    let (topology, folder) = (file(AWKWARD_NAMES), tempfile::tempdir().unwrap());
    let compiled =
        p4reroute().arg("compile").arg(topology.path()).arg("--out").arg(folder.path()).output();
    assert!(compiled.unwrap().status.success());

    let tutorials = PathBuf::from(std::env::var_os("P4_TUTORIALS").unwrap());
    let mut runner = Command::new(SYSTEM_PYTHON);
    runner
        .arg("-Bu")
        .arg(tutorials.join("utils/run_exercise.py"))
        .args(["-b", "simple_switch_grpc"]);
    let steps = [
        ("pingall 2", "(6/6 received)"),
        ("sh $P4REROUTE arm topology.json", "Armed 3 switches."),
        ("sh $P4REROUTE arm runner-topology.yaml", "armed already"),
        ("sh $P4REROUTE push runner-topology.yaml", "Programmed 3 of 3 switches"),
        ("sh $P4REROUTE fail topology.json s1 s2", "Cut s1 - s2."),
        ("pingall 2", "(6/6 received)"),
        ("h1 ping -c 1 -W 5 -M do -s 1472 h2", "ttl=61"),
        ("h1 ping -c 1 -W 5 fd00:0:0:2::1", "ttl=61"),
        ("sh $P4REROUTE restore topology.json s2 s1; sleep 1", "Restored s1 - s2."),
        ("h1 ping -c 1 -W 5 h2", "ttl=62"),
    ];
    type_at_prompt(runner, folder.path(), &steps);
    eventually("the agents' ports have gone", || !ip("-brief link").contains("p4r"));

    let late = p4reroute().arg("arm").arg(folder.path().join("topology.json")).output().unwrap();
    assert_eq!(late.status.code(), Some(1));
    assert!(stderr(&late).contains("no BMv2 is running as Mininet's switch \"s1\""));
}

pub(crate) fn p4_utils_runs_the_example_and_traffic_survives_a_cut(_: Target) {
    let steps = [
        ("sh $P4REROUTE arm p4app.json", "Armed 3 switches."),
        ("sh $P4REROUTE push p4app.json", "Programmed 3 of 3 switches"),
        ("sh $P4REROUTE probe p4app.json --repairs", "The network is sound."),
        ("sh $P4REROUTE fail p4app.json s1 s2", "Cut s1 - s2."),
        ("pingall 2", "(6/6 received)"),
        ("h1 ping -c 1 -W 5 -M do -s 9472 h2", "ttl=61"),
        ("sh $P4REROUTE restore p4app.json s1 s2; sleep 1", "Restored s1 - s2."),
        ("h1 ping -c 1 -W 5 h2", "ttl=62"),
    ];
    type_at_prompt(p4run(), p4_utils_example().path(), &steps);
}

pub(crate) fn p4_utils_runs_an_exported_network_whose_switches_have_no_cpu_port(_: Target) {
    let (topology, folder) = (file(AWKWARD_NAMES), p4_utils_example());
    let exported = p4reroute().arg("export").arg(topology.path()).arg("--format=p4app").output();
    fs::write(folder.path().join("p4app.json"), exported.unwrap().stdout).unwrap();
    let steps = [
        ("sh $P4REROUTE arm p4app.json", "Armed 3 switches."),
        ("sh $P4REROUTE push p4app.json", "check that each switch has a CPU port"),
        ("sh $P4REROUTE probe p4app.json", "from switch Oslo, so check its CPU port"),
        ("sh $P4REROUTE fail p4app.json Oslo b-2", "Cut Oslo - b-2."),
        ("pingall 2", "(6/6 received)"),
        ("h1 ping -c 1 -W 5 h2", "ttl=61"),
    ];
    type_at_prompt(p4run(), folder.path(), &steps);
}

/// A copy of the example. It is not in `/tmp`, which [`p4run`] hides.
fn p4_utils_example() -> TempDir {
    let folder = tempfile::tempdir_in(env!("CARGO_TARGET_TMPDIR")).unwrap();
    let example = Path::new(env!("CARGO_MANIFEST_DIR")).join("examples/p4-utils");
    for name in ["any.p4", "cpu_port.py", "p4app.json"] {
        fs::copy(example.join(name), folder.path().join(name)).unwrap();
    }
    folder
}

/// As it starts, `p4run` kills every Mininet process that it can see, and deletes files in `/tmp`,
/// `/run` and the home folder. So it gets all of those to itself.
fn p4run() -> Command {
    let mut command = Command::new("unshare");
    command.args(["--pid", "--mount-proc", "--kill-child", "sh", "-ec"]);
    command.arg("mount -t tmpfs none /tmp; mount -t tmpfs none /run; HOME=/tmp p4run");
    command.env("PYTHONUNBUFFERED", "1");
    command
}

/// Runs Mininet in `folder`. Each step is a line for its prompt, with what that must print.
fn type_at_prompt(mut runner: Command, folder: &Path, steps: &[(&str, &str)]) {
    let lines: String = steps.iter().map(|(line, _)| format!("{line}\n")).collect();
    fs::write(folder.join("script"), lines + "sh touch done\n").unwrap();
    let log = File::create(folder.join("printed")).unwrap();
    runner.current_dir(folder).env("P4REROUTE", p4reroute().get_program());
    runner.stdin(Stdio::piped()).stdout(log.try_clone().unwrap()).stderr(log);
    let mut runner = Process::spawn(&mut runner);

    // Mininet passes waiting input on to a host that is running a command, so `exit` comes later.
    let mut prompt = runner.0.stdin.take().unwrap();
    writeln!(prompt, "source script").unwrap();
    eventually("the script has run", || {
        folder.join("done").exists() || runner.0.try_wait().unwrap().is_some()
    });
    let _ = writeln!(prompt, "exit");
    let status = runner.0.wait().unwrap();

    let printed = fs::read_to_string(folder.join("printed")).unwrap();
    assert!(status.success(), "{printed}");
    let mut rest = printed.as_str();
    for (line, expected) in steps {
        rest = rest.split_once(expected).unwrap_or_else(|| panic!("after {line}:\n{printed}")).1;
    }
}
