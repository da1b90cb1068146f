//! `p4reroute serve`

use std::io::IsTerminal;
use std::net::SocketAddr;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::Result;
use controller::{Config, EtcdUser};
use tokio::signal::unix::{SignalKind, signal};

use crate::args::{self, Control, Network, StateFolder, listening_address, read_text, seconds};
use crate::output::Verdict;
use crate::page::{Server, Source};

#[derive(clap::Args)]
pub(crate) struct Args {
    #[command(flatten)]
    network: Network,

    #[command(flatten)]
    program: crate::program::OwnProgram,

    #[command(flatten)]
    state: StateFolder,

    /// Share the state and choose a leader through these etcd servers
    #[arg(long, value_name = "URL", value_delimiter = ',')]
    etcd: Vec<String>,

    /// Where this network's keys are in etcd
    #[arg(long, value_name = "PREFIX", default_value = "p4reroute/", requires = "etcd")]
    etcd_prefix: String,

    /// Use TLS towards etcd, and trust servers whose certificates come from this authority
    #[arg(long, value_name = "FILE", requires = "etcd")]
    etcd_ca: Option<PathBuf>,

    /// Show etcd this certificate
    #[arg(long, value_name = "FILE", requires_all = ["etcd_ca", "etcd_key"])]
    etcd_cert: Option<PathBuf>,

    /// That certificate's private key
    #[arg(long, value_name = "FILE", requires = "etcd_cert")]
    etcd_key: Option<PathBuf>,

    /// Log in to etcd as this user
    #[arg(long, value_name = "NAME", requires_all = ["etcd", "etcd_password_file"])]
    etcd_user: Option<String>,

    /// A file with that user's password on its first line
    #[arg(long, value_name = "FILE", requires = "etcd_user")]
    etcd_password_file: Option<PathBuf>,

    /// Leave etcd's history alone, because something else compacts it
    #[arg(long, requires = "etcd")]
    etcd_no_compaction: bool,

    /// Take only maps that this public key has signed
    #[arg(long, value_name = "FILE")]
    trust: Option<PathBuf>,

    /// Serve Prometheus metrics here; a port alone means loopback
    #[arg(long, value_name = "[IP:]PORT", value_parser = listening_address)]
    metrics: Option<SocketAddr>,

    /// Listen here for the topology's BGP peers; a port alone means loopback
    #[arg(long, value_name = "[IP:]PORT", value_parser = listening_address)]
    bgp: Option<SocketAddr>,

    /// Serve a read-only page with live link state and counters here; a port alone means loopback
    #[arg(long, value_name = "[IP:]PORT", value_parser = listening_address)]
    view: Option<SocketAddr>,

    /// Take a link out of the map once it has been down this long [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    t_down: Option<Duration>,

    /// Put it back once it has been up this long, or at once if it is the only way. This is
    /// also the half-life of a flapping link's penalty [default: 30]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    t_up: Option<Duration>,

    /// In a move to a new map, wait this long for packets in flight to arrive [default: 0.5]
    #[arg(long, alias = "drain", value_name = "SECONDS", value_parser = seconds)]
    in_flight: Option<Duration>,

    /// Check each switch this often; a large network's tables are read less often [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    audit: Option<Duration>,

    /// Remove a slow-path detour that has had no packet for this long, and a set of exits that has had
    /// no prefix [default: 60]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    idle: Option<Duration>,

    /// Count a port as unwatched once no agent has reported on it for this long [default: 5]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    agent_timeout: Option<Duration>,

    #[command(flatten)]
    control: Control,

    /// Log one JSON object a line
    #[arg(long)]
    json: bool,
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let (mut config, first) = (self.config()?, self.network.map_file()?);
        config.program = Some(self.program.load(&tablegen::Topology::load(&self.network.path)?)?);
        let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
        let log = log.log_internal_errors(false);
        if self.json {
            log.json().init()
        } else {
            log.with_ansi(std::io::stderr().is_terminal()).init()
        }

        let runtime = args::runtime()?;
        let ending = runtime.block_on(async {
            let [mut interrupt, mut terminate] =
                [signal(SignalKind::interrupt())?, signal(SignalKind::terminate())?];
            if let Some(address) = self.view {
                let server = Server::bind(address, Source::live(config.folder.clone())?).await?;
                tracing::info!(url = server.url(), "serving the page");
                tokio::spawn(server.run());
            }
            tokio::select! {
                Err(error) = controller::serve(config, first) => return Err(error.into()),
                _ = interrupt.recv() => {}
                _ = terminate.recv() => {}
            }
            tracing::info!("stopped; the switches carry on as they are");
            Ok(Verdict::Passed)
        });
        runtime.shutdown_timeout(Duration::from_secs(1));
        ending
    }

    fn config(&self) -> Result<Config> {
        let mut config = Config::new(self.state.path()?);
        config.etcd.clone_from(&self.etcd);
        config.etcd_prefix.clone_from(&self.etcd_prefix);
        config.etcd_tls = args::tls(&self.etcd_ca, &self.etcd_cert, &self.etcd_key)?;
        if let (Some(name), Some(file)) = (&self.etcd_user, &self.etcd_password_file) {
            let password = read_text(file)?.lines().next().unwrap_or_default().to_owned();
            anyhow::ensure!(
                !password.is_empty(),
                "{} has no password on its first line",
                file.display()
            );
            config.etcd_user = Some(EtcdUser::new(name.clone(), password));
        }
        config.etcd_compacts = !self.etcd_no_compaction;
        config.access = self.control.access()?;
        (config.metrics, config.bgp) = (self.metrics, self.bgp);
        config.trusted = self.trust.as_deref().map(args::trusted_key).transpose()?;
        config.t_down = self.t_down.unwrap_or(config.t_down);
        config.t_up = self.t_up.unwrap_or(config.t_up);
        config.drain = self.in_flight.unwrap_or(config.drain);
        config.audit = self.audit.unwrap_or(config.audit);
        config.idle = self.idle.unwrap_or(config.idle);
        config.agent_timeout = self.agent_timeout.unwrap_or(config.agent_timeout);
        Ok(config)
    }
}
