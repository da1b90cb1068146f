//! Arguments that several commands share.

use std::fs::File;
use std::net::{Ipv4Addr, SocketAddr};
use std::num::NonZeroU128;
use std::path::{Path, PathBuf};
use std::time::Duration;

use agent::maps::SignedFile;
use anyhow::{Context, Result, ensure};
use controller::{Access, MapFile, PublicKey, Tls};
use tablegen::{Sample, Scenarios, Scheme, Topology, Transition};

/// Marks the files of `compile --out` that describe the network to the runner of p4lang/tutorials.
pub(crate) const GENERATOR: &str = "p4reroute compile --out";

#[derive(clap::Args)]
pub(crate) struct Network {
    /// The topology file
    #[arg(value_name = "TOPO")]
    pub(crate) path: PathBuf,

    #[arg(long, value_parser = Scheme::named, help = scheme_help())]
    scheme: Option<Scheme>,
}

fn scheme_help() -> String {
    let names = |are_baselines| {
        let schemes = Scheme::all().filter(|scheme| scheme.is_baseline() == are_baselines);
        schemes.map(Scheme::name).collect::<Vec<_>>().join(", ")
    };
    let (schemes, baselines, default) = (names(false), names(true), Scheme::default());
    format!(
        "The repair scheme: {schemes}; or a baseline: {baselines} [default: the file's, or else {default}]"
    )
}

#[derive(clap::Args)]
pub(crate) struct Lifetime {
    /// The TTL that packets start with
    #[arg(long, value_name = "N", default_value_t = u8::MAX, value_parser = clap::value_parser!(u8).range(1..))]
    pub(crate) ttl: u8,
}

/// Which failures to try.
#[derive(clap::Args)]
pub(crate) struct Failing {
    /// Fail every choice of exactly K links [default: 1]
    #[arg(long, value_name = "K", group = "scenarios")]
    links: Option<usize>,

    /// Fail every switch
    #[arg(long, group = "scenarios")]
    nodes: bool,

    /// Fail every shared-risk group
    #[arg(long, group = "scenarios")]
    srlgs: bool,
}

impl Failing {
    /// The failure scenarios, and their description for a report.
    pub(crate) fn scenarios(&self, topology: &Topology) -> Result<(Scenarios, String)> {
        let scenarios = match (self.nodes, self.srlgs) {
            (true, _) => Scenarios::Switches,
            (_, true) => Scenarios::RiskGroups,
            _ => Scenarios::Links(self.links.unwrap_or(1)),
        };
        check_can_fail(topology, scenarios)?;
        Ok((scenarios, in_words(scenarios)))
    }
}

/// A random sample of the cases, in place of all of them.
#[derive(clap::Args)]
pub(crate) struct Sampling {
    /// Try only this many cases, drawn at random
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u64).range(1..=10_000_000))]
    sample: Option<u64>,

    /// The same seed draws the same cases, under every scheme
    #[arg(long, value_name = "S", default_value_t = 1, requires = "sample")]
    seed: u64,
}

impl Sampling {
    pub(crate) fn sample(&self) -> Option<Sample> {
        self.sample.map(|cases| Sample { cases, seed: self.seed })
    }
}

/// Failures of one kind, as a report names them.
pub(crate) fn in_words(scenarios: Scenarios) -> String {
    match scenarios {
        Scenarios::Links(links) => format!("any {}", crate::output::count(links, "link", "links")),
        Scenarios::Switches => "any one switch".into(),
        _ => "any one shared-risk group".into(),
    }
}

/// Refuses failures that cannot happen, since any tables would pass under those.
pub(crate) fn check_can_fail(topology: &Topology, scenarios: Scenarios) -> Result<()> {
    if let Scenarios::Links(links) = scenarios {
        let all = topology.links().len();
        ensure!(links <= all.max(1), "{links} links cannot fail: the network has {all}");
    } else if scenarios == Scenarios::RiskGroups {
        let has_groups = topology.links().any(|(_, link)| !link.risk_groups.is_empty());
        ensure!(has_groups, "no link is in a shared-risk group; name them with `srlg: [NAME]`");
    }
    Ok(())
}

/// How to reach the switches.
#[derive(clap::Args)]
pub(crate) struct Switches {
    /// Give up on a switch that has not answered in this time
    #[arg(long, value_name = "SECONDS", default_value = "5", value_parser = seconds)]
    timeout: Duration,

    /// Use TLS, and trust switches whose certificates come from this authority
    #[arg(long, value_name = "FILE")]
    tls_ca: Option<PathBuf>,

    /// Show the switches this certificate
    #[arg(long, value_name = "FILE", requires_all = ["tls_ca", "tls_key"])]
    tls_cert: Option<PathBuf>,

    /// The certificate's private key
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
}

impl Switches {
    pub(crate) fn access(&self) -> Result<Access> {
        let mut access = Access::from(self.timeout);
        access.tls = tls(&self.tls_ca, &self.tls_cert, &self.tls_key)?;
        Ok(access)
    }
}

/// How to reach the switches, and to become their primary controller.
#[derive(clap::Args)]
pub(crate) struct Control {
    #[command(flatten)]
    switches: Switches,

    /// Bid this P4Runtime election id [default: the lowest that wins]
    #[arg(long, value_name = "N")]
    election_id: Option<NonZeroU128>,
}

impl Control {
    pub(crate) fn access(&self) -> Result<Access> {
        let mut access = self.switches.access()?;
        access.election_id = self.election_id.map(u128::from);
        Ok(access)
    }
}

/// TLS settings from PEM files. `None`, for plain text, if no certificate authority is given.
pub(crate) fn tls(
    authority: &Option<PathBuf>,
    certificate: &Option<PathBuf>,
    key: &Option<PathBuf>,
) -> Result<Option<Tls>> {
    let Some(authority) = authority else { return Ok(None) };
    let mut tls = Tls::trusting(&read_text(authority)?);
    if let (Some(certificate), Some(key)) = (certificate, key) {
        tls = tls.with_identity(&read_text(certificate)?, &read_text(key)?);
    }
    Ok(Some(tls))
}

#[derive(clap::Args)]
pub(crate) struct StateFolder {
    /// The coordinator's folder [default: $XDG_STATE_HOME/p4reroute, or ~/.local/state/p4reroute]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,
}

impl StateFolder {
    pub(crate) fn is_given(&self) -> bool {
        self.state.is_some()
    }

    pub(crate) fn path(&self) -> Result<PathBuf> {
        self.state.clone().or_else(default_state).context("there is no home folder; give --state")
    }
}

fn default_state() -> Option<PathBuf> {
    let base = std::env::var_os("XDG_STATE_HOME").map(PathBuf::from);
    let base = base.filter(|base| base.is_absolute());
    Some(base.or_else(|| Some(std::env::home_dir()?.join(".local/state")))?.join("p4reroute"))
}

/// Where an agent keeps its maps unless it is told otherwise. It is beside the coordinator's folder,
/// which must not appear to exist on a machine that has none.
#[cfg(target_os = "linux")]
pub(crate) fn agent_folder(events: &str) -> Option<PathBuf> {
    Some(default_state()?.with_file_name("p4reroute-agents").join(events))
}

/// Reads the public key, in PEM, from the file that a `--trust` flag names.
pub(crate) fn trusted_key(path: &Path) -> Result<PublicKey> {
    PublicKey::from_pem(&read_text(path)?).with_context(|| path.display().to_string())
}

/// A small text file, such as a key, in UTF-8 or whatever its byte-order mark says.
pub(crate) fn read_text(path: &Path) -> Result<String> {
    let bytes = std::fs::read(path).with_context(|| format!("cannot read {}", path.display()))?;
    let (text, _, is_damaged) = encoding_rs::UTF_8.decode(&bytes);
    ensure!(!is_damaged, "{} is not text; save it as UTF-8", path.display());
    Ok(text.into_owned())
}

impl Network {
    /// The file's exact contents, once they are known to be a topology.
    pub(crate) fn bytes(&self) -> Result<Vec<u8>> {
        self.load()?;
        self.contents()
    }

    fn contents(&self) -> Result<Vec<u8>> {
        std::fs::read(&self.path).with_context(|| format!("cannot read {}", self.path.display()))
    }

    /// The file as a coordinator takes it, with the signature beside it if there is one.
    pub(crate) fn map_file(&self) -> Result<MapFile> {
        Ok(self.load_with_map_file()?.1)
    }

    pub(crate) fn load_with_map_file(&self) -> Result<(Topology, MapFile)> {
        let (topology, bytes) = (self.load()?, self.contents()?);
        // The coordinator finds a Tofino's compiled folder and a peer's password relative to the
        // file's name, and may have another working directory. So such a file's name is made absolute.
        let has_password =
            |bgp: &tablegen::Bgp| bgp.peers.iter().any(|it| it.password_file.is_some());
        let names_paths = topology.bgp().is_some_and(has_password)
            || topology.switches().any(|(_, switch)| switch.tofino.is_some());
        let path = if names_paths { std::path::absolute(&self.path)? } else { self.path.clone() };
        let mut file = MapFile::new(path.display().to_string(), bytes);
        file.scheme = self.scheme.map(|scheme| scheme.to_string());
        let signature = self.path.with_added_extension("sig");
        if signature.exists() {
            let parsed = serde_json::from_str(&read_text(&signature)?);
            file.signature = Some(
                parsed.with_context(|| format!("{} is not a signature", signature.display()))?,
            );
        }
        Ok((topology, file))
    }

    /// The file as agents can check it, if there is a signature beside it.
    pub(crate) fn signed_file(&self) -> Result<Option<SignedFile>> {
        let is_signed = self.path.with_added_extension("sig").exists();
        Ok(is_signed.then(|| self.map_file()).transpose()?.and_then(|file| file.signed()))
    }

    /// Whether a coordinator's map is this file. Its scheme counts only if `--scheme` is given.
    pub(crate) fn describes(&self, map: &Topology) -> Result<bool> {
        let file = self.map_file()?;
        let Ok(mut topology) = Topology::parse_after(&file.name, &file.bytes, &[map], 0) else {
            return Ok(false);
        };
        topology.set_scheme(self.scheme.unwrap_or(map.scheme()));
        Ok(topology.to_yaml() == map.to_yaml())
    }

    pub(crate) fn new(path: PathBuf) -> Self {
        Self { path, scheme: None }
    }

    /// The topology with `--scheme` applied. It is an error if the scheme cannot work there.
    pub(crate) fn load(&self) -> Result<Topology> {
        let topology = self.load_for_any_scheme()?;
        check_scheme(&topology, topology.scheme())?;
        Ok(topology)
    }

    /// As `load`, for a command whose answer would be wrong if the file were the runner's
    /// `topology.json` in a compiled folder.
    pub(crate) fn load_to_analyse(&self) -> Result<Topology> {
        self.refuse_runner_file()?;
        self.load()
    }

    pub(crate) fn refuse_runner_file(&self) -> Result<()> {
        self.runner_file_advice().map_or(Ok(()), |advice| Err(anyhow::anyhow!(advice)))
    }

    fn runner_file_advice(&self) -> Option<String> {
        #[derive(serde::Deserialize)]
        struct Marked {
            generator: String,
        }
        // A pipe can be read only once.
        let is_candidate = self.path.is_file() && self.path.extension()? == "json";
        let file = std::io::BufReader::new(is_candidate.then(|| File::open(&self.path))?.ok()?);
        let Marked { generator } = serde_json::from_reader(file).ok()?;
        let folder = self.path.parent().filter(|it| *it != "").unwrap_or(".".as_ref());
        (generator == GENERATOR).then(|| {
            format!(
                "{} is for the runner of p4lang/tutorials, and has neither the weights nor the \
                 scheme. For the tables in that folder, give `{} --tables {}`",
                self.path.display(),
                folder.join("runner-topology.yaml").display(),
                folder.display(),
            )
        })
    }

    /// As `load`, without checking that the scheme can work in the network.
    pub(crate) fn load_for_any_scheme(&self) -> Result<Topology> {
        self.load_with_weight(None)
    }

    /// As `load_for_any_scheme`, with link weights from the edge attribute that is named, if any.
    pub(crate) fn load_with_weight(&self, attribute: Option<&str>) -> Result<Topology> {
        let mut topology = match attribute {
            Some(attribute) => Topology::load_with_weight(&self.path, attribute)?,
            None => Topology::load(&self.path)?,
        };
        self.runner_file_advice().into_iter().for_each(crate::output::warning);
        topology.warnings().iter().for_each(crate::output::warning);
        if let parts @ 2.. = topology.parts() {
            let warning = format!("the network is disconnected: it has {parts} separate parts");
            crate::output::warning(warning);
        } else if topology.switches().len() == 1 {
            crate::output::warning("a single switch has no links to protect");
        }
        if let Some(scheme) = self.scheme {
            topology.set_scheme(scheme);
        }
        if topology.has_differing_maps() && !topology.scheme().honours_differing_maps() {
            crate::output::warning(
                "`unknown_to` is for sr-fcp; under this scheme every switch has the whole map",
            );
        }
        Ok(topology)
    }

    /// The change from `old`, which is this network, to the one at `path`. `--scheme` is for both.
    pub(crate) fn transition(&self, old: &Topology, path: &Path) -> Result<Transition> {
        let new = Self { path: path.into(), scheme: self.scheme }.load()?;
        Transition::new(old, &new).with_context(|| path.display().to_string())
    }
}

/// The schemes that can work in a network.
pub(crate) fn usable_schemes(topology: &Topology) -> impl Iterator<Item = Scheme> + Clone + use<> {
    let is_all_ours = !topology.has_legacy_routers();
    Scheme::all().filter(move |scheme| is_all_ours || scheme.works_among_legacy_routers())
}

pub(crate) fn check_scheme(topology: &Topology, scheme: Scheme) -> Result<()> {
    let usable: Vec<_> = usable_schemes(topology).map(Scheme::name).collect();
    ensure!(
        usable.contains(&scheme.name()),
        "{scheme} cannot work among legacy routers, since every node on its detours must be a \
         P4 switch; use one of {}",
        usable.join(", "),
    );
    Ok(())
}

pub(crate) fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.001..=86_400.0).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("expected seconds, from 0.001 to 86400")
}

pub(crate) fn seconds_or_zero(text: &str) -> Result<Duration, &'static str> {
    if text.parse() == Ok(0.0) { Ok(Duration::ZERO) } else { seconds(text) }
}

pub(crate) fn listening_address(text: &str) -> Result<SocketAddr, &'static str> {
    let on_loopback = text.parse().map(|port: u16| (Ipv4Addr::LOCALHOST, port).into());
    on_loopback.or(text.parse()).map_err(|_| "write PORT or IP:PORT")
}

/// A runtime for the commands that talk to switches, within the bound of `--threads`.
pub(crate) fn runtime() -> Result<tokio::runtime::Runtime> {
    // Each switch takes a socket or three, and the usual limit is 1,024.
    let _ = rlimit::increase_nofile_limit(1 << 16);
    let mut builder = tokio::runtime::Builder::new_multi_thread();
    Ok(builder.worker_threads(rayon::current_num_threads()).enable_all().build()?)
}

#[cfg(target_os = "linux")]
pub(crate) fn port_at_interface(text: &str) -> Result<(u16, String), &'static str> {
    let parts =
        text.split_once('@').and_then(|(port, name)| Some((port.parse().ok()?, name.into())));
    parts.ok_or("write PORT@INTERFACE, such as 1@eth1")
}
