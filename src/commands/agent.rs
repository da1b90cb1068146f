//! `p4reroute agent`

use std::collections::HashSet;
use std::num::NonZeroU16;
use std::path::PathBuf;
use std::time::Duration;

use anyhow::{Result, ensure};
use controller::{Agent, PublicKey};
use tablegen::Port;

use crate::args::{self, Switches, port_at_interface, seconds, seconds_or_zero};
use crate::output::{self, Verdict};

#[derive(clap::Args)]
pub(crate) struct Args {
    /// The interface whose frames reach the switch's port 509
    #[arg(long, value_name = "INTERFACE")]
    events: String,

    /// A port of the switch and its interface; give one for each port
    #[arg(long = "port", short = 'i', value_name = "PORT@INTERFACE", required = true, value_parser = port)]
    ports: Vec<(Port, String)>,

    #[command(flatten)]
    timers: Timers,

    /// The folder in which to keep the map [default: $XDG_STATE_HOME/p4reroute-agents/INTERFACE, or
    /// the same in ~/.local/state]
    #[arg(long, value_name = "DIR")]
    state: Option<PathBuf>,

    /// Use only maps that this public key has signed, and none older than the last
    #[arg(long, value_name = "FILE")]
    trust: Option<PathBuf>,

    /// Start each line about a port with the time, as the lines on standard error do
    #[arg(long, overrides_with = "timestamps")]
    timestamps: bool,

    /// Take the interfaces' state from this gNMI server, and not from the kernel
    #[arg(long, value_name = "HOST:PORT", value_parser = server)]
    gnmi: Option<String>,

    /// Keep Tofino's packet generator armed through this BF Runtime server; without --gnmi, take
    /// the ports' state from it too, and give them as PORT@SDK_PORT
    #[arg(long, value_name = "HOST:PORT", value_parser = server)]
    bfrt: Option<String>,

    #[command(flatten)]
    switches: Switches,
}

#[derive(clap::Args)]
pub(super) struct Timers {
    /// Repeat the state of every port this often [default: 1]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    refresh: Option<Duration>,

    /// Report a port as up once its carrier has been back this long [default: 0.05]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    hold: Option<Duration>,

    /// Send a hello by every link this often [default: 0.1; but without this flag and the next,
    /// 0.0033 × 3 between kernel switches and 0.01 × 3 between built-in ones]
    #[arg(long, value_name = "SECONDS", value_parser = seconds)]
    hello_interval: Option<Duration>,

    /// Report a port as down after this many hello intervals without an echo; 0 turns hellos off
    /// [default: 5]
    #[arg(long, value_name = "N")]
    hello_multiplier: Option<u32>,

    /// Avoid a link that loses more of its frames than this, if it has a detour; 100 avoids none
    /// [default: 1]
    #[arg(long, value_name = "PERCENT", value_parser = share)]
    max_loss: Option<f64>,

    /// Halve a flapping link's penalty this often; 0 turns damping off [default: 10]
    #[arg(long, value_name = "SECONDS", value_parser = seconds_or_zero)]
    flap_half_life: Option<Duration>,
}

impl Timers {
    pub(super) fn apply(&self, agent: &mut Agent) {
        agent.refresh = self.refresh.unwrap_or(agent.refresh);
        agent.hold = self.hold.unwrap_or(agent.hold);
        agent.hello_interval = self.hello_interval.unwrap_or(agent.hello_interval);
        agent.hello_multiplier = self.hello_multiplier.unwrap_or(agent.hello_multiplier);
        agent.chooses_timers = self.hello_interval.is_none() && self.hello_multiplier.is_none();
        agent.max_loss = self.max_loss.unwrap_or(agent.max_loss);
        agent.flap_half_life = self.flap_half_life.unwrap_or(agent.flap_half_life);
    }
}

/// Reads a percentage as a share of 1.
fn share(text: &str) -> Result<f64, &'static str> {
    let percent = text.strip_suffix('%').unwrap_or(text).parse().ok();
    let percent = percent.filter(|&percent: &f64| percent > 0.0 && percent <= 100.0);
    percent.map(|percent| percent / 100.0).ok_or("give a percentage above 0, and up to 100")
}

fn server(text: &str) -> Result<String, &'static str> {
    let parts = text.rsplit_once(':').filter(|(host, _)| !host.is_empty() && !host.contains('/'));
    let is_valid = parts.is_some_and(|(_, port)| port.parse::<NonZeroU16>().is_ok());
    is_valid.then(|| text.into()).ok_or("write HOST:PORT, such as 127.0.0.1:9339")
}

fn port(text: &str) -> Result<(Port, String), String> {
    match port_at_interface(text)? {
        (port @ 1..p4src::AGENT_PORT, interface) => Ok((Port(port), interface)),
        _ => Err(format!("ports run from 1 to {}", p4src::AGENT_PORT - 1)),
    }
}

impl Args {
    pub(crate) fn run(self) -> Result<Verdict> {
        let (mut ports, mut interfaces) = (HashSet::new(), HashSet::new());
        for (port, interface) in &self.ports {
            ensure!(ports.insert(port), "port {port} is given twice");
            ensure!(interfaces.insert(interface), "interface {interface:?} is given twice");
        }
        let mut agent = Agent::new(self.events, self.ports);
        self.timers.apply(&mut agent);
        agent.folder = self.state.or_else(|| args::agent_folder(&agent.events));
        let trusted = self.trust.as_deref().map(args::trusted_key).transpose()?;
        agent.trusted = trusted.map(PublicKey::for_agent);
        (agent.gnmi, agent.bfrt, agent.access) = (self.gnmi, self.bfrt, self.switches.access()?);
        let log = tracing_subscriber::fmt().with_writer(std::io::stderr).with_target(false);
        log.log_internal_errors(false).with_ansi(false).init();
        match agent.run(|port, is_up| {
            // Protecting traffic matters more than a log that cannot be written.
            let now = humantime::format_rfc3339_micros(std::time::SystemTime::now());
            let now = if self.timestamps { format!("{now} ") } else { String::new() };
            let state = if is_up { "up" } else { "down" };
            let _ = output::print(format_args!("{now}port {port} {state}\n"));
        })? {}
    }
}
