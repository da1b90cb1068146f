//! A model of the reconciler: it does the same steps in the same order, one event for each.

use std::collections::{BTreeSet, VecDeque};
use std::sync::Arc;

use p4runtime::proto::update::Type;
use tablegen::dataplane::{DEFAULT_MAP, PORT_ROLE, PREFIX_TABLES, PrefixRoute, STAMPED_MAP};

use super::Bug;
use super::checks::Violation;
use super::schedule::Session as Health;
use super::switch::{Program, Row, rows};
use super::world::{Step, World, device};
use crate::engine::{Event, Report};
use crate::programming::error::Cause;
use crate::programming::order::{WRITE_ORDER, ordered_updates};
use crate::programming::pipeline::sharing;
use crate::records::{Desired, Difference, PrefixTable};

type Batch = Vec<(Type, Row)>;

pub(super) struct Session {
    pub(super) wanted: (u64, Desired),
    pub(super) is_connected: bool,
    /// Whether a [`Step::Session`] is queued for it.
    pub(super) is_awake: bool,
    applied: Option<u64>,
    /// Whether it has reported the switch's prefixes since it connected.
    has_told_routes: bool,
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
            has_told_routes: false,
            held: None,
            writing: None,
        }
    }

    /// Whether the switch holds all that its leader has asked for.
    pub(super) fn is_written(&self) -> bool {
        self.applied == Some(self.wanted.0)
    }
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
        (session.is_connected, session.has_told_routes) = (false, false);
        (self.last_rest, self.has_lost_control, self.last_disturbance) = (None, true, self.time);
        self.switches[at].is_catching_up |= leader == self.elections;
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
        let (writing, is_applied) = (session.writing.take(), session.is_written());
        let is_asked_for_routes = session.wanted.1.prefixes.is_none();
        let is_catching_up = session.applied.is_none();
        if is_refused {
            self.break_session(leader, at);
            return Ok(());
        }
        self.switches[at].primary = leader;
        if is_asked_for_routes {
            self.tell_routes(leader, at);
            return Ok(());
        }
        let (generation, mut batches) = match writing {
            Some(writing) => writing,
            None if is_applied => return Ok(()),
            None => self.plan_writes(leader, at)?,
        };

        if let Some(mut batch) = batches.pop_front() {
            let fails = self.switches[at].session == Health::Flaky && self.rng.u8(..8) == 0;
            let lost: Batch = batch.extract_if(.., |_| fails && self.rng.bool()).collect();
            if !self.is_forwarding(at) {
                self.switches[at]
                    .late_ports
                    .extend(lost.iter().filter_map(|(_, row)| row.opened_port()));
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
        if is_done && generation == session.wanted.0 {
            self.on_written(at)?;
        }
        self.wake_session(leader, at, 0);
        if is_done || self.bug == Some(Bug::ConfirmsEarly) {
            let is_outdated = self.switches[at].program == Program::Older;
            self.report(leader, at, Report::Applied { generation, is_outdated });
        }
        Ok(())
    }

    fn tell_routes(&mut self, leader: usize, at: usize) {
        if self
            .session(leader, at)
            .is_none_or(|it| std::mem::replace(&mut it.has_told_routes, true))
        {
            return;
        }
        let (switch, mut table) = (&self.switches[at], PrefixTable::default());
        // The switch leaves out the IPv6 prefixes, which are all the file's.
        let file =
            self.stored.current.compiled.tables.prefixes().filter(|it| it.0.addr().is_ipv6());
        let held = switch.rows.values().filter_map(|row| PrefixRoute::read(&row.entry));
        for (prefix, route) in
            file.map(|(prefix, exit)| (prefix, PrefixRoute::To(exit))).chain(held)
        {
            table.set(prefix, Some(route));
        }
        let tags =
            switch.tags_in(STAMPED_MAP).filter(|_| self.bug != Some(Bug::ForgetsRoutes)).collect();
        self.report(leader, at, Report::Holds(table, tags));
    }

    /// Called when a switch holds all that its leader has asked for.
    fn on_written(&mut self, at: usize) -> Result<(), Violation> {
        self.switches[at].is_catching_up = false;
        if !self.stored.is_at_rest() {
            return Ok(());
        }
        self.left_behind.remove(&at);
        self.check_writes_at_rest()
    }

    /// If nothing is changing any more, checks what the last change has cost.
    pub(super) fn check_writes_at_rest(&mut self) -> Result<(), Violation> {
        let is_at_rest = self.stored.is_at_rest() && self.routes.earlier.is_empty();
        let sessions = self.leaders.values().flat_map(|leader| leader.sessions.values());
        if is_at_rest && sessions.clone().all(Session::is_written) {
            let (new, versions) = (Arc::clone(&self.stored.current), self.stored.last_issued.0);
            if let Some((old, writes)) = self.last_rest.replace((Arc::clone(&new), 0)) {
                let revisions = new.spec.intent.revision.saturating_sub(old.spec.intent.revision);
                let is_one_change = match new.version - old.version {
                    0 => revisions == 1,
                    moves => moves == 1 && revisions <= 1,
                };
                if is_one_change && versions == new.version && !self.schedule.has_live_routes {
                    self.check_writes(&old, writes)?;
                }
            }
        }
        Ok(())
    }

    fn plan_writes(
        &mut self,
        leader: usize,
        at: usize,
    ) -> Result<(u64, VecDeque<Batch>), Violation> {
        let session = self.session(leader, at).unwrap();
        let (generation, mut desired) = session.wanted.clone();
        if self.bug == Some(Bug::ChangesRoutesAtOnce)
            && desired.maps[0].0.tag == desired.maps[desired.maps.len() - 1].0.tag
            || self.bug == Some(Bug::HandsNothingOver)
        {
            let mut table = desired.prefix_table();
            for (prefix, exit) in desired.maps[0].0.compiled.tables.prefixes() {
                table.set(prefix, Some(PrefixRoute::To(exit)));
            }
            desired.prefixes = Some(table);
        }
        if self.bug == Some(Bug::NeverDrops) {
            let (held, mut table) =
                (self.session(leader, at).unwrap().held.clone(), desired.prefix_table());
            for (prefix, _) in
                desired.prefix_table().after(None).filter(|it| it.1 == PrefixRoute::DROP)
            {
                table.set(prefix, held.as_ref().and_then(|held| held.prefix_table().get(prefix)));
            }
            desired.prefixes = Some(table);
        }
        let mut held = self.session(leader, at).unwrap().held.replace(desired.clone());
        let program = self.switches[at].program;
        let may_load = desired.may_load_pipeline || self.bug == Some(Bug::UpgradesAtOnce);
        if program == Program::None || program == Program::Older && may_load {
            self.check_is_drained(at)?;
            self.log(format_args!("s{at} is loaded"));
            self.switches[at].load();
            (held, self.last_rest) = (None, None);
            self.on_physical_change();
            self.report(leader, at, Report::Drifted);
            self.report(leader, at, Report::PipelineLoaded);
        }

        let is_ours = self.switches[at].program == Program::Ours;
        self.switches[at].offered = is_ours.then(|| desired.clone());

        // Only the first writes of a session follow a read of the switch.
        let (present, wanted, unchanged) = match &held {
            Some(held) => {
                let Difference { sides: [old, new], unchanged } = desired.difference_from(held);
                (rows(old), rows(new), unchanged)
            }
            None => {
                let present = self.switches[at].rows.values().cloned().collect();
                let table = desired.prefix_table();
                let prefixes = table.after(None).map(|(prefix, route)| route.entry(prefix));
                (present, rows(desired.entries().into_iter().chain(prefixes)), Default::default())
            }
        };
        let room = |table: &str| {
            let size = self.table_size(at, WRITE_ORDER.iter().position(|&it| it == table).unwrap());
            size.saturating_sub(unchanged.get(table).copied().unwrap_or(0))
        };
        let (present, wanted) = (present.iter().map(Row::placed), wanted.iter().map(Row::placed));
        let mut batches = ordered_updates(present.collect(), wanted.collect(), room);
        match self.bug {
            Some(Bug::OpensPortsFirst) => {
                batches.sort_by_key(|batch| batch[0].1.entry.table != PORT_ROLE)
            }
            Some(Bug::InsertsFirst) if held.is_some() => batches.sort_by_key(|batch| {
                let (kind, row) = &batch[0];
                row.is_selector() || *kind == Type::Delete
            }),
            Some(Bug::RewritesBanks) if held.is_some_and(|held| !held.has_same_banks(&desired)) => {
                let again = rows(desired.bank_entries()).into_iter().map(|row| (Type::Modify, row));
                batches.push(again.collect());
            }
            _ => {}
        }
        Ok((generation, batches.into()))
    }

    /// Some tables have room for cached detours besides their maps.
    fn table_size(&self, at: usize, table: usize) -> usize {
        let cached = if self.punts_made > 0 { sharing(WRITE_ORDER[table]).1 } else { 0 };
        self.table_sizes[at][table] + cached
    }

    fn write(&mut self, at: usize, batch: Batch, is_catching_up: bool) -> Result<(), Violation> {
        let Some((kind, first)) = batch.first().cloned() else { return Ok(()) };
        let (table, banks) =
            (first.entry.table, BTreeSet::from_iter(batch.iter().map(|it| it.1.bank)));
        if [DEFAULT_MAP, STAMPED_MAP].contains(&table) || PREFIX_TABLES.contains(&table) {
            self.log(format_args!("s{at}: {kind:?} {}, one of {}", first.entry, batch.len()));
            // No move has waited for the packets of a switch that was out of reach.
            if table != STAMPED_MAP && !is_catching_up {
                self.launch_packets(at);
            }
        }
        self.last_rest.iter_mut().for_each(|(_, writes)| *writes += batch.len());
        let open_ports =
            |world: &Self| (world.is_forwarding(at), world.switches[at].late_ports.len());
        let before = open_ports(self);
        for (kind, row) in batch {
            let (size, entry) = (self.table_size(at, row.key.0), row.entry.clone());
            let written = self.switches[at].write(kind, row, size);
            written.map_err(|cause| self.violation(format!("s{at}: {cause}")))?;
            // The switch goes on showing the entry to a read, so only a packet can tell.
            let is_lost = match self.bug {
                Some(Bug::LosesBackups) => entry.table == "fcp_backup" && at == 1,
                Some(Bug::LosesMarks) => entry.table == "last_repair",
                _ => false,
            };
            if is_lost {
                self.switches[at].pipeline.remove(&entry);
            }
        }
        if before != open_ports(self) {
            self.on_physical_change();
        }
        // No packet can see a bank that no entry selects.
        let selects = |row: &Row| banks.contains(&row.bank) && row.is_selector();
        let is_visible = first.is_selector()
            || banks.contains(&None)
            || self.switches[at].rows.values().any(selects);
        if is_visible && self.is_forwarding(at) { self.check_packets() } else { Ok(()) }
    }
}
