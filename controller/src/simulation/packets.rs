//! Follows packets through the switches, and requires each to arrive or to have an excuse.

use std::collections::BTreeSet;

use tablegen::dataplane::model::{Outcome, Packet};
use tablegen::{LocalDetour, Port};

use super::checks::Violation;
use super::maps::Switches;
use super::slow_path::Missed;
use super::switch::HOST_PORT;
use super::world::{Step, World};

/// A packet under way.
#[derive(Debug)]
pub(super) struct Flight {
    /// The position of its destination among the site's addresses.
    pub(super) address: usize,
    /// The switches that it has come to, the source first, each with its port and the packet as it
    /// came.
    pub(super) path: Vec<(usize, Port, Packet)>,
    /// The tags of the maps that switches have used for it.
    pub(super) tags: BTreeSet<u8>,
    /// The ports between switches that were down when this packet tried them. A link has the same port at both ends.
    pub(super) dead_ports: BTreeSet<Port>,
    /// The switches whose hosts' ports it has found dead.
    pub(super) dead_exits: Switches,
    /// Whether its route has been changing without a move.
    pub(super) is_rerouted: bool,
    /// Where it may leave the network: by the exits of any map that has been in use on its way.
    pub(super) exits: Switches,
    /// Whether each of those maps has had a route for it.
    pub(super) is_routed: bool,
    pub(super) sent: u64,
    /// Set while it waits for a leader's slow path.
    pub(super) missed: Option<Missed>,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(super) enum Ending {
    Delivered,
    /// Handed to a host that is no exit for it, or with a header on it.
    Misdelivered,
    Dropped,
    /// Sent to FCP's slow path, with this many failures in its header.
    Missed(usize),
    Looped,
}

impl Flight {
    pub(super) fn source(&self) -> usize {
        self.path[0].0
    }

    pub(super) fn last_switch(&self) -> usize {
        self.path[self.path.len() - 1].0
    }

    pub(super) fn passes(&self, switch: usize) -> bool {
        self.path.iter().any(|&(at, ..)| at == switch)
    }
}

impl World<'_> {
    fn send(&self, source: usize, address: usize) -> Flight {
        let flow_hash = (self.time as u32).wrapping_mul(0x9e37_79b9);
        let destination = self.schedule.site.addresses().nth(address).unwrap();
        let mut path = Vec::with_capacity(8);
        path.push((source, HOST_PORT, Packet::new(destination, flow_hash)));
        let (tags, dead_ports) = Default::default();
        Flight {
            address,
            path,
            tags,
            dead_ports,
            dead_exits: 0,
            is_rerouted: false,
            exits: 0,
            is_routed: true,
            sent: self.time,
            missed: None,
        }
    }

    /// Takes a packet one switch further.
    fn hop(&self, flight: &mut Flight) -> Option<Ending> {
        let earlier = self.routes.earlier.get(&flight.address);
        flight.is_rerouted |= earlier.is_some();
        let wanted = self.routes.wanted.iter().map(|exits| &exits[flight.address]);
        for &exits in wanted.chain(earlier.into_iter().flatten()) {
            flight.exits |= exits;
            flight.is_routed &= exits != 0;
        }
        let (at, ingress, packet) = flight.path[flight.path.len() - 1];
        let is_up = |port| self.is_up(at, port);
        let (pipeline, resumed) = (&self.switches[at].pipeline, flight.missed.take());
        let mut hop = match resumed {
            Some(Missed { miss, packet, .. }) => pipeline.resume(miss.dead_port, packet, is_up),
            None => pipeline.forward(ingress, packet, is_up),
        };
        let mut answers = 0..=LocalDetour::MAX_FAILURES;
        let (port, packet) = loop {
            flight.tags.extend(hop.map);
            for port in hop.dead_ports {
                match port {
                    HOST_PORT => flight.dead_exits |= 1 << at,
                    _ => _ = flight.dead_ports.insert(port),
                }
            }
            let missed = match hop.outcome {
                Outcome::Sent(port, packet) => break (port, packet),
                Outcome::Dropped(_) => return Some(Ending::Dropped),
                _ if answers.next().is_none() => return Some(Ending::Looped),
                Outcome::AsksController { version: tag, miss, packet } => {
                    Missed { tag, miss, packet }
                }
            };
            // The detour that it was handed back for is not there.
            if resumed.is_some_and(|earlier| earlier.miss == missed.miss) {
                return Some(Ending::Dropped);
            }
            let Some(answered) = self.answer_at_once(at, missed) else {
                let listed =
                    (u64::BITS - missed.miss.failures.leading_zeros()).div_ceil(16) as usize;
                flight.missed = Some(missed);
                return Some(Ending::Missed(listed.max(missed.packet.link_failures().len())));
            };
            self.tally.borrow_mut().answered += 1;
            hop = answered;
        };
        if port == HOST_PORT {
            let is_right = flight.exits & 1 << at != 0 && packet.map_version().is_none();
            return Some(if is_right { Ending::Delivered } else { Ending::Misdelivered });
        }
        // Arriving twice in the same state is no loop yet, since the tables may have changed in
        // between.
        let arrival = (self.far_end(at, port), port, packet);
        let has_looped = flight.path.iter().filter(|&&earlier| earlier == arrival).count() > 1;
        flight.path.push(arrival);
        has_looped.then_some(Ending::Looped)
    }

    /// A packet from each of `sources` to each address, followed to its end in no time.
    pub(super) fn walks(&self, sources: &[usize]) -> impl Iterator<Item = (Flight, Ending)> {
        let addresses = self.schedule.site.addresses().count();
        let walk = move |source, address| {
            let mut flight = self.send(source, address);
            let ending = std::iter::repeat_with(|| self.hop(&mut flight)).flatten().next().unwrap();
            (flight, ending)
        };
        sources.iter().flat_map(move |&source| (0..addresses).map(move |to| walk(source, to)))
    }

    fn judge(&self, flight: &Flight, ending: Ending) -> Result<(), Violation> {
        let excuse = (ending != Ending::Delivered).then(|| self.excuse(flight, ending));
        let excuse = excuse.map(|found| found.ok_or_else(|| self.lost("", flight, ending)));
        self.tally.borrow_mut().count(ending, excuse.transpose()?);
        Ok(())
    }

    pub(super) fn lost(&self, how: &str, flight: &Flight, ending: Ending) -> Violation {
        let Flight { path, tags, dead_ports, .. } = flight;
        let (to, path): (_, Vec<_>) =
            (path[0].2.destination(), path.iter().map(|it| it.0).collect());
        self.violation(format!(
            "{how}a packet for {to} is {ending:?} on {path:?}, by maps {tags:?}, past {dead_ports:?}"
        ))
    }

    pub(super) fn check_packets(&self) -> Result<(), Violation> {
        self.walks(&self.in_service()).try_for_each(|(flight, ending)| self.judge(&flight, ending))
    }

    /// Sends packets that take their time, so that the tables change while they are under way.
    pub(super) fn launch_packets(&mut self, source: usize) {
        for address in 0..self.schedule.site.addresses().count() {
            let mut flight = self.send(source, address);
            if self.hop(&mut flight).is_none() {
                self.after(60, Step::Hop(flight));
            }
        }
    }

    pub(super) fn fly(&mut self, mut flight: Flight) -> Result<(), Violation> {
        // No promise covers a packet that is under way while a link or a switch comes or goes.
        if self.last_physical_change >= flight.sent || !self.in_service().contains(&flight.source())
        {
            return Ok(());
        }
        match self.hop(&mut flight) {
            Some(ending) => return self.judge(&flight, ending),
            // Later hops take no time, so that it arrives within the time allowed for draining.
            None => self.after(if flight.path.len() < 7 { 60 } else { 0 }, Step::Hop(flight)),
        }
        Ok(())
    }
}
