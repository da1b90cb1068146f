//! A topology whose switches are hardware, with a test server for each, behind mutual TLS.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs;
use std::path::{Path, PathBuf};
use std::process::{Command, Output};

use p4runtime::proto::p4_runtime_server::P4RuntimeServer;
use rcgen::{BasicConstraints, CertificateParams, CertifiedIssuer, DnType, IsCa, KeyPair};
use serde_json::Value;
use tablegen::{Port, SwitchId, Topology};
use tokio::net::TcpListener;
use tokio::runtime::Runtime;
use tonic::transport::server::{ServerTlsConfig, TcpIncoming};
use tonic::transport::{Certificate, Identity};

use super::machine::{p4reroute, stderr};
use super::server::Server;

/// The SDK's numbers for the CPU port and the agent's.
pub(crate) fn own_ports(chip: &str) -> [u16; 2] {
    if chip == "tofino" { [192, 64] } else { [0, 2] }
}

/// The same network in hardware, with its compiled files in `out`. Where Stratum has the chip,
/// switches run it and P4 Studio by turns. Their ports take the first two pipes by turns, from the lowest.
pub(crate) fn in_hardware(topology: &Topology, chip: &str) -> String {
    let links = topology.links().flat_map(|(_, link)| link.ends);
    let mut used = BTreeMap::<SwitchId, Vec<Port>>::new();
    for end in links.chain(topology.hosts().iter().map(|host| host.at)) {
        used.entry(end.switch).or_default().push(end.port);
    }
    let ([cpu, agent], lowest) = (own_ports(chip), if chip == "tofino" { 0 } else { 8 });
    let settings = topology.switches().map(|(id, _)| {
        let ports = used[&id].iter().zip(0..);
        let ports: Vec<_> =
            ports.map(|(port, n)| format!("{port}: {}", n % 2 * 128 + n / 2 + lowest)).collect();
        let is_stratum = chip == "tofino" && id.index() % 2 == 0;
        let target = if is_stratum { "stratum-tofino" } else { "p4studio" };
        format!(
            "target: {target}, pipeline: out, cpu_port: {cpu}, agent_port: {agent}, ports: {{{}}}",
            ports.join(", ")
        )
    });

    let mut lines: Vec<_> = topology.to_yaml().lines().map(String::from).collect();
    let first = lines.iter().position(|line| line == "switches:").unwrap() + 1;
    for (line, settings) in lines[first..].iter_mut().zip(settings) {
        *line = match line.strip_suffix('}') {
            Some(open) => format!("{open}, {settings}}}"),
            None => format!("{line} {{{settings}}}"),
        };
    }
    lines.join("\n") + "\n"
}

pub(crate) struct Site {
    pub(crate) topology: Topology,
    /// One for each switch that is hardware. Built-in switches stand for the others.
    pub(crate) servers: BTreeMap<SwitchId, Server>,
    pub(crate) runtime: Runtime,
    folder: tempfile::TempDir,
}

impl Site {
    /// `compile` fills the folder of compiled files.
    pub(crate) fn start(yaml: &str, compile: impl FnOnce(&Path)) -> Self {
        let (folder, runtime) = (tempfile::tempdir().unwrap(), Runtime::new().unwrap());
        compile(&folder.path().join("out"));
        let tls = issue_certificates(folder.path());
        let mut topology = Topology::parse("net.yaml", yaml.as_bytes()).unwrap();
        // Built-in switches have no TLS, and a push uses it for all or for none.
        let is_secure = topology.switches().all(|(_, switch)| switch.tofino.is_some());
        if !is_secure {
            fs::remove_file(folder.path().join("ca")).unwrap();
        }

        let mut servers = BTreeMap::new();
        for (id, switch) in topology.clone().switches() {
            let listener = runtime.block_on(TcpListener::bind("127.0.0.1:0")).unwrap();
            topology.set_address(id, listener.local_addr().unwrap());
            let Some(kind) = switch.tofino.as_ref().map(|tofino| tofino.server) else {
                runtime.spawn(
                    softswitch::Switch::new(switch.device_id, p4src::CPU_PORT, |_, _| {})
                        .serve(listener),
                );
                continue;
            };
            let server = servers.entry(id).or_insert(Server::new(kind)).clone();
            let service = P4RuntimeServer::new(server).max_decoding_message_size(256 << 20);
            let mut builder = tonic::transport::Server::builder();
            if is_secure {
                builder = builder.tls_config(tls.clone()).unwrap();
            }
            runtime.spawn(builder.serve_with_incoming(
                service,
                TcpIncoming::from(listener).with_nodelay(Some(true)),
            ));
        }
        let site = Self { topology, servers, runtime, folder };
        fs::write(site.path("net.yaml"), site.topology.to_yaml()).unwrap();
        site
    }

    pub(crate) fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub(crate) fn server(&self, name: &str) -> &Server {
        &self.servers[&self.topology.find_switch(name).unwrap()]
    }

    /// Changes a file of the site.
    pub(crate) fn edit(&self, name: &str, from: &str, to: &str) {
        let text = fs::read_to_string(self.path(name)).unwrap();
        assert!(text.contains(from), "{name} has no {from}");
        fs::write(self.path(name), text.replace(from, to)).unwrap();
    }

    /// A command that talks to the switches. It runs in another folder than the topology's.
    pub(crate) fn command(&self, name: &str) -> Command {
        let mut command = p4reroute();
        command.arg(name).arg(self.path("net.yaml")).args(["--json", "--timeout", "60"]);
        if self.path("ca").exists() {
            for (flag, file) in [("--tls-ca", "ca"), ("--tls-cert", "crt"), ("--tls-key", "key")] {
                command.arg(flag).arg(self.path(file));
            }
        }
        command
    }

    pub(crate) fn try_push(&self, scheme: &str) -> Output {
        self.command("push").args(["--scheme", scheme]).output().unwrap()
    }

    /// The report of a push that must succeed.
    pub(crate) fn push(&self, scheme: &str) -> Value {
        self.push_with(&["--scheme".as_ref(), scheme.as_ref()])
    }

    /// The same for a push with these flags.
    pub(crate) fn push_with(&self, flags: &[&OsStr]) -> Value {
        let output = self.command("push").args(flags).output().unwrap();
        assert!(output.status.success(), "{}", stderr(&output));
        serde_json::from_slice(&output.stdout).unwrap()
    }
}

/// One authority, and one identity for both ends.
fn issue_certificates(folder: &Path) -> ServerTlsConfig {
    let mut root = CertificateParams::default();
    root.distinguished_name.push(DnType::CommonName, "site");
    root.is_ca = IsCa::Ca(BasicConstraints::Unconstrained);
    let authority = CertifiedIssuer::self_signed(root, KeyPair::generate().unwrap()).unwrap();
    let key = KeyPair::generate().unwrap();
    let leaf =
        CertificateParams::new(["127.0.0.1".into()]).unwrap().signed_by(&key, &authority).unwrap();
    for (name, pem) in [("ca", authority.pem()), ("crt", leaf.pem()), ("key", key.serialize_pem())]
    {
        fs::write(folder.join(name), pem).unwrap();
    }
    let identity = Identity::from_pem(leaf.pem(), key.serialize_pem());
    ServerTlsConfig::new().identity(identity).client_ca_root(Certificate::from_pem(authority.pem()))
}
