//! An operator's requests. Each is refused, or accepted and answered once the network has followed
//! it as far as it can.

use std::collections::VecDeque;
use std::sync::Arc;

use tablegen::NotFound;

use super::confirmation::ROLLBACK;
use super::routes::RouteError;
use super::withdrawal::drained_in_use;
use super::{Effect, Engine, Phase, StoreWrite};
use crate::engine::Outage;
use crate::records::{
    Cable, Device, Intent, MapError, MapSpec, Network, NoEarlierFile, PublishOptions,
    SignatureError, Unconfirmed,
};
use crate::{Element, MapFile, Operation, Published};

pub(crate) type RequestId = u64;

pub(crate) enum Request {
    Publish(Box<Publication>),
    Operate(Operation),
}

pub(crate) struct Publication {
    pub(super) file: MapFile,
    pub(super) terms: Terms,
}

impl Publication {
    /// `serial` is the file's, if its signature has been checked.
    pub(crate) fn new(file: MapFile, serial: Option<u64>, options: PublishOptions) -> Self {
        let cause = match options.rollback_to {
            Some(version) => format!("rolled back to map {version}"),
            None => format!("published {}", file.name),
        };
        Self { terms: Terms { serial, is_forced: file.is_forced, cause, options }, file }
    }

    pub(crate) fn file(&self) -> &MapFile {
        &self.file
    }
}

/// A request in the queue. A file is read only when its turn has come, since its numbers follow from
/// those of the maps before it.
enum Queued {
    Waiting(Request),
    BeingRead(Terms),
    Read(Result<Arc<Network>, MapError>, Terms),
}

/// The options of a publish, with the file's checked serial and its cause for the history.
#[derive(Clone, Default)]
pub(super) struct Terms {
    pub(super) serial: Option<u64>,
    pub(super) is_forced: bool,
    pub(super) cause: String,
    pub(super) options: PublishOptions,
}

/// A request that is valid, and needs a new map.
#[derive(Clone)]
pub(super) struct Order {
    pub(super) id: RequestId,
    /// Whether it goes ahead although the map has hazards.
    pub(super) is_forced: bool,
    /// The plan's `unconfirmed` once this request is accepted.
    pub(super) unconfirmed: Option<Arc<Unconfirmed>>,
}

#[derive(Clone, Debug, thiserror::Error)]
pub(crate) enum RequestError {
    #[error("this replica stands by; publish to the leader")]
    Standby,
    #[error("the map was refused, and nothing has changed: {0}")]
    Map(Arc<MapError>),
    #[error(
        "the map was refused, and nothing has changed: these new switches cannot be programmed: \
         {}; publish it again once they answer",
        .0.join(", ")
    )]
    NewSwitches(Vec<String>),
    #[error(
        "the map was refused, and nothing has changed, because it contradicts the cables: {}. \
         `p4reroute discover` prints them as they are; add --force if you are about to move them",
        .0.join("; ")
    )]
    Miscabled(Vec<String>),
    #[error(
        "some switches still run an older P4 program; change the scheme once they are upgraded"
    )]
    SchemeDuringUpgrade,
    #[error(transparent)]
    Unknown(Arc<NotFound>),
    #[error(
        "nothing has changed, because {0} would be the only way between parts of the network; \
         add --force to drain it as far as possible"
    )]
    OnlyWay(String),
    #[error(
        "nothing has changed, because some prefixes have no working exit but {0}; add --force to \
         drain it as far as possible"
    )]
    OnlyExit(String),
    #[error(transparent)]
    Route(#[from] RouteError),
    #[error("switch {0} answers, so it is not gone; drain it instead")]
    StillAnswers(String),
    #[error("nothing has changed, because {}. Add --force to go ahead", .0.join(", and "))]
    Hazards(Vec<String>),
    #[error(transparent)]
    NoEarlierFile(#[from] NoEarlierFile),
    #[error(
        "nothing has changed: this coordinator trusts a key, so the file to fall back to must be \
         signed afresh too; give --key"
    )]
    UnsignedFallback,
    #[error("no publish is waiting to be confirmed")]
    NothingToConfirm,
    #[error("the time has run out, and the network is going back; publish the file again")]
    TooLateToConfirm,
    #[error("no move is under way")]
    NothingToAbort,
    #[error("the old map is already retired, and the move is about to finish; publish the old one")]
    TooLateToAbort,
    #[error("the move was aborted")]
    Aborted,
    #[error("the next map cannot be used: {0}")]
    Stalled(Arc<MapError>),
    #[error(
        "the request cannot be stored: {0}. It is dropped, unless the write got through and the \
         coordinator stops before the store is back; see `p4reroute status`"
    )]
    NotStored(Outage),
    #[error("nothing has changed, because the state cannot be stored: {0}")]
    StoreDown(Outage),
    #[error("the move is paused, and goes on by itself once its state can be stored: {0}")]
    Paused(Outage),
}

impl From<MapError> for RequestError {
    fn from(cause: MapError) -> Self {
        Self::Map(cause.into())
    }
}

impl From<NotFound> for RequestError {
    fn from(cause: NotFound) -> Self {
        Self::Unknown(cause.into())
    }
}

#[derive(Default)]
pub(super) struct Requests {
    queued: VecDeque<(RequestId, Queued)>,
    /// Pending `abort` requests. They are handled ahead of the queue.
    aborts: VecDeque<RequestId>,
    /// Stored as the wanted state, and not answered yet.
    accepted: Vec<RequestId>,
}

impl Requests {
    pub(super) fn on_read(&mut self, id: RequestId, result: Result<Arc<Network>, MapError>) {
        if let Some((_, queued)) = self.queued.front_mut().filter(|(first, _)| *first == id)
            && let Queued::BeingRead(terms) = queued
        {
            *queued = Queued::Read(result, std::mem::take(terms));
        }
    }
}

impl Engine {
    pub(super) fn enqueue(&mut self, id: RequestId, request: Request) {
        match request {
            Request::Operate(Operation::Abort) => self.requests.aborts.push_back(id),
            Request::Operate(Operation::Confirm) => self.confirmation.requests.push(id),
            Request::Operate(Operation::AddRoute(prefix, exits)) => {
                self.queue_route_request(id, prefix, Some(exits))
            }
            Request::Operate(Operation::DeleteRoute(prefix)) => {
                self.queue_route_request(id, prefix, None)
            }
            request => self.requests.queued.push_back((id, Queued::Waiting(request))),
        }
    }

    /// The first request in the queue that is valid, with the map that it leads to. It waits for
    /// the answer to the one before, so that each answer is about its own request.
    pub(super) fn take_request(&mut self) -> Option<(Order, MapSpec)> {
        while self.requests.accepted.is_empty() {
            let (id, queued) = self.requests.queued.pop_front()?;
            let mut order =
                Order { id, is_forced: true, unconfirmed: self.plan.unconfirmed.clone() };
            let intent = match queued {
                Queued::Waiting(Request::Publish(publication)) => {
                    let Publication { file, terms } = *publication;
                    self.effects.push(Effect::Read(id, file, self.plan.predecessors()));
                    self.requests.queued.push_front((id, Queued::BeingRead(terms)));
                    return None;
                }
                Queued::BeingRead(_) => {
                    self.requests.queued.push_front((id, queued));
                    return None;
                }
                Queued::Read(..) if id == ROLLBACK && !self.is_rollback_wanted() => {
                    Ok(self.plan.wanted.clone())
                }
                Queued::Read(Ok(network), terms) => {
                    self.published(network, &terms).and_then(|mut it| {
                        order.is_forced = terms.is_forced;
                        order.unconfirmed = self.fallback_for(&terms.options, &mut it)?;
                        Ok(it)
                    })
                }
                Queued::Read(Err(cause), _) => Err(cause.into()),
                Queued::Waiting(Request::Operate(mut operation)) => {
                    self.resolve_switch_or_exit(&mut operation);
                    // Only a drain is checked for hazards. Undraining and declaring a switch gone
                    // always go ahead.
                    order.is_forced = !matches!(operation, Operation::Drain { force: false, .. });
                    self.operated(&operation).inspect(|_| self.note_force(&operation))
                }
            };
            match intent {
                Ok(intent) if intent == self.plan.wanted => self.accept(id),
                Ok(intent) => return Some((order, self.new_spec(&intent))),
                Err(error) => self.refuse(id, error),
            }
        }
        None
    }

    /// For a dry run: the map that publishing a file with `--force` would make, and why it would be
    /// refused without.
    pub(crate) fn try_out(
        &self,
        network: Arc<Network>,
        Publication { terms, .. }: &Publication,
    ) -> Result<(MapSpec, Option<RequestError>), RequestError> {
        let objection = self.published(Arc::clone(&network), terms).err();
        let intent = self.published(network, &Terms { is_forced: true, ..terms.clone() })?;
        Ok((self.new_spec(&intent), objection))
    }

    fn published(&self, network: Arc<Network>, terms: &Terms) -> Result<Intent, RequestError> {
        let Terms { serial, is_forced, .. } = *terms;
        let (mut intent, current) = (self.plan.wanted.clone(), self.plan.current.network());
        if let Some(serial) = serial.filter(|&serial| serial <= intent.serial) {
            let replay = SignatureError::Replay { serial, last_serial: intent.serial };
            return Err(MapError::from(replay).into());
        }
        self.plan.maps().try_for_each(|map| network.check_follows(map.network()))?;
        if network.topology.scheme() != current.topology.scheme() && self.outdated().count() > 0 {
            return Err(RequestError::SchemeDuringUpgrade);
        }
        self.plan.check_keeps_exits(&network)?;
        if !is_forced {
            self.check_cabling(&network)?;
        }
        intent.drained_exits.retain(|name| network.topology.find_host(name).is_ok());
        intent.drained_links.retain(|cable| network.link(cable).is_some());
        intent.drained_switches.retain(|device| network.switches.contains_key(device));
        intent.gone.retain(|device| network.switches.contains_key(device));
        let (revision, serial) = (intent.revision + 1, serial.unwrap_or(intent.serial));
        Ok(Intent { network, revision, serial, cause: terms.cause.clone(), ..intent })
    }

    /// The command line sends a lone name as a switch. This makes it an exit if the topology has a
    /// host of that name, and no such switch.
    fn resolve_switch_or_exit(&self, operation: &mut Operation) {
        let topology = &self.plan.wanted.network.topology;
        if let Operation::Drain { element, .. } | Operation::Undrain(element) = operation
            && let Element::Switch(name) = element
            && topology.find_switch(name).is_err()
            && topology.find_host(name).is_ok()
        {
            *element = Element::Exit(name.clone());
        }
    }

    fn operated(&self, operation: &Operation) -> Result<Intent, RequestError> {
        let mut intent = self.plan.wanted.clone();
        let network = &self.plan.wanted.network;
        let device = |name: &str| -> Result<Device, NotFound> {
            Ok(network.devices[network.topology.find_switch(name)?.index()].clone())
        };
        let cable = |[a, b]: &[String; 2]| -> Result<Cable, NotFound> {
            Ok(network.cables[network.topology.find_link(a, b, &[])?.index()].clone())
        };
        let host = |name: &str| network.topology.find_host(name).map(|host| host.name.clone());
        match operation {
            Operation::Drain { element: Element::Exit(name), .. } => {
                intent.drained_exits.insert(host(name)?);
            }
            Operation::Undrain(Element::Exit(name)) => {
                intent.drained_exits.remove(&host(name)?);
            }
            Operation::Drain { element: Element::Link(ends), .. } => {
                intent.drained_links.insert(cable(ends)?);
            }
            Operation::Drain { element: Element::Switch(name), .. } => {
                intent.drained_switches.insert(device(name)?);
            }
            Operation::Undrain(Element::Link(ends)) => {
                intent.drained_links.remove(&cable(ends)?);
            }
            Operation::Undrain(Element::Switch(name)) => {
                intent.drained_switches.remove(&device(name)?);
                intent.gone.remove(&device(name)?);
            }
            Operation::DeclareGone(name) if self.answers(&device(name)?) => {
                return Err(RequestError::StillAnswers(name.clone()));
            }
            Operation::DeclareGone(name) => {
                intent.gone.insert(device(name)?);
            }
            // These have queues of their own.
            Operation::Abort
            | Operation::Confirm
            | Operation::AddRoute(..)
            | Operation::DeleteRoute(_) => {}
        }
        if matches!(operation, Operation::Drain { force: false, .. }) {
            let [before, after] =
                [&self.plan.wanted, &intent].map(|intent| drained_in_use(&self.new_spec(intent)));
            if let Some(needed) = after.difference(&before).next() {
                return Err(RequestError::OnlyWay(needed.clone()));
            }
            let [before, after] =
                [&self.plan.wanted, &intent].map(|it| self.only_exits(&it.drained_exits));
            if let Some(needed) = after.difference(&before).next() {
                return Err(RequestError::OnlyExit(needed.clone()));
            }
        }
        Ok(intent)
    }

    fn note_force(&mut self, operation: &Operation) {
        let network = &self.plan.wanted.network;
        if let Operation::Drain { element: Element::Switch(name), force } = operation
            && let Ok(id) = network.topology.find_switch(name)
        {
            self.upgrade.on_drain(network.devices[id.index()].clone(), *force);
        }
    }

    /// Returns to the map in force, and drops whatever the operator has asked for since.
    pub(super) fn take_abort(&mut self) {
        let Some(id) = self.requests.aborts.pop_front() else { return };
        if matches!(self.plan.phase(), Some(Phase::Adopting | Phase::Unstamping)) {
            return self.refuse(id, RequestError::TooLateToAbort);
        }
        let is_being_read = |(_, queued): &mut (_, Queued)| !matches!(queued, Queued::Waiting(_));
        let reading = self.requests.queued.pop_front_if(is_being_read).map(|(id, _)| id);
        let compiling = self.planner.take_request().or(reading);
        let mut plan = self.plan.clone();
        plan.reset_wanted();
        if compiling.is_none() && plan.next.is_none() && self.plan.wanted == plan.wanted {
            return self.refuse(id, RequestError::NothingToAbort);
        }
        compiling.into_iter().for_each(|id| self.refuse(id, RequestError::Aborted));
        self.fail_accepted(RequestError::Aborted);
        // A move that follows a failure would otherwise start again at once.
        let automatic = plan.next.as_ref().filter(|(next, _)| next.spec.intent == plan.wanted);
        self.planner.rejected =
            automatic.map(|(next, _)| (next.spec.clone(), RequestError::Aborted));
        plan.give_up_move();
        self.store(plan, Some(id));
    }

    pub(super) fn accept(&mut self, id: RequestId) {
        self.requests.accepted.push(id);
    }

    pub(super) fn refuse(&mut self, id: RequestId, error: RequestError) {
        tracing::warn!(%error, "request failed");
        self.effects.push(Effect::Answer(id, Err(error)));
    }

    pub(super) fn fail_accepted(&mut self, error: RequestError) {
        for id in std::mem::take(&mut self.requests.accepted) {
            self.refuse(id, error.clone());
        }
    }

    /// Answers once the wanted map is in force, or cannot get further without unreachable switches.
    pub(super) fn answer_accepted(&mut self) {
        if self.requests.accepted.is_empty() {
            return;
        }
        let latest = self.plan.latest();
        let has_arrived = match self.plan.is_at_rest() {
            true => self.are_reachable_in_sync() && self.routes.has_published_all_it_can(),
            false => !self.progress.held_by.is_empty() && !self.planner.is_compiling(),
        };
        if has_arrived && latest.spec.intent == self.plan.wanted {
            let mut waiting_for = self.unreachable_in_use(&latest.spec);
            waiting_for.extend(self.progress.held_by.iter().cloned());
            let answer =
                Published { version: latest.version, waiting_for: self.names(&waiting_for) };
            let accepted = self.requests.accepted.drain(..);
            self.effects.extend(accepted.map(|id| Effect::Answer(id, Ok(answer.clone()))));
        } else if let Some((_, error)) = self.planner.rejected.clone().filter(|_| has_arrived) {
            self.fail_accepted(error);
        }
    }

    pub(super) fn refuse_while_store_is_down(&mut self) {
        let Some(outage) = self.outages.get(&StoreWrite::Plan).cloned() else { return };
        self.fail_accepted(RequestError::Paused(outage.clone()));
        let Requests { queued, aborts, .. } = std::mem::take(&mut self.requests);
        let queued = queued.into_iter().map(|(id, _)| id);
        let queued = queued.chain(self.drop_queued_route_requests());
        let queued = queued.chain(std::mem::take(&mut self.confirmation.requests));
        for id in self.planner.take_request().into_iter().chain(aborts).chain(queued) {
            self.refuse(id, RequestError::StoreDown(outage.clone()));
        }
    }
}

#[test]
fn a_switch_that_is_busy_with_a_change_is_not_gone() {
    use super::{Event, Plan, Report};
    use crate::Config;
    use crate::records::Compiled;

    let network = Network::new(tablegen::Topology::parse("pair", b"links: [[a, b]]").unwrap());
    let spec = MapSpec::whole(Intent::new(Arc::clone(&network), 0));
    let (plan, now) =
        (Plan::first(spec.clone(), Compiled::alone(&spec)), std::time::Instant::now());
    let mut engine = Engine::new(
        Config::new("".into()).into(),
        plan,
        Default::default(),
        super::Start::Afresh,
        (now, std::time::Duration::ZERO),
    );
    let earlier_state = Report::Applied { generation: 0, is_outdated: false };
    engine.handle(Event::Switch(network.devices[0].clone(), earlier_state), now);

    let declare = |name: &str| engine.operated(&Operation::DeclareGone(name.into()));
    assert!(matches!(declare("a"), Err(RequestError::StillAnswers(_))) && declare("b").is_ok());
}
