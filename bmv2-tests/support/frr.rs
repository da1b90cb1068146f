//! FRRouting's daemons, as Debian installs them.

use std::path::Path;
use std::process::{Command, Stdio};

use nix::unistd::User;
use tempfile::TempDir;

use super::machine::{FRR_DAEMONS, Process, eventually, stderr};

pub(crate) struct Frr {
    _daemons: Vec<Process>,
    folder: TempDir,
}

impl Frr {
    /// Starts daemons in this thread's network namespace. They listen on no port for a terminal.
    pub(crate) fn start(names: &[&str]) -> Self {
        let user = User::from_name("frr").unwrap().expect("Debian's package adds the user frr");
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path();
        std::os::unix::fs::chown(path, Some(user.uid.into()), Some(user.gid.into())).unwrap();
        let start = |&name: &&str| {
            let mut daemon = Command::new(Path::new(FRR_DAEMONS).join(name));
            daemon
                .args(["--vty_port", "0", "--config_file", "/dev/null", "--vty_socket"])
                .arg(path);
            daemon.arg("--socket").arg(path.join("zserv.api"));
            daemon.arg("--pid_file").arg(path.join(format!("{name}.pid")));
            if name == "bfdd" {
                daemon.arg("--bfdctl").arg(path.join("bfdd.sock"));
            }
            let daemon = Process::spawn(daemon.stdout(Stdio::null()).stderr(Stdio::null()));
            eventually(&format!("{name} listens"), || path.join(format!("{name}.vty")).exists());
            daemon
        };
        Self { _daemons: names.iter().map(start).collect(), folder }
    }

    pub(crate) fn vtysh(&self, commands: &str) -> String {
        let mut vtysh = Command::new("vtysh");
        vtysh.arg("--vty_socket").arg(self.folder.path());
        let output = vtysh.args(commands.lines().flat_map(|line| ["-c", line])).output().unwrap();
        let printed = String::from_utf8_lossy(&output.stdout).into_owned();
        assert!(output.status.success(), "{printed}{}", stderr(&output));
        printed
    }
}
