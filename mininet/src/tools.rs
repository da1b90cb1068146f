//! What the lab needs from the machine.

use std::path::{Path, PathBuf};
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

const OLDEST_PYTHON: [u32; 2] = [3, 8];

/// The flags that only some builds of BMv2 have, and that the installed one lists in its help.
pub(crate) fn optional_bmv2_flags() -> Vec<&'static str> {
    let help = Command::new(BMV2).arg("--help").stdin(Stdio::null()).output();
    let help = help.map(|output| [output.stdout, output.stderr].concat()).unwrap_or_default();
    let help = String::from_utf8_lossy(&help);
    let is_listed = |flag: &&str| help.split_whitespace().any(|word| word == *flag);
    ["--thrift-port", "--notifications-addr"].into_iter().filter(is_listed).collect()
}

pub(crate) fn best_switch() -> SwitchKind {
    if which::which(BMV2).is_ok() { SwitchKind::Bmv2 } else { SwitchKind::Builtin }
}

/// The Python that has Mininet, or else everything that is missing.
pub(crate) fn check(switch: SwitchKind, python: Option<&Path>) -> Result<PathBuf, Error> {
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

    let python = find_python(python).map_err(|advice| missing.push(advice)).ok();
    python.filter(|_| missing.is_empty()).ok_or(Error::Missing(missing))
}

/// The first Python that is new enough and has Mininet, or else what to do about it.
fn find_python(chosen: Option<&Path>) -> Result<PathBuf, String> {
    // Debian installs Mininet for its own Python, which need not be the first on the PATH.
    let usual = ["/usr/bin/python3", "python3"].map(Path::new);
    let candidates = chosen.as_ref().map_or(&usual[..], std::slice::from_ref);
    let mut faults = Vec::new();
    for python in candidates {
        let run = |code| {
            let mut command = Command::new(python);
            let output = command.args(["-c", code]).stdin(Stdio::null()).output();
            output.ok().filter(|output| output.status.success()).map(|output| output.stdout)
        };
        let version = run("import sys; print('%d.%d' % sys.version_info[:2])");
        let version = String::from_utf8(version.unwrap_or_default()).unwrap_or_default();
        let numbers: Vec<u32> = version.trim().split('.').flat_map(str::parse).collect();
        let fault = if numbers.is_empty() {
            "does not run".into()
        } else if numbers[..] < OLDEST_PYTHON[..] {
            format!("is Python {}, which is too old", version.trim())
        // The current folder is left off the path, since it may have a `mininet` of its own.
        } else if run("import sys; del sys.path[0]; import mininet.net").is_none() {
            "cannot import Mininet".into()
        } else {
            return Ok(python.into());
        };
        faults.push(format!("{} {fault}", python.display()));
    }
    let [major, minor] = OLDEST_PYTHON;
    Err(format!(
        "it needs Python {major}.{minor} or later with Mininet, but {}: `apt install mininet`, or \
         name another with --python",
        faults.join(", and ")
    ))
}
