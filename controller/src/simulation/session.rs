//! A model of the reconciler: it does the same steps in the same order, one event for each.

use std::cell::RefCell;
use std::collections::{BTreeSet, VecDeque};
use std::rc::Rc;
use std::sync::Arc;

use p4runtime::proto::update::Type;
use rustc_hash::FxHashMap;
use tablegen::SwitchId;

use super::Bug;
use super::checks::Violation;
use super::schedule::Session as Health;
use super::switch::{Program, Row, row};
use super::world::{Step, World, device};
use crate::engine::{Event, Report};
use crate::programming::error::Cause;
use crate::programming::order::ordered_updates;
use crate::records::{Compiled, Desired};

type Batch = Vec<(Type, Row)>;

pub(super) struct Session {
    pub(super) wanted: (u64, Desired),
    pub(super) is_connected: bool,
    /// Whether a [`Step::Session`] is queued for it.
    pub(super) is_awake: bool,
    applied: Option<u64>,
    /// What it has last written, or is writing.
    held: Option<Desired>,
    /// The generation that is being written, and the batches that are left of it.
    writing: Option<(u64, VecDeque<Batch>)>,
}

impl Session {
    pub(super) fn new(wanted: (u64, Desired)) -> Self {
        Self {
            wanted,
            is_connected: false,
            is_awake: false,
            applied: None,
            held: None,
            writing: None,
        }
    }
}

/// The rows of a switch's maps. Compiled maps are kept for good, so their addresses identify them.
fn compiled_rows(desired: &Desired) -> Rc<[Row]> {
    type Known = FxHashMap<Vec<(*const Compiled, u8, SwitchId)>, Rc<[Row]>>;
    thread_local!(static KNOWN: RefCell<Known> = RefCell::default());
    let maps = desired.maps.iter().map(|(map, id)| (Arc::as_ptr(&map.compiled), map.bank(), *id));
    let rows = || {
        let (entries, mut keys) = (desired.compiled().flat_map(|(.., all)| all), BTreeSet::new());
        entries.filter_map(|entry| row(&entry)).filter(|row| keys.insert(row.key)).collect()
    };
    KNOWN.with_borrow_mut(|known| Rc::clone(known.entry(maps.collect()).or_insert_with(rows)))
}

impl World<'_> {
    fn session(&mut self, leader: usize, at: usize) -> Option<&mut Session> {
        self.leaders.get_mut(&leader)?.sessions.get_mut(&at)
    }

    fn report(&mut self, leader: usize, at: usize, report: Report) {
        self.deliver(leader, Event::Switch(device(at), report));
    }

    pub(super) fn wake_session(&mut self, leader: usize, at: usize, pause: u64) {
        let slowest = if self.switches[at].session == Health::Slow { 400 } else { 15 };
        if self.session(leader, at).is_some_and(|s| !std::mem::replace(&mut s.is_awake, true)) {
            let delay = pause + self.rng.u64(1..slowest);
            self.after(delay, Step::Session(leader, at));
        }
    }

    pub(super) fn break_session(&mut self, leader: usize, at: usize) {
        let Some(session) = self.session(leader, at) else { return };
        (session.applied, session.held, session.writing) = (None, None, None);
        session.is_connected = false;
        self.wake_session(leader, at, 300);
        if self.bug != Some(Bug::HidesErrors) {
            let cause = Cause::Rpc(p4runtime::Error::Connect("simulated".into()));
            self.report(leader, at, Report::Failed(Arc::new(cause)));
        }
    }

    pub(super) fn step_session(&mut self, leader: usize, at: usize) -> Result<(), Violation> {
        let switch = &self.switches[at];
        let is_refused = !switch.is_on || switch.session == Health::Cut || switch.primary > leader;
        let Some(session) = self.session(leader, at) else { return Ok(()) };
        (session.is_awake, session.is_connected) = (false, true);
        let (writing, is_applied) =
            (session.writing.take(), session.applied == Some(session.wanted.0));
        let is_catching_up = session.applied.is_none();
        if is_refused {
            self.break_session(leader, at);
            return Ok(());
        }
        self.switches[at].primary = leader;
        let (generation, mut batches) = match writing {
            Some(writing) => writing,
            None if is_applied => return Ok(()),
            None => self.plan_writes(leader, at)?,
        };

        if let Some(mut batch) = batches.pop_front() {
            let fails = self.switches[at].session == Health::Flaky && self.rng.u8(..8) == 0;
            let lost: Batch = batch.extract_if(.., |_| fails && self.rng.bool()).collect();
            if !self.is_forwarding(at) {
                let ports = lost.iter().filter(|(_, row)| row.key.0 == "port_role");
                self.switches[at].late_ports.extend(ports.map(|(_, row)| row.key.1[0]));
            }
            self.write(at, batch, is_catching_up)?;
            if fails {
                self.break_session(leader, at);
                return Ok(());
            }
        }
        let is_done = batches.is_empty();
        let Some(session) = self.session(leader, at) else { return Ok(()) };
        match is_done {
            true => session.applied = Some(generation),
            false => session.writing = Some((generation, batches)),
        }
        self.wake_session(leader, at, 0);
        if is_done || self.bug == Some(Bug::ConfirmsEarly) {
            let is_outdated = self.switches[at].program == Program::Older;
            self.report(leader, at, Report::Applied { generation, is_outdated });
        }
        Ok(())
    }

    fn plan_writes(
        &mut self,
        leader: usize,
        at: usize,
    ) -> Result<(u64, VecDeque<Batch>), Violation> {
        let session = self.session(leader, at).unwrap();
        let (generation, desired) = session.wanted.clone();
        let mut held = session.held.replace(desired.clone());
        let program = self.switches[at].program;
        let may_load = desired.may_load_pipeline || self.bug == Some(Bug::UpgradesAtOnce);
        if program == Program::None || program == Program::Older && may_load {
            self.check_is_drained(at)?;
            self.log(format_args!("s{at} is loaded"));
            self.switches[at].program = Program::Ours;
            self.switches[at].rows.clear();
            held = None;
            self.on_physical_change();
            self.report(leader, at, Report::Drifted);
            self.report(leader, at, Report::PipelineLoaded);
        }

        // Where only the live entries differ, the switch is not read.
        let live = |desired: &Desired| desired.live.iter().filter_map(row).collect::<Vec<_>>();
        let (old, new) = (
            held.filter(|held| held.has_same_maps(&desired)).map(|held| live(&held)),
            live(&desired),
        );
        let compiled = if old.is_some() { Rc::default() } else { compiled_rows(&desired) };
        let present = match &old {
            Some(rows) => rows.iter().map(Row::placed).collect(),
            None => self.switches[at].rows.values().map(Row::placed).collect(),
        };
        let wanted = new.iter().chain(compiled.iter()).map(Row::placed).collect();
        let owned =
            |batch: Vec<(Type, &Row)>| batch.into_iter().map(|(kind, &row)| (kind, row)).collect();
        let mut batches: Vec<Batch> =
            ordered_updates(present, wanted, |_| usize::MAX).into_iter().map(owned).collect();
        if self.bug == Some(Bug::OpensPortsFirst) {
            batches.sort_by_key(|batch| batch[0].1.key.0 != "port_role");
        }
        Ok((generation, batches.into()))
    }

    fn write(&mut self, at: usize, batch: Batch, is_catching_up: bool) -> Result<(), Violation> {
        let Some(&(kind, first)) = batch.first() else { return Ok(()) };
        let (table, mut banks) = (first.key.0, BTreeSet::new());
        banks.extend(batch.iter().map(|(_, row)| row.bank));
        if table == "default_map" {
            // No move has waited for the packets of a switch that was out of reach.
            if !is_catching_up {
                self.launch_packets(at);
            }
            self.log(format_args!("s{at} gets {batch:?}"));
        } else if table == "stamped_map" {
            self.log(format_args!("s{at}: {kind:?} of the name {}", first.key.1[0]));
        }
        let open_ports =
            |world: &Self| (world.is_forwarding(at), world.switches[at].late_ports.len());
        let before = open_ports(self);
        for (kind, row) in batch {
            self.switches[at].late_ports.retain(|&port| row.key != ("port_role", [port, 0, 0, 0]));
            match kind {
                Type::Delete => self.switches[at].rows.remove(&row.key),
                _ => self.switches[at].rows.insert(row.key, row),
            };
        }
        if before != open_ports(self) {
            self.on_physical_change();
        }
        // No packet can see a bank that no entry selects.
        let selects = |row: &Row| row.is_selector() && banks.contains(&row.bank);
        let is_visible = first.is_selector()
            || banks.contains(&None)
            || self.switches[at].rows.values().any(selects);
        if is_visible && self.is_forwarding(at) { self.check_packets() } else { Ok(()) }
    }
}
