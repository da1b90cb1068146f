//! What a coordinator says about itself.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering;
use std::time::Instant;

use serde::{Deserialize, Serialize};
use tablegen::Port;

use super::Leadership;
use super::agents::Agents;
use super::leader::Leader;
use super::map::{Cable, Device};

/// The names of the cells of the pipeline's counters, from index 1.
const REPAIRS: &[&str] = &["backup", "fcp", "cycle", "asked_controller", "cost"];
const DROPS: &[&str] = &[
    "malformed",
    "unknown_port",
    "untrusted",
    "not_routable",
    "no_route",
    "ttl",
    "no_repair",
    "repair_down",
    "martian_source",
    "martian_destination",
    "checksum",
    "link_broadcast",
    "other_mac",
    "too_big",
    "unresolved",
];

/// A coordinator's view of the network. A replica that stands by has none.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct Status {
    /// Whether this replica leads.
    pub leader: bool,
    /// The version of the map in force.
    pub version: u64,
    /// Its scheme.
    pub scheme: String,
    /// The version that the network is moving to.
    pub next_version: Option<u64>,
    /// The switches that hold that move up.
    pub waiting_for: Vec<String>,
    /// The links that are down.
    pub failed_links: Vec<[String; 2]>,
    /// The links that the map leaves out.
    pub withdrawn_links: Vec<[String; 2]>,
    /// The detours in the slow path's cache.
    pub detours: usize,
    /// The packets that the slow path has sent on.
    pub punts_served: u64,
    /// The packets that it has had to drop.
    pub punts_dropped: u64,
    /// Every switch of the latest map.
    pub switches: Vec<SwitchStatus>,
}

/// One switch, as its coordinator sees it.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
#[serde(default)]
#[non_exhaustive]
pub struct SwitchStatus {
    /// Its name.
    pub name: String,
    /// Its P4Runtime server.
    pub address: String,
    /// Whether it holds what it should.
    pub in_sync: bool,
    /// What last went wrong, unless it has been in sync since.
    pub error: Option<String>,
    /// The updates that it has accepted from this leader.
    pub writes: u64,
    /// The packets that it has repaired, by kind.
    pub repaired: BTreeMap<String, i64>,
    /// The frames that it has dropped, by reason.
    pub dropped: BTreeMap<String, i64>,
    /// Whether it would notice a failure on every port: each is open, and a live agent watches it.
    pub armed: bool,
    /// Whether its agent has been heard lately.
    pub agent: bool,
    /// The ports of the map that no agent has reported on lately. If no agent is heard at all, the
    /// agent's own port is among them, since the switch may have failed to open that.
    pub unwatched_ports: Vec<u16>,
    /// The ports whose interfaces the switch has not opened.
    pub unopened_ports: Vec<u16>,
    /// Why it is not armed, and what to do, in words.
    pub warnings: Vec<String>,
}

impl SwitchStatus {
    /// Fills in what the agent's reports say about `ports`, which are those of the map.
    fn check_agent(&mut self, agents: &Agents, device: &Device, mut ports: Vec<Port>) {
        let now = Instant::now();
        ports.sort_unstable();
        let those = |is_listed: &dyn Fn(&(Device, Port)) -> bool| -> Vec<u16> {
            let listed = ports.iter().filter(|&&port| is_listed(&(device.clone(), port)));
            listed.map(|port| port.0).collect()
        };
        self.unwatched_ports = those(&|end| !agents.is_watched(end, now));
        self.unopened_ports = those(&|end| agents.is_unopened(end, now));
        self.agent = self.unwatched_ports.len() < ports.len();
        self.armed = self.unwatched_ports.is_empty() && self.unopened_ports.is_empty();

        let named = |ports: &[u16]| {
            let numbers: Vec<_> = ports.iter().map(u16::to_string).collect();
            format!("{} {}", if ports.len() == 1 { "port" } else { "ports" }, numbers.join(", "))
        };
        if !self.agent && !ports.is_empty() {
            self.warnings.push(format!(
                "no agent is heard, so nothing watches {}: start `p4reroute agent`, and check that \
                 the switch has opened the agent's port {} and the CPU port {}",
                named(&self.unwatched_ports),
                p4src::AGENT_PORT,
                p4src::CPU_PORT
            ));
            self.unwatched_ports.push(p4src::AGENT_PORT);
        } else if !self.unwatched_ports.is_empty() {
            let ports = named(&self.unwatched_ports);
            self.warnings
                .push(format!("no agent watches {ports}: give the agent a --port for each"));
        }
        if !self.unopened_ports.is_empty() {
            self.warnings.push(format!(
                "the switch has not opened {}: set each interface up, and restart the switch",
                named(&self.unopened_ports)
            ));
        }
    }
}

/// What became of a map that was accepted.
#[derive(Clone, Debug, Serialize, Deserialize)]
#[non_exhaustive]
pub struct Published {
    /// Its version.
    pub version: u64,
    /// The switches that still run the old map. The move finishes by itself once they answer.
    pub waiting_for: Vec<String>,
}

impl Status {
    pub(super) fn of(leadership: &Leadership) -> Self {
        leadership.borrow().clone().map(|leader| leader.status()).unwrap_or_default()
    }
}

impl Leader {
    fn status(&self) -> Status {
        let (state, reconcilers) = (self.state(), self.reconcilers());
        let (current, latest) = (&state.plan.current, state.plan.latest());
        let links = |is_listed: &dyn Fn(&Cable) -> bool| {
            let listed =
                latest.published.links().filter(|(id, _)| is_listed(&latest.cables[id.index()]));
            listed.map(|(id, _)| latest.published.link_name(id)).collect()
        };
        let mut ports = vec![Vec::new(); latest.published.switches().len()];
        let link_ends = latest.published.links().flat_map(|(_, link)| link.ends);
        for end in link_ends.chain(latest.published.hosts().iter().map(|host| host.at)) {
            ports[end.switch.index()].push(end.port);
        }
        let ours = latest.published.switches().zip(ports).filter(|((_, one), _)| !one.is_legacy);
        let switches = ours.map(|((_, switch), ports)| {
            let mut status = SwitchStatus {
                name: switch.name.clone(),
                address: switch.address.clone(),
                ..Default::default()
            };
            status.check_agent(&state.agents, &switch.into(), ports);
            if let Some(reconciler) = reconcilers.get(&switch.into()) {
                status.in_sync = reconciler.is_in_sync();
                let seen = reconciler.observed.borrow();
                let cells = |counter, names: &[&str]| {
                    let cell = |index| {
                        seen.counters.get(counter).and_then(|cells| cells.get(&index).copied())
                    };
                    names
                        .iter()
                        .zip(1..)
                        .map(|(&name, index)| (name.into(), cell(index).unwrap_or(0)))
                        .collect()
                };
                (status.repaired, status.dropped) =
                    (cells("repaired", REPAIRS), cells("dropped", DROPS));
                (status.error, status.writes) = (seen.error.clone(), seen.writes);
            }
            status
        });
        Status {
            leader: true,
            version: current.version,
            scheme: current.tables.scheme().to_string(),
            next_version: state.plan.next.as_ref().map(|(next, _)| next.version),
            waiting_for: state.waiting_for.clone(),
            failed_links: links(&|cable| state.ports.is_down(cable)),
            withdrawn_links: links(&|cable| current.withdrawn.contains(cable)),
            detours: state.cache.len(),
            punts_served: self.punts_served.load(Ordering::Relaxed),
            punts_dropped: self.shared.punts_dropped.load(Ordering::Relaxed),
            switches: switches.collect(),
        }
    }
}
