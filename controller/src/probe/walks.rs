//! Whether packets take the way that `trace` says.
//!
//! A walk works as `traceroute` does. Its packets have rising TTLs, so each ends one switch further
//! on, and that switch reports the port that it came in by. The last goes all the way.

use std::collections::BTreeMap;

use tablegen::dataplane::drop_reasons;
use tablegen::{End, Failures, Header, Host, Outcome, Probe, SwitchId, Trace, trace_probe};

use super::links::LinkState;
use super::packet::{Flow, Packet, Start};
use super::wire::Answer;
use super::{Fault, ProbeOptions, Survey, Wire};

/// How many flows are tried, to find one for each of a switch's equal-cost next hops.
const FLOWS: u16 = 32;

/// One flow from one switch to a host, and the way that it should take.
struct Walk<'a> {
    start: Start,
    flow: Flow,
    host: &'a Host,
    trace: Trace,
}

/// The packets that went otherwise than `trace` says, by the port where they did and by whether they
/// were repaired: what happened to the first, and how many there were.
type Strays = BTreeMap<(End, bool), (String, usize)>;

impl<'a> Survey<'a> {
    pub(super) async fn check_walks(
        &mut self,
        wire: &mut Wire,
        links: &LinkState,
        options: ProbeOptions,
    ) {
        let mut failures = Failures::default();
        let is_down = |ends: [End; 2]| ends.iter().any(|end| links.down.contains(end));
        failures.links.extend(self.map.links().filter(|(_, l)| is_down(l.ends)).map(|(id, _)| id));
        // One host stands for each switch. The entries for the others have been read.
        let hosts: BTreeMap<_, _> =
            self.map.hosts().iter().rev().map(|h| (h.at.switch, h)).collect();

        let mut strays = Strays::new();
        for source in self.ready.clone() {
            let others = hosts.values().filter(|host| host.at.switch != source);
            let mut walks: Vec<_> =
                others.flat_map(|host| self.routes(source, host, &failures)).collect();
            if options.repairs {
                let repairs: Vec<_> =
                    walks.iter().filter_map(|route| self.repair(route, &failures)).collect();
                walks.extend(repairs);
            }
            let planned = walks.len();
            walks.retain(|walk| self.can_be_walked(walk, links));
            let repairs = walks.iter().filter(|walk| walk.is_repair()).count();
            self.probed.skipped += planned - walks.len();
            self.probed.repairs += repairs;
            self.probed.routes += walks.len() - repairs;

            let packets: Vec<_> = walks.iter().flat_map(|walk| self.packets(walk)).collect();
            let mut answers = wire.exchange(&packets).await.into_iter();
            for walk in &walks {
                let answers: Vec<_> = answers.by_ref().take(walk.ttls().count()).collect();
                if let Some((at, detail)) = self.stray(walk, &answers) {
                    strays.entry((at, walk.is_repair())).or_insert((detail, 0)).1 += 1;
                }
            }
        }
        for ((at, is_repair), (mut detail, count)) in strays {
            if count > 1 {
                detail += &format!("; {} more go wrong here", count - 1);
            }
            let fault = if is_repair { Fault::WrongRepair } else { Fault::WrongRoute };
            self.found_at(fault, at, detail);
        }
    }

    /// A walk for each next hop that a switch has towards a host.
    fn routes(&self, source: SwitchId, host: &'a Host, failures: &Failures) -> Vec<Walk<'a>> {
        // IPv4 and IPv6 take turns.
        let family = (source.index() + host.at.switch.index()) % 2;
        let mut walks: Vec<Walk> = Vec::new();
        for number in 0..FLOWS {
            let flow = Flow { destination: host.addresses[family].ip.addr(), number };
            let walk = self.walk(source, Start::Routed, flow, host, failures);
            let has_choice = walk.spreads_at(0);
            if walks.iter().all(|known| known.exit(0) != walk.exit(0)) {
                walks.push(walk);
            }
            if !has_choice {
                break;
            }
        }
        walks
    }

    /// The same walk with its first link down, if the scheme survives that.
    fn repair(&self, route: &Walk<'a>, failures: &Failures) -> Option<Walk<'a>> {
        let exit = route.exit(0)?;
        // Where a link is really down, this port may be that of a repair already. The pipeline can
        // take only an ordinary route's port as down.
        let intact =
            || self.walk(exit.switch, route.start, route.flow, route.host, &Failures::default());
        if !failures.links.is_empty() && intact().exit(0) != Some(exit) {
            return None;
        }
        let mut failures = failures.clone();
        failures.links.push(self.map.links().find(|(_, link)| link.ends.contains(&exit))?.0);
        let walk =
            self.walk(exit.switch, Start::AsIfDead(exit.port), route.flow, route.host, &failures);
        (walk.trace.outcome == Outcome::Delivered).then_some(walk)
    }

    fn walk(
        &self,
        source: SwitchId,
        start: Start,
        flow: Flow,
        host: &'a Host,
        failures: &Failures,
    ) -> Walk<'a> {
        let mut probe = Probe::new(source, host.at.switch);
        probe.flow_hash = Some(flow.hash());
        Walk { start, flow, host, trace: trace_probe(self.map, self.tables, &probe, failures) }
    }

    /// Whether test packets can check this way. One over a faulty link is left out too, since that
    /// fault has been named already.
    fn can_be_walked(&self, walk: &Walk, links: &LinkState) -> bool {
        let Trace { outcome, via_controller, steps, .. } = &walk.trace;
        let mut exits = (0..steps.len()).filter_map(|step| walk.exit(step));
        // The link is down only for the packet's first pass through its first switch.
        let returns = steps[1..].iter().any(|step| step.switch == steps[0].switch);
        // A tunnel hides the packet's source address, by which switches know it.
        let is_hidden = steps.iter().any(|step| matches!(step.header, Some(Header::Tunnel { .. })));
        *outcome == Outcome::Delivered
            && !(*via_controller || is_hidden || walk.is_repair() && returns)
            && exits.all(|exit| links.working.contains(&exit))
    }

    fn packets(&self, walk: &Walk) -> impl Iterator<Item = (SwitchId, Packet)> {
        let (source, start, flow) = (walk.trace.steps[0].switch, walk.start, walk.flow);
        let macs = [self.map.switch(source).mac; 2];
        walk.ttls().map(move |ttl| (source, Packet { start, macs, flow, ttl }))
    }

    /// The last port at which a walk was as traced, and what happened then, if it left its trace.
    fn stray(&self, walk: &Walk, answers: &[Answer]) -> Option<(End, String)> {
        let (last, on_the_way) = answers.split_last()?;
        let has_arrived = last.is_some_and(|(switch, ending)| {
            ending.drop_reason == 0 && End { switch, port: ending.egress } == walk.host.at
        });
        let is_as_traced = |step: usize| {
            let seen =
                on_the_way[step].map(|(switch, ending)| End { switch, port: ending.ingress });
            seen.is_some() && seen == walk.exit(step).map(|exit| self.far_ends[&exit])
        };
        let wrong_step = (0..on_the_way.len()).find(|&step| !is_as_traced(step));
        // A Tofino has its own way to choose among equal-cost paths.
        let is_tofino =
            |step: usize| self.map.switch(walk.trace.steps[step].switch).tofino.is_some();
        let was_free = wrong_step.is_some_and(|step| is_tofino(step) && walk.spreads_at(step));
        let (at, answer) = match wrong_step.filter(|_| !was_free) {
            Some(step) => (walk.exit(step)?, on_the_way[step]),
            None if has_arrived => return None,
            None => (wrong_step.and_then(|step| walk.exit(step)).unwrap_or(walk.host.at), *last),
        };

        let mut packet = format!("a packet from {}", self.name(walk.trace.steps[0].switch));
        packet += &format!(" to {}", walk.flow.destination);
        if let Start::AsIfDead(port) = walk.start {
            packet += &format!(", with port {port} there taken as down,");
        }
        Some((at, format!("{packet} should leave by this port, and {}", self.describe(answer))))
    }

    fn describe(&self, answer: Answer) -> String {
        let Some((switch, ending)) = answer else { return "is lost".into() };
        let place = |port| self.place(End { switch, port });
        match drop_reasons().find(|&(index, _)| index == ending.drop_reason) {
            None => format!("is delivered at {}", place(ending.egress)),
            Some((_, "ttl")) => format!("turns up at {}", place(ending.ingress)),
            Some((_, reason)) => format!("{} drops it ({reason})", self.name(switch)),
        }
    }
}

impl Walk<'_> {
    fn is_repair(&self) -> bool {
        matches!(self.start, Start::AsIfDead(_))
    }

    /// The port by which the packet should leave one of its switches for the next.
    fn exit(&self, step: usize) -> Option<End> {
        let step = &self.trace.steps[step];
        Some(End { switch: step.switch, port: step.port? })
    }

    fn spreads_at(&self, step: usize) -> bool {
        self.trace.steps[step].entries.iter().any(|entry| entry.action == "spread")
    }

    /// The TTLs of its packets: one that runs out at each switch after the first, and then the largest.
    fn ttls(&self) -> impl Iterator<Item = u8> + use<> {
        (2..u8::MAX).take(self.trace.steps.len() - 1).chain([u8::MAX])
    }
}
