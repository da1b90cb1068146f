//! The engine's state as `status` shows it. Whatever it waits for comes with what to do about it.

use std::collections::BTreeSet;
use std::time::Duration;

use tablegen::dataplane::{DROPPED, MISSES, REPAIRED, drop_reasons, repair_kinds};
use tablegen::{Host, LinkId, Port};

use super::switch::Switch;
use super::withdrawal::drained_in_use;
use super::{Engine, Pace, Phase};
use crate::programming::agent_maps;
use crate::records::{Cable, CableEnd, Device};
use crate::{Status, SwitchStatus};

/// A pipeline sends misses to an agent for 2 s after it has last heard it, and an agent reports every
/// second.
const AGENT_LEASE: Duration = Duration::from_secs(3);

impl Engine {
    pub(crate) fn status(&self) -> Status {
        let (current, latest) = (&self.plan.current, self.plan.latest());
        let (network, wanted) = (latest.network(), &self.plan.wanted);
        let links = |is_listed: &dyn Fn(&Cable) -> bool| {
            let listed = network.topology.links().map(|(id, _)| id);
            let listed = listed.filter(|id| is_listed(&network.cables[id.index()]));
            listed.map(|id| network.topology.link_name(id)).collect()
        };
        let unprotected = self.unprotected();
        let is_waiting = !self.plan.is_at_rest();
        let mut status = Status {
            leader: true,
            version: current.version,
            revision: current.spec.intent.revision,
            routes: self.route_count(),
            scheme: current.compiled.tables.scheme().to_string(),
            next_version: self.plan.next.as_ref().map(|(next, _)| next.version),
            phase: self.plan.phase().map(|phase| format!("{phase:?}").to_lowercase()),
            move_seconds: self.progress.started.map_or(0, |since| (self.now - since).as_secs()),
            waiting_for: match self.progress.held_by.is_empty() {
                true => self.names(self.lagging().filter(|_| is_waiting)),
                false => self.names(&self.progress.held_by),
            },
            failed_links: links(&|cable| self.is_down(cable)),
            withdrawn_links: links(&|cable| current.spec.withdrawn.contains(cable)),
            drained_links: links(&|cable| wanted.drained_links.contains(cable)),
            unprotected_links: links(&|cable| unprotected.contains(cable)),
            detours: self.slow_path.cache.len(),
            punts_served: self.slow_path.served,
            punts_dropped: self.slow_path.dropped,
            store_error: self.outages.values().next().map(ToString::to_string),
            store_errors: self.store_errors,
            audit_seconds: Pace::longest_audit(&self.config, current, self.route_count())
                .as_secs_f64(),
            problems: self.problems(),
            notes: self.notes(),
            switches: self.switch_statuses(),
            ..Status::default()
        };
        self.add_route_status(&mut status);
        self.add_exit_status(&mut status);
        self.add_link_status(&mut status);
        self.add_confirmation_status(&mut status);
        status
    }

    /// What needs an operator, apart from the errors of single switches.
    fn problems(&self) -> Vec<String> {
        let mut problems = Vec::new();
        if let Some(outage) = self.outages.values().next() {
            problems.push(format!(
                "{outage}. No map can change until the state can be stored; the coordinator keeps \
                 trying"
            ));
        }
        if !self.progress.held_by.is_empty() {
            problems.push(format!(
                "map {} is waiting for {}, which cannot be programmed. Restore the session, or run \
                 `p4reroute abort`, publish another map, or `p4reroute drain --gone SWITCH`",
                self.plan.latest().version,
                self.names(&self.progress.held_by).join(", ")
            ));
        }
        if let Some((_, error)) = &self.planner.rejected {
            problems.push(format!(
                "the map does not follow the state of the links, because {error}. Publish a map to \
                 try again"
            ));
        }
        problems.extend(self.loss_to_stamps());
        let (in_band, only_way): (Vec<_>, Vec<_>) =
            self.upgrade.only_way.iter().partition(|device| self.is_in_band(device));
        for name in self.names(in_band) {
            problems.push(format!(
                "switch {name} runs an older P4 program, and loading another would cut the \
                 coordinator's way to it. Drain it, run `p4reroute push TOPO --only` on its own \
                 machine, and undrain it"
            ));
        }
        for name in self.names(only_way) {
            problems.push(format!(
                "switch {name} runs an older P4 program, and is the only way between other \
                 switches, whose traffic stops while it loads. When that suits, run `p4reroute \
                 drain --force` and then `p4reroute undrain` on it"
            ));
        }
        problems
    }

    fn notes(&self) -> Vec<String> {
        let mut notes = Vec::new();
        let outdated = self.names(self.outdated()).join(", ");
        if let Some(device) = self.upgrade.switch() {
            notes.push(format!("upgrading the P4 program of switch {}", self.plan.name(device)));
        } else if !outdated.is_empty() && self.upgrade.only_way.is_empty() {
            notes.push(format!(
                "the upgrade of {outdated} waits until every switch in use is in sync"
            ));
        }
        for name in self.names(&self.still_bypassed()) {
            notes.push(format!("the map routes round switch {name} until it can be programmed"));
        }
        for element in drained_in_use(&self.plan.current.spec) {
            notes.push(format!("{element} is drained, but in use as the only way through"));
        }
        let has_peers =
            self.plan.current.network().topology.bgp().is_some_and(|it| !it.peers.is_empty());
        if has_peers != self.config.bgp.is_some() {
            notes.push(match has_peers {
                true => {
                    "the topology lists BGP peers, but the coordinator runs without --bgp".into()
                }
                false => "the coordinator runs with --bgp, but the topology lists no peer".into(),
            });
        }
        for name in self.only_exits(&self.plan.current.spec.drained_exits) {
            notes.push(format!(
                "exit {name} is drained, but some prefixes have no other that works"
            ));
        }
        notes
    }

    /// The links that carry traffic, and whose failure now would not be repaired in the data plane.
    fn unprotected(&self) -> BTreeSet<&Cable> {
        let map = match self.plan.phase() {
            None | Some(Phase::Filling) => &self.plan.current,
            Some(_) => self.plan.latest(),
        };
        // These are in the order of the compiled topology's links.
        let cables: Vec<_> = map.spec.cables().collect();
        let (topology, tables) = (&map.compiled.topology, &map.compiled.tables);
        let (down, up): (Vec<LinkId>, Vec<_>) =
            topology.links().map(|(id, _)| id).partition(|id| self.is_down(cables[id.index()]));
        let up: Vec<_> = up.into_iter().map(|id| cables[id.index()]).collect();

        // A scheme covers only one failure at a time, unless it has a slow path. So with a link
        // already down, no other link is protected.
        let is_spent = !down.is_empty() && tables.depth().is_none();
        if is_spent || !tables.scheme().protects_every_link() {
            return up.into_iter().collect();
        }
        let bridges = topology.without(&down).bridges().into_iter().map(|id| up[id.index()]);
        let is_unwatched =
            |cable: &&Cable| cable.iter().any(|end| !self.agents.is_watched(end, self.now));
        bridges.chain(up.iter().copied().filter(is_unwatched)).collect()
    }

    fn switch_statuses(&self) -> Vec<SwitchStatus> {
        let (network, wanted) = (self.plan.latest().network(), &self.plan.wanted);
        let topology = &network.topology;
        let mut ports = vec![Vec::new(); network.devices.len()];
        let link_ends = topology.links().flat_map(|(_, link)| link.ends);
        for end in link_ends.chain(topology.hosts().iter().map(Host::cable_end)) {
            ports[end.switch.index()].push(end.port);
        }
        let ours = topology.switches().zip(ports).filter(|((_, switch), _)| !switch.is_legacy);
        let statuses = ours.map(|((id, described), ports)| {
            let device = &network.devices[id.index()];
            let mut status = SwitchStatus {
                name: described.name.clone(),
                address: described.address.clone(),
                drained: wanted.drained_switches.contains(device),
                gone: wanted.gone.contains(device),
                ..SwitchStatus::default()
            };
            if let Some(switch) = self.switches.get(device) {
                let cell = |counter, (index, label): (u8, &str)| {
                    (label.into(), switch.count(counter, index.into()))
                };
                status.repaired = repair_kinds().map(|kind| cell(REPAIRED, kind)).collect();
                status.dropped = drop_reasons().map(|reason| cell(DROPPED, reason)).collect();
                status.in_sync = switch.is_in_sync() && self.has_common_routes(device);
                status.outdated = switch.is_outdated;
                status.in_band = self.is_in_band(device);
                status.error = switch.failure.as_ref().map(|(cause, _)| cause.to_string());
                status.writes = switch.writes;
                self.add_agent_status(&mut status, device, ports);
                // An agent's reports come through the switch's session.
                if switch.failure.is_some() && !status.unwatched_ports.is_empty() {
                    status.warnings =
                        vec!["the state of its ports is unknown until its session is back".into()];
                }
                self.add_slow_path_status(&mut status, switch);
            }
            status
        });
        statuses.collect()
    }

    fn add_slow_path_status(&self, status: &mut SwitchStatus, switch: &Switch) {
        [status.misses_to_agent, status.misses_over_limit] =
            [0, 1].map(|at| switch.count(MISSES, at));
        if !self.plan.maps().any(|map| map.compiled.tables.depth().is_some()) {
            return;
        }
        let holding = switch.holding.as_ref().filter(|(_, when)| self.now - *when < AGENT_LEASE);
        let is_served = holding.is_some_and(|(holding, _)| {
            let maps = switch.desired.agent_maps();
            holding.is_ready
                && holding.in_use() == agent_maps::ids(&maps)
                && maps.iter().any(Option::is_some)
        });
        status.slow_path = Some(if is_served { "agent" } else { "coordinator" }.into());
        status.slow_path_problem = holding.and_then(|(holding, _)| holding.problem.clone());
    }

    /// Fills in what the agent's reports say about `ports`, which are those of the map.
    fn add_agent_status(&self, status: &mut SwitchStatus, device: &Device, mut ports: Vec<Port>) {
        ports.sort_unstable();
        ports.dedup();
        let those = |is_listed: &dyn Fn(&CableEnd) -> bool| -> Vec<u16> {
            let listed = ports.iter().filter(|&&port| is_listed(&(device.clone(), port)));
            listed.map(|port| port.0).collect()
        };
        status.unwatched_ports = those(&|end| !self.agents.is_watched(end, self.now));
        status.unopened_ports = those(&|end| self.agents.is_unopened(end, self.now));
        status.agent = status.unwatched_ports.len() < ports.len();
        status.armed = status.unwatched_ports.is_empty() && status.unopened_ports.is_empty();

        let named = |ports: &[u16]| {
            let numbers: Vec<_> = ports.iter().map(u16::to_string).collect();
            format!("{} {}", if ports.len() == 1 { "port" } else { "ports" }, numbers.join(", "))
        };
        if !status.agent && !ports.is_empty() {
            status.warnings.push(format!(
                "no agent is heard, so nothing watches {}: start `p4reroute agent`, and check that \
                 the switch has opened the agent's port {} and the CPU port {}",
                named(&status.unwatched_ports),
                p4src::AGENT_PORT,
                p4src::CPU_PORT
            ));
            status.unwatched_ports.push(p4src::AGENT_PORT);
        } else if !status.unwatched_ports.is_empty() {
            let ports = named(&status.unwatched_ports);
            status
                .warnings
                .push(format!("no agent watches {ports}: give the agent a --port for each"));
        }
        if !status.unopened_ports.is_empty() {
            status.warnings.push(format!(
                "the switch has not opened {}: set each interface up, and restart the switch",
                named(&status.unopened_ports)
            ));
        }
    }
}
