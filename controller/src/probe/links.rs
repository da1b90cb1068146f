//! Whether each link carries packets between the right ports, and has an agent at both ends.

use std::collections::BTreeSet;
use std::net::Ipv4Addr;
use std::time::Duration;

use tablegen::End;

use super::packet::{Flow, Packet, Start};
use super::wire::Answer;
use super::{Fault, Survey, Wire};

/// An agent repeats each port's state every second.
const AGENT_TIMEOUT: Duration = Duration::from_secs(5);
const NO_AGENT: &str = "no agent reports on it, so its failure would not be repaired";
/// No router forwards a packet to this address, so whichever switch gets one reports it.
const UNROUTABLE: Ipv4Addr = Ipv4Addr::new(240, 0, 0, 1);

/// What the walks need to know of the links.
#[derive(Default)]
pub(super) struct LinkState {
    /// The ports whose packets reach the right port of the right neighbour.
    pub(super) working: BTreeSet<End>,
    /// The ports that their switches take to be down.
    pub(super) down: BTreeSet<End>,
}

impl Survey<'_> {
    pub(super) async fn check_links(&mut self, wire: &mut Wire) -> LinkState {
        let hops: Vec<_> = self.far_ends.iter().map(|(&from, &to)| [from, to]).collect();
        let is_ready = |end: &End| self.ready.contains(&end.switch);
        let ports: Vec<_> = hops.iter().map(|&[from, _]| from).filter(is_ready).collect();
        let hops: Vec<_> = hops.into_iter().filter(|ends| ends.iter().all(is_ready)).collect();
        self.probed.links = hops.len() / 2;

        let packet = |ends: &[End; 2]| {
            let macs = ends.map(|end| self.cabling.switch(end.switch).mac);
            let flow = Flow { destination: UNROUTABLE.into(), number: 0 };
            (ends[0].switch, Packet { start: Start::ByPort(ends[0].port), macs, flow, ttl: 1 })
        };
        let answers = wire.exchange(&hops.iter().map(packet).collect::<Vec<_>>()).await;
        wire.await_agents(&ports, AGENT_TIMEOUT).await;

        let mut state = LinkState::default();
        for port in ports {
            match wire.port_states.get(&port) {
                Some(true) => {}
                Some(false) => _ = state.down.insert(port),
                None => {
                    let detail = match self.cpu_port_advice(wire, &[port]) {
                        Some(advice) => format!("no agent was heard; {advice}"),
                        None => NO_AGENT.into(),
                    };
                    self.found_at(Fault::MissingAgent, port, detail);
                }
            }
        }
        for ([from, to], answer) in hops.into_iter().zip(answers) {
            if self.judge_link(wire, [from, to], answer, state.down.contains(&from)) {
                state.working.insert(from);
            }
        }
        state
    }

    /// A switch without a CPU port neither takes test packets nor reports them, so its sound links
    /// and agents look dead. This is what to say if the switch at one of `ends` may be such a one.
    fn cpu_port_advice(&self, wire: &Wire, ends: &[End]) -> Option<String> {
        let silent = ends.iter().find(|end| !wire.heard_from.contains(&end.switch))?;
        let name = self.name(silent.switch);
        Some(format!("nothing at all has come from switch {name}, so check its CPU port first"))
    }

    /// Says whether one direction of a link works.
    fn judge_link(
        &mut self,
        wire: &Wire,
        [from, to]: [End; 2],
        answer: Answer,
        is_down: bool,
    ) -> bool {
        let arrival = answer.map(|(switch, ending)| End { switch, port: ending.ingress });
        let [source, meant] = [from, to].map(|end| self.place(end));
        let (fault, at, detail) = match arrival {
            Some(arrival) if arrival.switch != to.switch => {
                let found = self.place(arrival);
                (Fault::Miscabled, from, format!("it leads to {found}, and should lead to {meant}"))
            }
            Some(End { port, .. }) if port != to.port => {
                let detail = format!(
                    "packets from {source} come in by port {port} instead; check this switch's \
                     cables and its port map"
                );
                (Fault::WrongPort, to, detail)
            }
            _ if is_down => {
                (Fault::DeadLink, from, format!("its agent reports the link to {meant} as down"))
            }
            None => {
                let detail = match self.cpu_port_advice(wire, &[from, to]) {
                    Some(advice) => format!("no test packet was seen at {meant}; {advice}"),
                    None => format!(
                        "nothing that it sends reaches {meant}, and it has not been reported as \
                         down; check the cable, and the port maps at both ends"
                    ),
                };
                (Fault::DeadLink, from, detail)
            }
            Some(_) => return true,
        };
        self.found_at(fault, at, detail);
        false
    }
}
