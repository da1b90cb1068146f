//! Finds the BMv2 processes that Mininet's nodes have started, and reads their command lines.

use std::collections::BTreeMap;
use std::fs;
use std::path::{Path, PathBuf};

use tablegen::Port;

const DEFAULT_THRIFT_PORT: u16 = 9090;

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct Bmv2Process {
    /// Its folder in `/proc`.
    folder: PathBuf,
    arguments: Vec<String>,
    /// The Mininet node whose shell started it.
    pub(super) node: String,
    pub(super) ports: BTreeMap<Port, String>,
    pub(super) thrift_port: u16,
}

/// The BMv2 processes of Mininet's nodes in our own network namespace.
pub(super) fn in_mininet() -> Vec<Bmv2Process> {
    let namespace = |folder: &Path| fs::read_link(folder.join("ns/net")).ok();
    let ours = namespace(Path::new("/proc/thread-self"));
    let folders = fs::read_dir("/proc").into_iter().flatten().flatten().map(|entry| entry.path());
    folders.filter(|folder| namespace(folder) == ours).filter_map(Bmv2Process::read).collect()
}

fn arguments(folder: &Path) -> Option<Vec<String>> {
    let line = fs::read_to_string(folder.join("cmdline")).ok()?;
    Some(line.split_terminator('\0').map(String::from).collect())
}

/// The values of a flag, whether they follow it or an equals sign.
fn values<'a>(arguments: &'a [String], flag: &'a str) -> impl Iterator<Item = &'a str> {
    arguments.iter().enumerate().filter_map(move |(index, word)| match word.strip_prefix(flag)? {
        "" => arguments.get(index + 1).map(String::as_str),
        rest => rest.strip_prefix('='),
    })
}

impl Bmv2Process {
    fn read(folder: PathBuf) -> Option<Self> {
        let own = arguments(&folder)?;
        own.first().filter(|program| program.contains("simple_switch"))?;
        let status = fs::read_to_string(folder.join("status")).ok()?;
        let parent = status.lines().find_map(|line| line.strip_prefix("PPid:"))?.trim();
        let shell = arguments(&Path::new("/proc").join(parent))?;
        let node = shell.last()?.strip_prefix("mininet:")?.to_owned();

        let port = |text: &str| {
            let (number, interface) = text.split_once('@')?;
            Some((Port(number.parse().ok()?), interface.to_owned()))
        };
        let ports =
            values(&own, "-i").chain(values(&own, "--interface")).filter_map(port).collect();
        let thrift_port = values(&own, "--thrift-port").find_map(|port| port.parse().ok());
        let thrift_port = thrift_port.unwrap_or(DEFAULT_THRIFT_PORT);
        Some(Self { folder, arguments: own, node, ports, thrift_port })
    }

    /// Whether its P4Runtime server has the TCP port of `address`.
    pub(super) fn serves(&self, address: &str) -> bool {
        let port = address.rsplit(':').next();
        values(&self.arguments, "--grpc-server-addr").any(|own| own.rsplit(':').next() == port)
    }

    /// Compares command lines, since a zombie's is empty and a process that reuses the PID has
    /// another.
    pub(super) fn is_running(&self) -> bool {
        arguments(&self.folder).is_some_and(|arguments| arguments == self.arguments)
    }
}
