//! BIRD 2, as Debian installs it.

use std::fs;
use std::process::{Command, Stdio};

use tempfile::TempDir;

use super::machine::{Process, eventually};

pub(crate) struct Bird {
    _process: Process,
    folder: TempDir,
}

impl Bird {
    /// Starts it in this thread's network namespace.
    pub(crate) fn start(configuration: &str) -> Self {
        let folder = tempfile::tempdir().unwrap();
        fs::write(folder.path().join("bird.conf"), configuration).unwrap();
        let mut bird = Command::new("bird");
        bird.args(["-f", "-c", "bird.conf", "-s", "bird.ctl"]).current_dir(&folder);
        let mut process = Process::spawn(bird.stdout(Stdio::null()));
        eventually("BIRD listens", || {
            assert_eq!(process.0.try_wait().unwrap(), None, "BIRD has ended");
            birdc(&folder, "show status").contains("up and running")
        });
        Self { _process: process, folder }
    }

    pub(crate) fn birdc(&self, command: &str) -> String {
        birdc(&self.folder, command)
    }
}

fn birdc(folder: &TempDir, command: &str) -> String {
    let output =
        Command::new("birdc").args(["-s", "bird.ctl", command]).current_dir(folder).output();
    String::from_utf8(output.unwrap().stdout).unwrap()
}
