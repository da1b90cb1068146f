//! What must hold in the simulation besides the delivery of packets: when a plan is stored, when a
//! change is over, once a second, and when the faults have ended.

use rustc_hash::FxHashMap;
use tablegen::dataplane::PrefixRoute;
use tablegen::{Entry, Stamping, compile};

use super::excuses::Excuse;
use super::leaders::Leader;
use super::packets::Ending;
use super::schedule::Session as Health;
use super::switch::{Key, Program, Row, rows};
use super::world::{World, device, position};
use crate::records::{Map, Plan};

#[derive(Debug, thiserror::Error)]
#[error("at {time} ms, {what}")]
pub(super) struct Violation {
    time: u64,
    what: String,
}

fn by_key(entries: impl IntoIterator<Item = Entry>) -> FxHashMap<Key, Row> {
    rows(entries).into_iter().map(|row| (row.key, row)).collect()
}

impl World<'_> {
    pub(super) fn violation(&self, what: String) -> Violation {
        Violation { time: self.time, what }
    }

    pub(super) fn require(&self, holds: bool, what: &str) -> Result<(), Violation> {
        holds.then_some(()).ok_or_else(|| self.violation(what.into()))
    }

    /// The switches whose hosts' packets must be delivered: they forward, and both maps have them.
    pub(super) fn in_service(&self) -> Vec<usize> {
        let is_owed = |&at: &usize| self.in_every_map & 1 << at != 0 && self.is_forwarding(at);
        (0..self.switches.len()).filter(is_owed).collect()
    }

    /// Whatever a new plan shares with the stored map keeps its number and its addresses.
    pub(super) fn check_numbers(&self, plan: &Plan) -> Result<(), Violation> {
        let networks = [&self.stored.current, plan.latest()].map(|map| map.network());
        for device in &networks[0].devices {
            let [old, new] = networks.map(|network| {
                let (id, topology) = (*network.switches.get(device)?, &network.topology);
                let numbers =
                    [topology.numbering().switch(id), topology.numbering().destination(id)];
                let host = topology.hosts().iter().find(|host| host.at.switch == id)?;
                Some((numbers, topology.switch(id).mac, host.addresses))
            });
            self.require(
                new.is_none() || old == new,
                "a switch has got another number or address",
            )?;
        }
        for cable in &networks[0].cables {
            let [old, new] = networks.map(|it| Some(it.topology.numbering().link(it.link(cable)?)));
            self.require(new.is_none() || old == new, "a link has got another number")?;
        }
        Ok(())
    }

    /// An undisturbed move costs at most three writes for each entry that differs, and 20 for each
    /// switch. A change of routes alone costs one for each entry.
    pub(super) fn check_writes(&self, old: &Map, writes: usize) -> Result<(), Violation> {
        let (new, mut differing) = (&*self.stored.current, 0);
        for at in 0..self.switches.len() {
            let [before, after] = [old, new].map(|map| {
                let id = map.network().switches.get(&device(at));
                by_key(id.into_iter().flat_map(|&id| {
                    map.compiled
                        .port_entries(id)
                        .into_iter()
                        .chain(map.compiled.tables.map_entries(id, 0))
                }))
            });
            differing += before.keys().filter(|key| !after.contains_key(key)).count();
            differing += after.values().filter(|&row| before.get(&row.key) != Some(row)).count();
        }
        let allowed = match old.version == new.version {
            // After a failure, the packets may have to be dropped first.
            true if self.last_physical_change > 0 => 2 * differing,
            true => differing,
            false => 3 * differing + 20 * new.network().devices.len(),
        };
        self.require(writes <= allowed, &format!("{writes} writes change {differing} entries"))
    }

    /// A switch that is about to be emptied must carry no other switch's packets.
    pub(super) fn check_is_drained(&self, at: usize) -> Result<(), Violation> {
        let mut sources = self.in_service();
        sources.retain(|&source| source != at);
        let mut walks = self.walks(&sources).filter(|(flight, _)| flight.exits & 1 << at == 0);
        match walks.find(|(flight, ending)| *ending == Ending::Delivered && flight.passes(at)) {
            Some((flight, ending)) => {
                Err(self.lost(&format!("{at} is loaded while "), &flight, ending))
            }
            None => Ok(()),
        }
    }

    pub(super) fn leader(&self) -> Result<&Leader, Violation> {
        self.leaders.get(&self.elections).ok_or_else(|| self.violation("nobody leads".into()))
    }

    /// A healthy status means that every switch answers, and uses a map of the plan.
    pub(super) fn check_status(&self) -> Result<(), Violation> {
        let Some(Leader { engine, .. }) = self.leaders.get(&self.elections) else { return Ok(()) };
        if !engine.status().is_healthy() {
            return Ok(());
        }
        let plan = engine.plan();
        let devices = plan.latest().network().devices.iter();
        for at in devices.filter(|device| !plan.wanted.gone.contains(device)).map(position) {
            let switch = &self.switches[at];
            let is_planned = |tag| plan.maps().any(|map| map.tag == tag);
            if switch.session == Health::Cut || !switch.default_tags().any(is_planned) {
                return Err(self.violation(format!("the status is healthy, and {at} is not")));
            }
        }
        Ok(())
    }

    /// With links, switches and sessions still out, every request has been answered, and switches
    /// that can be programmed reach each other wherever such switches join them.
    pub(super) fn check_damaged_network(&self) -> Result<(), Violation> {
        let leader = self.leader()?;
        self.require(leader.unanswered.is_empty(), "a request has no answer")?;
        let mut sound = self.in_service();
        sound.retain(|&at| self.switches[at].session != Health::Cut);
        let all_sound = sound.iter().fold(0, |all, at| all | 1 << at);
        let cables = self.stored.wanted.network.cables.iter();
        let cables =
            cables.filter(|cable| cable.iter().all(|(at, _)| sound.contains(&position(at))));

        for (flight, ending) in self.walks(&sound).filter(|&(_, it)| it != Ending::Delivered) {
            let reaches = |exits: u8| {
                self.are_joined(cables.clone(), flight.source(), exits & !self.cut_exits)
            };
            let mut exits = self.routes.wanted.iter().map(|exits| exits[flight.address]);
            if flight.exits & !all_sound != 0 || !exits.all(reaches) {
                continue;
            } else if flight.dead_exits != 0 && self.excuse(&flight, ending).is_some() {
                // A dead exit never leaves the map, so it stays a failure that must be repaired.
                continue;
            } else if !self.is_aborted() && !flight.is_rerouted {
                return Err(self.lost("for good, ", &flight, ending));
            }
            self.require(!leader.engine.status().is_healthy(), "the status hides a lasting loss")?;
            let excuse =
                if self.is_aborted() { Excuse::Aborted } else { Excuse::PassesUnreachableSwitch };
            self.tally.borrow_mut().count(ending, Some(excuse));
        }
        Ok(())
    }

    /// With everything mended, the switches hold exactly the map that the operator wants.
    pub(super) fn check_mended_network(&self) -> Result<(), Violation> {
        self.check_damaged_network()?;
        let (plan, status) = (&self.stored, self.leader()?.engine.status());
        let (intent, map) = (&plan.wanted, &plan.current);
        self.require(
            plan.is_at_rest() && map.spec.intent == *intent,
            "the wanted map is not in force",
        )?;
        self.check_trial_is_over()?;
        let entries = self.leader()?.engine.history();
        let is_listed = entries.iter().any(|entry| entry.version == Some(map.version));
        self.require(is_listed, "the history lacks the map in force")?;
        let is_drained = intent.drained_links.len()
            + intent.drained_switches.len()
            + intent.drained_exits.len()
            + intent.gone.len()
            > 0;
        self.require(self.routes.earlier.is_empty(), "a change of routes is not finished")?;
        let has_older_program = self.switches.iter().any(|it| it.program == Program::Older);
        if is_drained {
            return Ok(());
        } else if self.is_aborted() && (!map.spec.withdrawn.is_empty() || has_older_program) {
            return self.require(!status.is_healthy(), "the status hides an aborted map");
        }

        let topology = &intent.network.topology;
        let (tables, cut_switches) =
            (compile(topology, topology.scheme()), topology.cut_switches());
        for (id, _) in topology.switches() {
            let switch = &self.switches[position(&intent.network.devices[id.index()])];
            let mut entries =
                [tables.port_entries(id), Stamping::steady(map.tag).entries()].concat();
            entries.extend(tables.map_entries(id, 0).chain(tables.bank_entries(id, 1)));
            for (bank, number) in plan.banks().iter().zip(0..) {
                entries.extend(bank.entries(id, number).filter(|_| !plan.exit_sets.is_empty()));
                let live = plan.added.keys().chain(self.routes.offered.keys());
                let entry =
                    |&it: &_| Some(PrefixRoute::To(bank.exit(self.live_route(it)?)?).entry(it));
                entries
                    .extend(live.filter(|&&it| bank.routes().get(it).is_none()).filter_map(entry));
            }
            self.require(switch.rows == by_key(entries), "a switch does not hold the whole map")?;
            let is_outdated = switch.program != Program::Ours;
            self.require(!is_outdated || cut_switches.contains(&id), "a switch is not upgraded")?;
        }
        let is_upgraded = status.switches.iter().all(|switch| !switch.outdated);
        self.require(
            status.is_healthy() == is_upgraded,
            "the status is wrong about the mended network",
        )
    }
}
