//! Jobs that are too large, or that are interrupted.

#![cfg(target_os = "linux")]

use std::path::Path;
use std::process::{Command, Stdio};

use nix::sys::signal::{Signal, kill};
use nix::unistd::Pid;

const PROGRAM: &str = env!("CARGO_BIN_EXE_p4reroute");

fn write_ring(folder: &Path, switches: usize) {
    let link = |at| format!("- {{endpoints: [s{at}, s{}], mtu: 1600}}\n", (at + 1) % switches);
    let links: String = (0..switches).map(link).collect();
    std::fs::write(folder.join("ring.yaml"), format!("links:\n{links}")).unwrap();
}

#[test]
fn tables_that_cannot_fit_the_memory_are_refused_before_they_are_compiled() {
    let folder = tempfile::tempdir().unwrap();
    write_ring(folder.path(), 1500);
    for (command, status) in [("compile", 2), ("validate", 0)] {
        let limited = "ulimit -v 2000000 && exec \"$0\" \"$1\" ring.yaml --threads 2";
        let mut shell = Command::new("sh");
        let output =
            shell.current_dir(&folder).args(["-c", limited, PROGRAM, command]).output().unwrap();
        let said = String::from_utf8_lossy(&output.stderr);
        assert!(said.contains("the tables cannot fit"), "{command}: {said}");
        assert_eq!(output.status.code(), Some(status));
    }
}

#[test]
fn an_interrupt_leaves_no_file_behind() {
    for arguments in ["compile --out .", "verify --cases cases.csv"] {
        let (input, folder) = (tempfile::tempdir().unwrap(), tempfile::tempdir().unwrap());
        write_ring(input.path(), 100);
        let mut command = Command::new(PROGRAM);
        command.current_dir(&folder).args(arguments.split(' ')).arg(input.path().join("ring.yaml"));
        let mut child = command.stdout(Stdio::null()).stderr(Stdio::null()).spawn().unwrap();
        let files = || std::fs::read_dir(&folder).unwrap().count();
        while files() == 0 && child.try_wait().unwrap().is_none() {
            std::thread::yield_now();
        }
        kill(Pid::from_raw(child.id() as i32), Signal::SIGINT).unwrap();
        assert_eq!(child.wait().unwrap().code(), None, "{arguments} ends by the signal");
        assert_eq!(files(), 0, "{arguments}");
    }
}
