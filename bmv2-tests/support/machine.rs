//! The machine's tools, and processes that end with the test.

use std::fmt::Debug;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::process::{Child, Command, Output};
use std::time::{Duration, Instant};
use std::{panic, thread};

use nix::sched::{CloneFlags, setns, unshare};
use nix::sys::signal::{Signal, kill};
use nix::sys::wait::{Id, WaitPidFlag, waitid};
use nix::unistd::Pid;

#[derive(Clone, Copy, PartialEq, Eq)]
pub(crate) enum Need {
    Namespaces,
    Bmv2,
    /// A kernel that takes our eBPF programs from this user.
    Xdp,
    Mininet,
    /// traceroute and mtr.
    Tracers,
    Nftables,
    Etcd,
    Frr,
    Bird,
    /// dnsmasq, and busybox for its DHCP client.
    Dhcp,
    P4c,
    Browser,
    /// No other test may run beside it, since it floods or loads the machine and counts losses.
    WholeMachine,
    /// A build of BMv2 with Thrift, and nftables to close its ports.
    Thrift,
    /// `python3.7`, and a `python3.8` that can import Mininet.
    OldPythons,
    /// A checkout of p4lang/tutorials, named by `P4_TUTORIALS`.
    Tutorials,
    /// p4-utils, and the `p4c` that it calls.
    P4Utils,
    /// The git history, back to [`FIRST_RELEASE`].
    History,
    /// An earlier release's binary, named by `P4REROUTE_OLD`.
    OldBinary,
    /// How long to run, in `SOAK_SECONDS`. Such a test has no time limit.
    Soak,
    Promtool,
    /// NetworkX, for [`SYSTEM_PYTHON`].
    NetworkX,
    Tshark,
    Systemd,
}

pub(crate) const SYSTEM_PYTHON: &str = "/usr/bin/python3";

/// Where Debian keeps FRRouting's daemons.
pub(crate) const FRR_DAEMONS: &str = "/usr/lib/frr";

/// The first need that this machine does not meet.
pub(crate) fn lacks(needs: &[Need]) -> Option<&'static str> {
    let has = |programs: &[&str]| programs.iter().all(|program| which::which(program).is_ok());
    let can_unshare =
        || thread::spawn(|| unshare(CloneFlags::CLONE_NEWNET).is_ok()).join().unwrap();
    let imports = |python: &str, module: &str| {
        let mut import = Command::new(python);
        import.args(["-c", &format!("import {module}")]).current_dir("/");
        import.output().is_ok_and(|output| output.status.success())
    };
    let has_thrift = || {
        let help = Command::new("simple_switch_grpc").arg("--help").output();
        help.is_ok_and(|help| String::from_utf8_lossy(&help.stdout).contains("--thrift-port"))
    };
    needs.iter().find_map(|need| match need {
        Need::Namespaces if !can_unshare() => Some("needs root, for network namespaces"),
        Need::Namespaces if !has(&["ip"]) => Some("needs iproute2"),
        Need::Bmv2 if !has(&["simple_switch_grpc"]) => Some("needs simple_switch_grpc"),
        Need::Xdp if !softswitch::xdp::is_available() => {
            Some("needs root, and Linux 5.18 or later with eBPF")
        }
        Need::Mininet if !has(&["mnexec", "ethtool", "ping"]) => {
            Some("needs Mininet, ethtool and ping")
        }
        Need::P4c if !has(&["p4c-bm2-ss"]) => Some("needs p4c-bm2-ss"),
        Need::Tracers if !has(&["traceroute", "mtr"]) => Some("needs traceroute and mtr"),
        Need::Frr if !Path::new(FRR_DAEMONS).join("bgpd").exists() => Some("needs FRRouting"),
        Need::Bird if !has(&["bird", "birdc"]) => Some("needs BIRD 2"),
        Need::Dhcp if !has(&["dnsmasq", "busybox"]) => Some("needs dnsmasq and busybox"),
        Need::Nftables if !has(&["nft"]) => Some("needs nftables"),
        Need::Etcd if !has(&["etcd"]) => Some("needs etcd"),
        Need::Browser if !has(&["chromium"]) || !imports("python3", "playwright") => {
            Some("needs chromium, and `pip install playwright`")
        }
        Need::Thrift if !has_thrift() || !has(&["nft"]) => {
            Some("needs a simple_switch_grpc that was built with Thrift, and nftables")
        }
        Need::OldPythons
            if !imports("python3.7", "sys") || !imports("python3.8", "mininet.net") =>
        {
            Some("needs python3.7, and a python3.8 that can import Mininet")
        }
        Need::Tutorials if std::env::var_os("P4_TUTORIALS").is_none() => {
            Some("needs a checkout of p4lang/tutorials, named by P4_TUTORIALS")
        }
        Need::P4Utils if !has(&["p4run", "p4c"]) => Some("needs p4-utils's p4run, and p4c"),
        Need::History if from_history(FIRST_RELEASE, "Cargo.toml").is_none() => {
            Some("needs git, and a clone with its history")
        }
        Need::OldBinary if std::env::var_os("P4REROUTE_OLD").is_none() => {
            Some("needs an earlier release's binary, named by P4REROUTE_OLD")
        }
        Need::Soak if std::env::var_os("SOAK_SECONDS").is_none() => {
            Some("is a soak, which runs for as long as SOAK_SECONDS says")
        }
        Need::NetworkX if !imports(SYSTEM_PYTHON, "networkx") => Some("needs python3-networkx"),
        Need::Tshark if !has(&["tshark"]) => Some("needs tshark"),
        Need::Promtool if !has(&["promtool"]) => Some("needs Prometheus's promtool"),
        Need::Systemd if !has(&["systemd-analyze"]) => Some("needs systemd-analyze"),
        _ => None,
    })
}

/// The oldest commit whose running networks can be upgraded.
pub(crate) const FIRST_RELEASE: &str = "96da759";
/// The last commit whose P4 program had the prefixes in each bank.
pub(crate) const BANKED_RELEASE: &str = "8e4e513";

/// A file of this project as it was at a commit.
pub(crate) fn from_history(commit: &str, path: &str) -> Option<String> {
    let mut git = Command::new("git");
    let output = git
        .current_dir(env!("CARGO_MANIFEST_DIR"))
        .args(["show", &format!("{commit}:{path}")])
        .output();
    String::from_utf8(output.ok().filter(|output| output.status.success())?.stdout).ok()
}

/// Writes a commit's compiled P4 program and its P4Info into a folder, and returns the program's path.
pub(crate) fn write_pipeline_of(commit: &str, folder: &Path) -> PathBuf {
    for name in ["p4reroute.json", "p4reroute.p4info.txtpb"] {
        let text = from_history(commit, &format!("p4src/compiled/{name}")).unwrap();
        std::fs::write(folder.join(name), text).unwrap();
    }
    folder.join("p4reroute.json")
}

/// Runs `work` in a new network namespace, which its threads and processes inherit.
pub(crate) fn isolated(work: impl FnOnce() + Send + 'static) {
    let thread = thread::spawn(|| {
        unshare(CloneFlags::CLONE_NEWNET).unwrap();
        ip("link set lo up");
        work();
    });
    thread.join().unwrap_or_else(|cause| panic::resume_unwind(cause));
}

/// Runs `work` in a network namespace.
pub(crate) fn within<T: Send>(namespace: &File, work: impl FnOnce() -> T + Send) -> T {
    let entered = || {
        setns(namespace, CloneFlags::CLONE_NEWNET).unwrap();
        work()
    };
    thread::scope(|scope| scope.spawn(entered).join().unwrap())
}

pub(crate) fn ip(arguments: &str) -> String {
    let output = Command::new("ip").args(arguments.split(' ')).output().unwrap();
    assert!(output.status.success(), "ip {arguments}: {}", stderr(&output));
    String::from_utf8(output.stdout).unwrap()
}

pub(crate) fn p4reroute() -> Command {
    Command::new(env!("CARGO_BIN_EXE_p4reroute"))
}

pub(crate) fn example(name: &str) -> PathBuf {
    format!("{}/examples/{name}.yaml", env!("CARGO_MANIFEST_DIR")).into()
}

/// A temporary file with this text.
pub(crate) fn file(text: &str) -> tempfile::NamedTempFile {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, text).unwrap();
    file
}

pub(crate) fn triangle() -> tempfile::NamedTempFile {
    file("links: [[a, b], [b, c], [c, a]]")
}

pub(crate) fn stderr(output: &Output) -> String {
    String::from_utf8_lossy(&output.stderr).into_owned()
}

/// Waits for a condition. The limit only keeps a broken test from hanging.
///
/// It pauses for twice as long as asking took. A condition that starts a process, as `status` does,
/// would otherwise keep a core busy.
#[track_caller]
pub(crate) fn eventually(what: &str, condition: impl FnMut() -> bool) {
    eventually_equal(what, &true, condition);
}

/// Waits for a value, and shows the last one if it never comes.
#[track_caller]
pub(crate) fn eventually_equal<T: PartialEq + Debug>(
    what: &str,
    expected: &T,
    mut read: impl FnMut() -> T,
) {
    let deadline = Instant::now() + Duration::from_secs(60);
    loop {
        let (asked, found) = (Instant::now(), read());
        if found == *expected {
            return;
        }
        assert!(asked < deadline, "gave up waiting until {what}: {found:?} is not {expected:?}");
        let [shortest, longest] = [2, 100].map(Duration::from_millis);
        thread::sleep((2 * asked.elapsed()).clamp(shortest, longest));
    }
}

pub(crate) struct Process(pub(crate) Child);

impl Process {
    pub(crate) fn spawn(command: &mut Command) -> Self {
        Self(command.spawn().unwrap())
    }

    pub(crate) fn signal(&self, signal: Signal) {
        kill(Pid::from_raw(self.0.id().try_into().unwrap()), signal).unwrap();
    }

    /// Sends a signal, and waits until the process has ended and let go of all that it held.
    pub(crate) fn end(&self, signal: Signal) {
        self.signal(signal);
        let process = Id::Pid(Pid::from_raw(self.0.id().try_into().unwrap()));
        waitid(process, WaitPidFlag::WEXITED | WaitPidFlag::WNOWAIT).unwrap();
    }
}

impl Drop for Process {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}
