//! What has failed at present, under the names that the history gives it.

use std::collections::BTreeMap;
use std::time::{Duration, Instant};

use super::Engine;
use crate::records::{CableEnd, Device};

/// Finding the switches that are cut off looks at every link, so it is done only this often.
const SWITCH_CHECK_INTERVAL: Duration = Duration::from_millis(500);

#[derive(Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Failure {
    pub(super) kind: String,
    pub(super) names: Vec<String>,
    pub(super) cause: String,
}

impl Failure {
    fn new(kind: &str, names: impl Into<Vec<String>>, cause: &str) -> Self {
        Self { kind: kind.into(), names: names.into(), cause: cause.into() }
    }
}

/// The switches and agents that were failing when they were last looked at.
#[derive(Default)]
pub(super) struct SwitchFailures {
    failures: Vec<(Failure, Instant)>,
    due: Option<Instant>,
}

impl Engine {
    /// The present failures, each with the time at which to record its start if it is new.
    pub(super) fn present_failures(&mut self) -> BTreeMap<Failure, Instant> {
        if self.switch_failures.due.is_none_or(|due| due <= self.now) {
            self.switch_failures = SwitchFailures {
                failures: self.failed_switches(),
                due: Some(self.now + SWITCH_CHECK_INTERVAL),
            };
        }
        let ends = self.ports.down_ends().chain(self.agents.lossy_ports(self.now));
        let at_ports = ends.flat_map(|end| self.failures_at(end)).map(|it| (it, self.now));
        at_ports.chain(self.switch_failures.failures.iter().cloned()).collect()
    }

    fn failures_at(&self, end: &CableEnd) -> Vec<Failure> {
        let network = self.plan.latest().network();
        let Some(cable) = network.cable_at(end) else {
            let hosts = network.topology.hosts().iter();
            let here = hosts.filter(|it| {
                [it.at, it.cable_end()]
                    .iter()
                    .any(|&at| at.port == end.1 && network.devices[at.switch.index()] == end.0)
            });
            let failure = |host: &tablegen::Host| {
                let is_exit = self.exit_groups().flatten().any(|exit| exit.name == host.name);
                Failure::new(if is_exit { "exit" } else { "host" }, [host.name.clone()], "down")
            };
            return here.map(failure).collect();
        };
        let conditions = cable.each_ref().map(|end| self.agents.details(end, self.now));
        let conditions = || conditions.iter().flatten().map(|details| details.condition);
        let cause = match () {
            () if conditions().any(|it| it.is_lossy) => "lossy",
            () if !self.is_down(cable) => return Vec::new(),
            () if conditions().any(|it| it.is_miscabled) => "miscabled",
            () if conditions().any(|it| it.is_damped) => "flapping",
            () => "down",
        };
        let names = network.link(cable).map(|link| network.topology.link_name(link));
        Vec::from_iter(names.map(|names| Failure::new("link", names, cause)))
    }

    fn failed_switches(&self) -> Vec<(Failure, Instant)> {
        let failure =
            |kind, device: &Device, cause| Failure::new(kind, self.names([device]), cause);
        let mut failures = Vec::new();
        for (device, switch) in &self.switches {
            if let Some(since) = switch.unreachable_since(self.now) {
                failures.push((failure("switch", device, "unreachable"), since));
            } else if let Some(connected) = switch.connected_since {
                let heard =
                    self.agents.last_heard(device).map_or(connected, |it| it.max(connected));
                let is_silent = self.now - heard >= self.config.agent_timeout;
                failures.extend(is_silent.then(|| (failure("agent", device, "silent"), heard)));
            }
        }
        if self.ports.down_ends().next().is_some() {
            let cut_off = self.cut_off(self.plan.latest().network());
            failures.extend(cut_off.iter().map(|it| (failure("switch", it, "cut off"), self.now)));
        }
        failures
    }
}
