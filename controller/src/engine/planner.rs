//! Decides which map comes next, has it compiled, and starts the move to it.

use std::collections::BTreeSet;
use std::sync::Arc;

use super::requests::Order;
use super::{CompiledMap, Effect, Engine, Phase, Publication, RequestError, RequestId};
use crate::records::{Device, Intent, Map, MapError, MapSpec, Method, Preview};

#[derive(Default)]
pub(super) struct Planner {
    job: Option<Job>,
    /// A map that was compiled while another move had to be reverted or finished first.
    prepared: Option<Job>,
    /// A needed map that failed its checks or was aborted. It is not tried again.
    pub(super) rejected: Option<(MapSpec, RequestError)>,
}

struct Job {
    spec: MapSpec,
    /// The request that asks for the map. Without one, the map follows the state of the network.
    request: Option<Order>,
    /// The map that it was compiled from.
    base: Arc<Map>,
    result: Option<CompiledMap>,
}

impl Planner {
    pub(super) fn is_compiling(&self) -> bool {
        self.job.is_some()
    }

    /// Makes the planner discard the map that it is compiling for a request.
    pub(super) fn take_request(&mut self) -> Option<RequestId> {
        Some(self.job.as_mut()?.request.take()?.id)
    }
}

impl Engine {
    pub(super) fn plan_next_map(&mut self) {
        if let Some(job) = self.planner.job.take_if(|job| job.result.is_some()) {
            return self.start_move(job);
        }
        // A move that is making progress is left to finish, so that requests cannot starve it.
        let is_held = !self.progress.held_by.is_empty();
        if self.planner.is_compiling() || !self.plan.is_at_rest() && !is_held {
            return;
        }
        if let Some((order, spec)) = self.take_request() {
            return self.compile(spec, Some(order));
        }

        let Some(spec) = self.needed_map(is_held || self.routes.is_blocked()) else {
            (self.planner.rejected, self.planner.prepared) = (None, None);
            return;
        };
        if self.planner.rejected.as_ref().is_some_and(|(rejected, _)| rejected.is_same_map(&spec)) {
            return;
        }
        self.planner.rejected = None;
        match self.planner.prepared.take().filter(|job| job.spec.is_same_map(&spec)) {
            Some(job) => self.start_move(Job { spec, ..job }),
            None => self.compile(spec, None),
        }
    }

    /// The map that the network should have, unless it has it or is moving to it.
    ///
    /// An unreachable switch is no reason for a new map, as it still forwards. But a map that is
    /// needed anyway routes round it, and so does one that is made because a move or a change of
    /// routes `is_held`.
    pub(super) fn needed_map(&self, is_held: bool) -> Option<MapSpec> {
        let (latest, wanted) = (&self.plan.latest().spec, &self.plan.wanted);
        // Maps are proven safe to mix in place only two at a time, so no switch may miss one.
        let must_be_replaced = is_held && self.plan.is_in_place();
        let is_needed = |spec: &MapSpec| must_be_replaced || !spec.is_same_map(latest);
        let as_before = || self.spec_for(wanted, self.still_bypassed(), self.upgrade.switch());
        (is_held || is_needed(&as_before())).then(|| self.new_spec(wanted)).filter(is_needed)
    }

    /// The switches that the latest map routes round, and that have not come back since.
    pub(super) fn still_bypassed(&self) -> BTreeSet<Device> {
        let is_away =
            |device: &&Device| self.switches.contains_key(device) && !self.answers(device);
        self.plan.latest().spec.bypassed.iter().filter(is_away).cloned().collect()
    }

    /// The map for `intent`, if a move to it were to start now.
    pub(super) fn new_spec(&self, intent: &Intent) -> MapSpec {
        let (mut bypassed, current) = (self.still_bypassed(), &self.plan.current.spec);
        // A move to a new topology waits for unreachable switches anyway. Unless further links have
        // failed, the old map still works for the packets that those switches go on forwarding by it,
        // so their links can stay in use.
        if intent.network == current.intent.network || self.ports.failed != current.failed {
            bypassed.extend(self.unreachable());
        }
        bypassed.retain(|device| current.intent.network.switches.contains_key(device));
        self.spec_for(intent, bypassed, self.upgrade.switch())
    }

    fn compile(&mut self, spec: MapSpec, request: Option<Order>) {
        let base = Arc::clone(&self.plan.current);
        let (previous, exit_sets) = (Arc::clone(&base), self.plan.exit_sets.clone());
        self.effects.push(Effect::Compile { spec: spec.clone(), previous, exit_sets });
        self.planner.job = Some(Job { spec, request, base, result: None });
    }

    pub(super) fn on_compiled(&mut self, result: Result<CompiledMap, MapError>) {
        let Some(job) = self.planner.job.take() else { return };
        match (result, job.request.as_ref().map(|order| order.id)) {
            (Ok(map), _) => self.planner.job = Some(Job { result: Some(map), ..job }),
            (Err(cause), Some(id)) => self.refuse(id, cause.into()),
            (Err(cause), None) => {
                let error = RequestError::Stalled(cause.into());
                tracing::warn!(%error, "the map stays as it is");
                self.fail_accepted(error.clone());
                self.planner.rejected = Some((job.spec, error));
            }
        }
    }

    /// How the switches would get a map that has been compiled from `base`.
    fn method_for(&self, spec: &MapSpec, map: &CompiledMap, base: &Arc<Map>) -> Method {
        if !Arc::ptr_eq(base, &self.plan.current) {
            return Method::Banked;
        } else if map.changes_only_routes && self.can_change_routes_alone(spec, &map.compiled) {
            return Method::Routes;
        }
        // The proof that an in-place update is safe assumes that only the withdrawn links are down,
        // and that there are no live routes.
        let is_in_place = map.is_safe_in_place
            && self.are_links_known_up(spec)
            && self.plan.exit_sets.is_empty()
            && self.routes.has_only_file_routes()
            && spec.bypassed.is_empty()
            && self.unreachable().is_empty();
        if is_in_place { Method::InPlace } else { Method::Banked }
    }

    /// Returns a closure that computes a dry run's preview, so that the slow part can run outside the
    /// engine.
    pub(crate) fn preview(
        &self,
        (spec, map, base): (MapSpec, CompiledMap, Arc<Map>),
        publication: &Publication,
    ) -> impl FnOnce() -> Preview + use<> {
        let (method, plan) = (self.method_for(&spec, &map, &base), self.plan.clone());
        let mut losses = self.hazards(&spec, &map.compiled, method);
        let is_refused = !losses.is_empty() && !publication.terms.is_forced;
        let error = is_refused.then(|| RequestError::Hazards(losses.clone()).to_string());
        let late = self.names(&self.unreachable_in_use(&spec)).join(", ");
        losses.extend((!late.is_empty()).then(|| {
            format!("{late} cannot be programmed, so the move waits there, and its hosts may lose packets")
        }));
        move || {
            let mut preview = Preview { error, ..Preview::new(plan, spec, map.compiled, method) };
            preview.losses.extend(losses);
            preview
        }
    }

    fn start_move(&mut self, job: Job) {
        let (request, mut plan) = (job.request.as_ref().map(|order| order.id), self.plan.clone());
        let Some(map) = job.result.clone() else { return };
        if request.is_none() && job.spec.intent != plan.wanted {
            return;
        }
        let method = self.method_for(&job.spec, &map, &job.base);
        if let Some(Order { id, is_forced, unconfirmed }) = job.request.clone() {
            let hazards = (!is_forced).then(|| self.hazards(&job.spec, &map.compiled, method));
            if let Some(hazards) = hazards.filter(|hazards| !hazards.is_empty()) {
                return self.refuse(id, RequestError::Hazards(hazards));
            }
            plan.unconfirmed = unconfirmed;
        }
        plan.want(job.spec.intent.clone());

        let may_replace = request.is_some() || !self.progress.held_by.is_empty();
        if may_replace {
            plan.give_up_move();
        }
        if method == Method::Routes {
            plan.replace_routes(job.spec, map.compiled);
        } else if plan.next.is_none() {
            plan.start_move(job.spec, map.compiled, method == Method::InPlace);
        } else {
            self.planner.prepared = Some(Job { request: None, ..job });
            if request.is_none() && plan.phase() != Some(Phase::Reverting) {
                return;
            }
        }
        self.store(plan, request);
    }
}
