//! What the lab needs from the machine.

use std::path::PathBuf;
use std::process::{Command, Stdio};

use crate::{Error, SwitchKind};

pub(crate) const BMV2: &str = "simple_switch_grpc";

/// Each program, with the Debian package that has it.
const PACKAGED: [(&str, &str); 5] = [
    ("mnexec", "mininet"),
    ("ifconfig", "net-tools"),
    ("ip", "iproute2"),
    ("ethtool", "ethtool"),
    ("ping", "iputils-ping"),
];

pub(crate) fn best_switch() -> SwitchKind {
    if which::which(BMV2).is_ok() { SwitchKind::Bmv2 } else { SwitchKind::Builtin }
}

/// The Python that has Mininet, or else everything that is missing.
pub(crate) fn check(switch: SwitchKind) -> Result<PathBuf, Error> {
    let mut missing = Vec::new();
    let is_root = nix::unistd::geteuid().is_root();
    if !is_root {
        missing.push("it makes network namespaces, which takes root: run it with sudo".into());
    }

    // Only root has the system's programs on its PATH.
    let is_installed = |program: &str| {
        which::which(program).is_ok()
            || !is_root && which::which_in(program, Some("/usr/sbin:/sbin"), "/").is_ok()
    };
    for (program, package) in PACKAGED {
        if !is_installed(program) {
            missing.push(format!("{program} is not on the PATH: `apt install {package}`"));
        }
    }
    if switch == SwitchKind::Bmv2 && !is_installed(BMV2) {
        missing.push(format!(
            "{BMV2} is not on the PATH: install BMv2 (https://github.com/p4lang/behavioral-model), \
             or use `--switch builtin`"
        ));
    }

    // Debian installs Mininet for its own Python, which need not be the first on the PATH.
    let has_mininet = |python: &&str| {
        let mut import = Command::new(python);
        import.args(["-c", "import mininet.net"]).current_dir("/");
        import.stdin(Stdio::null()).output().is_ok_and(|output| output.status.success())
    };
    let python = ["/usr/bin/python3", "python3"].into_iter().find(has_mininet);
    if python.is_none() {
        missing.push("no Python 3 can import Mininet: `apt install mininet`".into());
    }
    python.filter(|_| missing.is_empty()).map(PathBuf::from).ok_or(Error::Missing(missing))
}
