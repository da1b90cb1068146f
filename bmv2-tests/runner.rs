//! The runner of p4lang/tutorials, unchanged, on the folder that `compile --out` writes.

use std::fs::{self, File};
use std::io::Write;
use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::support::machine::{Process, eventually, file, ip, p4reroute, stderr};
use crate::support::switches::Target;

pub(crate) fn the_tutorials_runner_takes_our_folder_and_traffic_survives_a_cut(_: Target) {
    let (topology, folder) =
        (file("links: [[Oslo, b-2], [b-2, c], [c, Oslo]]"), tempfile::tempdir().unwrap());
    let compiled =
        p4reroute().arg("compile").arg(topology.path()).arg("--out").arg(folder.path()).output();
    assert!(compiled.unwrap().status.success());

    // Each line for Mininet's prompt, with what it must print.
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
    let script = file(&(steps.map(|(line, _)| format!("{line}\n")).concat() + "sh touch done\n"));
    let tutorials = PathBuf::from(std::env::var_os("P4_TUTORIALS").unwrap());
    let log = File::create(folder.path().join("printed")).unwrap();
    let mut runner = Command::new("/usr/bin/python3");
    runner
        .arg("-Bu")
        .arg(tutorials.join("utils/run_exercise.py"))
        .args(["-b", "simple_switch_grpc"]);
    runner.current_dir(folder.path()).env("P4REROUTE", p4reroute().get_program());
    runner.stdin(Stdio::piped()).stdout(log.try_clone().unwrap()).stderr(log);
    let mut runner = Process::spawn(&mut runner);

    // Mininet passes waiting input on to a host that is running a command, so `exit` comes later.
    let mut prompt = runner.0.stdin.take().unwrap();
    writeln!(prompt, "source {}", script.path().display()).unwrap();
    eventually("the script has run", || {
        folder.path().join("done").exists() || runner.0.try_wait().unwrap().is_some()
    });
    let _ = writeln!(prompt, "exit");
    let status = runner.0.wait().unwrap();

    let printed = fs::read_to_string(folder.path().join("printed")).unwrap();
    assert!(status.success(), "{printed}");
    let mut rest = printed.as_str();
    for (line, expected) in steps {
        rest = rest.split_once(expected).unwrap_or_else(|| panic!("after {line}:\n{printed}")).1;
    }
    eventually("the agents' ports have gone", || !ip("-brief link").contains("p4r"));

    let late = p4reroute().arg("arm").arg(folder.path().join("topology.json")).output().unwrap();
    assert_eq!(late.status.code(), Some(1));
    assert!(stderr(&late).contains("no BMv2 is running as Mininet's switch \"s1\""));
}
