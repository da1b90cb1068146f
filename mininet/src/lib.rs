//! Starts the lab. The lab itself is the Python in `lab/`, which is embedded here; it knows
//! nothing of topology files or defaults, and is handed the network fully resolved.
//!
//! ```no_run
//! use p4reroute_mininet::{Options, SwitchKind, exec};
//!
//! let topology = tablegen::Topology::parse("triangle", b"links: [[a, b], [b, c], [c, a]]")?;
//! let mut options = Options::default();
//! options.switch = Some(SwitchKind::Builtin);
//! // This needs root, and returns only if the lab cannot start.
//! exec(topology, &options)?;
//! # Ok::<_, Box<dyn std::error::Error>>(())
//! ```

mod description;
mod legacy;
#[cfg(target_os = "linux")]
mod running;
mod tools;

use std::io::{self, Write};
use std::os::unix::process::CommandExt;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs};

use tablegen::Topology;

#[cfg(target_os = "linux")]
pub use self::running::{AttachError, RunningNetwork, RunningSwitch};

macro_rules! embed {
    ($($path:literal),* $(,)?) => { [$(($path, include_str!(concat!("../", $path)))),*] };
}

const SOURCES: &[(&str, &str)] = &embed![
    "run.py",
    "lab/__init__.py",
    "lab/agent_port.py",
    "lab/coordinator.py",
    "lab/description.py",
    "lab/failures.py",
    "lab/faults.py",
    "lab/flapping.py",
    "lab/flow_meter.py",
    "lab/flows.py",
    "lab/legacy.py",
    "lab/main.py",
    "lab/network.py",
    "lab/nodes.py",
    "lab/panel.py",
    "lab/processes.py",
    "lab/prompt.py",
    "lab/shaping.py",
    "lab/signals.py",
    "lab/thrift.py",
];

/// The Python module with which a user's script runs experiments in the lab.
pub const PYTHON_API: &str = include_str!("../p4reroute_lab.py");

/// The Python module with which a user's script verifies and compares a scheme of its own.
#[doc(hidden)]
pub const PYTHON_SCHEMES: &str = include_str!("../p4reroute_schemes.py");

/// The program that runs a switch's pipeline.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SwitchKind {
    /// `simple_switch_grpc`.
    Bmv2,
    /// The switch inside the p4reroute binary.
    Builtin,
    /// The same switch, with its pipeline compiled for the Linux kernel.
    Xdp,
}

/// How to run the lab.
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct Options {
    /// The switch to run. Without one, BMv2 if it is installed.
    pub switch: Option<SwitchKind>,
    /// Commands to run in place of the prompt.
    pub script: Option<PathBuf>,
    /// The folder for logs and captures. Without one, a new temporary folder.
    pub logs: Option<PathBuf>,
    /// Whether the switches record every frame.
    pub pcap: bool,
    /// More arguments for `serve`.
    pub serve_flags: Vec<String>,
    /// If set, the lab runs no coordinator, and programs its switches by `push` with these arguments.
    pub push_flags: Option<Vec<String>>,
    /// More arguments for every `agent`.
    pub agent_flags: Vec<String>,
    /// The Python to run the lab with. Without one, the first that has Mininet.
    pub python: Option<PathBuf>,
}

/// Why the lab did not start.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// The machine lacks these things. Each says what to do about it.
    #[error("the lab cannot start:\n  {}", .0.join("\n  "))]
    Missing(Vec<String>),
    /// A file could not be read or written.
    #[error("{}: {cause}", path.display())]
    File {
        /// The file.
        path: PathBuf,
        /// What went wrong.
        cause: io::Error,
    },
}

fn at(path: &Path) -> impl FnOnce(io::Error) -> Error {
    |cause| Error::File { path: path.to_owned(), cause }
}

/// Replaces this process with the lab, so that signals and the exit status are the lab's own.
/// The running program must be `p4reroute`: the lab calls it for `serve` and `agent`.
pub fn exec(mut topology: Topology, options: &Options) -> Result<std::convert::Infallible, Error> {
    if let Some(script) = &options.script {
        fs::metadata(script).map_err(at(script))?;
    }
    let switch = options.switch.unwrap_or_else(tools::best_switch);
    let python = tools::check(switch, options.python.as_deref())?;
    let program = env::current_exe().map_err(at(Path::new("/proc/self/exe")))?;

    let logs = match &options.logs {
        Some(folder) => {
            fs::create_dir_all(folder).and_then(|()| folder.canonicalize()).map_err(at(folder))?
        }
        None => temporary("p4reroute-lab-")?.keep(),
    };
    topology.forget_hardware();
    topology.make_paths_absolute();
    let servers = description::move_to_loopback(&mut topology);
    let resolved = logs.join("lab-topology.yaml");
    replace(&resolved, &topology.to_yaml()).map_err(at(&resolved))?;
    let paths = description::Paths { program: &program, topology: &resolved, logs: &logs };
    let description = description::describe(&topology, &servers, &paths, switch, options);

    // SIGINT is blocked until the lab has its handler, or Ctrl-C during Python's start would print
    // a traceback.
    let interrupt = nix::sys::signal::SigSet::from(nix::sys::signal::Signal::SIGINT);
    interrupt.thread_block().map_err(|error| at(&python)(error.into()))?;
    let code = temporary("p4reroute-code-")?;
    for &(name, text) in SOURCES.iter().chain([&("description.json", description.as_str())]) {
        let path = code.path().join(name);
        fs::create_dir_all(code.path().join("lab"))
            .and_then(|()| fs::write(&path, text))
            .map_err(at(&path))?;
    }
    let error =
        Command::new(&python).args(["-B", "-X", "utf8"]).arg(code.path().join("run.py")).exec();
    let _ = interrupt.thread_unblock();
    Err(at(&python)(error))
}

fn temporary(prefix: &str) -> Result<tempfile::TempDir, Error> {
    tempfile::Builder::new().prefix(prefix).tempdir().map_err(at(&env::temp_dir()))
}

fn replace(path: &Path, text: &str) -> io::Result<()> {
    let staged = path.with_extension("partial");
    fs::File::create(&staged)?.write_all(text.as_bytes())?;
    fs::rename(staged, path)
}
