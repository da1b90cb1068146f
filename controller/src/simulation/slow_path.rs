//! FCP's two slow paths: a switch's own agent where that holds the map, and else the leader.

use std::cell::RefCell;
use std::rc::Rc;

use agent::maps::{MapId, OpenMap, SealedMap};
use rustc_hash::FxHashMap;
use tablegen::dataplane::model::{Hop, Miss, Packet};
use tablegen::{LocalDetour, LocalMiss, Port};

use super::Bug;
use super::checks::Violation;
use super::packets::Flight;
use super::schedule::{Session as Health, Store};
use super::world::{Step, World, device};
use crate::engine::{Event, Punt, Report, StoreWrite};
use crate::records::stored::Detours;

/// How long an undisturbed leader may keep a packet. It is less than a failed link stays in the map.
const WAIT_LIMIT: u64 = 1000;

/// A packet that a switch has no detour for.
#[derive(Clone, Copy, Debug)]
pub(super) struct Missed {
    pub(super) tag: u8,
    pub(super) miss: Miss,
    pub(super) packet: Packet,
}

/// Each thread reads a map only once.
fn open(sealed: &SealedMap) -> Rc<OpenMap> {
    thread_local!(static KNOWN: RefCell<FxHashMap<MapId, Rc<OpenMap>>> = RefCell::default());
    let read = || OpenMap::new(sealed.clone(), None).unwrap().into();
    KNOWN.with_borrow_mut(|known| Rc::clone(known.entry(sealed.id()).or_insert_with(read)))
}

impl World<'_> {
    /// What the switch does with a packet once its agent has answered. For a packet that has the long
    /// header already, the leader answers alike. `None` if neither does.
    pub(super) fn answer_at_once(&self, at: usize, missed: Missed) -> Option<Hop> {
        let (Missed { tag, miss, packet }, switch) = (missed, &self.switches[at]);
        let offered = switch.offered.as_ref()?;
        let bank = usize::from(tag % 2);
        let sealed = offered.agent_maps()[bank].take().filter(|map| map.id().tag() == tag);
        let own =
            sealed.filter(|_| self.schedule.agents_with_maps & 1 << at != 0).map(|it| open(&it));
        let (central, id) = &offered.banks[bank];
        let topology = match &own {
            Some(map) => map.towards(miss.destination),
            None if packet.is_long() && central.map.tag == tag && self.primary_of(at).is_some() => {
                std::borrow::Cow::Borrowed(central.topology_of(miss.destination))
            }
            None => return None,
        };

        let mut failures = packet.link_failures();
        if self.bug == Some(Bug::ForgetsFailures) {
            failures.clear();
        }
        let Miss { dead_port, destination, .. } = miss;
        let miss = LocalMiss { switch: *id, dead_port, destination, failures: &failures };
        let is_up = |port| self.is_up(at, port);
        let detour = LocalDetour::plan(&topology, miss, |port| own.is_some() && !is_up(port))?;
        Some(switch.pipeline.take_detour(packet, &detour, is_up))
    }

    /// The leader that gets a switch's packets.
    fn primary_of(&self, at: usize) -> Option<usize> {
        let primary = self.switches[at].primary;
        self.leaders.get(&primary)?.sessions.get(&at)?.is_connected.then_some(primary)
    }

    /// Sends each packet that the tables have no detour for to the leader, which installs one. That
    /// must not make any switch look out of sync.
    pub(super) fn punt_misses(&mut self) -> Result<(), Violation> {
        if self.cut_links.is_empty()
            && self.cut_exits == 0
            && self.switches.iter().all(|it| it.is_on)
            || !self.maps.values().any(|map| map.compiled.tables.depth().is_some())
        {
            return Ok(());
        }
        let sources = self.in_service();
        let walks = self.walks(&sources).map(|(flight, _)| flight);
        let missed: Vec<_> = walks.filter_map(|flight| Some((flight.missed?, flight))).collect();
        for (Missed { tag, miss, packet }, flight) in missed {
            let at = flight.last_switch();
            let Some(leader) = self.primary_of(at).filter(|_| !packet.is_long()) else { continue };
            let Miss { dead_port: Port(dead_port), destination, failures } = miss;
            let miss = tablegen::Miss { switch: 0, dead_port, destination, failures };
            self.punts_made += 1;
            let punt = Punt { tag, miss, frame: self.punts_made.to_be_bytes().into() };
            self.punted.insert(self.punts_made, flight);
            self.after(WAIT_LIMIT, Step::GiveUp(self.punts_made));
            self.last_rest = None;

            let in_sync = |world: &Self| {
                let engine = &world.leaders.get(&leader)?.engine;
                Some((0..world.switches.len()).filter(|&at| engine.is_in_sync(&device(at))).count())
            };
            self.poll(leader);
            let before = in_sync(self);
            self.deliver(leader, Event::Switch(device(at), Report::Punt(punt)));
            if in_sync(self).is_some_and(|after| Some(after) < before) {
                return Err(self.violation("a detour has put a switch out of sync".into()));
            }
        }
        Ok(())
    }

    /// A packet that the leader hands back must find its detour whole.
    pub(super) fn resume(&mut self, punt: &Punt) {
        let number = u64::from_be_bytes(punt.frame[..].try_into().unwrap());
        if let Some(flight) = self.punted.remove(&number).filter(|it| self.is_undisturbed(it)) {
            self.tally.borrow_mut().resumed += 1;
            self.after(0, Step::Hop(flight));
        }
    }

    pub(super) fn give_up(&mut self, number: u64) -> Result<(), Violation> {
        match self.punted.remove(&number).filter(|flight| self.is_undisturbed(flight)) {
            Some(flight) => Err(self.violation(format!("the leader never sends {flight:?} on"))),
            None => Ok(()),
        }
    }

    /// Whether nothing has changed or failed while a packet has waited. It may wait longer than a
    /// move does for old packets.
    fn is_undisturbed(&self, flight: &Flight) -> bool {
        self.last_physical_change.max(self.last_disturbance) < flight.sent
            && self
                .switches
                .iter()
                .all(|it| it.is_on && it.session == Health::Sound && !it.is_catching_up)
            && self.leaders.len() == 1
    }

    pub(super) fn commit_detours(&mut self, leader: usize, detours: Detours) {
        if leader == self.elections && self.store != Store::Failing {
            self.stored_detours = detours;
        }
        self.deliver(leader, Event::Stored(StoreWrite::Detours, self.outcome_of_write()));
    }
}
