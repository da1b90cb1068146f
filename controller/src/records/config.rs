//! A coordinator's settings.

use std::fmt;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use crate::{Access, Program, PublicKey, Tls};

/// How a coordinator runs.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Config {
    /// The folder with its socket, and with its state unless that is in etcd.
    pub folder: PathBuf,
    /// The etcd servers through which replicas share the state and choose a leader.
    pub etcd: Vec<String>,
    /// Where in etcd this network's keys are.
    pub etcd_prefix: String,
    /// How to secure the connections to etcd, whose URLs must then start with `https`.
    pub etcd_tls: Option<Tls>,
    /// Who to log in to etcd as.
    pub etcd_user: Option<EtcdUser>,
    /// Whether to compact etcd's history now and then. That affects all of its keys.
    pub etcd_compacts: bool,
    /// How switches are reached.
    pub access: Access,
    /// The P4 program of the software switches, in place of the embedded one.
    pub program: Option<Program>,
    /// The key that must have signed every map.
    pub trusted: Option<PublicKey>,
    /// Where Prometheus can read the metrics.
    pub metrics: Option<SocketAddr>,
    /// Where it listens for the topology's BGP peers. Without this it speaks no BGP.
    pub bgp: Option<SocketAddr>,
    /// How long a link must be down before it leaves the map.
    pub t_down: Duration,
    /// How long it must be up again before it returns, unless it is the only way between two parts.
    /// This is also the half-life of a flapping link's penalty.
    pub t_up: Duration,
    /// The longest that a packet spends in the network.
    pub drain: Duration,
    /// How often each switch is checked. In a large network, reading all tables takes longer.
    pub audit: Duration,
    /// How long a cached detour lasts without a packet, and a set of exits without a prefix.
    pub idle: Duration,
    /// How long a port may go without a port event before it counts as having no agent.
    pub agent_timeout: Duration,
}

impl Config {
    /// The defaults, with the state in `folder`.
    pub fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            etcd: Vec::new(),
            etcd_prefix: "p4reroute/".into(),
            etcd_tls: None,
            etcd_user: None,
            etcd_compacts: true,
            access: Duration::from_secs(5).into(),
            program: None,
            trusted: None,
            metrics: None,
            bgp: None,
            t_down: Duration::from_secs(10),
            t_up: Duration::from_secs(30),
            drain: Duration::from_millis(500),
            audit: Duration::from_secs(5),
            idle: Duration::from_secs(60),
            agent_timeout: Duration::from_secs(5),
        }
    }
}

/// An etcd user's credentials.
#[derive(Clone)]
pub struct EtcdUser {
    pub(crate) name: String,
    pub(crate) password: String,
}

impl EtcdUser {
    /// The user of this name.
    pub fn new(name: String, password: String) -> Self {
        Self { name, password }
    }
}

/// Leaves out the password.
impl fmt::Debug for EtcdUser {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("EtcdUser").field("name", &self.name).finish_non_exhaustive()
    }
}
