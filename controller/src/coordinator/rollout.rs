//! Moves the network from one map to the next without losing a packet.
//!
//! No switch can change all its entries at once, and no two switches change together. But a
//! packet only needs to see one map all the way, and each [`Phase`] keeps that true in any mixture
//! with the phase before it. A switch that cannot be reached demotes stamped packets to the old
//! map, so the move goes as far as `Stamping` without it, and waits there.
//!
//! CCP needs none of that where any mixture of the two maps is proven safe. Then the new ports are
//! opened, and each switch takes the new entries over the old ones when it can.

use std::collections::BTreeSet;
use std::sync::Arc;
use std::time::{Duration, Instant};

use tokio::sync::{mpsc, oneshot};
use tokio::task::block_in_place;
use tokio::time::sleep;

use super::error::Refusal;
use super::leader::Leader;
use super::map::{Cable, Device, Map, MapError};
use super::network::Plan;
use super::state::Phase;
use super::store::StoreError;
use super::{MapFile, Published};

const TICK: Duration = Duration::from_millis(100);
/// A switch that answers, and still has not caught up after this long, counts as lagging.
const TIMEOUT: Duration = Duration::from_secs(120);

type Reply = oneshot::Sender<Result<Published, Refusal>>;

pub(super) struct Request {
    pub(super) file: MapFile,
    pub(super) reply: Reply,
}

impl Leader {
    pub(super) async fn roll_out(&self, mut requests: mpsc::Receiver<Request>) -> StoreError {
        let (mut reply, mut refused) = (None, None);
        loop {
            if let Err(error) = self.finish_move(&mut reply, &mut requests).await {
                return error;
            }
            let started = tokio::select! {
                Some(request) = requests.recv() => self.publish(request, &mut reply).await,
                () = sleep(TICK) => self.follow_failures(&mut refused).await,
            };
            if let Err(error) = started {
                return error;
            }
        }
    }

    async fn publish(
        &self,
        Request { file, reply }: Request,
        pending: &mut Option<Reply>,
    ) -> Result<(), StoreError> {
        let Plan { serial, current, .. } = self.state().plan.clone();
        let prepared = block_in_place(|| {
            let (topology, serial) = file.open(self.config.trusted.as_ref(), serial)?;
            let map = Map::new(current.version + 1, topology, &current.withdrawn, Some(&current))
                .succeeding(&current)?
                .checked()?;
            Ok::<_, MapError>(Plan {
                serial,
                current: Arc::clone(&current),
                next: Some((map.into(), Phase::Filling)),
            })
        });
        let refusal = match prepared {
            Err(refusal) => refusal.to_string(),
            Ok(plan) => match self.adopt(plan).await {
                Err(StoreError::Unavailable(reason)) => reason.to_string(),
                stored => {
                    *pending = Some(reply);
                    return stored;
                }
            },
        };
        tracing::warn!(file = file.name, refusal, "map refused");
        let _ = reply.send(Err(Refusal(refusal)));
        Ok(())
    }

    /// Starts a new map if the links that are down for long are not those that the map leaves out.
    async fn follow_failures(
        &self,
        refused: &mut Option<(u64, BTreeSet<Cable>)>,
    ) -> Result<(), StoreError> {
        let (plan, down) = {
            let (state, timers) = (self.state(), [self.config.t_down, self.config.t_up]);
            let map = &state.plan.current;
            (
                state.plan.clone(),
                state.ports.to_withdraw(&map.cables, &map.withdrawn, timers, Instant::now()),
            )
        };
        let current = Arc::clone(&plan.current);
        // Legacy routers would keep their routes, and send rerouted packets straight back.
        if current.published.has_legacy_routers() {
            return Ok(());
        }
        let attempt = (current.version, down);
        if attempt.1 == current.withdrawn || refused.as_ref() == Some(&attempt) {
            return Ok(());
        }
        match block_in_place(|| {
            Map::new(current.version + 1, current.published.clone(), &attempt.1, Some(&current))
                .checked()
        }) {
            Ok(map) => {
                self.adopt_with_retries(Plan { next: Some((map.into(), Phase::Filling)), ..plan })
                    .await
            }
            Err(refusal) => {
                tracing::warn!(%refusal, "the failed links stay in the map");
                *refused = Some(attempt);
                Ok(())
            }
        }
    }

    /// Takes whatever move is under way to its end, or undoes it.
    async fn finish_move(
        &self,
        reply: &mut Option<Reply>,
        requests: &mut mpsc::Receiver<Request>,
    ) -> Result<(), StoreError> {
        let mut answer = |answer| reply.take().map(|reply: Reply| reply.send(answer));
        loop {
            let plan = self.state().plan.clone();
            let Some((next, phase)) = plan.next.clone() else { return Ok(()) };
            let version = next.version;
            let everyone = plan.maps().flat_map(|map| map.switches.keys()).cloned().collect();
            let lagging = self.lagging(everyone, TIMEOUT).await;
            let names = |devices: &mut dyn Iterator<Item = &Device>| {
                devices.map(|device| plan.name(device)).collect::<Vec<_>>()
            };

            // A new switch has no old map to demote packets to.
            let missing = names(
                &mut lagging.iter().filter(|device| !plan.current.switches.contains_key(device)),
            );
            if phase == Phase::Filling && !missing.is_empty() {
                let refusal =
                    format!("these new switches cannot be programmed: {}", missing.join(", "));
                tracing::warn!(version, refusal, "map withdrawn");
                self.adopt_with_retries(Plan { next: None, ..plan }).await?;
                answer(Err(Refusal(refusal)));
                continue;
            }

            let waiting_for =
                if phase == Phase::Filling { Vec::new() } else { names(&mut lagging.iter()) };
            self.state().waiting_for.clone_from(&waiting_for);
            if !waiting_for.is_empty() {
                if let Ok(request) = requests.try_recv() {
                    let _ = request.reply.send(Err(Refusal(format!(
                        "map {version} is still waiting for {}",
                        waiting_for.join(", ")
                    ))));
                }
                answer(Ok(Published { version, waiting_for }));
                sleep(TICK).await;
                continue;
            }

            let following = match (phase, plan.is_in_place()) {
                (Phase::Filling, false) => Some(Phase::Stamping),
                (Phase::Filling, true) | (Phase::Stamping, _) => Some(Phase::Adopting),
                (Phase::Adopting, false) => Some(Phase::Unstamping),
                (Phase::Adopting, true) | (Phase::Unstamping, _) => None,
            };
            if phase == Phase::Stamping || following.is_none() {
                sleep(self.config.drain).await;
            }
            let following = match following {
                Some(following) => following,
                None => {
                    self.adopt_with_retries(Plan {
                        current: Arc::clone(&next),
                        next: None,
                        ..plan
                    })
                    .await?;
                    self.lagging(next.switches.keys().cloned().collect(), TIMEOUT).await;
                    tracing::info!(version, links_withdrawn = next.withdrawn.len(), "map in force");
                    answer(Ok(Published { version, waiting_for }));
                    continue;
                }
            };
            self.adopt_with_retries(Plan { next: Some((next, following)), ..plan }).await?;
        }
    }

    /// Stores a plan, and then acts on it.
    async fn adopt(&self, plan: Plan) -> Result<(), StoreError> {
        self.store.save(&plan.stored()).await?;
        if let Some((next, phase)) = &plan.next {
            tracing::info!(version = next.version, ?phase, "moving to a new map");
        }
        self.update(|state| {
            state.cache.keep_versions(|version| plan.maps().any(|map| map.version == version));
            state.plan = plan;
        });
        Ok(())
    }

    /// Adopts a plan as soon as it can be stored.
    async fn adopt_with_retries(&self, plan: Plan) -> Result<(), StoreError> {
        loop {
            match self.adopt(plan.clone()).await {
                Err(StoreError::Unavailable(reason)) => {
                    tracing::warn!(%reason, "cannot store the next step")
                }
                outcome => return outcome,
            }
            sleep(10 * TICK).await;
        }
    }
}
